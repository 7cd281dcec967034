"""One more row of atoms, interpolated next to the free edge.

The spoke angle grows as the square root of the distance from the edge, so the atoms alone would cut
deep chords across the rim. The new row lies a quarter of the way in, which halves that angle.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from cmrep.arrays import Floats, Ints, Sparse
from cmrep.medial.atoms import Atoms, Jacobian
from cmrep.medial.model import MIXED_FEM, POISSON
from cmrep.medial.sheet import Sheet
from cmrep.numerics.stencils import gather_matrix, point_rows
from cmrep.numerics.vectors import dot, norm, unit

_BLEND = np.array([0.75, 0.25])
# The parabola through the crest and the inner atom's two tips: weights of the crest, the near tip and the far one.
_PARABOLA = np.array([0.75, 0.375, -0.125])
_HERMITE = 0.75 * 0.25 / 2


@dataclass(frozen=True, eq=False)
class RefinedSheet:
    """The atoms, followed by one vertex for each of `pairs`."""

    pairs: Ints  # (k, 2): an edge atom and an interior one
    faces: Ints
    within: Ints  # (f,): the atoms' triangle that each lies in
    interpolation: Sparse  # (atoms + k, atoms)


@lru_cache(maxsize=6)
def refine_rim(sheet: Sheet, wanted: bool) -> RefinedSheet:
    if not wanted:
        return RefinedSheet(
            np.empty((0, 2), int), sheet.faces, np.arange(len(sheet.faces)), sparse.identity(sheet.count, format="csr")
        )
    ends = sheet.edges.ends
    crossing = (sheet.on_edge[ends].sum(1) == 1) & ~sheet.edges.free
    pairs = np.where(sheet.on_edge[ends[crossing, :1]], ends[crossing], ends[crossing, ::-1])
    middle = sheet.count + np.cumsum(crossing) - 1
    crossed = crossing[sheet.edges.of_face]
    whole, halved, cut = (np.flatnonzero(crossed.sum(1) == count) for count in range(3))
    # Turn each triangle so that the corner that is cut off comes first.
    turned = cut[:, None], (crossed[cut].argmin(1)[:, None] + np.arange(3)) % 3
    (a, b, c), (_, ca, ab) = sheet.faces[turned].T, middle[sheet.edges.of_face[turned]].T
    # Only beside a junction, where the row ends on a corner.
    turned = halved[:, None], (crossed[halved].argmax(1)[:, None] + np.arange(3)) % 3
    (d, e, f), ef = sheet.faces[turned].T, middle[sheet.edges.of_face[turned][:, 0]]
    parts = np.c_[a, ab, ca], np.c_[ab, b, c], np.c_[ab, c, ca], np.c_[d, e, ef], np.c_[d, ef, f]
    faces, within = np.concatenate([sheet.faces[whole], *parts]), np.r_[whole, cut, cut, cut, halved, halved]
    blend = sparse.vstack([sparse.identity(sheet.count), gather_matrix(pairs, _BLEND, sheet.count)], format="csr")
    return RefinedSheet(pairs, faces, within, blend)


class RefinedAtoms:
    """Positions (n, 3), phi (n,), radii (n,) and tips (2, n, 3), with the rim row."""

    def __init__(self, atoms: Atoms, rim: bool = True) -> None:
        # The reference program's models keep exactly the vertices that it gives them.
        self._atoms, self.sheet = atoms, refine_rim(atoms.sheet, rim and atoms.model.scheme in (MIXED_FEM, POISSON))
        outer, inner = self.sheet.pairs.T
        new = slice(atoms.sheet.count, None)
        self.points: Floats = self.sheet.interpolation @ atoms.points
        # phi is too curved across a narrow sheet for a straight line, so its gradients are used too.
        self._step = atoms.points[inner] - atoms.points[outer]
        self._turn = atoms.grad_phi[inner] - atoms.grad_phi[outer]
        self.phi: Floats = self.sheet.interpolation @ atoms.phi
        self.phi[new] -= _HERMITE * dot(self._turn, self._step)
        self.radius = np.r_[atoms.radius, np.sqrt(np.maximum(self.phi[new], atoms.radius.min() ** 2 / 4))]
        through = atoms.tips[:, outer], atoms.tips[:, inner], atoms.tips[::-1, inner]
        self._towards = np.tensordot(_PARABOLA, through, 1) - self.points[new]
        rim_tips = self.points[new] + self.radius[new, None] * unit(self._towards)
        self.tips: Floats = np.concatenate([atoms.tips, rim_tips], axis=1)

    def tip_rows(self, sides: Ints, vertices: Ints, covectors: Floats) -> Jacobian:
        """Of covectors[i] . tips[sides[i], vertices[i]]."""
        atoms, count = self._atoms, self._atoms.sheet.count
        plain, new = np.flatnonzero(vertices < count), np.flatnonzero(vertices >= count)
        at, side, covector = vertices[new] - count, sides[new], covectors[new]
        pairs, radius, towards = self.sheet.pairs[at], self.radius[vertices[new]], self._towards[side, at]
        along = dot(covector, unit(towards))
        by_towards = (radius / norm(towards))[:, None] * (covector - along[:, None] * unit(towards))
        by_phi = along / (2 * radius)
        # grad phi = 2 X - the sum of the two tips
        by_turn, by_step = (-_HERMITE * by_phi[:, None] * each[at] for each in (self._step, self._turn))
        by_points = _BLEND[:, None] * (covector - by_towards)[:, None] + [[-1], [1]] * (by_step + 2 * by_turn)[:, None]
        by_tips = _PARABOLA[:, None] * by_towards[:, None] + [[2], [-1], [-1]] * by_turn[:, None]

        owners = np.r_[plain, np.repeat(new, 3)]
        rows = atoms.tip_rows(
            np.r_[sides[plain], np.c_[side, side, 1 - side].ravel()],
            np.r_[vertices[plain], pairs[:, [0, 1, 1]].ravel()],
            np.r_[covectors[plain], by_tips.reshape(-1, 3)],
        ).mixed(_scatter(owners, len(vertices)))
        direct = Jacobian(point_rows(pairs, by_points, count), gather_matrix(pairs, by_phi[:, None] * _BLEND, count))
        return rows + direct.mixed(_scatter(new, len(vertices)))


def _scatter(owners: Ints, count: int) -> Sparse:
    return gather_matrix(owners[:, None], np.ones(1), count).T.tocsr()
