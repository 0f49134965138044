"""A finite-element solution as data: fields that are a polynomial on each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import N_FIELDS, Floats, Ints
from fesmectic.fields.base import Triangulated
from fesmectic.fields.locate import BATCH, locator
from fesmectic.geometry import lagrange, periodic
from fesmectic.geometry.mesh import PlaneMesh


@dataclass(frozen=True, eq=False)
class CellFields:
    """Continuous piecewise polynomials c, q11 and q12, all of one degree.

    values      (cells, nodes, 3), at each cell's equally spaced nodes, `lagrange.lattice(degree)`
    wall_slope  (edges, degree): ∂n c at each boundary edge's Gauss points
    """

    mesh: PlaneMesh
    values: Floats
    wall_slope: Floats

    @property
    def degree(self) -> int:
        """The polynomials' degree."""
        return lagrange.degree_of(self.values.shape[1])

    def sample(self, points: Floats, extend: bool = False) -> Floats:
        """Return the values (n, 3) at `points` (n, 2).

        A point outside the container gets nan, or with `extend` the values at the nearest point of
        the wall. Along a periodic axis the fields repeat, so no point is outside.
        """
        return self.at(*self.locate(points, extend))

    def locate(self, points: Floats, extend: bool = False) -> tuple[Ints, Floats]:
        """Return the cells and the reference coordinates at which `sample` takes these points."""
        points = periodic.wrapped(self.mesh, np.reshape(points, (-1, 2)))
        return locator(self.mesh).locate(points, extend)

    def at(self, cells: Ints, reference: Floats) -> Floats:
        """Return the values (n, 3) at points that have been located; nan where the cell is −1."""
        values = np.full((len(cells), N_FIELDS), np.nan)
        inside = np.flatnonzero(cells >= 0)
        for start in range(0, len(inside), BATCH):
            batch = inside[start : start + BATCH]
            basis = lagrange.basis(self.degree, reference[batch])
            values[batch] = (basis[:, None] @ self.values[cells[batch]])[:, 0]
        return values

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Return the points, weights and values of a rule that is exact for the fields' squares."""
        count = self.degree + self.mesh.order
        points, weights = self.mesh.quadrature(count)
        values = lagrange.basis(self.degree, lagrange.triangle_rule(count)[0]) @ self.values
        return points.reshape(-1, 2), weights.ravel(), values.reshape(-1, N_FIELDS)

    def shared_nodes(self) -> tuple[Floats, Ints, Floats]:
        """Return the nodes with those that cells share listed once.

        The three arrays are their positions (n, 2), each cell's node numbers (cells, nodes), and
        their values (n, 3).
        """
        numbers = _node_numbers(self.mesh, self.degree)
        points, values = np.empty((numbers.max() + 1, 2)), np.empty((numbers.max() + 1, N_FIELDS))
        points[numbers] = self.mesh.positions(lagrange.lattice(self.degree))
        values[numbers] = self.values
        return points, numbers, values

    def triangulated(self) -> Triangulated:
        """Return the nodes and their values, with each cell cut into degree² triangles."""
        points, numbers, values = self.shared_nodes()
        triangles = numbers[:, lagrange.lattice_triangles(self.degree)].reshape(-1, 3)
        return Triangulated(points, triangles, values)


def _node_numbers(mesh: PlaneMesh, degree: int) -> Ints:
    """Return global numbers (cells, nodes) for the nodes, which agree where cells meet.

    The vertices are numbered first, then the nodes within sides, then those within cells.
    """
    start, end = mesh.triangles.astype(np.int64), np.roll(mesh.triangles, -1, axis=1)
    vertices = len(mesh.vertices)
    keys = np.minimum(start, end) * vertices + np.maximum(start, end)
    side_number = np.unique(keys, return_inverse=True)[1].reshape(-1, 3)
    next_number = vertices + (side_number.max() + 1) * (degree - 1)
    columns = []
    for i, j in lagrange.lattice_indices(degree).tolist():
        # A node's barycentric weights show whether it is a vertex, on a side, or inside.
        weights = [degree - i - j, i, j]
        if degree in weights:
            columns.append(start[:, weights.index(degree)])
        elif 0 in weights:
            side = (weights.index(0) + 1) % 3
            along = np.where(start[:, side] < end[:, side], degree - weights[side], weights[side])
            columns.append(vertices + side_number[:, side] * (degree - 1) + along - 1)
        else:
            columns.append(next_number + np.arange(mesh.cells))
            next_number += mesh.cells
    return np.stack(columns, axis=1)
