"""The energy's derivatives as operators on the unknowns.

The quadratic part's Hessian and the metric are assembled once. The entropy's Hessian is applied
without assembly, and assembled only for a preconditioner.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from mpi4py import MPI

from fesmectic.arrays import Bools, Floats
from fesmectic.fe import energy
from fesmectic.fe.nonlinear import AssembledTerm, NonlinearAt, PointwiseEntropy
from fesmectic.fe.options import users_choose_preconditioner
from fesmectic.fe.space import Space
from fesmectic.fe.start import on_walls
from fesmectic.problem.data import Problem


class Operators:
    """E(u) = N(u) + a quadratic, where N is the entropy and any extra term.

    `u` stands for a state, and `x` or `v` for a vector of the unknowns alone. With `plain`,
    Firedrake assembles N's derivatives even where there is a quicker way.
    """

    def __init__(
        self, space: Space, problem: Problem, extra: energy.ExtraEnergy | None, plain: bool
    ) -> None:
        self.space, self.comm, self.coefficients = space, space.comm, problem.coefficients
        self.constants = k = energy.Constants(problem.coefficients)
        self._u = u = fd.Function(space.mixed)
        wall, _ = on_walls(space, problem)
        space.wall_q.dat.data_wo[:] = wall[: space.node_count, 1:]
        self._nonlinear: AssembledTerm | PointwiseEntropy = (
            AssembledTerm(space, energy.nonlinear_energy(fd.split(u), k, space, extra), u)
            if plain or extra is not None
            else PointwiseEntropy(space, k)
        )
        self._recent: deque[NonlinearAt] = deque(maxlen=2)

        no_slope = np.zeros((len(space.plane.edges), space.degree))
        one = space.state(np.ones_like(wall) * [1, 0, 0], no_slope)
        metric_gradient = fd.derivative(energy.half_squared_norm(fd.split(u), k, space), u)
        space.load(one, u)
        self.mass_weights = space.vector(metric_gradient)
        """w with ∫ c = w·u"""
        self.area = self.dot(self.mass_weights, one)
        self.mass = problem.concentration * self.area
        self.metric = _without_zeros(space.matrix(fd.derivative(metric_gradient, u)))

        wall[wall[:, 0] == 0, 0] = problem.concentration
        self.origin = space.state(wall, no_slope)
        """A state with the walls' values, about which the quadratic part is expanded."""
        quadratic = energy.quadratic_energy(fd.split(u), k, space)
        self._quadratic = get_assembler(quadratic)
        space.load(self.origin, u)
        self._origin_gradient = space.vector(fd.derivative(quadratic, u))[space.unknowns]
        self.stiffness = space.matrix(fd.derivative(fd.derivative(quadratic, u), u))
        if isinstance(self._nonlinear, PointwiseEntropy) and not users_choose_preconditioner():
            self.stiffness, self.metric = map(_upper_half, (self.stiffness, self.metric))
        self._in, self._out = self.metric.createVecs()

    def dot(self, first: Floats, second: Floats | Bools) -> float:
        return float(self.comm.allreduce(first @ second))

    def least(self, value: float) -> float:
        return float(self.comm.allreduce(value, MPI.MIN))

    def times(self, matrix: PETSc.Mat, v: Floats) -> Floats:
        self._in.array_w[:] = v
        matrix.mult(self._in, self._out)
        return self._out.array_r.copy()

    def solve(self, solver: PETSc.KSP | PETSc.PC, v: Floats) -> Floats:
        self._in.array_w[:] = v
        (solver.solve if isinstance(solver, PETSc.KSP) else solver.apply)(self._in, self._out)
        return self._out.array_r.copy()

    def nonlinear(self, u: Floats) -> NonlinearAt:
        """States never change in place, so the last few are recognised by identity."""
        for known in self._recent:
            if known.u is u:
                return known
        self._recent.appendleft(self._nonlinear.at(u))
        return self._recent[0]

    @contextmanager
    def with_barrier(self, mu: float) -> Iterator[None]:
        self._recent.clear()
        try:
            with self.constants.replaced(mu=mu):
                yield
        finally:
            self._recent.clear()

    def entropy(self, u: Floats) -> float:
        return PointwiseEntropy(self.space, self.constants).at(u).value

    def quadratic_energy(self, u: Floats) -> float:
        """From the form: as uᵀAu/2 it would lose four digits to cancellation."""
        self.space.load(u, self._u)
        return float(self._quadratic.assemble())

    def quadratic_gradient(self, u: Floats) -> Floats:
        offset = (u - self.origin)[self.space.unknowns]
        return self._origin_gradient + self.times(self.stiffness, offset)

    def shifted_times(self, rates: Floats, v: Floats) -> Floats:
        """The product with `shifted_stiffness`, which is not worth its memory."""
        weighted = rates[self.space.component] * self.times(self.metric, v)
        return self.times(self.stiffness, v) + weighted

    def shifted_stiffness(self, rates: Floats, into: PETSc.Mat | None = None) -> PETSc.Mat:
        """The quadratic part's Hessian plus the metric, whose c, q and g blocks `rates` scale."""
        sharing = PETSc.Mat.DuplicateOption.SHARE_NONZERO_PATTERN
        shifted = self.stiffness.duplicate(sharing) if into is None else into
        shifted.zeroEntries()
        shifted.axpy(1.0, self.metric, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        self._in.array_w[:] = np.sqrt(rates)[self.space.component]
        shifted.diagonalScale(self._in, self._in)
        shifted.axpy(1.0, self.stiffness, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return shifted

    def hessian(self, u: Floats, rates: Floats, into: PETSc.Mat | None = None) -> PETSc.Mat:
        """E″(u) + rates·metric, assembled."""
        total = self.shifted_stiffness(rates, into)
        self.nonlinear(u).add_hessian(total)
        return total

    def splitting_rates(self, dt: float) -> Floats:
        """1/δt + (2(γ − c00), −2 c02, 0), with which E + ‖u − uⁿ‖²/2 is the paper's functional.

        Taking a concave term −κ c² explicitly adds κ (c − cⁿ)² to it, up to a constant.
        """
        k = self.coefficients
        return 1 / dt + 2 * np.array([k.concave_c, k.concave_q, 0.0])


def _upper_half(matrix: PETSc.Mat) -> PETSc.Mat:
    """Symmetric storage halves the memory, but few of PETSc's preconditioners can use it."""
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    half = matrix.convert("sbaij", PETSc.Mat())
    matrix.destroy()
    return half


def _without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """Firedrake stores the metric's q11-q12 block, which is two fifths of it and all zero."""
    starts, columns, values = matrix.getValuesCSR()
    kept, sizes, comm = values != 0, matrix.getSizes(), matrix.comm
    starts = np.concatenate([[0], np.cumsum(kept)])[starts].astype(PETSc.IntType)
    sparser = PETSc.Mat().createAIJ(sizes, csr=(starts, columns[kept], values[kept]), comm=comm)
    matrix.destroy()
    return sparser
