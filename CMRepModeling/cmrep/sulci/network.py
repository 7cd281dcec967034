"""A skeleton as a graph of branches, which end at points with one neighbour or at least three (Shi 2008, eq. 6)."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm
from cmrep.surfaces.paths import length_graph, shortest_path
from cmrep.surfaces.topology import connected_pieces

KINDS = ("independent", "terminal", "middle")  # by how many of a branch's ends meet other branches
NEVER_PRUNED = 1e30  # the persistence of what no threshold removes


@dataclass(frozen=True)
class Branch:
    path: list[int]  # into the network's points; a closed loop ends where it starts
    edges: list[int]  # into the network's edges
    length: float  # mm
    kind: int  # into KINDS
    component: int


@dataclass(frozen=True)
class Network:
    points: Floats  # (n, 3) RAS millimetres
    vertices: Ints  # (n,) their numbers on the surface
    edges: Ints  # (e, 2)
    persistence: Floats  # (e,) the largest pruning threshold that keeps each edge, in mm

    def pruned(self, threshold: float) -> "Network":
        """Without the branches whose pruning weight is below `threshold`, in mm."""
        if threshold <= 0:
            return self
        kept_edges = self.persistence >= threshold
        kept_points, edges = np.unique(self.edges[kept_edges], return_inverse=True)
        return Network(
            points=self.points[kept_points],
            vertices=self.vertices[kept_points],
            edges=edges.reshape(-1, 2),
            persistence=self.persistence[kept_edges],
        )

    @cached_property
    def degrees(self) -> Ints:
        """(n,): the number of edges at each point."""
        return np.bincount(self.edges.ravel(), minlength=len(self.points))

    @cached_property
    def components(self) -> Ints:
        """(n,): the connected component of each point, numbered from the longest."""
        pieces = connected_pieces(self.edges, len(self.points))
        piece_count = pieces.max(initial=-1) + 1
        piece_lengths = np.bincount(pieces[self.edges[:, 0]], weights=self.lengths, minlength=piece_count)
        longest_first = np.argsort(-piece_lengths, kind="stable")
        rank = np.argsort(longest_first)
        return rank[pieces]

    @cached_property
    def lengths(self) -> Floats:
        """(e,) mm."""
        return norm(self.points[self.edges[:, 0]] - self.points[self.edges[:, 1]])

    @cached_property
    def branches(self) -> list[Branch]:
        """By component, and the longest first within each. A point on its own is a branch of no length."""
        degrees = self.degrees.tolist()
        components = self.components.tolist()
        lengths = self.lengths.tolist()
        untraced: list[dict[int, int]] = [{} for _ in self.points]  # at each point, the edge to each neighbour
        for edge, (one, other) in enumerate(self.edges.tolist()):
            untraced[one][other] = edge
            untraced[other][one] = edge

        branches = []
        for point in np.flatnonzero(self.degrees == 0).tolist():
            branches.append(Branch(path=[point, point], edges=[], length=0.0, kind=0, component=components[point]))
        # Points of degree 2 come last, so that they start only the closed loops that have no other point.
        for start in np.argsort(self.degrees == 2, kind="stable").tolist():
            while untraced[start]:
                path, edges = _trace_branch(start, untraced, degrees)
                length = sum(lengths[edge] for edge in edges)
                joined_ends = (degrees[start] > 2) + (degrees[path[-1]] > 2)
                branches.append(Branch(path, edges, length, kind=joined_ends, component=components[start]))
        return sorted(branches, key=lambda branch: (branch.component, -branch.length))

    def figures(self) -> dict[str, Any]:
        """The counts and the total length, for a report."""
        component_count = int(self.components.max(initial=-1)) + 1
        return {
            "branches": len(self.branches),
            "components": component_count,
            "loops": len(self.edges) - len(self.points) + component_count,
            "length_mm": float(self.lengths.sum()),
        }

    def neighbours(self) -> list[list[int]]:
        """For each branch, those that share an end with it."""
        branches_at = defaultdict(set)
        for number, branch in enumerate(self.branches):
            for end in (branch.path[0], branch.path[-1]):
                branches_at[end].add(number)
        neighbours = []
        for number, branch in enumerate(self.branches):
            at_either_end = branches_at[branch.path[0]] | branches_at[branch.path[-1]]
            neighbours.append(sorted(at_either_end - {number}))
        return neighbours

    def path_between(self, start: Floats, end: Floats) -> Floats:
        """(k, 3): the shortest way along the skeleton between its points nearest to these two (3,), in RAS mm."""
        if not len(self.points):
            raise InputError("Pruning has left no skeleton: lower the threshold.")
        first = int(norm(self.points - start).argmin())
        last = int(norm(self.points - end).argmin())
        if first == last:
            raise InputError("Both places are nearest to one point of the skeleton: choose the sulcus's two ends.")
        path = shortest_path(length_graph(self.points, self.edges), first, last)
        if not len(path):
            raise InputError(
                "The skeleton does not join these two places: a fold interrupts the sulcus. Pick each piece "
                "on its own, or lower the smoothness and compute it again."
            )
        return self.points[path]


def _trace_branch(start: int, untraced: list[dict[int, int]], degrees: list[int]) -> tuple[list[int], list[int]]:
    """The points and edges of one branch from `start`. Its edges are removed from `untraced`."""
    path = [start]
    edges = []
    while True:
        previous = path[-1]
        point, edge = untraced[previous].popitem()
        del untraced[point][previous]
        path.append(point)
        edges.append(edge)
        if degrees[point] != 2 or not untraced[point]:
            return path, edges
