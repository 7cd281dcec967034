"""The major sulci, each as one curve, from the labels of Destrieux et al. (2010).

A curve joins the two points of the skeleton that lie farthest apart in the label. It takes the cheapest way, which is
the skeleton wherever there is one, and the most concave ground where a buried gyrus interrupts that.

Depth is the straight distance to the outer hull, which a ball reaches when it rolls over the surface.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.errors import InputError
from cmrep.numerics.vectors import TINY, norm, unit
from cmrep.options import SulciOptions
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.network import Network
from cmrep.surfaces.paths import arc_lengths, length_graph, resample_polyline, shortest_path
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces

_UPWARDS = (0, 0, 1)
_BACKWARDS = (0, -1, 0)
# Each sulcus's label, and the way that its curve runs.
MAJOR_SULCI = {
    "central": ("S_central", _UPWARDS),
    "inferior precentral": ("S_precentral-inf-part", _UPWARDS),
    "superior precentral": ("S_precentral-sup-part", _UPWARDS),
    "postcentral": ("S_postcentral", _UPWARDS),
    "superior frontal": ("S_front_sup", _BACKWARDS),
    "inferior frontal": ("S_front_inf", _BACKWARDS),
    "olfactory": ("S_orbital_med-olfact", _BACKWARDS),
    "intraparietal": ("S_intrapariet&P_trans", _BACKWARDS),
    "superior temporal": ("S_temporal_sup", _BACKWARDS),
    "inferior temporal": ("S_temporal_inf", _BACKWARDS),
    "collateral": ("S_oc-temp_med&Lingual", _BACKWARDS),
    "calcarine": ("S_calcarine", _BACKWARDS),
    "parieto-occipital": ("S_parieto_occipital", _UPWARDS),
    "marginal": ("S_cingul-Marginalis", _UPWARDS),
    "superior circular": ("S_circular_insula_sup", _BACKWARDS),
    "inferior circular": ("S_circular_insula_inf", _BACKWARDS),
}

_MIN_PIECE = 0.15  # of a label's largest piece: a smaller one is an island, which the curve need not reach
_MARGIN = 10.0  # mm round a label's bounding box, within which the way is sought
# The cost of a millimetre, where one along the skeleton costs 1.
_CONCAVE_COST = 2.0
_CONVEX_COST = 6.0
_OUTSIDE_FACTOR = 3.0  # beyond the label
_SPACING = 0.5  # mm between the points of a curve
_SMOOTHING = 1.5  # mm, a standard deviation; removes the zigzag of the mesh's edges, which would add to the length
_RIBBON_STATIONS = 40
_RIBBON_HEIGHT = 4.0  # mm; the same everywhere, so that a mean by area is a mean by length
BALL_RADIUS = 15.0  # mm; too large to enter a sulcus of the white surface
_MAX_CONTACTS = 60_000  # vertices on which the ball is set down; a millimetre or two apart on a hemisphere
_TOLERANCE = 0.3  # mm by which a ball may cut into the surface, whose normals are noisy
_ROLLING_STEPS = (3, 3, 2, 2, 1, 1, 0.5, 0.25)  # mm
_BANKS = 2


@dataclass(frozen=True)
class Sulcus:
    name: str
    points: Floats  # (n, 3) RAS millimetres, evenly spaced
    depth: Floats  # (n,) mm
    outwards: Floats  # (n, 3) unit vectors towards the hull
    bridged: float  # the share of the way that is off the skeleton

    def figures(self) -> dict[str, float]:
        return {
            "length_mm": float(arc_lengths(self.points)[-1]),
            "mean_depth_mm": float(self.depth.mean()),
            "max_depth_mm": float(self.depth.max()),
            "bridged_percent": 100 * self.bridged,
        }


def major_labels(values: Floats, names: Mapping[str, int], source: str) -> dict[str, Bools]:
    """The (vertices,) mask of each major sulcus that the annotation's table lists."""
    # FreeSurfer 5 writes "_and_", and its tables for volumes put the hemisphere first.
    numbers = {name.replace("_and_", "&").split("h_S_")[-1].removeprefix("S_"): each for name, each in names.items()}
    keys = {name: label.removeprefix("S_") for name, (label, _) in MAJOR_SULCI.items()}
    masks = {name: values == numbers[key] for name, key in keys.items() if key in numbers}
    if not masks:
        raise InputError(f"{source} names no sulcus, such as S_central: give Destrieux's, as in lh.aparc.a2009s.annot.")
    return masks


def named_sulci(cortex: Cortex, skeleton: Network, curvature: Floats, labels: Mapping[str, Bools]) -> list[Sulcus]:
    """`skeleton` is not pruned. A label that holds none of it gives no sulcus."""
    hull = OuterHull(cortex)
    on_skeleton = np.zeros(len(curvature), bool)
    on_skeleton[skeleton.vertices] = True
    may_end = np.zeros(len(curvature), bool)
    may_end[skeleton.pruned(SulciOptions.min_length).vertices] = True
    cost = np.interp(curvature, np.percentile(curvature[cortex.used], [5, 50]), [_CONCAVE_COST, _CONVEX_COST])
    cost[on_skeleton] = 1
    sulci = []
    for name, label in labels.items():
        path = _cheapest_path(cortex, label, may_end, cost)
        if len(path) < 2:
            continue
        way = cortex.surface.points[path]
        steps = norm(np.diff(way, axis=0))
        bridged = float(steps @ ~(on_skeleton[path[1:]] & on_skeleton[path[:-1]]) / steps.sum())
        points = _smoothed(way if (way[-1] - way[0]) @ MAJOR_SULCI[name][1] >= 0 else way[::-1])
        sulci.append(Sulcus(name, points, *hull.depth(points), bridged))
    return sulci


def _cheapest_path(cortex: Cortex, label: Bools, may_end: Bools, cost: Floats) -> Ints:
    """The vertices from end to end, or none."""
    if not (label & may_end).any():
        return np.empty(0, np.int64)
    points = cortex.surface.points
    near = np.flatnonzero(
        ((points >= points[label].min(0) - _MARGIN) & (points <= points[label].max(0) + _MARGIN)).all(1)
    )
    edges = np.transpose(sparse.triu(cortex.links[near][:, near]).nonzero())
    inside = label[near]
    pieces = connected_pieces(edges[inside[edges].all(1)], len(near))
    sizes = np.bincount(pieces, inside)[pieces]
    ends = np.flatnonzero(may_end[near] & inside & (sizes >= _MIN_PIECE * sizes.max()))
    if not len(ends):
        return np.empty(0, np.int64)
    first, last = _farthest_apart(length_graph(points[near], edges), ends, ends[sizes[ends].argmax()])
    lengths = np.maximum(norm(points[near[edges[:, 0]]] - points[near[edges[:, 1]]]), TINY)
    costs = np.where(inside, 1, _OUTSIDE_FACTOR) * cost[near]
    graph = sparse.csr_matrix((lengths * costs[edges].mean(1), tuple(edges.T)), shape=(len(near), len(near)))
    return near[shortest_path(graph, first, last)]


def _farthest_apart(graph: Sparse, candidates: Ints, start: int) -> tuple[int, int]:
    """By farthest-point sweeps, among the candidates that `start` is joined to."""
    found = [start]
    for _ in range(3):
        distances = csgraph.dijkstra(graph, directed=False, indices=found[-1])[candidates]
        found.append(int(candidates[np.nan_to_num(distances, posinf=-1).argmax()]))
    return found[-2], found[-1]


def picked_sulcus(skeleton: Network, named: Sequence[Floats], ends: Floats) -> Floats:
    """(k, 3): the way between (2, 3) places, along one of the `named` curves if they lie on it, or else the skeleton.

    Where there are any, it is smoothed as they are, so that one sulcus has one length.
    """
    to_skeleton = cKDTree(skeleton.points).query(ends)[0]
    nearest = [(*cKDTree(curve).query(ends), curve) for curve in named]
    for distances, (first, last), curve in sorted(nearest, key=lambda each: each[0].max()):
        if first != last and (distances <= np.minimum(to_skeleton + _SMOOTHING, _MARGIN)).all():
            return curve[first : last + 1] if first < last else curve[last : first + 1][::-1]
    way = skeleton.path_between(*ends)
    return _smoothed(way) if named else way


def _smoothed(way: Floats) -> Floats:
    count = int(arc_lengths(way)[-1] / _SPACING) + 2
    even = resample_polyline(way, count)
    # Without its chord, the curve can be mirrored about its ends, which then stay in place.
    chord = np.linspace(even[0], even[-1], count)
    periodic = np.r_[even - chord, (chord - even)[-2:0:-1]]
    smooth = ndimage.gaussian_filter1d(periodic, _SMOOTHING / _SPACING, axis=0, mode="wrap")[:count]
    return resample_polyline(chord + smooth, count)


def ribbons_of(sulci: Sequence[Sulcus]) -> tuple[Surface, Floats]:
    """A strip that stands on each curve, with its vertices at even shares of the length; and the depth at them."""
    points = []
    depths = []
    for sulcus in sulci:
        values = np.c_[sulcus.points, sulcus.outwards, sulcus.depth]
        places = np.linspace(0, len(values) - 1, _RIBBON_STATIONS)
        stations = np.stack([np.interp(places, np.arange(len(values)), column) for column in values.T], axis=1)
        outwards = unit(ndimage.gaussian_filter1d(stations[:, 3:6], _RIBBON_STATIONS / 10, axis=0, mode="nearest"))
        points += [stations[:, :3], stations[:, :3] + _RIBBON_HEIGHT * outwards]
        depths += [stations[:, 6]] * 2
    strip = np.arange(_RIBBON_STATIONS - 1)[:, None, None] + np.array(
        [[0, 1, _RIBBON_STATIONS], [1, _RIBBON_STATIONS + 1, _RIBBON_STATIONS]]
    )
    faces: Ints = 2 * _RIBBON_STATIONS * np.arange(len(sulci))[:, None, None, None] + strip
    return Surface(np.concatenate(points), faces.reshape(-1, 3)), np.concatenate(depths)


def sulcus_numbers(ribbons: Surface) -> Ints:
    """(vertices,) from 0."""
    return np.arange(len(ribbons.points)) // (2 * _RIBBON_STATIONS)


class OuterHull:
    def __init__(self, cortex: Cortex) -> None:
        contacts = np.random.default_rng(0).permutation(np.flatnonzero(cortex.used))[:_MAX_CONTACTS]
        points = cortex.surface.points[contacts]
        centres = points + BALL_RADIUS * cortex.surface.vertex_normals()[contacts]
        self._surface = cKDTree(points)
        clearance, _ = self._surface.query(centres, distance_upper_bound=BALL_RADIUS - _TOLERANCE)
        self._centres = cKDTree(centres[np.isinf(clearance)])

    def depth(self, points: Floats) -> tuple[Floats, Floats]:
        """Of (k, 3) points: the (k,) depths in mm, and the (k, 3) directions towards the hull."""
        centres = self._centres.data[self._centres.query(points)[1]]
        # The nearest ball touches one bank. It rolls towards the point until it rests on both.
        for step in _ROLLING_STEPS:
            centres = centres + step * unit(points - centres)
            for _ in range(_BANKS):
                contacts = self._surface.data[self._surface.query(centres)[1]]
                centres = contacts + BALL_RADIUS * unit(centres - contacts)
        return np.maximum(norm(centres - points) - BALL_RADIUS, 0), unit(centres - points)
