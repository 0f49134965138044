"""The energy's nonlinear part N and its derivatives at a state, in two ways that agree.

`AssembledTerm` hands any form to Firedrake. `PointwiseEntropy` uses the fact that Ξ depends on
values alone: Firedrake evaluates Ξ and its derivatives at the quadrature points once for each
state, and products with the Hessian are then small dense ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from ufl import Form, as_vector, diff, inner, variable

from fesmectic.arrays import Floats
from fesmectic.fe import energy
from fesmectic.fe.space import Space

_PAIRS = [(i, j) for i in range(3) for j in range(i + 1)]
_PAIR_OF = np.array([[_PAIRS.index((max(i, j), min(i, j))) for j in range(3)] for i in range(3)])


class AssembledTerm:
    """N = `form`, a function of `u`."""

    def __init__(self, space: Space, form: Form, u: fd.Function) -> None:
        self.space, self.u, self.v = space, u, fd.Function(space.mixed)
        gradient = fd.derivative(form, u)
        self.value, self.gradient = get_assembler(form), gradient
        self.hessian = fd.derivative(gradient, u)
        self.hessian_action = fd.derivative(gradient, u, self.v)

    def at(self, u: Floats) -> _Assembled:
        return _Assembled(self, u)


class _Assembled:
    def __init__(self, term: AssembledTerm, u: Floats) -> None:
        self._term, self._space, self.u = term, term.space, u

    def _loaded(self) -> AssembledTerm:
        self._space.load(self.u, self._term.u)
        return self._term

    @cached_property
    def value(self) -> float:
        return float(self._loaded().value.assemble())

    @cached_property
    def gradient(self) -> Floats:
        return self._space.vector(self._loaded().gradient)[self._space.unknowns]

    def hessian_times(self, v: Floats) -> Floats:
        self._space.load(self._space.padded(v), self._term.v)
        return self._space.vector(self._loaded().hessian_action)[self._space.unknowns]

    def add_hessian(self, matrix: PETSc.Mat) -> None:
        hessian = self._space.matrix(self._loaded().hessian)
        matrix.axpy(1.0, hessian, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        hessian.destroy()


class PointwiseEntropy:
    """N = Σ weight · Ξ(B u), where B takes a state to the quadrature points."""

    def __init__(self, space: Space, k: energy.Constants) -> None:
        self.space = space

        def at_points(components: int) -> fd.FunctionSpace:
            return fd.VectorFunctionSpace(space.mesh, "Quadrature", space.rule_degree, components)

        self._values = fd.Function(at_points(3))
        w = variable(self._values)
        density = energy.pointwise_density(w[0], energy.tensor(as_vector([w[1], w[2]])), k)
        first = diff(density, w)
        second = diff(first, w)
        jet = as_vector([density, *first, *(second[pair] for pair in _PAIRS)])
        jets = at_points(len(jet))
        self._assembler = get_assembler(inner(jet, fd.TestFunction(jets)) * space.entropy_dx)
        self._jets = fd.Cofunction(jets.dual())
        self._points = jets.cell_node_map().values
        nodes = space.mixed[0].cell_node_map().values
        self.nodes = [nodes[cells].T.astype(np.int64, order="C") for cells in space.batches]
        """For each batch: (nodes, cells), in Firedrake's order, which its weights follow."""
        self._all_nodes = np.concatenate(self.nodes, axis=1)
        self._jets_at: Floats | None = None
        self._second_of: _Pointwise | None = None
        self._second = [
            np.empty((len(_PAIRS), *self._points[cells].T.shape)) for cells in space.batches
        ]

    def interpolate(self, u: Floats) -> Iterator[Floats]:
        """B u, of shape (3, points, cells) for each batch."""
        by_field = self.space.nodal(u).T.copy()
        return (self.space.at_quadrature @ by_field.take(nodes, axis=1) for nodes in self.nodes)

    def integrate(self, forces: Iterable[Floats]) -> Floats:
        """Bᵀ forces, on the unknowns."""
        parts = [self.space.at_quadrature.T @ batch for batch in forces]
        return self.space.summed(self._all_nodes, np.concatenate(parts, axis=2))

    def _evaluate(self, u: Floats) -> None:
        values = self._values.dat.data_wo
        for cells, batch in zip(self.space.batches, self.interpolate(u), strict=True):
            values[self._points[cells]] = batch.T
        self._assembler.assemble(self._jets)
        self._jets_at = u

    def _jet_batches(self) -> Iterator[Floats]:
        jets = self._jets.dat.data_ro
        return (jets.take(self._points[cells], axis=0).T for cells in self.space.batches)

    def at(self, u: Floats) -> _Pointwise:
        self._evaluate(u)
        value = float(self.space.comm.allreduce(self._jets.dat.data_ro[:, 0].sum()))
        gradient = self.integrate(batch[1:4].copy() for batch in self._jet_batches())
        return _Pointwise(self, u, value, gradient)

    def second(self, here: _Pointwise) -> list[Floats]:
        """For each batch: the weighted second derivatives, of shape (`_PAIRS`, points, cells).

        They are ten times the size of a state, so only one state's are kept.
        """
        if self._second_of is not here:
            if self._jets_at is not here.u:
                self._evaluate(here.u)
            for second, batch in zip(self._second, self._jet_batches(), strict=True):
                second[:] = batch[4:]
            self._second_of = here
        return self._second


@dataclass(frozen=True, eq=False)
class _Pointwise:
    term: PointwiseEntropy
    u: Floats
    value: float
    gradient: Floats

    def hessian_times(self, v: Floats) -> Floats:
        def forces(second: Floats, values: Floats) -> Floats:
            total = np.zeros_like(values)
            for (i, j), pair in np.ndenumerate(_PAIR_OF):
                total[i] += second[pair] * values[j]
            return total

        term = self.term
        values = term.interpolate(term.space.padded(v))
        return term.integrate(map(forces, term.second(self), values))

    def add_hessian(self, matrix: PETSc.Mat) -> None:
        basis, numbers = self.term.space.at_quadrature, self.term.space.unknown_numbers
        count = basis.shape[1]
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        for nodes, second in zip(self.term.nodes, self.term.second(self), strict=True):
            blocks = (second.transpose(0, 2, 1) @ products)[_PAIR_OF]
            blocks = blocks.reshape(3, 3, -1, count, count).transpose(2, 0, 3, 1, 4)
            rows = numbers[nodes].transpose(1, 2, 0).reshape(-1, 3 * count)
            if len(rows):
                matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()


NonlinearAt = _Assembled | _Pointwise
"""N at the state `u`: its `value`, `gradient`, `hessian_times` a vector, and `add_hessian`."""
