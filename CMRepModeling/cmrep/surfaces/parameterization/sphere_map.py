"""A fold-free map of a closed surface to the sphere that preserves area (coarse to fine, after Praun 2003).

The mesh is collapsed to a tetrahedron, and its vertices are put back where they fold nothing. So the map is
one-to-one at every step, and the work is bounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm, unit
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.surfaces.decimation import Clusters, Collapse, collapse
from cmrep.surfaces.parameterization.sphere_energy import MapWeights, SphereEnergy, VertexTerm
from cmrep.surfaces.sphere import solid_angles, triple_products
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import half_edges
from cmrep.words import at_place

_TETRAHEDRON = unit(np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
_AREA_DISTORTION = 0.025
_COARSE = MapWeights(area=10.0)


@dataclass(frozen=True)
class SphereMap:
    surface: Surface
    places: Floats  # (n, 3) on the unit sphere

    @property
    def on_sphere(self) -> Surface:
        return Surface(self.places, self.surface.faces)

    def folded(self) -> int:
        return int((triple_products(self.places, self.surface.faces) <= 0).sum())

    def area_distortion(self) -> float:
        """The share of the area that would have to move for the map to preserve it exactly."""
        areas = self.surface.face_areas()
        return float(
            np.abs(solid_angles(self.places, self.surface.faces) / (4 * np.pi) - areas / areas.sum()).sum() / 2
        )

    def relaxed(self, weights: MapWeights, terms: Sequence[VertexTerm] = (), steps: int = 40) -> "SphereMap":
        areas = self.surface.face_areas()
        energy = SphereEnergy(self.surface, areas + 0.02 * areas.mean(), weights, terms)
        return SphereMap(self.surface, energy.relax(self.places, steps, 2e-5))


def map_to_sphere(surface: Surface, listener: Listener = ignore_progress) -> SphereMap:
    """The surface must be a sphere's topology, wound outwards."""
    levels, steps, bend_length = [Clusters.of(surface)], [], 2 * surface.volume() / surface.area()
    while (count := len(levels[-1].areas)) > 4:
        steps.append(collapse(levels[-1], bend_length, count - 4))
        if not len(steps[-1].merged):
            place = at_place(levels[-1].surface.points.mean(0))
            raise InputError(f"The surface has a handle {place}, so it cannot be mapped to a sphere: cut or fill it.")
        levels.append(steps[-1].coarse)
    places = _TETRAHEDRON * np.sign(triple_products(_TETRAHEDRON, levels[-1].surface.faces)[0])
    for level, step in zip(levels[-2::-1], steps[::-1], strict=True):
        listener(Progress("Mapping to the sphere", 0.7 * len(level.areas) / len(surface.points)))
        faces = level.surface.faces
        energy = SphereEnergy(level.surface, (level.areas / np.bincount(faces.ravel()))[faces].sum(1), _COARSE)
        places = energy.relax(_split(level.surface, step, places, energy.shares), 4, 0.02)
    listener(Progress("Mapping to the sphere", 0.8))
    mapped = SphereMap(surface, places).relaxed(MapWeights())
    # In a long thin shape the angles pull harder against the areas.
    excess = mapped.area_distortion() / _AREA_DISTORTION
    return mapped.relaxed(MapWeights(area=MapWeights.area * excess**1.5)) if excess > 1.5 else mapped


def _split(fine: Surface, step: Collapse, coarse: Floats, shares: Floats) -> Floats:
    """Parts each merged pair again, as far as leaves the smallest triangle round it largest."""
    places, (stays, goes), halves = coarse[step.parent], step.merged.T, half_edges(fine.faces)
    pair = np.full(len(places), -1)
    pair[stays] = pair[goes] = np.arange(len(stays))
    # Each of the two triangles on the collapsed edge opens up as `goes` moves along its own direction.
    on_edge = np.flatnonzero((pair[halves[:, 0]] == pair[halves[:, 1]]) & (pair[halves[:, 0]] >= 0))
    first, apex = halves[on_edge, 0], fine.faces.ravel()[on_edge]
    opening = unit(np.cross(places[first], places[apex])) * np.where(goes[pair[first]] == first, 1, -1)[:, None]
    direction, reach = np.zeros((len(stays), 3)), np.zeros(len(stays))
    np.add.at(direction, pair[first], opening)
    np.maximum.at(reach, pair[first], norm(places[apex] - places[first]))
    direction = reach[:, None] * unit(direction)

    owner = pair[fine.faces].max(1)
    near, owner, shares = fine.faces[owner >= 0], owner[owner >= 0], shares[owner >= 0]
    start, trial, best = places[stays], places.copy(), np.zeros(len(stays))
    for attempt in range(50):
        move = 0.5 * 0.55**attempt * direction
        trial[goes], trial[stays] = unit(start + move), unit(start - move)
        smallest = np.full(len(stays), np.inf)
        np.minimum.at(smallest, owner, triple_products(trial, near) / shares)
        better = smallest > best
        best[better] = smallest[better]
        places[step.merged[better]] = trial[step.merged[better]]
        if best.min() > 0 and not better.any():
            return places
    raise InputError(
        f"The shape is too thin or narrow {at_place(fine.points[stays[best.argmin()]])} to be mapped to a sphere: "
        "smooth or trim the segmentation there."
    )
