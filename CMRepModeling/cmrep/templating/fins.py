"""Attaching a fin to a control mesh, along a seam with a junction at each end.

The seam is a path of the main sheet's edges. It takes the place of the fin's base, the stretch of the fin's free edge
that lies along it, and a strip of triangles joins it to the fin's next row of vertices.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.model import Model
from cmrep.surfaces.paths import length_graph, resample_polyline, shortest_path
from cmrep.surfaces.seams import crease_triples, on_crease, skeleton_defect
from cmrep.surfaces.strips import triangle_strip
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import adjacency, find_edges, free_loops

_MIN_SEAM_VERTICES = 4  # the two junctions included
_CURVE_SAMPLES = 200  # points that stand for the curve when distances to it are measured
_SMOOTHING_PASSES = 3  # of Laplacian smoothing, which evens out the mesh beside the new seam
_CREASE_STENCIL = np.array([0.15, 0.7, 0.15])  # weights of a crease vertex between its two neighbours, in each pass


def attach_fin(model: Model, main_count: int, fin: Model, curve: Floats) -> Model | None:
    """The fin joined to the model's first `main_count` vertices near the (n, 3) curve; None if there is no room.

    Only the mesh is of use: the radius has yet to be fitted.
    """
    seam = _seam_path(model, main_count, curve)
    if len(seam) < _MIN_SEAM_VERTICES:
        return None
    _, nearest_to_ends = cKDTree(curve).query(model.points[seam[[0, -1]]])
    first, last = np.sort(nearest_to_ends)
    seam_points = resample_polyline(curve[first : last + 1], len(seam))
    trimmed = _without_base(fin, _base_of(fin, seam_points))
    if trimmed is None:
        return None
    fin, exposed_row = trimmed

    fin_offset = len(model.points)
    joined_row = fin_offset + exposed_row
    strip = triangle_strip(seam, joined_row, np.linspace(0, 1, len(seam)), np.linspace(0, 1, len(joined_row)))
    if not _follows_winding(fin, exposed_row):
        strip = strip[:, ::-1]
    faces = np.r_[model.faces, fin_offset + fin.faces, strip]
    points = np.r_[model.points, fin.points]
    points[seam] = seam_points
    on_strip = np.isin(np.arange(len(points)), np.r_[seam, joined_row])
    _smooth_in_place(points, faces, around=on_strip, fixed=seam)
    return replace(model, points=points, faces=faces, rho=np.zeros(len(points)), tau=np.r_[model.tau, fin.tau])


def _seam_path(model: Model, main_count: int, curve: Floats) -> Ints:
    """The vertices of a path of edges near the curve; empty if there is none.

    It touches no free edge, nor another seam or its neighbours, and has no corner that one edge would cut.
    """
    count = len(model.points)
    edges = find_edges(model.faces)
    seam_degree = np.bincount(edges.ends[edges.face_count == 3].ravel(), minlength=count)
    clear_of_seams = adjacency(edges.ends, count) @ seam_degree == 0
    on_main_sheet = np.arange(count) < main_count
    is_allowed = on_main_sheet & clear_of_seams & ~on_crease(edges, count)
    allowed = np.flatnonzero(is_allowed)
    graph = length_graph(model.points, edges.ends[is_allowed[edges.ends].all(1)])
    if not graph.nnz:
        return np.empty(0, np.int64)

    # An edge costs more the farther its ends are from the curve, in mean edge lengths.
    distances, _ = cKDTree(curve).query(model.points)
    cost_factors = sparse.diags(1 + distances / graph.data.mean())
    _, nearest_to_ends = cKDTree(model.points[allowed]).query(curve[[0, -1]])
    start, end = allowed[nearest_to_ends]
    path = shortest_path(cost_factors @ graph @ cost_factors, start, end)
    if not len(path):
        return path
    # A second search, by length and among the path's own vertices, cuts the corners.
    subgraph = (graph + graph.T)[path][:, path]
    return path[shortest_path(subgraph, 0, len(path) - 1)]


def _base_of(fin: Model, curve: Floats) -> Ints:
    """The stretch of the fin's free edge that lies along the curve, in the curve's direction. It may be empty."""
    (outline,) = free_loops(fin.faces)
    _, (start, end) = cKDTree(fin.points[outline]).query(curve[[0, -1]])
    outline = np.roll(outline, -start)
    end = (end - start) % len(outline)
    if end == 0:
        return outline[:0]
    forwards = outline[: end + 1]
    backwards = np.r_[outline[:1], outline[end:][::-1]]
    curve_tree = cKDTree(resample_polyline(curve, _CURVE_SAMPLES))

    def mean_distance(arc: Ints) -> float:
        distances, _ = curve_tree.query(fin.points[arc])
        return distances.mean()

    return min(forwards, backwards, key=mean_distance)


def _without_base(fin: Model, base: Ints) -> tuple[Model, Ints] | None:
    """The fin without the triangles at its base, and the row of vertices that this exposes, in the base's direction.

    None unless a sound mesh with one outline remains, and the exposed vertices form one row of it.
    """
    is_removed = np.isin(fin.faces, base).any(1)
    if len(base) < 2 or is_removed.all():
        return None
    rest, kept = without_unused_points(Surface(fin.points, fin.faces[~is_removed]))
    if skeleton_defect(rest.faces, len(kept)):
        return None
    outlines = free_loops(rest.faces)
    if len(outlines) != 1:
        return None
    (outline,) = outlines
    is_exposed = np.isin(kept[outline], fin.faces[is_removed])
    row_starts = np.flatnonzero(is_exposed & ~np.roll(is_exposed, 1))
    if len(row_starts) != 1 or is_exposed.sum() < 2:
        return None
    row = np.roll(outline, -row_starts[0])[: is_exposed.sum()]
    if not _follows_winding(fin, base):
        row = row[::-1]
    return replace(fin, points=rest.points, faces=rest.faces, tau=fin.tau[kept], rho=fin.rho[kept]), row


def _follows_winding(fin: Model, row: Ints) -> bool:
    """Whether this row of vertices runs along the fin's free edge in the direction of the outline."""
    (outline,) = free_loops(fin.faces)
    successors = np.roll(outline, -1)
    return bool(successors[outline == row[0]][0] == row[1])


def _smooth_in_place(points: Floats, faces: Ints, around: Bools, fixed: Ints) -> None:
    """Laplacian smoothing within two edges of the vertices marked in `around`.

    Of the vertices on a crease, only those marked and not `fixed` move, and they follow the crease.
    """
    count = len(points)
    edges = find_edges(faces)
    neighbours = adjacency(edges.ends, count)
    degrees = np.diff(neighbours.indptr)
    is_near = neighbours @ (neighbours @ around) > 0
    interior = is_near & ~on_crease(edges, count)
    triples = crease_triples(faces, count)
    middles = triples[:, 1]
    moving_triples = triples[around[middles] & ~np.isin(middles, fixed)]
    for _ in range(_SMOOTHING_PASSES):
        points[moving_triples[:, 1]] = _CREASE_STENCIL @ points[moving_triples]
        neighbour_means = neighbours @ points / degrees[:, None]
        points[interior] = ((points + neighbour_means) / 2)[interior]
