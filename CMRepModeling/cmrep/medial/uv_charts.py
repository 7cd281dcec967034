"""(u, v) charts of the skeleton, by Tutte's embedding of the control mesh. Each sheet gets a unit square of its own.

A flat map lays the whole skeleton out in a plane.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.medial.model import POISSON, Model
from cmrep.medial.poisson import grid_uv
from cmrep.medial.sheet import sheet_of
from cmrep.numerics.vectors import norm, unit
from cmrep.surfaces.parameterization.flattening import flatten
from cmrep.surfaces.parameterization.square_map import cut_to_disc, square_map
from cmrep.surfaces.paths import shortest_path
from cmrep.surfaces.seams import (
    cut_along_seams,
    euler_characteristic,
    has_hole,
    has_seams,
    sheet_numbers,
    skeleton_defect,
    split_vertex_fans,
)
from cmrep.surfaces.subdivision import CHILD_CORNERS
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, find_edges, free_loops

_CUT_ROUNDING = 0.01  # a cut zigzags, so some triangles lie wholly on it
_GAP = 0.05  # between sheets, in the size of the largest
_MIN_STRAIGHTNESS = 0.6  # of the sheet along an axis of the map, for that to have one anatomical direction


def corner_uv(model: Model) -> Floats:
    """(triangles of the atoms, 3, 2), each in its sheet's own unit square. The same for all models on one mesh."""
    uv = grid_uv()[model.faces] if model.scheme == POISSON else _control_uv(model.faces, len(model.points))
    for _ in range(model.level):
        # Midpoints, since Loop's weights would round the square's corners.
        midpoints = (np.roll(uv, -1, axis=1) + np.roll(uv, -2, axis=1)) / 2
        uv = np.concatenate([uv, midpoints], axis=1)[:, CHILD_CORNERS].reshape(-1, 3, 2)
    return uv


def _control_uv(faces: Ints, count: int) -> Floats:
    cut = cut_along_seams(faces, count, find_edges(faces))
    sheet_of_vertex = sheet_numbers(cut.faces)
    fin_ends = cut.junctions[:, 1]
    uv = np.empty((*faces.shape, 2))
    for sheet in range(sheet_of_vertex.max() + 1):
        in_sheet = sheet_of_vertex[cut.faces[:, 0]] == sheet
        # A seam within one sheet is a slit in it, which the uncut faces close again.
        vertices, local_faces = np.unique(faces[in_sheet], return_inverse=True)
        junctions = cut.original[fin_ends[sheet_of_vertex[fin_ends] == sheet]]
        uv[in_sheet] = _sheet_uv(local_faces.reshape(-1, 3), len(vertices), np.searchsorted(vertices, junctions))
    return uv


def _sheet_uv(faces: Ints, count: int, junctions: Ints) -> Floats:
    loops = free_loops(faces)
    is_planar = euler_characteristic(faces) == 2 - len(loops)
    if len(loops) == 1 and is_planar:
        is_fin = len(junctions) == 2
        corners = _fin_corners(loops[0], junctions) if is_fin else None
        return square_map(faces, count, corners)[faces]
    if len(loops) == 2 and is_planar:
        return _annulus_uv(faces, count, loops[0], loops[1])
    cut_faces = cut_to_disc(faces, count)
    return square_map(cut_faces, int(cut_faces.max()) + 1, rounding=_CUT_ROUNDING)[cut_faces]


def _annulus_uv(faces: Ints, count: int, first_loop: Ints, second_loop: Ints) -> Floats:
    """An annulus is cut open from one loop to the other, along the fewest edges."""
    edges = find_edges(faces)
    links = adjacency(edges.ends, count)
    hops = csgraph.shortest_path(links, unweighted=True, indices=first_loop)[:, second_loop]
    start, end = divmod(int(hops.argmin()), hops.shape[1])
    path = shortest_path(links, first_loop[start], second_loop[end])
    on_path = np.isin(edges.ends, path).all(1)
    cut_faces, original = split_vertex_fans(faces, count, edges, ~edges.free & ~on_path)

    # The square's corners are the two copies of each end of the path, and its first side runs along the cut.
    (outline,) = free_loops(cut_faces)
    corners = outline[np.isin(original[outline], path[[0, -1]])]
    starts_cut = original[corners] != np.roll(original[corners], -1)
    first_corner = int(np.flatnonzero(starts_cut)[0])
    return square_map(cut_faces, len(original), np.roll(corners, -first_corner))[cut_faces]


def _fin_corners(outline: Ints, junctions: Ints) -> Ints:
    """The shorter way between the junctions, which as a rule is the seam, becomes the side v = 0."""
    start, end = np.flatnonzero(np.isin(outline, junctions)).tolist()
    base_edges = end - start
    if 2 * base_edges > len(outline):
        start = end
        base_edges = len(outline) - base_edges
    # The sides u = 0 and u = 1 each take a quarter of the rest.
    side_edges = max((len(outline) - base_edges) // 4, 1)
    return np.roll(outline, -start)[[-side_edges, 0, base_edges, base_edges + side_edges]]


@dataclass(frozen=True)
class FlatMap:
    surface: Surface  # in the plane z = 0, in millimetres
    atoms: Ints  # (its points,): the skeleton's vertex at each
    is_to_scale: bool  # a sheet that had to be cut open fills a rectangle instead
    directions: Floats  # (2, 3) RAS, of x and y; zero where the sheet curls too much to have one


def flat_map(model: Model) -> FlatMap:
    """A disc is laid flat as rigidly as possible. Other sheets are cut open, and stand side by side."""
    sheet = sheet_of(model)
    skeleton = Surface(sheet.subdivision @ model.points, sheet.faces)
    is_disc = not has_hole(model.faces) and not has_seams(model.faces)
    if is_disc:
        flat = sheet.subdivision @ flatten(Surface(model.points, model.faces), iterations=10)
        flat -= flat.mean(0)
        corners = (flat @ np.linalg.svd(flat, full_matrices=False)[2].T)[sheet.faces]
    else:
        corners = _side_by_side(corner_uv(model), skeleton, sheet.sheet_index[sheet.faces[:, 0]])
    directions = np.average(unit(_tangents(corners, skeleton)), axis=0, weights=skeleton.face_areas())
    signs = np.sign(directions[[0, 1], np.abs(directions).argmax(1)])  # so that right and up are R, A or S
    corners = corners * np.where(signs, signs, 1)
    directions = signs[:, None] * unit(directions) * (norm(directions) > _MIN_STRAIGHTNESS)[:, None]
    points = np.c_[corners.reshape(-1, 2), np.zeros(sheet.faces.size)]
    return FlatMap(Surface(points, np.arange(len(points)).reshape(-1, 3)), sheet.faces.ravel(), is_disc, directions)


def _tangents(corners: Floats, skeleton: Surface) -> Floats:
    """(triangles, 2, 3): the step in space for a unit step along x and along y, from (triangles, 3, 2) corners."""
    in_space = skeleton.points[skeleton.faces]
    (a, b), (c, d) = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
    inverses = np.array([[d, -b], [-c, a]]) / np.where(a * d == b * c, np.inf, a * d - b * c)
    return inverses.transpose(2, 0, 1) @ (in_space[:, 1:] - in_space[:, :1])


def _side_by_side(corners: Floats, skeleton: Surface, sheets: Ints) -> Floats:
    """Each sheet's unit square becomes a rectangle of about its true sides, with the longer one along x."""
    lengths = norm(_tangents(corners, skeleton))
    laid_out = np.empty_like(corners)
    left = 0.0
    for number in np.unique(sheets):
        own = sheets == number
        sides = np.median(lengths[own], axis=0)
        laid_out[own] = (corners[own] * sides)[..., np.argsort(-sides)] + [left, 0]
        left += (1 + _GAP) * sides.max()
    return laid_out


def flat_map_of_mesh(surface: Surface) -> FlatMap:
    """Of a skeleton whose model is not at hand. Its sheets are joined again at their seams."""
    vertices = np.unique(surface.faces)
    _, first, joined = np.unique(surface.points[vertices], axis=0, return_index=True, return_inverse=True)
    faces = joined.ravel()[np.searchsorted(vertices, surface.faces)]
    defect = skeleton_defect(faces, len(first))
    if defect is None:
        cut = cut_along_seams(faces, len(first), find_edges(faces)).faces
        sheets = sheet_numbers(cut)[cut[:, 0]]
        defect = (
            "a sheet branches from itself" if any(has_seams(faces[sheets == each]) for each in set(sheets)) else None
        )
    if defect:
        raise InputError(f"This mesh cannot be laid flat, as {defect}: choose other --views.")
    ones = np.ones(len(first))
    flat = flat_map(Model(surface.points[vertices[first]], faces, ones, ones, level=0))
    return replace(flat, atoms=surface.faces.ravel())
