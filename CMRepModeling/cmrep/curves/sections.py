"""Cross-sections at right angles to a medial curve, and which of them are the tube's own.

A branch shows as a jump: from one plane to the next, a section gains or loses a part that sticks out. An
aneurysm, a stenosis or a flat stretch does not. The fork lasts as long as the sections are less round than those on
either side.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints
from cmrep.curves.features import STATIONS, Tube
from cmrep.numerics.vectors import dot, norm, unit
from cmrep.surfaces.paths import resample_polyline
from cmrep.surfaces.sphere import tangent_frames
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces
from cmrep.thickness.boundary import boundary_of
from cmrep.voxels.shape import Shape

# Why a section is left out.
FORK = "fork"  # it runs into a branch or a side part
CUT = "cut"  # the image ends there, or the shape was cut off flat
END = "end"  # the shape's own tip
THIN = "thin"  # no outline encloses the curve

_SECTIONS_PER_RADIUS = 5
_MAX_SECTIONS_PER_STATION = 10
_CALIPER_ANGLES = np.radians(np.arange(0, 180, 2))
_CALIPERS = np.array([np.cos(_CALIPER_ANGLES), np.sin(_CALIPER_ANGLES)])

_MIN_JUMP = 0.3  # of the narrower section's largest diameter
_LONGEST_FORK = 3  # diameters of the tube's thick part
_USUAL_VARIATION = 1.5  # of how far a flat tube's sections protrude without any fork
_ROUNDNESS_TOLERANCE = 0.05  # diameters
_MAX_END_SHARE = 0.25  # of the length, so that a short shape keeps its middle
_END_SAMPLES = 8000  # on the whole surface
_FLAT_COSINE = np.cos(np.radians(10))  # between the normals of one flat face
_MIN_FLAT_SHARE = 0.5  # of the last whole section's area
_OWN_REACH = 1.2  # times a section's farthest point: what lies farther from the curve belongs to a branch


@dataclass(frozen=True)
class TubeSections:
    """Evenly spaced from end to end, with one at each of the STATIONS. Arrays are (sections,), in millimetres."""

    along: Floats
    centres: Floats  # (sections, 3) on the curve
    area: Floats
    least: Floats  # between parallel jaws
    largest: Floats
    core: Floats  # four times the area over the perimeter: a round section's diameter, and less for one with lobes
    farthest: Floats  # of the outline from the curve
    left_out: np.ndarray  # why, or ""

    @classmethod
    def of(cls, tube: Tube, shape: Shape) -> "TubeSections":
        wall = shape.given_surface or boundary_of(shape).surface
        typical_radius = 2 * tube.surface.volume() / tube.surface.area()
        intervals = len(STATIONS) - 1
        wanted = _SECTIONS_PER_RADIUS * tube.length / typical_radius
        count = intervals * min(int(np.ceil(wanted / intervals)), _MAX_SECTIONS_PER_STATION) + 1
        centres = resample_polyline(tube.curve, count)
        tangents = unit(np.gradient(centres, axis=0))
        outlines = [_outline(wall, centre, tangent) for centre, tangent in zip(centres, tangents, strict=True)]
        area, least, largest, core, farthest = np.array([_sizes(segments) for segments, _ in outlines]).T
        left_out = np.select([[is_open for _, is_open in outlines], area == 0], [CUT, THIN], "")
        raw = cls(np.linspace(0, tube.length, count), centres, area, least, largest, core, farthest, left_out)
        return raw._with_ends(tube, tangents)._with_forks()

    @property
    def kept(self) -> Bools:
        return self.left_out == ""

    @property
    def equivalent(self) -> Floats:
        """The diameter of a circle of the same area."""
        return 2 * np.sqrt(self.area / np.pi)

    @property
    def at_stations(self) -> slice:
        return slice(None, None, (len(self.along) - 1) // (len(STATIONS) - 1))

    def nearest_to(self, gof: Floats) -> Ints:
        return np.rint(gof * (len(self.along) - 1)).astype(int)

    def stretches(self, reason: str) -> list[slice]:
        return _runs(self.left_out == reason)

    def on_branch(self, gof: Floats, radius: Floats) -> Bools:
        """Whether surface points lie beyond the section of the place on the curve that is nearest to them."""
        reach = _OWN_REACH * ndimage.maximum_filter1d(self.farthest, 3)
        return radius > reach[self.nearest_to(gof)]

    def is_wall(self, gof: Floats, radius: Floats) -> Bools:
        """Whether surface points are the tube's own, tips included."""
        return ~np.isin(self.left_out, [FORK, CUT])[self.nearest_to(gof)] & ~self.on_branch(gof, radius)

    def profile(self, tube: Tube) -> Floats:
        """The tube's, without cut ends and without a branch beside it. A fork stays a peak, to register by."""
        if not self.kept.any():
            return tube.profile()
        return np.where(self.left_out[self.at_stations] == FORK, tube.profile(), tube.profile(self.is_wall))

    def _with_ends(self, tube: Tube, tangents: Floats) -> "TubeSections":
        """An end lasts until a whole section lies farther from it than it is wide."""
        left_out = self.left_out.copy()
        faces = tube.surface.random_faces(_END_SAMPLES)
        normals = unit(tube.surface.area_normals()[faces])
        section_of_sample = self.nearest_to(tube.gof[tube.surface.faces[faces]].mean(1))
        for inwards in (1, -1):
            order = np.arange(len(left_out))[::inwards]
            is_past = (self.kept & (self.along[order] > self.largest))[order]
            count = np.argmax(is_past | (self.along > _MAX_END_SHARE * tube.length))
            end, first = order[:count], order[count]
            # Seen along the axis, the face of a cut hides the whole section, however oblique it is.
            own = normals[np.isin(section_of_sample, end)]
            facing = -inwards * own @ tangents[first]
            flat_share = ((own @ own.T > _FLAT_COSINE) @ facing).max(initial=0) / _END_SAMPLES
            is_flat = flat_share * tube.surface.area() > _MIN_FLAT_SHARE * self.area[first]
            left_out[end] = CUT if is_flat or CUT in left_out[end] else END
        return replace(self, left_out=left_out)

    def _with_forks(self) -> "TubeSections":
        if not self.kept.any():
            return self
        first, last = np.flatnonzero(self.kept)[[0, -1]]
        inner = slice(first, last + 1)
        along, largest, core = self.along[inner], self.largest[inner], self.core[inner]
        spacing = self.along[1]
        protrusion = largest - core
        growth = np.diff(largest)
        narrower = np.minimum(largest[1:], largest[:-1])
        # Both change, and the same way: a round step alters only the one, and a dent only the other.
        change = np.minimum(np.abs(growth), np.sign(growth) * np.diff(protrusion))
        jumps = np.flatnonzero((change > _MIN_JUMP * narrower + spacing) & (narrower > 0))
        beside_jump = np.isin(np.arange(len(along)), jumps + (growth[jumps] > 0))

        window = int(_LONGEST_FORK * np.percentile(self.equivalent[self.kept], 90) / spacing) + 1
        usual = ndimage.grey_opening(protrusion, window, mode="nearest")
        protrudes = protrusion > _USUAL_VARIATION * usual + _ROUNDNESS_TOLERANCE * core
        left_out = self.left_out.copy()
        for run in _runs(ndimage.binary_propagation(beside_jump, mask=protrudes)):
            margin = core[run].max() / 2  # the curve swerves at a fork, and the walls flare, for about a radius more
            left_out[inner][(along >= along[run][0] - margin) & (along <= along[run][-1] + margin)] = FORK
        return replace(self, left_out=left_out)


def _runs(chosen: Bools) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(chosen)[0])]


def _outline(wall: Surface, centre: Floats, normal: Floats) -> tuple[Floats, bool]:
    """The (k, 2, 2) segments, anticlockwise, in which a plane cuts the wall round `centre`; and if they leave a gap."""
    heights = wall.points @ normal - centre @ normal
    is_above = (heights > 0)[wall.faces]
    is_crossed = (is_above[:, 0] != is_above[:, 1]) | (is_above[:, 0] != is_above[:, 2])
    faces, is_above = wall.faces[is_crossed], is_above[is_crossed]
    if not len(faces):
        return np.empty((0, 2, 2)), False
    # A segment runs from the edge on which its triangle descends through the plane to that on which it rises.
    rise = np.diff(is_above.astype(int), axis=1, append=is_above[:, :1])
    corners = np.c_[rise.argmin(1), rise.argmax(1)]
    one, other = (np.take_along_axis(faces, (corners + step) % 3, axis=1) for step in (0, 1))
    fraction = (heights[one] / (heights[one] - heights[other]))[..., None]
    points = (1 - fraction) * wall.points[one] + fraction * wall.points[other]
    segments = (points - centre) @ tangent_frames(normal[None])[0]

    edges, ends = np.unique(np.minimum(one, other) * len(heights) + np.maximum(one, other), return_inverse=True)
    ends = ends.reshape(-1, 2)
    piece = connected_pieces(ends, len(edges))[ends[:, 0]]
    turns = np.bincount(piece, np.arctan2(_doubled_areas(segments), dot(segments[:, 0], segments[:, 1]))) / (2 * np.pi)
    own = piece == turns.argmax()
    is_open = bool((np.bincount(ends[own].ravel()) == 1).any())
    return segments[own & (is_open or turns.max() > 0.5)], is_open


def _doubled_areas(segments: Floats) -> Floats:
    """Of the triangles between the origin and each segment."""
    return segments[:, 0, 0] * segments[:, 1, 1] - segments[:, 0, 1] * segments[:, 1, 0]


def _sizes(segments: Floats) -> tuple[float, ...]:
    """The area, the least and largest width, the core, and the largest distance from the origin."""
    area = abs(_doubled_areas(segments).sum()) / 2
    if not area:
        return (0.0,) * 5
    starts, ends = segments[:, 0], segments[:, 1]
    widths = np.ptp(starts @ _CALIPERS, axis=0)
    return area, widths.min(), widths.max(), 4 * area / norm(ends - starts).sum(), norm(starts).max()
