"""Vertices on a fitted boundary that keep to their anatomy.

A spoke's tip depends on first derivatives of the skeleton and the radius, so a wrinkle in either swings it sideways:
the boundary is right, but its vertices slide about on it. Here they slide back, to the places x on the boundary that
minimise

    E = d' (K + w M) d + (x - b)' P (x - b),    d = x - A(t)

t is the template's boundary, K its cotangent stiffness, and M its vertices' shares of the area. K asks for an even
mapping, as in a harmonic map, and M keeps each vertex near its own place. A is the affine map that lays t on the
boundary with the least stretch: without that preference, the vertices could circle round a near ellipsoid at no cost.
P pins vertices to their tips b where the shape is too thin for the mesh to follow it otherwise. Short spokes swing
little, so not much is lost there.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import UNSOLVABLE, Model, remembering_last
from cmrep.numerics.solvers import factorise_positive_definite, reverse_cuthill_mckee_order
from cmrep.numerics.vectors import TINY, dot, norm, unit
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.point_location import ClosestPoints, SurfacePoints
from cmrep.surfaces.proximity import self_intersecting_faces
from cmrep.surfaces.smoothing import diffusion_stiffness
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges

# M outweighs K over lengths beyond sqrt(area / w). That is set to this share of the template's RMS radius, so a long
# shape, whose bends no affine map follows, is mapped more evenly.
_PLACE_LENGTH = 0.25
_STEPS = 7
_STRETCH_WEIGHT = 1.5  # against the mean squared distance, in units of volume over area
_SLIDING_WEIGHT = 0.003  # of distance along the boundary, against that across it; it damps the change of A
_CONJUGATE_GRADIENT_STEPS = 6
_PRECONDITIONER_WEIGHT = 45.0  # added to w, as the tangent planes hold the vertices much as M does
_NORMAL_WEIGHT = 2500.0  # likewise a w: normals are smoothed over a fiftieth of sqrt(area)
_MAX_STEP = 0.8  # in units of volume over area, so that no vertex is nearer to the opposite face
_MAX_STEP_PERCENTILE = 99  # longer steps are shortened one by one; below it, all are together
_UNFOLDING_ROUNDS = 3
_UNFOLDING_SWEEPS = 6  # in each round

# The pins, P. In these units, K ties a vertex to its neighbours with a weight of about 3.5.
_THIN_PIN = 0.03  # where the radius is the spacing of the vertices; it goes as radius^-4
_FIRST_PIN = 0.1  # round a fault
_PIN_GROWTH = 10  # with each attempt that leaves it there
_PINNED_RINGS = 2  # of vertices round it, and as many more with each attempt
_ATTEMPTS = 10
_MAX_GAP = 0.3  # from a tip to the new surface, in units of volume over area

LinearMap = Callable[[Floats], Floats]


def corresponding_mesh(model: Model, meshes: Meshes | None = None) -> Mesh | None:
    """Of a valid model, with the radius and thickness at each vertex. Its `meshes` spare some work.

    None if the model does not know its template, or if no surface without folds and crossings is found.
    """
    template = model.own_template()
    if template is None:
        return None
    with suppress(*UNSOLVABLE):
        meshes = meshes or build_meshes(Atoms(model))
        own = _prepared(template)
        if np.array_equal(own.boundary.points, meshes.boundary.points):
            return boundary_as_corresponding(meshes)
        if own.boundary.has_triangles_of(meshes.boundary):
            sliding = _Sliding(meshes, own)
            if places := sliding.places():
                return _with_radius(sliding.surface_through(places), places.interpolate(meshes.radius[meshes.parent]))
    return None


def boundary_as_corresponding(meshes: Meshes) -> Mesh:
    return _with_radius(meshes.boundary, meshes.radius[meshes.parent])


def _with_radius(surface: Surface, radius: Floats) -> Mesh:
    return Mesh(surface.points, surface.faces, {"Radius": radius, "Thickness": 2 * radius})


class _Template:
    """All that does not depend on the subject."""

    def __init__(self, model: Model) -> None:
        self.boundary = boundary = build_meshes(Atoms(model)).boundary
        self.links = adjacency(half_edges(boundary.faces), len(boundary.points))
        self.mass = boundary.vertex_areas() / boundary.area()
        self.offsets = boundary.points - self.mass @ boundary.points
        place_weight = boundary.area() / (_PLACE_LENGTH**2 * self.mass @ dot(self.offsets, self.offsets))
        self._stiffness = diffusion_stiffness(boundary, np.arange(len(boundary.points)))
        self._order = reverse_cuthill_mckee_order(self._stiffness)
        self.form = sparse.csr_matrix(self._stiffness + sparse.diags(place_weight * self.mass))
        self.preconditioner_weights = (place_weight + _PRECONDITIONER_WEIGHT) * self.mass
        self.smoothed = self.solver(_NORMAL_WEIGHT * self.mass)

    def solver(self, diagonal: Floats) -> LinearMap:
        """Of (K + diagonal) x = b."""
        order = self._order
        unordered = np.argsort(order)
        matrix = sparse.csr_matrix(self._stiffness + sparse.diags(diagonal))
        factor = factorise_positive_definite(matrix[order][:, order])
        return lambda values: factor.solve(values[order])[unordered]


_prepared = remembering_last(_Template)


class _Sliding:
    def __init__(self, meshes: Meshes, template: _Template) -> None:
        boundary = meshes.boundary
        self._boundary = boundary
        self._template = template
        self._closest = ClosestPoints(boundary)
        self._links = template.links
        self._normals = meshes.spoke_directions()
        self._smooth_normals = unit(template.smoothed(template.mass[:, None] * self._normals))
        self._depth = boundary.volume() / boundary.area()
        area_per_vertex = boundary.area() / len(boundary.points)
        self._pins = _THIN_PIN * (area_per_vertex / meshes.radius[meshes.parent] ** 2) ** 2

    def places(self) -> SurfacePoints | None:
        """Where the result is tangled or cuts off a part, the vertices are pinned harder, and it is tried again."""
        pins = self._pins
        for attempt in range(_ATTEMPTS):
            places, faulty = self._unfolded(self._relaxed(pins))
            faulty |= self._cut_off(places)
            if not faulty.any():
                return places
            for _ in range(_PINNED_RINGS * (attempt + 1)):
                faulty |= self._links @ faulty > 0
            pins = np.where(faulty, np.maximum(_PIN_GROWTH * pins, _FIRST_PIN), pins)
        return None

    def surface_through(self, places: SurfacePoints) -> Surface:
        """On the flat triangles, the new ones would cut every corner a second time, and lose volume."""
        return Surface(places.on_curved_triangles(self._boundary.points, self._normals), self._boundary.faces)

    def _relaxed(self, pins: Floats) -> SurfacePoints:
        """Gauss-Newton steps in the tangent planes, each followed by a projection on to the boundary."""
        template = self._template
        hessian = template.form + sparse.diags(pins)
        precondition = template.solver(template.preconditioner_weights + pins)
        tips = self._boundary.points
        points = tips
        normals = self._smooth_normals
        weighted = template.mass[:, None] * template.offsets
        linear = np.linalg.solve(weighted.T @ template.offsets, weighted.T @ tips).T
        laid = template.offsets @ linear.T + template.mass @ tips
        for _ in range(_STEPS):
            linear, laid = self._laid_closer(linear, laid, points, normals)
            gradient = hessian @ points - template.form @ laid - pins[:, None] * tips
            places = self._closest(
                points + self._shortened(_tangent_step(normals, gradient, hessian.dot, precondition))
            )
            points = places.interpolate(tips)
            normals = unit(places.interpolate(self._smooth_normals))
        return places

    def _laid_closer(self, linear: Floats, laid: Floats, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """A's linear part L, and A(t), after a Gauss-Newton step. The stretch is the trace-free part of L L'."""
        mass = self._template.mass
        arms = np.c_[laid - mass @ laid, np.ones(len(laid))]
        weighted = mass[:, None] * arms
        gaps = points - laid
        across = (normals[:, :, None] * arms[:, None]).reshape(-1, 12)
        hessian = across.T @ (mass[:, None] * across) + _SLIDING_WEIGHT * np.kron(np.eye(3), weighted.T @ arms)
        descent = across.T @ (mass * dot(gaps, normals)) + _SLIDING_WEIGHT * (gaps.T @ weighted).ravel()

        def without_trace(matrices: Floats) -> Floats:
            return (matrices - np.einsum("...ii", matrices)[..., None, None] * np.eye(3) / 3).reshape(-1, 9)

        stretch = linear @ linear.T / (2 * abs(np.linalg.det(linear)) ** (2 / 3))
        changes = np.eye(12).reshape(12, 3, 4)[..., :3] @ stretch
        by_change = without_trace(changes + changes.transpose(0, 2, 1))
        weight = _STRETCH_WEIGHT * self._depth**2
        hessian += weight * by_change @ by_change.T
        descent -= weight * by_change @ without_trace(stretch)[0]
        change = np.linalg.solve(hessian, descent).reshape(3, 4)
        return linear + change[:, :3] @ linear, laid + arms @ change.T

    def _unfolded(self, places: SurfacePoints) -> tuple[SurfacePoints, Bools]:
        """Round each small fold, vertices move towards their neighbours. Also gives those that are still tangled."""
        tangled = self._tangled(places)
        patch = np.zeros_like(tangled)
        for _ in range(_UNFOLDING_ROUNDS):
            if not tangled.any():
                break
            patch = tangled | (self._links @ patch > 0)
            places = self._smoothed(places, np.flatnonzero(patch))
            tangled = self._tangled(places)
        return places, tangled

    def _smoothed(self, places: SurfacePoints, moving: Ints) -> SurfacePoints:
        points = places.interpolate(self._boundary.points)
        links = self._links[moving]
        for _ in range(_UNFOLDING_SWEEPS):
            neighbour_means = links @ points / np.asarray(links.sum(1))
            moved = self._closest((points[moving] + neighbour_means) / 2)
            points[moving] = moved.interpolate(self._boundary.points)
        return places.replaced(moving, moved)

    def _tangled(self, places: SurfacePoints) -> Bools:
        """The vertices of triangles that face inwards or, if there are none, of those that cross."""
        surface = self.surface_through(places)
        outwards = places.interpolate(self._normals)[surface.faces].sum(1)
        folded = np.flatnonzero(dot(surface.area_normals(), outwards) <= 0)
        faces = folded if len(folded) else self_intersecting_faces(surface)
        return np.isin(np.arange(len(surface.points)), surface.faces[faces])

    def _cut_off(self, places: SurfacePoints) -> Bools:
        """The tips that the new surface stays far from: an even mapping drains a narrow horn of its vertices."""
        surface = self.surface_through(places)
        tips = self._boundary.points
        return norm(ClosestPoints(surface)(tips).interpolate(surface.points) - tips) > _MAX_GAP * self._depth

    def _shortened(self, step: Floats) -> Floats:
        lengths = norm(step)
        longest = np.maximum(lengths, np.percentile(lengths, _MAX_STEP_PERCENTILE))
        return step * np.minimum(1, _MAX_STEP * self._depth / (longest + TINY))[:, None]


def _tangent_step(normals: Floats, gradient: Floats, hessian: LinearMap, precondition: LinearMap) -> Floats:
    """(n, 3): towards the least E within the tangent planes, by preconditioned conjugate gradients."""

    def tangential(vectors: Floats) -> Floats:
        return (vectors - dot(vectors, normals)[:, None] * normals).ravel()

    def in_planes(linear_map: LinearMap) -> LinearOperator:
        shape = normals.size, normals.size
        return LinearOperator(shape, lambda flat: tangential(linear_map(flat.reshape(-1, 3))), dtype=float)

    step, _ = cg(
        in_planes(hessian), -tangential(gradient), maxiter=_CONJUGATE_GRADIENT_STEPS, M=in_planes(precondition)
    )
    return step.reshape(-1, 3)
