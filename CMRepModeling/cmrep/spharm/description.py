"""A shape's SPHARM coefficients, normalised by its first-order ellipsoid (Styner 2001, section 3.1).

The terms of degree 1 map the sphere to an ellipsoid. Rotating the sphere so that its axes go to the ellipsoid's
makes the points of different shapes correspond, up to a half turn about each axis.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.spharm.harmonics import analyse, synthesise
from cmrep.stats.sphere_matching import RotationMatch, best_rotation, matching_directions, rotations_about
from cmrep.surfaces.parameterization.sphere_map import SphereMap
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface

_COARSE_DEGREE = 8  # of the series from which the sphere's rotation is chosen
_MIN_AXIS_RATIO = 1.25  # two semi-axes that are nearer in length are tied: their directions are not reliable
_SEARCH_STEPS = 72  # rotations tried per half turn in the plane of two tied axes
_COARSE_SEARCH_STEPS = 6  # the same about the x axis if all three are tied, since the two counts multiply
_SKEW_SUBDIVISIONS = 3  # of the icosphere on which a shape's skew is measured

_X_AXIS, _Y_AXIS, _Z_AXIS = np.eye(3)
_XYZ_COEFFICIENTS = [3, 1, 2]  # those of degree 1 whose harmonics are proportional to x, y and z
# The rotations that map an ellipsoid onto itself: the identity, and a half turn about each axis.
_ELLIPSOID_SYMMETRIES = [np.diag(signs) for signs in ((1.0, 1, 1), (-1.0, -1, 1), (-1.0, 1, -1), (1.0, -1, -1))]


@dataclass(frozen=True)
class Spharm:
    coefficients: Floats  # ((degree + 1)^2, 3) RAS millimetres
    mirrored: bool = False  # the sphere is reflected, so that a mirror image corresponds to the reference
    doubtful: bool = False  # another rotation of the sphere would do about as well
    wrong_side: bool = False  # the shape is clearly of the other hand than was asked for

    def boundary(self, subdivisions: int) -> Surface:
        """The series at the points of `icosphere(subdivisions)`, in RAS millimetres, wound outwards."""
        sphere = icosphere(subdivisions)
        faces = sphere.faces[:, ::-1] if self.mirrored else sphere.faces
        return Surface(synthesise(self.coefficients, sphere.points), faces)

    @property
    def ellipsoid(self) -> Floats:
        """(3, 3) RAS millimetres: where the first-order terms take the sphere's x, y and z axes, as columns."""
        return _first_order_ellipsoid(self.coefficients)

    @property
    def axes(self) -> Floats:
        """(3, 3): the ellipsoid's unit axes in RAS, as columns; left-handed if mirrored."""
        left, _, right = np.linalg.svd(self.ellipsoid)
        return left @ right

    def normalised(self) -> Floats:
        """((degree + 1)^2, 3) millimetres: the coefficients without the shape's position and orientation."""
        return np.r_[np.zeros((1, 3)), self.coefficients[1:] @ self.axes]


def spharm_description(
    mapped: SphereMap, degree: int, reference: Spharm | None = None, mirror: bool | None = None
) -> Spharm:
    """The series up to `degree`, with the sphere's poles on the longest axis and its x axis on the shortest.

    That leaves four rotations. The reference chooses among them, or else the shape's own skew does. `mirror` says
    whether to reflect the sphere; if it is None, the sphere is reflected only where that fits a reference better.
    """
    interpolator = SphereInterpolator(mapped.on_sphere)

    def surface_points(directions: Floats) -> Floats:
        return interpolator.matrix(directions) @ mapped.surface.points

    coarse = analyse(surface_points, _COARSE_DEGREE)
    _, semi_axes, longest_first = np.linalg.svd(_first_order_ellipsoid(coarse))
    shortest_first = longest_first[::-1]
    frame = shortest_first.T * np.sign(np.linalg.det(shortest_first))
    long_axes_tied, short_axes_tied = (semi_axes[1:] * _MIN_AXIS_RATIO > semi_axes[:-1]).tolist()

    if reference is None:
        if mirror:
            frame = frame * [-1, 1, 1]
        match = RotationMatch(_frame_by_skew(coarse, frame), doubtful=long_axes_tied)
    else:
        match = best_rotation(
            lambda directions: synthesise(coarse, directions),
            synthesise(reference.coefficients, matching_directions()),
            _candidate_rotations(frame, long_axes_tied, short_axes_tied),
            mirror=None if mirror is None else mirror != reference.mirrored,
            reference_mirrored=reference.mirrored,
        )
    coefficients = analyse(lambda directions: surface_points(directions @ match.rotation.T), degree)
    mirrored = bool(np.linalg.det(match.rotation) < 0)
    return Spharm(coefficients, mirrored, match.doubtful, match.wrong_side)


def _first_order_ellipsoid(coefficients: Floats) -> Floats:
    return np.sqrt(3 / (4 * np.pi)) * coefficients[_XYZ_COEFFICIENTS].T


def _candidate_rotations(frame: Floats, long_axes_tied: bool, short_axes_tied: bool) -> list[Floats]:
    """The frame under each symmetry of the ellipsoid. Two tied axes may also lie anywhere in their plane."""
    z_steps = _SEARCH_STEPS if short_axes_tied else 1
    x_steps = 1
    if long_axes_tied:
        x_steps = _COARSE_SEARCH_STEPS if short_axes_tied else _SEARCH_STEPS
    about_x = rotations_about(_X_AXIS, x_steps, span=np.pi)
    about_z = rotations_about(_Z_AXIS, z_steps, span=np.pi)
    return [
        frame @ x_rotation @ z_rotation @ symmetry
        for x_rotation, z_rotation, symmetry in itertools.product(about_x, about_z, _ELLIPSOID_SYMMETRIES)
    ]


def _frame_by_skew(coefficients: Floats, frame: Floats) -> Floats:
    """The frame, with its north pole at the shape's thicker end and +y on the side towards which the ends bend."""
    left, _, right = np.linalg.svd(_first_order_ellipsoid(coefficients) @ frame)
    sphere = icosphere(_SKEW_SUBDIVISIONS)
    centred = np.r_[np.zeros((1, 3)), coefficients[1:]]
    points = synthesise(centred, sphere.points) @ left @ right
    _, y, z = points.T

    # The thicker end has more volume for its area, so the solid's centroid lies nearer to it than the surface's does.
    z_sums = z[sphere.faces].sum(1)
    solid_centroid_z = np.average(z_sums, weights=np.linalg.det(points[sphere.faces])) / 4
    surface_centroid_z = np.average(z_sums, weights=Surface(points, sphere.faces).face_areas()) / 3
    z_sign = 1 if solid_centroid_z >= surface_centroid_z else -1
    y_sign = 1 if np.mean(y * z * z) >= 0 else -1
    x_sign = y_sign * z_sign  # keeps the frame's handedness
    return frame * [x_sign, y_sign, z_sign]
