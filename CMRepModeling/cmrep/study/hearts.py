"""The left ventricle, as a cardiologist reports it: which wall is which, its mass, and its thickness in the slices."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.fitting.alignment import principal_frame
from cmrep.fitting.fit import place_template
from cmrep.fitting.target import make_target
from cmrep.io.models import is_myocardium
from cmrep.medial.boundary import Meshes
from cmrep.medial.heart_segments import SEGMENT_NAMES, WallFrame, is_mirror_image
from cmrep.medial.model import Model
from cmrep.medial.validity import coarse_meshes
from cmrep.numerics.vectors import transform_points, unit
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Report
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import Shape
from cmrep.words import at_place

_DENSITY = 1.05e-3  # of myocardium, in grams a cubic millimetre
_SHORT_AXIS = np.cos(np.radians(30))  # slices whose normal is this near to the long axis are taken as they are
_STEPS_PER_PIXEL = 4
_SAME_IN_A_MIRROR = ("apical septal", "apical lateral")
_CANNOT_TELL = (
    "The anterior wall cannot be told from the inferior, so those segments are not named. Give the right ventricle "
    "with --towards; or --side left if the image's axes are true, and --side right if they are mirrored."
)
_MIRRORED = "The image shows the heart's mirror image, as headers often do. The walls are named by the anatomy."


def with_handedness(prepared: PreparedShape, template: Model | None, side: str | None) -> PreparedShape:
    """For a myocardium: whether it is a mirror image, by the given `side` or else by its right ventricle."""
    shape = prepared.shape
    if template is None or shape.towards is None or not is_myocardium(template):
        return prepared
    mirrored = side == "right" if side else None
    if side is None and shape.neighbour is not None:
        target = make_target(prepared.whole, shape.towards)
        # Either hand finds the long axis. The shape's own gives a heart and its mirror image the same one.
        hand = bool(np.linalg.det(principal_frame(target.samples).axes) < 0)
        placed = place_template(template, target, hand)[0].transformed(target.to_world)
        mirrored = is_mirror_image(
            WallFrame.of(coarse_meshes(placed).medial, shape.towards[0]), shape.neighbour.centres()
        )
    return replace(prepared, shape=replace(shape, is_mirror_image=mirrored))


@dataclass(frozen=True)
class Wall:
    numbers: Ints  # (skeleton's vertices,) of the segments
    mean: Floats  # (16,) mm, of the model
    largest: Floats  # (16,) mm, within the input's slices; NaN for a segment that none shows
    is_named: bool
    report: Report

    def names(self) -> list[str | None]:
        return [name if self.is_named or name in _SAME_IN_A_MIRROR else None for name in SEGMENT_NAMES]


def wall_of(meshes: Meshes, shape: Shape) -> Wall | None:
    """None if the fit is so distorted that a segment is empty."""
    assert shape.towards is not None
    in_image = shape.depth_in_image(meshes.medial.points) > 0
    frame = WallFrame.of(meshes.medial, shape.towards[0], in_image, bool(shape.is_mirror_image))
    numbers = frame.segments(meshes.medial.points)
    areas = meshes.medial.vertex_areas() * in_image
    totals, volumes = (np.bincount(numbers - 1, each, len(SEGMENT_NAMES)) for each in (areas, areas * meshes.radius))
    given = shape.without_bridges()
    places, widths = _widths_in_slices(given.mask, frame)
    if not totals.all() or not len(widths):
        return None
    segments = frame.segments(places) - 1
    largest = np.full(len(SEGMENT_NAMES), np.nan)
    np.fmax.at(largest, segments, widths)
    wall = Wall(numbers, 2 * volumes / totals, largest, shape.is_mirror_image is not None, Report())

    def by_name(values: Floats) -> dict[str, float]:
        return {name: float(each) for name, each in zip(wall.names(), values, strict=True) if name and each > 0}

    place = places[widths.argmax()]
    within = wall.names()[segments[widths.argmax()]]
    values: dict[str, Any] = {
        "mass_g": _DENSITY * given.volume(),
        "max_wall_thickness_mm": float(widths.max()),
        "max_wall_thickness_ras": place.tolist(),
        "max_wall_thickness_segment": within,
        "segments": by_name(wall.mean),
        "segment_maxima": by_name(largest),
    }
    notes = [
        f"Within a slice the wall is thickest {at_place(place)}" + (f", in the {within} segment." if within else ".")
    ]
    notes += [_MIRRORED] if shape.is_mirror_image else []
    return replace(wall, report=Report(warnings=[] if wall.is_named else [_CANNOT_TELL], notes=notes, values=values))


def _widths_in_slices(mask: Mask, frame: WallFrame) -> tuple[Floats, Floats]:
    """(n, 3) places on the wall's middle line in each short-axis slice, and the diameter of the circle at each."""
    to_indices = np.linalg.inv(mask.affine)
    normals = unit(to_indices[:3, :3])
    axis = int(np.abs(normals @ frame.to_apex).argmax())
    is_short_axis = abs(normals[axis] @ unit(frame.to_apex)) > _SHORT_AXIS
    normal = normals[axis] if is_short_axis else unit(frame.to_apex)
    gap = 1 / np.linalg.norm(to_indices[axis, :3]) if is_short_axis else mask.spacing.min()
    step = mask.spacing.min() / (_STEPS_PER_PIXEL if is_short_axis else 2)
    across = unit(np.cross(normal, mask.affine[:3, axis - 1]))
    axes = np.c_[across, np.cross(normal, across), normal]
    extent = mask.centres() @ axes
    low, high = extent.min(0), extent.max(0)
    margin = 2 * mask.spacing.min()
    grid = np.moveaxis(
        np.mgrid[low[0] - margin : high[0] + margin : step, low[1] - margin : high[1] + margin : step], 0, -1
    )
    values = mask.voxels.astype(np.float32)

    def excess_at(points: Floats) -> Floats:
        """Positive inside the wall."""
        indices = transform_points(to_indices, points.reshape(-1, 3)).T
        return ndimage.map_coordinates(values, indices, order=1, mode="grid-constant").reshape(points.shape[:-1]) - 0.5

    places, widths = [np.empty((0, 3))], [np.empty(0)]
    for height in np.arange(low[2], high[2] + gap / 2, gap):
        plane = grid @ axes[:, :2].T + height * normal
        excess = excess_at(plane)
        inside = excess > 0
        if not inside.any() or excess_at(plane[inside].mean(0)) > 0:  # a slice beyond the cavity runs along the wall
            continue
        depth = np.zeros(inside.shape)
        depth[inside] = cKDTree(_outline(plane, excess)).query(plane[inside])[0]
        on_ridge = inside & (depth > ndimage.maximum_filter(depth, 3) - step / 2)
        places.append(plane[on_ridge])
        widths.append(2 * depth[on_ridge])
    return np.concatenate(places), np.concatenate(widths)


def _outline(plane: Floats, excess: Floats) -> Floats:
    """(n, 3): where the excess changes its sign between neighbours of a (rows, columns, 3) grid."""
    crossings = []
    for points, values in ((plane, excess), (plane.swapaxes(0, 1), excess.T)):
        crosses = (values[:-1] > 0) != (values[1:] > 0)
        before, after = values[:-1][crosses, None], values[1:][crosses, None]
        crossings.append((after * points[:-1][crosses] - before * points[1:][crosses]) / (after - before))
    return np.concatenate(crossings)
