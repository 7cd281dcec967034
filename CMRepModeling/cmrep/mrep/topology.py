"""The shape set, and the medial sheets that its members have in common (Styner 2001, 3.2 and 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.mrep.warp import warped
from cmrep.stats.components import Components
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import voronoi_skeleton
from cmrep.voxels.shape import shape_of_surface
from cmrep.voxels.smoothing import smooth_shape

_COVERED = 0.95  # of the variance
_MAJOR = 0.1  # a mode with this share of the variance is sampled at one standard deviation too
_MATCHING = 2.0  # standard deviations
_CLOUD = 1500


@dataclass(frozen=True)
class SheetPoints:
    """A medial sheet in the mean's frame."""

    points: Floats  # (n, 3) uniform by area
    radius: float  # the mean
    contribution: float

    def distance_to(self, other: "SheetPoints") -> float:
        """The paired Mahalanobis distance (eq. 4)."""
        offset = self.points.mean(0) - other.points.mean(0)
        return sum(float(np.sqrt(offset @ np.linalg.solve(each._spread(), offset))) for each in (self, other)) / 2

    def _spread(self) -> Floats:
        # A flat sheet has none across itself, and would then match nothing.
        return np.cov(self.points.T) + (self.radius / 2) ** 2 * np.eye(3)


def modes_needed(components: Components) -> int:
    return min(int(np.searchsorted(np.cumsum(components.explained), _COVERED)) + 1, len(components.variances))


def shape_set(space: SurfaceSpace, explained: Floats) -> list[tuple[int, float]]:
    """Each member's mode and score, the mean first. A mode ends early where the boundary would cross itself."""
    members = [(0, 0.0)]
    for mode in range(len(space.modes)):
        for sign in (-1, 1):
            reach = space.valid_reach(mode, sign, 2.0, 0.3)
            members += [(mode, sign * score) for score in (1.0,) * int(explained[mode] >= _MAJOR) if score < reach]
            members += [(mode, sign * reach)] * (reach > 0)
    return members


def member_sheets(member: Surface, mean: Floats, min_contribution: float) -> tuple[list[SheetPoints], float]:
    """The pruned sheets, warped to the `mean` boundary, and the share of the volume that their balls fill."""
    skeleton = voronoi_skeleton(smooth_shape(shape_of_surface(member).mask, 0.0), min_contribution, density=0.6)
    clouds = []
    for number, contribution in enumerate(skeleton.contributions):
        if number == 0 or contribution >= min_contribution:
            sheet = Surface(skeleton.surface.points, skeleton.surface.faces[skeleton.sheet == number])
            radius = float(np.average(skeleton.radius, weights=sheet.vertex_areas()))
            clouds.append(
                SheetPoints(warped(sheet.random_points(_CLOUD), member.points, mean), radius, float(contribution))
            )
    return clouds, skeleton.overlap


def common_sheets(members: Sequence[Sequence[SheetPoints]]) -> list[SheetPoints]:
    """The first member's sheets, and each other sheet that matches none so far, the weightiest first."""
    common = list(members[0])
    for cloud in sorted((cloud for member in members[1:] for cloud in member), key=lambda each: -each.contribution):
        if min(cloud.distance_to(known) for known in common) > _MATCHING:
            common.append(cloud)
    return common
