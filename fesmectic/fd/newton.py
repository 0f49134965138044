"""The paper's damped Newton method, for F(u) = E(u) + ½ Σ stiffness (u − anchor)² at fixed mass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.errors import SolverError
from fesmectic.fd.flow import Flow
from fesmectic.fd.linear import Factor
from fesmectic.model.admissible import feasible_fraction, margin

_TOLERANCE = 1e-11
_MAX_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class Step:
    """One step's functional F. It is `convex` if `stiffness` includes the flow's concavity."""

    flow: Flow
    anchor: Floats
    stiffness: Floats
    convex: bool

    def change(self, u: Floats, v: Floats) -> float:
        """F(u + v) − F(u)"""
        pull = self.stiffness * (u - self.anchor + v / 2)
        return self.flow.energy.change(u, v) + float(pull @ v)

    def force(self, u: Floats) -> Floats:
        """−F′(u), at fixed mass."""
        pull = self.stiffness * (u - self.anchor)
        return self.flow.projected(-self.flow.energy.gradient(u) - pull)

    def minimise(self, u: Floats) -> tuple[Floats, int]:
        """The minimiser, from the admissible u, and the number of factorisations it took."""
        flow = self.flow
        force = self.force(u)
        for count in range(1, _MAX_ITERATIONS + 1):
            factor = self._factor(u)
            v = factor.solve(force, flow.missing_mass(u))
            fraction = self._damping(u, v, slope=-float(force @ v))
            u = u + fraction * v
            force = self.force(u)
            if fraction == 1:
                # The old factors measure the error that is left, which saves a factorisation.
                v = factor.solve(force, flow.missing_mass(u))
                if self._is_negligible(u, v):
                    return u + v, count
        raise SolverError(f"Newton's method did not converge in {_MAX_ITERATIONS} iterations.")

    def _factor(self, u: Floats) -> Factor:
        """F″, or where that is indefinite, F″ plus as much of the concavity as mends it."""
        for share in (0, 1 / 16, 1 / 4, 1):
            factor = self.flow.hessian.factor(u, self.stiffness + share * self.flow.concavity)
            if self.convex or factor.is_definite():
                break
        return factor

    def _damping(self, u: Floats, v: Floats, slope: float) -> float:
        """Halve until the state is admissible, and then until F falls."""
        grid = self.flow.grid
        fraction = feasible_fraction(grid.values(u), grid.values(v), self.flow.k.M, keep=0.01)
        rounding = 1e-14 * self.flow.k.M * grid.weights.sum()
        while fraction > 1e-20:
            if self.change(u, fraction * v) <= 1e-4 * fraction * slope + rounding:
                return fraction
            fraction /= 2
        raise SolverError("Newton's method found no admissible step that lowers the energy.")

    def _is_negligible(self, u: Floats, v: Floats) -> bool:
        """Beside u, and beside each node's margin: near the edge even Newton's steps are short."""
        if not self.flow.norm(v) <= _TOLERANCE * self.flow.norm(u):
            return False
        before, after = (margin(self.flow.grid.values(w), self.flow.k.M) for w in (u, u + v))
        return bool(np.all(np.abs(after - before) <= 1e-2 * before))
