import numpy as np
import pytest
from scipy.sparse import csgraph

import cmrep
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.meshes.vtk_readers import read_with_vtk
from cmrep.surfaces.topology import adjacency, find_edges
from cmrep.voronoi.skeleton import voronoi_skeleton
from cmrep.voxels.smoothing import smooth_shape
from support.shapes import SEMI_AXES, ellipsoid_mask, ellipsoid_phi, mask_where, save_nifti


def skeleton_of(mask, contribution=0.01):
    return voronoi_skeleton(smooth_shape(mask, 0.6), contribution, density=0.6)


def pieces_and_loops(skeleton):
    count = len(skeleton.radius)
    ends = np.r_[find_edges(skeleton.surface.faces).ends, skeleton.bridges]
    pieces = csgraph.connected_components(adjacency(ends, count))[0]
    return pieces, pieces - (count - len(ends) + len(skeleton.surface.faces))


def test_an_ellipsoid_has_one_flat_sheet_with_the_exact_radius():
    skeleton = skeleton_of(ellipsoid_mask(spacing=0.4))
    points = skeleton.surface.points
    assert len(skeleton.contributions) == 1 < 100 < skeleton.unpruned_sheets
    assert pieces_and_loops(skeleton) == (1, 0)
    assert np.abs(points[:, 2]).mean() < 0.05
    assert np.abs(skeleton.radius - np.sqrt(np.abs(ellipsoid_phi(points, *SEMI_AXES)))).mean() < 0.12


def test_a_fin_is_a_second_sheet_until_the_threshold_passes_it():
    def slab_with_fin(x, y, z):
        slab = (x / 20) ** 2 + (y / 14) ** 2 + (z / 3) ** 2 < 1
        return slab | ((x / 10) ** 2 + (y / 2) ** 2 + ((z - 2) / 7) ** 2 < 1) & (z > 0)

    skeleton = skeleton_of(mask_where(slab_with_fin, (22, 16, 11), 0.5))
    heights = [skeleton.surface.points[skeleton.surface.faces[skeleton.sheet == n], 2].mean() for n in (0, 1)]
    assert len(skeleton.contributions) == 2 and heights[0] < 1 < 3 < heights[1]
    assert 0.03 < skeleton.contributions[1] < 0.15
    assert skeleton.overlap > 0.98 and pieces_and_loops(skeleton) == (1, 0)
    shape = smooth_shape(mask_where(slab_with_fin, (22, 16, 11), 0.5), 0.6)
    assert len(voronoi_skeleton(shape, 0.2, min_overlap=0.7, density=0.6).contributions) == 1


def test_pruning_keeps_a_loop():
    washer = mask_where(lambda x, y, z: ((np.hypot(x, y) - 11) / 5) ** 2 + (z / 2.5) ** 2 < 1, (18, 18, 4), 0.6)
    assert pieces_and_loops(skeleton_of(washer, 0.5)) == (1, 1)


def test_the_command_writes_what_it_reports(tmp_path):
    mask = ellipsoid_mask()
    result = cmrep.skeleton(save_nifti(tmp_path / "in.nii", mask.voxels, mask.affine), tmp_path / "out")
    mesh, (polydata, space) = read_mesh(result.folder / "skeleton.vtk"), read_with_vtk(result.folder / "skeleton.vtk")
    assert result.good and space == "RAS"
    assert polydata.GetCellData().GetArray("Sheet").GetNumberOfTuples() == polydata.GetNumberOfCells()
    centres = mask.centres()[::3]
    gaps = np.linalg.norm(centres[:, None] - mesh.surface.points, axis=2) - mesh.point_arrays["Radius"]
    assert (gaps.min(1) < 0).mean() == pytest.approx(result.report["ball_overlap"], abs=0.02)
