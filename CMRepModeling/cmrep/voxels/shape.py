"""The object that a job works on, whether it came as voxels or as a surface."""

from dataclasses import dataclass, field, replace

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.surface import Surface
from cmrep.voxels.image import Image
from cmrep.voxels.mask import Mask, box_slices
from cmrep.voxels.rasterising import rasterise

_VOXELS_PER_HALF_THICKNESS = 4  # of a rasterised surface; volume over area is half of a slab's thickness
_MAX_BOX_VOXELS = 4e6  # in its bounding box; bounds the memory for a thin surface


@dataclass(frozen=True)
class Shape:
    mask: Mask
    given_surface: Surface | None = None  # in RAS millimetres; if there is one, the mask is its rasterisation
    notes: tuple[str, ...] = ()  # for the report: what had to be decided in reading the input
    warnings: tuple[str, ...] = ()  # the reader's doubts
    labels: dict[str, Bools] = field(default_factory=dict)  # by name, on the mask's grid, if several were joined
    towards: Floats | None = None  # (k, 3) RAS millimetres: neighbours or landmarks, which settle the pose
    neighbour: Mask | None = None  # that `towards` is the place of
    is_mirror_image: bool | None = None  # of its template, if its surroundings have told
    image: Image | None = None  # that it was segmented on; only for pictures
    # Each is (2, 3) RAS millimetres: two opposite corner voxels.
    field_of_view: Floats | None = None  # of the image that it was segmented on
    stored_box: Floats | None = None  # of the input's own grid, which may be cropped from that
    unbridged: Mask | None = None  # on the same grid, if the mask has gained bridges

    def without_bridges(self) -> "Shape":
        """What is measured: invented voxels never count."""
        return replace(self, mask=self.unbridged, unbridged=None) if self.unbridged else self

    def indices_of(self, corners: Floats) -> Ints:
        """(2, 3): the first and the last voxel of a box, on the mask's grid."""
        return np.sort(np.rint(transform_points(np.linalg.inv(self.mask.affine), corners)).astype(int), axis=0)

    def on_own_grid(self, values: np.ndarray) -> tuple[np.ndarray, Floats]:
        """An image and its affine, from a value for each voxel of the mask. It is 0 elsewhere.

        The grid is the input's, or for a surface the one that it was rasterised on.
        """
        mask = self.mask
        whole = np.array([(0, 0, 0), np.subtract(mask.voxels.shape, 1)])
        first, last = whole if self.stored_box is None else self.indices_of(self.stored_box)
        low, high = mask.bounds()
        image = np.zeros(last - first + 1, values.dtype, order="F")
        image[box_slices(low - first, high - first)][mask.voxels[box_slices(low, high)]] = values
        return image, mask.affine @ affine_matrix(np.eye(3), first.astype(float))

    def surface(self) -> Surface:
        return self.given_surface or self.mask.surface()

    def image_bounds(self) -> tuple[Ints, Ints]:
        """Two (3,) indices: the first of the mask's grid that the image reaches, and the one after the last."""
        size = np.array(self.mask.voxels.shape)
        if self.field_of_view is None:
            return 0 * size, size
        first, last = self.indices_of(self.field_of_view)
        return np.maximum(first, 0), np.minimum(last + 1, size)

    def is_cut_off(self) -> bool:
        if self.field_of_view is None:
            return False
        low, high = self.mask.bounds()
        first, last = self.indices_of(self.field_of_view)
        return bool((low <= first).any() or (high > last).any())

    def image_box_on(self, mask: Mask) -> Floats | None:
        """For a mask whose axes are those of the shape's own."""
        if self.field_of_view is None or not self.is_cut_off():
            return None
        faces = self.indices_of(self.field_of_view) + np.array([[-0.5], [0.5]])
        return transform_points(np.linalg.solve(mask.affine, self.mask.affine), faces)

    def mask_in_image(self) -> Mask:
        """Its margin ends where the image does, so a file of it still shows where the object is cut off."""
        return self.mask.window(*self.image_bounds())

    def depth_in_image(self, points: Floats) -> Floats:
        """(n,): by how many voxels each of the (n, 3) points lies within the image. Beyond it, the shape is unknown."""
        if self.field_of_view is None:
            return np.full(len(points), np.inf)
        first, last = self.indices_of(self.field_of_view)
        indices = transform_points(np.linalg.inv(self.mask.affine), points)
        return np.minimum(indices - first, last - indices).min(1) + 0.5

    def way_to_image_end(self, starts: Floats, directions: Floats) -> Floats:
        """(n,) mm along each of the (n, 3) unit directions, until the image or the mask's grid ends."""
        inverse = np.linalg.inv(self.mask.affine)
        low, high = self.image_bounds()
        indices = np.clip(transform_points(inverse, starts), low - 0.25, high - 0.75)
        rates = directions @ inverse[:3, :3].T
        ways = np.where(rates > 0, high - 0.5 - indices, indices - low + 0.5)
        return (ways / np.maximum(np.abs(rates), 1e-12)).min(1)

    def volume(self) -> float:
        """In cubic millimetres."""
        return self.given_surface.volume() if self.given_surface else self.mask.volume()


def shape_of_surface(surface: Surface, notes: tuple[str, ...] = ()) -> Shape:
    """Rasterises a closed surface along its own principal axes, so that its pose does not matter."""
    areas = surface.vertex_areas()
    centre = areas @ surface.points / areas.sum()
    offsets = surface.points - centre
    second_moments = offsets.T @ (areas[:, None] * offsets)
    axes = np.linalg.eigh(second_moments)[1]
    box_volume = np.ptp(offsets @ axes, axis=0).prod()
    wanted_spacing = surface.volume() / surface.area() / _VOXELS_PER_HALF_THICKNESS
    min_spacing = (box_volume / _MAX_BOX_VOXELS) ** (1 / 3)
    spacing = max(wanted_spacing, min_spacing)
    mask = rasterise(surface, affine_matrix(spacing * axes, centre))
    return Shape(mask, surface, notes)
