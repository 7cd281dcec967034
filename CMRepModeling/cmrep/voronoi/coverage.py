"""Monte Carlo estimates of the volume that Voronoi balls cover, from random probe points in the shape."""

import numpy as np
from scipy import sparse

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.proximity import nearest_balls
from cmrep.voronoi.diagram import VoronoiDiagram

_BALLS_PER_BATCH = 256  # bounds the memory of the (balls, probes) products


class BallCoverage:
    """Which probes lie in the ball of each Voronoi vertex. A face or a sheet covers what its vertices' balls do."""

    def __init__(self, diagram: VoronoiDiagram, probes: Floats) -> None:
        self.probe_count = len(probes)
        self._face_vertices = diagram.face_vertices
        self._packed_coverage = _packed_containment(diagram.centres, diagram.radii, probes)

    def of_faces(self, faces: Ints | Bools) -> Bools:
        """(probes,): those that any of the faces covers."""
        return self._of_balls(np.unique(self._face_vertices[faces].indices))

    def of_sheets(self, sheet_of_face: Ints) -> Bools:
        """(sheets, probes): those that each sheet covers. Faces of sheet -1 are left out."""
        faces = np.flatnonzero(sheet_of_face >= 0)
        shape = (sheet_of_face.max() + 1, len(sheet_of_face))
        sheet_faces = sparse.csr_matrix((np.ones(len(faces)), (sheet_of_face[faces], faces)), shape)
        sheet_vertices = sheet_faces @ self._face_vertices
        balls_by_sheet = np.split(sheet_vertices.indices, sheet_vertices.indptr[1:-1])
        return np.array([self._of_balls(balls) for balls in balls_by_sheet])

    def _of_balls(self, balls: Ints) -> Bools:
        union = np.bitwise_or.reduce(self._packed_coverage[balls], axis=0)
        return np.unpackbits(union, count=self.probe_count).view(bool)


def share_in_balls(points: Floats, centres: Floats, radii: Floats) -> float:
    """The share of the points that lie in at least one ball."""
    nearest = nearest_balls(points, centres, radii)
    inside = norm(points - centres[nearest]) < radii[nearest]
    return float(inside.mean())


def _packed_containment(centres: Floats, radii: Floats, probes: Floats) -> Ints:
    """(balls, probes / 8) bytes, with a bit for each probe p in the ball (c, r).

    The test is one matrix product, since r^2 - |p - c|^2 = (c, 1, r^2 - |c|^2) . (2 p, -|p|^2, 1).
    """
    origin = probes.mean(0)  # single precision needs small coordinates
    probes = probes - origin
    centres = centres - origin
    probe_terms = np.c_[2 * probes, -dot(probes, probes), np.ones(len(probes))].T.astype(np.float32)
    ball_terms = np.c_[centres, np.ones(len(centres)), radii**2 - dot(centres, centres)].astype(np.float32)
    batches = []
    for start in range(0, len(ball_terms), _BALLS_PER_BATCH):
        inside = ball_terms[start : start + _BALLS_PER_BATCH] @ probe_terms > 0
        batches.append(np.packbits(inside, axis=1))
    return np.concatenate(batches)
