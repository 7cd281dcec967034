"""The pruned Voronoi skeleton of a smooth shape (Styner 2001, section 3.3).

The steps: sample the boundary, take the inner Voronoi diagram of the samples, prune its sheets by their volumetric
contribution, and merge the sheets that continue each other.
"""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import transform_points
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import orient_consistently
from cmrep.voronoi.cell_complex import CellComplex
from cmrep.voronoi.diagram import inner_voronoi_diagram, poisson_disk_points
from cmrep.voronoi.pruning import BallCoverage, prune_sheets, share_in_balls, sheet_contributions
from cmrep.voronoi.sheets import group_faces, merge_sheets
from cmrep.voxels.mask import Mask
from cmrep.voxels.smoothing import SmoothShape, smooth_shape

MIN_OVERLAP = 0.98  # the share of the shape that the pruned skeleton's balls must cover
_OVERLAP_MARGIN = 0.004  # added to it while pruning, for the sampling error of the probes

# The union of balls is dented between the sites, so a thin shape needs more of them. Counts are for a density of 1.
_SITES_PER_ISOPERIMETRIC_RATIO = 8  # the ratio is area^3 / volume^2
_MIN_SITES = 4000
_MAX_SITES = 20_000

_PROBE_COUNT = 24_000  # random points in the shape, by which volumes are estimated
_PROBE_LEVEL = -0.15  # of the shape's values: probes are drawn from voxels above it, to include those partly inside
_BLUR = 0.5  # in volume-to-area ratios, so that it follows the shape's thickness
# A second try, for balls that fill too little of the shape, prunes less and samples more densely.
_RETRY_OVERLAP = MIN_OVERLAP + 0.005
_RETRY_DENSITY = 2.0


@dataclass(frozen=True)
class Skeleton:
    """Lengths are in the units of the shape's affine: RAS millimetres, unless the caller has rescaled it."""

    surface: Surface  # the sheets, each wound consistently
    radius: Floats  # (points,) of the medial balls
    sheet: Ints  # (triangles,) from 0, by falling volume
    bridges: Ints  # (k, 2) points: the edges that join sheets where the shape is a round tube
    overlap: float  # the share of the shape that the balls cover
    contributions: Floats  # (sheets,) the share that only this sheet's balls cover
    unpruned_sheets: int  # how many the Voronoi diagram had


def voronoi_skeleton(
    shape: SmoothShape,
    min_contribution: float,
    min_overlap: float = MIN_OVERLAP,
    density: float = 1.0,
    listener: Listener = ignore_progress,
) -> Skeleton:
    """Prunes each sheet that alone covers at most `min_contribution` of the shape, while `min_overlap` stays covered.

    Both are shares of the shape's volume. `density` scales the numbers of Voronoi sites and of probes.
    """
    listener(Progress("Voronoi diagram", 0.0))
    diagram = inner_voronoi_diagram(_boundary_sites(shape, density), shape.contains)
    if diagram.face_count == 0:
        raise InputError("The object is too thin for its size to have a skeleton: segment it on a finer grid.")

    listener(Progress("Pruning", 0.4))
    pruning_probes, overlap_probes = _two_sets_of_probes(shape, density)
    coverage = BallCoverage(diagram, pruning_probes)
    cells = prune_sheets(diagram, coverage, min_contribution, min_coverage=min_overlap + _OVERLAP_MARGIN)

    listener(Progress("Merging sheets", 0.9))
    sheet_of_face = merge_sheets(diagram, group_faces(diagram, cells.kept_faces))
    return _triangulated_skeleton(cells, sheet_of_face, coverage, overlap_probes)


def _boundary_sites(shape: SmoothShape, density: float) -> Floats:
    surface = shape.surface()
    count = _SITES_PER_ISOPERIMETRIC_RATIO * surface.area() ** 3 / shape.mask().volume() ** 2
    return poisson_disk_points(surface, int(density * np.clip(count, _MIN_SITES, _MAX_SITES)))


def _two_sets_of_probes(shape: SmoothShape, density: float) -> tuple[Floats, Floats]:
    """Uniform in the shape, and independent, so that the overlap is not measured on the probes that guided pruning."""
    generator = np.random.default_rng(0)
    voxels = np.argwhere(shape.values > _PROBE_LEVEL)
    draws = int(density * _PROBE_COUNT * len(voxels) / shape.mask().voxels.sum())

    def draw_probes() -> Floats:
        indices = generator.choice(voxels, draws) + generator.random((draws, 3)) - 0.5
        points = transform_points(shape.affine, indices)
        return points[shape.contains(points)]

    return draw_probes(), draw_probes()


def _triangulated_skeleton(
    cells: CellComplex, sheet_of_face: Ints, coverage: BallCoverage, overlap_probes: Floats
) -> Skeleton:
    """Numbers the sheets by falling volume, and leaves out the Voronoi vertices that are not used."""
    diagram = cells.diagram
    covered = coverage.of_sheets(sheet_of_face)
    largest_first = np.argsort(-covered.sum(1), kind="stable")
    rank_of_sheet = np.argsort(largest_first)

    triangles, face_of_triangle = diagram.fan_triangles(cells.kept_faces)
    sheet_of_triangle = rank_of_sheet[sheet_of_face[face_of_triangle]]
    for sheet in range(len(largest_first)):
        in_sheet = sheet_of_triangle == sheet
        triangles[in_sheet] = orient_consistently(triangles[in_sheet])

    used, renumbered = np.unique(np.r_[triangles.ravel(), cells.bridges().ravel()], return_inverse=True)
    centres = diagram.centres[used]
    radii = diagram.radii[used]
    unpruned_sheet_of_face = group_faces(diagram, np.ones(diagram.face_count, bool))
    return Skeleton(
        surface=Surface(centres, renumbered[: triangles.size].reshape(-1, 3)),
        radius=radii,
        sheet=sheet_of_triangle,
        bridges=renumbered[triangles.size :].reshape(-1, 2),
        overlap=share_in_balls(overlap_probes, centres, radii),
        contributions=sheet_contributions(covered)[largest_first] / coverage.probe_count,
        unpruned_sheets=int(unpruned_sheet_of_face.max()) + 1,
    )


def skeleton_of_mask(mask: Mask, min_contribution: float, listener: Listener) -> tuple[Skeleton, Surface]:
    """Also the smoothed surface whose skeleton it is. Both are in RAS millimetres."""
    smooth = smooth_shape(mask, _BLUR * mask.volume() / mask.surface().area())
    found = voronoi_skeleton(smooth, min_contribution, listener=part_of(listener, 0.1, 0.9))
    if found.overlap < MIN_OVERLAP:
        found = voronoi_skeleton(smooth, min_contribution, _RETRY_OVERLAP, _RETRY_DENSITY, part_of(listener, 0.9, 0.99))
    return found, smooth.surface()
