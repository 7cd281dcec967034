"""Cross-sections of a mask with the outlines of meshes, on the subject's image if there is one, as SVG."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.views import framed
from cmrep.surfaces.surface import Surface
from cmrep.voxels.image import Image
from cmrep.voxels.mask import Mask

_MARGIN = 3  # voxels around the object
_IMAGE_MARGIN = 0.3  # of the object's size, to show its neighbours
_SLICE_COUNT = 5
_BOX_VOXELS = 40
_SIZE = 140  # pixels
_IMAGE_PIXELS = 100  # along the longer side
_WINDOW_PERCENTILES = (0.5, 99.5)
_BOUNDARY_COLOUR = "#ff7043"
_SKELETON_COLOUR = "#ffee58"
_OUTLINE_COLOUR = "#4dd0e1"
# Right and up as radiologists show them, for slices across each axis of RAS.
_RIGHT_AND_UP = np.array([[[0, -1, 0], [0, 0, 1]], [[-1, 0, 0], [0, 0, 1]], [[-1, 0, 0], [0, 1, 0]]])
_PLANE_NAMES = ("Sagittal", "Coronal", "Axial")
_UPRIGHT = np.cos(np.radians(30))


def slices_figure(
    mask: Mask | None, boundary: Surface, skeleton: Surface | None = None, image: Image | None = None
) -> str:
    """HTML: slices that are evenly spaced along the grid axis on which the object is longest.

    Without a mask, they are along an axis of RAS.
    """
    box = _upright((mask or _bounding_box(boundary)).cropped(_MARGIN))
    low, high = box.bounds()
    if image is not None:
        margin = np.r_[np.ceil(_IMAGE_MARGIN * ((high - low) * box.spacing)[:2].max() / box.spacing[:2]), 0].astype(int)
        box = box.window(low - margin, high + margin)
        low, high = box.bounds()
    positions = np.linspace(low[2], high[2] - 1, _SLICE_COUNT + 2)[1:-1]  # without the object's two ends
    indices = np.unique(positions.round().astype(int))
    backgrounds = None if image is None else _backgrounds(image, box, indices)
    if mask is None:
        box = Mask(np.zeros_like(box.voxels), box.affine)
    to_grid = np.linalg.inv(box.affine)
    outlines = [(boundary.transformed(to_grid), _BOUNDARY_COLOUR)]
    if skeleton is not None:
        outlines.append((skeleton.transformed(to_grid), _SKELETON_COLOUR))
    drawings = [
        _drawing(box, index, outlines, None if backgrounds is None else backgrounds[number])
        for number, index in enumerate(indices)
    ]
    colours = ["the boundary orange", *(["the skeleton yellow"] if skeleton else [])]
    if mask is not None:
        colours.append(f"the segmentation {'grey' if backgrounds is None else 'blue'}")
    return page.figure(drawings, f"Slices{'' if backgrounds is None else ' of the image'}: {', '.join(colours)}.")


def _bounding_box(surface: Surface) -> Mask:
    extent = np.ptp(surface.points, axis=0)
    spacing = extent.max() / _BOX_VOXELS
    return Mask(
        np.ones((extent / spacing).astype(int) + 1, bool), affine_matrix(spacing * np.eye(3), surface.points.min(0))
    )


def _upright(mask: Mask) -> Mask:
    """The same voxels, on axes that point right, up and across the slices."""
    low, high = mask.bounds()
    across = int(np.argmax((high - low) * mask.spacing))
    directions = mask.affine[:3, :3] / mask.spacing
    wanted = _RIGHT_AND_UP[np.abs(directions[:, across]).argmax()]
    in_plane = [axis for axis in range(3) if axis != across]
    agreement = wanted @ directions[:, in_plane]
    if np.abs(agreement[:, ::-1]).trace() > np.abs(agreement).trace():
        in_plane.reverse()
    order = [*in_plane, across]
    flipped = np.r_[np.diagonal(wanted @ directions[:, in_plane]) < 0, False]
    voxels = np.flip(mask.voxels.transpose(order), tuple(np.flatnonzero(flipped)))
    flip = affine_matrix(np.diag(1.0 - 2 * flipped), flipped * (np.array(voxels.shape) - 1.0))
    return Mask(voxels, mask.affine[:, [*order, 3]] @ flip)


def _backgrounds(image: Image, box: Mask, indices: np.ndarray) -> np.ndarray | None:
    """(slices, rows, columns, 3) bytes with the bottom row first. None if the image lies elsewhere."""
    shape = np.array(box.voxels.shape[:2])
    counts = np.ceil(_IMAGE_PIXELS * shape * box.spacing[:2] / (shape * box.spacing[:2]).max()).astype(int)
    across, up = ((np.arange(count) + 0.5) * size / count - 0.5 for count, size in zip(counts, shape, strict=True))
    grid = np.stack(np.meshgrid(indices, up, across, indexing="ij")[::-1], axis=-1)
    values = image.at(transform_points(box.affine, grid.reshape(-1, 3)), "linear").reshape(grid.shape[:3])
    if not np.isfinite(values).any():
        return None
    black, white = np.nanpercentile(values, _WINDOW_PERCENTILES)
    greys = np.clip(np.nan_to_num((values - black) / ((white - black) or 1)), 0, 1)
    return np.rint(255 * greys).astype(np.uint8)[..., None].repeat(3, axis=-1)


def _drawing(box: Mask, index: int, outlines: Sequence[tuple[Surface, str]], background: np.ndarray | None) -> str:
    pixels = box.voxels[:, :, index]
    columns, rows = pixels.shape
    size = f'width="{columns}" height="{rows}"'
    if background is None:
        paths = f'<rect {size} fill="#111"/>{_filled_path(pixels.T)}'
    else:
        paths = f'<image {size} preserveAspectRatio="none" href="{page.data_address(background)}"/>'
        paths += _stroked_path(_pixel_borders(pixels), _OUTLINE_COLOUR, width=1)
    for surface, colour in outlines:
        paths += _stroked_path(plane_section(surface, index) + 0.5, colour)  # voxel i is drawn from i to i + 1
    scale = _SIZE / (box.spacing[:2] * pixels.shape).max()
    dx, dy = scale * box.spacing[:2]
    content = (
        f'<svg width="{columns * dx:g}" height="{rows * dy:g}">'
        f'<g transform="translate(0 {rows * dy:g}) scale({dx:g} {-dy:g})">{paths}</g></svg>'
    )
    directions = (box.affine[:3, :3] / box.spacing).T
    normal = np.abs(directions[2])
    plane = _PLANE_NAMES[normal.argmax()] if normal.max() > _UPRIGHT else "Oblique"
    return framed(content, columns * dx, rows * dy, directions[:2], scale, plane)


def plane_section(surface: Surface, position: float) -> Floats:
    """(k, 2, 2): the segments in which the plane at `position` along the last axis cuts the triangles."""
    is_above = (surface.points[:, 2] > position)[surface.faces]
    # A triangle that is cut has exactly two edges that cross the plane.
    face, corner = np.nonzero(is_above != np.roll(is_above, -1, axis=1))
    start = surface.points[surface.faces[face, corner]]
    end = surface.points[surface.faces[face, (corner + 1) % 3]]
    fraction = (position - start[:, 2]) / (end[:, 2] - start[:, 2])
    return (start + fraction[:, None] * (end - start))[:, :2].reshape(-1, 2, 2)


def _pixel_borders(pixels: Bools) -> Floats:
    """(k, 2, 2): the segments between set pixels and clear ones."""
    starts = [np.argwhere(np.diff(pixels, axis=axis, prepend=False, append=False)) for axis in (0, 1)]
    segments = [np.stack([start, start + step], axis=1) for start, step in zip(starts, ([0, 1], [1, 0]), strict=True)]
    return np.concatenate(segments).astype(float)


def _filled_path(pixels: Bools) -> str:
    """A rectangle for each run of set pixels in a row. The last column must be clear."""
    steps = np.diff(pixels.astype(np.int8), axis=1, prepend=0)
    run_starts = np.argwhere(steps > 0)
    run_ends = np.argwhere(steps < 0)
    rectangles = ""
    for (row, start), (_, end) in zip(run_starts, run_ends, strict=True):
        rectangles += f"M{start} {row}H{end}v1H{start}z"
    return f'<path d="{rectangles}" fill="#777"/>'


def _stroked_path(segments: Floats, colour: str, width: float = 1.6) -> str:
    """Of (k, 2, 2) line segments."""
    ends = segments.reshape(-1, 4).round(2).tolist()
    strokes = "".join(f"M{x0:g} {y0:g}L{x1:g} {y1:g}" for x0, y0, x1, y1 in ends)
    return f'<path d="{strokes}" stroke="{colour}" stroke-width="{width}" vector-effect="non-scaling-stroke"/>'
