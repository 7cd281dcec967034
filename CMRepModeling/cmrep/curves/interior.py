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

_CROP_MARGIN = 2  # voxels of background round the shape
_MAX_GRAPH_NODES = 20_000  # a shape of more voxels is coarsened to about this many for shortest paths
_NEIGHBOUR_REACH = 1.75  # voxels; just over sqrt(3), for 26 neighbours

_SIGHT_FRACTIONS = (0.55, 0.25, 0.8, 0.4, 0.68, 0.12)  # where along a line of sight its depth is tested
_SIGHT_TOLERANCE = 0.4  # voxels that the line may lie outside there

_GAP_SAMPLING = 3  # points for each voxel of a curve's length, in the search for gaps
_GAP_TOLERANCE = 0.05  # voxels that a curve may lie outside before it is rerouted
_GAP_MARGIN = 4  # points on either side of a gap that are rerouted with it


class Interior:
    """All points are (..., 3) in RAS millimetres."""

    def __init__(self, mask: Mask) -> None:
        self.mask = mask.cropped(_CROP_MARGIN)
        self.voxel_size = float(self.mask.spacing.min())  # mm
        self._world_to_voxel = np.linalg.inv(self.mask.affine)
        self._depth_map = _depth_map(self.mask, self.voxel_size)

        graph_mask = self.mask
        voxel_count = self.mask.voxels.sum()
        if voxel_count > _MAX_GRAPH_NODES:
            graph_mask = self.mask.coarsened(int(self.mask.voxels.size * _MAX_GRAPH_NODES / voxel_count))
        self._nodes = graph_mask.centres()
        edges = near_pairs(np.argwhere(graph_mask.voxels), _NEIGHBOUR_REACH)
        self._length_graph = length_graph(self._nodes, edges)
        # An edge costs its length over the depths at both ends, so that cheap paths keep to the middle.
        depths = np.maximum(self.depth(self._nodes), 0) + self.voxel_size / 2
        inverse_depths = sparse.diags(self.voxel_size / depths)
        self._cost_graph = inverse_depths @ self._length_graph @ inverse_depths

    def depth(self, points: Floats) -> Floats:
        """(...,) mm below the surface; negative outside."""
        indices = np.moveaxis(transform_points(self._world_to_voxel, points), -1, 0)
        return ndimage.map_coordinates(self._depth_map, indices, output=float, order=1, mode="nearest")

    def inward_directions(self, points: Floats) -> Floats:
        """(n, 3): the depth's unit gradient, by central differences."""
        steps = self.voxel_size / 2 * np.eye(3)
        return unit(self.depth(points[:, None] + steps) - self.depth(points[:, None] - steps))

    def are_visible(self, viewpoints: Floats, targets: Floats) -> Bools:
        """(n,): whether the line from each viewpoint to its target on the surface stays inside."""
        visible = np.arange(len(viewpoints))
        for fraction in _SIGHT_FRACTIONS:
            probes = viewpoints[visible] + fraction * (targets[visible] - viewpoints[visible])
            visible = visible[self.depth(probes) > -_SIGHT_TOLERANCE * self.voxel_size]
        return np.bincount(visible, minlength=len(viewpoints)) > 0

    def longest_path(self) -> Floats:
        """(k, 3): between the two points that are farthest apart within the shape, keeping to its middle."""
        largest_piece, distances = distances_from_ends(self._nodes, self._length_graph)
        start, end = largest_piece[distances.argmin(1)]
        return self._central_path(start, end)

    def rerouted(self, curve: Floats) -> Floats:
        """The curve, with each part that leaves the shape and comes back replaced by a path within it."""
        dense_count = int(_GAP_SAMPLING * arc_lengths(curve)[-1] / self.voxel_size) + 2
        dense = resample_polyline(curve, dense_count)
        outside = self.depth(dense) < -_GAP_TOLERANCE * self.voxel_size
        run_labels, _ = ndimage.label(ndimage.binary_dilation(outside, iterations=_GAP_MARGIN))
        runs = [run for (run,) in ndimage.find_objects(run_labels)]
        gaps = [run for run in runs if run.start > 0 and run.stop < len(dense)]
        if not gaps:
            return curve
        for gap in reversed(gaps):
            start, end = norm(self._nodes - dense[[gap.start, gap.stop], None]).argmin(1)
            dense = np.r_[dense[: gap.start], self._central_path(start, end), dense[gap.stop :]]
        return dense

    def _central_path(self, start_node: int, end_node: int) -> Floats:
        return self._nodes[shortest_path(self._cost_graph, start_node, end_node)]


def _depth_map(mask: Mask, voxel_size: float) -> Floats:
    """The signed distance transform, positive inside, with its zero between the voxels."""
    inside = ndimage.distance_transform_edt(mask.voxels, sampling=mask.spacing)
    outside = ndimage.distance_transform_edt(~mask.voxels, sampling=mask.spacing)
    return np.where(mask.voxels, inside - voxel_size / 2, voxel_size / 2 - outside).astype(np.float32)
