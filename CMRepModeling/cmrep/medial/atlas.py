"""(u, v) on the skeleton. Each sheet gets a square of its own, and these share the range of u equally."""

import numpy as np
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.medial.fourier import grid_uv
from cmrep.medial.model import POISSON, Model
from cmrep.surfaces.parameterization.square_map import square_map
from cmrep.surfaces.paths import shortest_path
from cmrep.surfaces.seams import cut_apart, fans_apart, sheet_numbers
from cmrep.surfaces.subdivision import CHILDREN
from cmrep.surfaces.topology import adjacency, find_edges, free_loops


def corner_uv(model: Model) -> Floats:
    """(triangles of the atoms, 3, 2), each in its sheet's own unit square. The same for all models on one mesh."""
    uv = grid_uv()[model.faces] if model.scheme == POISSON else _control_uv(model.faces, len(model.points))
    for _ in range(model.level):
        # Midpoints, since Loop's weights would round the square's corners.
        middles = (np.roll(uv, -1, axis=1) + np.roll(uv, -2, axis=1)) / 2
        uv = np.concatenate([uv, middles], axis=1)[:, CHILDREN].reshape(-1, 3, 2)
    return uv


def _control_uv(faces: Ints, count: int) -> Floats:
    cut, uv = cut_apart(faces, count, find_edges(faces)), np.empty((*faces.shape, 2))
    sheets = sheet_numbers(cut.faces)
    for sheet in range(sheets.max() + 1):
        own = sheets[cut.faces[:, 0]] == sheet
        # A seam within one sheet is a slit in it, which closes again here.
        used, local = np.unique(faces[own], return_inverse=True)
        ends = cut.junctions[sheets[cut.junctions[:, 1]] == sheet, 1]
        uv[own] = _sheet_uv(local.reshape(-1, 3), len(used), np.searchsorted(used, cut.original[ends]))
    return uv


def _sheet_uv(faces: Ints, count: int, junctions: Ints) -> Floats:
    loops = free_loops(faces)
    if len(loops) == 1:
        return square_map(faces, count, _fin_corners(loops[0], junctions) if len(junctions) == 2 else None)[faces]
    if len(loops) != 2:
        raise InputError("A sheet of the model has several holes, so it has no (u, v) coordinates.")
    # A band is cut open along the fewest edges.
    edges = find_edges(faces)
    links = adjacency(edges.ends, count)
    hops = csgraph.shortest_path(links, unweighted=True, indices=loops[0])[:, loops[1]]
    start, end = divmod(int(hops.argmin()), hops.shape[1])
    path = shortest_path(links, loops[0][start], loops[1][end])
    faces, original = fans_apart(faces, count, edges, ~edges.free & ~np.isin(edges.ends, path).all(1))
    (outline,) = free_loops(faces)
    corners = outline[np.isin(original[outline], path[[0, -1]])]
    first = int(np.flatnonzero(original[corners] != np.roll(original[corners], -1))[0])
    return square_map(faces, len(original), np.roll(corners, -first))[faces]


def _fin_corners(outline: Ints, junctions: Ints) -> Ints:
    """The shorter way between the junctions, which as a rule is the seam, becomes the side v = 0."""
    start, end = np.flatnonzero(np.isin(outline, junctions)).tolist()
    start, base = (start, end - start) if 2 * (end - start) <= len(outline) else (end, len(outline) - end + start)
    flank = max((len(outline) - base) // 4, 1)
    return np.roll(outline, -start)[[-flank, 0, base, base + flank]]
