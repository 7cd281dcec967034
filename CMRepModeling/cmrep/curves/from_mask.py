"""From a segmented shape to its surface and medial curve."""

from cmrep.curves.descent import find_curve
from cmrep.curves.features import Tube
from cmrep.curves.interior import Interior
from cmrep.progress import Listener
from cmrep.voxels.boundary_mesh import boundary_mesh, projected_onto
from cmrep.voxels.cleanup import Cleanup, clean
from cmrep.voxels.shape import Shape

_BOUNDARY_VERTICES = 2500
_PROJECTION_REACH = 0.6  # voxels: a mask's boundary lies within half of one of the surface that it was made from


def tube_of(shape: Shape, listener: Listener, *, spherical: bool) -> tuple[Tube, Cleanup]:
    """The curve starts at the stouter end. Also returns what was cleaned up.

    A given surface keeps its vertices, unless the result must have `spherical` topology.
    """
    cleanup = clean(shape.mask)
    mask = cleanup.mask
    surface = shape.given_surface
    if surface is None:
        surface = boundary_mesh(mask, _BOUNDARY_VERTICES)
    elif spherical:
        reach = _PROJECTION_REACH * mask.spacing.max()
        surface = projected_onto(boundary_mesh(mask, _BOUNDARY_VERTICES), surface, reach)
    tube = Tube.of(surface, find_curve(surface, Interior(mask), listener))
    stouter_at_end = (tube.gof - 0.5) @ (surface.vertex_areas() * tube.radius) > 0
    return tube.reversed() if stouter_at_end else tube, cleanup
