"""Shaded pictures of meshes, by a small software renderer: orthographic, with a depth buffer and Gouraud shading."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, rows_at
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface

BONE = np.array([0.91, 0.83, 0.72])  # RGB of a surface that shows no values
_LIGHT_DIRECTION = np.array([-0.3, 0.4, 0.866])  # in the view's axes: from the viewer's upper left
_AMBIENT = 0.45  # the brightness of a surface that the light grazes
_DIFFUSE = 0.55  # what facing the light adds to it
_MARK_COLOUR = (0.9, 0, 0)
_MARGIN = 3  # pixels on each side
_MIN_EXTENT = 1e-12  # guards the scale of a mesh without size
_MIN_OPACITY = 1e-9  # guards the division where nothing was drawn

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_RGB = 2  # colour types
_PNG_RGBA = 6
_COMPRESSION_LEVEL = 3  # of zlib's 1 (fastest) to 9 (smallest)


@dataclass(frozen=True)
class Layer:
    surface: Surface
    colours: Floats  # RGB from 0 to 1: (3,), or one for each point, (n, 3)
    opacity: float = 1.0  # layers are painted in order, each over those before
    solid: bool = False  # closed and wound outwards, so that its back faces need not be drawn
    shaded: bool = True


def principal_views(points: Floats) -> tuple[Floats, Floats]:
    """Two views of (n, 3) points: onto their broad face, and onto their long side.

    A view is (3, 3), and its columns point right, up and towards the viewer.
    """
    _, ascending_axes = np.linalg.eigh(np.cov(points.T))
    axes = ascending_axes[:, ::-1]
    # An eigenvector's sign is arbitrary, so its largest component is made positive.
    largest_components = axes[np.abs(axes).argmax(0), np.arange(3)]
    axes = axes * np.sign(largest_components)
    longest, middle = axes[:, 0], axes[:, 1]
    shortest = np.cross(longest, middle)
    return np.c_[longest, middle, shortest], np.c_[longest, shortest, -middle]


def size_for_scale(layers: Sequence[Layer], view: Floats, scale: float) -> float:
    """The `size` at which a millimetre has that many pixels."""
    extent = np.ptp(np.concatenate([layer.surface.points for layer in layers]) @ view[:, :2], axis=0).max()
    return float(scale * extent + 2 * _MARGIN + 1)


def render(layers: Sequence[Layer], view: Floats, size: float = 440, marks: Floats | None = None) -> np.ndarray:
    """(rows, columns, 3) bytes, with the longer side `size` pixels. A view is as in `principal_views`.

    `marks` are (k, 3) points in the layers' coordinates, drawn as red dots over everything.
    """
    image, _ = _paint(layers, view, size, marks)
    return _as_pixels(image)


def render_transparent(layers: Sequence[Layer], view: Floats, size: float) -> np.ndarray:
    """(rows, columns, 4) bytes with a transparent background, which suit a light or a dark window."""
    on_white, opacity = _paint(layers, view, size, marks=None)
    premultiplied = on_white - (1 - opacity)
    colours = premultiplied / np.maximum(opacity, _MIN_OPACITY)
    return _as_pixels(np.concatenate([colours, opacity], axis=2))


def _as_pixels(image: Floats) -> np.ndarray:
    """Bytes with the top row first, from values from 0 to 1 with the bottom row first."""
    return np.rint(255 * np.clip(image[::-1], 0, 1)).astype(np.uint8)


def _paint(layers: Sequence[Layer], view: Floats, size: float, marks: Floats | None) -> tuple[Floats, Floats]:
    """The (rows, columns, 3) colours on a white background, and the (rows, columns, 1) opacity."""
    all_points = np.concatenate([layer.surface.points for layer in layers]) @ view
    origin = all_points.min(0)
    extent = np.ptp(all_points, axis=0)[:2]
    padding = 2 * _MARGIN + 1
    scale = (size - padding) / max(extent.max(), _MIN_EXTENT)
    width, height = (extent * scale).astype(int) + padding
    image = np.ones((height, width, 3))
    opacity = np.zeros((height, width, 1))

    def to_screen(points: Floats) -> Floats:
        return (points @ view - origin) * scale + _MARGIN

    for layer in layers:
        painted, is_covered = _rasterise(layer, view, to_screen(layer.surface.points), width, height)
        cover = layer.opacity * is_covered
        image += cover * (painted - image)
        opacity += cover * (1 - opacity)
    if marks is not None:
        for x, y, _ in to_screen(marks).astype(int):
            image[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] = _MARK_COLOUR
    return image, opacity


def _rasterise(layer: Layer, view: Floats, screen_points: Floats, width: int, height: int) -> tuple[Floats, Bools]:
    """The (rows, columns, 3) colours of the layer alone, and the (rows, columns, 1) pixels that it covers."""
    faces = layer.surface.faces
    if layer.solid:
        is_front_facing = layer.surface.area_normals() @ view[:, 2] > 0
        faces = faces[is_front_facing]
    brightness = np.ones(len(screen_points))
    if layer.shaded:
        brightness = _AMBIENT + _DIFFUSE * facing_light(layer.surface, view)
    return visible_values(screen_points, faces, layer.colours * brightness[:, None], width, height)


def facing_light(surface: Surface, view: Floats) -> Floats:
    """(vertices,): from 0 where the light grazes the surface, to 1."""
    return np.abs(surface.vertex_normals() @ view @ _LIGHT_DIRECTION)


def visible_values(screen_points: Floats, faces: Ints, values: Floats, width: int, height: int) -> tuple[Floats, Bools]:
    """The vertices' (n, k) values at each pixel, as (rows, columns, k); and the (rows, columns, 1) pixels with any."""
    painted = np.zeros((height * width, values.shape[1]), values.dtype)
    depths = screen_points[:, 2].copy()  # they grow towards the viewer
    depth_buffer = np.full(height * width, -np.inf)
    for fragments in scan_triangles(rows_at(screen_points[:, :2], faces), width, height):
        corners = rows_at(faces, fragments.face)
        pixels = fragments.y * width + fragments.x
        z = dot(depths.take(corners), fragments.weights)
        np.maximum.at(depth_buffer, pixels, z)
        front = np.flatnonzero(z == depth_buffer.take(pixels))
        at_corners = rows_at(values, rows_at(corners, front))
        painted[pixels.take(front)] = np.einsum("ij,ijk->ik", rows_at(fragments.weights, front), at_corners)
    return painted.reshape(height, width, -1), np.isfinite(depth_buffer).reshape(height, width, 1)


def png_bytes(image: np.ndarray) -> bytes:
    """A PNG file of (rows, columns, 3 or 4) bytes, RGB or RGBA."""
    height, width, channels = image.shape
    bit_depth = 8
    colour_type = _PNG_RGBA if channels == 4 else _PNG_RGB
    # The zeros choose the standard compression and filter methods, and no interlacing.
    header = struct.pack(">2I5B", width, height, bit_depth, colour_type, 0, 0, 0)
    # Each row starts with its filter type; 2 stores its difference from the row above, which packs better.
    differences = np.diff(image.reshape(height, -1), axis=0, prepend=np.zeros((1, width * channels), np.uint8))
    rows = np.c_[np.full(height, 2, np.uint8), differences]
    compressed = zlib.compress(rows.tobytes(), _COMPRESSION_LEVEL)
    return _PNG_SIGNATURE + _png_chunk(b"IHDR", header) + _png_chunk(b"IDAT", compressed) + _png_chunk(b"IEND", b"")


def _png_chunk(chunk_type: bytes, content: bytes) -> bytes:
    checksum = zlib.crc32(chunk_type + content)
    return struct.pack(">I", len(content)) + chunk_type + content + struct.pack(">I", checksum)
