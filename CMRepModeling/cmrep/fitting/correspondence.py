"""Vertices on a fitted boundary that keep to their anatomy.

A spoke's tip depends on first derivatives of the skeleton and the radius, so a wrinkle in either swings it sideways:
the boundary is right, but its vertices slide about on it. Here they slide back, to the places x on the boundary that
minimise

    E = d' (K + w M) d + (x - b)' P (x - b),    d = x - A(t)

t is the template's boundary, K its cotangent stiffness, M its vertices' shares of the area, and A the affine map that
gives the least E. K asks for an even mapping, as in a harmonic map, and M keeps each vertex near its own place.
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
from cmrep.medial.model import UNSOLVABLE, Model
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
        template_boundary = build_meshes(Atoms(template)).boundary
        if np.array_equal(template_boundary.points, meshes.boundary.points):
            return boundary_as_corresponding(meshes)
        if template_boundary.has_triangles_of(meshes.boundary):
            sliding = _Sliding(meshes, template_boundary)
            if places := sliding.places():
                return _with_radius(sliding.surface_through(places), places.interpolate(meshes.radius[meshes.parent]))
    return None


def boundary_as_corresponding(meshes: Meshes) -> Mesh:
    return _with_radius(meshes.boundary, meshes.radius[meshes.parent])


def _with_radius(surface: Surface, radius: Floats) -> Mesh:
    return Mesh(surface.points, surface.faces, {"Radius": radius, "Thickness": 2 * radius})


class _Sliding:
    def __init__(self, meshes: Meshes, template: Surface) -> None:
        boundary = meshes.boundary
        self._boundary = boundary
        self._closest = ClosestPoints(boundary)
        self._links = adjacency(half_edges(boundary.faces), len(boundary.points))
        self._stiffness = diffusion_stiffness(template, np.arange(len(template.points)))
        self._order = reverse_cuthill_mckee_order(self._stiffness)
        self._mass = template.vertex_areas() / template.area()
        squared_radius = np.cov(template.points.T, aweights=self._mass, ddof=0).trace()
        self._place_weight = template.area() / (_PLACE_LENGTH**2 * squared_radius)
        self._affine_functions = np.c_[np.ones(len(template.points)), template.points - template.points.mean(0)]
        self._normals = meshes.spoke_directions()
        self._smooth_normals = unit(self._solver(_NORMAL_WEIGHT * self._mass)(self._mass[:, None] * self._normals))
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
        hessian = self._hessian(pins)
        precondition = self._solver((self._place_weight + _PRECONDITIONER_WEIGHT) * self._mass + pins)
        tips = self._boundary.points
        points = tips
        normals = self._smooth_normals
        for _ in range(_STEPS):
            step = _tangent_step(normals, hessian(points) - pins[:, None] * tips, hessian, precondition)
            places = self._closest(points + self._shortened(step))
            points = places.interpolate(tips)
            normals = unit(places.interpolate(self._smooth_normals))
        return places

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

    def _hessian(self, pins: Floats) -> LinearMap:
        """Half that of E, with A eliminated."""
        form = self._stiffness + sparse.diags(self._place_weight * self._mass)
        of_affine = form @ self._affine_functions
        inverse = np.linalg.inv(self._affine_functions.T @ of_affine)
        with_pins = form + sparse.diags(pins)
        return lambda points: with_pins @ points - of_affine @ (inverse @ (of_affine.T @ points))

    def _solver(self, diagonal: Floats) -> LinearMap:
        """Of (K + diagonal) x = b."""
        order = self._order
        unordered = np.argsort(order)
        matrix = sparse.csr_matrix(self._stiffness + sparse.diags(diagonal))
        factor = factorise_positive_definite(matrix[order][:, order])
        return lambda values: factor.solve(values[order])[unordered]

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
