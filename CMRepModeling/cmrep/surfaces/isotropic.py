"""Remeshing a sheet of any topology, by splitting, collapsing and flipping edges (Botsch and Kobbelt 2004)."""

from collections.abc import Callable
from math import dist

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.numerics.solvers import factorise_general
from cmrep.numerics.stencils import gather_matrix
from cmrep.numerics.vectors import TINY, dot, norm
from cmrep.surfaces.planar_meshing import closed_arc_lengths, resample_closed
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import adjacency, find_edges, free_loops, on_free_edge

_MIN_LOOP_EDGES = 12  # round a hole
_MIN_FLIP_COSINE = 0.5  # between the triangles before and after a flip
_MAX_SWEEPS = 8
Vector = tuple[float, float, float]
_ROUNDS = 7
_SPLIT_ABOVE = 4 / 3  # of the wanted length
_COLLAPSE_BELOW = 4 / 5
_RELAXATIONS = 3  # in each round
_OPENED_ROWS = 3
_OPENING_PASSES = 10
_ALONG_ROW_WEIGHT = 0.1
_MIN_AREA_WEIGHT = 0.2  # in squared edge lengths, so that a sliver draws its corners too
_AREA_PER_VERTEX = 0.866  # in squared edge lengths: sqrt(3) / 2
_SAMPLES = 20_000  # of the sheet, for projecting on to it
_OUTLINE_SAMPLES = 600  # of each free edge, likewise


class EditableMesh:
    """Plain Python, which is faster than numpy for single edges. Lengths count in each vertex's wanted length."""

    def __init__(self, surface: Surface, wanted_lengths: Floats) -> None:
        self._points: list[list[float]] = surface.points.tolist()
        self._wanted: list[float] = wanted_lengths.tolist()
        # For each triangle (a, b, c), in any rotation: self._fans[a][b] is c.
        self._fans: list[dict[int, int]] = [{} for _ in self._points]
        for face in surface.faces.tolist():
            self._add(*face)
        loops = free_loops(surface.faces)
        self._loop_of = {vertex: number for number, loop in enumerate(loops) for vertex in loop.tolist()}
        self._loop_sizes = [len(loop) for loop in loops]

    def surface(self) -> Surface:
        faces = [(a, b, c) for a, fan in enumerate(self._fans) for b, c in fan.items() if a < b and a < c]
        return without_unused_points(Surface(np.array(self._points), np.array(faces, np.int64)))[0]

    def split_edges(self, longer_than: float) -> None:
        for length, a, b in sorted(self._edges(), reverse=True):
            if length > longer_than:
                self._split(a, b)

    def collapse_edges(self, shorter_than: float, up_to: float) -> None:
        """The shortest first, unless that makes an edge longer than `up_to`."""
        for _ in range(_MAX_SWEEPS):
            touched: set[int] = set()
            for _, a, b in sorted(edge for edge in self._edges() if edge[0] < shorter_than):
                if a not in touched and b not in touched and self._collapse(a, b, up_to):
                    touched |= {a, b}
            if not touched:
                return

    def equalise_valences(self) -> None:
        """Flips edges towards six triangles at each vertex, or three on a free edge."""
        fans = self._fans
        for _, a, b in self._edges():
            if b not in fans[a] or a not in fans[b]:
                continue
            c = fans[a][b]
            d = fans[b][a]
            gain = self._excess(a) + self._excess(b) - self._excess(c) - self._excess(d)
            if gain <= 2 or d in fans[c] or c in fans[d] or min(self._excess(a), self._excess(b)) < -1:
                continue
            before = self._normal(a, b, c), self._normal(b, a, d)
            after = self._normal(a, d, c), self._normal(b, c, d)
            if all(_dot(one, other) > _MIN_FLIP_COSINE for one in before for other in after):
                self._remove(a, b, c)
                self._remove(b, a, d)
                self._add(a, d, c)
                self._add(b, c, d)

    def _edges(self) -> list[tuple[float, int, int]]:
        fans = self._fans
        return [(self._length(a, b), a, b) for a, fan in enumerate(fans) for b in fan if a < b or a not in fans[b]]

    def _length(self, a: int, b: int) -> float:
        return 2 * dist(self._points[a], self._points[b]) / (self._wanted[a] + self._wanted[b])

    def _excess(self, vertex: int) -> int:
        return len(self._fans[vertex]) - (3 if vertex in self._loop_of else 6)

    def _neighbours(self, vertex: int) -> set[int]:
        return {*self._fans[vertex], *self._fans[vertex].values()}

    def _add(self, a: int, b: int, c: int) -> None:
        self._fans[a][b] = c
        self._fans[b][c] = a
        self._fans[c][a] = b

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._fans[a][b], self._fans[b][c], self._fans[c][a]

    def _normal(self, a: int, b: int, c: int, at: list[float] | None = None) -> Vector:
        """A unit vector. `at` stands for the place of the first corner."""
        ax, ay, az = at or self._points[a]
        bx, by, bz = self._points[b]
        cx, cy, cz = self._points[c]
        x = (by - ay) * (cz - az) - (bz - az) * (cy - ay)
        y = (bz - az) * (cx - ax) - (bx - ax) * (cz - az)
        z = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        length = (x * x + y * y + z * z) ** 0.5 or 1.0
        return x / length, y / length, z / length

    def _middle(self, a: int, b: int) -> list[float]:
        return [(one + other) / 2 for one, other in zip(self._points[a], self._points[b], strict=True)]

    def _split(self, a: int, b: int) -> None:
        new = len(self._points)
        self._points.append(self._middle(a, b))
        self._wanted.append((self._wanted[a] + self._wanted[b]) / 2)
        self._fans.append({})
        if a not in self._fans[b]:
            self._loop_of[new] = self._loop_of[a]
            self._loop_sizes[self._loop_of[a]] += 1
        for start, end in ((a, b), (b, a)):
            if (apex := self._fans[start].get(end)) is not None:
                self._remove(start, end, apex)
                self._add(start, new, apex)
                self._add(new, end, apex)

    def _collapse(self, a: int, b: int, max_length: float) -> bool:
        """Whether it was done. A free edge keeps its place."""
        kept, dropped = (b, a) if b in self._loop_of else (a, b)
        if not self._keeps_topology(kept, dropped):
            return False
        is_pinned = kept in self._loop_of and dropped not in self._loop_of
        place = self._points[kept] if is_pinned else self._middle(a, b)
        reach = max_length * self._wanted[kept]
        for vertex, other in ((kept, dropped), (dropped, kept)):
            for one, two in self._fans[vertex].items():
                if other in (one, two):
                    continue
                if dist(place, self._points[one]) > max(reach, dist(self._points[vertex], self._points[one])):
                    return False
                if _dot(self._normal(vertex, one, two), self._normal(vertex, one, two, place)) < 0:
                    return False
        fan = list(self._fans[dropped].items())
        for one, two in fan:
            self._remove(dropped, one, two)
        for one, two in fan:
            if kept not in (one, two):
                self._add(kept, one, two)
        self._points[kept] = place
        if dropped in self._loop_of:
            self._loop_sizes[self._loop_of.pop(dropped)] -= 1
        return True

    def _keeps_topology(self, kept: int, dropped: int) -> bool:
        """The link condition: the ends share no neighbour but the apexes of the edge's triangles."""
        apexes = {apex for apex in (self._fans[kept].get(dropped), self._fans[dropped].get(kept)) if apex is not None}
        if not apexes or self._neighbours(kept) & self._neighbours(dropped) != apexes:
            return False
        if dropped in self._loop_of and (len(apexes) > 1 or self._loop_sizes[self._loop_of[kept]] <= _MIN_LOOP_EDGES):
            return False
        return all(len(self._fans[apex]) > (1 if apex in self._loop_of else 3) for apex in apexes)


def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


class SheetProjector:
    """Takes nearby points to a sheet, and to its free edges."""

    def __init__(self, sheet: Surface) -> None:
        self._points = sheet.random_points(_SAMPLES)
        self._normals = sheet.vertex_normals()[sheet.faces[sheet.random_faces(_SAMPLES)]].mean(1)
        self._tree = cKDTree(self._points)
        outlines = [resample_closed(sheet.points[loop], _OUTLINE_SAMPLES) for loop in free_loops(sheet.faces)]
        self._outline = cKDTree(np.concatenate([np.empty((0, 3)), *outlines]))

    def to_sheet(self, points: Floats) -> Floats:
        nearest = self._tree.query(points)[1]
        normals = self._normals[nearest]
        return points - dot(points - self._points[nearest], normals)[:, None] * normals

    def to_edge(self, points: Floats) -> Floats:
        return self._outline.data[self._outline.query(points)[1]]


def even_mesh(sheet: Surface, vertices: int, density: Floats | None = None) -> Surface:
    """About that many vertices on the sheet, and the same topology. Each on a free edge has four neighbours.

    `density` (n,) asks for proportionally more vertices round each of the sheet's own.
    """
    density = np.ones(len(sheet.points)) if density is None else density
    area = density @ sheet.vertex_areas()
    loops = free_loops(sheet.faces)
    perimeter = sum(np.diff(closed_arc_lengths(sheet.points[loop])) @ np.sqrt(density[loop]) for loop in loops)
    # With its collar, the mesh has about  area / (_AREA_PER_VERTEX spacing^2) + 1.5 perimeter / spacing  vertices.
    linear = 1.5 * perimeter
    spacing = (linear + np.sqrt(linear**2 + 4 * vertices * area / _AREA_PER_VERTEX)) / (2 * vertices)
    tree = cKDTree(sheet.points)
    projector = SheetProjector(sheet)

    def lengths_at(points: Floats) -> Floats:
        return spacing / np.sqrt(density[tree.query(points)[1]])

    mesh = sheet
    for _ in range(_ROUNDS):
        editable = EditableMesh(mesh, lengths_at(mesh.points))
        editable.split_edges(longer_than=_SPLIT_ABOVE)
        editable.collapse_edges(shorter_than=_COLLAPSE_BELOW, up_to=_SPLIT_ABOVE)
        editable.equalise_valences()
        mesh = _relaxed(editable.surface(), projector, lengths_at, _RELAXATIONS)
    return _with_room_at_edges(_with_collars(mesh, projector), projector)


def _relaxed(mesh: Surface, projector: SheetProjector, lengths_at: Callable[[Floats], Floats], passes: int) -> Surface:
    """Each vertex goes towards the centroid of its triangles, or on a free edge the middle of its two neighbours."""
    count = len(mesh.points)
    edges = find_edges(mesh.faces)
    on_edge = on_free_edge(edges, count)
    along_edge = adjacency(edges.ends[edges.free], count)[on_edge]
    points = mesh.points
    for _ in range(passes):
        centres = points[mesh.faces].mean(1)
        sizes = lengths_at(centres)
        areas = Surface(points, mesh.faces).face_areas() / sizes**2 + _MIN_AREA_WEIGHT
        weights = gather_matrix(mesh.faces, (areas / sizes)[:, None], count).T
        moved = projector.to_sheet(weights @ centres / np.asarray(weights.sum(1)))
        if on_edge.any():
            moved[on_edge] = projector.to_edge((points[on_edge] + along_edge @ points / 2) / 2)
        points = moved
    return Surface(points, mesh.faces)


def _with_room_at_edges(mesh: Surface, projector: SheetProjector) -> Surface:
    """The rows beside the free edges go to the mean of their neighbours, which opens flat or folded triangles there."""
    edges = find_edges(mesh.faces)
    links = adjacency(edges.ends, len(mesh.points))
    on_edge = on_free_edge(edges, len(mesh.points))
    if not on_edge.any():
        return mesh
    # Round a hole, its neighbours within the first row would draw a vertex of that row over the edge.
    share_edge_vertex = links[:, on_edge] @ links[on_edge] > 0
    links = links - (1 - _ALONG_ROW_WEIGHT) * links.multiply(share_edge_vertex).multiply(~on_edge).tocsr()
    near = on_edge
    for _ in range(_OPENED_ROWS):
        near = links @ near > 0
    moving = near & ~on_edge
    points = mesh.points.copy()
    for _ in range(_OPENING_PASSES):
        means = links[moving] @ points / np.asarray(links[moving].sum(1))
        points[moving] = projector.to_sheet((points[moving] + 2 * means) / 3)
    return Surface(points, mesh.faces)


def _with_collars(mesh: Surface, projector: SheetProjector) -> Surface:
    """A new vertex for each free edge. The old ones become an inner row, so no inner edge joins two free vertices."""
    points = mesh.points
    faces: Ints = mesh.faces
    for rim in free_loops(mesh.faces):
        following = np.roll(rim, -1)
        collar = len(points) + np.arange(len(rim))
        faces = np.r_[faces, np.c_[following, rim, collar], np.c_[following, collar, np.roll(collar, -1)]]
        points = np.r_[points, projector.to_edge((points[rim] + points[following]) / 2)]
    return Surface(points, faces)


def shrunk(mesh: Surface, distances: Floats, projector: SheetProjector) -> Surface:
    """With the free edges moved inwards along the sheet by their (n,) distances, and the rest with them."""
    count = len(mesh.points)
    edges = find_edges(mesh.faces)
    on_edge = on_free_edge(edges, count)
    if not on_edge.any():
        return mesh
    normals = mesh.vertex_normals()
    shifts = np.zeros((count, 3))
    for loop in free_loops(mesh.faces):
        inwards = np.cross(normals[loop], mesh.points[np.roll(loop, -1)] - mesh.points[np.roll(loop, 1)])
        shifts[loop] = distances[loop, None] * inwards / (norm(inwards)[:, None] + TINY)
    links = adjacency(edges.ends, count)
    laplacian = sparse.csr_matrix(sparse.diags(np.asarray(links.sum(1)).ravel()) - links)[~on_edge]
    shifts[~on_edge] = factorise_general(laplacian[:, ~on_edge]).solve(-(laplacian @ shifts))
    return _with_room_at_edges(Surface(projector.to_sheet(mesh.points + shifts), mesh.faces), projector)
