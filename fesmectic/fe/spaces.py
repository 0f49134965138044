"""The finite-element spaces on a distributed mesh, and the layouts of their values in arrays.

Values are laid out in three ways, and `Spaces` converts between them:

a state          this rank's own values of c, then of q = (q11, q12), then of the wall slope g
the unknowns     the entries of a state that the solvers change; the matrices act on these
a nodal array    a row (c, q11, q12) for each local node, those of the halo included
"""

from __future__ import annotations

from collections.abc import Iterator

import firedrake as fd
import numpy as np
from finat.quadrature import make_quadrature
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyop2 import op2
from ufl import Form

from fesmectic.arrays import N_FIELDS, Bools, Floats, Ints
from fesmectic.fe.control_points import control_points
from fesmectic.fe.mesh import DistributedMesh, reference_nodes
from fesmectic.fields.base import Fields
from fesmectic.geometry import lagrange
from fesmectic.geometry.mesh import determinant
from fesmectic.parallel import Comm
from fesmectic.problem.data import Problem

_BATCH = 256
"""Cells to a batch: so few that their values at the quadrature points stay in the cache."""


class Spaces:
    """The spaces of c, q and g for a problem, with their measures and numberings.

    c and q are continuous of degree k, and g has degree k − 1 on each facet. `unknowns` indexes the
    entries of a state that no wall fixes, less g on the inner facets, which the energy never sees.
    `at_quadrature` and `at_constraint_points` are matrices from a cell's nodal values to those
    points.

    The cells' maps have degree k on every mesh, unless `order` says otherwise, so that one set of
    compiled kernels serves straight and curved walls alike.
    """

    def __init__(self, problem: Problem, comm: Comm, order: int | None = None) -> None:
        self.comm, self.plane, self.degree = comm, problem.mesh, problem.degree
        self._distributed = distributed = DistributedMesh(self.plane, order or self.degree, comm)
        self.mesh, self.cells, self.owned = distributed.mesh, distributed.cells, distributed.owned
        c = fd.FunctionSpace(self.mesh, "CG", self.degree, variant="spectral")
        q = fd.VectorFunctionSpace(self.mesh, "CG", self.degree, variant="spectral")
        g = fd.FunctionSpace(self.mesh, "HDiv Trace", self.degree - 1, variant="spectral")
        self.mixed = c * q * g
        self.node_count = c.node_set.size
        self.size = N_FIELDS * self.node_count + g.node_set.size
        self._scratch, self._dual = fd.Function(self.mixed), fd.Cofunction(self.mixed.dual())
        self.nodal_function = fd.Function(
            fd.VectorFunctionSpace(self.mesh, c.ufl_element(), dim=N_FIELDS)
        )

        starts = range(0, max(self.owned, 1), _BATCH)
        self.batches = [slice(start, min(start + _BATCH, self.owned)) for start in starts]
        """The owned cells, a batch at a time."""

        self.reference = reference_nodes(c)
        self.cell_nodes = distributed.cell_nodes(c)
        self.to_lattice = np.linalg.inv(lagrange.basis(self.degree, self.reference)).astype(float)

        # The rule's weights are positive, and it is symmetric, so it does not depend on the order
        # of the vertices. If it also gives the constraint points, it must leave no wide gaps.
        is_constrained_at_rule = problem.model.admissible.where != "everywhere"
        self.rule_degree = 4 * self.degree if is_constrained_at_rule else 2 * self.degree + 4
        self.rule = make_quadrature(c.finat_element.cell, self.rule_degree)
        self.at_quadrature = self.tabulate(self.rule.point_set.points)
        self.at_constraint_points = self.at_quadrature
        if not is_constrained_at_rule:
            pieces = problem.model.admissible.pieces
            self.at_constraint_points = control_points(self.degree, pieces) @ self.to_lattice
        self.nonlinear_dx = fd.dx(domain=self.mesh, degree=self.rule_degree)
        self.dx = fd.dx(domain=self.mesh, degree=2 * self.degree + 2)
        self.dS = fd.dS(domain=self.mesh, degree=2 * self.degree)
        self.ds = fd.ds(domain=self.mesh, degree=2 * self.degree)

        local_cell = np.full(self.plane.cells, -1)
        local_cell[self.cells] = np.arange(len(self.cells))
        self.edges = np.flatnonzero(local_cell[self.plane.edges[:, 0]] >= 0)
        self._edge_cells = local_cell[self.plane.edges[self.edges, 0]]
        self.owns_edge = self._edge_cells < self.owned
        self.edge_nodes = self._along_edges(c, lagrange.lobatto(self.degree))
        self._edge_slopes = self._along_edges(g, lagrange.gauss(self.degree)[0])

        self.wall_q = fd.Function(q)
        self._measure_cells()
        self.set_anchoring_strength(problem.walls.strength)
        self._choose_unknowns(problem)

    def _along_edges(self, space: fd.FunctionSpace, parameters: Floats) -> Ints:
        """Return the nodes of `space` at `parameters` along each local boundary edge, a
        row each."""
        columns = _columns_on_sides(space, parameters)[self.plane.edges[self.edges, 1]]
        return self._distributed.cell_nodes(space)[self._edge_cells[:, None], columns]

    def _measure_cells(self) -> None:
        """Set the facets' lengths and cells' areas for the penalty.

        On a curved cell, each length and area is scaled to its worst over the cell.
        """
        facets = fd.FunctionSpace(self.mesh, "HDiv Trace", 0)
        cells = fd.FunctionSpace(self.mesh, "DG", 0)
        self.facet_length, self.strength = fd.Function(facets), fd.Function(facets)
        self.cell_area = fd.Function(cells)
        order, middle = self.plane.order, np.array([0.5])

        jacobians = self.plane.jacobians(lagrange.lattice(order), self.cells)
        areas = determinant(jacobians).min(axis=1) / 2
        self.cell_area.dat.data_wo_with_halos[cells.cell_node_map().values_with_halo[:, 0]] = areas
        cell_facets = self._distributed.cell_nodes(facets)[
            :, _columns_on_sides(facets, middle)[:, 0]
        ]
        for side, points in enumerate(lagrange.side_points(lagrange.lobatto(order))):
            velocity = self.plane.jacobians(points, self.cells) @ (points[-1] - points[0])
            lengths = np.linalg.norm(velocity, axis=-1).max(axis=1)
            self.facet_length.dat.data_wo_with_halos[cell_facets[:, side]] = lengths
        self._edge_facets = self._along_edges(facets, middle)[:, 0]

    def set_anchoring_strength(self, strength: Floats) -> None:
        """Set W on each boundary edge. Where it is infinite Q is fixed, and there is no term."""
        weak = np.where(np.isfinite(strength), strength, 0.0)[self.edges]
        self.strength.dat.data_wo_with_halos[self._edge_facets] = weak

    def _choose_unknowns(self, problem: Problem) -> None:
        """Find which entries of a state the walls leave free, and number them across the ranks."""
        anchored = problem.walls.anchored
        fixed = np.zeros((len(self.nodal_function.dat.data_ro_with_halos), N_FIELDS))
        fixed[self.edge_nodes[anchored[self.edges]], 0] = 1
        fixed[self.edge_nodes[np.isinf(problem.walls.strength[self.edges])], 1:] = 1
        moving_slope = np.isnan(problem.walls.fixed_slope()).astype(float)
        self.unknowns = np.flatnonzero(self.state(1 - fixed, moving_slope))
        self.component = np.searchsorted(
            [self.node_count, N_FIELDS * self.node_count], self.unknowns, side="right"
        )
        """For each unknown, 0 if it is a value of c, 1 of q, 2 of g."""
        places = np.arange(N_FIELDS * self.node_count).reshape(-1, N_FIELDS)
        places = np.concatenate([places[:, 0], places[:, 1:].ravel()])
        self._nodal_order = np.argsort(places)
        self._nodal_unknowns = places[self.unknowns[self.unknowns < len(places)]]
        count = len(self.unknowns)
        self._numbers = self.padded(np.arange(count) + self.comm.scan(count) - count + 1.0) - 1
        self.unknown_numbers = self.nodal(self._numbers).astype(PETSc.IntType)
        """A nodal array of each value's row in the matrices, or −1 if a wall fixes it."""

    def padded(self, v: Floats) -> Floats:
        """Return a vector of the unknowns laid out as a state, with zeros elsewhere."""
        change = np.zeros(self.size)
        change[self.unknowns] = v
        return change

    def vector(self, form: Form) -> Floats:
        """Assemble a linear form, and return it laid out as a state."""
        dual = get_assembler(form).assemble(self._dual)
        return np.concatenate([dat.data_ro.ravel() for dat in dual.dat])

    def field_numbers(self) -> list[Ints]:
        """Return the row in the matrices of each local value of c, q and g, or −1 if it has none.

        Each of the three arrays has a row for each of that field's nodes, the halo's included.
        """
        self.load(self._numbers, self._scratch)
        return [
            dat.data_ro_with_halos.reshape(-1, dat.cdim).astype(PETSc.IntType)
            for dat in self._scratch.dat
        ]

    def summed(self, nodal: Floats) -> Floats:
        """Add up every rank's contributions to a nodal array, and return them on the unknowns."""
        if self.comm.size > 1:
            dat = self.nodal_function.dat
            dat.data_wo_with_halos[:] = nodal
            dat.local_to_global_begin(op2.INC)
            dat.local_to_global_end(op2.INC)
            nodal = dat.data_ro
        inside = nodal.take(self._nodal_unknowns)
        return np.concatenate([inside, np.zeros(len(self.unknowns) - len(inside))])

    def quadrature_points(self) -> Floats:
        """Return the quadrature points' positions, in the shape (owned cells, points, 2)."""
        return self.plane.positions(np.array(self.rule.point_set.points), self.cells[: self.owned])

    def quadrature_weights(self) -> Floats:
        """Return the quadrature weights times the Jacobians, in the shape (owned cells, points)."""
        jacobians = self.plane.jacobians(
            np.array(self.rule.point_set.points), self.cells[: self.owned]
        )
        return self.rule.weights * determinant(jacobians)

    def unknown_positions(self) -> Floats:
        """Return the position of each unknown, in the shape (unknowns, 2)."""
        points = self.plane.positions(self.reference, self.cells)
        on_wall = self.plane.wall_points(lagrange.gauss(self.degree)[0])
        along = [
            self.state(self.scatter(points[..., [axis] * N_FIELDS]), on_wall[..., axis])
            for axis in (0, 1)
        ]
        return np.column_stack(along)[self.unknowns]

    def tabulate(self, points: Floats) -> Floats:
        """Return the matrix from a cell's nodal values to those at `points` of the
        reference cell."""
        return lagrange.basis(self.degree, points) @ self.to_lattice

    def evaluate(self, u: Floats, table: Floats) -> Floats:
        """Return u at the points of the matrix `table`, in the shape (owned cells, points, 3)."""
        return np.concatenate(list(self.evaluate_batches(u, table)))

    def evaluate_batches(self, u: Floats, table: Floats) -> Iterator[Floats]:
        """Yield what `evaluate` returns, a batch of cells at a time."""
        by_field = self.nodal(u).T.copy()
        return (
            np.moveaxis(by_field.take(self.cell_nodes[cells], axis=1) @ table.T, 0, -1)
            for cells in self.batches
        )

    def nodal(self, u: Floats) -> Floats:
        """Return the state u as a nodal array."""
        owned = u.take(self._nodal_order).reshape(-1, N_FIELDS)
        return self.with_halo(owned) if self.comm.size > 1 else owned

    def with_halo(self, nodal: Floats) -> Floats:
        """Return a nodal array with its halo's rows taken from the ranks that own them."""
        self.nodal_function.dat.data_wo[:] = nodal[: self.node_count]
        return self.nodal_function.dat.data_ro_with_halos.copy()

    def wall_slope(self, u: Floats) -> Floats:
        """Return g at the Gauss points of every rank's boundary edges, in the shape (edges, k)."""
        self.load(u, self._scratch)
        mine = self.owns_edge
        slope = np.zeros((len(self.plane.edges), self.degree))
        slope[self.edges[mine]] = self._scratch.dat[2].data_ro_with_halos[self._edge_slopes[mine]]
        self.comm.Allreduce(MPI.IN_PLACE, slope)
        return slope

    def state(self, nodal: Floats, wall_slope: Floats) -> Floats:
        """Return the state with these values. It is the inverse of `nodal` and `wall_slope`."""
        n = self.node_count
        g = np.zeros(self._scratch.dat[2].dataset.total_size)
        g[self._edge_slopes] = wall_slope[self.edges]
        return np.concatenate([nodal[:n, 0], nodal[:n, 1:].ravel(), g[: self.size - N_FIELDS * n]])

    def restore(self, fields: Fields) -> Floats:
        """Return the state that has these fields, which must be of this mesh and degree."""
        at_nodes = lagrange.basis(self.degree, self.reference) @ fields.values[self.cells]
        return self.state(self.scatter(at_nodes), fields.wall_slope)

    def scatter(self, cell_values: Floats) -> Floats:
        """Return the nodal array of values (local cells, nodes, 3) that agree where cells meet."""
        nodal = np.zeros_like(self.nodal_function.dat.data_ro_with_halos)
        nodal[self.cell_nodes] = cell_values
        return self.with_halo(nodal)

    def edge_function(self, values: Floats | Bools) -> fd.Function:
        """Return the function on the facets that has `values` (edges, m) on the boundary.

        They are at m Gauss points of each edge. It is zero on the inner facets.
        """
        count = values.shape[1]
        space = fd.FunctionSpace(self.mesh, "HDiv Trace", count - 1, variant="spectral")
        function, nodes = fd.Function(space), self._along_edges(space, lagrange.gauss(count)[0])
        function.dat.data_wo_with_halos[nodes] = values[self.edges]
        return function

    def cell_function(self, values: Floats) -> fd.Function:
        """Return the discontinuous function with `values` (local cells, lattice nodes, m)."""
        space = fd.VectorFunctionSpace(self.mesh, "DG", self.degree, dim=values.shape[-1])
        function, nodes = fd.Function(space), self._distributed.cell_nodes(space)
        at_nodes = lagrange.basis(self.degree, reference_nodes(space)) @ values
        function.dat.data_wo_with_halos[nodes] = at_nodes
        return function

    def load(self, u: Floats, function: fd.Function) -> None:
        """Copy the state u into a Firedrake function of the mixed space."""
        parts = np.split(u, [self.node_count, N_FIELDS * self.node_count])
        for dat, part in zip(function.dat, parts, strict=True):
            dat.data_wo.reshape(-1)[:] = part


def _columns_on_sides(space: fd.FunctionSpace, parameters: Floats) -> Ints:
    """Return which of a cell's nodes lie at `parameters` along each of its sides, a row each."""
    offsets = lagrange.side_points(parameters)[:, :, None] - reference_nodes(space)
    distance = np.abs(offsets).sum(axis=-1)
    assert distance.min(axis=-1).max() < 1e-12, "the element's nodes are not where we expect"
    return distance.argmin(axis=-1)
