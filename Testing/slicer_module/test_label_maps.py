"""A label map in the scene gives the same object as its file."""

import numpy as np
import pytest
import slicer

from cmrep.io.sources import read_shape
from support.shapes import save_nifti

OBJECT = np.zeros((12, 14, 16), bool)
OBJECT[3:8, 4:9, 2:12] = True
OTHER = np.roll(OBJECT, 5, axis=1) & ~OBJECT


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        (np.int16(2 * OTHER - OBJECT), [-1, 2]),
        (np.uint8(~OBJECT), [0]),
        (np.int16(1 - 2 * OBJECT), [-1]),
        (np.float32(484682464 * OBJECT), [484682464]),
    ],
)
def test_the_labels_offered_give_the_objects_of_the_file(host, tmp_path, values, offered):
    from CMRepModelingLib.Scene.Inputs import inputFile  # only the host makes it importable
    from CMRepModelingLib.Scene.Names import labelNames

    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
    slicer.util.updateVolumeFromArray(node, np.ascontiguousarray(values.T))
    assert list(labelNames(node)) == offered
    of_scene = read_shape(inputFile(node, label=str(offered[0])).write(tmp_path))
    of_file = read_shape(save_nifti(tmp_path / "a.nii", values, np.eye(4)), offered[0])
    assert np.array_equal(of_scene.mask.centres(), np.argwhere(OBJECT))
    assert np.array_equal(of_file.mask.centres(), np.argwhere(OBJECT))
