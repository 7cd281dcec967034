"""An object in memory is read as its file is."""

import nibabel
import numpy as np
import pandas
import pytest
import SimpleITK
import vtk
from nibabel import gifti

import cmrep
from cmrep import InputError
from cmrep.io.sources import describe, listed_inputs, read_shape
from cmrep.io.tables.subjects import read_subjects
from cmrep.surfaces.polydata import to_polydata
from support.shapes import ellipsoid_mask, random_pose

AFFINE = random_pose(3) @ np.diag([-0.8, 1.0, 1.7, 1])


@pytest.fixture
def labels():
    values = np.zeros((14, 12, 10), np.int16)
    values[2:11, 3:7, 2:5] = 17
    values[2:5, 3:10, 5:8] = 17
    values[12, 10, 8] = 4
    return values


def assert_same_places(shape, values, affine):
    expected = nibabel.affines.apply_affine(affine, np.argwhere(values))
    assert np.allclose(shape.mask.centres(), expected, atol=1e-4)


KINDS = {
    "array": lambda path: (np.asanyarray(nibabel.load(path).dataobj), AFFINE),
    "lists": lambda path: [nibabel.load(path).get_fdata().tolist(), AFFINE.tolist()],
    "C order": lambda path: (np.ascontiguousarray(nibabel.load(path).get_fdata()), AFFINE),
    "one time point": lambda path: (nibabel.load(path).get_fdata()[..., None], AFFINE),
    "nibabel": nibabel.load,
    "nibabel, made": lambda path: nibabel.Nifti1Image(nibabel.load(path).get_fdata(), AFFINE),
    "NIfTI-2": lambda path: nibabel.Nifti2Image(nibabel.load(path).get_fdata(), AFFINE),
    "MGH": lambda path: nibabel.MGHImage(nibabel.load(path).get_fdata(dtype=np.float32), AFFINE),
    "SimpleITK": SimpleITK.ReadImage,
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_image_lies_where_nibabel_puts_its_file(kind, labels, tmp_path):
    nibabel.save(nibabel.Nifti1Image(labels, AFFINE), tmp_path / "labels.nii.gz")
    given = KINDS[kind](tmp_path / "labels.nii.gz")
    assert_same_places(read_shape(given, label=17), labels == 17, AFFINE)
    assert len(listed_inputs(given)) == 1 and len(listed_inputs([given, given])) == 2
    with pytest.raises(InputError, match=r"several labels \(4, 17\)"):
        read_shape(given)


def test_booleans_are_a_mask_and_are_left_as_they_were(labels):
    voxels = labels == 17
    voxels.setflags(write=False)
    assert_same_places(read_shape((voxels, AFFINE)), voxels, AFFINE)


def test_a_header_counts_as_it_does_in_a_file(labels, tmp_path):
    in_metres = nibabel.Nifti1Image(labels, np.diag([1e-3, 1e-3, 1e-3, 1]) @ AFFINE)
    in_metres.header.set_xyzt_units("meter")
    moved = nibabel.Nifti1Image(labels, np.eye(4))
    moved.affine[:] = AFFINE
    for image in (in_metres, moved, nibabel.Nifti1Image(labels, None)):
        from_memory = read_shape(image, label=17)
        nibabel.save(image, tmp_path / "image.nii")
        for other in (read_shape(tmp_path / "image.nii", 17), read_shape(nibabel.load(tmp_path / "image.nii"), 17)):
            assert np.array_equal(from_memory.mask.affine, other.mask.affine) and from_memory.notes == other.notes
            assert from_memory.warnings == other.warnings
    assert_same_places(read_shape(in_metres, label=17), labels == 17, AFFINE)


@pytest.mark.parametrize("kind", [nibabel.AnalyzeImage, nibabel.Spm2AnalyzeImage])
def test_an_analyze_image_lies_at_its_affine_with_a_warning(kind, labels):
    shape = read_shape(kind(labels, AFFINE), label=17)
    assert_same_places(shape, labels == 17, AFFINE)
    assert "left and right are unknown" in shape.warnings[0]
    assert read_shape(kind(labels, None), label=17).volume() == pytest.approx((labels == 17).sum())


def test_a_segment_is_chosen_by_name_in_a_simpleitk_image(labels):
    image = SimpleITK.GetImageFromArray(labels.T)
    for key, value in {"Name": "Left", "ID": "a", "Layer": "0", "LabelValue": "17"}.items():
        image.SetMetaData(f"Segment0_{key}", value)
    assert_same_places(read_shape(image, segment="left"), labels == 17, np.diag([-1, -1, 1, 1]))


def test_polydata_is_ras_unless_it_says_otherwise():
    surface = ellipsoid_mask().surface().transformed(random_pose(1))
    polydata = to_polydata(surface.points, surface.faces)
    centre = surface.points.mean(0)

    def centre_of(shape):
        return shape.given_surface.points.mean(0)

    assumed = read_shape(polydata)
    assert np.allclose(centre_of(assumed), centre, atol=0.01) and "taken to be in RAS" in assumed.notes[0]
    assert np.allclose(centre_of(read_shape(polydata, space="LPS")), centre * [-1, -1, 1], atol=0.01)
    mesh = cmrep.Mesh(surface.points, surface.faces, {})
    arrays = [
        gifti.GiftiDataArray(surface.points.astype(np.float32), "pointset"),
        gifti.GiftiDataArray(surface.faces.astype(np.int32), "triangle"),
    ]
    for declared in (mesh, mesh.to_polydata(), gifti.GiftiImage(darrays=arrays)):
        with pytest.raises(InputError, match="is marked as RAS"):
            read_shape(declared, space="LPS")
        shape = read_shape(declared)
        assert np.allclose(centre_of(shape), centre, atol=0.01) and shape.notes == ()


def test_a_checksum_follows_the_content(labels):
    changed = labels.copy()
    changed[0, 0, 0] = 1
    pairs = [(labels, AFFINE), (np.asfortranarray(labels), AFFINE), (changed, AFFINE), (labels, np.eye(4))]
    first, same, *others = (describe(pair)[0]["sha256"] for pair in pairs)
    assert first == same and first not in others


CUBE = np.pad(np.ones((4, 4, 4), np.uint8), 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (CUBE, r"give \(array, affine\)"),
        ((CUBE, np.eye(3)), "4 x 4 affine"),
        ((CUBE, AFFINE.T), "transposed"),
        ((CUBE, np.diag([1, 0, 1, 1])), "voxel size of zero"),
        ((CUBE * 1j, AFFINE), "complex"),
        ((CUBE * 0, AFFINE), "is empty"),
        ((np.ones(5), AFFINE), "3D image"),
        (nibabel.MGHImage(CUBE, None), "has no affine"),
        (cmrep.Mesh(np.eye(4)[:, :3], np.array([[0, 1, 2, 3]])), "triangles"),
        (vtk.vtkPolyData(), "no triangles"),
        (vtk.vtkImageData(), "not a known kind"),
        (None, "not a known kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_object_is_refused_with_its_cause(given, message):
    with pytest.raises(InputError, match=message):
        cmrep.fit(given)


CSV = "ID,Segmentation,label,side,age,group,weight\n007,a.nii,17,L,71,AD,0.125\n8,sub/b.nii,,right,,control,1234.5\n"


def test_a_table_in_memory_is_read_as_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "subjects.csv").write_text(CSV)
    expected = read_subjects("subjects.csv").rows
    frame = pandas.read_csv("subjects.csv", dtype={"ID": str})
    sparse = [{key: value for key, value in row.items() if pandas.notna(value)} for row in frame.to_dict("records")]
    sparse[0]["Segmentation"] = tmp_path / "a.nii"
    tables = [frame, frame.convert_dtypes(), frame.set_index("ID"), frame.to_dict("records"), sparse, iter(sparse)]
    for table in tables:
        assert read_subjects(table).rows == expected
    assert read_subjects([{"id": 1, "segmentation": "a", "label": [1, 2]}]).rows[0].choice.label == "1,2"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([], "no subjects"),
        (["a.nii"], "dictionary for each subject"),
        ({"id": [1]}, "dictionary for each subject"),
        ([{"id": 1, "mask": "a.nii"}], "found: id, mask"),
        ([{"id": 1, "segmentation": "a"}, {"id": 2}], "Row 2 of the table has no segmentation"),
        ([{"id": 1, "segmentation": "a"}, {"id": 1.0, "segmentation": "b"}], "'1' on rows 1, 2"),
        ([{"id": 1, "segmentation": "a"}, {"ID": 2, "segmentation": "b"}], "in different ways"),
        ([{"id": 1, "segmentation": CUBE}], "Row 1 of the table: An array"),
        (pandas.DataFrame([[1, "a", 2, 3]], columns=["id", "segmentation", "age", "Age"]), "more than one column"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        read_subjects(table)
