"""The discrete energy's gradient and Hessian, and the flow's metric, as operators on vectors.

The energy is a quadratic part plus a nonlinear part N, which holds the entropy. The quadratic
part's Hessian, called the stiffness matrix, and the metric's mass matrix are assembled once. N's
Hessian changes with the state, so it is applied without assembly, and assembled only to be
factored.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import ArrayLike
from ufl import Form

from fesmectic.arrays import N_FIELDS, Bools, Floats
from fesmectic.fe import energy
from fesmectic.fe.assembly import assemble_matrix, without_zeros
from fesmectic.fe.cholesky import SymbolicFactor
from fesmectic.fe.nonlinear import NonlinearAt, NonlinearTerms
from fesmectic.fe.options import users_choose_preconditioner
from fesmectic.fe.spaces import Spaces
from fesmectic.fe.wall_terms import LoadVectors
from fesmectic.fe.wall_trace import on_walls
from fesmectic.model.energy import PotentialTerm
from fesmectic.problem.data import Problem


class Operators:
    """The matrices `stiffness` and `metric`, the nonlinear `terms`, and their products.

    `u` stands for a state, and `x` or `v` for a vector of the unknowns alone. `rates` multiply the
    metric's c, Q and wall-slope parts: one number for all, or one for each. With `plain`, Firedrake
    assembles N's derivatives even where a compiled pointwise pass could. Every method is
    collective.
    """

    def __init__(self, spaces: Spaces, problem: Problem, plain: bool) -> None:
        self.spaces, self.comm, self.problem = spaces, spaces.comm, problem
        self._u = u = fd.Function(spaces.mixed)
        self.terms = NonlinearTerms(spaces, problem, plain)
        self._recent: deque[NonlinearAt] = deque(maxlen=2)

        no_slope = np.zeros((len(spaces.plane.edges), spaces.degree))
        one = spaces.state(np.tile(np.eye(N_FIELDS)[0], (spaces.node_count, 1)), no_slope)
        norm = energy.half_squared_norm(fd.split(u), problem.model.metric, spaces)
        spaces.load(one, u)
        self.mass_weights = spaces.vector(fd.derivative(norm, u)) / problem.model.metric.c
        """The vector w for which ∫ c = w·u."""
        self.area = self.dot(self.mass_weights, one)
        self._upper_half = self.terms.assembled is None and not users_choose_preconditioner()
        # The element matrices hold the metric's q11-q12 block, which is all zero.
        self.metric = without_zeros(self._matrix(fd.derivative(fd.derivative(norm, u), u)), spaces)

        quadratic_terms = [
            term
            for term in problem.model.terms
            if term.kind in ("quadratic", "bending", "anchoring")
        ]
        self._constants = energy.TermConstants(quadratic_terms)
        quadratic = energy.energy_form(fd.split(u), self._constants, spaces)
        self._quadratic = get_assembler(quadratic)
        self._quadratic_gradient = fd.derivative(quadratic, u)
        self._load_vectors = LoadVectors(spaces)
        self._expand_about_the_walls()
        self.stiffness = self._matrix(fd.derivative(self._quadratic_gradient, u))
        self._in, self._out = self.metric.createVecs()
        self._symbolic: SymbolicFactor | None = None

    def _matrix(self, form: Form) -> PETSc.Mat:
        return assemble_matrix(form, self.spaces, self._upper_half)

    def _expand_about_the_walls(self) -> None:
        """Set all that follows from the problem's mass and walls, apart from the stiffness."""
        spaces, problem = self.spaces, self.problem
        self.mass = problem.concentration * self.area
        wall, _ = on_walls(spaces, problem)
        spaces.wall_q.dat.data_wo[:] = wall[: spaces.node_count, 1:]
        wall[wall[:, 0] == 0, 0] = problem.concentration
        self.origin = spaces.state(wall, np.nan_to_num(problem.walls.fixed_slope()))
        """The state with the walls' values that is uniform and isotropic inside. The quadratic
        part is expanded about it."""
        self._loads = {
            term.name: self._load_vectors(term)
            for term in problem.model.terms
            if isinstance(term, PotentialTerm)
        }
        """The vector b of each linear term b·u. Those terms count in the quadratic part."""
        spaces.load(self.origin, self._u)
        gradient = sum(self._loads.values(), spaces.vector(self._quadratic_gradient))
        self._origin_gradient = gradient[spaces.unknowns]

    def set_problem(self, problem: Problem) -> None:
        """Change to a problem that differs only in what a schedule can change.

        Those are the mass, the walls' values, the strengths of walls and of added terms, and the
        interior-point barrier's width. None of them is in a compiled kernel.
        """
        old, self.problem = self.problem, problem
        self._recent.clear()
        self.terms.set_strengths(problem.model.terms)
        self.terms.set_barrier(problem.model.barrier_width, problem.model.barrier.strength)
        if not np.array_equal(problem.walls.strength, old.walls.strength):
            with np.errstate(invalid="ignore"):  # inf − inf, where Q is fixed
                self._stiffen_anchoring(problem.walls.strength - old.walls.strength)
            self.spaces.set_anchoring_strength(problem.walls.strength)
        if problem.walls is not old.walls:
            self._expand_about_the_walls()

    def _stiffen_anchoring(self, change: Floats) -> None:
        """Add to the stiffness the anchoring term's Hessian, for this strength on each edge."""
        self.spaces.set_anchoring_strength(change)
        added = self._matrix(self._anchoring_hessian)
        self.stiffness.axpy(1.0, added, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        added.destroy()

    @cached_property
    def _anchoring_hessian(self) -> Form:
        terms = [term for term in self._constants.terms if term.kind == "anchoring"]
        form = energy.energy_form(fd.split(self._u), energy.TermConstants(terms), self.spaces)
        return fd.derivative(fd.derivative(form, self._u), self._u)

    def close(self) -> None:
        """Release the matrices, which Python's collector would not free promptly."""
        for owned in (self.stiffness, self.metric, self._in, self._out):
            owned.destroy()
        self._symbolic = None

    def symbolic(self, hessian: PETSc.Mat) -> SymbolicFactor:
        """Return the symbolic Cholesky factor. All the Hessians have one pattern, so they
        share it."""
        self._symbolic = self._symbolic or SymbolicFactor(hessian)
        return self._symbolic

    def dot(self, first: Floats, second: Floats | Bools) -> float:
        """Return the scalar product of two distributed vectors."""
        return float(self.over_ranks(first @ second))

    def min_over_ranks(self, value: float) -> float:
        """Return the least of every rank's value. Of truth values, that is their conjunction."""
        return float(self.over_ranks(value, MPI.MIN))

    def over_ranks(self, own: ArrayLike, operation: MPI.Op = MPI.SUM) -> Floats:
        """Return the sum of every rank's `own`, or another reduction of them."""
        values = np.array(own, dtype=float)
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, values, operation)
        return values

    def rounding(self, at: NonlinearAt) -> float:
        """Return a bound on the rounding error of a change in the energy near this state."""
        return 1e-13 * (abs(at.value) + self.mass)

    def times(self, matrix: PETSc.Mat, v: Floats) -> Floats:
        """Return the product of a matrix with the vector v."""
        self._in.array_w[:] = v
        matrix.mult(self._in, self._out)
        return self._out.array_r.copy()

    def diagonal(self, matrix: PETSc.Mat) -> Floats:
        """Return this rank's part of a matrix's diagonal."""
        return matrix.getDiagonal(self._out).array_r.copy()

    def solve(self, solver: PETSc.KSP | PETSc.PC, v: Floats) -> Floats:
        """Return the result of applying a linear solver, or a preconditioner, to the vector v."""
        self._in.array_w[:] = v
        (solver.solve if isinstance(solver, PETSc.KSP) else solver.apply)(self._in, self._out)
        return self._out.array_r.copy()

    def nonlinear(self, u: Floats) -> NonlinearAt:
        """Return N and its derivatives at u.

        States never change in place, so the last two results are kept, and found by identity.
        """
        for known in self._recent:
            if known.u is u:
                return known
        self._recent.appendleft(NonlinearAt(self.terms, u))
        return self._recent[0]

    @contextmanager
    def with_barrier(self, barrier_width: float, strength: float) -> Iterator[None]:
        """Within this context, the energy has this interior-point barrier in place of its own."""
        own = self.terms.barrier_width, self.terms.strength
        try:
            self._recent.clear()
            self.terms.set_barrier(barrier_width, strength)
            yield
        finally:
            self._recent.clear()
            self.terms.set_barrier(*own)

    def term_values(self, u: Floats) -> dict[str, float]:
        """Return the value at u of each of the energy's terms, by name."""
        values = self.terms.values(u)
        for term in self._constants.terms:
            with self._constants.only(term):
                values[term.name] = self._assembled_energy(u)
        return values | {name: self.dot(load, u) for name, load in self._loads.items()}

    def quadratic_energy(self, u: Floats) -> float:
        """Return the quadratic part of the energy at u.

        It is assembled from the form, since uᵀAu/2 would lose four digits to cancellation.
        """
        return self._assembled_energy(u) + sum(self.dot(load, u) for load in self._loads.values())

    def _assembled_energy(self, u: Floats) -> float:
        self.spaces.load(u, self._u)
        return float(self._quadratic.assemble())

    def quadratic_gradient(self, u: Floats) -> Floats:
        """Return the gradient of the energy's quadratic part at u."""
        offset = (u - self.origin)[self.spaces.unknowns]
        return self._origin_gradient + self.times(self.stiffness, offset)

    def on_unknowns(self, rates: Floats | float) -> Floats | float:
        """Return the rate that applies to each unknown."""
        return rates[self.spaces.component] if isinstance(rates, np.ndarray) else rates

    def shifted_times(self, rates: Floats | float, v: Floats) -> Floats:
        """Return (stiffness + rates·metric) v, without forming that matrix."""
        weighted = self.on_unknowns(rates) * self.times(self.metric, v)
        return self.times(self.stiffness, v) + weighted

    def shifted_stiffness(self, rates: Floats | float, into: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the matrix stiffness + rates·metric, written `into` an earlier one if that is
        given.
        """
        sharing = PETSc.Mat.DuplicateOption.SHARE_NONZERO_PATTERN
        shifted = self.stiffness.duplicate(sharing) if into is None else into
        shifted.zeroEntries()
        if isinstance(rates, np.ndarray):
            shifted.axpy(1.0, self.metric, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            self._in.array_w[:] = np.sqrt(self.on_unknowns(rates))
            shifted.diagonalScale(self._in, self._in)
        else:
            shifted.axpy(rates, self.metric, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        shifted.axpy(1.0, self.stiffness, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return shifted

    def hessian(self, u: Floats, rates: Floats | float, into: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the matrix E″(u) + rates·metric, written `into` an earlier one if that
        is given."""
        total = self.shifted_stiffness(rates, into)
        self.nonlinear(u).add_hessian(total)
        return total

    def splitting_rates(self, dt: float) -> Floats:
        """Return the rates with which E + ‖u − uⁿ‖²/2 is the functional of a
        convex-splitting step."""
        return self.problem.model.splitting_rates(dt)
