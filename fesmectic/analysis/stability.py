"""Whether a state is a minimum, from the lowest modes of the energy's Hessian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.fields.base import Fields
from fesmectic.stepping.protocol import Discretisation

NEUTRAL_RATE = 1e-6
"""A mode that grows or decays more slowly than this counts as doing neither."""

_PINNED_RATE = 2e-3
"""The most that a mesh, which is never quite round, may give to a rotation's eigenvalue."""


@dataclass(frozen=True, eq=False)
class Stability:
    """Each eigenvalue is its mode's decay rate: "stable", "unstable", "rotation" or "neutral"."""

    eigenvalues: Floats
    kinds: list[str]
    modes: list[Floats]

    @property
    def stable(self) -> bool:
        return "unstable" not in self.kinds


def stability(discretisation: Discretisation, u: Floats, count: int) -> Stability:
    """The lowest `count` modes. Two or more are needed to see past a rotation."""
    eigenvalues, modes = discretisation.lowest_modes(u, count)
    kinds = [
        "neutral" if abs(rate) < NEUTRAL_RATE else "unstable" if rate < 0 else "stable"
        for rate in eigenvalues
    ]
    slow = np.flatnonzero(np.abs(eigenvalues) < _PINNED_RATE)
    if len(slow) and (centre := _centre_of_symmetry(discretisation)) is not None:
        fields = discretisation.fields(u)
        for index in slow:
            # The modes are orthogonal, so at most one holds more than half of the rotation.
            if (
                _likeness_to_rotation(fields, discretisation.fields(modes[index]), centre) ** 2
                > 0.5
            ):
                kinds[index] = "rotation"
    return Stability(eigenvalues, kinds, modes)


def _centre_of_symmetry(discretisation: Discretisation) -> Floats | None:
    """The centre of a disk or an annulus whose anchoring turns with it; else None."""
    mesh, walls = discretisation.problem.mesh, discretisation.problem.walls
    corners = mesh.vertices[mesh.edge_vertices[:, 0]]
    design = np.column_stack([2 * corners, np.ones(len(corners))])[: mesh.loops[1]]
    centre = np.linalg.lstsq(design, (corners[: mesh.loops[1]] ** 2).sum(axis=1))[0][:2]
    z = (corners - centre) @ [1, 1j]
    c, q11, q12 = (walls.values[:, 0] * walls.anchored[:, None]).T
    polar_q = (q11 + 1j * q12) * np.exp(-2j * np.angle(z))
    scale = discretisation.problem.concentration
    for loop in map(slice, mesh.loops[:-1], mesh.loops[1:]):
        parts = (np.abs(z[loop]) / np.abs(z).max(), c[loop] / scale, polar_q[loop] / scale)
        if len(z[loop]) < 8 or any(np.abs(part - part.mean()).max() > 0.01 for part in parts):
            return None
    return centre


def _likeness_to_rotation(fields: Fields, mode: Fields, centre: Floats) -> float:
    """|cos| of the angle between a mode and the change that a small rigid rotation makes."""
    points, weights, change = mode.quadrature()

    def rotated(angle: float) -> Floats:
        z = (points - centre) @ [1, 1j] * np.exp(-1j * angle)
        c, q11, q12 = fields.sample(centre + np.column_stack([z.real, z.imag]), extend=True).T
        q = (q11 + 1j * q12) * np.exp(2j * angle)
        return np.column_stack([c, q.real, q.imag])

    def inner(first: Floats, second: Floats) -> float:
        return float(weights @ (first * second) @ [1, 2, 2])

    turn = rotated(1e-3) - rotated(-1e-3)
    return abs(inner(turn, change)) / np.sqrt(inner(turn, turn) * inner(change, change) + 1e-300)


def leave_saddle(discretisation: Discretisation, u: Floats, found: Stability) -> Floats | None:
    """The lowest state seen along the most unstable mode, either way; None if none is lower."""
    mode = found.modes[found.kinds.index("unstable")]
    size = discretisation.problem.concentration * np.sqrt(discretisation.area)
    lowest, best = 0.0, None
    for amplitude in np.outer(0.1 * size * 0.5 ** np.arange(12), [1, -1]).ravel():
        change = amplitude * mode
        if discretisation.feasible_fraction(u, change) == 1:
            fall = discretisation.energy_change(u, change)
            if fall < lowest:
                lowest, best = fall, u + change
    return best
