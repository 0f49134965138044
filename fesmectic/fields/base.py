"""What either method's answer offers to pictures, analysis and storage."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from fesmectic.arrays import Floats, Ints
from fesmectic.geometry.mesh import PlaneMesh


class Triangulated(NamedTuple):
    """The fields' nodes, each once, joined by straight anticlockwise triangles."""

    points: Floats
    triangles: Ints
    values: Floats


class Fields(Protocol):
    """c, q11 and q12 (the last axis of all values) over a mesh, and ∂n c on its wall.

    `wall_slope` has a row for each of `mesh.edges`: the values at the edge's `degree` Gauss
    points for finite elements, and at its two ends for finite differences.
    """

    @property
    def mesh(self) -> PlaneMesh: ...

    @property
    def values(self) -> Floats: ...

    @property
    def wall_slope(self) -> Floats: ...

    def sample(self, points: Floats, extend: bool = False) -> Floats:
        """Shape (n, 3) from (n, 2). Outside: nan, or with `extend` the nearest wall point's."""

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Points (n, 2), weights (n,) and values (n, 3), for integrals over the container."""

    def triangulated(self) -> Triangulated: ...
