"""How a test was made: its design, shown, and the methods paragraph of a paper."""

from html import escape
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import GREYS, colours_of
from cmrep.stats.cells import date_of
from cmrep.stats.columns import DATES, GROUPS
from cmrep.stats.inference import Inference
from cmrep.stats.plan import Plan
from cmrep.stats.terms import Factor, Term
from cmrep.study.study import DISPLACEMENT, Study
from cmrep.version import PRODUCT, __version__
from cmrep.words import counted, listed

_PICTURE_HEIGHT = 240  # pixels
_COLUMN_WIDTH = 36
_MAX_NAME = 28  # letters above a column of the picture
_LETTER_HEIGHT = 7  # pixels, of a name that is turned upright
_MODELS = {
    "biharmonic": "continuous medial representations (cm-reps) with a biharmonic radius",
    "poisson": "continuous medial representations (cm-reps) with a Poisson radius",
    "spharm": "spherical harmonic descriptions",
    "curve": "medial curves",
    "sulci": "curves along the major sulci",
    "mrep": "m-reps",
}


def design_summary(plan: Plan) -> dict[str, Any]:
    """For report.json."""
    regression = plan.design.regression()
    return {
        "rows": len(plan.rows),
        "independent_units": len(regression.unit_starts),
        "within_people": plan.design.within_people or plan.design.tests_mean,
        "variance": "equal" if plan.design.equal_variances else "unequal",
        "resampling": "sign flips" if regression.flips_signs else "permutations",
        "tested": plan.tested.name,
        "adjusted_for": [term.name for term in plan.nuisance],
        "columns": [_column_summary(factor, plan) for factor in plan.factors.values()],
    }


def design_section(plan: Plan, summary: dict[str, Any]) -> str:
    rows = [(each["name"], each["role"], each["coding"], _values_in_words(each)) for each in summary["columns"]]
    caption = (
        f"The design matrix: a line for each of the {counted(len(plan.rows), 'row')}, sorted by what is tested. "
        "Black is a column's lowest value and white its highest. Tested columns are bold."
    )
    return (
        "<h2>Design</h2>"
        + page.table(rows, ("Column", "Role", "Coded as", "Values"))
        + page.figure([_matrix_picture(plan)], caption)
    )


def _column_summary(factor: Factor, plan: Plan) -> dict[str, Any]:
    summary: dict[str, Any] = {"name": factor.name, "role": _role(factor, plan), "kind": factor.kind}
    if factor.kind == GROUPS:
        counts = np.bincount(factor.values.astype(int)).tolist()
        summary |= {"coding": f"groups, each against {factor.levels[0]}"}
        summary |= {"counts": dict(zip(factor.levels, counts, strict=True))}
        if plan.question.person is not None or plan.question.pair is not None:
            units = plan.units_of_rows()
            summary["people"] = {level: len(set(units[factor.values == n])) for n, level in enumerate(factor.levels)}
        return summary
    ends = [factor.values.min(), factor.values.max()]
    if factor.kind == DATES:
        return summary | {"coding": "dates: a slope per year", "range": list(map(date_of, ends))}
    figures = {"range": ends, "mean": factor.values.mean(), "sd": factor.values.std(ddof=1)}
    return summary | {"coding": "numbers: a slope", **figures}


def _role(factor: Factor, plan: Plan) -> str:
    if any(factor is each for each in plan.tested.factors):
        return "tested"
    if plan.design.within_people and (factor.name in plan.averaged or _is_constant_within(factor, plan)):
        return "covariate, which each person's own level takes in"
    return "covariate, as each person's mean" if factor.name in plan.averaged else "covariate"


def _is_constant_within(factor: Factor, plan: Plan) -> bool:
    return len(set(zip(plan.units_of_rows(), factor.values, strict=True))) == plan.units_of_rows().max() + 1


def _values_in_words(column: dict[str, Any]) -> str:
    if column["kind"] == DATES:
        return "{} to {}".format(*column["range"])
    if column["kind"] != GROUPS:
        return "{:g} to {:g}; mean {mean:.4g}, SD {sd:.3g}".format(*column["range"], **column)
    counts = []
    for level, count in column["counts"].items():
        of_people = f" of {counted(column['people'][level], 'person', 'people')}" if "people" in column else ""
        counts.append(f"{level} ({counted(count, 'row')}{of_people})")
    return listed(counts)


def _matrix_picture(plan: Plan) -> str:
    terms: list[Term] = [plan.tested, *plan.nuisance]
    names = [name for term in terms if term.matrix().size for name in term.column_names()]
    matrix = np.concatenate([term.matrix() for term in terms], axis=1)
    order = np.lexsort([factor.values for factor in reversed(plan.factors.values())])
    top = _LETTER_HEIGHT * min(max(map(len, names)), _MAX_NAME) + 10
    width = _COLUMN_WIDTH * len(names)
    parts = [
        f'<image y="{top}" width="{width}" height="{_PICTURE_HEIGHT}" preserveAspectRatio="none" '
        f'style="image-rendering:pixelated" href="{page.data_address(_shades(matrix[order]))}"/>',
        f'<rect y="{top}" width="{width}" height="{_PICTURE_HEIGHT}" fill="none" stroke="#888"/>',
    ]
    for index, name in enumerate(names):
        weight = "bold" if index < plan.design.tested.shape[1] else "normal"
        place = f"translate({_COLUMN_WIDTH * (index + 0.6):.0f} {top - 4}) rotate(-90)"
        parts.append(f'<text transform="{place}" font-weight="{weight}">{escape(name[:_MAX_NAME])}</text>')
    size = f'width="{width + 1}" viewBox="0 0 {width + 1} {top + _PICTURE_HEIGHT + 1}"'
    return f'<svg {size} style="max-width:100%" font-size="12">{"".join(parts)}</svg>'


def _shades(matrix: Floats) -> np.ndarray:
    shares = (matrix - matrix.min(0)) / np.maximum(np.ptp(matrix, axis=0), 1e-300)
    return np.rint(255 * colours_of(shares, 0, 1, GREYS)).astype(np.uint8)


def methods_paragraph(study: Study, plan: Plan, found: Inference, settings: dict[str, Any]) -> str:
    sentences = [
        *_data(study, plan, found, settings),
        *_model(plan, found),
        *_correction(plan, found, settings),
        "Measures of the whole structure were tested in the same model, with 95 % confidence intervals and "
        "p-values corrected as in Holm (1979).",
    ]
    return " ".join(sentences)


def _data(study: Study, plan: Plan, found: Inference, settings: dict[str, Any]) -> list[str]:
    people = len(set(plan.units_of_rows()))
    structures = counted(len(plan.rows), "structure")
    if people < len(plan.rows):
        structures += f" from {people:,} {'pairs' if plan.question.person is None else 'people'}"
    chosen = f" (chosen by {'; '.join(settings['where'])})" if settings["where"] else ""
    sentences = [f"{structures}{chosen} were modelled as {_MODELS[study.method]}, with {PRODUCT} {__version__}."]
    if study.report["settings"].get("refine"):
        sentences.append("Each was refitted from the cohort's mean model, blind to all covariates.")
    if study.report["settings"].get("within"):
        sentences.append("Each person's scans were fitted from their own mean model, treating all visits alike.")
    if omitted := len(study.rows) - len(plan.rows):
        sentences.append(f"{omitted:,} more {'was' if omitted == 1 else 'were'} left out.")
    if settings["include_poor"]:
        sentences.append("Valid fits were kept whatever their quality.")
    feature = settings["feature"]
    if feature == DISPLACEMENT:
        feature = "Displacement along the mean boundary's normal, after Procrustes alignment,"
    steps = [f"{feature} was taken at {counted(len(found.p), 'corresponding vertex', 'corresponding vertices')}"]
    if settings["scale"]:
        steps.append("with all structures scaled to one size")
    if settings["smooth"]:
        steps.append(
            f"and smoothed along the mean surface to a full width at half maximum of {settings['smooth']:g} mm"
        )
    return [*sentences, ", ".join(steps) + "."]


def _model(plan: Plan, found: Inference) -> list[str]:
    adjusted = [
        f"each person's mean {term.name}" if term.name in plan.averaged else term.name for term in plan.nuisance
    ]
    adjustment = f", adjusted for {', '.join(adjusted)}" if adjusted else ""
    sentences = [f"A linear model at each vertex tested {plan.tested.name} ({plan.contrast}){adjustment}."]
    if plan.question.pair is not None:
        sentences.append("It was fitted to the differences within pairs.")
    if plan.design.within_people:
        sentences.append("Each person had an intercept of their own.")
    elif len(set(plan.design.persons)) < len(plan.design.persons):
        sentences.append("Each person's values were averaged first.")
    name = found.statistic_name
    if plan.design.equal_variances:
        return [*sentences, f"The classical {name} was used, with {found.degrees_of_freedom:g} degrees of freedom."]
    estimator = "cluster-robust (CR2)" if plan.design.within_people else "heteroscedasticity-consistent (HC2)"
    sentences.append(
        f"{name} used a {estimator} covariance, with a median of {found.degrees_of_freedom:.1f} approximate degrees of "
        "freedom for the error."
    )
    return sentences


def _correction(plan: Plan, found: Inference, settings: dict[str, Any]) -> list[str]:
    count = f"{settings['permutations']:,}"
    if plan.design.within_people or plan.design.tests_mean:
        resampling = f"{count} sign flips of each person's or pair's residuals"
    else:
        resampling = f"{count} permutations of the residuals (Freedman and Lane 1983)"
        if not plan.design.equal_variances:
            resampling += ", standardised by their modelled spread"
    size = "|t|" if found.statistic_name == "t" else "F"
    criteria = [
        f"the largest {size}",
        f"the largest cluster mass above {size} = {found.threshold:.2f} (p = {settings['cluster_p']:g})",
    ]
    if settings["tfce"]:
        criteria.append("threshold-free cluster enhancement with E = 1 and H = 2 (Smith and Nichols 2009)")
    sentences = [f"Family-wise error was controlled with {resampling}, by {', and by '.join(criteria)}."]
    if contrasts := plan.contrasts():
        sentences.append(
            f"The {len(contrasts)} pairwise contrasts were corrected together, over contrasts and vertices."
        )
    return [*sentences, "Tests were two-sided."]
