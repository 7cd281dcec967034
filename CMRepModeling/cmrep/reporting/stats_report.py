"""The result of `stats`."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.meshes.gifti import maps_gifti, surface_gifti
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.numerics.vectors import dot
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import surface_figure
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.statistics import cdf_figure, cluster_table, map_figures, value_plot
from cmrep.reporting.drawing.views import broad_views, picture, scale_to_fit
from cmrep.reporting.methods_report import design_section, design_summary, methods_paragraph
from cmrep.stats.inference import ALPHA, cdf_table, map_summary
from cmrep.stats.measures import Measure, area_means
from cmrep.stats.plan import Plan
from cmrep.study.comparison import Comparison
from cmrep.study.study import Study
from cmrep.surfaces.surface import Surface
from cmrep.words import counted

_GROUP_PICTURE = 260  # pixels
_PLOTTED_MEASURES = ("Volume", "Mean thickness")


def stats_contents(study: Study, comparison: Comparison, report: Report) -> Contents:
    settings = dict(report.settings)
    plan = comparison.plan
    found = comparison.found
    shape = comparison.mean_shape
    summary = map_summary(found, shape)
    regression = plan.design.regression()
    contrasts = [
        {"contrast": words, "mesh": f"contrast_{number}", **map_summary(each, shape)}
        for number, (words, each) in enumerate(comparison.contrasts.items(), 1)
    ]
    values = {
        "contrast": plan.contrast,
        "statistic": found.statistic_name,
        "standardised_effect": _meaning_of_d(plan),
        "subjects": [row["id"] for row in plan.rows],
        "degrees_of_freedom": regression.residual_freedom,
        "tested_degrees_of_freedom": regression.tested_count,
        "effective_degrees_of_freedom": found.degrees_of_freedom,
        **summary,
        "contrasts": contrasts,
        "measures": comparison.measure_tests,
        "group_means": {group: f"group_{number}" for number, group in enumerate(comparison.group_means, 1)},
        "design": design_summary(plan),
        "methods": methods_paragraph(study, plan, found, settings),
    }
    report += Report(summary=_finding(comparison, summary), values=values)
    clusters = _cluster_values(comparison, len(summary["clusters"]))
    plots = _plots(comparison, clusters, summary["clusters"])
    files = {
        **_map_files(comparison, contrasts),
        **_group_files(comparison.group_means),
        "cdf.csv": csv_bytes(["p", "share_of_surface"], cdf_table(found, shape).tolist()),
        "measures.csv": _measures_csv(comparison.measure_tests, found.statistic_name),
        "subjects.csv": _subjects_csv(plan, [*comparison.measures, *clusters]),
        **{f"plots/{name.lower().replace(' ', '_')}.svg": plot.encode() for name, plot in plots.items()},
    }
    title = f"{settings['feature']} by {settings['test']}"
    return page.with_page(title, Contents(report, files), _sections(comparison, values, plots), judged=False)


def _finding(comparison: Comparison, summary: dict[str, Any]) -> str:
    plan = comparison.plan
    share = summary["significant_share"]
    by_cluster = min((each["p_cluster"] for each in summary["clusters"]), default=1)
    of_clusters = (
        f" A cluster is significant as a whole (p {by_cluster:.3g})." if by_cluster < ALPHA and not share else ""
    )
    where = f"on {share:.1%} of the surface" if share else "at no single vertex" if of_clusters else "nowhere"
    sample = counted(len(plan.rows), "subject")
    if plan.question.person is not None:
        sample = f"{counted(len(plan.rows), 'row')} of {counted(len(set(plan.design.persons)), 'person', 'people')}"
    by_tfce = f" By TFCE the smallest is {summary['min_p_tfce']:.3g}." if "min_p_tfce" in summary else ""
    return (
        f"{comparison.feature.name}, {plan.contrast}, in {sample}: significant {where} (family-wise p < {ALPHA}; the "
        f"smallest is {summary['min_p_fwe']:.3g}).{of_clusters}{by_tfce} The overall p is {summary['p_overall']:.3g}."
    )


def _meaning_of_d(plan: Plan) -> str:
    """For F, that of its contrasts."""
    first, *others = plan.tested.factors
    if plan.design.within_people:
        return "The effect over the residual SD within people"
    if not first.levels or others:
        return "The slope over the residual SD" if not others else "The interaction over the residual SD"
    return "The mean difference over the SD of the differences" if plan.design.tests_mean else "Cohen's d"


def _map_files(comparison: Comparison, contrasts: list[dict[str, Any]]) -> dict[str, bytes]:
    shape = comparison.mean_shape
    present = np.isfinite(comparison.values)
    counts = present.sum(0)
    means = comparison.values.sum(0, where=present) / np.where(counts, counts, np.nan)
    names = ["stats", *(each["mesh"] for each in contrasts)]
    files = {"stats.surf.gii": surface_gifti(shape)}
    for name, found in zip(names, [comparison.found, *comparison.contrasts.values()], strict=True):
        arrays = {
            found.statistic_name: found.statistic,
            **{key: getattr(found, key) for key in ("p", "p_fwe", "q", "p_permuted", "p_cluster", "cluster")},
            **found.effects,
            "mean": means,
            "n": counts,
        }
        if found.p_tfce is not None:
            arrays |= {"tfce": found.tfce, "p_tfce": found.p_tfce}
        files[f"{name}.vtk"] = vtk_bytes(shape.points, faces=shape.faces, point_arrays=arrays)
        files[f"{name}.func.gii"] = maps_gifti(arrays)
    return files


def _differences(means: dict[str, Surface]) -> dict[str, Floats]:
    """Of each group: how far its vertices lie outside the first group's."""
    first = next(iter(means.values()), None)
    return {group: dot(mean.points - first.points, first.vertex_normals()) for group, mean in means.items() if first}


def _group_files(means: dict[str, Surface]) -> dict[str, bytes]:
    return {
        f"group_{number}.vtk": vtk_bytes(mean.points, faces=mean.faces, point_arrays={"Difference": difference})
        for number, (mean, difference) in enumerate(zip(means.values(), _differences(means).values(), strict=True), 1)
    }


def _group_sections(means: dict[str, Surface]) -> list[str]:
    if len(means) < 2:
        return []
    first, *others = means
    view = broad_views(means[first].points)[0]
    scale = scale_to_fit([each.points for each in means.values()], [view], _GROUP_PICTURE)
    shapes = [picture([Layer(mean, BONE)], view, scale, title=group) for group, mean in means.items()]
    differences = _differences(means)
    reach = max(float(np.abs(each).max()) for each in differences.values())
    caption = "Where the mean of {} lies inside (blue) or outside (red) that of {}:"
    return [
        page.heading("Mean shapes"),
        page.figure(shapes, f"{view.name}, after aligning all subjects. They are not adjusted for covariates."),
        *(
            surface_figure(means[each], differences[each], caption.format(each, first), "mm", True, reach)
            for each in others
        ),
    ]


def _cluster_values(comparison: Comparison, count: int) -> list[Measure]:
    areas = comparison.mean_shape.vertex_areas()
    clusters = []
    for number in range(1, count + 1):
        inside = comparison.found.cluster == number
        means = area_means(comparison.values[:, inside], areas[inside])
        clusters.append(Measure(f"Cluster {number}", comparison.feature.unit, means))
    return clusters


def _plots(comparison: Comparison, clusters: list[Measure], figures: list[dict[str, Any]]) -> dict[str, str]:
    """By name: of the significant clusters, and of the chief measures."""
    plots: dict[str, str] = {}
    for cluster, own in zip(clusters, figures, strict=True):
        if min(own["p_cluster"], own["peak_p_fwe"], own.get("peak_p_tfce", 1)) < ALPHA:
            title = _with_unit(f"{comparison.feature.name} in {cluster.name.lower()}", cluster.unit)
            plots[cluster.name] = value_plot(comparison.plan, cluster.values, title)
    for each in comparison.measures:
        if each.name in _PLOTTED_MEASURES:
            plots[each.name] = value_plot(comparison.plan, each.values, _with_unit(each.name, each.unit))
    return plots


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _subjects_csv(plan: Plan, measures: list[Measure]) -> bytes:
    question = plan.question
    columns = [*question.columns, *(each for each in (question.person, question.pair) if each is not None)]
    names = list(dict.fromkeys(column.name for column in columns if column.name in plan.rows[0]["covariates"]))
    rows = [
        [
            row["id"],
            *(row["covariates"][name] for name in names),
            *(float(each.values[index]) if np.isfinite(each.values[index]) else None for each in measures),
        ]
        for index, row in enumerate(plan.rows)
    ]
    return csv_bytes(["id", *names, *(each.name for each in measures)], rows)


def _measures_csv(tests: list[dict[str, Any]], statistic_name: str) -> bytes:
    header = ["measure", "unit", "contrast", "effect", "lower", "upper", "test", "statistic", "df", "p", "p_holm"]
    rows = [
        [
            *(test[key] for key in ("measure", "unit", "contrast", "effect")),
            *(test["interval"] or (None, None)),
            "t" if test["interval"] else statistic_name,
            *(test[key] for key in ("statistic", "degrees_of_freedom", "p", "p_holm")),
        ]
        for test in tests
    ]
    return csv_bytes(header, rows)


def _measures_table(tests: list[dict[str, Any]], contrast: str) -> str:
    """Those of one contrast."""
    own = [test for test in tests if test["contrast"] == contrast]
    if not own:
        return ""
    is_t = own[0]["interval"] is not None
    rows = []
    for test in own:
        estimate = [f"{test['effect']:.3g}", "{:.3g} to {:.3g}".format(*test["interval"])] if is_t else []
        figures = (f"{test[key]:.3g}" for key in ("statistic", "degrees_of_freedom", "p", "p_holm"))
        rows.append([_with_unit(test["measure"], test["unit"]), *estimate, *figures])
    estimates = ("Effect", "95 % interval", "t") if is_t else ("F",)
    return page.table(rows, ("Measure", *estimates, "Error df", "p", "Corrected p"))


def _sections(comparison: Comparison, values: dict[str, Any], plots: dict[str, str]) -> list[str]:
    shape = comparison.mean_shape
    unit = comparison.feature.unit
    sections = [
        *map_figures(comparison.found, shape, values["contrast"], unit),
        cluster_table(values["clusters"], values["statistic"]),
    ]
    if np.ptp(counts := np.isfinite(comparison.values).sum(0)):
        sections.append(surface_figure(shape, counts, "How many subjects each vertex has:", ""))
    if of_clusters := [plot for name, plot in plots.items() if name not in _PLOTTED_MEASURES]:
        caption = (
            "Each subject's mean in a cluster, not adjusted for covariates. A cluster is chosen for its effect, so "
            "this overstates the effect, and is no further test."
        )
        sections.append(page.figure(of_clusters, caption))
    sections += _group_sections(comparison.group_means)
    sections += [page.heading("The whole structure"), _measures_table(values["measures"], values["contrast"])]
    if of_measures := [plot for name, plot in plots.items() if name in _PLOTTED_MEASURES]:
        sections.append(page.figure(of_measures, "Each subject, not adjusted for covariates."))
    for summary, found in zip(values["contrasts"], comparison.contrasts.values(), strict=True):
        sections += [
            page.heading(f"Contrast: {summary['contrast']}"),
            page.paragraph(f"Corrected over all contrasts, the smallest family-wise p is {summary['min_p_fwe']:.3g}."),
            *map_figures(found, shape, summary["contrast"], unit, brief=True),
            cluster_table(summary["clusters"], "t"),
            _measures_table(values["measures"], summary["contrast"]),
        ]
    design = design_section(comparison.plan, values["design"])
    diagnostics = page.folded("How the p-values are distributed", cdf_figure(comparison.found, shape))
    return [*sections, design, page.heading("Methods"), page.paragraph(values["methods"]), diagnostics]
