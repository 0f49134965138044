"""The energy's nonlinear part N and its derivatives at a state, in two ways that agree.

`AssembledTerm` hands any form to Firedrake. `PointwiseEntropy` uses the fact that Ξ depends on
values alone: Firedrake evaluates Ξ and its derivatives at the quadrature points once for each
state, and products with the Hessian are then small dense ones.
"""

from __future__ import annotations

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
_CELLS_AT_ONCE = 256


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
        self._points = jets.cell_node_map().values.T.copy()
        self.nodes = space.mixed[0].cell_node_map().values.T.astype(np.int64, order="C")
        """Shape (nodes, owned cells), in Firedrake's own order, which its weights follow."""

    def interpolate(self, u: Floats) -> Floats:
        """B u, of shape (3, points, owned cells)."""
        return self.space.at_quadrature @ self.space.nodal(u).T.take(self.nodes, axis=1)

    def integrate(self, forces: Floats) -> Floats:
        """Bᵀ forces, on the unknowns."""
        return self.space.summed(self.nodes, self.space.at_quadrature.T @ forces)

    def at(self, u: Floats) -> _Pointwise:
        self._values.dat.data_wo.reshape(-1, 3)[self._points] = np.moveaxis(
            self.interpolate(u), 0, -1
        )
        jets = self._assembler.assemble(self._jets).dat.data_ro
        return _Pointwise(self, u, np.moveaxis(jets.take(self._points, axis=0), -1, 0).copy())


class _Pointwise:
    def __init__(self, term: PointwiseEntropy, u: Floats, jets: Floats) -> None:
        self._term, self._space, self.u = term, term.space, u
        self._first, self._second = jets[1:4], jets[4:]
        self.value = float(term.space.comm.allreduce(jets[0].sum()))

    @cached_property
    def gradient(self) -> Floats:
        return self._term.integrate(self._first)

    def hessian_times(self, v: Floats) -> Floats:
        values = self._term.interpolate(self._space.padded(v))
        forces = np.zeros_like(values)
        for (i, j), pair in np.ndenumerate(_PAIR_OF):
            forces[i] += self._second[pair] * values[j]
        return self._term.integrate(forces)

    def add_hessian(self, matrix: PETSc.Mat) -> None:
        basis, numbers = self._space.at_quadrature, self._space.unknown_numbers
        count = basis.shape[1]
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        for start in range(0, self._space.owned, _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            blocks = self._second[:, :, cells].transpose(0, 2, 1) @ products
            blocks = blocks[_PAIR_OF].reshape(3, 3, -1, count, count).transpose(2, 0, 3, 1, 4)
            rows = numbers[self._term.nodes[:, cells]].transpose(1, 2, 0).reshape(-1, 3 * count)
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()


NonlinearAt = _Assembled | _Pointwise
"""N at the state `u`: its `value`, `gradient`, `hessian_times` a vector, and `add_hessian`."""
