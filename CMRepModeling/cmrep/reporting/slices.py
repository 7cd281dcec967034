"""Cross-sections of a mask with the outlines of meshes, as SVG."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask


def section(surface: Surface, axis: int, position: float) -> Floats:
    """(k, 2, 3): the segments in which a plane cuts the triangles."""
    corners = surface.points[surface.faces]
    above = corners[:, :, axis] > position
    face, corner = np.nonzero(above != np.roll(above, -1, axis=1))
    start, end = corners[face, corner], corners[face, (corner + 1) % 3]
    share = (position - start[:, axis]) / (end[:, axis] - start[:, axis])
    return (start + share[:, None] * (end - start)).reshape(-1, 2, 3)


def slice_drawings(mask: Mask, outlines: Sequence[tuple[Surface, str]], count: int = 6) -> list[str]:
    """Along the grid axis on which the object is longest. Each outline has a CSS colour."""
    box = mask.cropped(3)
    low, high = box.bounds()
    axis = int(np.argmax((high - low) * box.spacing))
    plane = [other for other in range(3) if other != axis]
    (columns, rows), (dx, dy) = np.array(box.voxels.shape)[plane], box.spacing[plane]
    in_grid = [(surface.transformed(np.linalg.inv(box.affine)), colour) for surface, colour in outlines]
    drawings = []
    for index in np.unique(np.linspace(low[axis], high[axis] - 1, count + 2)[1:-1].round().astype(int)):
        steps = np.diff(box.voxels.take(index, axis).T.astype(np.int8), axis=1, prepend=0)
        runs = zip(np.argwhere(steps > 0), np.argwhere(steps < 0), strict=True)
        voxels = "".join(f"M{x} {y}H{end}v1H{x}z" for (y, x), (_, end) in runs)
        paths = f'<path d="{voxels}" fill="#777"/>'
        for surface, colour in in_grid:
            segments = section(surface, axis, index)[:, :, plane].reshape(-1, 4) + 0.5
            strokes = "".join("M{:.2f} {:.2f}L{:.2f} {:.2f}".format(*segment) for segment in segments.tolist())
            paths += f'<path d="{strokes}" stroke="{colour}" stroke-width="1.6" vector-effect="non-scaling-stroke"/>'
        drawings.append(
            f'<svg class="slice" viewBox="0 {-rows * dy:g} {columns * dx:g} {rows * dy:g}">'
            f'<g transform="scale({dx:g} {-dy:g})">{paths}</g></svg>'
        )
    return drawings
