"""Shaded pictures of meshes, by a small software renderer."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.surfaces.scan_conversion import scan_triangles
from cmrep.surfaces.surface import Surface

BONE = np.array([0.91, 0.83, 0.72])
_LIGHT = np.array([-0.3, 0.4, 0.866])


@dataclass(frozen=True)
class Layer:
    surface: Surface
    colours: Floats  # (3,) or one for each point, (n, 3)
    opacity: float = 1.0  # layers are painted in order, each over those before
    solid: bool = False  # closed and wound outwards, so that its far side need not be drawn


def principal_views(points: Floats) -> tuple[Floats, Floats]:
    """Axes (right, up, towards the viewer) as columns: onto the broad face, and onto the long side."""
    axes = np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(3)])
    long, broad = axes[:, 0], axes[:, 1]
    thin = np.cross(long, broad)
    return np.c_[long, broad, thin], np.c_[long, thin, -broad]


def render(layers: Sequence[Layer], view: Floats, size: int = 440, marks: Floats | None = None) -> np.ndarray:
    """(rows, columns, 3) bytes, with the longer side `size` pixels. Marks are red dots, drawn over everything."""
    image, _ = _paint(layers, view, size, marks)
    return _as_bytes(image)


def render_cut_out(layers: Sequence[Layer], view: Floats, size: int) -> np.ndarray:
    """(rows, columns, 4) bytes with a transparent background, which suit a light or a dark window."""
    on_white, opacity = _paint(layers, view, size, None)
    colours = (on_white - (1 - opacity)) / np.maximum(opacity, 1e-9)
    return _as_bytes(np.concatenate([colours, opacity], axis=2))


def _as_bytes(image: Floats) -> np.ndarray:
    return np.rint(255 * np.clip(image[::-1], 0, 1)).astype(np.uint8)


def _paint(layers: Sequence[Layer], view: Floats, size: int, marks: Floats | None) -> tuple[Floats, Floats]:
    """The colours on white, and how much of the white is hidden."""
    everything = np.concatenate([layer.surface.points for layer in layers]) @ view
    low, extent = everything.min(0), np.ptp(everything, axis=0)
    scale = (size - 17) / max(extent[:2].max(), 1e-12)
    width, height = (extent[:2] * scale).astype(int) + 17
    image = np.ones((height, width, 3))
    opacity = np.zeros((height, width, 1))

    def on_screen(points: Floats) -> Floats:
        return (points @ view - low) * scale + 8

    for layer in layers:
        faces, screen = layer.surface.faces, on_screen(layer.surface.points)
        if layer.solid:
            faces = faces[layer.surface.area_normals() @ view[:, 2] > 0]
        light = 0.35 + 0.65 * np.abs(layer.surface.vertex_normals() @ view @ _LIGHT)
        shaded, depth, painted = layer.colours * light[:, None], np.full((height, width), -np.inf), image.copy()
        for part in scan_triangles(screen[faces, :2], width, height):
            z = (screen[faces[part.face], 2] * part.weights).sum(1)
            np.maximum.at(depth, (part.y, part.x), z)
            front = z == depth[part.y, part.x]
            colours = np.einsum("ij,ijk->ik", part.weights[front], shaded[faces[part.face[front]]])
            painted[part.y[front], part.x[front]] = colours
        image += layer.opacity * (painted - image)
        opacity += layer.opacity * np.isfinite(depth)[..., None] * (1 - opacity)
    for x, y, _ in on_screen(marks).astype(int) if marks is not None else ():
        image[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] = 0.9, 0, 0
    return image, opacity


def png_bytes(image: np.ndarray) -> bytes:
    height, width, channels = image.shape
    colour_type = 6 if channels == 4 else 2
    rows = np.c_[np.zeros(height, np.uint8), image.reshape(height, -1)]
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, colour_type, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes(), 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
