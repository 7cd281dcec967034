"""Regions on an ellipsoid's template, whose borders and volumes are known."""

import csv
import json

import nibabel
import numpy as np
import pytest

import cmrep
from cmrep.io.models import model_from_json, model_to_json
from support.shapes import ellipsoid_model, mask_where, random_pose
from support.studies import write_study

AXES = np.array([14, 8, 3.5])
TEMPLATE = ellipsoid_model(120, level=2, axes=tuple(AXES))
CUT = 2.0
NAME = "Kopf, größer"


def girdle(x, count=6):
    angles = 0.3 + np.arange(count) * 2 * np.pi / count
    return np.c_[np.full(count, x), np.c_[np.cos(angles), np.sin(angles)] * AXES[1:] * np.sqrt(1 - (x / AXES[0]) ** 2)]


def circle(x, radius, on_boundary):
    angles = np.arange(5) * 2 * np.pi / 5
    flat = np.c_[x + radius * np.cos(angles), radius * np.sin(angles)]
    return np.c_[flat, on_boundary * AXES[2] * np.sqrt(1 - ((flat / AXES[:2]) ** 2).sum(1))]


def ellipsoid(spacing=0.5):
    return mask_where(
        lambda x, y, z: (x / AXES[0]) ** 2 + (y / AXES[1]) ** 2 + (z / AXES[2]) ** 2 < 1, (17, 11, 6), spacing
    )


def assert_cut(skeleton, tolerance=0.8):
    x = skeleton.points[:, 0]
    clear = np.abs(x - CUT) > tolerance
    assert (skeleton.arrays["TemplateRegion"] == np.where(x > CUT, 1, 2))[clear].all()


@pytest.fixture(scope="module")
def named():
    return cmrep.regions(TEMPLATE, {"ignored": girdle(CUT)}, region_names=[NAME, "rest"])


def test_a_curve_right_round_the_shape_cuts_off_its_smaller_end(named):
    assert_cut(named.medial)
    assert (named.model.points == TEMPLATE.points).all() and list(named.report["template_regions"]) == [NAME, "rest"]


@pytest.mark.parametrize("on_boundary", [0, 1, -1])
def test_a_patch_is_the_same_on_the_skeleton_and_on_either_side(on_boundary):
    skeleton = cmrep.regions(TEMPLATE, {"patch": circle(-2, 4, on_boundary)}).medial
    # The spoke from (x, y) ends at these multiples of them.
    tips = skeleton.points[:, :2] / (1 - abs(on_boundary) * (AXES[2] / AXES[:2]) ** 2)
    distances = np.hypot(tips[:, 0] + 2, tips[:, 1])
    assert (skeleton.arrays["TemplateRegion"] == (distances < 4))[np.abs(distances - 4) > 0.8].all()


def test_slicer_s_files_name_their_regions_and_the_smaller_of_two_wins(tmp_path):
    for name, points in {"Small.mrk.json": girdle(9), "Large.mrk.json": girdle(CUT)}.items():
        placed = [{"position": (each * [-1, -1, 1]).tolist()} for each in points]
        curve = {"type": "ClosedCurve", "coordinateSystem": "LPS", "controlPoints": placed}
        (tmp_path / name).write_text(json.dumps({"markups": [curve]}))
    result = cmrep.regions(TEMPLATE, [tmp_path / "Small.mrk.json", tmp_path / "Large.mrk.json"], tmp_path / "t.cmrep")
    assert cmrep.load_model(tmp_path / "t.cmrep").regions.names == ("Small", "Large")
    numbers, x = result.medial.arrays["TemplateRegion"], result.medial.points[:, 0]
    assert [set(numbers[each]) for each in (x > 9.5, (x > 3) & (x < 7.5), x < 1)] == [{1}, {2}, {0}]


@pytest.mark.parametrize(
    ("outlines", "options", "message"),
    [
        ({"a": girdle(0) + [0, 30, 0]}, {}, "from the model"),
        ({"a": girdle(0)[:2]}, {}, "fewer than three"),
        ({"a": circle(0, 0.05, 1)}, {}, "cuts nothing off"),
        ({"a": girdle(5), "b": girdle(5)}, {}, "No vertex is left"),
        ({"a": girdle(5), "A": girdle(-5)}, {}, "different names"),
        ({"a": girdle(5)}, {"region_names": "x,y,z"}, "has 3 names"),
        ((ellipsoid(1).voxels, ellipsoid(1).affine), {}, "gives no parts"),
    ],
)
def test_outlines_that_give_no_regions_are_refused(outlines, options, message):
    with pytest.raises(cmrep.InputError, match=message):
        cmrep.regions(TEMPLATE, outlines, **options)


def test_the_labels_of_a_subject_come_back_in_its_fit(tmp_path):
    mask = ellipsoid()
    labels = mask.voxels * np.where(mask_where(lambda x, y, z: x + 0 * (y + z) > CUT, (17, 11, 6), 0.5).voxels, 3, 7)
    (tmp_path / "names.tsv").write_text("index\tname\n3\tfront\n7\tback\n")
    named = cmrep.regions(TEMPLATE, (labels, mask.affine), names=tmp_path / "names.tsv")
    assert named.good
    fit = cmrep.fit((mask.voxels, mask.affine), tmp_path / "fit", template=named, preset="fast")
    found = np.asanyarray(nibabel.load(fit.folder / "regions.nii.gz").dataobj)
    assert ((found > 0) == mask.voxels).all() and ((found == 1) != (labels == 3)).sum() < 0.03 * mask.voxels.sum()
    assert fit.report["template_regions"]["front"]["volume_mm3"] == pytest.approx((found == 1).sum() / 8)


def test_labels_that_lie_in_layers_are_not_passed_off_as_regions():
    mask = ellipsoid()
    is_above = mask_where(lambda x, y, z: z + 0 * y > 0.05 * x, (17, 11, 6), 0.5).voxels
    result = cmrep.regions(TEMPLATE, (mask.voxels * (1 + is_above), mask.affine))
    assert not result.good and "unlike their labels" in result.report["verdict"]


def test_a_fit_has_the_exact_figures_of_each_region(named):
    mask = ellipsoid()
    placed = named.model.transformed(random_pose(1, mirror=True))
    report = cmrep.fit((mask.voxels, random_pose(1, mirror=True) @ mask.affine), template=placed, keep_pose=True).report
    end, rest = report["template_regions"].values()
    assert end["volume_mm3"] + rest["volume_mm3"] == pytest.approx(report["target_volume_mm3"])
    cap = 1 - CUT / AXES[0]
    assert end["volume_mm3"] / report["target_volume_mm3"] == pytest.approx(cap**2 * (3 - cap) / 4, abs=0.025)
    x, y = np.mgrid[CUT:14:0.02, -8:8:0.02]
    depth = 1 - x**2 / (AXES[0] ** 2 - AXES[2] ** 2) - y**2 / (AXES[1] ** 2 - AXES[2] ** 2)
    on_sheet = np.hypot(*(np.array([x, y]).T * AXES[:2] / (AXES[:2] ** 2 - AXES[2] ** 2)).T) < 1
    assert end["mean_thickness_mm"] == pytest.approx(2 * AXES[2] * np.sqrt(depth[on_sheet]).mean(), rel=0.05)


def test_regions_outlast_every_change_of_mesh_and_every_store(named, tmp_path):
    cmrep.save_model(named.model, tmp_path / "named.cmrep")
    assert cmrep.load_model(tmp_path / "named.cmrep").regions.names == (NAME, "rest")
    assert_cut(cmrep.mesh(model_from_json(json.loads(json.dumps(model_to_json(named.model))))).medial)
    assert_cut(cmrep.mesh(tmp_path / "named.cmrep", level=1).medial)
    assert_cut(cmrep.remesh(named, refine=True).medial)
    assert_cut(cmrep.remesh(named, vertices=80).medial, 1.2)
    mask = ellipsoid(0.8)
    poisson = cmrep.fit((mask.voxels, mask.affine), template=named, method="poisson", keep_pose=True, preset="fast")
    assert_cut(poisson.medial, 1.5)
    assert "regions were left out" in " ".join(cmrep.export(named, brute_force=True).report["notes"])


def test_the_hippocampus_has_its_head_in_front():
    skeleton = cmrep.mesh("hippocampus").medial
    head, body, tail = (skeleton.points[skeleton.arrays["TemplateRegion"] == number, 1].mean() for number in (1, 2, 3))
    assert head > body > tail and skeleton.arrays["TemplateRegion"].all()


def test_a_study_finds_the_thinning_in_its_region_from_the_table_to_the_patient(tmp_path):
    """The patients are thinner near x = 6."""
    table, path = write_study(tmp_path, 16)
    plain = cmrep.load_model(path)
    named = cmrep.regions(plain, {"dented": girdle(1)}, region_names="dented,intact").model
    rows = list(csv.DictReader(table.read_text().splitlines()))
    rows = [{"id": row["id"], "group": row["group"], "segmentation": tmp_path / row["segmentation"]} for row in rows]
    study = cmrep.cohort(rows, tmp_path / "study", template=named, preset="fast", jobs=1)
    for subject in study.subjects:
        skeleton = cmrep.load_result(study.folder / "subjects" / subject).medial
        assert skeleton.points[skeleton.arrays["TemplateRegion"] == 1, 0].mean() > 0

    tests = {each["measure"]: each for each in cmrep.compare(study, test="group", permutations=100).report["measures"]}
    assert tests["Mean thickness, dented"]["p_holm"] < 0.001 < 0.05 < tests["Mean thickness, intact"]["p_holm"]

    long = (cmrep.extract(study, tmp_path / "values", feature="Span").folder / "regions.csv").read_text("ascii")
    header, *cells = csv.reader(long.splitlines())
    values = {tuple(row[:3]): float(row[3]) for row in cells}
    assert header == ["subject", "region", "measure", "value"] and len(values) == len(cells)
    assert all(measure.isidentifier() for _, _, measure in values)
    volumes = [values["001", region, "volume_mm3"] for region in ("dented", "intact", "whole")]
    assert volumes[0] + volumes[1] == pytest.approx(volumes[2])
    assert values["001", "dented", "mean_span_mm"] < values["001", "intact", "mean_span_mm"]
    assert "mean_thickness_mm (dented)" in (study.folder / "summary.csv").read_text()

    reference = cmrep.norms(study, where="group=control")
    centiles = cmrep.deviation(tmp_path / "1.nii.gz", norms=reference).report["regional_centiles"]
    assert centiles["dented"]["centile"] < 1 < centiles["intact"]["centile"]
    assert centiles["dented"]["value"] == pytest.approx(values["001", "dented", "mean_thickness_mm"])

    changed = cmrep.change(tmp_path / "0.nii.gz", tmp_path / "1.nii.gz", template=named, preset="fast").report
    dented, intact = (each["mean_thickness_mm"] for each in changed["regional_change"].values())
    assert dented < intact - 0.5

    without_model = cmrep.cohort(rows[:2], tmp_path / "plain", method="thickness", jobs=1)
    long = (cmrep.extract(without_model, tmp_path / "figures").folder / "regions.csv").read_text()
    assert f"001,whole,volume_mm3,{volumes[2]}" in long
