"""Keeps the sheet smooth, and each vertex on the anatomy that it has in the template."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.fitting.coefficients import Coefficients
from cmrep.medial.model import POISSON, Model
from cmrep.numerics.stencils import gather_matrix
from cmrep.surfaces.laplacian import hinge_matrix, squared_length_derivative, squared_lengths
from cmrep.surfaces.seams import crease_triples
from cmrep.surfaces.topology import edge_differences, find_edges

_STEP_ROUGHNESS = 1e-3, 1e-5, 1e-3  # of points, rho and tau


@dataclass(frozen=True)
class PriorWeights:
    stretch: float = 8e-3  # the mean squared log ratio of edge lengths to the template's
    bending: float = 3e-5  # jumps in the map's gradient across edges: curvature, and uneven stretching
    rho: float = 1.5e-7
    tau: float = 3e-5
    anchor: float = 0.0  # the mean squared distance that the vertices have moved

    def times(self, factor: float) -> "PriorWeights":
        return PriorWeights(*(factor * weight for weight in astuple(self)))


class Prior:
    """A sum of squares on the control mesh."""

    def __init__(self, reference: Model, weights: PriorWeights) -> None:
        self._layout = layout = Coefficients(reference)
        count = len(reference.points)
        self._ends = find_edges(reference.faces).ends
        self._lengths2 = squared_lengths(reference.points, self._ends)
        self._stretch = np.sqrt(weights.stretch / len(self._ends)) / 2
        spacing = float(np.sqrt(self._lengths2.mean()))
        # A change of rho over one edge's length tilts the boundary by about rho * spacing^3, or rho * spacing.
        self._rho_unit = 1 / spacing ** (1 if reference.scheme == POISSON else 3)

        differences = edge_differences(self._ends, count)
        triples = crease_triples(reference.faces, count)
        along_edge = gather_matrix(triples, np.array([1, -2, 1]) / spacing, count)
        bending = sparse.vstack([hinge_matrix(reference.points, reference.faces), 0.5 * along_edge])
        blocks = [
            sparse.kron(bending, sparse.identity(3)),
            sparse.vstack([differences, 0.3 * sparse.identity(count)]) / self._rho_unit,
            along_edge[:, layout.edge_vertices],
        ]
        self._linear, self._roughness = (
            sparse.block_diag([np.sqrt(w) * block for w, block in zip(each, blocks, strict=True)], format="csr")
            for each in ((weights.bending, weights.rho, weights.tau), _STEP_ROUGHNESS)
        )
        self._anchor = np.sqrt(weights.anchor / count) * sparse.eye(3 * count, layout.size, format="csr")
        self._start = layout.of(reference)

    def residuals(self, vector: Floats) -> Floats:
        lengths2 = squared_lengths(vector[self._layout.points].reshape(-1, 3), self._ends)
        stretch = self._stretch * np.log(np.maximum(lengths2, 1e-300) / self._lengths2)
        return np.r_[stretch, self._linear @ vector, self._anchor @ (vector - self._start)]

    def jacobian(self, vector: Floats) -> Sparse:
        points = vector[self._layout.points].reshape(-1, 3)
        scale = sparse.diags(self._stretch / squared_lengths(points, self._ends))
        stretch = scale @ squared_length_derivative(points, self._ends)
        stretch.resize(len(self._ends), self._layout.size)
        return sparse.vstack([stretch, self._linear, self._anchor], format="csr")

    def step_metric(self) -> Sparse:
        """The cost of a step, for damping: mostly its roughness, and a little its size."""
        layout = self._layout
        size = np.ones(layout.size)
        size[layout.rho] = 1e-3 / self._rho_unit**2
        return sparse.diags(size / (layout.rho.stop - layout.rho.start)) + self._roughness.T @ self._roughness
