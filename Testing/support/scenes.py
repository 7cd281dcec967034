"""Looking at a scene, and at the processes that the module started."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import slicer
from PySide6 import QtGui, QtWidgets

from cmrep.surfaces.polydata import surface_of
from cmrep.surfaces.proximity import signed_distance
from host import user
from host.application import application
from host.proxy import real

OWNER = "CMREP_TEST_OWNER"  # in the environment, so that a process is found even when its parent has gone


def processes():
    """Those of jobs: all but the one that stands by for the next."""
    standby = application().widget.logic._standby
    idle = os.fsencode(standby._folder) if standby else None
    return {pid: line for pid, line in all_processes().items() if not (idle and idle in line)}


def all_processes():
    """The command line of each launcher, interpreter and worker that this process started, by process ID."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"{OWNER}={os.getpid()}".encode() in (folder / "environ").read_bytes().split(b"\0"):
                found[int(folder.name)] = (folder / "cmdline").read_bytes()
    return found


def interpreters():
    return [pid for pid, line in processes().items() if b"\0-m\0cmrep" in line and b"PythonSlicer" not in line]


def assert_no_process_is_left(host):
    """The system takes a moment to end a killed process."""
    with suppress(TimeoutError):
        host.wait(lambda: not processes(), 20)
    assert processes() == {}


def text_of(label):
    """As the user reads it. Empty if the label is hidden."""
    QtWidgets.QApplication.processEvents()
    plain = QtGui.QTextDocumentFragment.fromHtml(label.text).toPlainText()
    return plain.replace("\u200b", "").strip() if real(label).isVisible() else ""


def verdict_of(panel):
    return text_of(panel.verdict.ui.verdictLabel)


def staleness_of(panel):
    return text_of(panel.verdict.ui.staleLabel)


def message_of(status):
    return text_of(status.ui.messageLabel)


def listed_in(widget):
    combo = getattr(real(widget), "combo", real(widget))
    return [combo.itemText(index) for index in range(combo.count())]


def legends():
    """The titles of those that are shown."""
    nodes = slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode")
    return [
        " ".join(node.GetTitleText().split()) for node in nodes if node.GetVisibility() and node.GetDisplayableNode()
    ]


def reopen_scene(host, folder):
    assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))
    slicer.mrmlScene.Clear()
    host.wait()
    assert slicer.mrmlScene.ReadFromMRB(str(folder / "scene.mrb"), True)
    host.wait()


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
    host.widget.tabs.open(panel)
    return panel


def open_step(host, name):
    panel = open_tab(host, "PopulationPanel")
    step = getattr(panel, name)
    panel.goTo(step)
    return step


def open_analysis(host, name):
    step = open_step(host, "analyse")
    user.choose(step.ui.analysisCombo, step.analyses[name].title)
    return step.analyses[name]


def open_cohort(host, folder):
    panel = open_tab(host, "PopulationPanel")
    user.type_into(panel.ui.folderEdit, folder)
    return panel


def end_of_job(host, status, button):
    user.click(button)
    job = status.job
    host.wait(lambda: job.state != "running")
    host.wait()
    return job


def run_job(host, status, button):
    job = end_of_job(host, status, button)
    assert job.state == "finished", job.message
    return job.result


def layout():
    return slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode").GetViewArrangement()


def table_on_show():
    """The text of its headings and cells."""
    assert layout() == slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpTableView
    node = slicer.mrmlScene.GetNodeByID(slicer.app.applicationLogic().GetSelectionNode().GetActiveTableID())
    columns = range(node.GetNumberOfColumns())
    cells = (node.GetCellText(row, column) for row in range(node.GetNumberOfRows()) for column in columns)
    return " ".join([*map(node.GetColumnName, columns), *cells])


def point_at(place):
    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionRAS(list(map(float, place)))


def reading_of(panel):
    return text_of(panel.tools.ui.readingLabel)


def opened_report(host, panel):
    user.click(panel.tools.ui.reportButton)
    return Path(host.opened[-1]).read_text("utf-8")
