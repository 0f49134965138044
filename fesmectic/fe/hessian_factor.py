"""The factored Hessian of the energy at fixed mass: its inverse, its inertia and its lowest modes.

The modes are found by SLEPc's Krylov-Schur method with shift and invert, which for this symmetric
problem is Lanczos's method, restarted.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Self

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from fesmectic.arrays import Floats
from fesmectic.errors import SolverError
from fesmectic.fe.cholesky import Cholesky, cholesky
from fesmectic.fe.mumps import destroy, is_factored, mumps, negative_pivots
from fesmectic.fe.operators import Operators
from fesmectic.fe.options import PetscOptions
from fesmectic.fe.preconditioner import AtFixedMass


class HessianFactor:
    """A `solvers.protocol.HessianInverse` for the finite elements.

    One that is not `exact` is stored in single precision, and is only good as a preconditioner.
    `on_unknowns` applies it to a vector of the unknowns, and calling it applies it to a state.
    """

    def __init__(self, operators: Operators, options: PetscOptions, exact: bool = True) -> None:
        self._operators, self._options, self._exact = operators, options, exact
        self._pc: PETSc.PC | None = None
        self.index = 0

    def _factored(self, u: Floats, shift: float) -> bool:
        """Assemble and factor E″(u) + shift·metric, and return whether that succeeded."""
        with self._options:
            if self._pc is None:
                self._cholesky = Cholesky(self._exact, self._operators.symbolic, in_place=True)
                self._pc = cholesky(self._operators.hessian(u, shift), self._cholesky)
            else:
                self._operators.hessian(u, shift, into=self._pc.getOperators()[1])
            self._cholesky.is_well_conditioned = not self._exact and shift > self._rounding_rate()
            return bool(self._operators.min_over_ranks(is_factored(self._pc)))

    def _rounding_rate(self) -> float:
        """Estimate how far factoring the matrix in single precision would move its eigenvalues.

        Cholesky's method errs by about ε times the diagonal (Higham, Accuracy and Stability of
        Numerical Algorithms, section 10.1). The stiffness matrix's part counts by its mean, since
        soft modes are smooth. The nonlinear part counts by its worst, next to the constraints.
        """
        assert self._pc is not None
        operators = self._operators
        matrices = self._pc.getOperators()[1], operators.stiffness, operators.metric
        hessian, stiffness, metric = map(operators.diagonal, matrices)
        traces = operators.over_ranks([stiffness.sum(), metric.sum()])
        worst = operators.over_ranks(((hessian - stiffness) / metric).max(initial=0), MPI.MAX)
        return float(np.finfo(np.float32).eps * (traces[0] / traces[1] + worst))

    def is_definite(self, u: Floats, shift: float) -> bool:
        """Factor E″(u) + shift·metric if it is positive definite, and return whether it is.

        This is quicker than `factor`, since it stops at the first sign that it is not.
        """
        if not self._factored(u, shift) or negative_pivots(self._pc):
            return False
        self.on_unknowns, self.index = AtFixedMass(self._operators, self._pc), 0
        return True

    def factor(self, u: Floats, shift: float) -> None:
        """Factor E″(u) + shift·metric: by Cholesky's method, or by MUMPS once that has failed."""
        is_done = self._factored(u, shift)
        assert self._pc is not None
        if not is_done and self._pc.type == "python":
            definite, self._pc = self._pc, mumps(self._pc.getOperators()[1], count_pivots=True)
            definite.destroy()
            is_done = self._factored(u, shift)
        if not is_done:
            self.close()
            raise SolverError("the Hessian is singular to rounding")
        self.on_unknowns = AtFixedMass(self._operators, self._pc)
        # Fixing the mass removes one negative direction exactly if wᵀH⁻¹w < 0.
        self.index = negative_pivots(self._pc) - (self.on_unknowns.schur_complement < 0)

    def __call__(self, force: Floats) -> Floats:
        spaces = self._operators.spaces
        return spaces.padded(self.on_unknowns(force[spaces.unknowns]))

    def close(self) -> None:
        """Release the factor and its matrix."""
        destroy(self._pc)
        self._pc = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def largest(self, count: int, known: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """Return the largest eigenvalues of this inverse times the metric, and their modes."""
        from slepc4py import SLEPc

        operators, metric = self._operators, self._operators.metric
        size = metric.getSize()[0]

        def invert(pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
            y.array_w[:] = self.on_unknowns(x.array_r)

        with ExitStack() as stack, self._options:

            def own(made: PETSc.Object) -> PETSc.Object:
                stack.callback(made.destroy)
                return made

            solver = own(SLEPc.EPS().create(operators.comm))
            solver.setOperators(self._pc.getOperators()[1], metric)  # type: ignore[union-attr]
            solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
            solver.setTarget(0.0)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            transform = own(solver.getST())
            transform.setType("sinvert")
            ksp = own(transform.getKSP())
            ksp.setType("preonly")
            pc = own(ksp.getPC())
            pc.setType("python")
            pc.setPythonContext(SimpleNamespace(apply=invert))
            vectors = [own(metric.createVecRight()) for _ in range(len(known) + 1)]
            noise = np.random.default_rng([len(known), operators.comm.rank])
            first = self.on_unknowns(noise.standard_normal(len(operators.spaces.unknowns)))
            vectors[-1].array_w[:] = first
            for vector, mode in zip(vectors, known, strict=False):
                vector.array_w[:] = mode[operators.spaces.unknowns]
            solver.setInitialSpace(vectors[-1])
            solver.setDeflationSpace(vectors[:-1])
            solver.setDimensions(count, min(max(2 * count + 8, 16), size - len(known) - 1))
            solver.setTolerances(1e-9, 500)
            solver.setFromOptions()
            solver.solve()
            if solver.getConverged() < count:
                raise SolverError("the eigensolver did not converge")
            values, modes = [], []
            for number in range(count):
                values.append(1 / solver.getEigenpair(number, vectors[-1]).real)
                modes.append(operators.spaces.padded(vectors[-1].array_r))
        return np.array(values), modes
