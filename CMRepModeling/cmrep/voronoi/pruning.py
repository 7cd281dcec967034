"""Pruning Voronoi sheets by their volumetric contribution (Styner 2001, section 3.3).

A sheet's contribution is the share of the shape that its balls cover and no other sheet's do:

    C = (volume covered by the skeleton - volume covered without the sheet) / volume of the shape

The pruning rule, `may_prune_sheet`: a sheet is removed if C is at most `min_contribution`, and the other sheets
still cover at least `min_coverage` of the shape.

Sheets are tried from the smallest C up, and the largest always stays. Faces go only by collapses, so whatever part
of a sheet the topology needs stays too. The paper divides by the skeleton's volume, not the shape's.
Volumes are Monte Carlo estimates, from random probe points in the shape.
"""

import numpy as np
from scipy import sparse

from cmrep.arrays import Bools, Floats, Ints
from cmrep.numerics.vectors import dot, norm
from cmrep.surfaces.proximity import nearest_balls
from cmrep.voronoi.cell_complex import CellComplex
from cmrep.voronoi.diagram import VoronoiDiagram
from cmrep.voronoi.sheets import group_faces

_BALLS_PER_BATCH = 256  # bounds the memory of the (balls, probes) products
# Shares of `min_contribution`. The threshold rises in steps because a true sheet starts as fragments between spurious
# ones. As those go, the fragments join up and become too large to prune.
_THRESHOLD_SCHEDULE = (0, 0.01, 0.03, 0.1, 0.3, 0.6, 1)

# A face comes from noise in the surface if its two sites are closer than this many radii. Tried in this order.
_NOISE_SEPARATIONS = (0.7, 0.35, 0.175, 0.0)
_MAX_NOISE_QUANTILE = 0.99  # of the faces' separations: some faces always stay
_MIN_DENOISED_COVERAGE = 0.997  # of what the whole diagram covers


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


def may_prune_sheet(covered_by_sheet: Bools, cover_counts: Ints, min_contribution: float, min_coverage: float) -> bool:
    """The pruning rule: the sheet contributes little, and the skeleton covers enough of the shape without it.

    Both arrays are (probes,): whether this sheet covers the probe, and how many sheets do.
    """
    probe_count = len(cover_counts)
    lost_probes = np.count_nonzero(cover_counts[covered_by_sheet] == 1)
    if lost_probes > min_contribution * probe_count:
        return False
    if lost_probes == 0:  # it costs nothing, even if the coverage is already too low
        return True
    remaining_probes = np.count_nonzero(cover_counts) - lost_probes
    return bool(remaining_probes >= min_coverage * probe_count)


def sheet_contributions(covered: Bools) -> Ints:
    """From (sheets, probes) coverage: for each sheet, the number of probes that it alone covers."""
    covered_once = covered.sum(0) == 1
    return covered[:, covered_once].sum(1)


def prune_sheets(
    diagram: VoronoiDiagram, coverage: BallCoverage, min_contribution: float, min_coverage: float
) -> CellComplex:
    """Removes the faces that come from noise, and then sheets until `may_prune_sheet` allows no more."""
    cells = _without_noise_faces(diagram, coverage)
    significant_faces = cells.kept_faces.copy()
    for share in _THRESHOLD_SCHEDULE:
        while _prune_one_round(cells, coverage, share * min_contribution, min_coverage):
            pass
        cells.regrow(significant_faces)
    return cells


def _prune_one_round(cells: CellComplex, coverage: BallCoverage, min_contribution: float, min_coverage: float) -> bool:
    """Groups the kept faces into sheets and applies the rule to each. Returns whether any face was removed."""
    diagram = cells.diagram
    sheet_of_face = group_faces(diagram, cells.kept_faces)
    faces_of_sheet = _faces_by_sheet(sheet_of_face)
    covered = coverage.of_sheets(sheet_of_face)
    cover_counts = covered.sum(0)
    contributions = sheet_contributions(covered)
    tie_breakers = np.bincount(sheet_of_face + 1, diagram.site_distances)[1:]
    smallest_first = np.lexsort((tie_breakers, contributions))

    changed_edges = np.zeros(len(diagram.edges), bool)
    for sheet in smallest_first[:-1]:
        if contributions[sheet] > min_contribution * coverage.probe_count:
            break  # the rule refuses all the rest, since removals only raise contributions
        edges = diagram.face_edges[faces_of_sheet[sheet]].indices
        if changed_edges[edges].any():
            continue  # beside a sheet that has just gone, it may now be part of a larger one: wait for the next round
        if not may_prune_sheet(covered[sheet], cover_counts, min_contribution, min_coverage):
            continue
        removed_faces = cells.collapse(faces_of_sheet[sheet].tolist())
        if removed_faces:
            cover_counts -= covered[sheet]
            changed_edges[edges] = True
    return bool(changed_edges.any())


def _faces_by_sheet(sheet_of_face: Ints) -> list[Ints]:
    sorted_faces: Ints = np.argsort(sheet_of_face, kind="stable")
    group_ends = np.cumsum(np.bincount(sheet_of_face + 1))
    return np.split(sorted_faces, group_ends[:-1])[1:]  # the first group is the removed faces, of sheet -1


def _without_noise_faces(diagram: VoronoiDiagram, coverage: BallCoverage) -> CellComplex:
    """Collapses the faces whose sites are close together, by the largest limit that loses hardly any volume."""
    separations = diagram.site_distances / diagram.face_means(diagram.radii)
    max_limit = np.quantile(separations, _MAX_NOISE_QUANTILE)
    full_coverage = coverage.of_faces(np.arange(diagram.face_count)).sum()
    for limit in _NOISE_SEPARATIONS:
        noise_faces = np.flatnonzero(separations < min(limit, max_limit))
        cells = CellComplex(diagram)
        cells.collapse(noise_faces.tolist())
        if coverage.of_faces(cells.kept_faces).sum() >= _MIN_DENOISED_COVERAGE * full_coverage:
            break
    return cells
