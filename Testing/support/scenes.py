"""Looking at a scene, and at the processes that the module started."""

import os
from pathlib import Path

import numpy as np
import slicer

from cmrep.geometry.polydata import surface_of
from cmrep.geometry.proximity import signed_distance
from host import user
from host.proxy import real


def children():
    """The cmrep processes that this process started."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and b"\0-m\0cmrep\0" in stat.with_name("cmdline").read_bytes():
                found.append(int(stat.parent.name))
        except OSError:
            continue
    return found


def boundary_of(medial):
    return surface_of(medial.part("boundary").GetPolyData())


def share_inside(surface, points):
    return float((signed_distance(surface, np.asarray(points)) < 0).mean())


def label_map(values, affine, name="Labels"):
    return slicer.util.addVolumeFromArray(values.T.astype(np.int16), affine, name, "vtkMRMLLabelMapVolumeNode")


def segmentation_of(labels):
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", "Segmentation")
    node.CreateDefaultDisplayNodes()
    assert slicer.modules.segmentations.logic().ImportLabelmapToSegmentationNode(labels, node)
    return node


def put_under(node, transform):
    parent = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    if isinstance(transform, np.ndarray):
        slicer.util.updateTransformMatrixFromArray(parent, transform)
    else:
        parent.SetAndObserveTransformToParent(transform)
    node.SetAndObserveTransformNodeID(parent.GetID())


def open_tab(host, name):
    panel = host.widget.tabs.panels[name]
    real(host.widget.tabs.widget).setCurrentWidget(real(panel.widget))
    return panel


def run_job(host, panel, button):
    user.click(button)
    job = panel.progress.job
    host.wait(lambda: job.state != "running")
    assert job.state == "finished", job.message
    return job.result
