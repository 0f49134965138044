"""What the walls do to the fields, edge by edge, as a discretisation takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import Bools, Floats
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.model.energy import EnergyTerm
from fesmectic.problem.walls.energy import WallEnergy
from fesmectic.problem.walls.hard import HardWalls

ARRAYS = ("values", "strength", "anchored", "hardness")
"""The attributes of `WallData` that have a row for each boundary edge."""


@dataclass(frozen=True, eq=False)
class WallData:
    """The anchoring of each of a mesh's boundary edges.

    values    shape (edges, degree + 1, 3): admissible (c, q11, q12) at the edge's Gauss-Lobatto
              points. Two anchored edges agree at the vertex that they share.
    strength  W in W ∫ |Q − Qwall|². It is inf where Q is fixed, and 0 where Q is free.
    anchored  whether c is fixed. If it is not, ∂n c = 0 and the edge's `values` are unused.
    hardness  the strength of a hard wall, and 0 on any other
    energies  the surface densities that the user gave
    slope     shape (edges, degree): ∂n c at the Gauss points where that is fixed as well as c, and
              nan elsewhere. Only a subdomain has it, and that is never stored.
    """

    values: Floats
    strength: Floats
    anchored: Bools
    hardness: Floats
    energies: tuple[WallEnergy, ...] = ()
    slope: Floats | None = None

    def fixed_slope(self) -> Floats:
        """Return ∂n c at each edge's Gauss points, with nan wherever it is an unknown."""
        if self.slope is not None:
            return np.where(self.anchored[:, None], self.slope, 0.0)
        return np.where(self.anchored[:, None], np.nan, np.zeros(self.values.shape[1] - 1))

    @property
    def has_weak_anchoring(self) -> bool:
        return bool((np.isfinite(self.strength) & (self.strength > 0)).any())

    def terms(self, mesh: PlaneMesh) -> tuple[EnergyTerm, ...]:
        """Return the terms that these walls add to the paper's energy."""
        hard = [HardWalls(mesh=mesh, hardness=self.hardness)] if self.hardness.any() else []
        return (*hard, *self.energies)

    def is_same_as(self, other: WallData) -> bool:
        """Return whether the two anchor every edge alike, up to rounding."""
        arrays = [(getattr(self, name), getattr(other, name)) for name in ARRAYS]
        return (
            all(a.shape == b.shape and np.allclose(a, b, 1e-12, 1e-12) for a, b in arrays)
            and len(self.energies) == len(other.energies)
            and all(
                own.edges == theirs.edges and own.has_density_of(theirs)
                for own, theirs in zip(self.energies, other.energies, strict=True)
            )
        )
