"""Where a shape's boundary lies between its voxels.

Marching cubes puts a vertex half-way along each grid edge that leaves the object. The truth is somewhere on that edge,
so the vertices are smoothed along their normals, but never past its ends. Unlike a blur, this loses no thin part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Sparse
from cmrep.errors import InputError
from cmrep.numerics.vectors import affine_matrix, dot, transform_points, unit
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import contour
from cmrep.voxels.shape import Shape

_DIFFUSION_STEPS = 7  # each averages a vertex with its neighbours
_ROUNDS = 3
_SHARPNESS = 20  # the power of the cosine between two normals; smoothing round a rim would swell the faces beside it
_SAMPLES_PER_VOXEL_FACE = 3  # of a given surface
_MASK_ROUGHNESS = 0.85  # voxels
_SURFACE_ROUGHNESS = 0.1


@dataclass(frozen=True)
class Boundary:
    """Points about a voxel apart, in RAS millimetres. There are none on a face where the image ends."""

    shape: Shape
    surface: Surface  # to draw
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3), outwards
    at_cut: Bools  # (n,): next to such a face
    roughness: float  # mm: bumps that are lower are not part of the shape

    @property
    def voxel(self) -> float:
        """The side of a cube of a voxel's volume."""
        return float(np.cbrt(self.shape.mask.voxel_volume))

    @cached_property
    def tree(self) -> cKDTree:
        """With nodes that are not compacted, queries from far inside take less than half the time."""
        return cKDTree(self.points, leafsize=48, balanced_tree=False, compact_nodes=False)


def boundary_of(shape: Shape) -> Boundary:
    if shape.given_surface is not None:
        return _sampled(shape, shape.given_surface)
    mask = shape.mask
    stepped = _stepped_surface(shape)
    if not len(stepped.faces):
        raise InputError("The object fills the whole image, so it has no boundary to measure from.")
    indices, normals = _smoothed(stepped)
    surface = Surface(indices, stepped.faces).transformed(mask.affine)
    normals = unit(normals @ np.linalg.inv(mask.affine[:3, :3]))
    at_cut = shape.depth_in_image(transform_points(mask.affine, stepped.points)) < 0.75
    return Boundary(shape, surface, surface.points, normals, at_cut, _MASK_ROUGHNESS * np.cbrt(mask.voxel_volume))


def _stepped_surface(shape: Shape) -> Surface:
    """In voxel indices. It is left open where the image ends."""
    low, high = shape.image_bounds()
    voxels = shape.mask.voxels[tuple(map(slice, low, high))]
    thin = [(0, int(size == 1)) for size in voxels.shape]  # marching cubes needs two slices
    return contour(np.pad(voxels, thin, "edge").view(np.uint8), 0.5, affine_matrix(np.eye(3), low))


def _smoothed(stepped: Surface) -> tuple[Floats, Floats]:
    """The vertices and their normals, in voxel indices."""
    average = _averaging(stepped, None)

    def diffused(values: Floats, steps: int = _DIFFUSION_STEPS) -> Floats:
        for _ in range(steps):
            values = average @ values
        return values

    start = stepped.points
    normals = unit(diffused(stepped.vertex_normals().astype(np.float32), 3))
    average = _averaging(stepped, normals)
    along_edge = np.abs(start - np.rint(start)) > 0.25
    leeway = 0.5 * np.abs(dot(normals, along_edge))
    points = start
    shift = np.zeros(len(start))
    for _ in range(_ROUNDS):
        # The height above a diffused copy is curvature plus steps. Diffusing it in turn leaves the curvature.
        heights = dot(points - diffused(points.astype(np.float32)), normals).astype(np.float32)
        shift = np.clip(shift - heights + diffused(heights), -leeway, leeway)
        points = start + shift[:, None] * normals
    return points, unit(diffused(Surface(points, stepped.faces).vertex_normals().astype(np.float32), 2))


def _averaging(surface: Surface, normals: Floats | None) -> Sparse:
    """(vertices, vertices): one step of diffusion, which keeps a sum. With `normals` it hardly crosses a rim."""
    count = len(surface.points)
    faces = surface.faces.astype(np.int32)
    rows, columns = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    degrees = np.bincount(rows).astype(np.float32)
    weights = 1 / (1 + np.maximum(degrees[rows], degrees[columns]))
    if normals is not None:
        weights *= np.maximum(dot(normals[rows], normals[columns]), 0) ** _SHARPNESS
    own = sparse.diags(1 - np.bincount(rows, weights), dtype=np.float32)
    return sparse.csr_matrix((weights, (rows, columns)), shape=(count, count)) + own


def _sampled(shape: Shape, surface: Surface) -> Boundary:
    """Evenly by area, however its triangles are."""
    voxel = np.cbrt(shape.mask.voxel_volume)
    cumulative = np.cumsum(surface.face_areas())
    faces = np.searchsorted(cumulative, np.arange(0, cumulative[-1], voxel**2 / _SAMPLES_PER_VOXEL_FACE), "right")
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(faces))
    points = np.einsum("nc,nck->nk", weights, surface.points[surface.faces[faces]])
    normals = unit(surface.area_normals()[faces])
    return Boundary(shape, surface, points, normals, np.zeros(len(points), bool), _SURFACE_ROUGHNESS * voxel)
