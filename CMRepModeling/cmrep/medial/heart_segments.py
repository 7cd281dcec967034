"""The standard segments of the left ventricle's wall (Cerqueira et al. 2002).

The wall is cut into thirds along its long axis, and round it from the middle of the septum. The 17th segment, the
apex beyond the cavity, is no part of a tube.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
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
_STATIONS = np.linspace(0, 1, 21)
_WEIGHT_OF_OUTFLOW = 1.5  # gives a correlation of about 0.25 the say of a skewness of about 0.35
_MIN_EVIDENCE = 0.2  # a usual heart has 0.7
_MIN_VOXELS = 100


@dataclass(frozen=True)
class WallFrame:
    """Where a place lies along the left ventricle, and round it."""

    base: Floats  # (3,) the middle of the first slice
    to_apex: Floats  # (3,)
    centres: Floats  # (stations, 3) of the wall, from base to apex
    septum: Floats  # (3,) a point beside it
    mirrored: bool = False  # whether the image shows the heart's mirror image

    @classmethod
    def of(
        cls, skeleton: Surface, septum: Floats, in_image: Bools | None = None, mirrored: bool = False
    ) -> "WallFrame":
        """Of the wall as far as the image shows it."""
        points = skeleton.points
        shown = points if in_image is None else points[in_image]
        edges = sorted(free_loops(skeleton.faces), key=len)
        apex, base = (shown[cKDTree(shown).query(points[edge])[1]].mean(0) for edge in edges)
        frame = cls(base, apex - base, np.empty((0, 3)), septum, mirrored)
        # The centre follows the wall, as breathing shifts one slice against the next.
        offsets = (frame.heights(points) - _STATIONS[:, None]) / _CENTRING_WIDTH
        weights = skeleton.vertex_areas() * np.exp(-(offsets**2) / 2)
        return replace(frame, centres=weights @ points / weights.sum(1, keepdims=True))

    def heights(self, places: Floats) -> Floats:
        """From 0 at the base to 1 at the apex."""
        return (places - self.base) @ self.to_apex / (self.to_apex @ self.to_apex)

    def centre_at(self, places: Floats) -> Floats:
        return np.stack([np.interp(self.heights(places), _STATIONS, each) for each in self.centres.T], axis=-1)

    def angles(self, places: Floats) -> Floats:
        """In degrees from 0 to 360, as for `RINGS`."""
        axis = unit(self.to_apex)
        up = unit(np.cross(axis, self.centre_at(self.septum) - self.septum))
        offsets = places - self.centre_at(places)
        return np.degrees(np.arctan2(offsets @ (-up if self.mirrored else up), offsets @ np.cross(up, axis))) % 360

    def segments(self, places: Floats) -> Ints:
        """From 1 to 16."""
        first, count, start = np.array(RINGS)[np.clip(3 * self.heights(places), 0, 2).astype(int)].T
        return first + ((self.angles(places) - start) % 360 * count / 360).astype(int) % count


def is_mirror_image(frame: WallFrame, right_ventricle: Floats) -> bool | None:
    """From its (n, 3) voxels; None if they do not tell.

    The right ventricle ends bluntly on the diaphragm, and tapers forwards into its outflow, which lies at the base.
    So its voxels have a tail of angles towards the anterior wall, and lie further that way nearer the base.
    """
    forwards, upwards = 180 - frame.angles(right_ventricle), -frame.heights(right_ventricle)
    if len(forwards) < _MIN_VOXELS or not (forwards.std() and upwards.std()):
        return None
    if -upwards.mean() > 0.5:  # it lies mostly in the basal half, so the wall may be upside down
        return None
    forwards, upwards = ((each - each.mean()) / each.std() for each in (forwards, upwards))
    evidence = (forwards**3).mean() + _WEIGHT_OF_OUTFLOW * (forwards * upwards).mean()
    return bool(evidence < 0) if abs(evidence) > _MIN_EVIDENCE else None
