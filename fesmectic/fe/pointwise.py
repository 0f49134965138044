"""Fast evaluation of the terms that depend only on the fields' values, such as the entropy.

Such a term is a weighted sum over fixed points of every cell. UFL differentiates its density,
`code_generation.py` prints the derivatives as C, and the loops of `pointwise.c` evaluate the sum,
its gradient and its Hessian. This module holds their arrays and calls them. A nodal array has a row
(c, q11, q12) for each of this rank's nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from fesmectic.arrays import N_FIELDS, Floats, Ints
from fesmectic.fe import energy
from fesmectic.fe.code_generation import CompiledLibrary, CPrinter, NotPointwise, scalar_tree
from fesmectic.fe.spaces import Spaces
from fesmectic.model.energy import EnergyTerm, Expr, Local

_PAIRS = N_FIELDS * (N_FIELDS + 1) // 2

Conditions = Callable[[Local, energy.TermConstants], dict[str, Expr]]
"""Returns the expressions for the macros MARGIN and SUPPORT of `pointwise.c`, by their names."""


class _Symbols:
    """The fields and the position at a point as UFL expressions, and the fields' `names` in C."""

    def __init__(self, spaces: Spaces) -> None:
        self.fields = [ufl.variable(part) for part in spaces.nodal_function]
        self.x = ufl.SpatialCoordinate(spaces.mesh)
        self.local = Local(ufl, self.fields[0], energy.tensor(self.fields[1:]), self.x)
        self.names = {(spaces.nodal_function, f): f"v[{f}][p]" for f in range(N_FIELDS)}


def is_pointwise(term: EnergyTerm, spaces: Spaces) -> bool:
    """Return whether a term depends only on the fields' values, the position and constants."""
    symbols = _Symbols(spaces)
    printer = CPrinter(symbols.names | {(symbols.x, axis): "x" for axis in (0, 1)})
    try:
        printer.macro("TRIAL", {"density": scalar_tree(term.density(symbols.local))})
    except NotPointwise:
        return False
    return True


class PointwiseTerms:
    """The sum Σ weight · density(B u) of some terms, over fixed points of every cell.

    table       the matrix B, which takes a cell's nodal values to the values at its points
    weights     a row for each owned cell: one weight for each point, or one for them all
    positions   returns the points, in the shape (cells, points, 2), if a density needs them
    conditions  returns the margin and the support, for the interior-point barrier
    nodes       the nodes of other entities, such as edges, that take the place of the cells
    """

    def __init__(
        self,
        spaces: Spaces,
        terms: Sequence[EnergyTerm],
        table: Floats,
        weights: Floats,
        positions: Callable[[], Floats] | None = None,
        conditions: Conditions = lambda f, numbers: {},
        nodes: Ints | None = None,
    ) -> None:
        self.spaces, self.numbers = spaces, energy.TermConstants(terms, positions)
        self._weights = np.ascontiguousarray(weights)
        self._forward, self._back = _padded(table.T), _padded(table)
        nodes = spaces.cell_nodes[: spaces.owned] if nodes is None else nodes
        self._nodes = np.ascontiguousarray(nodes, dtype=np.int32)

        symbols = _Symbols(spaces)
        density = sum(self.numbers.density(term, symbols.local) for term in terms)
        varying = {(self.numbers.constant, n): v for n, v in self.numbers.varying.items()}
        if positions and symbols.x in ufl.corealg.traversal.traverse_unique_terminals(density):
            varying |= {(symbols.x, axis): positions()[..., axis] for axis in (0, 1)}
        self._varying = _padded(np.stack(list(varying.values()), axis=1)) if varying else weights
        printer = CPrinter(symbols.names | {key: f"at[{n}][p]" for n, key in enumerate(varying)})
        sizes = {"FIELDS": N_FIELDS, "POINTS": len(table), "NODES": table.shape[1]}
        sizes |= {"WEIGHTS": weights.shape[1], "VARYING": len(varying)}
        header = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
        header += printer.derivatives(density, symbols.fields)
        for name, expression in conditions(symbols.local, self.numbers).items():
            header += printer.macro(name.upper(), {name: scalar_tree(expression)})
        self._constants = printer.constants
        self._library = CompiledLibrary("pointwise.c", header, spaces.comm)
        self._second_at: Floats | None = None

    def _call(self, name: str, *arguments: Any) -> float:
        return self._library(name, len(self._nodes), self._nodes, *arguments)

    @property
    def _k(self) -> Floats:
        """The densities' constants. They are read each time: a script may change its own."""
        return np.concatenate([[], *(constant.dat.data_ro.ravel() for constant in self._constants)])

    def first(self, nodal: Floats, gradient: Floats) -> float:
        """Return this rank's part of the sum, and add its gradient to the nodal
        array `gradient`."""
        values, tables = np.empty(len(self._nodes)), (self._forward, self._back, self._weights)
        self._call("first", nodal, *tables, self._k, self._varying, values, gradient)
        return float(values.sum())

    @cached_property
    def _curvatures(self) -> tuple[Any, ...]:
        """Room for the second derivatives at the points.

        They are ten times the size of a state, so only one state's are kept.
        """
        most = len(self._nodes) * len(self._back)
        starts = np.empty(len(self._nodes) + 1, np.int64)
        return starts, np.empty(most, np.int32), np.empty(_PAIRS * most)

    def _second(self, nodal: Floats) -> tuple[Any, ...]:
        """Return the second derivatives at the state `nodal`, computing them if it is a new one."""
        if self._second_at is not nodal:
            given = self._forward, self._weights, self._k, self._varying
            self._call("second", nodal, *given, *self._curvatures)
            self._second_at = nodal
        return self._curvatures

    def hessian_times(self, nodal: Floats, change: Floats, out: Floats) -> None:
        """Add the Hessian at `nodal` times `change` to `out`. All three are nodal arrays."""
        self._call("hessian_times", change, self._forward, self._back, *self._second(nodal), out)

    def add_blocks(self, nodal: Floats, cells: slice, places: Any, blocks: Floats) -> None:
        """Add the Hessians of `cells` to `blocks`, in which (node, field) has the row `places`."""
        starts, *rest = self._second(nodal)
        self._library(
            "add_blocks", len(blocks), places, self._back, starts[cells.start :], *rest, blocks
        )

    def fraction(self, nodal: Floats, change: Floats, keep: float, shrink: float) -> float:
        """Return the largest `shrink`ⁿ of `change` that leaves each point `keep` of its margin."""
        return self._call("fraction", nodal, change, self._forward, self._k, keep, shrink)


def _padded(rows: Floats) -> Floats:
    """Return the array with its last column repeated up to a multiple of 16, for SIMD loops."""
    widths = [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % 16)]
    return np.ascontiguousarray(np.pad(rows, widths, mode="edge"))
