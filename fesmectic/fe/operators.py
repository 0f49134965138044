"""The energy's derivatives as operators on the unknowns.

The quadratic part's Hessian and the metric are assembled once. The entropy's Hessian is applied
without assembly, and assembled only for a preconditioner.
"""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl import Form

from fesmectic.arrays import Floats
from fesmectic.fe import energy
from fesmectic.fe.space import Space
from fesmectic.fe.start import on_walls
from fesmectic.problem.data import Problem


class Operators:
    """E(u) = N(u) + a quadratic, where N is the entropy and any extra term.

    `u` stands for a state, and `x` or `v` for a vector of the unknowns alone.
    """

    def __init__(self, space: Space, problem: Problem, extra: energy.ExtraEnergy | None) -> None:
        self.space, self.comm, self.coefficients = space, space.comm, problem.coefficients
        self.constants = k = energy.constants(problem.coefficients)
        self._u, self._v = fd.Function(space.mixed), fd.Function(space.mixed)
        self._dual = fd.Cofunction(space.mixed.dual())
        first = self.comm.scan(space.size) - space.size
        self._rows = PETSc.IS().createGeneral(
            (first + space.unknowns).astype(PETSc.IntType), comm=self.comm
        )

        wall, _ = on_walls(space, problem)
        space.wall_q.dat.data_wo[:] = wall[: space.node_count, 1:]
        nonlinear = energy.nonlinear_energy(self._u, k, space, extra)
        quadratic = energy.quadratic_energy(self._u, k, space)
        metric = energy.half_squared_norm(self._u, k, space)
        gradient = fd.derivative(nonlinear, self._u)
        self._nonlinear, self._quadratic = get_assembler(nonlinear), get_assembler(quadratic)
        self._gradient = get_assembler(gradient)
        self._hessian_action = get_assembler(fd.derivative(gradient, self._u, self._v))
        self._hessian = fd.derivative(gradient, self._u)

        no_slope = np.zeros((len(space.plane.edges), space.degree))
        one = space.state(np.ones_like(wall) * [1, 0, 0], no_slope)
        self.mass_weights = self._vector(fd.derivative(metric, self._u), one)
        """w with ∫ c = w·u"""
        self.area = self.dot(self.mass_weights, one)
        self.mass = problem.concentration * self.area

        wall[wall[:, 0] == 0, 0] = problem.concentration
        self.origin = space.state(wall, no_slope)
        """A state with the walls' values, about which the quadratic part is expanded."""
        quadratic_gradient = fd.derivative(quadratic, self._u)
        self._origin_gradient = self._vector(quadratic_gradient, self.origin)[space.unknowns]
        self.stiffness = self._matrix(fd.derivative(quadratic_gradient, self._u))
        self.metric = self._matrix(fd.derivative(fd.derivative(metric, self._u), self._u))
        self._in, self._out = self.metric.createVecs()

    def _vector(self, form: Form, u: Floats) -> Floats:
        self.space.load(u, self._u)
        return self.space.unload(get_assembler(form).assemble(self._dual))

    def _matrix(self, form: Form) -> PETSc.Mat:
        whole = get_assembler(form, mat_type="aij").assemble().petscmat
        matrix = whole.createSubMatrix(self._rows, self._rows)
        whole.destroy()
        return matrix

    def dot(self, first: Floats, second: Floats) -> float:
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

    def padded(self, v: Floats) -> Floats:
        """The change of state that v makes."""
        change = np.zeros(self.space.size)
        change[self.space.unknowns] = v
        return change

    def nonlinear_energy(self, u: Floats) -> float:
        self.space.load(u, self._u)
        return float(self._nonlinear.assemble())

    def entropy(self, u: Floats) -> float:
        self.space.load(u, self._u)
        return float(
            fd.assemble(energy.nonlinear_energy(self._u, self.constants, self.space, None))
        )

    def quadratic_energy(self, u: Floats) -> float:
        """From the form: as uᵀAu/2 it would lose four digits to cancellation."""
        self.space.load(u, self._u)
        return float(self._quadratic.assemble())

    def nonlinear_gradient(self, u: Floats) -> Floats:
        self.space.load(u, self._u)
        return self.space.unload(self._gradient.assemble(self._dual))[self.space.unknowns]

    def quadratic_gradient(self, u: Floats) -> Floats:
        offset = (u - self.origin)[self.space.unknowns]
        return self._origin_gradient + self.times(self.stiffness, offset)

    def nonlinear_hessian_times(self, u: Floats, v: Floats) -> Floats:
        self.space.load(u, self._u)
        self.space.load(self.padded(v), self._v)
        return self.space.unload(self._hessian_action.assemble(self._dual))[self.space.unknowns]

    def shifted_stiffness(self, rates: Floats) -> PETSc.Mat:
        """The quadratic part's Hessian plus the metric, whose c, q and g blocks `rates` scale."""
        self._in.array_w[:] = rates[self.space.component]
        shift = self.metric.copy()
        shift.diagonalScale(self._in)
        shifted = self.stiffness.copy()
        shifted.axpy(1.0, shift, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        shift.destroy()
        return shifted

    def hessian(self, u: Floats, rates: Floats) -> PETSc.Mat:
        """E″(u) + rates·metric, assembled."""
        self.space.load(u, self._u)
        nonlinear = self._matrix(self._hessian)
        total = self.shifted_stiffness(rates)
        total.axpy(1.0, nonlinear, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        nonlinear.destroy()
        return total

    def splitting_rates(self, dt: float) -> Floats:
        """1/δt + (2(γ − c00), −2 c02, 0), with which E + ‖u − uⁿ‖²/2 is the paper's functional.

        Taking a concave term −κ c² explicitly adds κ (c − cⁿ)² to it, up to a constant.
        """
        k = self.coefficients
        return 1 / dt + 2 * np.array([k.concave_c, k.concave_q, 0.0])
