"""Cross-sections of a mask with the outlines of meshes, as SVG."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask

_MARGIN = 3  # voxels around the object


def slice_drawings(mask: Mask, outlines: Sequence[tuple[Surface, str]], count: int = 6) -> list[str]:
    """Up to `count` slices, evenly spaced along the grid axis on which the object is longest.

    Each outline is a surface in RAS millimetres, with a CSS colour.
    """
    box = mask.cropped(_MARGIN)
    low, high = box.bounds()
    axis = int(np.argmax((high - low) * box.spacing))
    plane_axes = [other for other in range(3) if other != axis]
    dx, dy = box.spacing[plane_axes]
    columns, rows = np.array(box.voxels.shape)[plane_axes]
    width, height = columns * dx, rows * dy
    world_to_index = np.linalg.inv(box.affine)
    outlines_in_grid = [(surface.transformed(world_to_index), colour) for surface, colour in outlines]
    positions = np.linspace(low[axis], high[axis] - 1, count + 2)[1:-1]  # without the object's two ends

    drawings = []
    for index in np.unique(positions.round().astype(int)):
        paths = _filled_path(np.transpose(box.voxels.take(index, axis)))
        for surface, colour in outlines_in_grid:
            segments = _plane_section(surface, axis, index)[:, :, plane_axes]
            paths += _stroked_path(segments + 0.5, colour)  # voxel i is drawn from i to i + 1
        drawings.append(
            f'<svg class="slice" viewBox="0 {-height:g} {width:g} {height:g}">'
            f'<g transform="scale({dx:g} {-dy:g})">{paths}</g></svg>'
        )
    return drawings


def _plane_section(surface: Surface, axis: int, position: float) -> Floats:
    """(k, 2, 3): the segments in which the plane at `position` along `axis` cuts the triangles."""
    corners = surface.points[surface.faces]
    is_above = corners[:, :, axis] > position
    # A triangle that is cut has exactly two edges that cross the plane.
    face, corner = np.nonzero(is_above != np.roll(is_above, -1, axis=1))
    start, end = corners[face, corner], corners[face, (corner + 1) % 3]
    fraction = (position - start[:, axis]) / (end[:, axis] - start[:, axis])
    return (start + fraction[:, None] * (end - start)).reshape(-1, 2, 3)


def _filled_path(pixels: Bools) -> str:
    """A rectangle for each run of set pixels in a row. The last column must be clear."""
    steps = np.diff(pixels.astype(np.int8), axis=1, prepend=0)
    run_starts = np.argwhere(steps > 0)
    run_ends = np.argwhere(steps < 0)
    rectangles = ""
    for (row, start), (_, end) in zip(run_starts, run_ends, strict=True):
        rectangles += f"M{start} {row}H{end}v1H{start}z"
    return f'<path d="{rectangles}" fill="#777"/>'


def _stroked_path(segments: Floats, colour: str) -> str:
    """Of (k, 2, 2) line segments."""
    ends = segments.reshape(-1, 4).tolist()
    strokes = "".join(f"M{x0:.2f} {y0:.2f}L{x1:.2f} {y1:.2f}" for x0, y0, x1, y1 in ends)
    return f'<path d="{strokes}" stroke="{colour}" stroke-width="1.6" vector-effect="non-scaling-stroke"/>'
