"""The packed factor against SciPy's solver, on matrices whose supernodes have every shape."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve


def random_matrix(seed, size):
    generator = np.random.default_rng(seed)
    part = sparse.random_array((size, size), density=min(1, 3 / size), rng=generator)
    return (part @ part.T + 0.1 * sparse.eye_array(size)).tocsr().sorted_indices()


def factored(matrix, kind, exact):
    from firedrake.petsc import PETSc

    from fesmectic.fe.cholesky import Cholesky
    from fesmectic.fe.preconditioner import cholesky

    parts = matrix.indptr, matrix.indices, matrix.data
    stored = PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)
    stored.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return cholesky(stored.convert(kind), Cholesky(exact))


def solved(pc, force):
    given, answer = pc.getOperators()[1].createVecs()
    given.array_w[:] = force
    pc.apply(given, answer)
    return answer.array_r.copy()


@pytest.mark.parametrize("kind", ["aij", "sbaij"])
@pytest.mark.parametrize(("exact", "error"), [(True, 1e-12), (False, 1e-5)])
def test_it_solves_to_its_precision_and_is_symmetric_even_when_rounded(kind, exact, error):
    for seed, size in enumerate([1, 2, 3, 5, 17, 64, 301]):
        matrix = random_matrix(seed, size)
        pc, (first, second) = (
            factored(matrix, kind, exact),
            np.random.default_rng(0).random((2, size)),
        )
        answer, expected = solved(pc, first), spsolve(matrix, first)
        assert np.linalg.norm(answer - expected) < error * np.linalg.norm(expected)
        assert second @ answer == pytest.approx(first @ solved(pc, second), rel=1e-12)


def test_it_reports_an_indefinite_matrix_and_then_factors_a_definite_one():
    from fesmectic.fe.preconditioner import is_factored

    matrix = random_matrix(0, 50)
    pc = factored(matrix, "aij", True)
    for shift, is_definite in ((-1.0, False), (2.0, True)):
        pc.getOperators()[1].shift(shift)
        assert is_factored(pc) == is_definite
    assert solved(pc, matrix @ np.ones(50) + 1) == pytest.approx(1, rel=1e-12)
