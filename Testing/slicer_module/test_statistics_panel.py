"""Designs, conditions and maps in the Analyse step, as a user would pick and read them."""

import csv
import shutil
from pathlib import Path

import pytest

import cmrep
from cmrep.surfaces.polydata import point_arrays_of
from host import user
from host.proxy import real
from support.scenes import (
    legends,
    listed_in,
    message_of,
    open_analysis,
    open_cohort,
    opened_report,
    reopen_scene,
    run_job,
    staleness_of,
    text_of,
    verdict_of,
)

# For the eight subjects, whose groups alternate between control and patient.
MORE_COLUMNS = {
    "person": ["p1", "p2", "p1", "p2", "p3", "p4", "p3", "p4"],
    "site": ["1", "2", "3", "1", "2", "3", "1", "2"],
    "scanner": ["A, old", "B", "C", "C", "B", "A, old", "B", "C"],
    "scanned": [f"20{year}-03-15" for year in range(11, 19)],
}


@pytest.fixture(scope="module")
def wide_study(fitted_study, tmp_path_factory):
    """The same fits, with more columns, of which the person is the first."""
    folder = shutil.copytree(fitted_study / "cohort", tmp_path_factory.mktemp("wide") / "cohort")
    with open(fitted_study / "subjects.csv") as table:
        rows = list(csv.DictReader(table))
    for index, row in enumerate(rows):
        row |= {name: values[index] for name, values in MORE_COLUMNS.items()}
        row |= {name: str(fitted_study / row[name]) for name in ("segmentation", "image")}
    with open(folder.with_name("subjects.csv"), "w", newline="") as table:
        writer = csv.DictWriter(table, list(dict.fromkeys(["id", "person", *rows[0]])))
        writer.writeheader()
        writer.writerows(rows)
    cmrep.cohort(folder.with_name("subjects.csv"), folder, template=fitted_study / "template.cmrep", jobs=1)
    return folder


@pytest.fixture
def statistics(host, wide_study, tmp_path):
    open_cohort(host, shutil.copytree(wide_study, tmp_path / "a cohort #1"))
    panel = open_analysis(host, "StatisticsPanel")
    user.click(panel.ui.advancedSection)
    user.type_into(panel.ui.permutationsSpinBox, "200")
    return panel


def folder_of(statistic_map):
    """The cohort's latest test is the map's."""
    cohort = Path(statistic_map.report["inputs"][0]["path"]).parent
    return max(cohort.glob("stats-*"), key=lambda path: path.stat().st_mtime_ns)


def run_test(host, statistics):
    return run_job(host, statistics.status, statistics.ui.testButton)


def add_condition(step, column, relation, value):
    ui = step.conditions.ui
    if ui.section.collapsed:
        user.click(ui.section)
    user.choose(ui.columnCombo, column)
    user.choose(ui.relationCombo, relation)
    user.choose(ui.valueCombo, value)
    user.click(ui.addButton)


def rows_of(table):
    return [real(table).item(row, 0).text() for row in range(table.rowCount)]


def shown_on(node):
    return point_arrays_of(node.GetPolyData())["Shown"]


def written(statistic_map, mesh):
    return cmrep.load_result(folder_of(statistic_map)).mesh(mesh).arrays


def test_the_lists_follow_what_each_column_holds(statistics):
    ui = statistics.ui
    assert (ui.testCombo.currentText, ui.personCombo.currentText) == ("group", "person")
    assert not ui.categoricalTable.visible
    for column in ("site", "scanner", "scanned"):
        user.tick(ui.covariatesTable, column)
    user.choose(ui.byCombo, "age")
    assert rows_of(ui.categoricalTable) == ["age", "site"] and "age" not in rows_of(ui.covariatesTable)

    user.choose(ui.testCombo, "scanned")
    assert ui.referenceCombo.currentText == "None: a trend with the date"
    user.choose(ui.testCombo, "site")
    assert ui.referenceCombo.currentText == "None: a trend with the number"
    user.tick(ui.categoricalTable, "site")
    assert listed_in(ui.referenceCombo) == ["All 3, and each pair", "1", "2", "3"]

    user.click(ui.scaleBox)
    assert statistics.options()["scale"]
    user.choose(ui.featureCombo, "Intensity")
    assert not ui.scaleBox.visible and not statistics.options()["scale"]


def test_conditions_narrow_the_count_the_groups_and_the_test(host, statistics, tmp_path):
    step = statistics.owner
    user.choose(statistics.ui.testCombo, "scanner")
    add_condition(step, "scanner", "=", "A, old")
    assert listed_in(step.conditions.ui.relationCombo) == ["=", "≠"] and not step.conditions.ui.addButton.enabled
    assert "do not differ in scanner" in text_of(statistics.status.ui.hintLabel)
    add_condition(step, "scanner", "=", "C")
    assert "Using 5 of 8" in text_of(step.ui.summaryLabel)
    assert listed_in(statistics.ui.referenceCombo) == ["A, old", "C"]
    add_condition(step, "scanned", "<", "2018-03-15")
    summary = "Using 4 of 8 subjects. Only those with scanner=A, old; scanner=C; scanned<2018-03-15."
    assert text_of(step.ui.summaryLabel) == summary
    user.choose(statistics.ui.personCombo, "Every row")
    assert run_test(host, statistics).report["subjects"] == ["000", "002", "003", "005"]

    reopen_scene(host, tmp_path)
    assert text_of(step.ui.summaryLabel) == summary and not staleness_of(statistics)
    differences = open_analysis(host, "DifferencesPanel")
    assert "Using 8 of 8 subjects. This analysis ignores the conditions" in text_of(step.ui.summaryLabel)
    assert "where" not in differences.options() and not step.conditions.widget.visible

    open_analysis(host, "StatisticsPanel")
    user.choose(step.conditions.ui.conditionsCombo, "scanner=A, old")
    user.click(step.conditions.ui.removeButton)
    assert "Using 2 of 8" in text_of(step.ui.summaryLabel) and "other settings" in staleness_of(statistics)


def test_a_condition_that_another_cohort_cannot_meet_stops_the_test(host, statistics, cohort):
    step = statistics.owner
    add_condition(step, "site", "≥", "2")
    open_cohort(host, cohort)
    assert "no column 'site'" in text_of(step.ui.summaryLabel) and not statistics.ui.testButton.enabled
    user.click(step.conditions.ui.removeButton)
    assert statistics.ui.testButton.enabled


def test_a_test_that_ignores_the_person_is_marked_and_one_press_corrects_it(host, statistics):
    from CMRepModelingLib.Panels.Widgets import BAD

    ui = statistics.ui
    user.choose(ui.personCombo, "Not given")
    ignoring = run_test(host, statistics)
    assert BAD in statistics.verdict.ui.verdictLabel.text and "person" in verdict_of(statistics)
    assert not ignoring.good and "not valid" in ignoring.node.GetName()
    statistics.view.ui.thresholdSlider.value = 1
    assert legends() == ["NOT VALID t"]

    corrected = run_job(host, statistics.status, ui.personButton)
    assert corrected.good and corrected.report["settings"]["person"] == "person" == ui.personCombo.currentText
    assert BAD not in statistics.verdict.ui.verdictLabel.text and not staleness_of(statistics)
    assert legends() == ["t where p_fwe <= 0.05"] and not ui.personButton.visible


def test_three_groups_show_f_and_each_contrast_even_without_their_folder(host, statistics, tmp_path):
    ui = statistics.ui
    view = statistics.view.ui
    user.choose(ui.testCombo, "site")
    user.tick(ui.categoricalTable, "site")
    user.choose(ui.personCombo, "Every row")
    user.click(ui.tfceBox)
    result = run_test(host, statistics)
    view.thresholdSlider.value = 1
    assert listed_in(view.statisticCombo) == ["F", "Eta squared"] and "TFCE p" in listed_in(view.correctionCombo)
    assert listed_in(view.contrastCombo)[1:] == [f"{b} minus {a}, between people" for a, b in ("12", "13", "23")]
    assert shown_on(result.node) == pytest.approx(written(result, "stats")["F"])
    assert result.node.GetDisplayNode().GetScalarRange() == pytest.approx((0, shown_on(result.node).max()))
    with pytest.raises(cmrep.InputError, match="eta_squared"):
        result.show("t")

    second = written(result, "contrast_2")
    contrast = "3 minus 1, between people"
    user.choose(view.contrastCombo, "3 minus 1")
    assert shown_on(result.node) == pytest.approx(second["t"]) and legends() == [f"{contrast} t"]
    user.click(view.measuresSection)
    (volume,) = (m for m in result.report["measures"] if (m["measure"], m["contrast"]) == ("Volume", contrast))
    assert text_of(view.measuresLabel).count("Volume") == 1 and f"\n{volume['p']:.2g}\n" in text_of(view.measuresLabel)

    shutil.rmtree(folder_of(result))
    reopen_scene(host, tmp_path)
    assert view.contrastCombo.currentText == contrast and contrast in opened_report(host, statistics)
    assert legends() == [f"{contrast} t"]
    user.choose(view.statisticCombo, "Effect")
    assert shown_on(statistics.result) == pytest.approx(second["effect"])
    user.choose(view.contrastCombo, "All groups")
    assert view.statisticCombo.currentText == "F"


def test_an_interaction_with_its_effect_size_and_report(host, statistics):
    view = statistics.view.ui
    user.choose(statistics.ui.byCombo, "age")
    user.choose(statistics.ui.personCombo, "Every row")
    result = run_test(host, statistics)
    assert "age" in result.report["contrast"] and "patient" in result.report["contrast"]
    assert not view.contrastCombo.visible and "TFCE p" not in listed_in(view.correctionCombo)
    user.choose(view.statisticCombo, "Standardized effect")
    assert result.report["standardised_effect"] in text_of(view.meaningLabel)
    page = statistics.task.study.folder / "stats-Radius-by-group-age" / "report.html"
    assert opened_report(host, statistics) == page.read_text("utf-8")


def test_extracting_the_values_of_some_subjects(host, statistics):
    add_condition(statistics.owner, "group", "=", "patient")
    panel = open_analysis(host, "ExtractPanel")
    result = run_job(host, panel.status, panel.ui.extractButton)
    with open(result.folder / "values.csv") as table:
        assert [row["id"] for row in csv.DictReader(table)] == ["001", "003", "005", "007"]
    assert f"Saved to {statistics.task.study.folder / 'extract-Radius'}." in message_of(panel.status)


def test_the_logic_takes_conditions_in_any_form_and_extracts_any_result(logic, cohort, tmp_path):
    for where in ({"id": ["000", "001"]}, "id=000,001", ["id=000,001"]):
        job = logic.startStats(cohort, "age", where=where)
        job.cancel()
        assert [each for each in job.arguments if "where" in each] == ["--where=id=000,001"]
    result = logic.extract(cohort / "subjects" / "000", tmp_path / "gifti")
    assert any(name.endswith(".gii") for name in result.report["files"])
