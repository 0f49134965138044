"""The lowest eigenvalues of the energy's Hessian at fixed mass, by SLEPc."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
from firedrake.petsc import PETSc
from slepc4py import SLEPc

from fesmectic.arrays import Floats
from fesmectic.errors import SolverError
from fesmectic.fe.operators import Operators
from fesmectic.fe.options import PetscOptions
from fesmectic.fe.preconditioner import AtFixedMass, cholesky


def _inverse_below_spectrum(operators: Operators, u: Floats) -> tuple[float, AtFixedMass]:
    """A shift s just large enough to make E″ + s·metric definite, and that operator's inverse."""
    shift = max(operators.splitting_rates(np.inf).max(), 0.1) / 64
    for _ in range(12):
        factor = cholesky(operators.hessian(u, np.full(3, shift)), definite=False)
        # MUMPS gives the inertia only if it factors the root front itself, and seeks null pivots.
        with PetscOptions({"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}):
            factor.setUp()
        if factor.getFailedReason() == 0 and factor.getFactorMatrix().getInertia()[0] == 0:
            return shift, AtFixedMass(operators, factor)
        factor.destroy()
        shift *= 4
    raise SolverError("the Hessian has no lower bound that could be found")


def lowest_modes(operators: Operators, u: Floats, count: int) -> tuple[Floats, list[Floats]]:
    """E″ v = λ metric v with w·v = 0, from the largest θ = 1/(λ + s) of (E″ + s·metric)⁻¹ metric.

    That operator, with the inverse taken at fixed mass, is self-adjoint in the metric.
    """
    shift, inverse = _inverse_below_spectrum(operators, u)
    metric = operators.metric

    def invert(transform: SLEPc.ST, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = inverse(operators.times(metric, x.array_r))

    context = SimpleNamespace(mult=invert)
    operator = PETSc.Mat().createPython(metric.getSizes(), context, comm=operators.comm)
    count = min(count, metric.getSize()[0] - 2)
    solver = SLEPc.EPS().create(operators.comm)
    solver.setOperators(operator)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setDimensions(count, min(max(3 * count, 24), metric.getSize()[0]))
    solver.setTolerances(1e-9, 500)
    solver.setFromOptions()
    solver.solve()
    if solver.getConverged() < count:
        raise SolverError("the eigensolver did not converge")

    vector = metric.createVecRight()
    values: list[float] = []
    modes: list[Floats] = []
    for index in range(count):
        values.append(1 / solver.getEigenpair(index, vector).real - shift)
        x = vector.array_r.copy()
        for earlier in modes:
            x -= operators.dot(x, operators.times(metric, earlier)) * earlier
        modes.append(x / np.sqrt(operators.dot(x, operators.times(metric, x))))
    solver.destroy()
    return np.array(values), [operators.space.padded(mode) for mode in modes]
