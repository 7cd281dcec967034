"""The shape set, and the medial sheets that its members have in common (Styner 2001, sections 3.2 and 3.3).

The shape space is the mean +- 2 standard deviations along each leading principal mode (eq. 3). Two sheets, whose
points have means mu and covariances S, match by their paired Mahalanobis distance (eq. 4):

    (M(mu_1, S_1, mu_2) + M(mu_2, S_2, mu_1)) / 2,    M(mu, S, x)^2 = (mu - x)' S^-1 (mu - x)
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.mrep.deformation import warped
from cmrep.stats.components import PrincipalComponents
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import voronoi_skeleton
from cmrep.voxels.shape import shape_of_surface
from cmrep.voxels.smoothing import smooth_shape

# The paper's values.
_COVERED_VARIANCE = 0.95  # the share that the shape space holds
_MAX_SCORE = 2.0  # standard deviations along a mode
_MAX_MATCH_DISTANCE = 2.0  # standard deviations between two sheets

_SCORE_PRECISION = 0.3  # standard deviations, in the search for where a mode stops being valid
_MIXED_SHAPES = 19  # a grid that fits so many is expected to fit 95 % of the space
_MAX_SHARE_OUTSIDE = 1 / 3  # of a sheet that the m-rep can do without
_SKELETON_DENSITY = 0.4  # of boundary points, relative to the default of a Voronoi skeleton
_POINTS_PER_SHEET = 1500


@dataclass(frozen=True)
class SheetPoints:
    """A medial sheet, in the frame and units of the mean shape."""

    points: Floats  # (n, 3) uniform by area
    radius: float  # the mean over the sheet
    contribution: float  # the share of its shape's volume that only this sheet's balls fill

    def distance_to(self, other: "SheetPoints") -> float:
        """The paired Mahalanobis distance, in standard deviations."""
        offset = self.points.mean(0) - other.points.mean(0)
        return (self._mahalanobis(offset) + other._mahalanobis(offset)) / 2

    def _mahalanobis(self, offset: Floats) -> float:
        # A flat sheet has no variance across itself, and would match nothing without some added.
        covariance = np.cov(self.points.T) + (self.radius / 2) ** 2 * np.eye(3)
        return float(np.sqrt(offset @ np.linalg.solve(covariance, offset)))


def modes_needed(components: PrincipalComponents) -> int:
    """How many leading modes span the shape space."""
    last_mode = int(np.searchsorted(np.cumsum(components.explained), _COVERED_VARIANCE))
    return min(last_mode + 1, len(components.variances))


def shape_set(space: SurfaceSpace) -> list[tuple[int, float]]:
    """Each member's mode, and its score in standard deviations; the mean comes first.

    Each mode is sampled at 1 and 2 either way, but ends early where the boundary would cross itself.
    """
    members = [(0, 0.0)]
    for mode in range(len(space.modes)):
        for sign in (-1, 1):
            farthest_valid = space.valid_extent(mode, sign, _MAX_SCORE, _SCORE_PRECISION)
            if farthest_valid > 1:
                members.append((mode, float(sign)))
            if farthest_valid > 0:
                members.append((mode, sign * farthest_valid))
    return members


def mixed_shapes(space: SurfaceSpace) -> list[Surface]:
    """Random shapes of the space, in which all modes act at once, as they do in a subject."""
    draws = np.random.default_rng(0).standard_normal((_MIXED_SHAPES, len(space.modes))).clip(-_MAX_SCORE, _MAX_SCORE)
    return [space.surface_at(space.valid_share(scores, _SCORE_PRECISION) * scores) for scores in draws]


def member_sheets(member: Surface, mean: Floats, min_contribution: float) -> tuple[list[SheetPoints], float]:
    """The pruned Voronoi sheets, warped to the mean; and the share of the volume that their balls fill.

    `mean` holds the mean boundary's (n, 3) points, which correspond to those of `member`.
    """
    shape = smooth_shape(shape_of_surface(member).mask, blur=0.0)
    skeleton = voronoi_skeleton(shape, min_contribution, density=_SKELETON_DENSITY)
    clouds = []
    for index, contribution in enumerate(skeleton.contributions):
        is_main_sheet = index == 0
        if is_main_sheet or contribution >= min_contribution:
            sheet = Surface(skeleton.surface.points, skeleton.surface.faces[skeleton.sheet == index])
            radius = np.average(skeleton.radius, weights=sheet.vertex_areas())
            points = warped(sheet.random_points(_POINTS_PER_SHEET), member.points, mean)
            clouds.append(SheetPoints(points, float(radius), float(contribution)))
    return clouds, skeleton.overlap


def common_sheets(
    members: Sequence[Sequence[SheetPoints]], share_outside: Callable[[list[SheetPoints], int, SheetPoints], float]
) -> tuple[list[SheetPoints], int]:
    """The first member's sheets, and each other one that is needed; and how many unmatched ones were not.

    `share_outside(sheets, member, sheet)` says how much of the sheet an m-rep of those sheets misses in that member.
    A ridge of noise has a Voronoi sheet too, but the balls of the others take it in.
    """
    common = list(members[0])
    candidates = [(number, sheet) for number, member in enumerate(members) for sheet in member]
    candidates.sort(key=lambda candidate: -candidate[1].contribution)
    ridges = 0
    for number, candidate in candidates:
        if min(candidate.distance_to(sheet) for sheet in common) <= _MAX_MATCH_DISTANCE:
            continue
        if share_outside(common, number, candidate) > _MAX_SHARE_OUTSIDE:
            common.append(candidate)
        else:
            ridges += 1
    return common, ridges
