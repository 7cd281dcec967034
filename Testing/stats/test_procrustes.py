import numpy as np
import pytest

from cmrep.numerics.vectors import transform_points
from cmrep.stats.procrustes import generalised_procrustes, procrustes, rms_radius
from support.shapes import random_pose

POINTS = np.random.default_rng(0).normal(size=(30, 3))


@pytest.mark.parametrize("mirror", [False, True])
def test_a_known_similarity_is_recovered(mirror):
    pose = random_pose(4, mirror) @ np.diag([2.5, 2.5, 2.5, 1])
    assert procrustes(POINTS, transform_points(pose, POINTS), scale=True, mirror=mirror) == pytest.approx(pose)


def test_copies_of_one_shape_meet_at_their_geometric_mean_size():
    shapes = [transform_points(random_pose(seed), size * POINTS) for seed, size in enumerate((1, 2, 4))]
    mean, maps = generalised_procrustes(shapes, scale=True)
    assert rms_radius(mean) == pytest.approx(2 * rms_radius(POINTS))
    for shape, onto in zip(shapes, maps, strict=True):
        assert transform_points(onto, shape) == pytest.approx(mean)
