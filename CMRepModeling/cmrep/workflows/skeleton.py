"""The `skeleton` job."""

from pathlib import Path

import numpy as np

from cmrep.choices import MIN_CONTRIBUTION, require_range
from cmrep.io.files import PathLike
from cmrep.io.labels import Label
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import read_source
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting import page
from cmrep.reporting.assessment import figure_rows
from cmrep.reporting.colours import CATEGORIES, colours_of, rgb
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import MIN_OVERLAP, Skeleton, voronoi_skeleton
from cmrep.voxels.cleanup import clean
from cmrep.voxels.overlap import dice
from cmrep.voxels.smoothing import smooth_shape
from cmrep.words import counted

_BLUR = 0.5  # in volume-to-area ratios
_MIN_LIKENESS = 0.8  # Dice between the smoothed shape and the input


def skeleton(
    input: PathLike,
    output: PathLike,
    *,
    label: Label = None,
    segment: str | None = None,
    space: str | None = None,
    min_contribution: float = MIN_CONTRIBUTION,
    progress: Listener | None = None,
) -> Result:
    """Writes the pruned Voronoi skeleton of the smoothed object, chosen as for `fit`.

    A sheet is pruned if it adds less than the share `min_contribution` of the volume, for as long
    as the balls still fill 98 % of it.
    """
    require_range("least contribution", min_contribution, 0, 1)
    check_destination(output, "skeleton")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    source = read_source(input, label, segment, space)
    mask, cleanup = clean(source.shape.mask)
    smooth = smooth_shape(mask, _BLUR * mask.volume() / mask.surface().area())
    found = voronoi_skeleton(smooth, min_contribution, listener=part_of(listener, 0.1, 0.9))
    if found.overlap < MIN_OVERLAP:
        found = voronoi_skeleton(smooth, min_contribution, MIN_OVERLAP + 0.005, 2.0, part_of(listener, 0.9, 0.99))
    surface = smooth.surface()
    likeness, sheets = dice(surface, source.shape.mask), len(found.contributions)
    problems = []
    if found.overlap < MIN_OVERLAP:
        problems.append(f"The balls fill only {found.overlap:.1%} of the smoothed shape: it is too thin or rough.")
    if likeness < _MIN_LIKENESS:
        problems.append(f"Smoothing left only Dice {likeness:.2f} with the input: segment it on a finer grid.")
    summary = (
        f"The skeleton has {counted(sheets, 'sheet')}, whose balls fill {found.overlap:.1%} of the smoothed shape."
    )
    report = {
        "verdict": " ".join(problems) or summary,
        "problems": problems,
        "warnings": [],
        "sheets": sheets,
        "ball_overlap": found.overlap,
        "smoothed_dice": likeness,
        "sheets_before_pruning": found.unpruned_sheets,
        "contributions": found.contributions.tolist(),
        "max_thickness_mm": float(2 * found.radius.max()),
        "cleanup": cleanup,
        "notes": list(source.shape.notes),
        "inputs": source.inputs,
        "settings": {**source.settings, "min_contribution": min_contribution},
    }
    sections = [page.table(figure_rows(report)), *_figures(found, surface)]
    files = {
        "skeleton.vtk": vtk_bytes(
            found.surface.points,
            faces=found.surface.faces,
            lines=found.bridges,
            point_arrays={"Radius": found.radius},
            cell_arrays={"Sheet": np.r_[np.full(len(found.bridges), -1), found.sheet]},
        ),
        "smoothed.vtk": vtk_bytes(surface.points, faces=surface.faces),
        "report.html": page.page(f"Voronoi skeleton of {Path(input).name}", report, sections),
    }
    listener(Progress("Writing", 1.0))
    return write_result(output, "skeleton", report, files)


def _figures(found: Skeleton, surface: Surface) -> list[str]:
    corners, limits = found.surface.faces.ravel(), (float(found.radius.min()), float(found.radius.max()))
    facets = Surface(found.surface.points[corners], np.arange(len(corners)).reshape(-1, 3))
    by_sheet = rgb(CATEGORIES)[np.repeat(found.sheet, 3) % len(CATEGORIES)]
    shares = [(number, f"{share:.1%}") for number, share in enumerate(found.contributions)]

    def views(colours: np.ndarray) -> list[str]:
        layers = [Layer(surface, BONE, 0.35), Layer(facets, colours)]
        return [page.image(render(layers, view)) for view in principal_views(surface.points)]

    return [
        page.figure(views(colours_of(found.radius[corners], *limits)), "Radius:", page.legend(*limits)),
        page.figure(views(by_sheet), "One colour for each sheet."),
        page.table(shares, ("Sheet", "Volume that it alone fills")),
    ]
