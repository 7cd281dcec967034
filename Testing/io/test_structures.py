"""Templates and sides from names, and FreeSurfer's labels."""

import nibabel
import numpy as np
import pytest

from cmrep.errors import InputError
from cmrep.io.images.freesurfer_labels import NAMES
from cmrep.io.images.nrrd import segmentation_bytes
from cmrep.io.images.reading import read_volume
from cmrep.io.images.structures import structures_in
from cmrep.io.images.volume import Volume
from cmrep.io.sources import read_shape
from support.data import data
from support.shapes import random_pose


def coded(kind, modifier=""):
    return f"Status:done|TerminologyEntry:List~SCT^1^Anatomical Structure~SCT^2^{kind}~SCT^3^{modifier}~Codes~^^~^^|"


@pytest.mark.parametrize(
    ("name", "tags", "template", "side"),
    [
        ("Left-Hippocampus", "", "hippocampus", "left"),
        ("rightCaudateNucleus", "", "caudate", "right"),
        ("globus_pallidus_L", coded("Tissue"), "pallidum", "left"),
        ("Ventricle, lateral (R)", "", "lateral-ventricle", "right"),
        ("Segment_1", coded("Thalamus", "Right"), "thalamus", "right"),
        ("putamen", coded("Putamen", "Left"), "putamen", "left"),
        ("right amygdala", coded("Hippocampus", "Left"), "amygdala", "right"),
        ("left ventricle", "", "auto", "left"),
        ("Left hippocampus head", "", "auto", "left"),
        ("parahippocampal gyrus", "", "auto", None),
    ],
)
def test_a_segment_s_name_or_terminology_proposes_template_and_side(name, tags, template, side):
    volume = Volume(np.ones((2, 2, 2, 1)), np.eye(4), {"Segment0_Name": name, "Segment0_Tags": tags})
    (structure,) = structures_in(volume, "input", None).chosen
    assert (structure.template, structure.side) == (template, side)


def test_freesurfer_s_map_gives_the_seven_pairs_and_another_atlas_is_not_taken_for_it():
    aseg = data("freesurfer_subject1/mri/aseg.mgz")
    found = structures_in(read_volume(aseg), "aseg", None)
    assert [each.label for each in found.chosen] == [4, 10, 11, 12, 13, 17, 18, 43, 49, 50, 51, 52, 53, 54]
    assert [each.side for each in found.chosen] == ["left"] * 7 + ["right"] * 7 and "16 Brain-Stem" in found.passed_over
    assert read_shape(aseg, "left-thalamus-proper, Left-Caudate").volume() == read_shape(aseg, [10, 11]).volume()

    oasis = data("brain_oasis_manual/1000.nii.gz")  # its label 51 is a ventricle
    assert {each.template for each in structures_in(read_volume(oasis), "oasis", None).chosen} == {"auto"}
    with pytest.raises(InputError, match="do not look like FreeSurfer's"):
        read_shape(oasis, "Right-Putamen")


def test_the_names_of_the_cortex_are_in_the_order_of_freesurfer_s_own_table():
    names = nibabel.freesurfer.read_annot(data("freesurfer_subject1/label/lh.aparc.annot"))[2]
    assert [NAMES[1000 + index] for index in range(len(names))] == [f"ctx-lh-{name.decode()}" for name in names]


@pytest.mark.parametrize("layers", [1, 2])
def test_written_layers_are_read_back_by_itk_and_by_ourselves(tmp_path, layers):
    import SimpleITK

    volume = Volume(
        np.random.default_rng(0).integers(0, 300, (3, 4, 5, layers)), random_pose(1), {"Segment0_Name": "ü: x"}
    )
    (path := tmp_path / "a.seg.nrrd").write_bytes(segmentation_bytes(volume))
    again = read_volume(path)
    assert (again.layers == volume.layers).all() and again.header["Segment0_Name"] == "ü: x"
    assert again.affine == pytest.approx(volume.affine)
    assert (SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path)).transpose(2, 1, 0, 3) == volume.layers).all()
