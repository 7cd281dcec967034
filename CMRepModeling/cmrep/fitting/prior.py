"""The regularisation prior: keeps the sheet smooth, and each vertex on the anatomy that it has in the template."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Sparse
from cmrep.fitting.coefficients import CoefficientLayout
from cmrep.medial.model import POISSON, Model
from cmrep.numerics.stencils import gather_matrix
from cmrep.surfaces.laplacian import hinge_matrix, squared_length_derivative, squared_lengths
from cmrep.surfaces.seams import crease_triples
from cmrep.surfaces.topology import edge_differences, find_edges

# Factors on residuals, within one term of the prior.
_CREASE_BENDING = 0.5  # the bending of free edges and seams, against that of the sheet
_RHO_MAGNITUDE = 0.3  # rho itself, against its differences along edges
_PIN = 1e5  # the anchor of one pinned vertex, against which all other terms are nothing


@dataclass(frozen=True, kw_only=True)
class PriorWeights:
    """Relative to the image term, with lengths in the target's units. The defaults are for the detailed stages."""

    stretch: float = 8e-3  # the mean squared log ratio of edge lengths to the template's
    bending: float = 3e-5  # jumps in the map's gradient across edges: curvature, and uneven stretching
    rho: float = 1.5e-7  # differences of rho along edges, and its size
    tau: float = 3e-5  # second differences of the radius along free edges and seams
    anchor: float = 0.0  # the mean squared distance that the vertices have moved
    # As those above, but of the change from the reference, for one that already has the shape's detail.
    bending_change: float = 0.0
    rho_change: float = 0.0
    tau_change: float = 0.0

    def at_least(self, other: "PriorWeights") -> "PriorWeights":
        return PriorWeights(**{name: max(weight, getattr(other, name)) for name, weight in asdict(self).items()})

    def scaled(self, factor: float) -> "PriorWeights":
        return PriorWeights(**{name: factor * weight for name, weight in asdict(self).items()})


# In the step metric, where the mean squared motion of the vertices has weight 1.
_STEP_ROUGHNESS = PriorWeights(stretch=0.0, bending=1e-3, rho=1e-5, tau=1e-3)
_STEP_RHO_SIZE = 1e-3


class Prior:
    """A sum of squares on the control mesh. Its `vector` arguments are laid out by `CoefficientLayout`."""

    def __init__(self, reference: Model, weights: PriorWeights, pinned: Sequence[int] = ()) -> None:
        count = len(reference.points)
        self._layout = CoefficientLayout(reference)
        self._reference_vector = self._layout.to_vector(reference)
        self._ends = find_edges(reference.faces).ends
        self._reference_lengths2 = squared_lengths(reference.points, self._ends)
        self._stretch_factor = np.sqrt(weights.stretch / len(self._ends)) / 2  # halved, as the lengths are squared
        anchors = np.where(np.isin(np.arange(count), pinned), _PIN, weights.anchor / count)
        self._anchor = sparse.diags(np.sqrt(anchors).repeat(3), shape=(3 * count, self._layout.size), format="csr")

        spacing = float(np.sqrt(self._reference_lengths2.mean()))
        # A change of rho over one edge tilts the boundary by about rho * spacing^3; in a Poisson model, rho * spacing.
        power = 1 if reference.scheme == POISSON else 3
        self._rho_unit = 1 / spacing**power

        operators = self._roughness_operators(reference, spacing)
        self._roughness = _weighted_roughness(operators, weights)
        self._step_roughness = _weighted_roughness(operators, _STEP_ROUGHNESS)
        if weights.bending_change or weights.rho_change or weights.tau_change:
            of_change = PriorWeights(bending=weights.bending_change, rho=weights.rho_change, tau=weights.tau_change)
            self._anchor = sparse.vstack([self._anchor, _weighted_roughness(operators, of_change)], format="csr")

    def _roughness_operators(self, reference: Model, spacing: float) -> tuple[Sparse, Sparse, Sparse]:
        """The linear maps from the points, from rho and from tau to their unweighted residuals."""
        count = len(reference.points)
        triples = crease_triples(reference.faces, count)
        second_differences = gather_matrix(triples, np.array([1, -2, 1]) / spacing, count)
        hinges = hinge_matrix(reference.points, reference.faces)
        bending = sparse.vstack([hinges, _CREASE_BENDING * second_differences])
        differences = edge_differences(self._ends, count)
        of_points = sparse.kron(bending, sparse.identity(3))
        of_rho = sparse.vstack([differences, _RHO_MAGNITUDE * sparse.identity(count)]) / self._rho_unit
        of_tau = second_differences[:, self._layout.edge_vertices]
        return of_points, of_rho, of_tau

    def residuals(self, vector: Floats) -> Floats:
        points = vector[self._layout.points].reshape(-1, 3)
        lengths2 = np.maximum(squared_lengths(points, self._ends), 1e-300)
        stretch = self._stretch_factor * np.log(lengths2 / self._reference_lengths2)
        return np.r_[stretch, self._roughness @ vector, self._anchor @ (vector - self._reference_vector)]

    def jacobian(self, vector: Floats) -> Sparse:
        points = vector[self._layout.points].reshape(-1, 3)
        by_lengths2 = sparse.diags(self._stretch_factor / squared_lengths(points, self._ends))
        stretch = by_lengths2 @ squared_length_derivative(points, self._ends)
        stretch.resize(len(self._ends), self._layout.size)  # zero columns for rho and tau
        return sparse.vstack([stretch, self._roughness, self._anchor], format="csr")

    def step_metric(self) -> Sparse:
        """The quadratic form that damps a step: mostly its roughness, and a little its size."""
        layout = self._layout
        vertex_count = layout.rho.stop - layout.rho.start
        size_weights = np.ones(layout.size)
        size_weights[layout.rho] = _STEP_RHO_SIZE / self._rho_unit**2
        return sparse.diags(size_weights / vertex_count) + self._step_roughness.T @ self._step_roughness


def _weighted_roughness(operators: tuple[Sparse, Sparse, Sparse], weights: PriorWeights) -> Sparse:
    of_points, of_rho, of_tau = operators
    blocks = [np.sqrt(weights.bending) * of_points, np.sqrt(weights.rho) * of_rho, np.sqrt(weights.tau) * of_tau]
    return sparse.block_diag(blocks, format="csr")
