"""What a state must obey: its mass, a box at the nodes, and the cone at the quadrature points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from fesmectic.arrays import Bools, Floats
from fesmectic.fe.operators import Operators
from fesmectic.model.admissible import feasible_fraction, margin

KEEP = 0.1
"""The share of its distance to the edge of the set that a quadrature point keeps in one move."""

_ON_BOUND = 1e-8
"""PETSc's own tolerance for an unknown on its bound."""


class Constraints:
    """The box is 0 ≤ c ≤ M and |q11|, |q12| ≤ M/2. Only on a coarse mesh does a node reach it."""

    def __init__(self, operators: Operators) -> None:
        self._operators, self._space = operators, operators.space
        self._saturation = M = operators.coefficients.M
        component = self._space.component
        self.lower = np.array([0.0, -M / 2, -np.inf])[component]
        self.upper = np.array([M, M / 2, np.inf])[component]
        self.weights = operators.mass_weights[self._space.unknowns]
        self._is_c = component == 0

    def _loose(self, x: Floats) -> Bools:
        """The values of c that are off their bounds."""
        return self._is_c & (x > self.lower + _ON_BOUND) & (x < self.upper - _ON_BOUND)

    def mean_free(self, gradient: Floats, u: Floats) -> Floats:
        """gradient − μ w, where μ is the mean chemical potential: the paper's projection 𝒢."""
        loose = self._loose(u[self._space.unknowns])
        sums = np.array([gradient @ loose, self.weights @ loose])
        self._space.comm.Allreduce(MPI.IN_PLACE, sums)
        return gradient - sums[0] / sums[1] * self.weights

    def held(self, gradient: Floats, u: Floats) -> Bools:
        """The active set: unknowns on a bound that the gradient pushes them against."""
        x = u[self._space.unknowns]
        return ((x <= self.lower + _ON_BOUND) & (gradient > 0)) | (
            (x >= self.upper - _ON_BOUND) & (gradient < 0)
        )

    def projected(self, u: Floats) -> Floats:
        """u in the box and with the right mass, by a constant added to c.

        Unless a node is on the box, this only keeps rounding from drifting the mass.
        """
        operators, unknowns = self._operators, self._space.unknowns
        u, x = u.copy(), u[unknowns]
        for _ in range(50):
            u[unknowns] = x = np.clip(x, self.lower, self.upper)
            missing = operators.mass - operators.dot(operators.mass_weights, u)
            if abs(missing) <= 2e-15 * operators.mass:
                break
            loose = self._loose(x)
            if operators.dot(self.weights, loose) < operators.area / 100:
                loose = self._is_c  # a wild trial has put nearly every node on the box
            x = x + missing / operators.dot(self.weights, loose) * loose
        return u

    def at_quadrature(self, u: Floats) -> Iterator[Floats]:
        return self._space.evaluate_batches(u, self._space.at_quadrature)

    def least_margin(self, u: Floats) -> float:
        margins = [margin(v, self._saturation).min(initial=np.inf) for v in self.at_quadrature(u)]
        return self._operators.least(np.nan_to_num(margins, nan=-np.inf).min())

    def fraction(self, u: Floats, change: Floats) -> float:
        """How much of `change` every quadrature point, on every rank, can take."""
        batches = zip(self.at_quadrature(u), self.at_quadrature(change), strict=True)
        fractions = (feasible_fraction(*batch, self._saturation, KEEP) for batch in batches)
        return self._operators.least(min(fractions))
