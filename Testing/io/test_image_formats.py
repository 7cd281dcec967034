"""Image files against nibabel, SimpleITK and Slicer's own reader, and files that are short, false or foreign."""

import bz2
import gzip
import struct
import tracemalloc
import zlib

import nibabel
import numpy as np
import pytest
import SimpleITK
import vtk
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file
from scipy.spatial.transform import Rotation
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from cmrep import InputError
from cmrep.io.images import voxel_data
from cmrep.io.images.reading import data_files, read_volume
from cmrep.io.tables.subjects import read_subjects

FLIP = np.diag([-1.0, -1, 1, 1])
VALUES = np.random.default_rng(0).integers(0, 100, (12, 10, 8)).astype(np.uint8)
RAW = VALUES.tobytes("F")
UNKNOWN_SIDE = "left and right are unknown"
ORIENTED = "space: RAS\nspace directions: (2,0,0) (0,3,0) (0,0,4)\nspace origin: (1,2,3)\n"
ORIENTED_AFFINE = nibabel.affines.from_matvec(np.diag([2.0, 3, 4]), [1, 2, 3])

seeds = st.integers(0, 2**32 - 1)
types = st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("images")


def random_grid(seed, dtype="u1"):
    """Values and an affine that is oblique, anisotropic and of either handedness."""
    rng = np.random.default_rng(seed)
    axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.uniform(0.2, 5, 3) * rng.choice([-1, 1], 3)
    values = rng.integers(0, 100, rng.integers(3, 9, 3)).astype(dtype)
    return values, nibabel.affines.from_matvec(axes, rng.uniform(-200, 200, 3))


def write_with_itk(path, values, affine, compress=False):
    image = SimpleITK.GetImageFromArray(values.T)
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetDirection(((FLIP @ affine)[:3, :3] / spacing).ravel().tolist())
    image.SetOrigin((FLIP @ affine)[:3, 3].tolist())
    SimpleITK.WriteImage(image, str(path), compress)
    return path


def by_itk(path):
    image = SimpleITK.ReadImage(str(path))
    axes = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    return SimpleITK.GetArrayFromImage(image).T, FLIP @ nibabel.affines.from_matvec(axes, image.GetOrigin())


def by_slicer(path):
    import slicer

    scene = slicer.vtkMRMLScene()
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    storage = scene.AddNewNodeByClass("vtkMRMLVolumeArchetypeStorageNode")
    storage.SetFileName(str(path))
    storage.SetSingleFile(True)
    assert storage.ReadData(node)
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    image = node.GetImageData()
    values = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions(), order="F").copy()
    return values, np.array([[matrix.GetElement(row, column) for column in range(4)] for row in range(4)])


def assert_same_image(volume, values, affine):
    """The same values at the same places. Slicer reverses the slices of a left-handed grid."""
    if np.linalg.det(affine) * np.linalg.det(volume.affine) < 0:
        values = values[:, :, ::-1]
        affine = affine @ nibabel.affines.from_matvec(np.diag([1, 1, -1]), [0, 0, values.shape[2] - 1])
    np.testing.assert_allclose(volume.layers[..., 0], values, atol=1e-9)
    assert volume.affine == pytest.approx(affine, rel=1e-4, abs=1e-3 * np.abs(affine[:3, :3]).max())


def write_nrrd(path, fields, content=RAW, sizes="12 10 8"):
    path.write_bytes(f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: {sizes}\n{fields}\n".encode() + content)
    return path


def write_metaimage(path, fields, content=RAW, sizes="12 10 8", data_file="LOCAL"):
    header = f"ObjectType = Image\nNDims = 3\nDimSize = {sizes}\nElementType = MET_UCHAR\n{fields}"
    path.write_bytes(f"{header}ElementDataFile = {data_file}\n".encode() + content)
    return path


@settings(max_examples=25)
@given(seeds, types, st.sampled_from([".nii", ".nii.gz", ".img", ".nrrd", ".nhdr", ".mha", ".mhd"]), st.booleans())
def test_a_sound_image_lies_where_itk_and_slicer_put_it(folder, seed, dtype, suffix, compress):
    values, affine = random_grid(seed, dtype)
    path = write_with_itk(folder / f"sound{suffix.replace('.', '_')}{suffix}", values, affine, compress)
    volume = read_volume(path)
    for expected in ((values, affine), by_itk(path), by_slicer(path)):
        assert_same_image(volume, *expected)
    assert volume.notes == volume.warnings == ()


@settings(max_examples=30)
@given(seeds, types, st.sampled_from([("mm", 1), ("meter", 1000), ("micron", 0.001)]), st.sampled_from("<>"))
def test_nifti_in_any_unit_and_byte_order(folder, seed, dtype, unit, order):
    values, affine = random_grid(seed, dtype)
    in_unit = np.diag([1 / unit[1]] * 3 + [1]) @ affine
    image = nibabel.Nifti1Image(values, in_unit, nibabel.Nifti1Header(endianness=order), dtype=dtype)
    image.header.set_xyzt_units(unit[0])
    nibabel.save(image, folder / "unit.nii")
    volume = read_volume(folder / "unit.nii")
    assert_same_image(volume, values, affine)
    assert len(volume.notes) == (unit[0] != "mm") and not volume.warnings


@settings(max_examples=60)
@given(seeds, st.integers(0, 4), st.integers(0, 4), st.sampled_from(["pose", "unit steps", "shear", "negative"]))
def test_a_nifti_that_contradicts_itself_lies_where_slicer_shows_it(folder, seed, qform_code, sform_code, fault):
    values, qform = random_grid(seed)
    spacing = np.linalg.norm(qform[:3, :3], axis=0)
    sform = qform.copy()
    image = nibabel.Nifti1Image(values, None)
    if fault == "pose":
        sform = random_grid(seed + 1)[1]
        sform[:3, :3] *= spacing / np.linalg.norm(sform[:3, :3], axis=0)
    elif fault == "unit steps":
        sform[:3, :3] /= spacing
    elif fault == "shear":
        sform[:3, 0] += 0.3 * sform[:3, 1]
        qform_code = max(qform_code, 1)  # without it, ITK refuses the file
    image.header.set_qform(qform, qform_code)
    image.header.set_sform(sform, sform_code)
    path = folder / "contradiction.nii"
    nibabel.save(image, path)
    if fault == "negative":
        content = bytearray(path.read_bytes())
        struct.pack_into("<f", content, 80 + 4 * (seed % 3), -spacing[seed % 3])
        path.write_bytes(content)
    volume = read_volume(path)
    assert_same_image(volume, *by_itk(path))
    assert_same_image(volume, *by_slicer(path))
    is_sound = fault != "negative" and (qform_code > 0 and sform_code == 0)
    is_sound |= fault == "pose" and qform_code == 0 and sform_code > 0
    assert bool(volume.warnings) != is_sound


@settings(max_examples=20)
@given(seeds, st.sampled_from(["u1", "i2", "i4", "f4"]), st.integers(0, 3))
def test_mgz_with_any_intent_code_is_read_as_by_nibabel(folder, seed, dtype, intent):
    content = nibabel.MGHImage(*random_grid(seed, dtype)).to_bytes()
    (folder / "a.mgz").write_bytes(gzip.compress(struct.pack(">i", 256 * intent + 1) + content[4:]))
    volume = read_volume(folder / "a.mgz")
    expected = nibabel.MGHImage.from_bytes(content)
    assert np.array_equal(volume.layers[..., 0], expected.dataobj) and np.array_equal(volume.affine, expected.affine)


@settings(max_examples=20)
@given(seeds, st.sampled_from([("mm", 1), ("microns", 1e-3), ("µm", 1e-3), ("cm", 10), ("m", 1e3), ("nm", 1e-6)]))
def test_nrrd_in_any_unit(folder, seed, unit):
    affine = random_grid(seed)[1]
    *axes, origin = (f"({','.join(map(str, column))})" for column in (affine[:3].T / unit[1]).tolist())
    fields = f"space: RAS\nspace directions: {' '.join(axes)}\nspace origin: {origin}\nencoding: raw\nspace units:"
    volume = read_volume(write_nrrd(folder / "unit.nrrd", fields + f' "{unit[0]}"' * 3 + "\n"))
    assert_same_image(volume, VALUES, affine)
    assert len(volume.notes) == (unit[0] != "mm") and not volume.warnings


def test_other_places_for_a_unit(tmp_path):
    nrrd = write_nrrd(tmp_path / "a.nrrd", 'spacings: 2 3 4\nunits: "cm" "cm" "cm"\nencoding: raw\n')
    meta = write_metaimage(tmp_path / "a.mha", "ElementSpacing = 2 3 4\nDistanceUnits = cm\n")
    for path in (nrrd, meta):
        assert_same_image(read_volume(path), VALUES, np.diag([-20, -30, 40, 1]))
    odd = write_nrrd(tmp_path / "b.nrrd", ORIENTED + 'space units: "ell" "ell" "ell"\nencoding: raw\n')
    assert "'ell', is not known" in read_volume(odd).warnings[0]


@pytest.mark.parametrize("suffix", [".gipl", ".gipl.gz", ".vtk", ".mrc", ".tif", ".lsm", ".pic"])
def test_a_format_without_orientation_is_read_as_by_itk_with_a_warning(tmp_path, suffix):
    path = write_with_itk(tmp_path / f"a{suffix}", VALUES.astype(np.uint16), FLIP @ ORIENTED_AFFINE)
    volume = read_volume(path)
    assert_same_image(volume, *by_itk(path))
    assert UNKNOWN_SIDE in volume.warnings[-1]
    assert ("voxel size" in volume.warnings[0]) == (suffix in (".mrc", ".tif", ".lsm", ".pic"))


def test_a_header_without_orientation_lies_where_slicer_shows_it_with_a_warning(tmp_path):
    nibabel.save(nibabel.AnalyzeImage(VALUES, ORIENTED_AFFINE), tmp_path / "analyze.hdr")
    nibabel.save(nibabel.Nifti1Image(VALUES, None), tmp_path / "a.nii")
    write_nrrd(tmp_path / "a.nrrd", "spacings: 2 3 4\nencoding: raw\n")
    write_nrrd(tmp_path / "b.nrrd", ORIENTED.replace("RAS", "3D-right-handed") + "encoding: raw\n")
    write_metaimage(tmp_path / "a.mha", "ElementSpacing = 2 3 4\n")
    for name in ("analyze.hdr", "a.nii", "a.nrrd", "b.nrrd", "a.mha"):
        volume = read_volume(tmp_path / name)
        assert_same_image(volume, *by_slicer(tmp_path / name))
        assert len(volume.warnings) == 1 and UNKNOWN_SIDE in volume.warnings[0], name


def test_other_doubts_are_warnings(tmp_path):
    content = bytearray(nibabel.MGHImage(VALUES, ORIENTED_AFFINE).to_bytes())
    content[28:30] = b"\0\0"
    (tmp_path / "a.mgh").write_bytes(content)
    letters = "ElementSpacing = 1 1 1\nTransformMatrix = 1 0 0 0 1 0 0 0 1\nAnatomicalOrientation = LAI\n"
    for path, doubt in (
        (tmp_path / "a.mgh", UNKNOWN_SIDE),
        (write_nrrd(tmp_path / "a.nrrd", "encoding: raw\n"), "no voxel size"),
        (write_metaimage(tmp_path / "a.mha", ""), "no voxel size"),
        (write_metaimage(tmp_path / "b.mha", letters), "disagrees"),
    ):
        assert doubt in read_volume(path).warnings[0]


def test_minc_2_is_ras(tmp_path):
    values, affine = random_grid(1)
    affine[:3, :3] = np.diag([2, 3, 4])
    path = write_with_itk(tmp_path / "a.mnc", values, FLIP @ affine)
    assert all(struct.pack("<d", start) in path.read_bytes() for start in affine[:3, 3])  # so the file's are these
    (tmp_path / "b.mnc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for each in (path, tmp_path / "b.mnc.gz"):
        assert_same_image(read_volume(each), values, affine)


def write_minc_1(path, seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(["xspace", "yspace", "zspace"]).tolist()
    directions = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    with netcdf_file(path, "w") as file:
        for name, size, direction in zip(names, VALUES.shape, directions, strict=True):
            file.createDimension(name, size)
            axis = file.createVariable(name, "d", ())
            axis.spacing = b"regular__"
            axis.step = np.float64(rng.uniform(0.2, 3) * rng.choice([-1, 1]))
            axis.start = np.float64(rng.uniform(-99, 99))
            axis.direction_cosines = direction
        file.createVariable("image-min", "d", names[:1])[:] = rng.uniform(-5, 0, len(VALUES))
        file.createVariable("image-max", "d", names[:1])[:] = rng.uniform(1, 50, len(VALUES))
        image = file.createVariable("image", "b", names)
        image.signtype = b"unsigned"
        image.valid_range = np.array([0.0, 255])
        image[:] = (2 * VALUES).view(np.int8)
    return path


@settings(max_examples=10)
@given(seeds)
def test_minc_1_is_read_as_by_nibabel(folder, seed):
    path = write_minc_1(folder / "one.mnc", seed)
    expected = nibabel.load(path, mmap=False)
    assert_same_image(read_volume(path), expected.get_fdata().T, expected.affine[:, [2, 1, 0, 3]])


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("bzip2", bz2.compress(RAW)),
        ("gzip", gzip.compress(RAW) + b"\n"),
        ("ascii", " ".join(map(str, RAW)).encode()),
        ("hex", RAW.hex().encode()),
        ("raw\nline skip: 1\nbyte skip: 2", b"line\n.." + RAW),
    ],
    ids=["bzip2", "gzip", "ascii", "hex", "skips"],
)
def test_every_nrrd_encoding_whole_and_cut(tmp_path, encoding, content):
    fields = f"{ORIENTED}encoding: {encoding}\n"
    (tmp_path / "voxels").write_bytes(content)
    detached = write_nrrd(tmp_path / "a.nhdr", fields + "data file: voxels", b"")
    for path in (write_nrrd(tmp_path / "a.nrrd", fields, content), detached):
        assert_same_image(read_volume(path), VALUES, ORIENTED_AFFINE)
    with pytest.raises(InputError, match="truncated"):
        read_volume(write_nrrd(tmp_path / "a.nrrd", fields, content[:-9]))


def test_voxels_in_a_file_for_each_slice(tmp_path):
    paths = [tmp_path / f"s{index:02}.raw" for index in range(8)]
    for index, path in enumerate(paths):
        path.write_bytes(VALUES[:, :, index].tobytes("F"))
    listed = "LIST\n" + "\n".join(path.name for path in paths)
    headers = []
    for index, named in enumerate((listed, "s%02d.raw 0 7 1")):
        headers.append(write_nrrd(tmp_path / f"{index}.nhdr", f"encoding: raw\ndata file: {named}", b""))
        headers.append(write_metaimage(tmp_path / f"{index}.mhd", "", b"", data_file=named))
    for header in headers:
        assert np.array_equal(read_volume(header).layers[..., 0], VALUES) and data_files(header) == paths
    paths[5].unlink()
    for header in headers:
        with pytest.raises(InputError, match=r"s05\.raw, which is missing"):
            read_volume(header)


@pytest.mark.parametrize("compressed", ["a.hdr", "a.img"])
def test_either_half_of_a_pair_may_be_compressed(tmp_path, compressed):
    nibabel.save(nibabel.Nifti1Pair(VALUES, ORIENTED_AFFINE), tmp_path / "a.hdr")
    (tmp_path / f"{compressed}.gz").write_bytes(gzip.compress((tmp_path / compressed).read_bytes()))
    (tmp_path / compressed).unlink()
    for path in tmp_path.iterdir():
        assert_same_image(read_volume(path), VALUES, ORIENTED_AFFINE)


@pytest.mark.parametrize(
    ("name", "lost"), [("a.nhdr", "a.raw"), ("a.mhd", "a.raw"), ("a.hdr", "a.img"), ("a.img", "a.hdr")]
)
def test_a_missing_half_is_named(tmp_path, name, lost):
    write_with_itk(tmp_path / name, VALUES, ORIENTED_AFFINE)
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=f"{lost}, which is missing") as caught:
        read_volume(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_a_long_stream_of_several_members(tmp_path, monkeypatch):
    monkeypatch.setattr(voxel_data, "_CHUNK_BYTES", 50)
    monkeypatch.setattr(voxel_data, "_PROOF_BYTES", 120)
    content = nibabel.Nifti1Image(VALUES, ORIENTED_AFFINE).to_bytes()
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(content[:700]) + gzip.compress(content[700:]) + bytes(9))
    assert_same_image(read_volume(tmp_path / "a.nii.gz"), VALUES, ORIENTED_AFFINE)


@pytest.mark.parametrize("binary", [False, True])
def test_an_image_written_by_vtk_whole_and_cut(tmp_path, binary):
    image = vtk.vtkImageData()
    image.SetDimensions(*VALUES.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(VALUES.ravel("F").astype(np.int16), deep=True))
    writer = vtk.vtkStructuredPointsWriter()
    writer.SetInputData(image)
    writer.SetFileName(str(path := tmp_path / "a.vtk"))
    writer.SetFileType(vtk.VTK_BINARY if binary else vtk.VTK_ASCII)
    writer.Write()
    assert_same_image(read_volume(path), VALUES, FLIP)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_volume(path)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "suffix", [".nii", ".nrrd", ".mha", ".vtk", ".gipl", ".gipl.gz", ".mnc", ".mrc", ".tif", ".lsm", ".h5", ".pic"]
)
def test_a_short_file_is_refused(tmp_path, capfd, suffix, compress):
    path = write_with_itk(tmp_path / f"a{suffix}", np.tile(VALUES, (3, 3, 1)), FLIP, compress)
    whole = path.read_bytes()
    assert read_volume(path).layers.size == 9 * VALUES.size
    for share in (0.3, 0.6, 0.97):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="truncated"):
            read_volume(path)
    assert capfd.readouterr().err == ""


def test_a_short_minc_1_file_is_refused(tmp_path):
    whole = write_minc_1(tmp_path / "a.mnc", 0).read_bytes()
    for length in (30, 300, len(whole) - 300):
        (tmp_path / "a.mnc").write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            read_volume(tmp_path / "a.mnc")


def test_a_false_size_is_refused_before_it_is_allocated(tmp_path):
    def patched(content, layout, offset):
        content = bytearray(content)
        struct.pack_into(layout, content, offset, 1500, 1500, 1500)
        return content

    def by_suffix(suffix):
        return write_with_itk(tmp_path / f"true{suffix}", VALUES, FLIP).read_bytes()

    nifti = patched(by_suffix(".nii"), "<3h", 42)
    contents = {
        "a.nii": nifti,
        "a.nii.gz": gzip.compress(nifti),
        "a.mgz": gzip.compress(patched(nibabel.MGHImage(VALUES, FLIP).to_bytes(), ">3i", 4)),
        "a.gipl": patched(by_suffix(".gipl"), ">3H", 0),
        "a.mrc": patched(by_suffix(".mrc"), "<3i", 0),
        "a.vtk": by_suffix(".vtk").replace(b"12 10 8", b"1500 1500 1500"),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    sizes = "1500 1500 1500"
    for encoding, content in (("raw", RAW), ("gzip", gzip.compress(RAW)), ("bzip2", bz2.compress(RAW)), ("txt", b"1")):
        write_nrrd(tmp_path / f"a.{encoding}.nrrd", f"encoding: {encoding}\n", content, sizes)
    write_metaimage(tmp_path / "a.mha", "", RAW, sizes)
    write_metaimage(tmp_path / "a.zlib.mha", "CompressedData = True\n", zlib.compress(RAW), sizes)
    tracemalloc.start()
    try:
        for path in tmp_path.glob("a.*"):
            with pytest.raises(InputError, match="holds [0-9,]+ of 3,375,000,000"):
                read_volume(path)
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()


def test_dicom_gets_directions_to_slicer(tmp_path):
    series = tmp_path / "patient" / "study"
    series.mkdir(parents=True)
    content = write_with_itk(tmp_path / "a.dcm", VALUES[:, :, :1], FLIP).read_bytes()
    for name in ("IM0001", "i.img"):
        (series / name).write_bytes(content)
    for path in (tmp_path / "a.dcm", series / "IM0001", series / "i.img", series, series.parent):
        with pytest.raises(InputError, match="Add DICOM Data"):
            read_volume(path)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha", "a.mgz", "a.mnc", "a.gipl", "a.vtk", "a.txt", "a"])
def test_a_foreign_file_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_text("<html>Please log in.</html>\n" * 30)
    with pytest.raises(InputError, match=r"does not begin as|not a known kind.*GIfTI"):
        read_volume(tmp_path / name)


def test_pictures_beside_the_masks_are_not_subjects(tmp_path):
    for name in ("a.gipl.gz", "b.mnc", "c.nrrd"):
        write_with_itk(tmp_path / name, VALUES, FLIP)
    for name in ("a.png", "d.jpg", "e.tif", "f.bmp"):
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(VALUES[0]), str(tmp_path / name))
    assert len(read_subjects(tmp_path).rows) == 3
    with pytest.raises(InputError, match="2D picture"):
        read_volume(tmp_path / "a.png")
