"""The `sulci` job."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.choices import AUTO, MIN_BRANCH, REGIONS, SIGNS, SMOOTHNESS, SPACES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input, user_path
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.meshes import read_mesh
from cmrep.io.networks import network_files
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.vertex_values import read_vertex_values
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.assessment import figure_rows
from cmrep.reporting.colours import DIVERGING, colours_of
from cmrep.reporting.pictures import Layer, principal_views, render
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.network import Network
from cmrep.sulci.segmentation import minimum_cut, sulcal_preference
from cmrep.sulci.skeleton import region_skeleton
from cmrep.surfaces.curvature import mean_curvature
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, split_list

_BLUR = 1.5  # mm, of the curvature
_CLEAR_SIGN = 0.1  # a feature's correlation with the curvature


def sulcal_skeleton(
    surface: PathLike,
    output: PathLike,
    *,
    region: str = REGIONS[0],
    feature: PathLike | None = None,
    sign: str = AUTO,
    mask: PathLike | None = None,
    label: str | Sequence[int | str] = (),
    smoothness: float = SMOOTHNESS,
    min_length: float = MIN_BRANCH,
    space: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Writes the skeleton of a surface's "sulcal" or "gyral" `region`.

    Parameters
    ----------
    feature, sign
        A file or an array of the surface, to use instead of its mean curvature; and whether that is "negative" or
        "positive" in sulci. By default the sign is found by comparing it with the curvature.
    mask, label
        A file or an array that gives the region itself: its vertices with these labels, or else all but zero.
    smoothness
        The cost of each edge between the two regions, against the vertices' log likelihoods.
    min_length
        Branches whose length, weighted by their continuity, is below this many millimetres are pruned.
    """
    require_choice("region", region, REGIONS)
    require_choice("sign", sign, SIGNS)
    require_choice("space", space or SPACES[0], SPACES)
    require_range("smoothness", smoothness, 0, 1000)
    require_range("least length", min_length, 0, 100_000)
    labels = split_list(label)
    if (mask and (feature or region != REGIONS[0])) or (labels and not mask):
        raise InputError("A mask is the region itself: give it without a feature or a region, and labels only with it.")
    check_destination(output, "sulci")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    mesh = read_mesh(surface, space or "LPS")
    given = read_vertex_values(source, mesh) if (source := mask or feature) else None
    cortex, notes, warnings = Cortex.of(mesh.surface), list[str](), list[str]()
    listener(Progress("Finding the regions", 0.1))
    values = curvature = mean_curvature(cortex.surface, cortex.links, _BLUR)
    if given and mask:
        inside = given.chosen(labels) & cortex.used
    else:
        values = _negative_in_sulci(given.values, curvature, sign, notes, warnings) if given else curvature
        preference = np.zeros(len(values))
        preference[cortex.used] = sulcal_preference(values[cortex.used])
        inside = (minimum_cut(preference, cortex.edges, smoothness) == (region == REGIONS[0])) & cortex.used
    if not inside.any():
        raise InputError("The mask is empty." if mask else f"No {region} region was found: lower the smoothness.")
    found = region_skeleton(cortex, inside, part_of(listener, 0.4, 0.8))
    listener(Progress("Writing", 0.8))
    network = found.network.pruned(min_length)
    settings = {"region": None if mask else region, "feature": feature and str(feature), "sign": sign}
    settings |= {"mask": mask and str(mask), "label": ",".join(labels) or None, "space": space}
    report = {
        **network_report(network, min_length),
        "warnings": warnings,
        "region_share": float(cortex.surface.vertex_areas() @ inside / cortex.surface.area()),
        "notes": notes,
        "inputs": [describe_input(user_path(path)) for path in (surface, given and given.path) if path],
        "settings": {**settings, "smoothness": smoothness, "min_length": min_length},
    }
    arrays = {"Region": inside, "Curvature": curvature, "Distance": found.distance, "Flux": found.flux}
    arrays |= {"Feature": values} if feature else {}
    files = {
        **network_files(network, found.network),
        "surface.vtk": vtk_bytes(
            mesh.surface.points,
            faces=mesh.surface.faces,
            point_arrays={name: each[cortex.standing_for] for name, each in arrays.items()},
        ),
        "report.html": page.page(
            f"Skeleton on {Path(surface).name}",
            report,
            [page.table(figure_rows(report)), *_figures(cortex, values, inside, network)],
        ),
    }
    return write_result(output, "sulci", report, files)


def network_report(network: Network, min_length: float) -> dict[str, Any]:
    figures = network.figures()
    problems = [f"Pruning at {min_length:g} mm leaves nothing: lower it."] * (not figures["branches"])
    counts = counted(figures["branches"], "branch", "branches"), counted(figures["components"], "component")
    return {
        "verdict": " ".join(problems) or "The skeleton has {} in {}.".format(*counts),
        "problems": problems,
        **figures,
    }


def _negative_in_sulci(values: Floats, curvature: Floats, sign: str, notes: list[str], warnings: list[str]) -> Floats:
    known = np.isfinite(values)
    if not known.any() or not np.ptp(values[known]):
        raise InputError("The feature has one value throughout, so it cannot tell sulci from gyri.")
    if not values[known].min() < 0 < values[known].max():
        middle = np.median(values[known])
        middle = middle if values[known].min() < middle < values[known].max() else values[known].mean()
        notes.append(f"The feature does not change sign, so the regions part at {middle:.3g}.")
        values = values - middle
    if not known.all():
        warnings.append(f"The feature is unknown at {counted(int((~known).sum()), 'vertex', 'vertices')}.")
    values = np.where(known, values, 0.0)
    bent = np.clip(curvature, *np.percentile(curvature, [1, 99]))
    agreement = float(np.corrcoef(values, bent)[0, 1]) if np.ptp(bent) else 0.0
    if sign == AUTO:
        if abs(agreement) < _CLEAR_SIGN:
            raise InputError(
                "The feature does not follow the folds: say whether its sign in sulci is negative or positive."
            )
        sign = "negative" if agreement > 0 else "positive"
        notes.append(f"The feature is {sign} in sulci: its correlation with the curvature is {agreement:.2f}.")
    elif agreement * (1 if sign == "negative" else -1) < -_CLEAR_SIGN:
        warnings.append(f"By the surface's curvature, the feature is not {sign} in sulci: check its sign.")
    return values if sign == "negative" else -values


def _figures(cortex: Cortex, values: Floats, inside: Bools, network: Network) -> list[str]:
    """On a smoothed surface, or the depths of the sulci would be hidden."""
    faces, reach = cortex.surface.faces, float(np.percentile(np.abs(values), 95)) or 1.0
    opened = Surface(diffused(cortex.surface.points, cortex.links, min(len(values) // 600, 250)), faces)
    skeleton = np.where(inside[:, None], [0.62, 0.72, 0.85], 0.95)
    skeleton[network.vertices] = 0.75, 0, 0
    front = principal_views(opened.points[cortex.used])[0]
    views = front, front * [-1, 1, -1]
    rows = (
        (colours_of(values, -reach, reach, DIVERGING), "The feature, blue in sulci, from both sides."),
        (skeleton, "The region and its skeleton. The surface is smoothed to open its folds."),
    )
    return [
        page.figure([page.image(render([Layer(opened, colours)], view, 900)) for view in views], caption)
        for colours, caption in rows
    ]
