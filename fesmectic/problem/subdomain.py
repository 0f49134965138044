"""Restricts a finite-element problem to a disk within its container, holding the rest of a state.

The subdomain keeps the container's own cells. Where it meets the container's walls it has their
anchoring. Where it was cut out, c, ∂n c and Q are fixed at the state's values, and so is the mass
within it. So a minimum of the whole problem is a minimum of this one too, but for the reach of
any hard wall beyond the cut.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fesmectic.arrays import Floats, Ints
from fesmectic.errors import InputError
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.geometry import lagrange, plane
from fesmectic.geometry.assembly import assemble
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.problem.data import Problem
from fesmectic.problem.starts.start_pattern import normal_slope
from fesmectic.problem.walls.data import WallData

CUT = "cut"
"""The name of the subdomain's wall that lies inside the container."""


def restricted(problem: Problem, state: Fields, centre: Floats, radius: float) -> Problem:
    """Return the problem on the cells that reach within `radius` of `centre`.

    `state` is a state of the whole problem, which must not be periodic. Raises InputError if those
    cells make no valid mesh, as when two of them meet only at a vertex.
    """
    whole, cells = problem.mesh, _cells_around(problem.mesh, centre, radius)
    is_curved = np.isin(cells, whole.curved)
    curving = np.flatnonzero(is_curved), whole.nodes(cells[is_curved])
    mesh = assemble(whole.vertices, whole.triangles[cells], {}, curving)

    # `assemble` keeps the order of the cells and of their sides, so each edge can be traced back.
    number_of_side = np.full((whole.cells, 3), -1)
    number_of_side[tuple(whole.edges.T)] = np.arange(len(whole.edges))
    origin = number_of_side[cells[mesh.edges[:, 0]], mesh.edges[:, 1]]
    mesh = replace(mesh, walls=mesh.walls | {CUT: np.flatnonzero(origin < 0)})
    inside = CellFields(mesh, state.values[cells], state.wall_slope[origin])
    walls = _walls(problem.walls, origin, inside)

    _, weights, values = inside.quadrature()
    of_old_walls = {term.name for term in problem.walls.terms(whole)}
    terms = [term for term in problem.model.terms if term.name not in of_old_walls]
    model = replace(
        problem.model,
        concentration=float(np.average(values[:, 0], weights=weights)),
        terms=(*terms, *walls.terms(mesh)),
    )
    return replace(problem, model=model, mesh=mesh, walls=walls)


def _cells_around(mesh: PlaneMesh, centre: Floats, radius: float) -> Ints:
    """Return the cells with a vertex in the disk, less any that a hole parts from its centre.

    A cell with two sides on the cut is left out too, since `wall_trace` would change its values.
    """
    distances = np.linalg.norm(mesh.vertices - centre, axis=1)[mesh.triangles]
    keys = plane.edge_keys(plane.sides(mesh.triangles).reshape(-1, 2))
    places = np.repeat(np.arange(mesh.cells), 3), np.unique(keys, return_inverse=True)[1]
    has_side = coo_array((np.ones(len(keys)), places)).tocsr()
    adjacent = has_side @ has_side.T
    adjacent.setdiag(0)
    is_inside = distances.min(axis=1) < radius
    while (is_ear := is_inside & (adjacent @ is_inside < 2) & (adjacent @ ~is_inside > 0)).any():
        is_inside &= ~is_ear
    if not len(cells := np.flatnonzero(is_inside)):
        raise InputError("the container is too narrow there to cut a subdomain from it.")
    pieces = connected_components(adjacent[cells][:, cells])[1]
    return cells[pieces == pieces[distances[cells].sum(axis=1).argmin()]]


def _walls(whole: WallData, origin: Ints, inside: CellFields) -> WallData:
    """Return the subdomain's walls. `origin` is each edge's number in the whole mesh, or −1."""
    is_cut, degree = origin < 0, inside.degree
    cells, sides = inside.mesh.edges.T
    on_edges = lagrange.basis(degree, lagrange.side_points(lagrange.lobatto(degree))[sides])

    def c(points: Floats) -> Floats:
        return inside.sample(points, extend=True)[:, 0].reshape(points.shape[:-1])

    slope = normal_slope(c, inside.mesh, lagrange.gauss(degree)[0], np.inf)
    energies = (
        replace(term, edges=tuple(np.flatnonzero(np.isin(origin, term.edges)).tolist()))
        for term in whole.energies
    )
    return WallData(
        np.where(is_cut[:, None, None], on_edges @ inside.values[cells], whole.values[origin]),
        np.where(is_cut, np.inf, whole.strength[origin]),
        is_cut | whole.anchored[origin],
        np.where(is_cut, 0.0, whole.hardness[origin]),
        tuple(term for term in energies if term.edges),
        np.where(is_cut[:, None], slope, np.nan),
    )
