"""A shape's coefficients, normalised by its first-order ellipsoid."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.spharm.harmonics import analyse, synthesise
from cmrep.stats.sphere_matching import RotationMatch, best_rotation, rotations_about
from cmrep.surfaces.parameterization.sphere_map import SphereMap
from cmrep.surfaces.sphere import SphereInterpolator, icosphere
from cmrep.surfaces.surface import Surface

_FLIPS = [np.diag(signs) for signs in ((1.0, 1, 1), (-1.0, -1, 1), (-1.0, 1, -1), (1.0, -1, -1))]
_DISTINCT = 1.25  # the least ratio of two semi-axes that fixes their directions


@dataclass(frozen=True)
class Spharm:
    coefficients: Floats  # ((degree + 1)^2, 3) RAS millimetres
    mirrored: bool = False  # the sphere is reflected, so that a mirror image corresponds to the reference
    doubtful: bool = False  # another turn of the sphere would do about as well

    def boundary(self, subdivisions: int) -> Surface:
        sphere = icosphere(subdivisions)
        faces = sphere.faces[:, ::-1] if self.mirrored else sphere.faces
        return Surface(synthesise(self.coefficients, sphere.points), faces)

    @property
    def ellipsoid(self) -> Floats:
        """(3, 3): where the first-order terms take the sphere's x, y and z axes, as columns."""
        return _ellipsoid(self.coefficients)

    @property
    def axes(self) -> Floats:
        """(3, 3): the ellipsoid's unit axes as columns; left-handed if mirrored."""
        left, _, right = np.linalg.svd(self.ellipsoid)
        return left @ right

    def normalised(self) -> Floats:
        """The coefficients without the shape's position and attitude."""
        return np.r_[np.zeros((1, 3)), self.coefficients[1:] @ self.axes]


def _ellipsoid(coefficients: Floats) -> Floats:
    return np.sqrt(3 / (4 * np.pi)) * coefficients[[3, 1, 2]].T


def describe(mapped: SphereMap, degree: int, reference: Spharm | None = None, mirror: bool | None = None) -> Spharm:
    """Turns the sphere so that its poles lie on the longest axis, and its x axis on the shortest.

    That leaves four flips, which the reference settles, or else the shape's own skew. With a reference, the shapes
    decide on mirroring unless `mirror` does.
    """
    lookup, points = SphereInterpolator(mapped.on_sphere), mapped.surface.points
    rough = analyse(lambda directions: lookup.matrix(directions) @ points, 8)
    _, lengths, rows = np.linalg.svd(_ellipsoid(rough))
    frame = rows[::-1].T * np.sign(np.linalg.det(rows[::-1]))
    tied = lengths[1:] * _DISTINCT > lengths[:-1]
    if reference is None:
        match = _by_skew(rough, frame * [-1 if mirror else 1, 1, 1], bool(tied[0]))
    else:
        # Axes of nearly one length may lie anywhere in their plane.
        spins = rotations_about(np.eye(3)[2], 72 if tied[1] else 1, np.pi)
        tilts = rotations_about(np.eye(3)[0], (6 if tied[1] else 72) if tied[0] else 1, np.pi)
        turns = [frame @ tilt @ spin @ flip for tilt in tilts for spin in spins for flip in _FLIPS]
        match = best_rotation(
            lambda directions: synthesise(rough, directions),
            synthesise(reference.coefficients, icosphere(2).points),
            turns,
            mirror if mirror is None else mirror != reference.mirrored,
            reference.mirrored,
        )
    coefficients = analyse(lambda directions: lookup.matrix(directions @ match.rotation.T) @ points, degree)
    return Spharm(coefficients, bool(np.linalg.det(match.rotation) < 0), match.doubtful)


def _by_skew(coefficients: Floats, frame: Floats, doubtful: bool) -> RotationMatch:
    """The north pole goes to the stouter end, and +y to the side towards which the ends bend."""
    left, _, right = np.linalg.svd(_ellipsoid(coefficients) @ frame)
    sphere = icosphere(3)
    points = synthesise(np.r_[np.zeros((1, 3)), coefficients[1:]], sphere.points) @ left @ right
    _, y, z = points.T
    # The stouter end has more volume for its area, so the solid's centre lies nearer to it than the surface's does.
    heights, areas = z[sphere.faces].sum(1), Surface(points, sphere.faces).face_areas()
    solid = np.average(heights, weights=np.linalg.det(points[sphere.faces])) / 4
    stouter, bend = solid - np.average(heights, weights=areas) / 3, np.mean(y * z * z)
    along, across = (1 if each >= 0 else -1 for each in (stouter, bend))
    return RotationMatch(frame * [along * across, across, along], doubtful)
