"""Our reading of .seg.nrrd files against Slicer's own."""

import numpy as np
import pytest
import slicer

from cmrep.io.sources import read_shape
from support.data import data


@pytest.mark.parametrize(
    "name",
    [
        "slicer_slicerio/Segmentation.seg.nrrd",
        "slicer_slicerio/SegmentationOverlapping.seg.nrrd",
        "slicer_slicerrt/EclipseProstate_Expanded_5_5_5_Bladder.seg.nrrd",
    ],
)
def test_each_segment_is_where_slicer_puts_it(host, tmp_path, name):
    from CMRepModelingLib.Scene.Inputs import inputFile

    node = slicer.modules.segmentations.logic().LoadSegmentationFromFile(str(data(name)))
    assert node.GetSegmentation().GetNumberOfSegments()
    for segment in node.GetSegmentation().GetSegmentIDs():
        theirs = inputFile(node, segment)
        ours, expected = read_shape(data(name), segment=theirs.name).mask, read_shape(theirs.write(tmp_path)).mask
        assert ours.voxels.sum() == expected.voxels.sum()
        assert np.allclose(ours.centres().mean(0), expected.centres().mean(0), atol=1e-3)
