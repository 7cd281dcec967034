"""A skeleton as a graph of branches (section III-B)."""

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

KINDS = ("independent", "terminal", "middle")  # by how many of its ends meet other branches
NEVER = 1e30  # the persistence of what no pruning removes


@dataclass(frozen=True)
class Branch:
    path: list[int]  # points; a closed loop ends where it starts
    edges: list[int]
    length: float
    kind: int
    component: int


@dataclass(frozen=True)
class Network:
    points: Floats  # (n, 3)
    vertices: Ints  # (n,) their numbers on the surface
    edges: Ints  # (e, 2)
    persistence: Floats  # (e,) the largest pruning threshold that keeps each edge

    def pruned(self, threshold: float) -> "Network":
        if threshold <= 0:
            return self
        stays = self.persistence >= threshold
        kept, edges = np.unique(self.edges[stays], return_inverse=True)
        return Network(self.points[kept], self.vertices[kept], edges.reshape(-1, 2), self.persistence[stays])

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=len(self.points))

    @cached_property
    def components(self) -> Ints:
        """Of each point, the longest first."""
        pieces = connected_pieces(self.edges, len(self.points))
        totals = np.bincount(pieces[self.edges[:, 0]], self.lengths, pieces.max(initial=-1) + 1)
        return np.argsort(np.argsort(-totals, kind="stable"))[pieces]

    @cached_property
    def lengths(self) -> Floats:
        return norm(self.points[self.edges[:, 0]] - self.points[self.edges[:, 1]])

    @cached_property
    def branches(self) -> list[Branch]:
        """A point on its own is a branch of no length."""
        onward: list[dict[int, int]] = [{} for _ in self.points]
        for number, (one, other) in enumerate(self.edges.tolist()):
            onward[one][other] = onward[other][one] = number
        degrees, components, lengths = self.degrees.tolist(), self.components.tolist(), self.lengths.tolist()
        found = [Branch([point] * 2, [], 0.0, 0, components[point]) for point, d in enumerate(degrees) if d == 0]
        for start in np.argsort(self.degrees == 2, kind="stable").tolist():
            while onward[start]:
                path, edges = [start], []
                while len(path) == 1 or (degrees[path[-1]] == 2 and onward[path[-1]]):
                    point, edge = onward[path[-1]].popitem()
                    del onward[point][path[-1]]
                    path.append(point)
                    edges.append(edge)
                kind = (degrees[start] > 2) + (degrees[path[-1]] > 2)
                found.append(Branch(path, edges, sum(lengths[edge] for edge in edges), kind, components[start]))
        return sorted(found, key=lambda branch: (branch.component, -branch.length))

    def figures(self) -> dict[str, Any]:
        components = int(self.components.max(initial=-1)) + 1
        return {
            "branches": len(self.branches),
            "components": components,
            "loops": len(self.edges) - len(self.points) + components,
            "length_mm": float(self.lengths.sum()),
        }

    def neighbours(self) -> list[list[int]]:
        """For each branch, those that share an end with it."""
        meeting = defaultdict(set)
        for number, branch in enumerate(self.branches):
            for end in (branch.path[0], branch.path[-1]):
                meeting[end].add(number)
        return [sorted((meeting[b.path[0]] | meeting[b.path[-1]]) - {n}) for n, b in enumerate(self.branches)]

    def path_between(self, start: Floats, end: Floats) -> Floats:
        """The shortest way along the skeleton between its points that are nearest to these."""
        if not len(self.points):
            raise InputError("Pruning has left no skeleton: lower the threshold.")
        first, last = (int(norm(self.points - place).argmin()) for place in (start, end))
        if first == last:
            raise InputError("Both places are nearest to one point of the skeleton: choose the sulcus's two ends.")
        if not len(path := shortest_path(length_graph(self.points, self.edges), first, last)):
            raise InputError(
                "The skeleton does not join these two places: a fold interrupts the sulcus. Pick each piece "
                "on its own, or lower the smoothness and compute it again."
            )
        return self.points[path]
