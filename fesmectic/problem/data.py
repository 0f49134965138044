"""What a discretisation is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from fesmectic.arrays import Bools, Floats
from fesmectic.fields.base import Fields
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.model.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class WallData:
    """The anchoring of each of a mesh's boundary edges.

    values    (edges, degree + 1, 3): admissible (c, q11, q12) at `lagrange.lobatto(degree)` along
              the edge. Two anchored edges agree at the vertex they share. Unused on a free edge.
    strength  (edges,): W in W ∫ |Q − Qwall|²; inf where Q is fixed, 0 on a free edge
    anchored  (edges,): whether c is fixed. If not, the edge is free and ∂n c = 0.
    """

    values: Floats
    strength: Floats
    anchored: Bools


@dataclass(frozen=True, eq=False)
class Problem:
    """The energy, the container and its walls. `degree` is 1 for finite differences."""

    coefficients: Coefficients
    concentration: float
    mesh: PlaneMesh
    walls: WallData
    degree: int


@dataclass(frozen=True, eq=False)
class StartData:
    """The start as given, before the walls' values and the mass are imposed.

    values      points (n, 2) → admissible (n, 3). A function of position alone, so it does not
                depend on the rank count. Raises InputError where the user's start is inadmissible.
    wall_slope  parameters (m,) → ∂n c at `mesh.wall_points(parameters)`, shape (edges, m)
    earlier     the stored fields that the start equals, if it is an unperturbed earlier result
    """

    values: Callable[[Floats], Floats]
    wall_slope: Callable[[Floats], Floats]
    earlier: Fields | None = None
