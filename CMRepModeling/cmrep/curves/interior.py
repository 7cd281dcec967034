"""The inside of a shape: how deep a point lies, what it can see, and the longest way through."""

import numpy as np
from scipy import ndimage, sparse

from cmrep.arrays import Bools, Floats
from cmrep.numerics.vectors import norm, transform_points, unit
from cmrep.surfaces.paths import (
    arc_lengths,
    distances_from_ends,
    length_graph,
    near_pairs,
    resample_polyline,
    shortest_path,
)
from cmrep.voxels.mask import Mask

_PATH_VOXELS = 20_000


class Interior:
    def __init__(self, mask: Mask) -> None:
        self.mask = mask = mask.cropped(2)
        self.voxel = float(mask.spacing.min())
        self._to_grid = np.linalg.inv(mask.affine)
        inside = ndimage.distance_transform_edt(mask.voxels, mask.spacing)
        outside = ndimage.distance_transform_edt(~mask.voxels, mask.spacing)
        self._depth = np.where(mask.voxels, inside - self.voxel / 2, self.voxel / 2 - outside).astype(np.float32)
        if (count := mask.voxels.sum()) > _PATH_VOXELS:
            mask = mask.coarsened(int(mask.voxels.size * _PATH_VOXELS / count))
        self._nodes = mask.centres()
        self._lengths = length_graph(self._nodes, near_pairs(np.argwhere(mask.voxels), 1.75))
        toll = sparse.diags(self.voxel / (np.maximum(self.depth(self._nodes), 0) + self.voxel / 2))
        self._tolls = toll @ self._lengths @ toll

    def depth(self, points: Floats) -> Floats:
        """Negative outside."""
        indices = transform_points(self._to_grid, points)
        return ndimage.map_coordinates(self._depth, np.moveaxis(indices, -1, 0), float, order=1, mode="nearest")

    def deeper(self, points: Floats) -> Floats:
        """Unit directions."""
        steps = self.voxel / 2 * np.eye(3)
        return unit(self.depth(points[:, None] + steps) - self.depth(points[:, None] - steps))

    def in_sight(self, eyes: Floats, points: Floats) -> Bools:
        """Of points on the surface, each from its own eye."""
        seen = np.arange(len(eyes))
        for share in (0.55, 0.25, 0.8, 0.4, 0.68, 0.12):
            seen = seen[self.depth(eyes[seen] + share * (points[seen] - eyes[seen])) > -0.4 * self.voxel]
        return np.bincount(seen, minlength=len(eyes)) > 0

    def longest_path(self) -> Floats:
        """Between the two points that are farthest apart within the shape, keeping to its middle."""
        main, distances = distances_from_ends(self._nodes, self._lengths)
        return self._nodes[shortest_path(self._tolls, *main[distances.argmin(1)])]

    def rerouted(self, curve: Floats) -> Floats:
        """Where the curve cuts across a gap, it is led round."""
        dense = resample_polyline(curve, int(3 * arc_lengths(curve)[-1] / self.voxel) + 2)
        outside = ndimage.binary_dilation(self.depth(dense) < -0.05 * self.voxel, iterations=4)
        runs = [
            run for (run,) in ndimage.find_objects(ndimage.label(outside)[0]) if run.start and run.stop < len(dense)
        ]
        for run in reversed(runs):
            ends = norm(self._nodes - dense[[run.start, run.stop], None]).argmin(1)
            dense = np.r_[dense[: run.start], self._nodes[shortest_path(self._tolls, *ends)], dense[run.stop :]]
        return dense if runs else curve
