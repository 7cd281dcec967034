"""Principal components, for fewer subjects than features."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Floats


@dataclass(frozen=True)
class Components:
    variances: Floats  # (modes,) falling
    scores: Floats  # (subjects, modes) in standard deviations

    @property
    def explained(self) -> Floats:
        return self.variances / self.variances.sum()

    def modes_of(self, values: Floats) -> Floats:
        """(modes, k): how any (subjects, k) values change for one standard deviation of each score."""
        return self.scores.T @ (values - values.mean(0)) / (len(values) - 1)


def principal_components(*blocks: Floats) -> Components:
    """Of (subjects, features) blocks side by side. Several blocks are scaled to equal total variance."""
    centred = [block - block.mean(0) for block in blocks]
    grams = [block @ block.T / (len(block) - 1) for block in centred]
    gram = grams[0] if len(grams) == 1 else np.mean([each / (np.trace(each) or 1) for each in grams], axis=0)
    variances, vectors = np.linalg.eigh(gram)
    kept = np.flatnonzero(variances > max(1e-10 * variances[-1], 0))[::-1]
    scores = vectors[:, kept] * np.sqrt(len(gram) - 1)
    # Skewness fixes each sign, whatever the order of the subjects.
    return Components(variances[kept], scores * np.where((scores**3).sum(0) < 0, -1, 1))
