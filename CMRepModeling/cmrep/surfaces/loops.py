"""The part of a surface that a closed curve cuts off."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import TINY, norm
from cmrep.surfaces.paths import arc_lengths, shortest_path
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, find_edges

_SAMPLES = 50  # of the spline between two control points


def enclosed(surface: Surface, control_points: Floats) -> Bools:
    """(vertices,): the curve and all but the largest part that it leaves. None at all if it parts nothing.

    The curve is the spline through three or more (n, 3) points, of which no two in a row are the same.
    """
    ends = find_edges(surface.faces).ends
    on_curve = _traced(surface.points, ends, np.r_[control_points, control_points[:1]])
    parts = connected_pieces(ends[~on_curve[ends].any(1)], len(on_curve))
    areas = surface.vertex_areas()
    inside = (parts != np.bincount(parts, areas * ~on_curve).argmax()) & (areas > 0)
    return inside & (inside & ~on_curve).any()


def _traced(points: Floats, ends: Ints, loop: Floats) -> Bools:
    """The vertices of the way along the edges that keeps nearest to the spline, which may leave a curved surface."""
    from scipy.interpolate import CubicSpline  # a fit starts sooner without it

    knots = arc_lengths(loop)
    spline = CubicSpline(knots, loop, bc_type="periodic")
    used = np.unique(ends)
    stops = used[cKDTree(points[used]).query(loop)[1]]
    lengths = np.maximum(norm(np.subtract(*points[ends.T])), TINY)
    middles = points[ends].mean(1)
    on_curve = np.zeros(len(points), bool)
    for index in range(len(loop) - 1):
        detours = cKDTree(spline(np.linspace(knots[index], knots[index + 1], _SAMPLES))).query(middles)[0]
        graph = sparse.csr_matrix((lengths * (lengths.mean() + detours), tuple(ends.T)), shape=(len(points),) * 2)
        on_curve[shortest_path(graph, *stops[index : index + 2])] = True
    return on_curve
