"""`thickness`, for one segment, for each, and for a cohort."""

import csv

import nibabel
import numpy as np
import pytest

import cmrep
from support.process import run_cmrep
from support.shapes import save_nifti

AFFINE = np.array([[0, -0.8, 0, 30], [0.8, 0, 0, -11], [0, 0, 1.2, 5], [0, 0, 0, 1]])


def two_balls(radii=(4, 7)):
    """Labels 1 and 2, in an image that is much larger than they are."""
    points = nibabel.affines.apply_affine(AFFINE, np.moveaxis(np.indices((60, 50, 30)), 0, -1))
    labels = np.zeros(points.shape[:3], np.uint8)
    for label, (centre, radius) in enumerate(zip(((10, 2, 20), (12, 22, 24)), radii, strict=True), start=1):
        labels[np.linalg.norm(points - centre, axis=-1) < radius] = label
    return labels


def rows_of(path):
    with open(path, encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_the_map_lies_on_the_inputs_grid_and_has_each_pieces_diameter(tmp_path):
    labels = two_balls()
    done = run_cmrep(
        "thickness", save_nifti(tmp_path / "b.nii.gz", labels, AFFINE), "--label=all", "-o", tmp_path / "t"
    )
    assert done.returncode == 0, done.stderr
    image = nibabel.load(tmp_path / "t" / "thickness.nii.gz")
    assert image.affine == pytest.approx(AFFINE, abs=1e-5)
    assert np.asanyarray(image.dataobj) == pytest.approx(np.array([0, 8, 14])[labels], abs=0.45)
    result = cmrep.load_result(tmp_path / "t")
    surface = result.mesh("surface")
    assert surface.arrays["Thickness"] == pytest.approx(np.where(surface.points[:, 1] < 10, 8, 14), abs=0.45)
    (row,) = rows_of(tmp_path / "t" / "thickness.csv")
    assert float(row["target_volume_mm3"]) == pytest.approx(np.count_nonzero(labels) * 0.8 * 0.8 * 1.2)
    assert float(row["mean_local_thickness_mm"]) == pytest.approx((8 * 4**3 + 14 * 7**3) / (4**3 + 7**3), rel=0.03)
    assert result.report["thickest_ras"] == pytest.approx([12, 22, 24], abs=0.5)


def test_each_label_gets_a_folder_and_a_row(tmp_path):
    result = cmrep.local_thickness((two_balls(), AFFINE), tmp_path / "each", each=True)
    rows = rows_of(result.folder / "summary.csv")
    assert [float(row["thickest_mm"]) for row in rows] == pytest.approx([8, 14], abs=0.45)
    assert all((result.folder / row["folder"] / "thickness.nii.gz").exists() for row in rows)


def test_a_cohort_has_its_table_and_says_why_it_cannot_be_mapped(tmp_path):
    radii = (4, 5, 6)
    subjects = [{"id": f"s{r}", "segmentation": (two_balls((r, 1)), AFFINE), "age": r} for r in radii]
    result = cmrep.cohort(subjects, tmp_path / "cohort", method="thickness", label=1, jobs=1)
    means = [float(row["mean_local_thickness_mm"]) for row in rows_of(result.folder / "summary.csv")]
    assert result.good and means == pytest.approx([2 * r for r in radii], rel=0.03)
    for analysis in (lambda: cmrep.compare(result, test="age"), lambda: cmrep.pca(result), result.feature):
        with pytest.raises(cmrep.InputError, match="summary.csv"):
            analysis()


def test_a_sheet_that_the_voxels_hardly_resolve_gets_a_warning():
    voxels = np.zeros((30, 30, 9), bool)
    voxels[2:28, 2:28, 4] = True
    assert "under 2 voxels" in cmrep.local_thickness((voxels, np.eye(4))).report["warnings"][0]
