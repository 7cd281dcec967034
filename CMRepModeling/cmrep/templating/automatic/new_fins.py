"""Fins for what a fitted sheet has missed, whatever that sheet's topology. Lengths are in the target's units."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.fitting.target import Target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.sheet import sheet_of
from cmrep.numerics.vectors import norm
from cmrep.surfaces.paths import (
    arc_lengths,
    distances_from_ends,
    length_graph,
    near_pairs,
    resample_polyline,
    shortest_path,
)
from cmrep.surfaces.proximity import nearest_balls
from cmrep.surfaces.surface import Surface
from cmrep.templating.automatic.initial_sheets import grid_triangles
from cmrep.templating.branching import with_fin
from cmrep.templating.remeshing import least_squares_model, model_on_sheet

_MAX_VOXELS = 150_000  # of the grid on which the parts are found
_MIN_EXCESS = 0.4  # how far outside the model a voxel must lie to be missed
_MIN_SHARE = 0.003  # of the volume, that a part must have beyond that
_MAX_PARTS = 3
_NEIGHBOUR_DISTANCE = 1.8  # voxels
_STATIONS = 24  # along a fin
_ROWS = 8  # across it
_SMOOTHING = 1.5  # stations
_TRIMS = (0, 4, 7)  # stations left out at each end, tried in turn: a seam cannot meet itself or an edge
_MIN_SEAM_LENGTH = 1.0
_FIN_VERTICES = 50
_FIN_BENDING = 0.02
_MIN_RADIUS = 0.25
# A ball that has swollen towards the part gives way to the fin.
_MAX_RADIUS = 1.15  # of the distance to the boundary
_RADIUS_SLOPE = 0.2  # of that limit, away from the fin


def models_with_a_new_fin(model: Model, target: Target) -> Iterator[Model]:
    """One for each missed part that a fin can reach. They have yet to be fitted."""
    atoms = Atoms(model)
    mask = target.mask.coarsened(_MAX_VOXELS)
    centres = mask.centres()
    nearest = nearest_balls(centres, atoms.points, atoms.radius)
    excess = np.zeros(mask.voxels.shape)
    excess[mask.voxels] = norm(centres - atoms.points[nearest]) - atoms.radius[nearest]
    for part in mask.pieces_of(excess > _MIN_EXCESS)[:_MAX_PARTS]:
        if len(part) < max(_MIN_SHARE * len(centres), _STATIONS):
            return
        crest = _crest(mask.centres_of(part), excess.flat[part], _NEIGHBOUR_DISTANCE * mask.spacing.max())
        for trim in _TRIMS:
            with suppress(*UNSOLVABLE):
                if finned := _with_fin_to(crest[trim : _STATIONS - trim], atoms, target):
                    yield finned
                    break


def _crest(points: Floats, excess: Floats, reach: float) -> Floats:
    """(stations, 3) along the part. A maximum spanning tree follows its ridge, and opens a ring."""
    ends = near_pairs(points, reach)
    weights = sparse.csr_matrix((1 / excess[ends].sum(1), tuple(ends.T)), shape=(len(points),) * 2)
    tree = length_graph(points, np.transpose(csgraph.minimum_spanning_tree(weights).nonzero()))
    reached, distances = distances_from_ends(points, tree)
    ridge = resample_polyline(points[shortest_path(tree, *reached[distances.argmin(1)])], _STATIONS)
    station = cKDTree(ridge).query(points)[1]
    sums = np.stack([np.bincount(station, each, _STATIONS) for each in (*points.T, np.ones(len(points)))], axis=1)
    sums = ndimage.gaussian_filter1d(sums, _SMOOTHING / 2, axis=0) + 1e-9 * np.c_[ridge, np.ones(_STATIONS)]
    return sums[:, :3] / sums[:, 3:]


def _with_fin_to(crest: Floats, atoms: Atoms, target: Target) -> Model | None:
    """The fin is ruled between the crest and a seam.

    The seam lies between the nearest balls, of which one may serve much of the crest, and the sheet's nearest points,
    which may be on its edge.
    """
    sheet = cKDTree(atoms.points)
    boundary = cKDTree(target.samples.points)

    def depth(points: Floats) -> Floats:
        return np.maximum(boundary.query(points)[0], _MIN_RADIUS)

    by_ball = atoms.points[nearest_balls(crest, atoms.points, atoms.radius)]
    between = (by_ball + atoms.points[sheet.query(crest)[1]]) / 2
    seam = ndimage.gaussian_filter1d(atoms.points[sheet.query(between)[1]], _SMOOTHING, axis=0, mode="nearest")
    if arc_lengths(seam)[-1] < _MIN_SEAM_LENGTH:
        return None
    seam = (seam + resample_polyline(seam, len(seam))) / 2  # no two stations coincide
    ruled = (seam[:, None] + np.linspace(0, 1, _ROWS)[:, None] * (crest - seam)[:, None]).reshape(-1, 3)
    fin = model_on_sheet(Surface(ruled, grid_triangles(len(crest), _ROWS)), depth(ruled), _FIN_VERTICES, _FIN_BENDING)
    joined = with_fin(atoms.model, len(atoms.model.points), fin, seam)
    if joined is None:
        return None
    points = sheet_of(joined).subdivision @ joined.points
    limit = _MAX_RADIUS * depth(points) + _RADIUS_SLOPE * cKDTree(ruled).query(points)[0]
    return least_squares_model(joined, points, np.minimum(atoms.radius[sheet.query(points)[1]], limit))
