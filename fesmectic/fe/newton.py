"""Minimises a step's functional with PETSc's variational-inequality Newton solver.

SNES keeps the box. Its line search's pre-check keeps the cone and the mass, and makes the
functional fall. Each linear solve is conjugate gradients on the changes that keep the mass.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace

import numpy as np
from firedrake.petsc import PETSc

from fesmectic.arrays import Floats
from fesmectic.errors import Interrupted, SolverError
from fesmectic.fe.constraints import Constraints
from fesmectic.fe.functional import Iterate
from fesmectic.fe.operators import Operators
from fesmectic.fe.preconditioner import LaggedPreconditioner

TOLERANCE = 2e-11
"""The root-mean-square error at which a step is solved, relative to c0."""

_SUFFICIENT_DECREASE = 1e-4
_Reason = PETSc.SNES.ConvergedReason


class Newton:
    """`poll` is called at each iteration, and may raise Interrupted."""

    def __init__(
        self, operators: Operators, constraints: Constraints, linear: str, poll: Callable[[], None]
    ) -> None:
        self._operators, self._constraints, self._poll = operators, constraints, poll
        self._unknowns = operators.space.unknowns
        self.preconditioner = LaggedPreconditioner(operators, linear)
        self.iterations = self.linear_iterations = 0
        self.first_decrement = 0.0
        self._failure: SolverError | Interrupted | None = None

        self._x, residual = operators.metric.createVecs()
        bounds = operators.metric.createVecs()
        bounds[0].array_w[:] = np.maximum(constraints.lower, PETSc.NINFINITY)
        bounds[1].array_w[:] = np.minimum(constraints.upper, PETSc.INFINITY)
        self._snes = snes = PETSc.SNES().create(operators.comm)
        snes.setType("vinewtonrsls")
        snes.setFunction(self._function, residual)
        snes.setVariableBounds(*bounds)
        snes.setJacobian(lambda *_: None, self._jacobian(len(self._unknowns)))
        snes.setConvergenceTest(self._converged)
        snes.setTolerances(max_it=100)
        snes.setMaxKSPFailures(100)
        snes.getLineSearch().setType("basic")
        snes.setLineSearchPreCheck(self._search)
        # Restricted Schwarz is not quite symmetric.
        snes.ksp.setType("fcg" if self.preconditioner.kind == "schwarz" else "cg")
        snes.ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        snes.ksp.setTolerances(max_it=80)
        # Users' -pc_* options are meant for the preconditioner inside this one.
        snes.ksp.pc.setOptionsPrefix("fixed_mass_")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(SimpleNamespace(apply=self._precondition))
        snes.setFromOptions()
        self._users_accuracy = PETSc.Options().getReal("ksp_rtol", 0.0)

    def minimise(self, first: Iterate, most: int | None = None, decrement: float = 0.0) -> Iterate:
        """The minimiser to `TOLERANCE`, or to a larger Newton `decrement`, in `most` iterations."""
        self._solve(first, None, most, decrement)
        return self._iterate

    def direction(self, here: Iterate, accuracy: float) -> tuple[Floats, bool]:
        """Newton's direction to a relative accuracy, and whether the Hessian seemed definite."""
        self._direction, self._definite = np.zeros(len(self._unknowns)), True
        self._solve(here, accuracy, None, 0.0)
        return self._direction, self._definite

    def _solve(
        self, first: Iterate, one_iteration: float | None, most: int | None, decrement: float
    ) -> None:
        operators, rates = self._operators, first.functional.rates
        self._iterate, self._one_iteration, self._failure = first, one_iteration, None
        self._convex_rates = np.maximum(rates, operators.splitting_rates(1 / rates[2]))
        # The decrement is the error in the Hessian's norm, and the Hessian exceeds rate·metric.
        self._scale = operators.mass / math.sqrt(operators.area) * math.sqrt(self._convex_rates[0])
        self._target, self._decrement = max(TOLERANCE * self._scale, decrement), math.inf
        self._most = min(most or self._snes.max_it, self._snes.max_it)
        self._x.array_w[:] = first.u[self._unknowns]
        self._snes.solve(None, self._x)
        PETSc.garbage_cleanup(self._x.comm)
        if self._snes.getConvergedReason() < 0:
            self.preconditioner.expire()
            names = {value: name for name, value in vars(_Reason).items()}
            reason = names.get(self._snes.getConvergedReason())
            raise self._failure or SolverError(f"Newton's method did not converge ({reason})")

    def _function(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        u = self._iterate.u
        # The pre-check's own trial is x up to rounding, unless the user chose another search.
        if not self._operators.least(np.allclose(x.array_r, u[self._unknowns], 1e-13, 1e-13)):
            u = u.copy()
            u[self._unknowns] = x.array_r
            self._iterate = Iterate(self._iterate.functional, u)
        self._residual = self._constraints.mean_free(self._iterate.gradient, u)
        f.array_w[:] = self._residual

    def _converged(self, snes: PETSc.SNES, count: int, norms: tuple[float, ...]) -> int:
        """Measure the Newton decrement, and set the accuracy of the next linear solve."""
        try:
            self._poll()
        except Interrupted as interruption:
            self._failure = interruption
        if self._failure is not None:
            return _Reason.DIVERGED_LINE_SEARCH
        if self._one_iteration is not None and count == 1:
            return _Reason.CONVERGED_ITS
        self._moving = ~self._constraints.held(self._residual, self._iterate.u)
        try:
            inverse = self.preconditioner.inverse(self._iterate.u, self._convex_rates, self._moving)
        except SolverError as error:
            self._failure = error
            return _Reason.DIVERGED_LINEAR_SOLVE
        self._inverse, self._first_direction = inverse, inverse(self._residual)
        previous = self._decrement
        self._decrement = math.sqrt(abs(self._operators.dot(self._residual, self._first_direction)))
        if count == 0:
            self.first_decrement = self._decrement
        at_rounding = previous / 2 < self._decrement < 100 * TOLERANCE * self._scale
        # An extrapolated guess gets one iteration however good it is, or its noise would grow.
        if self._decrement <= (self._target if count else 0.0) or at_rounding:
            return _Reason.CONVERGED_FNORM_ABS
        if count >= self._most:
            return _Reason.DIVERGED_MAX_IT
        forcing = self._one_iteration or min(0.1, 3 * self._decrement / self._scale)
        if self.preconditioner.kind == "direct":
            forcing = 1e-8
        enough = 0.0 if self._one_iteration else min(self._target, self._decrement) / 2
        snes.ksp.setTolerances(rtol=self._users_accuracy or forcing, atol=enough)
        return _Reason.ITERATING

    def _jacobian(self, size: int) -> PETSc.Mat:
        """The Hessian on the unknowns that the box does not hold, which SNES asks for anew."""
        context = SimpleNamespace(mult=self._multiply, createSubMatrix=self._reduced_jacobian)
        sizes = (size, PETSc.DETERMINE)
        return PETSc.Mat().createPython((sizes, sizes), context, comm=self._operators.comm)

    def _reduced_jacobian(self, matrix: PETSc.Mat, rows: PETSc.IS, *_: object) -> PETSc.Mat:
        self._inactive = rows.indices - matrix.getOwnershipRange()[0]
        return self._jacobian(len(self._inactive))

    def _on_inactive(
        self, operator: Callable[[Floats], Floats], x: PETSc.Vec, y: PETSc.Vec
    ) -> None:
        if len(self._inactive) == len(self._unknowns):
            y.array_w[:] = operator(x.array_r)
        else:
            v = np.zeros(len(self._unknowns))
            v[self._inactive] = x.array_r
            y.array_w[:] = operator(v)[self._inactive]

    def _multiply(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        # A growing multiple of w in CG's residual would swamp it in rounding.
        mean_free = partial(self._constraints.mean_free, u=self._iterate.u)
        self._on_inactive(lambda v: mean_free(self._iterate.hessian_times(v)), x, y)

    def _precondition(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        # The convergence test has already preconditioned the residual, where CG starts.
        if self._operators.least(np.array_equal(x.array_r, self._residual[self._inactive])):
            y.array_w[:] = self._first_direction[self._inactive]
        else:
            self._on_inactive(self._inverse, x, y)

    def _search(self, x: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Replace Newton's direction y by one for which x − y is feasible and lower."""
        ksp, here = self._snes.ksp, self._iterate
        self.iterations += 1
        self.linear_iterations += ksp.its
        self.preconditioner.record(ksp.its, math.log10(self._decrement / max(ksp.norm, 1e-300)))
        self._direction = -y.array_r
        self._definite = ksp.getConvergedReason() != ksp.ConvergedReason.DIVERGED_INDEFINITE_MAT
        if self._one_iteration is not None:
            y.zeroEntries()
            return True
        if not self._definite:
            self._failure = SolverError("the step's functional is not convex")
        elif (
            found := self.lower_than(here, self._operators.space.padded(self._direction))
        ) is None:
            self._failure = SolverError("the line search found no lower admissible state")
        else:
            self._iterate = found
        y.array_w[:] = (here.u - self._iterate.u)[self._unknowns]
        return True

    def lower_than(self, here: Iterate, direction: Floats) -> Iterate | None:
        """Backtrack along the projection of here + s·direction, from the longest feasible s."""
        operators, constraints = self._operators, self._constraints
        rounding = 1e-13 * (abs(here.nonlinear.value) + operators.mass)
        for _ in range(40):
            u = constraints.projected(here.u + direction)
            change = u - here.u
            fraction = constraints.fraction(here.u, change)
            if fraction == 1:
                trial = Iterate(here.functional, u)
                slope = min(operators.dot(self._residual, change[self._unknowns]), 0.0)
                if trial.value <= here.value + _SUFFICIENT_DECREASE * slope + rounding:
                    return trial
            direction = direction * min(fraction, 0.5)
        return None
