"""The packed factor against SciPy's solver, on matrices whose supernodes have every shape."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve


def random_matrix(seed, size):
    generator = np.random.default_rng(seed)
    part = sparse.random_array((size, size), density=min(1, 3 / size), rng=generator)
    return (part @ part.T + 0.1 * sparse.eye_array(size)).tocsr().sorted_indices()


def factored(matrix, kind, exact, in_place=False, is_well_conditioned=False):
    from firedrake.petsc import PETSc

    from fesmectic.fe.cholesky import Cholesky, cholesky

    parts = matrix.indptr, matrix.indices, matrix.data
    stored = PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)
    stored.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    factor = Cholesky(exact, in_place=in_place)
    factor.is_well_conditioned = is_well_conditioned
    return cholesky(stored.convert(kind), factor)


def solved(pc, force):
    given, answer = pc.getOperators()[1].createVecs()
    given.array_w[:] = force
    pc.apply(given, answer)
    return answer.array_r.copy()


@pytest.mark.parametrize("kind", ["aij", "sbaij"])
@pytest.mark.parametrize(("exact", "error"), [(True, 1e-12), (False, 1e-5)])
@pytest.mark.parametrize("how", [(False, False), (True, False), (True, True)])
def test_it_solves_to_its_precision_and_is_symmetric_even_when_rounded(kind, exact, error, how):
    for seed, size in enumerate([1, 2, 3, 5, 17, 64, 301]):
        matrix = random_matrix(seed, size)
        pc, (first, second) = (
            factored(matrix, kind, exact, *how),
            np.random.default_rng(0).random((2, size)),
        )
        answer, expected = solved(pc, first), spsolve(matrix, first)
        assert np.linalg.norm(answer - expected) < error * np.linalg.norm(expected)
        assert second @ answer == pytest.approx(first @ solved(pc, second), rel=1e-12)


def test_it_reports_an_indefinite_matrix_and_then_factors_a_definite_one():
    from fesmectic.fe.mumps import is_factored

    matrix = random_matrix(0, 50)
    pc = factored(matrix, "aij", True)
    for shift, is_definite in ((-1.0, False), (2.0, True)):
        pc.getOperators()[1].shift(shift)
        assert is_factored(pc) == is_definite
    assert solved(pc, matrix @ np.ones(50) + 1) == pytest.approx(1, rel=1e-12)


ON_RANKS = """
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
import fesmectic.fe
from firedrake.petsc import PETSc
from fesmectic.fe.cholesky import Cholesky, cholesky
from fesmectic.fe.interface import DenseInterface, SparseInterface
from fesmectic.fe.mumps import destroy, is_factored

for seed, size in enumerate([1, 2, 5, 17, 64, 301] * 2):
    fesmectic.fe.cholesky.interface_system = DenseInterface if seed < 6 else SparseInterface
    generator = np.random.default_rng(seed)
    part = sparse.random_array((size, size), density=min(1, 2 / size), rng=generator)
    matrix = (part @ part.T + 0.1 * sparse.eye_array(size)).tocsr().sorted_indices()
    lowest, force = np.linalg.eigvalsh(matrix.toarray())[0], generator.random(size)
    given = PETSc.Vec().createMPI(size)
    answer, rows = given.duplicate(), slice(*given.getOwnershipRange())
    given.array_w[:] = force[rows]
    for kind, exact, error in (("aij", False, 1e-5), ("sbaij", True, 1e-10)):
        own = matrix[rows]
        stored = PETSc.Mat().createAIJ(matrix.shape, csr=(own.indptr, own.indices, own.data))
        stored.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        stored = stored.convert(kind)
        factor = Cholesky(exact, in_place=True)
        factor.is_well_conditioned = True
        pc = cholesky(stored, factor)
        # Only the whole matrix is indefinite, and then only just, so the interface must tell.
        for shift, is_definite in ((-1.001, False), (0.002, True), (0.999, True)):
            stored.shift(shift * lowest)
            assert is_factored(pc) == is_definite, (size, kind, shift)
        pc.apply(given, answer)
        expected = np.atleast_1d(spsolve(matrix, force))
        assert np.linalg.norm(answer.array_r - expected[rows]) < error * np.linalg.norm(expected)
        destroy(pc)
"""


def test_three_ranks_solve_exactly_and_agree_on_definiteness(fesmectic_command):
    fesmectic_command("-c", ON_RANKS, python=True, ranks=3)


def test_mumps_is_tried_again_when_its_workspace_is_too_small():
    from firedrake.petsc import PETSc

    from fesmectic.fe.mumps import is_factored, mumps, negative_pivots

    # Zeros on the diagonal make MUMPS put pivots off, which adds fill that it has not foreseen.
    side = sparse.diags_array([1.0, 1e-9, 1.0], offsets=[-1, 0, 1], shape=(60, 60))
    matrix = (sparse.kronsum(side, 1.3 * side)).tocsr().sorted_indices()
    parts = matrix.indptr, matrix.indices, matrix.data
    stored = PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)
    plain, retried = (mumps(stored, count_pivots=True) for _ in range(2))
    for pc in (plain, retried):
        for control, value in ((14, 0), (12, 1), (6, 0)):
            pc.getFactorMatrix().setMumpsIcntl(control, value)
    plain.setUp()
    assert plain.getFactorMatrix().getMumpsInfog(1) in (-8, -9)
    assert is_factored(retried) and negative_pivots(retried) == 60 * 60 / 2
    assert solved(retried, matrix @ np.ones(60 * 60)) == pytest.approx(1, rel=1e-6)


def test_a_factor_too_large_for_cholmods_integers_is_not_blamed_on_the_memory(monkeypatch):
    from fesmectic import SolverError
    from fesmectic.fe import cholesky
    from fesmectic.fe.mumps import is_factored

    def library(name, *arguments):
        return -3 if name == "analyse" else 8

    monkeypatch.setattr(cholesky, "_library", lambda *precisions: library)
    with pytest.raises(SolverError, match=r"32-bit integers.*more ranks"):
        is_factored(factored(random_matrix(0, 5), "aij", True))


def test_library_paths_may_hold_spaces_and_quotes():
    from fesmectic.fe.cholesky import compiler_flags

    flags = ["-Wl,-rpath,/Jo's work - new/lib", "-L/Jo's work - new/lib", "/a b/libamd.so", "-lm"]
    assert compiler_flags(" ".join(flags)) == flags
