"""Cycles of L-BFGS on the finite elements' energy, for `solvers/continuation.py`.

A cycle is preconditioned by one Cholesky factor of the shifted Hessian. Its line search first
shortens a step so that it stays admissible (the fraction-to-the-boundary rule), and then
backtracks. See Nocedal and Wright, Numerical Optimization, sections 7.2 and 19.2.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import NamedTuple

from fesmectic.arrays import Floats
from fesmectic.fe.constraints import Constraints
from fesmectic.fe.hessian_factor import HessianFactor
from fesmectic.fe.nonlinear import NonlinearAt
from fesmectic.fe.operators import Operators
from fesmectic.line_search import LineSearchOptions, Trial, backtrack
from fesmectic.solvers.lbfgs import lbfgs
from fesmectic.solvers.protocol import BarrierParameters, Cycle
from fesmectic.solvers.shift import definite_shift


@dataclass(frozen=True)
class CycleOptions:
    """How long a cycle is, and how its steps are kept admissible and downhill."""

    least_iterations: int = 20
    iterations_coefficient: float = 2.8
    iterations_exponent: float = 0.22
    """A cycle on n unknowns has max(least, coefficient × n^exponent) iterations, so that they cost
    a little more than the factorisation that they share."""

    short_step_fraction: float = 0.3
    max_short_steps: float = 0.3
    """A cycle ends early once this share of its iterations took less than `short_step_fraction` of
    their steps: the factor then no longer fits the state."""

    kept_margin: float = 0.2
    """The share of its distance to the edge of the set that a point keeps in one step. A point
    that came much nearer would take many steps to leave again."""

    feasible_contraction: float = 0.7
    """The factor by which a step shrinks until it obeys that rule. Halving wastes much of it."""

    line_search: LineSearchOptions = LineSearchOptions(contraction=(0.1, 0.7))

    damping: float = 0.1
    """The share of the shift that the remembered curvatures get too, so that soft modes do not
    take over the steps while the shift is meant to hold them back."""

    tolerance_margin: float = 30.0
    """A cycle ends once its own estimate of the residual is so many times under the tolerance.
    That estimate is in the Hessian's norm, and misses the stiffest modes."""

    least_reduction: float = 1e-6
    """Nor does it end before the slope has fallen by this factor: in tiny cells a residual can be
    large while it holds next to no energy."""

    def iterations(self, unknowns: int) -> int:
        """Return the number of iterations in a full cycle."""
        scaled = self.iterations_coefficient * unknowns**self.iterations_exponent
        return max(self.least_iterations, round(scaled))


OPTIONS = CycleOptions()


class EnergyLbfgs:
    """A `protocol.QuasiNewton`. No iterate leaves the admissible set, or changes the mass.

    `poll` is called at each iteration, and may raise Interrupted.
    """

    def __init__(
        self,
        operators: Operators,
        constraints: Constraints,
        factor: HessianFactor,
        poll: Callable[[], None],
    ) -> None:
        self.operators, self.constraints, self.poll = operators, constraints, poll
        self.factor = factor
        self._iterations = OPTIONS.iterations(operators.metric.getSize()[0])
        self.metric_diagonal = operators.diagonal(operators.metric)

    def cycle(
        self,
        u: Floats,
        shift: float,
        barrier: BarrierParameters | None,
        tolerance: float,
        preconditioning: BarrierParameters | None = None,
    ) -> Cycle:
        with self._under(preconditioning or barrier):
            shift = definite_shift(partial(self.factor.is_definite, u), shift)
        with self._under(barrier):
            return self._descend(u, shift, tolerance)

    def _under(self, barrier: BarrierParameters | None) -> AbstractContextManager[None]:
        if barrier is None:
            return nullcontext()
        width = self.operators.problem.concentration * barrier.width
        return self.operators.with_barrier(width, barrier.strength)

    def modulation(self, u: Floats) -> float:
        operators, spaces = self.operators, self.operators.spaces
        excess = (u[spaces.unknowns] - operators.problem.concentration) * (spaces.component == 0)
        squared = operators.dot(excess, operators.times(operators.metric, excess))
        return math.sqrt(squared / (operators.problem.model.metric.c * operators.area))

    def _descend(self, u: Floats, shift: float, tolerance: float) -> Cycle:
        objective = _Energy(self, u, shift, tolerance)
        here = _EnergyAt(self.operators.nonlinear(u), self.operators.quadratic_gradient(u))
        fractions: list[float] = []
        decrease = 0.0
        for trial in lbfgs(objective, here, self.factor.on_unknowns, self._iterations):
            here, decrease = trial.point, decrease - trial.change
            fractions.append(trial.step_fraction)
            short = sum(fraction < OPTIONS.short_step_fraction for fraction in fractions)
            if short + 1 >= OPTIONS.max_short_steps * self._iterations:
                break
        if objective.has_failed:
            fractions.append(0.0)
        u = self.constraints.projected(here.nonlinear.u)
        return Cycle(u, len(fractions), shift, decrease, fmean(fractions or [1.0]))


class _EnergyAt(NamedTuple):
    """The energy's two parts at a state. The quadratic part's gradient is updated along a step."""

    nonlinear: NonlinearAt
    quadratic_gradient: Floats


class _Energy:
    """The energy at fixed mass as an `lbfgs.Objective`, for one cycle from the state u."""

    def __init__(self, solver: EnergyLbfgs, u: Floats, shift: float, tolerance: float) -> None:
        self._solver, self._operators, self._shift = solver, solver.operators, shift
        self._mean_free = solver.constraints.mean_free(u)
        self._tolerance, self._first_slope = tolerance, 0.0
        self.has_failed = False

    def sum_over_ranks(self, own: Floats) -> Floats:
        return self._operators.over_ranks(own)

    def gradient(self, point: _EnergyAt) -> Floats:
        return self._mean_free(point.quadratic_gradient + point.nonlinear.gradient)

    def secant_change(self, step: Floats, y: Floats) -> Floats:
        """Return y with enough of the metric added to make its curvature positive."""
        dot, weighted = self._operators.dot, self._solver.metric_diagonal * step
        negative = min(dot(step, y) / dot(step, weighted), 0.0)
        return y + max(OPTIONS.damping * self._shift - negative, -2 * negative) * weighted

    def search(self, point: _EnergyAt, direction: Floats, slope: float) -> Trial[_EnergyAt] | None:
        """The quadratic terms change as a parabola along the step, with no cancellation."""
        self._solver.poll()
        self._first_slope = self._first_slope or slope
        converged = (self._tolerance / OPTIONS.tolerance_margin) ** 2
        if -slope <= min(converged, -OPTIONS.least_reduction * self._first_slope):
            return None
        operators, (here, quadratic) = self._operators, point
        change = operators.spaces.padded(direction)
        gradient_change = operators.times(operators.stiffness, direction)
        linear, curvature = operators.over_ranks(
            [quadratic @ direction, gradient_change @ direction]
        )

        def evaluate(s: float) -> Trial[_EnergyAt]:
            there = operators.nonlinear(here.u + s * change)
            rise = there.value - here.value + s * (linear + s * curvature / 2)
            return Trial(_EnergyAt(there, quadratic + s * gradient_change), s, rise, s * slope)

        longest = self._solver.constraints.step_fraction(
            here.u, change, OPTIONS.kept_margin, OPTIONS.feasible_contraction
        )
        trial = backtrack(evaluate, longest, operators.rounding(here), OPTIONS.line_search)
        self.has_failed = trial is None
        return trial
