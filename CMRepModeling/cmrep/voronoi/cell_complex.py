"""Removing and restoring Voronoi faces without changing the skeleton's topology.

A face is removed only by an elementary collapse: together with a free edge, which is one that borders no other face.
"""

import heapq
from collections.abc import Iterable

import numpy as np

from cmrep.arrays import Bools, Ints
from cmrep.voronoi.diagram import VoronoiDiagram


class CellComplex:
    """The faces and edges of a diagram that are still kept; at first, all of them."""

    def __init__(self, diagram: VoronoiDiagram) -> None:
        self.diagram = diagram
        self.kept_faces = np.ones(diagram.face_count, bool)
        self._kept_edges = np.ones(len(diagram.edges), bool)
        # Lists, since the loops below read them one item at a time.
        self._edges_of_face = diagram.face_edges.tolil().rows
        self._faces_of_edge = diagram.face_edges.T.tolil().rows
        self._kept_face_count = [len(faces) for faces in self._faces_of_edge]  # at each edge
        self._significance = diagram.site_distances.tolist()

    def collapse(self, faces: Iterable[int]) -> int:
        """Removes as many of these faces as topology allows, the least significant first, and returns how many."""
        pending = set(faces)
        requested = len(pending)
        heap = sorted((self._significance[face], face) for face in pending)
        while heap:
            _, face = heapq.heappop(heap)
            if face not in pending:
                continue
            free_edge = self._free_edge(face)
            if free_edge is None:
                continue
            pending.remove(face)
            self.kept_faces[face] = False
            self._kept_edges[free_edge] = False
            for edge in self._edges_of_face[face]:
                self._kept_face_count[edge] -= 1
                if self._kept_face_count[edge] == 1:
                    for neighbour in pending.intersection(self._faces_of_edge[edge]):
                        heapq.heappush(heap, (self._significance[neighbour], neighbour))
        return requested - len(pending)

    def regrow(self, allowed: Bools) -> None:
        """Restores allowed faces that extend a sheet without branching it, the most significant first.

        This closes the slits that pruning cuts into the sheets that stay.
        """
        self._remove_dangling_edges()
        ends = self.diagram.edges
        kept_vertices = np.zeros(len(self.diagram.radii), bool)
        kept_vertices[ends[self._kept_edges]] = True
        candidates = np.flatnonzero(allowed & ~self.kept_faces).tolist()
        heap = sorted((-self._significance[face], face) for face in candidates)
        while heap:
            _, face = heapq.heappop(heap)
            if self.kept_faces[face] or not self._extends_a_sheet(face, kept_vertices):
                continue
            border = self._edges_of_face[face]
            self.kept_faces[face] = True
            self._kept_edges[border] = True
            kept_vertices[ends[border]] = True
            for edge in border:
                self._kept_face_count[edge] += 1
                for neighbour in self._faces_of_edge[edge]:
                    if allowed[neighbour] and not self.kept_faces[neighbour]:
                        heapq.heappush(heap, (-self._significance[neighbour], neighbour))

    def bridges(self) -> Ints:
        """(k, 2) vertices: the edges that border no face, and hold sheets together or close a loop."""
        self._remove_dangling_edges()
        return self.diagram.edges[self._edges_without_faces()]

    def _free_edge(self, face: int) -> int | None:
        for edge in self._edges_of_face[face]:
            if self._kept_face_count[edge] == 1:
                return edge
        return None

    def _extends_a_sheet(self, face: int, kept_vertices: Bools) -> bool:
        """Whether a removed face adjoins a free edge, would make no seam, and meets the complex along one arc."""
        border = self._edges_of_face[face]
        if max(self._kept_face_count[edge] for edge in border) != 1:
            return False
        # Each corner ends two of the border's edges. One arc, which keeps the topology, has a vertex more than edges.
        shared_vertices = np.count_nonzero(kept_vertices[self.diagram.edges[border]]) // 2
        shared_edges = np.count_nonzero(self._kept_edges[border])
        return bool(shared_vertices == shared_edges + 1)

    def _edges_without_faces(self) -> Bools:
        return self._kept_edges & (np.array(self._kept_face_count) == 0)

    def _remove_dangling_edges(self) -> None:
        """Removes edges that border no face and have a free end, until there are none."""
        ends = self.diagram.edges
        candidates = np.flatnonzero(self._edges_without_faces())
        degree = np.bincount(ends[self._kept_edges].ravel(), minlength=len(self.diagram.radii))
        while True:
            dangling = (degree[ends[candidates]] == 1).any(1)
            if not dangling.any():
                return
            self._kept_edges[candidates[dangling]] = False
            np.subtract.at(degree, ends[candidates[dangling]], 1)
            candidates = candidates[~dangling]
