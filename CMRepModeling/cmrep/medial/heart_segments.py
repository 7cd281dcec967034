"""The standard segments of the left ventricle's wall (Cerqueira et al. 2002).

The wall is cut into thirds along its long axis, and round it from the middle of the septum. The 17th segment, the
apex beyond the cavity, is no part of a tube.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import Model
from cmrep.numerics.vectors import unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import free_loops

_RING = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")
_APICAL_RING = ("anterior", "septal", "inferior", "lateral")
SEGMENT_NAMES = (
    *(f"{level} {wall}" for level in ("basal", "mid") for wall in _RING),
    *(f"apical {wall}" for wall in _APICAL_RING),
)
# For each third from the base: its first segment, how many it has, and the angle at which the first begins. Angles are
# in degrees, anticlockwise as seen from the apex, with the middle of the septum at 180.
RINGS = ((1, 6, 60), (7, 6, 60), (13, 4, 45))
_CENTRING_WIDTH = 0.08  # of the length: the wall this near to a height sets the centre there


def heart_segments(skeleton: Surface, base: Ints, apex: Ints, septum: Floats) -> Ints:
    """(n,) from 1 to 16. `base` and `apex` are the two free edges' vertices, and `septum` is a point beside it."""
    points = skeleton.points
    areas = skeleton.vertex_areas()
    from_base = points - points[base].mean(0)
    to_apex = from_base[apex].mean(0)
    heights = from_base @ to_apex / (to_apex @ to_apex)
    # The centre follows the wall, as breathing shifts one slice against the next.
    stations = np.linspace(0, 1, 21)
    weights = areas * np.exp(-(((heights - stations[:, None]) / _CENTRING_WIDTH) ** 2) / 2)
    centres = weights @ points / weights.sum(1, keepdims=True)

    def from_centre(places: Floats) -> Floats:
        along = (places - points[base].mean(0)) @ to_apex / (to_apex @ to_apex)
        return places - np.stack([np.interp(along, stations, each) for each in centres.T], axis=-1)

    axis = unit(to_apex)
    up = unit(np.cross(axis, -from_centre(septum)))
    offsets = from_centre(points)
    angles = np.degrees(np.arctan2(offsets @ up, offsets @ np.cross(up, axis)))
    first, count, start = np.array(RINGS)[np.clip(3 * heights, 0, 2).astype(int)].T
    return first + ((angles - start) % 360 * count / 360).astype(int) % count


@dataclass(frozen=True)
class WallSegments:
    numbers: Ints  # (skeleton's vertices,)
    thickness: Floats  # (16,) mm

    def by_name(self) -> dict[str, float]:
        return dict(zip(SEGMENT_NAMES, self.thickness.tolist(), strict=True))


def wall_segments(model: Model, meshes: Meshes, in_image: Bools) -> WallSegments | None:
    """Of the wall as far as the image shows it. None if the fit is so distorted that a segment is empty."""
    assert model.towards is not None
    points = meshes.medial.points
    shown = np.flatnonzero(in_image)
    edges = sorted(free_loops(meshes.medial.faces), key=len)
    apex, base = (shown[cKDTree(points[shown]).query(points[edge])[1]] for edge in edges)
    numbers = heart_segments(meshes.medial, base, apex, model.towards[0])
    areas = meshes.medial.vertex_areas() * in_image
    totals, volumes = (np.bincount(numbers - 1, each, len(SEGMENT_NAMES)) for each in (areas, areas * meshes.radius))
    return WallSegments(numbers, 2 * volumes / totals) if totals.all() else None
