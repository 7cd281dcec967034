import importlib.util
import platform

import numpy as np
import pytest
from scipy import sparse

from cmrep.medial.atoms import Atoms
from cmrep.numerics import solvers
from support.shapes import bent_model

needs_mkl = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="MKL has no build for this processor"
)


def plate(rows=17, columns=9):
    second = [sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size)) for size in (columns, rows)]
    laplacian = sparse.kronsum(*second)
    return (laplacian @ laplacian).tocsr()


@pytest.mark.parametrize(
    "solver", [solvers.BandedCholesky, solvers.factorise_general, pytest.param(solvers.Pardiso, marks=needs_mkl)]
)
@pytest.mark.parametrize("columns", [(), (1,), (3,), (40,)])
def test_solutions_match_dense_lapack(solver, columns):
    matrix = plate()
    rhs = np.random.default_rng(0).normal(size=(matrix.shape[0], *columns))
    assert solver(matrix).solve(rhs) == pytest.approx(np.linalg.solve(matrix.toarray(), rhs))


@needs_mkl
def test_large_systems_use_pardiso_if_it_is_there_and_scipy_if_not(monkeypatch):
    expected = Atoms(bent_model()).phi
    monkeypatch.setattr(solvers, "_PARDISO_WORK", 0)
    monkeypatch.setattr(solvers, "_SUPERLU_WORK", 0)
    assert isinstance(solvers.factorise_positive_definite(plate()), solvers.Pardiso)
    assert Atoms(bent_model()).phi == pytest.approx(expected)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert not isinstance(solvers.factorise_positive_definite(plate()), solvers.Pardiso)
    assert Atoms(bent_model()).phi == pytest.approx(expected)


@pytest.mark.parametrize("solver", [solvers.BandedCholesky, solvers.factorise_general])
def test_a_singular_matrix_raises(solver):
    with pytest.raises(np.linalg.LinAlgError):
        solver(sparse.csr_matrix(np.ones((3, 3))))
