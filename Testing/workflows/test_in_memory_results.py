"""A result gives its models, meshes and values without a file being named."""

import html
from dataclasses import astuple

import nibabel
import numpy as np
import pandas
import pytest
import SimpleITK
import vtk
from scipy import stats
from vtk.util.numpy_support import vtk_to_numpy

import cmrep
from cmrep import InputError
from support import score_fit
from support.shapes import ellipsoid_model, folded_surface, mask_where, save_nifti, slab, slab_with_fin

TEMPLATE = ellipsoid_model(60, level=1, axes=(18.0, 8.0, 3.5))
QUICK = {"template": TEMPLATE, "preset": "fast"}


def slab_of(depth):
    mask = mask_where(lambda x, y, z: slab(x, 1.4 * y, z, depth), (22, 12, 9))
    return mask.voxels.astype(np.uint8), mask.affine.astype(np.float32)  # as a NIfTI header rounds it


@pytest.fixture(scope="module")
def fitted():
    return cmrep.fit(slab_of(4), **QUICK)


def test_a_fit_in_memory_writes_nothing_and_equals_one_from_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cmrep.fit(slab_of(4), **QUICK)
    assert result.good and result.folder is None and len(result.boundary.points) and not list(tmp_path.iterdir())

    cmrep.save_model(TEMPLATE, "template.cmrep")
    written = cmrep.fit(save_nifti("mask.nii.gz", *slab_of(4)), "fit", template="template.cmrep", preset="fast")
    assert np.array_equal(result.model.points, written.model.points)
    for name in ("medial", "boundary"):
        points, faces, arrays = score_fit.read_mesh(written.folder / f"{name}.vtk")
        mesh = getattr(result, name)
        assert np.array_equal(mesh.points, points) and np.array_equal(mesh.faces, faces) and mesh.cells is mesh.faces
        assert arrays.keys() == mesh.arrays.keys() and np.array_equal(mesh.arrays["Radius"], arrays["Radius"])
    roots, tips = result.spokes.points[result.spokes.lines.T]
    assert np.allclose(np.linalg.norm(tips - roots, axis=1), result.boundary.arrays["Radius"], rtol=0.02)


def test_polydata_is_a_copy_that_vtk_measures_alike(fitted):
    polydata = fitted.boundary.to_polydata()
    measure = vtk.vtkMassProperties()
    measure.SetInputData(polydata)
    assert measure.GetVolume() == pytest.approx(fitted.report["volume_mm3"])
    vtk_to_numpy(polydata.GetPointData().GetArray("Radius"))[:] = 0
    assert fitted.boundary.arrays["Radius"].min() > 0
    assert fitted.spokes.to_polydata().GetNumberOfLines() == len(fitted.boundary.points)


def test_a_saved_result_opens_and_no_other_files_are_lost(fitted, tmp_path):
    saved = fitted.save(tmp_path / "first")
    copy = cmrep.load_result(saved.save(tmp_path / "second").folder)
    assert copy.report == fitted.report and np.array_equal(copy.medial.points, fitted.medial.points)
    assert score_fit.score_result(save_nifti(tmp_path / "mask.nii", *slab_of(4)), copy.folder)["valid"]
    with pytest.raises(InputError, match="other files, which would be lost"):
        fitted.save(tmp_path)


def test_a_result_does_not_give_the_meshes_of_one_that_replaced_it(tmp_path):
    first = cmrep.mesh(TEMPLATE, tmp_path / "mesh")
    cmrep.mesh(TEMPLATE.transformed(np.diag([2, 2, 2, 1])), tmp_path / "mesh")
    with pytest.raises(InputError, match="overwritten"):
        first.mesh("boundary")


def test_a_result_keeps_its_folder_and_takes_numpy_s_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cmrep.mesh(TEMPLATE, "mesh", level=np.int64(1), min_dice=np.float32(0.5))
    result = cmrep.load_result("mesh")
    assert result.report["settings"] == {"level": 1, "min_dice": 0.5, "accept": []}
    monkeypatch.chdir(tmp_path.parent)
    result.report["settings"]["mine"] = 1
    assert len(result.medial.points) and len(astuple(result)) == 2
    with pytest.raises(InputError, match="must be a folder's path"):
        cmrep.fit(*slab_of(4))


def test_a_notebook_shows_the_report(fitted, tmp_path):
    page = (fitted.save(tmp_path / "fit").folder / "report.html").read_text()
    assert html.unescape(fitted._repr_html_().split('"')[1]) == page
    assert fitted.report["verdict"] in repr(fitted) and len(repr(fitted)) < 200


def test_a_template_is_saved_as_a_file_or_as_a_folder(tmp_path):
    refined = cmrep.remesh(TEMPLATE, refine=True)
    assert refined.report["verdict"] in refined._repr_html_()
    assert np.allclose(refined.boundary.points, cmrep.mesh(TEMPLATE).boundary.points)
    as_file = refined.save(tmp_path / "Fine.CMREP")
    assert sorted(path.name for path in tmp_path.iterdir()) == as_file.report["files"] == ["Fine.CMREP", "Fine.vtk"]
    as_folder = cmrep.load_result(as_file.save(tmp_path / "folder").folder)
    for model in (as_file.model, as_folder.model, cmrep.load_model(tmp_path / "Fine.CMREP")):
        assert np.array_equal(model.points, refined.model.points)


def test_cell_values_stay_on_their_cells():
    mask = mask_where(slab_with_fin, (26, 18, 15))
    result = cmrep.skeleton((mask.voxels, mask.affine))
    skeleton = result.mesh("skeleton")
    assert skeleton.cell_arrays["Sheet"].shape == (len(skeleton.faces),)
    assert set(skeleton.cell_arrays["Sheet"]) == set(range(result.report["sheets"]))
    assert not hasattr(result, "model") and not hasattr(result, "subjects")
    with pytest.raises(InputError, match="It has: skeleton, smoothed"):
        result.mesh("boundary")

    linked = cmrep.Mesh(skeleton.points, skeleton.faces, {}, skeleton.cell_arrays, links=np.array([[0, 9]]))
    polydata = linked.to_polydata()
    assert polydata.GetCellType(0) == vtk.VTK_LINE
    assert vtk_to_numpy(polydata.GetCellData().GetArray("Sheet")).tolist() == [-1, *skeleton.cell_arrays["Sheet"]]


def test_sulci_take_values_from_memory():
    surface = folded_surface()[0]
    height = surface.points[:, 2]
    mesh = cmrep.Mesh(surface.points, surface.faces, {"height": height})
    by_name = cmrep.sulcal_skeleton(mesh.to_polydata(), feature="height")
    skeleton = cmrep.sulcal_skeleton(mesh, feature=height).mesh("skeleton")
    assert np.array_equal(skeleton.points, by_name.mesh("skeleton").points)
    lengths = np.linalg.norm(np.subtract(*skeleton.points[skeleton.lines.T]), axis=1)
    assert lengths.sum() == pytest.approx(by_name.report["length_mm"], rel=0.1)
    assert len(skeleton.cell_arrays["Length"]) == len(lengths)
    region = cmrep.sulcal_skeleton(mesh, mask=height < -2).mesh("surface").arrays["Region"]
    assert np.array_equal(region, height < -2)
    with pytest.raises(InputError, match="has 5 values"):
        cmrep.sulcal_skeleton(mesh, feature=np.arange(5))


def test_spharm_corresponds_to_a_result_in_memory(tmp_path):
    options = {"degree": 4, "subdivisions": 2}
    first = cmrep.fit_spharm(slab_of(4), **options)
    from_memory = cmrep.fit_spharm(slab_of(5), reference=first, **options)
    from_folder = cmrep.fit_spharm(slab_of(5), reference=first.save(tmp_path / "first").folder, **options)
    assert np.array_equal(from_memory.boundary.points, from_folder.boundary.points)
    assert from_memory.report["inputs"][1]["sha256"] == from_folder.report["inputs"][1]["sha256"]


def test_a_cohort_from_memory_gives_arrays_and_resumes(tmp_path):
    voxels, affine = slab_of(4.5)
    shapes = [
        slab_of(3.5),
        nibabel.Nifti1Image(*slab_of(4)),
        (0 * voxels, affine),
        SimpleITK.ReadImage(save_nifti(tmp_path / "mask.nii", voxels, affine)),
        cmrep.mesh(TEMPLATE).boundary.to_polydata(),
        save_nifti(tmp_path / "thick.nii", *slab_of(5)),
    ]
    image = np.full(voxels.shape, 3.0), affine
    rows = [{"id": n, "segmentation": shape, "image": image, "age": n**2} for n, shape in enumerate(shapes)]
    study = cmrep.cohort(rows, tmp_path / "study", **QUICK)
    assert [row["status"] for row in study.report["subjects"]] == ["good", "good", "failed", "good", "good", "good"]
    assert cmrep.cohort(pandas.DataFrame(rows), tmp_path / "study", jobs=1, **QUICK).report["redone"] == 1

    cmrep.exclude(study, "4", reason="A model")
    opened = cmrep.load_result(tmp_path / "study")
    radius = opened.feature("Radius")
    assert opened.subjects == list("012345") and np.isnan(radius).all(1).tolist() == [0, 0, 1, 0, 1, 0]
    assert np.array_equal(radius[3], score_fit.read_mesh(study.folder / "subjects/3/medial.vtk")[2]["Radius"])
    assert np.allclose(opened.feature("Intensity")[0], 3)
    assert opened.feature("Displacement").shape == opened.feature("boundary:Thickness").shape != radius.shape
    used = [0, 1, 3, 5]
    line = stats.linregress(np.square(used), radius[used, 7])
    classical = cmrep.compare(study, test="age", variance="equal")
    assert classical.mesh("stats").arrays["t"][7] == pytest.approx(line.slope / line.stderr)
    assert cmrep.synthesize(cmrep.pca(study, modes=1)).good
    with pytest.raises(InputError, match="copy its folder"):
        opened.save(tmp_path / "copy")
    cmrep.cohort([rows[3], rows[0], rows[1]], tmp_path / "study", **QUICK)
    with pytest.raises(InputError, match="overwritten"):
        opened.feature()
