"""An image in a model's medial coordinates (Yushkevich 2005)."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.medial.boundary import Meshes
from cmrep.medial.coordinates import MedialCoordinates
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate
from cmrep.numerics.vectors import affine_matrix
from cmrep.progress import Listener, Progress
from cmrep.voxels.image import Image
from cmrep.voxels.rasterising import rasterise

LATTICE = (64, 32, 17)  # points along u, v and xi, each from end to end
LATTICE_AFFINE = affine_matrix(np.diag([1, 1, 2] / (np.array(LATTICE) - 1)), np.array([0.0, 0, -1]))
_SPOKE_SAMPLES = 16
_MAX_VOXELS = 5_000_000  # each is inverted on its own, which takes time and memory


@dataclass(frozen=True)
class ImageSamples:
    """Values are NaN outside the image."""

    meshes: Meshes
    lattice: Floats  # at the LATTICE's (u, v, xi)
    share_outside: float  # of the lattice
    on_skeleton: dict[str, Floats]  # point arrays
    on_boundary: dict[str, Floats]
    volumes: dict[str, Image]  # u, v, xi and depth in mm; and, in the other model's shape, the image as "normalized"
    other_meshes: Meshes | None


def sample_image(
    model: Model, image: Image, name: str, interpolation: str, onto: Model | None, listener: Listener
) -> ImageSamples:
    """`name` is the image's, for messages."""
    meshes = evaluate(model)
    coordinates = MedialCoordinates(model)
    lattice = _on_lattice(coordinates, image, interpolation)
    share_outside = float(np.isnan(lattice).mean())
    if share_outside > 0.5:
        raise InputError(
            f"The model lies mostly outside {name}: give the image that was segmented, or one registered to it."
        )
    on_skeleton, on_boundary = _along_spokes(meshes, image, interpolation)
    listener(Progress("Coordinate volumes", 0.3))
    fields, affine = _coordinate_volumes(model, image.affine)
    volumes = {field: Image(fields[..., index], affine) for index, field in enumerate(("u", "v", "xi", "depth"))}
    other_meshes = None
    if onto is not None:
        listener(Progress("Normalising", 0.7))
        volumes["normalized"] = _normalised_image(coordinates, image, interpolation, onto)
        other_meshes = evaluate(onto)
    return ImageSamples(meshes, lattice, share_outside, on_skeleton, on_boundary, volumes, other_meshes)


def _on_lattice(coordinates: MedialCoordinates, image: Image, interpolation: str) -> Floats:
    indices = np.indices(LATTICE).transpose(1, 2, 3, 0)
    places = indices * np.diag(LATTICE_AFFINE)[:3] + LATTICE_AFFINE[:3, 3]
    return image.at(coordinates.to_points(places), interpolation)


def _along_spokes(meshes: Meshes, image: Image, interpolation: str) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Point arrays for the skeleton, over both of a vertex's spokes, and for the boundary, over its one."""
    roots = meshes.medial.points[meshes.parent]
    shares = (np.arange(_SPOKE_SAMPLES) + 0.5)[:, None, None] / _SPOKE_SAMPLES
    values = image.at(roots + shares * (meshes.boundary.points - roots), interpolation)
    mean = values.mean(0)
    largest = values.max(0)
    on_skeleton = {"Intensity": mean[meshes.tips].mean(0), "IntensityMax": largest[meshes.tips].max(0)}
    return on_skeleton, {"Intensity": mean, "IntensityMax": largest}


def _coordinate_volumes(model: Model, affine: Floats) -> tuple[Floats, Floats]:
    """(i, j, k, 4) u, v, xi and depth in mm, NaN outside the model, on the part of a grid that holds it.

    Also that part's (4, 4) affine.
    """
    boundary = evaluate(model).boundary
    if boundary.volume() > _MAX_VOXELS * abs(np.linalg.det(affine)):
        raise InputError(
            f"The model covers over {_MAX_VOXELS:,} voxels of the image: resample the image more coarsely."
        )
    inside = rasterise(boundary, affine)
    fields = np.full((*inside.voxels.shape, 4), np.nan)
    fields[inside.voxels] = MedialCoordinates(model).with_depth(inside.centres())
    return fields, inside.affine


def _normalised_image(coordinates: MedialCoordinates, image: Image, interpolation: str, onto: Model) -> Image:
    """The image, carried through equal coordinates into the shape of `onto`; NaN outside that."""
    # On the image's own voxel size, but square with the axes, so that all subjects share one grid.
    spacing = float(f"{np.linalg.norm(image.affine[:3, :3], axis=0).min():.2g}")
    fields, affine = _coordinate_volumes(onto, np.diag([spacing, spacing, spacing, 1]))
    inside = np.isfinite(fields[..., 0])
    values = np.full(inside.shape, np.nan, np.float32)
    values[inside] = image.at(coordinates.to_points(fields[inside][:, :3]), interpolation)
    return Image(values, affine)
