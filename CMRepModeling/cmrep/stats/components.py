"""Principal component analysis (Styner 2001, eqs. 1 and 2), for fewer subjects than features.

With X the centred (n, features) data, the covariance X' X / (n - 1) has the same nonzero eigenvalues as the much
smaller Gram matrix X X' / (n - 1), whose eigenvectors are the subjects' scores.

A shape model's quality is that of Davies (2002).
Compactness is the share of the variance in the first k modes. Generalisation is the error with which k modes of the
other subjects reproduce one that was left out. Specificity is the distance from a random shape of k modes to the
nearest subject. Both are root mean squares over the surface.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from cmrep.arrays import Floats

_MIN_RELATIVE_VARIANCE = 1e-10  # of the first mode's; a smaller one is rounding error
_VERTICES_AT_A_TIME = 500
_MAX_LEFT_OUT = 100  # subjects; each takes a decomposition
_MAX_DIMENSIONS = 200  # that the others' modes are sought in; the rest counts as error
_RANDOM_SHAPES = 1000


@dataclass(frozen=True)
class PrincipalComponents:
    variances: Floats  # (modes,) falling; in the data's unit squared, or shares of the total for several blocks
    scores: Floats  # (subjects, modes) in standard deviations

    @property
    def explained(self) -> Floats:
        """(modes,): each mode's share of the variance."""
        return self.variances / self.variances.sum()

    def modes_of(self, values: Floats) -> Floats:
        """(modes, k): how any (subjects, k) values change for one standard deviation of each score."""
        return self.scores.T @ (values - values.mean(0)) / (len(values) - 1)


def principal_components(*blocks: Floats) -> PrincipalComponents:
    """Of (subjects, features) blocks side by side. Several blocks are scaled to equal total variance."""
    grams = [_gram_matrix(block) for block in blocks]
    gram = grams[0]
    if len(grams) > 1:
        gram = np.mean([_with_unit_trace(each) for each in grams], axis=0)
    return _components_of(gram)


def weighted_components(blocks: Sequence[Floats], areas: Floats) -> PrincipalComponents:
    """Of (subjects, vertices, ...) blocks in one unit, each vertex counting by its area. No block is copied whole."""
    count = len(blocks[0])
    gram = np.zeros((count, count))
    for block in blocks:
        for start in range(0, len(areas), _VERTICES_AT_A_TIME):
            part = slice(start, start + _VERTICES_AT_A_TIME)
            weights = np.sqrt(areas[part] / areas.sum())[:, None]
            gram += _gram_matrix((block[:, part].reshape(count, len(weights), -1) * weights).reshape(count, -1))
    return _components_of(gram)


def _components_of(gram: Floats) -> PrincipalComponents:
    variances, vectors = np.linalg.eigh(gram)
    min_variance = max(_MIN_RELATIVE_VARIANCE * variances[-1], 0)
    kept = np.flatnonzero(variances > min_variance)[::-1]
    scores = vectors[:, kept] * np.sqrt(len(gram) - 1)
    # Positive skewness fixes each mode's sign, whatever the order of the subjects.
    signs = np.where((scores**3).sum(0) < 0, -1, 1)
    return PrincipalComponents(variances[kept], scores * signs)


def _gram_matrix(block: Floats) -> Floats:
    centred = block - block.mean(0)
    return centred @ centred.T / (len(block) - 1)


def _with_unit_trace(gram: Floats) -> Floats:
    total_variance = np.trace(gram)
    return gram / total_variance if total_variance else gram


@dataclass(frozen=True)
class ModelQuality:
    """Each is (k,), for 1 to k modes."""

    compactness: Floats
    generalisation: Floats  # mm
    specificity: Floats  # mm


def model_quality(components: PrincipalComponents, modes: int) -> ModelQuality:
    """From all the components of surfaces that were weighted by area."""
    deviations = np.sqrt(components.variances)
    subjects = components.scores * deviations  # their distances from each other are those of the surfaces
    modes = min(modes, len(deviations))
    draws = np.random.default_rng(0).normal(size=(_RANDOM_SHAPES, modes)) * deviations[:modes]
    specificity = []
    for count in range(1, modes + 1):
        squared = cdist(draws[:, :count], subjects[:, :count], "sqeuclidean") + (subjects[:, count:] ** 2).sum(1)
        specificity.append(np.sqrt(squared.min(1)).mean())
    left_out = np.random.default_rng(0).permutation(len(subjects))[:_MAX_LEFT_OUT]
    generalisation = np.mean([_errors_without(subjects, index, modes) for index in left_out], axis=0)
    return ModelQuality(np.cumsum(components.explained)[:modes], generalisation, np.array(specificity))


def _errors_without(subjects: Floats, index: int, modes: int) -> Floats:
    others = np.delete(subjects, index, axis=0)
    offset = subjects[index] - others.mean(0)
    centred = (others - others.mean(0))[:, :_MAX_DIMENSIONS]
    directions = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :modes]
    explained = (offset[:_MAX_DIMENSIONS] @ directions) ** 2
    explained = np.pad(explained, (0, modes - len(explained)))
    explained[len(others) - 1 :] = 0  # the others span no more modes
    return np.sqrt(np.maximum(offset @ offset - np.cumsum(explained), 0))
