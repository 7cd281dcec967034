"""Testing a column of a cohort's table at every vertex, and on the whole structure."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.options import AnalysisOptions, ComparisonOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.missing import PARTIAL
from cmrep.quality.report import Problem, Report
from cmrep.stats.clusters import ClusterMesh
from cmrep.stats.columns import Row
from cmrep.stats.design_checks import balance_warnings, design_warnings, groups_of, ignored_dependence
from cmrep.stats.inference import Correction, Inference, permutation_tests
from cmrep.stats.measures import Measure, measure_tests
from cmrep.stats.plan import Plan, Question, make_plan
from cmrep.stats.terms import columns_of_term
from cmrep.study.measurement import measure, mode_scores, whole_structure_measures
from cmrep.study.study import Feature, Study, subject_files
from cmrep.surfaces.seams import edges_across_seams
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, listed

_MIN_ADVISED_PERMUTATIONS = 1000  # with these, a p of 0.05 has a standard error of 0.007


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    feature: Feature
    mean_shape: Surface
    values: Floats  # (subjects, vertices) that were tested
    found: Inference
    contrasts: dict[str, Inference]  # of a test of several degrees of freedom
    measures: list[Measure]
    measure_tests: list[dict[str, Any]]
    group_means: dict[str, Surface]  # of the boundaries, the reference group first


def compare_rows(
    study: Study,
    rows: list[Row],
    feature: Feature,
    test: ComparisonOptions,
    analysis: AnalysisOptions,
    listener: Listener,
) -> tuple[Comparison, Report]:
    columns = study.columns
    files = subject_files(study, rows)
    tested = columns_of_term(test.test, columns)
    pair = test.paired or test.asymmetry
    question = Question(
        test=tested,
        covariates=[columns_of_term(term, columns) for term in analysis.covariates],
        categorical=[columns.find(name) for name in analysis.categorical],
        groups=test.groups,
        person=columns.find(analysis.person, columns.ids, files.files) if analysis.person else None,
        pair=columns.find(pair) if pair else None,
        paired_in=columns.find("side") if test.asymmetry else tested[0] if test.paired else None,
        equal_variances=test.variance == "equal",
    )
    plan = make_plan(question, rows)
    dependence = ignored_dependence(plan, columns, files.files, files.contents)
    warnings = plan.warnings + dependence.warnings + design_warnings(plan) + _imbalance(study.rows, plan)
    if test.permutations < _MIN_ADVISED_PERMUTATIONS:
        warnings.append(f"With {counted(test.permutations, 'permutation')}, corrected p-values are rough.")
    problems = [] if dependence.column else _drawn_together(study, plan)
    if dependence.column:
        remedy = f"Set --person {dependence.column}; or, if every row is of a different person, --person id."
        problems.append(Problem(f"{dependence.finding}, so do not use this test's p-values.", remedy))

    measurement = measure(study, feature, plan.rows, analysis.scale, analysis.smooth)
    measures = whole_structure_measures(study, feature, measurement)
    measures += mode_scores(measurement) if test.mode_scores else []
    mean_shape = measurement.aligned.mean
    values = measurement.values
    del measurement  # its points are most of the memory
    group_means = _group_means(study, plan, analysis.scale)
    correction = Correction(test.permutations, test.cluster_p, test.tfce)
    found, contrasts = _test_maps(
        values, plan, mean_shape, correction, lambda done: listener(Progress("Permuting", 0.2 + 0.75 * done))
    )
    warnings += _missing_value_warnings(values, plan.rows, found)
    tests = measure_tests(measures, {plan.contrast: plan.design}) + measure_tests(measures, plan.contrasts())
    report = Report(problems=problems, warnings=warnings, values={"dependent_column": dependence.column})
    return Comparison(plan, feature, mean_shape, values, found, contrasts, measures, tests, group_means), report


def _group_means(study: Study, plan: Plan, scale: bool) -> dict[str, Surface]:
    """If groups alone are tested. They are aligned together, and leave out the fits that are not whole."""
    factor, *others = plan.tested.factors
    is_whole = np.array([not row.get(PARTIAL) for row in plan.rows])
    if others or not factor.levels or not study.report["boundary"] or not is_whole.any():
        return {}
    aligned = study.aligned(study.report["boundary"], list(compress(plan.rows, is_whole)), scale)
    members = {level: factor.values[is_whole] == index for index, level in enumerate(factor.levels)}
    if not all(each.any() for each in members.values()):
        return {}
    return {level: Surface(aligned.points[each].mean(0), aligned.mean.faces) for level, each in members.items()}


def _test_maps(
    values: Floats, plan: Plan, shape: Surface, correction: Correction, on_progress: Callable[[float], None]
) -> tuple[Inference, dict[str, Inference]]:
    """The test, and each of its contrasts."""
    mesh = ClusterMesh(edges_across_seams(shape), shape.vertex_areas())
    contrasts = plan.contrasts()
    share = 0.5 if contrasts else 1.0
    (found,) = permutation_tests(values, [plan.design], mesh, correction, lambda done: on_progress(share * done))
    if not contrasts:
        return found, {}
    each = permutation_tests(
        values, list(contrasts.values()), mesh, correction, lambda done: on_progress(share + share * done)
    )
    return found, dict(zip(contrasts, each, strict=True))


def _imbalance(all_rows: list[Row], plan: Plan) -> list[str]:
    groups = (groups_of(all_rows, column, plan.factors[column.name].levels) for column in plan.question.test)
    return [warning for each in groups for warning in balance_warnings(each, plan.rows)]


def _drawn_together(study: Study, plan: Plan) -> list[Problem]:
    """Rows that were fitted from their own mean resemble each other for that reason alone."""
    if not (name := study.report["settings"].get("within")):
        return []
    column = study.columns.find(name)
    allowed_for = [each for each in (plan.question.person, plan.question.pair) if each]
    by_key = defaultdict(list)
    for row in plan.rows:
        by_key[column.key(row) or (row["id"],), row.get("mirrored")].append(row)
    if all(
        any(len({each.key(row) for row in rows}) == 1 for each in allowed_for) for rows in by_key.values() if rows[1:]
    ):
        return []
    message = f"Rows that share a {column.name} were fitted from their own mean, so do not use this test's p-values."
    return [Problem(message, f"Set --person {column.name}; or run the cohort without --within.")]


def _missing_value_warnings(values: Floats, rows: list[Row], found: Inference) -> list[str]:
    missing = ~np.isfinite(values)
    warnings = []
    if lacking := [row["id"] for row, own in zip(rows, missing, strict=True) if own.any()]:
        warnings.append(
            f"Values are missing at {counted(int(missing.any(0).sum()), 'vertex', 'vertices')}, for {listed(lacking)}. "
            "Each vertex was tested on the subjects that have one; the array n counts them."
        )
    if untested := int((~found.tested).sum()):
        warnings.append(f"Too few subjects have a value at {counted(untested, 'vertex', 'vertices')}; p is 1 there.")
    return warnings
