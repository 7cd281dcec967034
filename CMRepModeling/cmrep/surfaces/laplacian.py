"""The cotangent Laplacian on the intrinsic Delaunay triangulation (Bobenko and Springborn 2007).

Everything here is a function of squared edge lengths, and so are the derivatives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.numerics.stencils import gather_matrix, point_rows
from cmrep.numerics.vectors import dot
from cmrep.surfaces.topology import Edges, adjacency, find_edges

_MAX_FLIP_ROUNDS = 200  # flipping always ends; this only bounds the work on degenerate meshes


def squared_lengths(points: Floats, ends: Ints) -> Floats:
    steps = points[ends[:, 1]] - points[ends[:, 0]]
    return dot(steps, steps)


def squared_length_derivative(points: Floats, ends: Ints) -> Sparse:
    """(e, 3n), with respect to points.ravel()."""
    steps = 2 * (points[ends[:, 1]] - points[ends[:, 0]])
    return point_rows(ends, np.stack([-steps, steps], axis=1), len(points))


def areas_and_cotangents(sides: Floats) -> tuple[Floats, Floats]:
    """From (f, 3) squared sides: the areas, and the cotangent of the angle that faces each side."""
    a, b, c = sides.T
    total = a + b + c
    areas = np.sqrt(np.maximum(2 * (a * b + b * c + c * a) - a * a - b * b - c * c, 1e-14 * total**2 + 1e-300)) / 4
    return areas, (total[:, None] - 2 * sides) / (4 * areas[:, None])


@dataclass(frozen=True)
class LumpedMass:
    """A third of the area round each vertex, on the mesh as given, so that it does not jump at a flip."""

    faces: Ints
    edges: Edges
    cotangents: Floats  # (f, 3)
    values: Floats  # (n,)

    def derivative(self) -> Sparse:
        """(n, e), with respect to the squared lengths."""
        area = gather_matrix(self.edges.of_face, self.cotangents / 4, len(self.edges.ends))
        return gather_matrix(self.faces, np.array(1 / 3), len(self.values)).T.tocsr() @ area


def lumped_mass(faces: Ints, edges: Edges, lengths2: Floats) -> LumpedMass:
    areas, cotangents = areas_and_cotangents(lengths2[edges.of_face])
    return LumpedMass(faces, edges, cotangents, np.bincount(faces.ravel(), np.repeat(areas / 3, 3)))


@dataclass(frozen=True)
class _FlipRound:
    flipped: Ints  # (k,) edges
    quad: Ints  # (k, 5): the old diagonal and the four sides
    factors: Floats  # (k, 5): derivatives of the new diagonal's squared length


@dataclass(frozen=True)
class Stiffness:
    """K = B' diag(w) B, where B takes differences along edges and w = (cot a + cot b) / 2."""

    count: int
    ends: Ints  # (e, 2), after flipping
    of_face: Ints  # (f, 3), after flipping
    areas: Floats  # (f,)
    cotangents: Floats  # (f, 3)
    flips: list[_FlipRound]

    @cached_property
    def weights(self) -> Floats:
        return np.bincount(self.of_face.ravel(), self.cotangents.ravel() / 2)

    @cached_property
    def matrix(self) -> Sparse:
        a, b = self.ends.T
        w, own = self.weights, np.arange(self.count)
        diagonal = np.bincount(a, w, self.count) + np.bincount(b, w, self.count)
        entries = np.concatenate([-w, -w, diagonal]), (np.concatenate([a, b, own]), np.concatenate([b, a, own]))
        return sparse.csr_matrix(entries, shape=(self.count, self.count))

    def product_derivative(self, values: Floats) -> Sparse:
        """(n, e): the derivative of K @ values with respect to the squared lengths before flipping."""
        differences = values[self.ends[:, 1]] - values[self.ends[:, 0]]
        by_weight = gather_matrix(self.ends, np.c_[-differences, differences], self.count)
        return by_weight.T.tocsr() @ self._weight_derivative

    @cached_property
    def _weight_derivative(self) -> Sparse:
        size = len(self.ends)
        # d cot_k / d side_m = (+-1 - cot_k cot_m) / (4 area), with -1 where k = m
        local = 1 - 2 * np.eye(3) - self.cotangents[:, :, None] * self.cotangents[:, None, :]
        local /= 8 * self.areas[:, None, None]
        rows, columns = np.repeat(self.of_face, 3, axis=1), np.tile(self.of_face, 3)
        derivative = sparse.csr_matrix((local.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))
        chain = None
        for flip in self.flips:
            kept = np.delete(np.arange(size), flip.flipped)
            where = np.r_[kept, np.repeat(flip.flipped, 5)], np.r_[kept, flip.quad.ravel()]
            step = sparse.csr_matrix((np.r_[np.ones(len(kept)), flip.factors.ravel()], where), shape=(size, size))
            chain = step if chain is None else step @ chain
        return derivative if chain is None else derivative @ chain


def cotangent_stiffness(faces: Ints, edges: Edges, lengths2: Floats, delaunay: bool = True) -> Stiffness:
    """The stiffness matrix; with `delaunay`, no interior edge has a negative weight."""
    faces, ends, of_face, lengths2 = faces.copy(), edges.ends.copy(), edges.of_face.copy(), lengths2.copy()
    areas, cotangents = areas_and_cotangents(lengths2[of_face])
    flips = []
    for _ in range(_MAX_FLIP_ROUNDS if delaunay else 0):
        weights = np.bincount(of_face.ravel(), cotangents.ravel())
        negative = (weights < -1e-10) & ~edges.free
        if not negative.any():
            break
        flip, changed = _flip_independent_edges(negative, weights, faces, ends, of_face, cotangents)
        lengths2[flip.flipped] = dot(flip.factors, lengths2[flip.quad])
        areas[changed], cotangents[changed] = areas_and_cotangents(lengths2[of_face[changed]])
        flips.append(flip)
    return Stiffness(int(faces.max()) + 1, ends, of_face, areas, cotangents, flips)


def _flip_independent_edges(
    negative: np.ndarray, weights: Floats, faces: Ints, ends: Ints, of_face: Ints, cotangents: Floats
) -> tuple[_FlipRound, Ints]:
    """Flips, in place, negative edges that share no triangle. Also returns the triangles that changed."""
    corners: Ints = np.flatnonzero(negative[of_face.ravel()])
    corners = corners[np.argsort(of_face.ravel()[corners], kind="stable")].reshape(-1, 2)
    corners = corners[np.argsort(weights[of_face.ravel()[corners[:, 0]]], kind="stable")]
    first_claim = np.full(len(faces), len(corners))
    np.minimum.at(first_claim, corners.ravel() // 3, np.repeat(np.arange(len(corners)), 2))
    corners = corners[(first_claim[corners // 3] == np.arange(len(corners))[:, None]).all(1)]

    # The triangles (c, a, b) and (d, b, a) become (c, a, d) and (d, b, c).
    left, right = corners.T // 3
    in_left, in_right = ((face[:, None], (corner[:, None] + np.arange(3)) % 3) for face, corner in
                         zip((left, right), corners.T, strict=True))  # fmt: skip
    (c, a, b), d = faces[in_left].T, faces[in_right][:, 0]
    (ab, bc, ca), (_, ad, db) = of_face[in_left].T, of_face[in_right].T
    (_, left_a, left_b), (_, right_b, right_a) = cotangents[in_left].T, cotangents[in_right].T
    # Four coplanar points with sum(w_i p_i) = 0 = sum(w_i) have sum(w_i w_j |p_i - p_j|^2) = 0.
    w_a, w_b, w_c, w_d = -left_b - right_b, -left_a - right_a, left_a + left_b, right_a + right_b
    factors = -np.c_[w_a * w_b, w_b * w_c, w_c * w_a, w_a * w_d, w_d * w_b] / (w_c * w_d)[:, None]
    faces[left], faces[right] = np.c_[c, a, d], np.c_[d, b, c]
    of_face[left], of_face[right] = np.c_[ad, ab, ca], np.c_[bc, ab, db]
    ends[ab] = np.c_[c, d]
    return _FlipRound(ab, np.c_[ab, bc, ca, ad, db], factors), np.r_[left, right]


def graph_eigenfunctions(faces: Ints, count: int, modes: int) -> Floats:
    """(count, modes): the smoothest eigenfunctions of the Laplacian of the mesh's graph."""
    links = adjacency(find_edges(faces).ends, count).toarray()
    degree = np.diag(links.sum(1))
    return linalg.eigh(degree - links, degree, subset_by_index=(0, min(modes, count) - 1))[1]


def hinge_matrix(points: Floats, faces: Ints) -> Sparse:
    """(interior edges, n): the jump across each edge in a function's derivative normal to it.

    It vanishes on functions that are linear on the two triangles laid flat. On the points
    themselves it gives a vector about as long as the dihedral angle.
    """
    edges = find_edges(faces)
    lengths2 = squared_lengths(points, edges.ends)
    cotangents = areas_and_cotangents(lengths2[edges.of_face])[1]
    rows, columns, values = [], [], []
    for k in range(3):
        i, j = (k + 1) % 3, (k + 2) % 3
        length = np.sqrt(lengths2[edges.of_face[:, k]])
        rows += [edges.of_face[:, k]] * 3
        columns += [faces[:, k], faces[:, i], faces[:, j]]
        values += [
            (cotangents[:, i] + cotangents[:, j]) / length,
            -cotangents[:, j] / length,
            -cotangents[:, i] / length,
        ]
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_matrix(entries, shape=(len(edges.ends), len(points)))[~edges.free]
