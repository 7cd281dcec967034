"""Surfaces as other tools write them: where they lie, what they enclose, and what is wrong with them."""

import base64
import gzip
import re
import struct
import subprocess
import sys
import zlib

import nibabel
import numpy as np
import pytest
import vtk
from nibabel import freesurfer, gifti
from scipy.spatial.transform import Rotation

from cmrep import InputError
from cmrep.io.meshes.mesh_file import MeshFile
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.meshes.vertex_values import read_vertex_values
from cmrep.io.sources import read_shape
from cmrep.surfaces.polydata import surface_of, to_polydata
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import is_closed

SEEDS = range(4)


def ball(radius=10.0, centre=(0, 0, 0), resolution=24):
    source = vtk.vtkSphereSource()
    source.SetRadius(radius)
    source.SetThetaResolution(resolution)
    source.SetPhiResolution(resolution)
    source.Update()
    surface = surface_of(source.GetOutput())
    return Surface(surface.points + centre, surface.faces)


def box(low, high):
    source = vtk.vtkCubeSource()
    source.SetBounds(*np.c_[low, high].ravel())
    source.Update()
    return surface_of(source.GetOutput())


def joined(one, other):
    return Surface(np.r_[one.points, other.points], np.r_[one.faces, other.faces + len(one.points)])


def reverse(surface):
    return Surface(surface.points, surface.faces[:, ::-1])


def random_surface(seed):
    rng = np.random.default_rng(seed)
    surface = ball(resolution=int(rng.integers(6, 12)))
    return Surface(surface.points * rng.uniform(0.5, 2, 3) + rng.uniform(30, 90, 3), surface.faces)


def corners(surface):
    """Independent of the numbering of points and of the order of triangles."""
    return np.sort(surface.points[surface.faces].mean(1), axis=0)


WRITERS = {
    "text.vtk": (vtk.vtkPolyDataWriter, "SetFileTypeToASCII"),
    "binary.vtk": (vtk.vtkPolyDataWriter, "SetFileTypeToBinary"),
    "text.vtp": (vtk.vtkXMLPolyDataWriter, "SetDataModeToAscii"),
    "inline.vtp": (vtk.vtkXMLPolyDataWriter, "SetDataModeToBinary"),
    "raw.vtp": (vtk.vtkXMLPolyDataWriter, "EncodeAppendedDataOff"),
    "text.stl": (vtk.vtkSTLWriter, "SetFileTypeToASCII"),
    "binary.stl": (vtk.vtkSTLWriter, "SetFileTypeToBinary"),
    "text.ply": (vtk.vtkPLYWriter, "SetFileTypeToASCII"),
    "binary.ply": (vtk.vtkPLYWriter, "SetFileTypeToBinary"),
    "wavefront.obj": (vtk.vtkOBJWriter, "Modified"),
    "text_mni.obj": (vtk.vtkMNIObjectWriter, "SetFileTypeToASCII"),
    "binary_mni.obj": (vtk.vtkMNIObjectWriter, "SetFileTypeToBinary"),
    "mesh.byu": (vtk.vtkBYUWriter, "Modified"),
}
FORMATS = [*WRITERS, "lh.white", "mesh.gii", "mesh.gii.gz"]


def gifti_of(surface, metadata=None, system=None):
    points = gifti.GiftiDataArray(surface.points.astype(np.float32), "pointset", meta=metadata, coordsys=system)
    return gifti.GiftiImage(darrays=[points, gifti.GiftiDataArray(surface.faces.astype(np.int32), "triangle")])


def save(path, surface, normals=None):
    if path.name == "lh.white":
        freesurfer.write_geometry(path, surface.points, surface.faces)
    elif ".gii" in path.name:
        gifti_of(surface).to_filename(path)
    else:
        polydata = to_polydata(surface.points, surface.faces)
        if normals is not None:
            polydata = to_polydata(surface.points, surface.faces, {"Normals": normals})
            polydata.GetPointData().SetActiveNormals("Normals")
        writer_class, option = WRITERS[path.name]
        writer = writer_class()
        getattr(writer, option)()
        (writer.SetGeometryFileName if path.suffix == ".byu" else writer.SetFileName)(str(path))
        writer.SetInputData(polydata)
        writer.Write()
    return path


def random_volume(seed):
    """A header's geometry as FreeSurfer records it, and nibabel's matrix from its surfaces to the scanner."""
    rng = np.random.default_rng(seed)
    axes = Rotation.random(random_state=seed).as_matrix() * [(-1) ** seed, 1, 1]
    affine = nibabel.affines.from_matvec(axes * rng.uniform(0.5, 2, 3), rng.uniform(-50, 50, 3))
    header = nibabel.MGHImage(np.zeros(rng.integers(4, 20, 3), np.uint8), affine).header
    geometry = {"head": [2, 0, 20], "valid": "1", "filename": "a.mgz", "volume": header["dims"][:3]}
    geometry |= {"voxelsize": header["delta"], "cras": header["Pxyz_c"]}
    geometry |= dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True))
    return geometry, header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())


def assert_placed(path, expected, note):
    mesh = read_mesh(path)
    assert mesh.surface.points == pytest.approx(expected.points, abs=1e-3)
    assert mesh.surface.volume() > 0 and note in " ".join(mesh.notes) and not mesh.warnings


@pytest.mark.parametrize("seed", SEEDS)
def test_a_freesurfer_surface_lies_where_nibabel_puts_its_volume(tmp_path, seed):
    surface, path = random_surface(seed), tmp_path / "lh.white"
    geometry, to_scanner = random_volume(seed)
    freesurfer.write_geometry(path, surface.points, surface.faces, volume_info=geometry)
    assert_placed(path, surface.transformed(to_scanner), "shifted by")
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="footer ends early"):
        read_mesh(path)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gifti_surface_is_moved_to_the_scanner_exactly_once(tmp_path, seed):
    surface, path = random_surface(seed), tmp_path / "a.gii"
    geometry, to_scanner = random_volume(seed)
    placed = surface.transformed(to_scanner)
    metadata = {f"VolGeom{v.upper()}_{a}": str(geometry[f"{v}ras"][k]) for v in "xyzc" for k, a in enumerate("RAS")}
    elsewhere = np.diag([1.1, 1.2, 0.9, 1])
    for given, recorded, system, note in (
        (surface, None, (0, 1, to_scanner), "shifted by"),
        (surface, None, (0, 1, to_scanner.T), "shifted by"),
        (surface, metadata, (0, 1, to_scanner), "shifted by"),
        (surface, metadata, (0, 3, elsewhere), "shifted by"),
        (placed, metadata, (3, 3, np.eye(4)), "not shifted again"),
        (placed, metadata, (1, 0, np.linalg.inv(to_scanner)), "not shifted again"),
        (placed, None, (0, 4, elsewhere), "not applied"),
    ):
        gifti_of(given, recorded, gifti.GiftiCoordSystem(*system)).to_filename(path)
        assert_placed(path, placed, note)
    gifti_of(surface, None, gifti.GiftiCoordSystem(0, 1, np.zeros((4, 4)))).to_filename(path)
    assert "may not lie on its scan" in read_mesh(path).warnings[0]
    gifti_of(placed, metadata | {f"VolGeomC_{axis}": "0" for axis in "RAS"}).to_filename(path)
    mesh = read_mesh(path)
    assert mesh.surface.points == pytest.approx(placed.points, abs=1e-3) and "--to-scanner" in mesh.warnings[0]


@pytest.mark.parametrize(("name", "mark"), [("text.vtk", b""), ("binary.vtk", b"\0\0\0*")])
def test_a_first_mesh_is_mirrored_back(tmp_path, name, mark):
    surface = random_surface(0)
    path = save(tmp_path / name, surface)
    path.write_bytes(path.read_bytes().replace(b"vtk output", mark + b"this file was written using fslvtkio"))
    assert_placed(path, Surface(surface.points * [-1, 1, 1], surface.faces), "mirror image")
    path.write_bytes(path.read_bytes().replace(b"fslvtkio", b"fslvtkio SPACE=RAS"))
    assert_placed(path, surface, "")


@pytest.mark.parametrize("name", ["text.vtk", "binary.vtk", "raw.vtp", "binary.stl", "text.ply", "wavefront.obj"])
def test_a_surface_lies_where_slicer_shows_it(tmp_path, name):
    slicer = pytest.importorskip("slicer")
    path = save(tmp_path / name, random_surface(len(name)))
    scene = slicer.vtkMRMLScene()
    model = scene.AddNewNodeByClass("vtkMRMLModelNode")
    storage = scene.AddNewNodeByClass("vtkMRMLModelStorageNode")
    storage.SetFileName(str(path))
    assert storage.ReadData(model)
    assert corners(read_mesh(path).surface) == pytest.approx(corners(surface_of(model.GetPolyData())), abs=1e-4)


BALL = ball()
CUBE = box([0, 0, 0], [10, 10, 10])
SOLIDS = {
    "twice": (joined(BALL, BALL), BALL.volume(), BALL.area()),
    "both sides": (joined(BALL, reverse(BALL)), BALL.volume(), BALL.area()),
    "nested": (joined(BALL, ball(5)), BALL.volume(), BALL.area()),
    "hollow": (joined(BALL, reverse(ball(5))), BALL.volume() * 7 / 8, BALL.area() * 5 / 4),
    "overlapping": (joined(CUBE, box([5, 5, 5], [15, 15, 15])), 1875, 1050),
    "overlapping, one inside out": (joined(CUBE, reverse(box([5, 2, 2], [15, 8, 8]))), 1180, 720),
    "flush": (joined(CUBE, box([5, 0, 0], [15, 10, 10])), 1500, 800),
    "sharing a wall": (joined(CUBE, box([10, 0, 0], [20, 10, 10])), 2000, 1000),
    "touching": (joined(CUBE, box([10, 2, 2], [16, 8, 8])), 1216, 744),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SOLIDS)))
def test_the_volume_the_mask_and_the_surface_are_those_of_the_enclosed_solid(tmp_path, seed, name):
    surface, volume, area = SOLIDS[name]
    turned = Surface(Rotation.random(random_state=seed).apply(surface.points) + 40, surface.faces)
    shape = read_shape(save(tmp_path / "binary.stl", turned), space="RAS")
    assert shape.volume() == pytest.approx(volume, rel=0.005)
    assert shape.mask.volume() == pytest.approx(volume, rel=0.05)  # a box's sides lie along the mask's grid
    assert shape.surface().area() == pytest.approx(area, rel=0.03)
    assert is_closed(shape.surface().faces)
    assert bool(shape.notes) == (name != "hollow")


@pytest.mark.parametrize("name", FORMATS)
def test_padding_is_ignored_and_a_short_file_is_noticed(tmp_path, name, capfd):
    surface = random_surface(len(name))
    path = save(tmp_path / name, surface)
    whole = path.read_bytes()
    for padding in (b"", b"\0", b"\x1a", b"\r\n", bytes(100)):
        path.write_bytes(whole + padding)
        assert corners(read_mesh(path, "RAS").surface) == pytest.approx(corners(surface), abs=1e-3), padding
    for share in np.random.default_rng(0).uniform(0.02, 0.97, 12):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="truncated|open surface|no triangles"):
            read_shape(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("spelling", [b"nan", b"-nan(ind)", b"-1.#IND00", b"1.#QNAN", b"1.#INF"])
@pytest.mark.parametrize("name", ["text.vtk", "text.vtp", "text.stl", "text.ply", "wavefront.obj", "text_mni.obj"])
def test_undefined_normals_do_no_harm(tmp_path, name, spelling):
    surface = random_surface(1)
    path = save(tmp_path / name, surface, normals=np.full(surface.points.shape, -0.125, np.float32))
    content = re.sub(rb"(?<=facet normal) \S+", b" -0.125", path.read_bytes())
    assert b"-0.125" in content
    path.write_bytes(content.replace(b"-0.125", spelling))
    assert corners(read_mesh(path, "RAS").surface) == pytest.approx(corners(surface), abs=1e-3)


def test_legacy_text_keeps_values_that_are_not_finite(tmp_path):
    values = np.resize([np.nan, np.inf, -np.inf, 1.5], CUBE.points.shape)
    found = read_mesh(save(tmp_path / "text.vtk", CUBE, normals=values)).point_arrays["Normals"]
    assert np.array_equal(found, values, equal_nan=True)


def test_no_triangle_is_lost_beyond_a_binary_stl_files_count(tmp_path):
    path = tmp_path / "binary.stl"
    first, second = (save(path, each).read_bytes() for each in (CUBE, BALL))
    for content in (first + second, first + second[84:], bytes(84) + first[84:] + second[84:]):
        path.write_bytes(content)
        assert len(read_mesh(path).surface.faces) == len(CUBE.faces) + len(BALL.faces)


def test_an_mni_object_warns_of_its_space_unless_that_is_ras(tmp_path):
    path = save(tmp_path / "text_mni.obj", BALL)
    assert "--space RAS" in read_shape(path).warnings[0]
    assert not read_shape(path, space="RAS").warnings


@pytest.mark.parametrize("suffix", ["vtk", "vtp", "stl", "ply", "obj", "byu", "gii"])
def test_a_file_of_another_kind_is_not_called_damaged(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_text("<html><body>" + "Please sign in to download this file. " * 5)
    with pytest.raises(InputError, match="despite its name"):
        read_mesh(tmp_path / f"a.{suffix}")


def false_claims():
    legacy = b"# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n0 0 0 1 0 0 0 1 0\n"
    triangle = legacy + b"POLYGONS 1 4\n3 0 1 2\n"
    vtp = (
        '<VTKFile type="PolyData" version="0.1"><PolyData><Piece NumberOfPoints="{}" NumberOfPolys="{}"><Points>'
        '<DataArray type="Float32" NumberOfComponents="{}" format="ascii">0 0 0 1 0 0 0 1 0</DataArray></Points><Polys>'
        '<DataArray type="Int64" Name="connectivity" format="ascii">0 1 2</DataArray>'
        '<DataArray type="Int64" Name="offsets" format="ascii">{}</DataArray></Polys></Piece></PolyData></VTKFile>'
    )
    ply = "ply\nformat {} 1.0\nelement vertex 2000000000\n" + "property float {}\n" * 3 + "end_header\n0 0 0\n"
    xml = gifti_of(CUBE).to_bytes()
    many = 2_000_000_000
    return {
        "corners.vtk": legacy + b"POLYGONS 1 2000000000\n3 0 1 2\n",
        "lines.vtk": legacy + b"lines 2000000000 2000000000\n2 0 1\n",
        "cell.vtk": legacy + b"POLYGONS 1 4\n2000000000 0 1 2\n",
        "quad.vtk": legacy + b"POLYGONS 1 5\n4 0 1 2 2000000000\n",
        "field.vtk": triangle + b"POINT_DATA 3\nFIELD FieldData 1\na 1 2000000000 double\n0 0 0\n",
        "scalars.vtk": triangle + b"POINT_DATA 3\nSCALARS a double 2000000000\nLOOKUP_TABLE default\n0 0 0\n",
        "points.vtp": vtp.format(many, 1, 3, 3).encode(),
        "polygons.vtp": vtp.format(3, many, 3, 3).encode(),
        "components.vtp": vtp.format(3, 1, many, 3).encode(),
        "corners.vtp": vtp.format(3, 1, 3, many).encode(),
        "polygons.byu": b"1 3 2000000000 3\n1 2000000000\n0 0 0 1 0 0 0 1 0\n1 2 -3\n",
        "points.byu": b"1 2000000000 1 3\n1 1\n0 0 0 1 0 0 0 1 0\n1 2 -3\n",
        "a.stl": bytes(80) + struct.pack("<I", many) + bytes(50),
        "text.ply": ply.format("ascii", *"xyz").encode(),
        "binary.ply": ply.format("binary_little_endian", *"xyz").encode(),
        "a.obj": b"P 0.3 0.3 0.4 10 1 2000000000\n0 0 0\n",
        "lh.white": b"\xff\xff\xfex\n\n" + struct.pack(">2i", many, many) + bytes(36),
        "rows.gii": xml.replace(b'Dim0="24"', b'Dim0="2000000000"'),
        "rank.gii": xml.replace(b'Dimensionality="2"', b'Dimensionality="2000000000"'),
        "long.gii": re.sub(rb"<Data>[^<]*", b"<Data>" + base64.b64encode(zlib.compress(bytes(10**6))), xml),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_false_sizes_are_refused_in_little_memory(tmp_path):
    claims = false_claims()
    for name, content in claims.items():
        (tmp_path / name).write_bytes(content)
    script = """
import pathlib, resource, sys
from cmrep import InputError
from cmrep.io.meshes.reading import read_mesh
resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000,) * 2)
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        read_mesh(path)
    except InputError as error:
        print(error, flush=True)
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, timeout=60)
    assert run.returncode == 0 and not run.stderr, run.stdout + run.stderr
    assert run.stdout.count("truncated or damaged") == len(claims), run.stdout


@pytest.mark.parametrize("seed", SEEDS)
def test_values_on_a_surface_are_those_that_nibabel_wrote_or_are_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    mesh = MeshFile(random_surface(seed))
    values = rng.integers(0, 4, len(mesh.surface.points))
    floats = values.astype(np.float32)
    freesurfer.write_morph_data(tmp_path / "lh.curv", floats)
    freesurfer.write_annot(tmp_path / "a.annot", values, rng.integers(1, 255, (4, 4)), list("abcd"))
    folded = values.astype([np.uint8, np.int16, np.int32, np.float32][seed]).reshape(
        -1, 1, 2 - len(values) % 2, order="F"
    )
    nibabel.MGHImage(folded, np.eye(4)).to_filename(tmp_path / "a.mgz")
    gifti.GiftiImage(darrays=[gifti.GiftiDataArray(floats)]).to_filename(tmp_path / "a.gii")
    for path in list(tmp_path.iterdir()):
        found = read_vertex_values(path, mesh)
        assert np.array_equal(found.values, values), path.name
        assert path.suffix != ".annot" or found.names == {"a": 0, "b": 1, "c": 2, "d": 3}
        whole = path.read_bytes()
        for share in rng.uniform(0.1, 0.99, 8):
            path.write_bytes(whole[: int(share * len(whole))])
            with pytest.raises(InputError, match="truncated"):
                read_vertex_values(path, mesh)


def test_false_sizes_of_values_are_refused(tmp_path):
    many = 2_000_000_000
    for name, content in {
        "lh.curv": b"\xff\xff\xff" + struct.pack(">3i", many, 0, 1) + bytes(40),
        "a.annot": struct.pack(">i", many // 2) + bytes(40),
        "table.annot": struct.pack(">8i", 1, 0, 0, 1, -2, many, 0, many),
        "a.mgz": gzip.compress(struct.pack(">6i", 1, many, 1, 1, 1, 3) + bytes(400)),
        "a.label": b"#\n2\n0 1.0 2.0 3.0 0\n1",
    }.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match="shorter than it declares|incomplete"):
            read_vertex_values(tmp_path / name, MeshFile(CUBE))
