"""The cut against exhaustive search, and the topology of thinning and pruning on random regions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

from cmrep.sulci.cortex import Cortex
from cmrep.sulci.network import KINDS, Network
from cmrep.sulci.pruning import with_persistence
from cmrep.sulci.regions import minimum_cut, sulcal_log_likelihood_ratio
from cmrep.sulci.skeleton import region_skeleton
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges
from support.shapes import grid_surface, sphere_surface


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.1, 0.5, 1.0, 3.0]))
def test_the_cut_has_the_least_energy_of_all(seed, smoothness):
    edges, preference = find_edges(sphere_surface(13).faces).ends, 3 * np.random.default_rng(seed).normal(size=13)

    def energy(sets):
        return smoothness * (sets[..., edges[:, 0]] != sets[..., edges[:, 1]]).sum(-1) - sets @ preference

    every = np.arange(2**13)[:, None] >> np.arange(13) & 1
    assert energy(minimum_cut(preference, edges, smoothness)) == pytest.approx(energy(every).min(), abs=1e-5)


def test_a_deeper_valley_is_never_less_sulcal():
    generator = np.random.default_rng(0)
    feature = np.sort(np.r_[-1.5, generator.normal(-0.1, 0.02, 5000), np.abs(generator.normal(0, 0.5, 5000))])
    preference = sulcal_log_likelihood_ratio(feature)
    assert (np.diff(preference) <= 1e-12).all() and preference[0] > 0 > preference[-1]


def torus():
    flat = grid_surface(30, 18, closed=True)
    u, v = 2 * np.pi * flat.points[:, :2].T / [[30], [18]]
    return Surface(np.c_[(9 + 4 * np.cos(v)) * np.cos(u), (9 + 4 * np.cos(v)) * np.sin(u), 4 * np.sin(v)], flat.faces)


MESHES = [Cortex.of(each) for each in (sphere_surface(500, 10.0), torus(), grid_surface(24, 24))]


@settings(max_examples=200)
@given(st.sampled_from(range(3)), st.integers(0, 10**6), st.integers(0, 6), st.floats(0.2, 0.95))
def test_thinning_and_pruning_keep_the_topology(mesh, seed, blur, share):
    cortex = MESHES[mesh]
    noise = diffused(np.random.default_rng(seed).random(len(cortex.used)), cortex.links, blur)
    region = noise < np.quantile(noise, share)
    components = csgraph.connected_components(cortex.links[region][:, region])[0]
    euler = region.sum() - region[cortex.edges].all(1).sum() + region[cortex.surface.faces].all(1).sum()
    network = region_skeleton(cortex, region).network
    assert (network.figures()["components"], network.figures()["loops"]) == (components, components - euler)
    kept = np.isin(np.arange(len(region)), network.vertices)
    assert region[kept].all() and cortex.border(kept)[kept].all()
    for threshold in (2, 8, 1000):
        pruned = network.pruned(threshold)
        assert pruned.figures()["loops"] == components - euler
        assert sorted(edge for branch in pruned.branches for edge in branch.edges) == list(range(len(pruned.edges)))
        assert (with_persistence(pruned).persistence >= threshold).all()
    assert (pruned.degrees >= 2).all()


def test_of_two_branches_the_one_that_continues_outlives_a_longer_one_that_does_not():
    points = np.array([[0, 0, 0], [-30, 0, 0], [5, 0, 0], [0, 8, 0]], float)
    network = with_persistence(Network(points, np.arange(4), np.array([[0, 1], [0, 2], [0, 3]]), np.empty(0)))
    assert network.persistence.tolist() == [35, 35, 8]
    assert [KINDS[branch.kind] for branch in network.branches] == ["terminal"] * 3
    assert network.neighbours() == [[1, 2], [0, 2], [0, 1]]
    assert [(KINDS[branch.kind], branch.length) for branch in network.pruned(10).branches] == [("independent", 35)]
