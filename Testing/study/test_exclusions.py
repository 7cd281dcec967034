"""A subject that the user has excluded is left out of every analysis, and named with the reason."""

import csv
import json
import shutil

import numpy as np
import pytest

import cmrep
from cmrep.io.meshes.reading import read_mesh
from support.process import run_cmrep
from support.studies import write_study


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 6)
    table.write_text(table.read_text().replace("control", '"control, healthy"'))
    cmrep.cohort(table, folder / "cohort", template=template, preset="fast")
    return folder


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study")


def rerun(study):
    return cmrep.cohort(study / "subjects.csv", study / "cohort", template=study / "template.cmrep", preset="fast")


def summary(study):
    with open(study / "cohort" / "summary.csv", encoding="utf-8-sig", newline="") as stream:
        return {row["id"]: row.get("excluded") for row in csv.DictReader(stream)}


def test_analyses_equal_those_of_a_table_without_the_subject(study):
    assert run_cmrep("exclude", "cohort", "003", "--reason", "motion <b>", cwd=study).returncode == 0
    tested = cmrep.compare(study / "cohort", study / "tested", test="group", permutations=50)
    for result in (
        tested,
        cmrep.pca(study / "cohort", study / "pca", modes=1),
        cmrep.asymmetry(study / "cohort", study / "asymmetry", subjects="000,001"),
    ):
        assert "003" not in result.report["subjects"] and result.report["excluded"] == {"003": "motion <b>"}
        assert "003 (motion &lt;b&gt;)" in (result.folder / "report.html").read_text()
    with pytest.raises(cmrep.InputError, match="Give two different subjects"):
        cmrep.asymmetry(study / "cohort", study / "asymmetry", subjects="000,003")

    cmrep.exclude(study / "cohort", "003", undo=True)
    lines = (study / "subjects.csv").read_text().splitlines()
    (study / "subjects.csv").write_text("\n".join(line for line in lines if not line.startswith("003")))
    without = cmrep.compare(rerun(study).folder, study / "without", test="group", permutations=50)
    t = [read_mesh(each.folder / "stats.vtk").point_arrays["t"] for each in (tested, without)]
    assert np.array_equal(*t)


def test_the_cohorts_own_reports_follow_and_a_rerun_keeps_the_list(study):
    page = study / "cohort" / "report.html"
    cmrep.exclude(study / "cohort", "001", reason="=blurré")
    cmrep.exclude(study / "cohort", "004", reason="wrong side")
    cmrep.exclude(study / "cohort", "004", undo=True)
    for _ in range(2):
        assert summary(study) == dict.fromkeys(["000", "002", "003", "004", "005"], "") | {"001": "'=blurré"}
        assert page.read_text().count("001: =blurré") == 1 and "wrong side" not in page.read_text()
        assert rerun(study).report["subjects"][1]["excluded"] == "=blurré"
    cmrep.exclude(study / "cohort", "001", undo=True)
    assert set(summary(study).values()) == {None} and "Excluded from" not in page.read_text()


def test_mistakes_are_refused_and_a_damaged_list_is_never_ignored(study):
    for subject, options, cause in (
        ("3", {"reason": "motion"}, "no subject '3'"),
        ("003", {"reason": "  "}, "give a reason"),
        ("003", {"undo": True}, "is not excluded"),
    ):
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.exclude(study / "cohort", subject, **options)
    for content, cause in (
        ('{"format_version": 1, "excluded": {"003"', "cannot be read"),
        ('{"format_version": 1, "excluded": ["003"]}', "cannot be read"),
        (json.dumps({"format_version": 2}), "newer version"),
    ):
        (study / "cohort" / "exclusions.json").write_text(content)
        with pytest.raises(cmrep.InputError, match=cause):
            cmrep.pca(study / "cohort", study / "pca")


def test_a_group_with_a_comma_in_its_name_can_be_chosen(study):
    done = run_cmrep("stats", "cohort", "--test=group", '--groups=patient,"control, healthy"', "-o", "out", cwd=study)
    assert done.returncode == 0 and "control, healthy minus patient" in done.stdout
