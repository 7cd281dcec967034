"""Removing the sheets that add little volume, without changing the skeleton's topology."""

import heapq
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm
from cmrep.voronoi.diagram import Diagram
from cmrep.voronoi.sheets import group_faces

_RIPPLE = 0.35  # a face whose two surface points are this close, in radii, comes from a ripple in the surface


class Complex:
    """The faces and edges that are left. A face goes only together with a free edge of its own: a collapse."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.faces, self.edges = np.ones(diagram.faces.shape[0], bool), np.ones(len(diagram.edges), bool)
        self._borders = diagram.faces.tolil().rows
        self._at_edge = diagram.faces.T.tolil().rows
        self._uses = [len(faces) for faces in self._at_edge]
        self._order = norm(diagram.spans).tolist()

    def collapse(self, doomed: Iterable[int]) -> int:
        """Removes as many of these faces as topology allows, the least first, and returns how many."""
        left = set(doomed)
        count, heap = len(left), sorted((self._order[face], face) for face in left)
        while heap:
            _, face = heapq.heappop(heap)
            free = next((edge for edge in self._borders[face] if self._uses[edge] == 1), None)
            if face not in left or free is None:
                continue
            left.remove(face)
            self.faces[face] = self.edges[free] = False
            for edge in self._borders[face]:
                self._uses[edge] -= 1
                if self._uses[edge] == 1:
                    for other in left.intersection(self._at_edge[edge]):
                        heapq.heappush(heap, (self._order[other], other))
        return count - len(left)

    def regrow(self, allowed: Bools) -> None:
        """Puts back faces that extend a sheet without branching it, which closes the slits that pruning cut."""
        self._drop_loose_edges()
        ends = self.diagram.edges
        present = np.zeros(len(self.diagram.radii), bool)
        present[ends[self.edges]] = True
        heap = sorted((-self._order[face], face) for face in np.flatnonzero(allowed & ~self.faces).tolist())
        while heap:
            _, face = heapq.heappop(heap)
            border = self._borders[face]
            if self.faces[face] or max(self._uses[edge] for edge in border) != 1:
                continue
            # Topology is kept if the face meets the rest along one arc. Each corner is counted twice.
            if np.count_nonzero(present[ends[border]]) != 2 * np.count_nonzero(self.edges[border]) + 2:
                continue
            self.faces[face] = self.edges[border] = present[ends[border]] = True
            for edge in border:
                self._uses[edge] += 1
                for other in self._at_edge[edge]:
                    if allowed[other] and not self.faces[other]:
                        heapq.heappush(heap, (-self._order[other], other))

    def bridges(self) -> Ints:
        """(k, 2): the edges that border no face, and hold sheets together or close a loop."""
        self._drop_loose_edges()
        return self.diagram.edges[self.edges & (np.array(self._uses) == 0)]

    def _drop_loose_edges(self) -> None:
        ends = self.diagram.edges
        bare = np.flatnonzero(self.edges & (np.array(self._uses) == 0))
        degree = np.bincount(ends[self.edges].ravel(), minlength=len(self.diagram.radii))
        while (loose := (degree[ends[bare]] == 1).any(1)).any():
            self.edges[bare[loose]] = False
            np.subtract.at(degree, ends[bare[loose]], 1)
            bare = bare[~loose]


class Coverage:
    """Which of a set of probes, spread evenly through the shape, each ball holds."""

    def __init__(self, diagram: Diagram, probes: Floats) -> None:
        self.size, self._corners = len(probes), diagram.face_vertices
        origin = probes.mean(0)
        probes, centres = probes - origin, diagram.centres - origin
        lifted = np.c_[2 * probes, -dot(probes, probes), np.ones(len(probes))].T.astype(np.float32)
        balls = np.c_[centres, np.ones(len(centres)), diagram.radii**2 - dot(centres, centres)].astype(np.float32)
        self._bits = np.concatenate(
            [np.packbits(balls[start : start + 256] @ lifted > 0, axis=1) for start in range(0, len(balls), 256)]
        )

    def of_faces(self, faces: Ints | Bools) -> Bools:
        return self._held(np.unique(self._corners[faces].indices))

    def of_sheets(self, sheets: Ints) -> Bools:
        """(sheets, probes)"""
        kept = np.flatnonzero(sheets >= 0)
        members = sparse.csr_matrix((np.ones(len(kept)), (sheets[kept], kept)), (sheets.max() + 1, len(sheets)))
        balls = members @ self._corners
        return np.array([self._held(each) for each in np.split(balls.indices, balls.indptr[1:-1])])

    def _held(self, balls: Ints) -> Bools:
        return np.unpackbits(np.bitwise_or.reduce(self._bits[balls], axis=0), count=self.size).view(bool)


def prune(diagram: Diagram, coverage: Coverage, min_contribution: float, min_coverage: float) -> Complex:
    """A sheet's contribution is the share of the volume that only its balls hold."""
    remains = _without_ripples(diagram, coverage)
    significant = remains.faces.copy()
    # The threshold rises slowly: as twigs go, the fragments of a true sheet join up and become too large to lose.
    for threshold in min_contribution * np.array([0, 0.01, 0.03, 0.1, 0.3, 0.6, 1]):
        while _prune_once(remains, coverage, threshold * coverage.size, min_coverage * coverage.size):
            pass
        remains.regrow(significant)
    return remains


def _without_ripples(diagram: Diagram, coverage: Coverage) -> Complex:
    closeness = norm(diagram.spans) / diagram.face_means(diagram.radii)
    whole = coverage.of_faces(np.arange(len(closeness))).sum()
    for limit in _RIPPLE * np.array([2, 1, 0.5, 0]):
        remains = Complex(diagram)
        remains.collapse(np.flatnonzero(closeness < min(limit, np.quantile(closeness, 0.99))).tolist())
        if coverage.of_faces(remains.faces).sum() >= 0.997 * whole:
            break
    return remains


def _prune_once(remains: Complex, coverage: Coverage, threshold: float, floor: float) -> bool:
    sheets = group_faces(remains.diagram, remains.faces)
    held = coverage.of_sheets(sheets)
    holders = held.sum(0)
    members = np.split(np.argsort(sheets, kind="stable"), np.cumsum(np.bincount(sheets + 1))[:-1])[1:]
    spans = np.bincount(sheets + 1, norm(remains.diagram.spans))[1:]
    contributions = held[:, holders == 1].sum(1)
    borders = remains.diagram.faces
    touched, removed = np.zeros(borders.shape[1], bool), 0
    for sheet in np.lexsort((spans, contributions))[:-1]:
        if contributions[sheet] > threshold:
            break
        edges = borders[members[sheet]].indices
        loss = np.count_nonzero(holders[held[sheet]] == 1)
        # A neighbour of a sheet that has just gone may now be part of a larger one, so it waits for the next round.
        if touched[edges].any() or loss > threshold or (loss and np.count_nonzero(holders) - loss < floor):
            continue
        if gone := remains.collapse(members[sheet].tolist()):
            removed += gone
            holders -= held[sheet]
            touched[edges] = True
    return removed > 0
