"""One test in pictures: its maps, and each subject's value by group or against the tested number."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import surface_figure
from cmrep.reporting.drawing.plots import Axis, Line, line_plot, scatter_plot
from cmrep.stats.columns import DATES, GROUPS
from cmrep.stats.inference import ALPHA, P_LEVELS, Inference, cdf_table
from cmrep.stats.plan import Plan
from cmrep.stats.terms import Factor
from cmrep.surfaces.surface import Surface

_EPOCH = 1970
_GROUP_WIDTH = 0.6  # of the distance between groups
_GOLDEN_RATIO = 0.6180339887  # its multiples spread points evenly, and the same on every run


def cluster_table(clusters: list[dict[str, Any]], statistic_name: str) -> str:
    if not clusters:
        return ""
    titles = {
        "area_mm2": "Area, mm²",
        "p_cluster": "Cluster p",
        f"peak_{statistic_name}": f"Peak {statistic_name}",
        "peak_effect": "Peak effect",
        "peak_p_fwe": "Peak family-wise p",
        "peak_p_tfce": "Peak TFCE p",
    }
    keys = [key for key in titles if key in clusters[0]]
    rows = [[number, *(f"{cluster[key]:.3g}" for key in keys)] for number, cluster in enumerate(clusters, 1)]
    return page.table(rows, ["Cluster", *(titles[key] for key in keys)])


def cdf_figure(found: Inference, shape: Surface) -> str:
    table = cdf_table(found, shape)
    plots = []
    for max_p in (1, 0.1):
        levels, shares = table[max_p >= P_LEVELS].T
        plots.append(
            line_plot(
                [Line(levels, shares, "Found"), Line(levels, levels, "By chance")],
                "Uncorrected p",
                "Share of the surface",
            )
        )
    return page.figure(plots, "The share of the surface at or below each uncorrected p.")


def map_figures(found: Inference, shape: Surface, contrast: str, unit: str, brief: bool = False) -> list[str]:
    """Vertices that were not tested are grey."""
    name = found.statistic_name

    def figure(values: Floats, shown: np.ndarray, caption: str, unit: str = "") -> str:
        return surface_figure(shape, np.where(shown, values, np.nan), caption, unit, signed=name == "t")

    figures = [figure(found.statistic, found.tested, f"{name} on the mean shape, from both sides:")]
    for criterion, p in (("family-wise", found.p_fwe), ("cluster", found.p_cluster), ("TFCE", found.p_tfce)):
        if p is not None and p.min() < ALPHA:
            figures.append(figure(found.statistic, p < ALPHA, f"{name} where {criterion} p < {ALPHA}:"))
    if name == "t" and not brief:
        figures.append(figure(found.effects["effect"], found.tested, f"The effect, {contrast}:", unit))
    return figures


def value_plot(plan: Plan, values: Floats, title: str) -> str:
    """SVG of (rows,) values. Each group's mean is marked, or a straight line fitted. A person's rows are joined."""
    *others, along = sorted(plan.tested.factors, key=lambda factor: factor.kind != GROUPS)
    series = _series_names(others, len(values))
    x = along.values + (_EPOCH if along.kind == DATES else 0)
    units = plan.units_of_rows()
    if plan.question.pair is not None and not plan.question.tests_pairs:
        values, title = plan.design.pairing @ values, f"{title}, right minus left"
        series, x, units = series[::2], x[::2], units[::2]
    known = np.isfinite(values)
    values, series, x, units = values[known], series[known], x[known], units[known]

    names = list(dict.fromkeys(series.tolist()))
    width = _GROUP_WIDTH / len(names)
    scatter = np.zeros(len(x))
    if along.kind == GROUPS:
        x = x + width * (np.array([names.index(name) for name in series]) - (len(names) - 1) / 2)
        scatter = 0.7 * width * ((units * _GOLDEN_RATIO) % 1 - 0.5)
    points = [Line((x + scatter)[series == name], values[series == name], name) for name in names]
    summaries = []
    for name in names:
        own = Line(x[series == name], values[series == name], name)
        summaries += _group_means(own, width) if along.kind == GROUPS else _trend(own)
    is_within = plan.design.within_people or plan.design.tests_mean
    links = _links(x + scatter, values, units) if is_within else []
    return scatter_plot(points, summaries, links, Axis(along.name, along.levels), title)


def _series_names(factors: list[Factor], count: int) -> np.ndarray:
    """(rows,). A number is parted at its median."""
    columns = []
    for factor in factors:
        if factor.kind == GROUPS:
            columns.append([factor.levels[int(value)] for value in factor.values])
        else:
            is_high = factor.values > min(np.median(factor.values), np.unique(factor.values)[-2])
            columns.append([f"{'high' if high else 'low'} {factor.name}" for high in is_high])
    return np.array([", ".join(column[row] for column in columns) for row in range(count)])


def _group_means(points: Line, width: float) -> list[Line]:
    return [
        Line(x + np.array([-0.45, 0.45]) * width, np.full(2, points.y[points.x == x].mean()), points.name)
        for x in np.unique(points.x)
    ]


def _trend(points: Line) -> list[Line]:
    ends = np.array([points.x.min(), points.x.max()])
    if ends[0] == ends[1]:
        return []
    offsets = points.x - points.x.mean()
    slope = offsets @ points.y / (offsets @ offsets)
    return [Line(ends, points.y.mean() + slope * (ends - points.x.mean()), points.name)]


def _links(x: Floats, y: Floats, units: np.ndarray) -> list[Line]:
    """Through each person's mean at each place."""
    links = []
    for unit in np.unique(units):
        places, which = np.unique(x[units == unit], return_inverse=True)
        if len(places) > 1:
            links.append(Line(places, np.bincount(which, y[units == unit]) / np.bincount(which)))
    return links
