"""The report that every verdict is derived from."""

import json
import re

import numpy as np

import cmrep
from cmrep.quality.report import Attempt, Problem, Report, ReportedViolation
from support.shapes import ellipsoid_model, mask_where, save_nifti, slab

FOLD = Problem("It folds.", "Fit it again.", "At (1, 2, 3).")


def test_no_later_step_makes_a_result_good():
    report = Report(problems=[FOLD], valid=False) + Report(summary="Good.", valid=True)
    assert not report.good and report.valid is False and report.verdict == "It folds. Fit it again."
    assert (report + Report(problems=[Problem("It is loose.")])).further_problems() == ["At (1, 2, 3).", "It is loose."]


def test_a_report_is_stored_whole():
    report = Report(
        problems=[FOLD, Problem("It is loose.")],
        valid=False,
        violations=[ReportedViolation("fold", "it folds", 1, [[1.0, 2, 3]])],
        warnings=["Wrong side."],
        model_warnings=["Edited."],
        attempts=[Attempt("Ribbon", None, False, "It failed.")],
        values={"dice": 0.5},
        settings={"preset": "fast"},
    )
    again = Report.from_json(json.loads(json.dumps(report.to_json())))
    assert again.to_json() == report.to_json() and again.further_problems() == report.further_problems()
    assert (again.warnings, again.attempts, again.values) == (report.warnings, report.attempts, report.values)


def test_a_verdict_is_a_sentence_and_a_remedy_however_much_was_lost(tmp_path):
    def inside(x, y, z):
        islands = [np.hypot(x - place, np.hypot(y - 17, z)) < 2.8 for place in (-15, -5, 5, 15)]
        return slab(x, 1.4 * y, z, 4) | np.any(islands, axis=0)

    mask = mask_where(inside, (22, 22, 9))
    rows = [{"id": "a", "segmentation": save_nifti(tmp_path / "a.nii", mask.voxels, mask.affine)}]
    template = ellipsoid_model(60, axes=(18.0, 8.0, 3.5))
    cohort = cmrep.cohort(rows, tmp_path / "out", template=template, preset="fast", jobs=1)
    report = cmrep.load_result(cohort.folder / "subjects/a").report
    place = r"\(-?\d[^()]*, -?\d[^()]*\)"
    assert len(report["findings"]) >= 4 and len(re.findall(place, report["problems"][0])) >= 3
    assert len(re.findall(r"\.(?: |$)", report["verdict"])) == 2 and len(report["verdict"]) < 250
    assert not re.search(place, report["verdict"])
    assert not re.search(
        place, re.sub("<[^>]*>", "", (cohort.folder / "report.html").read_text().partition("<body")[2])
    )
