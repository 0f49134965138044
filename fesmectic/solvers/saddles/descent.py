"""Minimisation within a trust radius by preconditioned L-BFGS, freely or on a hyperplane.

The preconditioner is the factored K = E″ + shift·M, with a shift just large enough to make it
positive definite. On a hyperplane only K's restriction must be definite, so near a saddle the shift
can be tiny and the steps are nearly Newton's. The path's length is limited, so that the descent
stays in the basin in which it began. See Nocedal and Wright, Numerical Optimization, 7.2 and 16.2.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from fesmectic.arrays import Floats
from fesmectic.line_search import LineSearchOptions, Trial, backtrack
from fesmectic.solvers.eigenvalues import NEUTRAL_RATE
from fesmectic.solvers.lbfgs import lbfgs
from fesmectic.solvers.protocol import HessianInverse
from fesmectic.solvers.saddles.surface import (
    Configuration,
    InverseOperator,
    WeightedNorm,
    displaced,
)
from fesmectic.solvers.shift import ShiftOptions, definite_shift


@dataclass(frozen=True)
class DescentOptions:
    """How the shift follows the steps, and when a minimisation ends."""

    first_shift: float = 1e-2
    """Small beside a smectic's stiff modes, and large enough for most starts near a minimum."""

    shift: ShiftOptions = ShiftOptions(growth=4.0, least_after_failure=1e-5)
    """The shift falls by the same factor after a success. It recovers in small steps, because it
    hides every mode that is softer than itself, and a saddle's own may be very soft."""

    line_search: LineSearchOptions = LineSearchOptions(contraction=(0.1, 0.5), shortest=1e-8)
    """A direction that fails at so small a step needs a new factorisation, not a smaller step."""

    energy_rounding: float = 1e-13
    """A rise by less than this share of the energy is put down to rounding."""

    converged_slope: float = 1e-8
    """The iterations end once the slope has fallen to this share of the first."""

    long_step: float = 2.0
    """If the first step is so many trust radii long, the next shift is not lowered; at twice that,
    it is doubled. A larger shift bends a step that is cut short towards the gradient flow."""

    spent_radius: float = 1e-6
    """The trust radius is used up when less than this share of a step is left of it."""


OPTIONS = DescentOptions()


class HyperplaneInverse:
    """K⁻¹ restricted to the steps v with normal·v = 0, by a Schur complement.

    response    K⁻¹ normal: how the minimum on the hyperplane moves as the hyperplane does
    compliance  normal·K⁻¹ normal, the inverse of K's curvature along that response
    index       the number of K's negative directions that lie within the hyperplane
    """

    def __init__(self, norm: WeightedNorm, inverse: InverseOperator, normal: Floats) -> None:
        self._dot, self._unrestricted = norm.surface.dot, inverse
        self.response = inverse(normal)
        self.compliance = self._dot(normal, self.response)
        # By Haynsworth's inertia formula, a negative compliance removes one negative direction.
        self.index = inverse.index - (self.compliance < 0)

    def __call__(self, force: Floats) -> Floats:
        """Return the step within the hyperplane that balances this force."""
        multiplier = self._dot(force, self.response) / self.compliance
        return self._unrestricted(force) - multiplier * self.response


class LocalMinimiser(ExitStack):
    """Holds one factorisation of the Hessian, and minimises with it as the preconditioner.

    Use it in a `with` block. An inverse that it returns is valid until the next is asked for.
    """

    def __init__(self, norm: WeightedNorm, shift: float = OPTIONS.first_shift) -> None:
        super().__init__()
        self.norm, self.shift = norm, shift
        self._may_lower_shift = True
        self._factor: HessianInverse | None = None

    def factor(self, u: Floats, shift: float) -> InverseOperator:
        """Return the inverse of E″(u) + shift·M, which may be indefinite."""
        self._factored_at = u
        if self._factor is None:
            self._factor = self.enter_context(self.norm.surface.hessian_inverse(u, shift))
        else:
            self._factor.factor(u, shift)
        return self._factor

    def preconditioner(self, u: Floats) -> InverseOperator:
        """Return K⁻¹ at u, with a shift that makes it positive definite."""

        def is_definite(shift: float) -> bool:
            if self._factor is None:
                return self.factor(u, shift).index == 0
            return self._factor.is_definite(u, shift)

        self._choose_shift(is_definite)
        assert self._factor is not None
        return self._factor

    def restricted_preconditioner(
        self,
        u: Floats,
        restrict: Callable[[InverseOperator], HyperplaneInverse],
        held: Sequence[Floats] = (),
        reuse_within: float = 0,
    ) -> HyperplaneInverse:
        """Return `restrict(K⁻¹)` at u, with a shift that makes it positive definite.

        Its steps are also orthogonal to the `held` modes. The last factorisation serves again if it
        was made less than `reuse_within` from u.
        """
        planes: list[HyperplaneInverse] = []

        def is_definite(inverse: InverseOperator) -> bool:
            # A hyperplane removes at most one negative direction.
            if inverse.index > 1 + len(held):
                return False
            for mode in held:
                inverse = HyperplaneInverse(self.norm, inverse, self.norm.dual(mode))
            planes.append(restrict(inverse))
            return planes[-1].index == 0

        is_near = reuse_within and self._factor and self.norm(u - self._factored_at) < reuse_within
        if not (is_near and self._factor and is_definite(self._factor)):
            self._choose_shift(lambda shift: is_definite(self.factor(u, shift)))
        return planes[-1]

    def _choose_shift(self, is_definite: Callable[[float], bool]) -> None:
        """Lower the shift if the last steps allow that, and raise it until `is_definite(shift)`."""
        if self._may_lower_shift:
            self.shift = max(self.shift / OPTIONS.shift.growth, NEUTRAL_RATE)
        tried_first, self.shift = self.shift, definite_shift(is_definite, self.shift, OPTIONS.shift)
        self._may_lower_shift = self.shift == tried_first

    def minimise(
        self, start: Configuration, preconditioner: InverseOperator, iterations: int, radius: float
    ) -> Configuration:
        """Take at most so many L-BFGS iterations, along a path no longer than `radius`."""
        objective, point = _EnergyWithinRadius(self.norm, radius), start
        for trial in lbfgs(objective, start, preconditioner, iterations):
            point = trial.point
            if objective.is_spent:
                break
        if objective.first_length > OPTIONS.long_step * radius:
            self._may_lower_shift = False
            self.shift *= 2 if objective.first_length > 2 * OPTIONS.long_step * radius else 1
        return point


class _EnergyWithinRadius:
    """The energy as an `lbfgs.Objective`, whose steps together go no further than `radius`.

    `first_length` is the length of the first direction, before the radius cut it.
    """

    def __init__(self, norm: WeightedNorm, radius: float) -> None:
        self._norm, self._surface, self._radius_left = norm, norm.surface, radius
        self._first_slope, self.first_length, self.is_spent = 0.0, 0.0, False

    def gradient(self, point: Configuration) -> Floats:
        return self._surface.gradient(point.u)

    def sum_over_ranks(self, own: Floats) -> Floats:
        return self._surface.sum_over_ranks(own)

    def secant_change(self, step: Floats, y: Floats) -> Floats | None:
        """Skip the update where the energy curves downwards, as it does across a ridge."""
        return y if self._surface.dot(y, step) > 0 else None

    def search(
        self, point: Configuration, direction: Floats, slope: float
    ) -> Trial[Configuration] | None:
        """Backtrack from the longest step that the radius and the admissible set allow."""
        surface, length = self._surface, self._norm(direction)
        if not self.first_length:
            self._first_slope, self.first_length = slope, length
        if not length > 0 or slope > OPTIONS.converged_slope * self._first_slope:
            return None

        def evaluate(fraction: float) -> Trial[Configuration]:
            after = displaced(surface, point.u, fraction * direction)
            return Trial(after, fraction, after.energy - point.energy, fraction * slope)

        longest = min(1.0, self._radius_left / length)
        longest *= surface.feasible_fraction(point.u, longest * direction)
        rounding = OPTIONS.energy_rounding * abs(point.energy)
        if trial := backtrack(evaluate, longest, rounding, OPTIONS.line_search):
            self._radius_left -= trial.step_fraction * length
            self.is_spent = self._radius_left < OPTIONS.spent_radius * length
        return trial
