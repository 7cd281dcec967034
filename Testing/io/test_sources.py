import struct
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import vtk
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep import InputError
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.sources import read_shape
from cmrep.surfaces.topology import is_closed
from cmrep.voxels.synthetic import sample_mask
from support import formats
from support.data import data
from support.shapes import random_pose, save_nifti

SAMPLE = sample_mask()
MASK = replace(SAMPLE, affine=random_pose(1) @ SAMPLE.affine @ np.diag([1, 1.3, 0.9, 1]))


def assert_same_voxels(mask, expected, name=""):
    assert mask.voxels.sum() == expected.voxels.sum(), name
    assert cKDTree(expected.centres()).query(mask.centres())[0].max() < 1e-3 * expected.spacing.min(), name


def test_every_image_format_gives_the_same_voxels(tmp_path):
    for name, path, options in formats.images(tmp_path, MASK):
        shape = read_shape(path, **options)
        assert_same_voxels(shape.mask, MASK, name)
        assert any("disagree" in warning for warning in shape.warnings) == (name == "qform disagrees")


def test_every_surface_format_gives_the_same_solid(tmp_path, capfd):
    surface = MASK.surface()
    for name, path, options in formats.surfaces(tmp_path, surface):
        shape = read_shape(path, **options)
        assert is_closed(shape.surface().faces), name
        assert shape.volume() == pytest.approx(surface.volume(), rel=1e-4), name
        assert shape.mask.volume() == pytest.approx(surface.volume(), rel=0.01), name
        assert shape.mask.centres().mean(0) == pytest.approx(MASK.centres().mean(0), abs=0.1), name
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("size", [0.01, 5.0])
@pytest.mark.parametrize("save", [save_nifti, formats.save_with_itk])
def test_sheared_grids_of_any_voxel_size(tmp_path, save, size):
    affine = np.diag([size, size, size, 1])
    affine[0, 2] = 0.07 * size
    path = save(tmp_path / ("a.nii" if save is save_nifti else "a.nrrd"), MASK.voxels.astype(np.uint8), affine)
    assert_same_voxels(read_shape(path).mask, replace(MASK, affine=affine))


def test_a_truncated_file_of_any_format_is_refused_in_one_sentence(tmp_path, capfd):
    for name, path, options in [*formats.images(tmp_path, MASK), *formats.surfaces(tmp_path, MASK.surface())]:
        whole = path.read_bytes()
        for share in (0.05, 0.5, 0.9):
            if path.suffix == ".mhd" and share > 0.5:
                continue  # only its header, cut in the last name
            path.write_bytes(whole[: int(share * len(whole))])
            with pytest.raises(InputError, match="truncated|open surface|no triangles") as caught:
                read_shape(path, **options)
            assert "\n" not in str(caught.value), name
    assert capfd.readouterr().err == ""


def test_our_nifti_is_read_by_nibabel(tmp_path):
    (tmp_path / "a.nii.gz").write_bytes(nifti_bytes(MASK.voxels, MASK.affine))
    image = nibabel.load(tmp_path / "a.nii.gz")
    assert np.array_equal(image.dataobj, MASK.voxels) and image.affine == pytest.approx(MASK.affine, abs=1e-4)


@pytest.mark.parametrize("scale", [lambda v: v.astype(np.int16), lambda v: v, lambda v: v / v.max()])
def test_a_scan_is_not_taken_for_a_mask(tmp_path, scale):
    scan = (
        30
        + 100 * ndimage.gaussian_filter(MASK.voxels * 1.0, 1)
        + np.random.default_rng(0).normal(0, 5, MASK.voxels.shape)
    )
    with pytest.raises(InputError, match="grey-level"):
        read_shape(save_nifti(tmp_path / "scan.nii", scale(scan), MASK.affine))


def test_real_scans_are_not_taken_for_masks():
    for path in sorted(data("hippocampus_msd/images").glob("*.nii.gz"))[::9]:
        with pytest.raises(InputError, match="grey-level"):
            read_shape(path)


def test_an_open_surface_and_a_series_are_named(tmp_path):
    surface = MASK.surface()
    half = surface.faces[: len(surface.faces) // 2]
    with pytest.raises(InputError, match="open surface"):
        read_shape(formats.save_with_vtk(tmp_path / "a.stl", vtk.vtkSTLWriter(), surface.points, half))
    with pytest.raises(InputError, match="2 values per voxel"):
        read_shape(save_nifti(tmp_path / "a.nii", np.stack([MASK.voxels] * 2, axis=-1), MASK.affine))


def test_declared_sizes_are_refused_before_anything_is_allocated(tmp_path):
    nifti = bytearray(save_nifti(tmp_path / "a.nii", MASK.voxels, MASK.affine).read_bytes())
    struct.pack_into("<3h", nifti, 42, 30000, 30000, 30000)
    nrrd = b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 30000 30000 30000\nencoding: raw\n\n0"
    mesh = b"# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 90000000000 float\n0 0 0"
    for name, content, cause in (("a.nii", nifti, "limit"), ("a.nrrd", nrrd, "limit"), ("a.vtk", mesh, "shorter")):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_shape(tmp_path / name)


def test_a_segment_must_be_chosen_and_must_exist():
    path = data("slicer_slicerio/Segmentation.seg.nrrd")
    for options, cause in (({}, "choose one with --segment.*'ribs'"), ({"segment": "liver"}, "no segment 'liver'")):
        with pytest.raises(InputError, match=cause):
            read_shape(path, **options)


def test_the_atlas_models_lie_on_their_labels():
    for model, label in (("Model_17_left_hippocampus", 17), ("Model_50_right_caudate_nucleus", 50)):
        surface = read_shape(data(f"brain_spl_atlas/models/{model}.vtk"), space="RAS")
        voxels = read_shape(data("brain_spl_atlas/hncma-atlas.nrrd"), label)
        assert surface.mask.centres().mean(0) == pytest.approx(voxels.mask.centres().mean(0), abs=1)


def test_a_ply_of_mixed_polygons_with_other_properties(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 5\n" + "".join(f"property float {name}\n" for name in "qxyz")
    header += "element face 5\nproperty list uchar int vertex_index\nproperty uchar red\nend_header\n"
    points = "9 0 0 0\n9 6 0 0\n9 6 6 0\n9 0 6 0\n9 3 3 5\n"
    (tmp_path / "a.ply").write_text(header + points + "3 0 1 4 7\n4 3 2 1 0 7\n3 1 2 4 7\n3 2 3 4 7\n3 3 0 4 7\n")
    assert read_shape(tmp_path / "a.ply").volume() == pytest.approx(60)
