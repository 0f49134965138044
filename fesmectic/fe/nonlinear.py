"""The energy's nonlinear part N, and its gradient and Hessian at a state.

N is the sum of the terms whose Hessian changes with the state: the entropy, the interior-point
barrier and the user's terms. Those that depend only on the fields' values are evaluated by the
compiled passes of `pointwise.py`. Firedrake assembles any others.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

from fesmectic.arrays import Floats, Ints
from fesmectic.fe import energy
from fesmectic.fe.assembly import assemble_matrix
from fesmectic.fe.pointwise import PointwiseTerms, is_pointwise
from fesmectic.fe.spaces import Spaces
from fesmectic.fe.wall_terms import SurfaceTerm
from fesmectic.model.energy import EnergyTerm, Expr, Local
from fesmectic.problem.data import Problem
from fesmectic.problem.terms.scripted import ScriptedTerm
from fesmectic.problem.terms.written import WrittenTerm


class _AssembledTerms:
    """The forms of the terms that Firedrake assembles, at the state `u` and in the
    direction `v`."""

    def __init__(self, spaces: Spaces, terms: list[EnergyTerm]) -> None:
        self.numbers = energy.TermConstants(terms)
        self.u, self.v = fd.Function(spaces.mixed), fd.Function(spaces.mixed)
        form = energy.energy_form(fd.split(self.u), self.numbers, spaces)
        self.value, self.gradient = get_assembler(form), fd.derivative(form, self.u)
        self.hessian = fd.derivative(self.gradient, self.u)
        self.hessian_action = fd.derivative(self.gradient, self.u, self.v)


class NonlinearTerms:
    """The terms of N, each prepared for the way in which it is evaluated.

    With `plain`, Firedrake assembles every term that it can. `constraint_points` evaluates the
    interior-point barrier, and the margin, at the points where the state is kept admissible.
    `barrier_width` is zero if the barrier is switched off.
    """

    def __init__(self, spaces: Spaces, problem: Problem, plain: bool) -> None:
        self.spaces, admissible = spaces, problem.model.admissible

        def is_compiled(term: EnergyTerm) -> bool:
            if isinstance(term, WrittenTerm):
                return True
            return not plain and (not isinstance(term, ScriptedTerm) or is_pointwise(term, spaces))

        terms = [term for term in problem.model.terms if term.kind == "nonlinear"]
        compiled = list(filter(is_compiled, terms))
        others = [term for term in terms if term not in compiled]
        self.assembled = _AssembledTerms(spaces, others) if others else None
        weights = spaces.quadrature_weights()
        rule = spaces.at_quadrature, weights, spaces.quadrature_points
        self._compiled = [PointwiseTerms(spaces, compiled, *rule)] if compiled else []
        self.surface = [SurfaceTerm(spaces, t) for t in problem.model.terms if t.kind == "surface"]

        self.barrier = admissible.term(problem.model.barrier_width, problem.model.barrier.strength)

        def conditions(f: Local, numbers: energy.TermConstants) -> dict[str, Expr]:
            _, barrier_width, *rest = numbers.of(self.barrier)
            first, *gaps = admissible.constraints(f, *rest)
            for gap in gaps:
                first = f.math.min_value(first, gap)
            return {"margin": first, "support": admissible.smooth_margin(f, *rest) - barrier_width}

        shares = weights.sum(axis=1, keepdims=True) / len(spaces.at_constraint_points)
        table = spaces.at_constraint_points
        self.constraint_points = PointwiseTerms(
            spaces, [self.barrier], table, shares, None, conditions
        )
        self.barrier_width, self.strength = self.barrier.parameters[0], self.barrier.strength

    def set_barrier(self, barrier_width: float, strength: float) -> None:
        """Change the interior-point barrier's width and strength. Nothing is compiled again."""
        self.barrier_width, self.strength = barrier_width, strength
        self.constraint_points.numbers.assign(self.barrier, [strength, barrier_width])

    def set_strengths(self, terms: Iterable[EnergyTerm]) -> None:
        """Give each term the strength of its namesake in `terms`. Nothing is compiled again."""
        strengths = {term.name: term.strength for term in terms}
        assembled = [self.assembled.numbers] if self.assembled else []
        for numbers in [group.numbers for group in self._compiled] + assembled:
            for term in numbers.terms:
                numbers.assign(term, [strengths[term.name]])

    @property
    def pointwise(self) -> list[PointwiseTerms]:
        """The groups of terms that compiled passes evaluate, with the barrier unless it is off."""
        barrier = [self.constraint_points] if self.barrier_width else []
        return [*self._compiled, *barrier, *self.surface]

    def values(self, u: Floats) -> dict[str, float]:
        """Return the value at u of each term, found by setting the others' strengths to zero."""
        found, nodal = {}, self.spaces.nodal(u)
        for part in self.pointwise:
            for term in part.numbers.terms:
                with part.numbers.only(term):
                    own = part.first(nodal, np.zeros_like(nodal))
                found[term.name] = self.spaces.comm.allreduce(own)
        if self.assembled:
            self.spaces.load(u, self.assembled.u)
            for term in self.assembled.numbers.terms:
                with self.assembled.numbers.only(term):
                    found[term.name] = float(self.assembled.value.assemble())
        return found

    @cached_property
    def block_rows(self) -> tuple[Ints, Ints]:
        """The Hessian's rows for each cell, and the place among them of each (node, field).

        The rows ascend, because PETSc then finds them soonest.
        """
        spaces = self.spaces
        rows = spaces.unknown_numbers[spaces.cell_nodes[: spaces.owned]]
        rows = rows.reshape(spaces.owned, np.prod(rows.shape[1:]))
        return np.sort(rows), np.argsort(np.argsort(rows)).astype(np.int32)


class NonlinearAt:
    """N at the state `u`, with its `value`, and its `gradient` on the unknowns."""

    def __init__(self, terms: NonlinearTerms, u: Floats) -> None:
        self._terms, self._spaces, self.u = terms, terms.spaces, u
        self._nodal, self._parts = self._spaces.nodal(u), terms.pointwise
        gradient = np.zeros_like(self._nodal)
        own = sum(part.first(self._nodal, gradient) for part in self._parts)
        self.value, self.gradient = self._spaces.comm.allreduce(own), self._spaces.summed(gradient)
        if assembled := self._loaded():
            self.value += float(assembled.value.assemble())
            self.gradient += self._spaces.vector(assembled.gradient)[self._spaces.unknowns]

    def _loaded(self) -> _AssembledTerms | None:
        """Return the terms that Firedrake assembles, set to this state, or None if there
        are none."""
        if self._terms.assembled:
            self._spaces.load(self.u, self._terms.assembled.u)
        return self._terms.assembled

    def hessian_times(self, v: Floats) -> Floats:
        """Return N″ v, for a vector v of the unknowns."""
        spaces, change = self._spaces, self._spaces.padded(v)
        nodal_change, out = spaces.nodal(change), np.zeros_like(self._nodal)
        for part in self._parts:
            part.hessian_times(self._nodal, nodal_change, out)
        product = spaces.summed(out)
        if assembled := self._loaded():
            spaces.load(change, assembled.v)
            product += spaces.vector(assembled.hessian_action)[spaces.unknowns]
        return product

    def add_hessian(self, matrix: PETSc.Mat) -> None:
        """Add N″ to a matrix that has the stiffness matrix's pattern."""
        rows, places = self._terms.block_rows
        in_cells = [part for part in self._parts if part not in self._terms.surface]
        for cells in self._spaces.batches if in_cells and len(rows) else ():
            blocks = np.zeros((len(rows[cells]), rows.shape[1] ** 2))
            for part in in_cells:
                part.add_blocks(self._nodal, cells, places[cells], blocks)
            matrix.setValuesRCV(rows[cells], rows[cells], blocks, addv=True)
        for part in self._terms.surface:
            part.add_hessian(self._nodal, matrix)
        matrix.assemble()
        if assembled := self._loaded():
            hessian = assemble_matrix(assembled.hessian, self._spaces, upper_half=False)
            matrix.axpy(1.0, hessian, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            hessian.destroy()
