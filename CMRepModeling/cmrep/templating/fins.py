"""Attaching a fin to a control mesh, along a seam with a junction at each end."""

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

_MIN_SEAM_VERTICES = 4


def with_fin(model: Model, main_count: int, fin: Model, curve: Floats) -> Model | None:
    """The fin joined to the model's first `main_count` vertices near the curve; None if there is no room for it.

    Only the mesh is of use: the radius has yet to be fitted.
    """
    if len(seam := _path_along(model, main_count, curve)) < _MIN_SEAM_VERTICES:
        return None
    first, last = np.sort(cKDTree(curve).query(model.points[seam[[0, -1]]])[1])
    curve, count = resample_polyline(curve[first : last + 1], len(seam)), len(model.points)
    if (trimmed := _without_base(fin, _base_of(fin, curve))) is None:
        return None
    fin, base = trimmed
    strip = triangle_strip(seam, count + base, np.linspace(0, 1, len(seam)), np.linspace(0, 1, len(base)))
    if not _runs_forwards(fin, base):
        strip = strip[:, ::-1]
    points, faces = np.r_[model.points, fin.points], np.r_[model.faces, count + fin.faces, strip]
    points[seam] = curve
    points = _relaxed(points, faces, np.isin(np.arange(len(points)), np.r_[seam, count + base]), seam)
    return replace(model, points=points, faces=faces, rho=np.zeros(len(points)), tau=np.r_[model.tau, fin.tau])


def _path_along(model: Model, main_count: int, curve: Floats) -> Ints:
    """Along edges, without touching a free edge or another seam, and without a corner that one edge would cut."""
    edges, count = find_edges(model.faces), len(model.points)
    open_to_it = ~on_crease(edges, count) & (np.arange(count) < main_count)
    others = np.bincount(edges.ends[edges.face_count == 3].ravel(), minlength=count)
    open_to_it &= adjacency(edges.ends, count) @ others == 0
    graph, usable = length_graph(model.points, edges.ends[open_to_it[edges.ends].all(1)]), np.flatnonzero(open_to_it)
    if not graph.nnz:
        return usable[:0]
    tolls = sparse.diags(1 + cKDTree(curve).query(model.points)[0] / graph.data.mean())
    ends = usable[cKDTree(model.points[usable]).query(curve[[0, -1]])[1]]
    rough = shortest_path(tolls @ graph @ tolls, *ends)
    return rough[shortest_path((graph + graph.T)[rough][:, rough], 0, len(rough) - 1)] if len(rough) else rough


def _base_of(fin: Model, curve: Floats) -> Ints:
    """The stretch of the fin's edge that lies along the curve, in its direction."""
    (outline,) = free_loops(fin.faces)
    start, end = cKDTree(fin.points[outline]).query(curve[[0, -1]])[1]
    outline, end = np.roll(outline, -start), (end - start) % len(outline)
    ways = outline[: end + 1], np.r_[outline[:1], outline[end:][::-1]]
    dense = cKDTree(resample_polyline(curve, 200))
    return min(ways, key=lambda way: dense.query(fin.points[way])[0].mean()) if end else outline[:0]


def _without_base(fin: Model, base: Ints) -> tuple[Model, Ints] | None:
    """The seam takes that row's place. Also the row that is laid bare, in the same direction."""
    gone = np.isin(fin.faces, base).any(1)
    if len(base) < 2 or gone.all():
        return None
    rest, kept = without_unused_points(Surface(fin.points, fin.faces[~gone]))
    if skeleton_defect(rest.faces, len(kept)) or len(loops := free_loops(rest.faces)) != 1:
        return None
    bare = np.isin(kept[loops[0]], fin.faces[gone])
    if (starts := np.flatnonzero(bare & ~np.roll(bare, 1))).size != 1 or bare.sum() < 2:
        return None
    row = np.roll(loops[0], -starts[0])[: bare.sum()]
    rest_of_fin = replace(fin, points=rest.points, faces=rest.faces, tau=fin.tau[kept], rho=fin.rho[kept])
    return rest_of_fin, row if _runs_forwards(fin, base) else row[::-1]


def _runs_forwards(fin: Model, base: Ints) -> bool:
    (outline,) = free_loops(fin.faces)
    return bool(np.roll(outline, -1)[outline == base[0]][0] == base[1])


def _relaxed(points: Floats, faces: Ints, changed: Bools, held: Ints) -> Floats:
    """Evens out the mesh round the changed vertices. Those on a crease follow the crease."""
    edges, count = find_edges(faces), len(points)
    links, triples = adjacency(edges.ends, count), crease_triples(faces, count)
    near = links @ (links @ changed) > 0
    inner, along = near & ~on_crease(edges, count), triples[changed[triples[:, 1]] & ~np.isin(triples[:, 1], held)]
    for _ in range(3):
        points[along[:, 1]] = np.array([0.15, 0.7, 0.15]) @ points[along]
        points[inner] = ((points + links @ points / np.diff(links.indptr)[:, None]) / 2)[inner]
    return points
