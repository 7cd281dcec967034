"""What other programs' files say of their units, and readers that run side by side."""

import struct
from concurrent.futures import ThreadPoolExecutor

import nibabel
import numpy as np
import pytest
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import cmrep
from cmrep.io.images.reading import read_volume
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.sources import read_shape
from support.formats import save_with_vtk
from support.shapes import save_nifti, sphere_surface

BALL = sphere_surface(200, 10.0)


def save_obj(path, scale, comment=""):
    lines = [comment, *("v {} {} {}".format(*each) for each in BALL.points * scale)]
    path.write_text("\n".join([*lines, *("f {} {} {}".format(*each) for each in BALL.faces + 1), ""]))
    return path


@pytest.mark.parametrize(
    "comment, scale",
    [
        ("# vertex coordinates are measured in units, where 1 unit = 1000.000000 mm", 0.001),
        ("# This file uses centimeters as units for non-parametric coordinates.", 0.1),
        ("# File units = inches", 1 / 25.4),
        ("# Units: mm", 1),
        ("# a unit sphere, made in the imaging unit in 2020", 1),
    ],
)
def test_a_comment_gives_the_unit(tmp_path, comment, scale):
    shape = read_shape(save_obj(tmp_path / "a.obj", scale, comment))
    assert shape.volume() == pytest.approx(BALL.volume(), 1e-4) and not shape.warnings


def test_a_tiny_surface_may_be_in_metres(tmp_path):
    path = save_obj(tmp_path / "a.obj", 0.001)
    assert "may be metres" in read_shape(path).warnings[0]
    shape = read_shape(path, unit="m")
    assert shape.volume() == pytest.approx(BALL.volume(), 1e-4) and not shape.warnings


def save_imagej(path, pages, description):
    """(pages, rows, columns) of bytes, at two pixels to the unit."""
    text = description.encode() + b"\0\0"[len(description) % 2 :]
    content = bytearray(b"II*\0" + bytes(4) + struct.pack("<2I", 2, 1) + text + pages.tobytes())
    link = 4
    for index, page in enumerate(pages):
        tags = [(256, 4, 1, page.shape[1]), (257, 4, 1, page.shape[0]), (258, 3, 1, 8), (262, 3, 1, 1)]
        tags += [(270, 2, len(text), 16), (273, 4, 1, 16 + len(text) + index * page.size), (279, 4, 1, page.size)]
        tags += [(282, 5, 1, 8), (283, 5, 1, 8), (296, 3, 1, 1)]
        struct.pack_into("<I", content, link, len(content))
        content += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
        link = len(content) - 4
    path.write_bytes(content)
    return path


def test_an_imagej_stack_has_its_calibration_and_its_frames(tmp_path):
    pages = np.random.default_rng(0).integers(0, 9, (6, 4, 8), np.uint8)
    volume = read_volume(save_imagej(tmp_path / "a.tif", pages, "ImageJ=1\nframes=2\nunit=micron\nspacing=3\n"))
    assert np.abs(np.diag(volume.affine))[:3] == pytest.approx([0.0005, 0.0005, 0.003])
    assert np.array_equal(volume.layers[..., 1], pages[3:].T) and "voxel size" not in " ".join(volume.warnings)


def test_a_slope_holds_without_an_intercept(tmp_path):
    path = save_nifti(tmp_path / "a.nii", np.full((2, 2, 2), 1200, np.int16), np.eye(4))
    content = bytearray(path.read_bytes())
    struct.pack_into("<2f", content, 112, 0.001, np.nan)
    path.write_bytes(content)
    assert read_volume(path).layers == pytest.approx(1.2)


@pytest.mark.parametrize("magic, dtype, scale", [(b"\xff\xff\xfd", ">f4", 1), (b"\xff\xff\xff", ">i2", 100)])
def test_quadrangles_are_read_as_nibabel_reads_them(tmp_path, magic, dtype, scale):
    corners = 5 * np.indices((2, 2, 2)).reshape(3, -1).T
    quadrangles = [0, 1, 3, 2, 7, 5, 4, 6, 0, 4, 5, 1, 3, 7, 6, 2, 0, 2, 6, 4, 1, 5, 7, 3]
    counts, faces = (b"".join(each.to_bytes(3) for each in numbers) for numbers in ([8, 6], quadrangles))
    (path := tmp_path / "lh.orig").write_bytes(magic + counts + (scale * corners).astype(dtype).tobytes() + faces)
    points, triangles = nibabel.freesurfer.read_geometry(path)
    surface = read_mesh(path).surface
    assert np.allclose(surface.points, points) and np.array_equal(surface.faces, triangles)


def test_a_metaio_mesh_is_named_with_the_way_to_read_it(tmp_path):
    (tmp_path / "a.meta").write_text("ObjectType = Scene\n")
    with pytest.raises(cmrep.InputError, match="MetaIO mesh.*Slicer"):
        cmrep.fit(tmp_path / "a.meta")


def test_one_threads_damaged_file_is_not_anothers(tmp_path):
    good = save_with_vtk(tmp_path / "good.vtp", vtkXMLPolyDataWriter(), BALL.points, BALL.faces)
    (damaged := tmp_path / "bad.vtp").write_bytes(
        good.read_bytes().replace(b'NumberOfPoints="200', b'NumberOfPoints="201')
    )
    with ThreadPoolExecutor(4) as threads:
        reads = [threads.submit(read_mesh, path) for path in [good, damaged] * 300]
    assert [isinstance(each.exception(), cmrep.InputError) for each in reads] == [False, True] * 300
