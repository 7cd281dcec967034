"""From a mask to its spherical parameterization and its harmonics."""

from dataclasses import dataclass

from cmrep.choices import DEGREE, DICE_FLOOR, MAX_DEGREE, SIDES, require_choice, require_range
from cmrep.progress import Listener, Progress, part_of
from cmrep.spharm.description import Spharm, spharm_description
from cmrep.spharm.self_intersections import series_without_self_intersections
from cmrep.surfaces.parameterization.sphere_map import SphereMap, map_to_sphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.cleanup import clean, largest_piece
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import shape_of_surface

_MIN_VERTICES = 2500
_REFERENCE_VERTICES = 1000
_VERTICES_PER_COEFFICIENT = 3  # so that the least-squares fit is well determined
_PROJECTION_REACH = 0.6  # voxels: a mask's boundary lies within half of one of the surface that it was made from
_MAX_DEGREE_AT_LEVEL_4 = 20  # an icosahedron subdivided four times has too few points for more


@dataclass(frozen=True)
class SpharmSettings:
    degree: int = DEGREE
    subdivisions: int | None = None
    reference: str | None = None  # its name
    side: str | None = None
    min_dice: float = DICE_FLOOR
    accept: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_range("degree", self.degree, 1, MAX_DEGREE)
        require_range("number of subdivisions", self.level, 1, 7)
        require_choice("side", self.side or SIDES[0], SIDES)
        require_range("Dice floor", self.min_dice, 0, 1)

    @property
    def level(self) -> int:
        if self.subdivisions is not None:
            return self.subdivisions
        return 4 if self.degree <= _MAX_DEGREE_AT_LEVEL_4 else 5


@dataclass(frozen=True)
class SpharmFit:
    series: Spharm
    sphere_map: SphereMap
    boundary: Surface  # the series at the icosahedron's points
    untangling_shift: float  # mm: the most that it was moved to undo a self-intersection


def spherical_map(mask: Mask, degree: int, listener: Listener, exact: Surface | None = None) -> SphereMap:
    """`exact` is the surface that the mask was made from, if there is one."""
    listener(Progress("Meshing", 0.0))
    surface = boundary_mesh(mask, max(_MIN_VERTICES, _VERTICES_PER_COEFFICIENT * degree**2))
    if exact is not None:
        surface = projected_onto(surface, exact, _PROJECTION_REACH * mask.spacing.max())
    return map_to_sphere(surface, part_of(listener, 0.1, 1.0))


def reference_of_surface(surface: Surface, mirrored: bool) -> Spharm:
    """A rough description, which only has to settle the flips of other shapes."""
    mask = clean(largest_piece(shape_of_surface(surface).mask)).mask
    return spharm_description(map_to_sphere(boundary_mesh(mask, _REFERENCE_VERTICES)), DEGREE, mirror=mirrored)


def spharm_of_mask(
    mask: Mask, exact: Surface | None, reference: Spharm | None, settings: SpharmSettings, listener: Listener
) -> SpharmFit:
    sphere_map = spherical_map(mask, settings.degree, part_of(listener, 0.05, 0.8), exact)
    listener(Progress("Harmonics", 0.8))
    mirror = settings.side == "right" if settings.side else None
    series, shift = series_without_self_intersections(
        spharm_description(sphere_map, settings.degree, reference, mirror), settings.level
    )
    return SpharmFit(series, sphere_map, series.boundary(settings.level), shift)
