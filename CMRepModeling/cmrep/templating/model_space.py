"""A space of models, and where in it they are valid.

The radius follows rho times the fourth power of the sheet's width, so a straight line in the coefficients soon gives
radii that no subject has. The space is linear in position and in log radius instead, and rho is solved for.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.fitting.coefficients import Coefficients
from cmrep.fitting.schedule import FINEST, UNFOLDING
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import MIRROR, MIXED_FEM, UNSOLVABLE, Model
from cmrep.medial.validity import is_valid
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.stats.shape_space import ShapeSpace
from cmrep.surfaces.surface import Surface
from cmrep.templating.conversion import refitted
from cmrep.templating.remeshing import with_radius


@dataclass(frozen=True)
class ModelSpace(ShapeSpace):
    mean: Model
    modes: Floats  # (modes, coefficients and then log radii): the change for one standard deviation

    def model_at(self, scores: Sequence[float]) -> Model:
        """Scores are in standard deviations, from the first mode on. The model need not be valid."""
        change = self.checked_scores(scores) @ self.modes[: len(scores)]
        return _model_of(_vector_of(self.mean) + change, self.mean) if change.any() else self.mean

    def nearest_valid(self, scores: Sequence[float]) -> Model:
        """The model itself if it is valid, else a valid one fitted to its shape, else one nearer to the mean."""
        wanted = self.model_at(scores)
        if is_valid(wanted):
            return wanted
        inside = self.model_at(list(np.array(scores) * self.valid_share(np.array(scores))))
        try:
            repaired = refitted(inside, wanted, (replace(FINEST, steps=5, prior=replace(FINEST.prior, anchor=1e-2)),))
            return repaired if is_valid(repaired) and _gap(repaired, wanted) < _gap(inside, wanted) else inside
        except UNSOLVABLE:
            return inside

    def is_valid(self, scores: Sequence[float]) -> bool:
        try:
            return is_valid(self.model_at(scores))
        except UNSOLVABLE:
            return False


def _coarse(model: Model) -> Model:
    return replace(model, level=min(model.level, 1))


def _vector_of(model: Model) -> Floats:
    return np.r_[Coefficients(model).of(model), np.log(Atoms(_coarse(model)).radius)]


def _model_of(vector: Floats, like: Model) -> Model:
    layout = Coefficients(like)
    model = layout.model(vector[: layout.size])
    if like.scheme != MIXED_FEM:  # the Poisson model's radius follows rho and width gently enough
        return model
    radius = np.exp(np.clip(vector[layout.size :], -50, 50))
    return replace(with_radius(_coarse(model), radius), level=like.level)


def _gap(one: Model, other: Model) -> float:
    first, second = (np.c_[atoms.points, atoms.radius] for atoms in map(Atoms, (one, other)))
    return float(np.linalg.norm(first - second))


def on_one_side(models: Sequence[Model]) -> list[Model]:
    """Mirror images are mirrored back, unless all are."""
    mirrored = all(model.mirrored for model in models)
    return [model if model.mirrored == mirrored else model.transformed(MIRROR) for model in models]


def aligned_coefficients(models: Sequence[Model], scale: bool) -> tuple[Model, Floats]:
    """The mean model, and each subject's vector, after generalised Procrustes alignment of the boundaries."""
    models = on_one_side(models)
    tips = [Atoms(model).tips[:, : len(model.points)].reshape(-1, 3) for model in models]
    maps = generalised_procrustes(tips, scale)[1]
    vectors = np.array([_vector_of(model.transformed(each)) for model, each in zip(models, maps, strict=True)])
    return _model_of(vectors.mean(0), models[0]), vectors


def valid_mean(mean: Model, vectors: Floats) -> Model:
    """Valid models are no convex set, so their mean may fold. This is the mean, or a valid model of nearly its shape.

    `vectors` are those of the subjects, as `aligned_coefficients` gives them.
    """
    if is_valid(mean):
        return mean
    with suppress(*UNSOLVABLE):
        if is_valid(unfolded := refitted(mean, mean, UNFOLDING)):
            return unfolded
    # Failing that, go from the most typical subject as far towards the mean as stays valid.
    shapes = in_millimetres(mean, vectors)
    typical = vectors[np.linalg.norm(shapes - shapes.mean(0), axis=1).argmin()]
    path = ModelSpace(_model_of(typical, mean), (vectors.mean(0) - typical)[None])
    return path.nearest_valid([1.0])


def in_millimetres(mean: Model, vectors: Floats) -> Floats:
    """Each subject's skeleton and radius, scaled so that squared distances are means over the sheet, in mm^2."""
    atoms, layout = Atoms(_coarse(mean)), Coefficients(mean)
    areas = Surface(atoms.points, atoms.sheet.faces).vertex_areas()
    values = [
        np.c_[atoms.sheet.subdivision @ each[layout.points].reshape(-1, 3), np.exp(each[layout.size :])]
        for each in vectors
    ]
    return (np.sqrt(areas / areas.sum())[:, None] * values).reshape(len(vectors), -1)
