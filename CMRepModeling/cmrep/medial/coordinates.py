"""Medial coordinates (Yushkevich 2009, eq. 14): (u, v) on the skeleton, and xi along the spoke.

xi is 0 on the skeleton, -1 and 1 on the two sides of the boundary, and beyond that outside. Between
vertices, root and tip of the spoke are interpolated linearly, so xi = +-1 is exactly the delivered boundary.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.medial.atlas import corner_uv
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import Model
from cmrep.medial.rim import RefinedAtoms
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.point_location import locate, walk_to
from cmrep.surfaces.topology import neighbouring_faces

_SEED_DEPTHS = np.array([0.03, 0.15, 0.3, 0.5, 0.75, 1.0])
_SLACK = 1e-7
_BATCH = 50_000


class MedialCoordinates:
    """Converts between points in RAS millimetres and (u, v, xi), with u and v from 0 to 1.

    Of n sheets, sheet k has u from k / n to (k + 1) / n.
    """

    def __init__(self, model: Model) -> None:
        atoms = Atoms(model)
        self._meshes = meshes = build_meshes(atoms)
        rim = RefinedAtoms(atoms).sheet
        shares = rim.interpolation[np.repeat(rim.faces, 3), np.tile(atoms.sheet.faces[rim.within], 3).ravel()]
        uv = np.asarray(shares).reshape(-1, 3, 3) @ corner_uv(model)[rim.within]
        self._uv = uv[:, ::-1] if model.mirrored else uv  # at the corners of the skeleton's triangles
        self._sheet, self._sheets = meshes.sheet[meshes.medial.faces[:, 0]], int(meshes.sheet.max()) + 1
        self._roots = meshes.medial.points[meshes.parent]
        self._spokes = meshes.boundary.points - self._roots

    def to_points(self, coordinates: Floats) -> Floats:
        """From (..., 3) coordinates to (..., 3) points."""
        flat = _as_rows(coordinates, "coordinates")
        if not (np.abs(flat[:, :2] - 0.5) <= 0.5 + 1e-6).all():
            raise InputError("Medial coordinates u and v must lie from 0 to 1.")
        unique, back = np.unique(np.clip(flat[:, :2], 0, 1), axis=0, return_inverse=True)
        triangles, weights = (each[back.ravel()] for each in self._locate(unique))
        upper = flat[:, 2] >= 0
        corners = self._meshes.boundary.faces[2 * triangles + upper]
        weights = np.where(upper[:, None], weights, weights[:, ::-1])
        rails = self._roots[corners] + np.abs(flat[:, 2, None, None]) * self._spokes[corners]
        return np.einsum("ij,ijk->ik", weights, rails).reshape(np.shape(coordinates))

    def to_coordinates(self, points: Floats) -> Floats:
        """From (..., 3) points to (..., 3) coordinates. Outside, where spokes may cross, a near one is taken."""
        return self.with_depth(points)[..., :3]

    def with_depth(self, points: Floats) -> Floats:
        """(..., 4): u, v, xi and the depth below the boundary, (1 - |xi|) R."""
        flat = _as_rows(points, "points")
        found = [self._invert(flat[start : start + _BATCH]) for start in range(0, len(flat), _BATCH)]
        return np.concatenate([np.empty((0, 4)), *found]).reshape(*np.shape(points)[:-1], 4)

    def _locate(self, uv: Floats) -> tuple[Ints, Floats]:
        sheets = np.minimum((uv[:, 0] * self._sheets).astype(int), self._sheets - 1)
        triangles, weights = np.empty(len(uv), np.int64), np.empty((len(uv), 3))
        for sheet in np.unique(sheets):
            own, here = np.flatnonzero(self._sheet == sheet), sheets == sheet
            corners = self._uv[own].reshape(-1, 2)
            _, first, faces = np.unique(corners.round(11), axis=0, return_index=True, return_inverse=True)
            chart, queries = (corners[first], faces.reshape(-1, 3)), uv[here] * [self._sheets, 1] - [sheet, 0]
            found, weights[here] = walk_to(*chart, queries, locate(*chart, queries)[0])
            triangles[here] = own[found]
        return triangles, weights

    @cached_property
    def _seeds(self) -> cKDTree:
        faces = self._meshes.boundary.faces
        roots, spokes = self._roots[faces].mean(1), self._spokes[faces].mean(1)
        return cKDTree((roots[:, None] + _SEED_DEPTHS[:, None] * spokes[:, None]).reshape(-1, 3))

    @cached_property
    def _across(self) -> Ints:
        return neighbouring_faces(self._meshes.boundary.faces)

    def _invert(self, points: Floats) -> Floats:
        result = np.full((len(points), 4), np.nan)
        seeds = self._seeds.n
        for rank in (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024):
            if not len(left := np.flatnonzero(np.isnan(result[:, 0]))):
                break
            nearest = self._seeds.query(points[left], k=[min(rank, seeds)])[1][:, 0]
            result[left] = self._walk(points[left], nearest // len(_SEED_DEPTHS))
        for index in np.flatnonzero(np.isnan(result[:, 0])):
            result[index] = self._search_everywhere(points[index])
        return result

    def _walk(self, points: Floats, faces: Ints) -> Floats:
        """Each boundary triangle and its spokes bound a prism. Step from prism to prism towards the point."""
        result, active = np.full((len(points), 4), np.nan), np.arange(len(points))
        for _ in range(40):
            weights, xi, solved = self._in_prism(points[active], faces)
            done = solved & (weights.min(1) >= -_SLACK) & (xi >= -_SLACK)
            result[active[done]] = self._described(faces[done], weights[done], xi[done])
            behind = (xi < 0) & (weights.min(1) >= -0.5)
            onward = np.where(behind, faces ^ 1, self._across[faces, weights.argmin(1)])
            active, faces = active[~done], onward[~done]
            if not len(active):
                break
        return result

    def _search_everywhere(self, point: Floats) -> Floats:
        """In each prism, the three rails and the point are coplanar at the roots of a cubic in xi."""
        corners = self._meshes.boundary.faces
        roots, spokes = self._roots[corners] - point, self._spokes[corners]
        nodes = np.arange(4.0)
        cubics = np.linalg.solve(np.vander(nodes), [np.linalg.det(roots + node * spokes) for node in nodes]).T
        companions = np.tile(np.eye(3, k=-1), (len(cubics), 1, 1))
        companions[:, 0] = -cubics[:, 1:] / np.where(cubics[:, :1] == 0, 1e-30, cubics[:, :1])
        found = np.linalg.eigvals(companions)
        faces, which = np.nonzero((found.imag == 0) & (found.real >= -_SLACK))
        xi = found.real[faces, which]
        rails = roots[faces] + xi[:, None, None] * spokes[faces]
        areas = np.cross(np.roll(rails, -1, axis=1), np.roll(rails, -2, axis=1))
        weights = dot(areas, areas.sum(1, keepdims=True))
        weights /= np.maximum(weights.sum(1, keepdims=True), 1e-300)
        holds = np.flatnonzero((weights.min(1) >= -1e-5) & (weights.max(1) > 0))
        best = holds[np.argsort(xi[holds])[:1]]
        return self._described(faces[best], weights[best], xi[best])[0] if len(best) else np.full(4, np.nan)

    def _in_prism(self, points: Floats, faces: Ints) -> tuple[Floats, Floats, np.ndarray]:
        """Newton's method for the barycentric weights and xi; also whether it converged."""
        corners = self._meshes.boundary.faces[faces]
        roots, spokes = self._roots[corners] - points[:, None], self._spokes[corners]
        weights, middle = np.full((len(points), 3), 1 / 3), spokes.mean(1)
        xi = -dot(roots.mean(1), middle) / dot(middle, middle)
        for _ in range(7):
            rails = roots + xi[:, None, None] * spokes
            miss, along = np.einsum("ij,ijk->ik", weights, rails), np.einsum("ij,ijk->ik", weights, spokes)
            first, second = rails[:, 1] - rails[:, 0], rails[:, 2] - rails[:, 0]
            inverse = np.stack([np.cross(second, along), np.cross(along, first), np.cross(first, second)], axis=1)
            determinant = dot(inverse[:, 2], along)
            step = np.clip(
                -dot(inverse, miss[:, None]) / np.where(determinant == 0, 1e-30, determinant)[:, None], -1e3, 1e3
            )
            weights, xi = weights + np.c_[-step[:, 0] - step[:, 1], step[:, :2]], xi + step[:, 2]
        return weights, xi, norm(miss) < 1e-6 * norm(middle) * (1 + np.abs(xi))

    def _described(self, faces: Ints, weights: Floats, xi: Floats) -> Floats:
        parents = self._meshes.parent[self._meshes.boundary.faces[faces]]
        in_triangle, xi = np.where(faces[:, None] % 2, weights, weights[:, ::-1]), np.maximum(xi, 0)
        # Just short of the sides, where one sheet's u is the next one's too.
        uv = np.clip(np.einsum("ij,ijk->ik", in_triangle, self._uv[faces // 2]), 1e-14, 1 - 1e-14)
        uv[:, 0] = (uv[:, 0] + self._sheet[faces // 2]) / self._sheets
        return np.c_[uv, xi * (2 * (faces % 2) - 1), (1 - xi) * dot(weights, self._meshes.radius[parents])]


def _as_rows(values: Floats, what: str) -> Floats:
    array = np.asarray(values, float)
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise InputError(f"The {what} must be finite, and come in threes along the last axis.")
    return array.reshape(-1, 3)
