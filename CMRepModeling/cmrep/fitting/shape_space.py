"""A linear space of models, and where in it they are valid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.fitting.coefficients import Coefficients
from cmrep.fitting.conversion import refitted
from cmrep.fitting.schedule import FINEST
from cmrep.geometry.stencils import dense
from cmrep.geometry.surface import Surface
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import Model
from cmrep.medial.validity import examine
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.stats.surface_space import FARTHEST_CHECKED, checked_scores, valid_share

MIRROR = np.diag([-1.0, 1, 1, 1])


@dataclass(frozen=True)
class ShapeSpace:
    mean: Model
    modes: Floats  # (modes, coefficients): the change for one standard deviation

    def model_at(self, scores: Sequence[float]) -> Model:
        """Scores are in standard deviations, from the first mode on. The model need not be valid."""
        layout, values = Coefficients(self.mean), checked_scores(scores, len(self.modes))
        return layout.model(layout.of(self.mean) + values @ self.modes[: len(scores)])

    def valid_reach(self, mode: int, sign: int) -> float:
        """How many standard deviations along a mode the model stays valid, up to FARTHEST_CHECKED."""
        direction = np.eye(mode + 1)[mode] * sign * FARTHEST_CHECKED
        return FARTHEST_CHECKED * valid_share(self.is_valid, direction)

    def nearest_valid(self, scores: Sequence[float]) -> Model:
        """The model itself if it is valid, else a valid one fitted to its shape, else one nearer to the mean."""
        wanted = self.model_at(scores)
        if is_valid(wanted):
            return wanted
        inside = self.model_at(list(np.array(scores) * valid_share(self.is_valid, np.array(scores))))
        try:
            repaired = refitted(inside, wanted, (replace(FINEST, steps=5, prior=replace(FINEST.prior, anchor=1e-2)),))
            return repaired if is_valid(repaired) and _gap(repaired, wanted) < _gap(inside, wanted) else inside
        except np.linalg.LinAlgError:
            return inside

    def is_valid(self, scores: Sequence[float]) -> bool:
        return is_valid(self.model_at(scores))


def _gap(one: Model, other: Model) -> float:
    first, second = (np.c_[atoms.points, atoms.radius] for atoms in map(Atoms, (one, other)))
    return float(np.linalg.norm(first - second))


def is_valid(model: Model) -> bool:
    try:
        return not examine(model)[1]
    except np.linalg.LinAlgError:
        return False


def on_one_side(models: Sequence[Model]) -> list[Model]:
    """Mirror images are mirrored back, unless all are."""
    mirrored = all(model.mirrored for model in models)
    return [model if model.mirrored == mirrored else model.transformed(MIRROR) for model in models]


def aligned_coefficients(models: Sequence[Model], scale: bool) -> tuple[Model, Floats]:
    """The mean model, and (subjects, coefficients) after generalised Procrustes alignment of the boundaries."""
    models = on_one_side(models)
    tips = [Atoms(model).tips[:, : len(model.points)].reshape(-1, 3) for model in models]
    layout = Coefficients(models[0])
    maps = generalised_procrustes(tips, scale)[1]
    vectors = np.array([layout.of(model.transformed(each)) for model, each in zip(models, maps, strict=True)])
    return layout.model(vectors.mean(0)), vectors


def in_millimetres(mean: Model, vectors: Floats) -> Floats:
    """Each subject's difference from the mean, as the change that it makes in the skeleton's position and radius.

    That weighs position, rho and tau by what they do to the shape. Squared norms are means over the sheet, in mm^2.
    """
    atoms, layout = Atoms(mean), Coefficients(mean)
    changes = layout.at_atoms(atoms.sheet, (vectors - vectors.mean(0)).T)
    d_radius = atoms.solution.derivative(*changes) / (2 * atoms.radius[:, None])
    areas = Surface(atoms.points, atoms.sheet.faces).vertex_areas()
    weights = np.sqrt(np.r_[np.repeat(areas, 3), areas] / areas.sum())
    return np.r_[dense(changes[0]), d_radius].T * weights
