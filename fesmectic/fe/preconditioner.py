"""Preconditioners for the linear systems of a time step, which keep the mass.

The preconditioner is a Cholesky factor of the Hessian at an earlier state. On a large mesh it is
restricted additive Schwarz (Cai and Sarkis, SIAM J. Sci. Comput. 21, 792, 1999), with such a factor
on each subdomain. A projection keeps the mass, as in Gould, Hribar and Nocedal's projected
conjugate gradients (SIAM J. Sci. Comput. 23, 1376, 2001).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from firedrake.petsc import PETSc

from fesmectic.arrays import Bools, Floats
from fesmectic.errors import SolverError
from fesmectic.fe.cholesky import Cholesky, cholesky
from fesmectic.fe.mumps import destroy, is_factored
from fesmectic.fe.operators import Operators
from fesmectic.fe.options import users_choose_preconditioner
from fesmectic.geometry.bisection import bisected
from fesmectic.geometry.report import typical_size


@dataclass(frozen=True)
class PreconditionerOptions:
    """Which preconditioner a time step gets, and when it is rebuilt."""

    schwarz_above: int = 300_000
    """Past so many unknowns, "auto" takes Schwarz's method, whose cost is linear in the area. Just
    under it the whole factor is as quick on one rank, and quicker on two."""

    subdomain_unknowns: int = 100_000
    """The most in a subdomain. Smaller ones factor more cheaply, but more of them is overlap."""

    overlap_lengths: float = 4.0
    """Subdomains overlap by so many of the lengths over which a step spreads a change in c."""

    overlap_bounds: tuple[int, int] = (2, 4)
    """The overlap in rings of cells. The penalty alone couples one ring, and each costs memory."""

    refresh_cost: int = 25
    """What assembling and factoring cost, in Krylov iterations."""


OPTIONS = PreconditionerOptions()


def schwarz(matrix: PETSc.Mat, positions: Floats, overlap: int) -> PETSc.PC:
    """Return restricted additive Schwarz, on subdomains cut by the unknowns' `positions`.

    They overlap by `overlap` rings of cells. No coarse level is needed: the step's Hessian has a
    mass term, so its inverse is short-ranged.
    """
    count = 1
    while len(positions) > count * OPTIONS.subdomain_unknowns:
        count *= 2
    first, _ = matrix.getOwnershipRange()
    subdomains = [
        PETSc.IS().createGeneral((first + piece).astype(PETSc.IntType), PETSc.COMM_SELF)
        for piece in bisected(positions, count)
    ]
    pc = PETSc.PC().create(matrix.comm)
    pc.setOperators(matrix)
    pc.setType("asm")
    pc.setASMType(PETSc.PC.ASMType.RESTRICT)
    pc.setASMLocalSubdomains(len(subdomains), subdomains)
    pc.setASMOverlap(overlap)
    return pc


def _overlap(operators: Operators) -> int:
    """Return the number of rings of cells by which this problem's subdomains should overlap."""
    width = OPTIONS.overlap_lengths * operators.problem.model.smoothing_length
    return int(
        np.clip(np.ceil(width / typical_size(operators.spaces.plane)), *OPTIONS.overlap_bounds)
    )


class AtFixedMass:
    """The inverse of a matrix P on the changes that keep the mass w·u, given P⁻¹ as `pc`.

    It maps r to P⁻¹r − P⁻¹w (w·P⁻¹r)/(w·P⁻¹w). The divisor is its `schur_complement`. Only the
    `moving` unknowns take part: those that no bound holds.
    """

    def __init__(self, operators: Operators, pc: PETSc.PC, moving: Bools | float = 1.0) -> None:
        self._operators, self._pc, self.moving = operators, pc, moving
        self.weights = operators.mass_weights[operators.spaces.unknowns] * moving
        response = operators.solve(pc, self.weights) * moving
        self.schur_complement = operators.dot(self.weights, response)
        self.response = response / self.schur_complement

    def __call__(self, r: Floats) -> Floats:
        z = self._operators.solve(self._pc, r * self.moving) * self.moving
        return z - self._operators.dot(self.weights, z) * self.response


class LaggedPreconditioner:
    """The preconditioner for the Hessian at an earlier state, which is rebuilt now and then.

    It is rebuilt once the extra iterations that its age causes have cost as much as rebuilding, so
    it costs at most about twice what the best schedule would. `kind` is the case's `solver.linear`.
    With "direct" it is MUMPS's factor of the present Hessian, every time.
    """

    def __init__(self, operators: Operators, kind: str) -> None:
        self._operators = operators
        if kind == "auto":
            kind = "schwarz" if operators.metric.getSize()[0] > OPTIONS.schwarz_above else "lagged"
        self.kind = kind
        self.refreshes = 0
        self._pc: PETSc.PC | None = None
        self._inverse: AtFixedMass | None = None
        self._extra_iterations = np.inf
        self._best_rate = np.inf

    def close(self) -> None:
        """Release the factor. The next use builds another."""
        destroy(self._pc)
        self._pc, self._inverse, self._extra_iterations = None, None, np.inf

    def expire(self) -> None:
        """Have the next use factor the Hessian again."""
        self._extra_iterations = np.inf

    def record(self, iterations: int, digits: float) -> None:
        """Note that a linear solve gained so many decimal `digits` in so many `iterations`."""
        if digits >= 1:
            self._best_rate = min(self._best_rate, iterations / digits)
        self._extra_iterations += max(
            iterations - 1 - max(digits, 1) * min(self._best_rate, iterations), 0
        )

    def inverse(self, u: Floats, rates: Floats, moving: Bools) -> AtFixedMass:
        """Return an approximate inverse of E″(u) + rates·metric, which must be definite."""
        if self.kind == "direct" or self._extra_iterations > OPTIONS.refresh_cost:
            self._refresh(u, rates)
        unchanged = self._inverse is not None and np.array_equal(self._inverse.moving, moving)
        if not self._operators.min_over_ranks(unchanged):
            self._inverse = AtFixedMass(self._operators, self._pc, moving)
        assert self._inverse is not None
        return self._inverse

    def _refresh(self, u: Floats, rates: Floats) -> None:
        if self._pc is None:
            hessian = self._operators.hessian(u, rates)
            if self.kind == "schwarz":
                positions = self._operators.spaces.unknown_positions()
                self._pc = schwarz(hessian, positions, _overlap(self._operators))
            else:
                is_ours = self.kind != "direct" and not users_choose_preconditioner()
                factor = Cholesky(symbolic=self._operators.symbolic) if is_ours else None
                self._pc = cholesky(hessian, factor)
            self._pc.setFromOptions()
            hessian.destroy()
        else:
            # Into the same matrix, so that the ordering and the symbolic factor are kept.
            self._operators.hessian(u, rates, into=self._pc.getOperators()[1])
        self._inverse = None
        if not self._operators.min_over_ranks(is_factored(self._pc)):
            self.close()
            raise SolverError("the step's Hessian could not be factored")
        self.refreshes += 1
        self._extra_iterations, self._best_rate = 0, np.inf
