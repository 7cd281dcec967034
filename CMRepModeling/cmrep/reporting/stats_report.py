"""The result of `stats`."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.results import Contents
from cmrep.io.study import Study
from cmrep.io.tables import csv_bytes
from cmrep.reporting import page
from cmrep.reporting.figures import surface_figure
from cmrep.reporting.plots import Line, line_plot
from cmrep.stats.design import Design
from cmrep.stats.linear_model import Inference
from cmrep.surfaces.surface import Surface
from cmrep.words import counted

_ALPHA = 0.05
_MAX_CLUSTERS = 20  # that are listed
_P_LEVELS = np.r_[np.arange(100) / 1000, np.arange(10, 101) / 100]  # finer below 0.1, where it matters


def stats_contents(
    study: Study,
    design: Design,
    found: Inference,
    mean_shape: Surface,
    values: Floats,
    warnings: list[str],
    settings: dict[str, Any],
) -> Contents:
    """`values` are the (subjects, vertices) that were tested."""
    areas = mean_shape.vertex_areas()
    share = float(areas[found.p_fwe < _ALPHA].sum() / areas.sum())
    where = f"on {share:.1%} of the surface" if share else "nowhere"
    verdict = (
        f"{settings['feature']}, {design.contrast}, in {counted(len(design.rows), 'subject')}: significant {where} "
        f"(family-wise p < {_ALPHA}; the smallest is {found.p_fwe.min():.3g}). The overall p is {found.p_overall:.3g}."
    )
    report = {
        "verdict": verdict,
        "problems": [],
        "warnings": warnings,
        "contrast": design.contrast,
        "subjects": [row["id"] for row in design.rows],
        "excluded": study.excluded,
        "degrees_of_freedom": found.degrees_of_freedom,
        "min_p_fwe": float(found.p_fwe.min()),
        "min_q": float(found.q.min()),
        "p_overall": found.p_overall,
        "share_beyond_threshold": found.suprathreshold_share,
        "significant_share": share,
        "clusters": _clusters(found, mean_shape),
        "inputs": study.inputs(),
        "settings": settings,
    }
    arrays = {
        "t": found.t,
        "p": found.p,
        "p_fwe": found.p_fwe,
        "q": found.q,
        "p_permuted": found.p_permuted,
        "p_cluster": found.p_cluster,
        "cluster": found.cluster,
        "effect": found.effect,
        "d": found.standardised_effect,
        "r": found.correlation,
        "mean": values.mean(0),
    }
    title = f"{settings['feature']} by {settings['test']}"
    files = {
        "stats.vtk": vtk_bytes(mean_shape.points, faces=mean_shape.faces, point_arrays=arrays),
        "cdf.csv": csv_bytes(["p", "share_of_surface"], np.c_[_P_LEVELS, _cdf(found, mean_shape)].tolist()),
        "report.html": page.page(title, report, _sections(found, mean_shape, report)),
    }
    return Contents(report, files)


def _clusters(found: Inference, mean_shape: Surface) -> list[dict[str, Any]]:
    areas = mean_shape.vertex_areas()
    clusters = []
    for number in range(1, min(int(found.cluster.max()), _MAX_CLUSTERS) + 1):
        members = found.cluster == number
        peak = int(np.argmax(np.abs(found.t) * members))
        clusters.append(
            {
                "area_mm2": float(areas[members].sum()),
                "p_cluster": float(found.p_cluster[peak]),
                "peak_t": float(found.t[peak]),
                "peak_effect": float(found.effect[peak]),
                "peak_p_fwe": float(found.p_fwe[peak]),
                "peak_vertex": peak,
                "peak_ras": mean_shape.points[peak].tolist(),
            }
        )
    return clusters


def _cdf(found: Inference, mean_shape: Surface) -> Floats:
    return (_P_LEVELS[:, None] >= found.p) @ mean_shape.vertex_areas() / mean_shape.area()


def _cdf_figure(found: Inference, mean_shape: Surface) -> str:
    shares = _cdf(found, mean_shape)
    plots = []
    for max_p in (1, 0.1):
        shown = max_p >= _P_LEVELS
        levels = _P_LEVELS[shown]
        plots.append(line_plot([Line(levels, shares[shown], "Found"), Line(levels, levels, "By chance")], "p", "Share"))
    return page.figure(plots, "The share of the surface at or below each uncorrected p.")


def _cluster_table(clusters: list[dict[str, Any]]) -> str:
    keys = ("area_mm2", "p_cluster", "peak_t", "peak_effect", "peak_p_fwe")
    header = ("Cluster", "Area, mm²", "Cluster p", "Peak t", "Peak effect", "Peak family-wise p")
    rows = [[number, *(f"{cluster[key]:.3g}" for key in keys)] for number, cluster in enumerate(clusters, 1)]
    return page.table(rows, header) if rows else ""


def _sections(found: Inference, mean_shape: Surface, report: dict[str, Any]) -> list[str]:
    maps = {"t on the mean shape, from both sides:": found.t}
    if report["significant_share"]:
        maps[f"t where family-wise p < {_ALPHA}:"] = np.where(found.p_fwe < _ALPHA, found.t, np.nan)
    maps[f"The effect, {report['contrast']}:"] = found.effect
    figures = [surface_figure(mean_shape, values, caption, "", signed=True) for caption, values in maps.items()]
    return [*figures, _cdf_figure(found, mean_shape), _cluster_table(report["clusters"])]
