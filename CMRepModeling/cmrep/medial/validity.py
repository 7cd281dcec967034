"""Whether the delivered meshes are a shape and its skeleton."""

from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import UNSOLVABLE, Model, remembering_last
from cmrep.medial.sheet import sheet_of
from cmrep.numerics.vectors import dot, rows_at
from cmrep.surfaces.proximity import is_height_field, nearest_distances, self_intersecting_faces
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import is_closed

_BALL_TOLERANCE = 0.04  # of the largest radius: how far a ball may reach past a boundary vertex
_EDGE_TOLERANCE = 1e-6  # how far |grad R| may be from 1 on the free edge
_SEAM_TOLERANCE = 1e-2  # of the local radius: how far apart tips may be that should coincide across a seam
_COARSE_LEVEL = 1  # subdivision steps for the quick count of folds and crossings

# What it means that each check fails.
CHECKS = {
    "positive_radius": "the radius is not positive",
    "interior_slope": "the radius changes too fast inside the skeleton (|grad R| >= 1)",
    "edge_slope": "the boundary does not close along the skeleton's edge (|grad R| is not 1)",
    "seam_angles": "the boundary does not close across a seam (two sheets meet at 180 degrees or more)",
    "skeleton_folds": "the skeleton is folded",
    "boundary_folds": "the boundary is folded",
    "skeleton_crossings": "the skeleton passes through itself",
    "boundary_crossings": "the boundary passes through itself",
    "balls_inside": "a medial ball reaches through the boundary",
    "closed": "the boundary does not enclose a volume",
}


@dataclass(frozen=True)
class Violation:
    check: str  # a key of CHECKS
    places: Floats  # (k, 3) RAS millimetres

    def describe(self) -> str:
        """The failed check, with the place nearest to the median as an example."""
        count = len(self.places)
        from_median = np.linalg.norm(self.places - np.median(self.places, axis=0), axis=1)
        x, y, z = self.places[np.argmin(from_median)]
        where = "at" if count == 1 else f"at {count} places, such as"
        return f"{CHECKS[self.check]} {where} RAS ({x:.1f}, {y:.1f}, {z:.1f})"


def find_violations(meshes: Meshes) -> list[Violation]:
    """Empty for a valid model."""
    places = _local_faults(meshes) | _global_faults(meshes)
    return [Violation(check, places[check]) for check in CHECKS if len(places[check])]


def _local_faults(meshes: Meshes) -> dict[str, Floats]:
    """The places at which each check fails. Comparisons are negated rather than reversed, so that NaN fails them."""
    medial = meshes.medial
    boundary = meshes.boundary
    spokes = boundary.points - medial.points[meshes.parent]
    return {
        "positive_radius": medial.points[~(meshes.phi > 0)],
        "interior_slope": medial.points[~meshes.on_edge & ~(meshes.grad_r < 1)],
        "edge_slope": medial.points[meshes.on_edge & ~(np.abs(meshes.grad_r - 1) < _EDGE_TOLERANCE)],
        "seam_angles": medial.points[~(meshes.seam_gaps < _SEAM_TOLERANCE * meshes.radius)],
        "skeleton_folds": _face_centres(medial, _folded_faces(medial, medial.vertex_normals())),
        "boundary_folds": _face_centres(boundary, _folded_faces(boundary, spokes)),
    }


def _global_faults(meshes: Meshes) -> dict[str, Floats]:
    medial = meshes.medial
    boundary = meshes.boundary
    clearance = nearest_distances(boundary.points, medial.points) - meshes.radius
    encloses_volume = is_closed(boundary.faces) and boundary.volume() > 0
    return {
        "skeleton_crossings": _face_centres(medial, _crossing_skeleton_faces(medial, meshes.welded)),
        "boundary_crossings": _face_centres(boundary, self_intersecting_faces(boundary)),
        "balls_inside": medial.points[clearance < -_BALL_TOLERANCE * meshes.radius.max()],
        "closed": np.empty((0, 3)) if encloses_volume else boundary.points.mean(0, keepdims=True),
    }


def is_valid(model: Model, locally: bool = False) -> bool:
    """False also if the model cannot be solved. The checks that look only `locally` take a fifth of the time."""
    try:
        meshes = build_meshes(Atoms(model))
    except UNSOLVABLE:
        return False
    if any(map(len, _local_faults(meshes).values())):
        return False
    return locally or not any(map(len, _global_faults(meshes).values()))


@remembering_last
def meshes_and_violations(model: Model) -> tuple[Meshes, list[Violation]]:
    meshes = build_meshes(Atoms(model))
    return meshes, find_violations(meshes)


def coarse_meshes(model: Model) -> Meshes:
    return build_meshes(Atoms(replace(model, level=min(model.level, _COARSE_LEVEL))))


def count_folds_and_crossings(model: Model) -> int:
    """The skeleton's folded triangles plus its self-intersecting ones, at a coarse level and without the radius."""
    sheet = sheet_of(replace(model, level=min(model.level, _COARSE_LEVEL)))
    medial = Surface(sheet.subdivision @ model.points, sheet.faces)
    crossing = _crossing_skeleton_faces(medial, sheet.welded)
    folded = _folded_faces(medial, medial.vertex_normals())
    return len(crossing) + len(folded)


def _crossing_skeleton_faces(medial: Surface, welded: Ints) -> Ints:
    """The sheets are welded first, so that meeting at a seam does not count."""
    if np.array_equal(welded, np.arange(len(welded))) and is_height_field(medial):
        return np.empty(0, int)
    return self_intersecting_faces(Surface(medial.points, welded[medial.faces]))


def _folded_faces(surface: Surface, vertex_directions: Floats) -> Ints:
    """The triangles whose normals point against the directions at their corners."""
    a, b, c = (rows_at(vertex_directions, corner) for corner in surface.faces.T)
    agreement = dot(surface.area_normals(), a + b + c)
    return np.flatnonzero(~(agreement > 0))


def _face_centres(surface: Surface, chosen: Ints) -> Floats:
    return surface.points[surface.faces[chosen]].mean(1)
