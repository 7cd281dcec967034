"""Coarsening a closed mesh by edge collapses that keep its topology, many at a time."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import adjacency, half_edges


@dataclass(frozen=True)
class Clusters:
    """A mesh whose vertices each stand for a patch of a finer one."""

    surface: Surface
    areas: Floats  # (n,) of the patches
    normals: Floats  # (n, 3) their mean normals, short where a patch is curved

    @classmethod
    def of(cls, surface: Surface) -> "Clusters":
        return cls(surface, surface.vertex_areas(), surface.vertex_normals())


@dataclass(frozen=True)
class Collapse:
    coarse: Clusters
    merged: Ints  # (k, 2) fine vertices: the first stays and takes in the second. No two pairs touch.
    parent: Ints  # (fine vertices,) in the coarse mesh


def collapse(fine: Clusters, bend_length: float, most: int) -> Collapse:
    """Merges up to `most` short edges. A unit change of normal counts as `bend_length`, so tubes stay round."""
    points, faces = fine.surface.points, fine.surface.faces
    halves = half_edges(faces)
    ends = halves[halves[:, 0] < halves[:, 1]]
    links = adjacency(ends, len(points))
    one, other = ends.T
    step, turn, valence = points[other] - points[one], fine.normals[other] - fine.normals[one], np.diff(links.indptr)
    crowding = np.maximum(valence[one] + valence[other] - 10, 1)
    cost = (dot(step, step) + bend_length**2 * dot(turn, turn)) * (1 + 0.3 * crowding)
    # With a third common neighbour, the collapse would pinch the surface.
    allowed = np.flatnonzero(np.asarray(links[one].multiply(links[other]).sum(1)).ravel() == 2)
    cheap = allowed[np.argsort(cost[allowed], kind="stable")[: max(len(allowed) // 2, 1)]]
    merged = _apart(ends[cheap], halves, len(points))[:most]

    stays, goes = merged.T
    points, areas, normals = points.copy(), fine.areas.copy(), fine.normals.copy()
    step, sides = points[goes] - points[stays], (unit(normals[stays]), unit(normals[goes]))
    bulge = dot(step, sides[1])[:, None] * sides[1] - dot(step, sides[0])[:, None] * sides[0]
    points[stays] += step / 2 + bulge / 8  # the middle of an arc, not of its chord
    areas[stays] += areas[goes]
    normals[stays] += (areas[goes] / np.maximum(areas[stays], 1e-300))[:, None] * (normals[goes] - normals[stays])
    kept: Bools = np.ones(len(points), bool)
    kept[goes] = False
    parent = np.cumsum(kept) - 1
    parent[goes] = parent[stays]
    faces = parent[faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(1)]
    return Collapse(Clusters(Surface(points[kept], faces), areas[kept], normals[kept]), merged, parent)


def _apart(candidates: Ints, halves: Ints, count: int) -> Ints:
    """Edges of which no two are joined by an edge, favouring those that come first."""
    rank = np.arange(len(candidates))
    # A shuffle within tiers, or a smooth cost would leave few local minima.
    order = np.argsort(4 * rank // max(len(rank), 1) + np.random.default_rng(0).random(len(rank)))
    left, chosen = candidates[order], [candidates[:0]]
    for _ in range(3):
        rank, first = np.arange(len(left)), np.full(count, len(left))
        np.minimum.at(first, left.ravel(), np.repeat(rank, 2))
        np.minimum.at(first, halves[:, 0], first[halves[:, 1]])
        chosen.append(left[first[left].min(1) == rank])
        taken = np.zeros(count, bool)
        taken[chosen[-1]] = True
        taken[halves[taken[halves[:, 1]], 0]] = True
        left = left[~taken[left].any(1)]
    return np.concatenate(chosen)


def decimated(surface: Surface, vertices: int, bend_length: float) -> Surface:
    level = Clusters.of(surface)
    while (excess := len(level.areas) - vertices) > 0.03 * vertices:
        if not len((step := collapse(level, bend_length, excess)).merged):
            break
        level = step.coarse
    return level.surface
