"""Whether the delivered meshes are a shape and its skeleton."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import Meshes, build_meshes
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.sheet import sheet_of
from cmrep.numerics.vectors import dot
from cmrep.surfaces.proximity import crossing_faces
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import is_closed

BALL_TOLERANCE = 0.04  # of the largest radius: how far a ball may reach past a boundary vertex
_EDGE_TOLERANCE, _SEAM_TOLERANCE = 1e-6, 1e-2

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
        count = len(self.places)
        x, y, z = self.places[np.argmin(np.linalg.norm(self.places - np.median(self.places, axis=0), axis=1))]
        where = "at" if count == 1 else f"at {count} places, such as"
        return f"{CHECKS[self.check]} {where} RAS ({x:.1f}, {y:.1f}, {z:.1f})"


def find_violations(meshes: Meshes) -> list[Violation]:
    """Empty for a valid model."""
    medial, boundary = meshes.medial, meshes.boundary
    clearance = cKDTree(boundary.points).query(medial.points)[0] - meshes.radius
    encloses = is_closed(boundary.faces) and boundary.volume() > 0
    places = {
        "positive_radius": medial.points[~(meshes.phi > 0)],
        "interior_slope": medial.points[~meshes.on_edge & ~(meshes.grad_r < 1)],
        "edge_slope": medial.points[meshes.on_edge & ~(np.abs(meshes.grad_r - 1) < _EDGE_TOLERANCE)],
        "seam_angles": medial.points[~(meshes.seam_gaps < _SEAM_TOLERANCE * meshes.radius)],
        "skeleton_folds": _folded(medial, medial.vertex_normals()),
        "boundary_folds": _folded(boundary, boundary.points - medial.points[meshes.parent]),
        "skeleton_crossings": medial.points[medial.faces[_crossing(medial, meshes.welded)]].mean(1),
        "boundary_crossings": boundary.points[boundary.faces[crossing_faces(boundary)]].mean(1),
        "balls_inside": medial.points[clearance < -BALL_TOLERANCE * meshes.radius.max()],
        "closed": np.empty((0, 3)) if encloses else boundary.points.mean(0, keepdims=True),
    }
    return [Violation(check, found) for check, found in places.items() if len(found)]


@dataclass(frozen=True)
class _ByValue:
    coefficients: tuple[object, ...]
    model: Model = field(compare=False)


def examine(model: Model) -> tuple[Meshes, list[Violation]]:
    """The last answer is kept: a fit ends on this question, and its report starts with it."""
    arrays = (each.tobytes() for each in (model.points, model.faces, model.rho, model.tau))
    return _examine(_ByValue((*arrays, model.level, model.mirrored, model.scheme), model))


@lru_cache(maxsize=1)
def _examine(key: _ByValue) -> tuple[Meshes, list[Violation]]:
    meshes = build_meshes(Atoms(key.model))
    return meshes, find_violations(meshes)


def count_tangles(model: Model) -> int:
    """Triangles of the skeleton that are folded or crossed, at a coarse level."""
    sheet = sheet_of(replace(model, level=min(model.level, 1)))
    medial = Surface(sheet.subdivision @ model.points, sheet.faces)
    return len(_crossing(medial, sheet.welded)) + len(_folded(medial, medial.vertex_normals()))


def _crossing(medial: Surface, welded: Ints) -> Ints:
    return crossing_faces(Surface(medial.points, welded[medial.faces]))


def _folded(surface: Surface, outward: Floats) -> Floats:
    """The centres of the triangles that face against the directions at their corners."""
    folded = ~(dot(surface.area_normals(), outward[surface.faces].sum(1)) > 0)
    return surface.points[surface.faces[folded]].mean(1)


def is_valid(model: Model) -> bool:
    try:
        return not examine(model)[1]
    except UNSOLVABLE:
        return False
