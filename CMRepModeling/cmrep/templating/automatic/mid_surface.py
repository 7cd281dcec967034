"""A first model of any topology, on the surface that lies half-way between a shape's two sides."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from cmrep.arrays import Bools, Floats
from cmrep.errors import DegenerateModel
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.validity import count_folds_and_crossings
from cmrep.numerics.vectors import affine_matrix, norm, transform_points
from cmrep.surfaces.isotropic import SheetProjector, even_mesh, shrunk
from cmrep.surfaces.planar_meshing import closed_arc_lengths
from cmrep.surfaces.polydata import surface_of, to_polydata
from cmrep.surfaces.proximity import nearest_balls
from cmrep.surfaces.seams import euler_characteristic, skeleton_defect
from cmrep.surfaces.smoothing import smoothed_points
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, free_loops, half_edges
from cmrep.templating.automatic.sides import SidedBoundary
from cmrep.templating.remeshing import screened_model
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.handles import widest_hole
from cmrep.voxels.mask import Mask, contour
from cmrep.voxels.smoothing import smooth_shape

# Lengths are in the target's units.
_GRID_SPACING = 0.45  # or the mask's, if that is coarser
_MAX_GRID_VOXELS = 1.5e6
_BLUR = 0.6  # voxels of that grid
_CLIP_MARGIN = 0.3  # voxels outside the shape, so that the sheet has no hole where the shape is thinnest
_MAX_FLAW = 30.0  # the perimeter of a hole in the sheet that may be closed, if the shape has none there
_PINHOLE = 1.0  # and of one that is closed in any case
_REACH = 1.3  # of a ball, in its radii; a corner lies beyond it
_EDGE_INSET = 0.95  # of the largest radius nearby
_MAX_NARROWING = 0.45  # of the half-width; the skeleton of a round cross-section would have none
_MIN_RADIUS = 0.25
_COVERING_BALLS = 12_000
_NEARBY_BALLS = 3000
_FREE_BALL_WEIGHT = 1.0
# A rough, thin shape is blurred and thickened, or its sheet would be riddled with holes.
_ROUGH_BLUR = 0.7
_ROUGH_VOLUME = 1.15
_RING_BALL_WEIGHT = 2.0
_RING_STEPS = (6, 12, 24)  # of the flow round a hole, after which a sheet is tried
# Blur, in the target's units, and volume. The first that keeps the holes is used: a thin bridge would break the sheet.
_RING_SMOOTHINGS = ((0.6, 1.4), (0.35, 1.0))


class MidSurface:
    """As a rule its topology is the mask's. It reaches out to the boundary, and so is wider than the skeleton."""

    def __init__(self, mask: Mask, boundary: Floats, on_first_side: Bools, wanted: int, excess: float = 0.0) -> None:
        """From (n, 3) points on the mask's boundary, their sides, and the Euler characteristic that is wanted.

        `excess` is how far the mask has been thickened beyond the shape.
        """
        self._excess = excess
        self._boundary = cKDTree(boundary)
        self._tolerance = _CLIP_MARGIN * mask.spacing.min()
        grid = _grid(mask)
        depth = _depth(mask, grid)
        near = depth > -3 * grid.spacing.max()
        centres = Mask(near, grid.affine).centres()
        to_one, to_other = (
            cKDTree(boundary[side]).query(centres, eps=0.05)[0] for side in (on_first_side, ~on_first_side)
        )
        difference = np.zeros(near.shape)
        difference[near] = to_one - to_other
        # Beyond `near`, the nearest value stands in, so that no false surface comes close.
        difference = difference[
            tuple(ndimage.distance_transform_edt(~near, return_distances=False, return_indices=True))
        ]
        surface = contour(ndimage.gaussian_filter(difference, _BLUR).astype(np.float32), 0.0, grid.affine)
        indices = transform_points(np.linalg.inv(grid.affine), surface.points).T
        inside = ndimage.map_coordinates(depth, indices, order=1) + _CLIP_MARGIN * grid.spacing.max()
        sheet = _largest_piece(_clipped(surface, inside))
        self.sheet = _with_topology(sheet, wanted)

    def coverage(self, points: Floats) -> float:
        """The share of these points that lies in the balls on the sheet."""
        centres = self.sheet.random_points(_COVERING_BALLS)
        radii = self._boundary.query(centres)[0] - self._excess + self._tolerance
        nearest = nearest_balls(points, centres, radii)
        return float(np.mean(np.linalg.norm(points - centres[nearest], axis=1) < radii[nearest]))

    def model(self, vertices: int) -> Model:
        """If drawing its edges in folds the sheet, they go only half as far."""
        mesh = even_mesh(self.sheet, vertices)
        projector = SheetProjector(self.sheet)
        insets = self._insets(mesh.points, projector)
        model = screened_model(shrunk(mesh, insets, projector), projector, self._radius_at)
        if count_folds_and_crossings(model):
            model = screened_model(shrunk(mesh, insets / 2, projector), projector, self._radius_at)
        return replace(model, wall=True)

    def _radius_at(self, points: Floats) -> Floats:
        return np.maximum(self._boundary.query(points)[0] - self._excess, _MIN_RADIUS)

    def _insets(self, points: Floats, projector: SheetProjector) -> Floats:
        """How far the skeleton's edge lies within the sheet's: nearly the radius, if that leaves it some width."""
        if not free_loops(self.sheet.faces):
            return np.zeros(len(points))
        centres = self.sheet.random_points(_NEARBY_BALLS)
        radii = self._boundary.query(centres)[0]
        distances = cdist(points, centres)
        radius = np.maximum(((distances < _REACH * radii + _MIN_RADIUS) * radii).max(1), _MIN_RADIUS)
        to_edge = norm(centres - projector.to_edge(centres))
        half_width = ((distances < radius[:, None] * _EDGE_INSET / _MAX_NARROWING) * to_edge).max(1)
        return np.minimum(_EDGE_INSET * radius, _MAX_NARROWING * half_width)


def _grid(mask: Mask) -> Mask:
    """Nearly cubic voxels along the mask's axes. Only their shape and place count."""
    box = mask.cropped(margin=2)
    spacing = max(_GRID_SPACING, box.spacing.min(), (box.voxels.size * box.voxel_volume / _MAX_GRID_VOXELS) ** (1 / 3))
    steps = spacing / box.spacing
    shape = (np.array(box.voxels.shape) / steps).astype(int) + 6
    return Mask(np.zeros(shape, bool), box.affine @ affine_matrix(np.diag(steps), -3 * steps))


def _depth(mask: Mask, grid: Mask) -> Floats:
    """The signed distance on the grid, positive inside."""
    box = mask.cropped(margin=4)
    inside = ndimage.distance_transform_edt(box.voxels, box.spacing)
    outside = ndimage.distance_transform_edt(~box.voxels, box.spacing)
    half_voxel = box.spacing.min() / 2
    depth = ndimage.gaussian_filter(np.where(box.voxels, inside - half_voxel, half_voxel - outside), _BLUR)
    to_box = np.linalg.inv(box.affine) @ grid.affine
    return ndimage.affine_transform(depth, to_box, output_shape=grid.voxels.shape, order=1, cval=-1e3)


def _clipped(surface: Surface, values: Floats) -> Surface:
    """The part where the values at its points are positive."""
    from vtkmodules.vtkFiltersCore import vtkClipPolyData

    if not len(surface.faces) or values.max() <= 0:
        raise DegenerateModel("the shape has no two sides")
    polydata = to_polydata(surface.points, surface.faces, {"values": values})
    polydata.GetPointData().SetActiveScalars("values")
    clip = vtkClipPolyData()
    clip.SetInputData(polydata)
    clip.SetValue(0.0)
    clip.Update()
    return surface_of(clip.GetOutput())


def _largest_piece(surface: Surface) -> Surface:
    piece = connected_pieces(half_edges(surface.faces), len(surface.points))[surface.faces[:, 0]]
    largest = np.bincount(piece, surface.face_areas()).argmax()
    return without_unused_points(Surface(surface.points, surface.faces[piece == largest]))[0]


def _with_topology(sheet: Surface, wanted: int) -> Surface:
    """Small holes are closed, the smallest first, while the Euler characteristic is below the wanted one."""
    points = sheet.points
    faces = sheet.faces
    loops = sorted(free_loops(faces), key=lambda loop: closed_arc_lengths(points[loop])[-1])
    for loop in loops:
        if closed_arc_lengths(points[loop])[-1] < (_MAX_FLAW if euler_characteristic(faces) < wanted else _PINHOLE):
            faces = np.r_[faces, np.c_[np.roll(loop, -1), loop, np.full(len(loop), len(points))]]
            points = np.r_[points, points[loop].mean(0, keepdims=True)]
    if defect := skeleton_defect(faces, len(points)):
        raise DegenerateModel(defect)
    return Surface(smoothed_points(Surface(points, faces), passes=2), faces)


def mid_surfaces(mask: Mask, holes: int, cavities: int) -> Iterator[MidSurface]:
    """Of a mask with so many of those, the simplest first."""
    wanted = 1 - holes + cavities

    def freely(shape: Mask) -> Iterator[MidSurface]:
        with suppress(*UNSOLVABLE):
            boundary = SidedBoundary(shape.surface())
            yield MidSurface(shape, boundary.points, boundary.freely(_FREE_BALL_WEIGHT), wanted)

    yield from freely(mask)
    if cavities:  # smoothing would fill it
        return
    yield from freely(smooth_shape(mask, _ROUGH_BLUR, _ROUGH_VOLUME).mask())
    if not holes:
        return
    smoothed = (smooth_shape(mask, blur, volume).mask() for blur, volume in _RING_SMOOTHINGS)
    ring = next((each for each in smoothed if solid_topology(each.voxels) == (holes, cavities)), mask)
    boundary = SidedBoundary(ring.surface())
    excess = (ring.volume() - mask.volume()) / ring.surface().area()
    flow = boundary.round_a_hole(widest_hole(ring.cropped()), _RING_BALL_WEIGHT)
    for step, sides in enumerate(islice(flow, max(_RING_STEPS)), start=1):
        if step in _RING_STEPS:
            with suppress(*UNSOLVABLE):
                yield MidSurface(ring, boundary.points, sides, wanted, excess)
