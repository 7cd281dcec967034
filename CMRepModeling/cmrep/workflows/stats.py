"""The `stats` job."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.choices import PERMUTATIONS, require_range
from cmrep.io.files import PathLike
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.study import Study, is_sampled
from cmrep.io.tables import csv_bytes
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting import page
from cmrep.reporting.figures import surface_figure
from cmrep.reporting.plots import Line, line_plot
from cmrep.stats.design import make_design
from cmrep.stats.linear_model import Inference, Neighbourhood, infer
from cmrep.surfaces.seams import edges_across_seams
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, split_list

_ALPHA = 0.05
_MAX_CLUSTERS = 20
_LEVELS = np.r_[np.arange(100) / 1000, np.arange(10, 101) / 100]


def compare(
    cohort: PathLike,
    output: PathLike,
    *,
    test: str,
    covariates: str | Sequence[str] = (),
    feature: str | None = None,
    groups: str | Sequence[str] = (),
    paired: str | None = None,
    asymmetry: str | None = None,
    permutations: int = PERMUTATIONS,
    cluster_p: float = 0.01,
    include_poor: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Tests a column of the cohort's table at every vertex, and writes stats.vtk on the mean shape.

    Parameters
    ----------
    test, covariates
        Columns of numbers or of groups. The test of groups is the second, alphabetically, minus the first.
    feature
        A point array of the subjects' meshes, such as "Radius" or "Intensity", or "Displacement". By default
        "Radius", or "Displacement" for SPHARM.
    groups
        Two values of `test` to compare: the reference first.
    paired
        A column that names each pair, whose two rows differ in `test`.
    asymmetry
        A column that names each person. Right minus left is analysed; test "side" for its mean.
    cluster_p
        The uncorrected p below which vertices form clusters, and count towards the overall p.
    include_poor
        Keep valid fits that are below the Dice floor.
    """
    require_range("number of permutations", permutations, 1, 10_000_000)
    require_range("cluster threshold", cluster_p, 1e-12, 0.5)
    check_destination(output, "stats")
    listener = progress or ignore_progress
    listener(Progress("Reading the cohort", 0.0))
    study, covariates, groups = Study.open(cohort), split_list(covariates), split_list(groups)
    chosen = study.feature(feature or study.report["feature"])
    warnings: list[str] = []
    rows = study.usable(include_poor, is_sampled(chosen.mesh), warnings)
    design = make_design(rows, study.report["delimiter"], test, covariates, groups, paired, asymmetry, warnings)
    mean, values = study.measure(chosen, design.rows)
    if (unknown := ~np.isfinite(values).all(0)).any():
        warnings.append(
            f"Some subject has no value at {counted(int(unknown.sum()), 'vertex', 'vertices')}; p is 1 there."
        )
        values[:, unknown] = 0
    if permutations < 1000:
        warnings.append(f"With {counted(permutations, 'permutation')}, corrected p-values are rough.")
    mesh = Neighbourhood(edges_across_seams(mean), mean.vertex_areas())
    found = infer(
        design.observations @ values, design.tested, design.nuisance, mesh, permutations, cluster_p, design.tests_mean,
        lambda done: listener(Progress("Permuting", 0.2 + 0.75 * done)),
    )  # fmt: skip

    share = float(mesh.areas[found.p_fwe < _ALPHA].sum() / mesh.areas.sum())
    where = f"on {share:.1%} of the surface" if share else "nowhere"
    report = {
        "verdict": f"{chosen.name}, {design.contrast}, in {counted(len(design.rows), 'subject')}: significant {where} "
        f"(family-wise p < {_ALPHA}; the smallest is {found.p_fwe.min():.3g}). The overall p is {found.p_overall:.3g}.",
        "problems": [],
        "warnings": warnings,
        "contrast": design.contrast,
        "subjects": [row["id"] for row in design.rows],
        "excluded": study.excluded,
        "degrees_of_freedom": found.degrees_of_freedom,
        "min_p_fwe": float(found.p_fwe.min()),
        "min_q": float(found.q.min()),
        "p_overall": found.p_overall,
        "share_beyond_threshold": found.share_beyond,
        "significant_share": share,
        "clusters": _clusters(found, mean, mesh),
        "inputs": study.inputs(),
        "settings": {
            "test": test, "covariates": covariates, "feature": chosen.name, "mesh": chosen.mesh, "groups": groups,
            "paired": paired, "asymmetry": asymmetry, "permutations": permutations, "cluster_p": cluster_p,
            "include_poor": include_poor,
        },
    }  # fmt: skip
    arrays = {
        name: getattr(found, name) for name in ("t", "p", "p_fwe", "q", "p_permuted", "p_cluster", "cluster", "effect")
    }
    arrays |= {"d": found.standardised, "r": found.correlation, "mean": values.mean(0)}
    files = {
        "stats.vtk": vtk_bytes(mean.points, faces=mean.faces, point_arrays=arrays),
        "cdf.csv": csv_bytes(["p", "share_of_surface"], np.c_[_LEVELS, _cdf(found, mean)].tolist()),
        "report.html": page.page(f"{chosen.name} by {test}", report, _sections(found, mean, report)),
    }
    return write_result(output, "stats", report, files)


def _clusters(found: Inference, mean: Surface, mesh: Neighbourhood) -> list[dict[str, Any]]:
    clusters = []
    for number in range(1, min(int(found.cluster.max()), _MAX_CLUSTERS) + 1):
        peak = int(np.argmax(np.abs(found.t) * (found.cluster == number)))
        clusters.append(
            {
                "area_mm2": float(mesh.areas[found.cluster == number].sum()),
                "p_cluster": float(found.p_cluster[peak]),
                "peak_t": float(found.t[peak]),
                "peak_effect": float(found.effect[peak]),
                "peak_p_fwe": float(found.p_fwe[peak]),
                "peak_vertex": peak,
                "peak_ras": mean.points[peak].tolist(),
            }
        )
    return clusters


def _cdf(found: Inference, mean: Surface) -> Floats:
    return (_LEVELS[:, None] >= found.p) @ mean.vertex_areas() / mean.area()


def _cdf_figure(found: Inference, mean: Surface) -> str:
    shares = _cdf(found, mean)
    plots = [
        line_plot(
            [Line(_LEVELS[part], shares[part], "Found"), Line(_LEVELS[part], _LEVELS[part], "By chance")], "p", "Share"
        )
        for part in (_LEVELS <= 1, _LEVELS <= 0.1)
    ]
    return page.figure(plots, "The share of the surface at or below each uncorrected p.")


def _sections(found: Inference, mean: Surface, report: dict[str, Any]) -> list[str]:
    keys = ("area_mm2", "p_cluster", "peak_t", "peak_effect", "peak_p_fwe")
    rows = [[number, *(f"{each[key]:.3g}" for key in keys)] for number, each in enumerate(report["clusters"], 1)]
    header = ("Cluster", "Area, mm²", "Cluster p", "Peak t", "Peak effect", "Peak family-wise p")
    significant = np.where(found.p_fwe < _ALPHA, found.t, np.nan)
    return [
        surface_figure(mean, found.t, "t on the mean shape, from both sides:", "", signed=True),
        *(
            [surface_figure(mean, significant, f"t where family-wise p < {_ALPHA}:", "", signed=True)]
            if report["significant_share"]
            else []
        ),
        surface_figure(mean, found.effect, f"The effect, {report['contrast']}:", "", signed=True),
        _cdf_figure(found, mean),
        page.table(rows, header) if rows else "",
    ]
