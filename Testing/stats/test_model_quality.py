import numpy as np
import pytest

from cmrep.stats.components import model_quality, principal_components


def test_the_three_curves_match_direct_computation():
    generator = np.random.default_rng(0)
    rows = generator.normal(size=(12, 60)) * np.exp(-np.arange(60) / 5)
    quality = model_quality(principal_components(rows), 11)
    _, singular, basis = np.linalg.svd(rows - rows.mean(0))
    assert quality.compactness == pytest.approx(np.cumsum(singular**2)[:11] / np.sum(singular**2))
    for modes in (1, 4, 11):
        errors = []
        for index, row in enumerate(rows):
            others = np.delete(rows, index, 0)
            kept = np.linalg.svd(others - others.mean(0))[2][: min(modes, 10)]
            offset = row - others.mean(0)
            errors.append(np.linalg.norm(offset - kept.T @ (kept @ offset)))
        assert quality.generalisation[modes - 1] == pytest.approx(np.mean(errors))
        draws = rows.mean(0) + generator.normal(size=(4000, modes)) * singular[:modes] / np.sqrt(11) @ basis[:modes]
        nearest = np.linalg.norm(draws[:, None] - rows, axis=2).min(1)
        assert quality.specificity[modes - 1] == pytest.approx(nearest.mean(), rel=0.04)
