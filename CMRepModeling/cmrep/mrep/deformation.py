"""Fitting an m-rep to one boundary (Styner 2001, 3.5)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats
from cmrep.mrep.model import AtomGraph, MRep
from cmrep.mrep.warp import warped
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.proximity import nearest_balls, signed_distance
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import edge_differences

_SMOOTHNESS = 0.006  # on how differently neighbours move, against the mean squared distance; all in mean radii
_ANCHOR = 0.002  # on the motion itself, so that atoms do not slide along the sheet
_STEEPEST = 0.9  # the radius's slope between neighbours; at 1, one ball swallows the other
_STEPS = 14


def warped_mrep(model: MRep, mean: Surface, goal: Surface) -> MRep:
    """The start: atoms follow the warp of the boundary, and radii follow their depth below it."""
    points = warped(model.points, mean.points, goal.points)
    before, after = cKDTree(mean.points).query(model.points, 6)[0], cKDTree(goal.points).query(points, 6)[0]
    return MRep(model.graph, points, model.radius * np.clip(after.mean(1) / before.mean(1), 0.3, 3))


@dataclass(frozen=True)
class _Term:
    """Residuals that each depend on one or two blends of the atoms' (x, y, z, log radius)."""

    residuals: Floats  # (k,)
    parts: list[tuple[Floats, Floats]]  # (k, atoms) blends, and (k, 4) derivatives by them

    def rows(self) -> Floats:
        rows = sum(
            blend.astype(np.float32)[:, :, None] * slopes.astype(np.float32)[:, None] for blend, slopes in self.parts
        )
        return np.reshape(rows, (len(self.residuals), 4 * self.parts[0][0].shape[1]))


class _Misfit:
    def __init__(self, graph: AtomGraph, boundary: Surface) -> None:
        self._graph, self._points, self._normals = graph, boundary.points, boundary.vertex_normals()
        self._roots, self._tree = np.sqrt(boundary.vertex_areas() / boundary.area()), cKDTree(boundary.points)

    def terms(self, values: Floats) -> list[_Term]:
        balls = self._graph.weights @ values
        centres, radii = balls[:, :3], np.exp(balls[:, 3])
        return [self._gaps(centres, radii), self._escapes(centres, radii), self._steepness(values)]

    def distance(self, terms: list[_Term]) -> float:
        return float(self._roots @ np.abs(terms[0].residuals))

    def _gaps(self, centres: Floats, radii: Floats) -> _Term:
        ball = nearest_balls(self._points, centres, radii)
        spokes = self._points - centres[ball]
        slopes = -self._roots[:, None] * np.c_[unit(spokes), radii[ball]]
        return _Term(self._roots * (norm(spokes) - radii[ball]), [(self._graph.weights[ball], slopes)])

    def _escapes(self, centres: Floats, radii: Floats) -> _Term:
        """No point of the boundary sees a ball that has left the shape."""
        centres, radii, weight = centres[::3], radii[::3], 3 / np.sqrt(len(radii))
        point = self._tree.query(centres)[1]
        heights = dot(centres - self._points[point], self._normals[point]) + radii / 4
        slopes = weight * np.c_[self._normals[point], radii / 4]
        return _Term(weight * heights[heights > 0], [(self._graph.weights[::3][heights > 0], slopes[heights > 0])])

    def _steepness(self, values: Floats) -> _Term:
        radii, atoms, pairs = np.exp(values[:, 3]), np.eye(len(values)), self._graph.neighbours
        large, small = np.where(np.diff(radii[pairs]) < 0, pairs, pairs[:, ::-1]).T
        sides, weight = values[large, :3] - values[small, :3], len(values) ** -0.5
        excess = radii[large] - radii[small] - _STEEPEST * norm(sides)
        slopes = [
            (each, sign * weight * np.c_[-_STEEPEST * unit(sides), radii[each]])
            for each, sign in ((large, 1), (small, -1))
        ]
        return _Term(weight * excess[excess > 0], [(atoms[each[excess > 0]], by[excess > 0]) for each, by in slopes])


def fit_mrep(start: MRep, boundary: Surface) -> tuple[MRep, float]:
    """By Levenberg-Marquardt. Also the boundary's mean distance from the balls, over their mean radius."""
    size, graph, count = start.mean_radius(), start.graph, len(start.points)
    misfit = _Misfit(graph, Surface(boundary.points / size, boundary.faces))
    first, pairs = np.c_[start.points / size, np.log(start.radius / size)], np.r_[graph.neighbours, graph.links]
    differences = edge_differences(pairs, count).toarray()
    prior = np.kron(
        _SMOOTHNESS * differences.T @ differences / len(pairs) + _ANCHOR * np.eye(count) / count, np.diag([1, 1, 1, 3])
    )

    def measure(values: Floats) -> tuple[float, list[_Term]]:
        terms, moved = misfit.terms(values), (values - first).ravel()
        return float(moved @ prior @ moved + sum(each.residuals @ each.residuals for each in terms)), terms

    values, damping = first, 0.003
    energy, terms = measure(values)
    for _ in range(_STEPS):
        rows, residuals = np.concatenate([t.rows() for t in terms]), np.concatenate([t.residuals for t in terms])
        matrix, gradient = rows.T @ rows + prior, residuals.astype(np.float32) @ rows + prior @ (values - first).ravel()
        for _attempt in range(5):
            step = np.linalg.solve(matrix + damping / count * np.eye(4 * count), -gradient).reshape(-1, 4)
            if (trial := measure(moved := values + step / max(1, np.abs(step[:, 3]).max())))[0] < energy:
                break
            damping *= 5
        else:
            break
        gain, values, damping, (energy, terms) = energy - trial[0], moved, damping / 3, trial
        if gain < 0.01 * energy:
            break
    model = MRep(graph, size * values[:, :3], size * np.exp(values[:, 3]))
    return model, size * misfit.distance(terms) / model.mean_radius()


def mean_absolute_distance(one: Surface, other: Surface) -> float:
    both_ways = ((one, other), (other, one))
    return float(np.mean([np.abs(signed_distance(a, b.random_points(3000))).mean() for a, b in both_ways]))
