"""A fold-free map of a closed surface to the sphere that preserves area (coarse to fine, after Praun 2003).

The mesh is collapsed to a tetrahedron, and its vertices are put back where they fold nothing. So the map is
one-to-one at every step, and the work is bounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm, unit
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.surfaces.decimation import Clusters, Collapse, collapse_edges
from cmrep.surfaces.parameterization.sphere_energy import MapWeights, SphereEnergy, VertexTerm
from cmrep.surfaces.sphere import solid_angles, triple_products
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import half_edges
from cmrep.words import at_place

_TETRAHEDRON = unit(np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))

# The relaxation after each round of vertex splits, which only has to give the next round a good start.
_COARSE_WEIGHTS = MapWeights(area=10.0)
_COARSE_STEPS = 4
_COARSE_TOLERANCE = 0.02  # of the energy

# The relaxation of the full mesh.
_FINAL_STEPS = 40
_FINAL_TOLERANCE = 2e-5  # of the energy
_AREA_PADDING = 0.02  # of the mean triangle's area, added to each target area, so that none is zero

# In a long thin shape, the conformal term distorts the areas more. The map is then relaxed again with more area weight.
_TARGET_DISTORTION = 0.025  # as `SphereMap.area_distortion` measures it
_MAX_DISTORTION_RATIO = 1.5  # to the target; beyond it, the map is relaxed again
_AREA_WEIGHT_EXPONENT = 1.5  # the area weight grows as this power of that ratio

# The search for how far to move the two vertices of a split apart.
_FIRST_SPLIT_OFFSET = 0.5  # of the distance to the farther vertex that faces their edge
_SPLIT_OFFSET_DECAY = 0.55  # from one attempt to the next
_MAX_SPLIT_ATTEMPTS = 50  # the last offset is 1e-13 of that distance, which is close to rounding

# Fractions of the progress bar.
_PROGRESS_AT_LAST_SPLIT = 0.7
_PROGRESS_AT_FINAL_RELAXATION = 0.8


@dataclass(frozen=True)
class SphereMap:
    surface: Surface
    positions: Floats  # (n, 3): where each vertex of the surface goes on the unit sphere

    @property
    def on_sphere(self) -> Surface:
        return Surface(self.positions, self.surface.faces)

    def folded_count(self) -> int:
        """The number of triangles that are flat or reversed on the sphere."""
        return int((triple_products(self.positions, self.surface.faces) <= 0).sum())

    def area_distortion(self) -> float:
        """The fraction of the area that would have to move for the map to preserve it exactly."""
        areas = self.surface.face_areas()
        fractions_on_surface = areas / areas.sum()
        fractions_on_sphere = solid_angles(self.positions, self.surface.faces) / (4 * np.pi)
        return float(np.abs(fractions_on_sphere - fractions_on_surface).sum() / 2)

    def relaxed(self, weights: MapWeights, terms: Sequence[VertexTerm] = (), steps: int = _FINAL_STEPS) -> "SphereMap":
        """The map after at most so many steps of descent on its `SphereEnergy`."""
        areas = self.surface.face_areas()
        energy = SphereEnergy(self.surface, areas + _AREA_PADDING * areas.mean(), weights, terms)
        return SphereMap(self.surface, energy.relax(self.positions, steps, _FINAL_TOLERANCE))


def map_to_sphere(surface: Surface, listener: Listener = ignore_progress) -> SphereMap:
    """The surface must have a sphere's topology, and be wound outwards."""
    tetrahedron, history = _collapse_to_tetrahedron(surface)
    orientation = np.sign(triple_products(_TETRAHEDRON, tetrahedron.faces)[0])
    positions = _TETRAHEDRON * orientation
    for fine, collapse in reversed(history):
        listener(Progress("Mapping to the sphere", _PROGRESS_AT_LAST_SPLIT * len(fine.areas) / len(surface.points)))
        energy = SphereEnergy(fine.surface, _represented_areas(fine), _COARSE_WEIGHTS)
        positions = _split_vertices(fine.surface, collapse, positions, energy.area_fractions)
        positions = energy.relax(positions, _COARSE_STEPS, _COARSE_TOLERANCE)

    listener(Progress("Mapping to the sphere", _PROGRESS_AT_FINAL_RELAXATION))
    weights = MapWeights()
    mapped = SphereMap(surface, positions).relaxed(weights)
    distortion_ratio = mapped.area_distortion() / _TARGET_DISTORTION
    if distortion_ratio > _MAX_DISTORTION_RATIO:
        return mapped.relaxed(MapWeights(area=weights.area * distortion_ratio**_AREA_WEIGHT_EXPONENT))
    return mapped


def _collapse_to_tetrahedron(surface: Surface) -> tuple[Surface, list[tuple[Clusters, Collapse]]]:
    """The tetrahedron, and each mesh on the way to it, finest first, with the collapse that led on from there."""
    bend_length = 2 * surface.volume() / surface.area()  # the radius, if the shape is a tube
    level = Clusters.of(surface)
    history = []
    while len(level.areas) > len(_TETRAHEDRON):
        collapse = collapse_edges(level, bend_length, max_edges=len(level.areas) - len(_TETRAHEDRON))
        if not len(collapse.merged):
            place = at_place(level.surface.points.mean(0))
            raise InputError(f"The surface has a handle {place}, so it cannot be mapped to a sphere: cut or fill it.")
        history.append((level, collapse))
        level = collapse.coarse
    return level.surface, history


def _represented_areas(level: Clusters) -> Floats:
    """(f,): the original area that each triangle stands for, if each vertex shares its patch among its triangles."""
    faces = level.surface.faces
    area_per_triangle = level.areas / np.bincount(faces.ravel())
    return area_per_triangle[faces].sum(1)


def _split_vertices(fine: Surface, collapse: Collapse, coarse_positions: Floats, area_fractions: Floats) -> Floats:
    """(n, 3): the fine mesh on the sphere, with the two vertices of each merged pair moved apart again.

    Each pair takes the offset that makes the smallest triangle round it largest, relative to its area fraction.
    """
    positions = coarse_positions[collapse.parent]
    kept, removed = collapse.merged.T
    pair_count = len(kept)
    pair_of_vertex = np.full(len(positions), -1)
    pair_of_vertex[kept] = np.arange(pair_count)
    pair_of_vertex[removed] = np.arange(pair_count)
    directions = _split_directions(fine.faces, positions, pair_of_vertex, removed)

    # No two pairs are adjacent, so a triangle touches at most one.
    pair_of_face = pair_of_vertex[fine.faces].max(1)
    affected = pair_of_face >= 0
    faces = fine.faces[affected]
    pair_of_face = pair_of_face[affected]
    area_fractions = area_fractions[affected]

    centres = positions[kept]
    trial = positions.copy()
    best_smallest = np.zeros(pair_count)
    for attempt in range(_MAX_SPLIT_ATTEMPTS):
        offsets = _FIRST_SPLIT_OFFSET * _SPLIT_OFFSET_DECAY**attempt * directions
        trial[removed] = unit(centres + offsets)
        trial[kept] = unit(centres - offsets)
        smallest = np.full(pair_count, np.inf)
        np.minimum.at(smallest, pair_of_face, triple_products(trial, faces) / area_fractions)
        improved = smallest > best_smallest
        best_smallest[improved] = smallest[improved]
        moved = collapse.merged[improved]
        positions[moved] = trial[moved]
        if best_smallest.min() > 0 and not improved.any():
            return positions
    worst_vertex = kept[best_smallest.argmin()]
    raise InputError(
        f"The shape is too thin or narrow {at_place(fine.points[worst_vertex])} to be mapped to a sphere: "
        "smooth or trim the segmentation there."
    )


def _split_directions(faces: Ints, positions: Floats, pair_of_vertex: Ints, removed: Ints) -> Floats:
    """(pairs, 3): the way for each removed vertex to move that opens both triangles on its collapsed edge.

    Its length is the distance to the farther of their apexes.
    """
    starts, ends = half_edges(faces).T
    collapsed = (pair_of_vertex[starts] == pair_of_vertex[ends]) & (pair_of_vertex[starts] >= 0)
    start = starts[collapsed]
    apex = faces.ravel()[collapsed]
    pair = pair_of_vertex[start]
    # A triangle opens fastest as its collapsed edge grows at right angles to the arc to its apex.
    signs = np.where(start == removed[pair], 1, -1)
    openings = unit(np.cross(positions[start], positions[apex])) * signs[:, None]
    directions = np.zeros((len(removed), 3))
    np.add.at(directions, pair, openings)
    lengths = np.zeros(len(removed))
    np.maximum.at(lengths, pair, norm(positions[apex] - positions[start]))
    return lengths[:, None] * unit(directions)
