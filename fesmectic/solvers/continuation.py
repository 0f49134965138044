"""Steady states by preconditioned L-BFGS, with continuation in the interior-point barrier's width.

A trough of c lies so near the edge of the admissible set that one straight step can shift it by
only a fiftieth of a layer. Under a wider barrier the troughs are shallower, so layers find their
places in a fraction of the steps. The width then falls in stages to the problem's own. Every
iterate is admissible. See Nocedal and Wright, Numerical Optimization, chapters 7 and 19.

The work is done in cycles. A cycle factors the Hessian plus a shift times the metric, and takes a
few dozen L-BFGS iterations with that factor as their preconditioner. After each cycle
`next_stage` chooses the barrier for the next:

    a start with no layers → WIDE → NARROW ⇄ FINAL ← any other start
    a start that must stay in its basin → LOCAL

A barrier has no curvature outside its width. So when it narrows, or a state comes from another
mesh, the Hessian does not foresee the edge of the set, and the line search cuts every step short.
One cycle is then preconditioned with the Hessian under a wider barrier, which does foresee it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from fesmectic.arrays import Floats
from fesmectic.problem.data import Problem
from fesmectic.solvers.fixed_steps import split_step
from fesmectic.solvers.protocol import (
    BarrierParameters,
    Cycle,
    QuasiNewton,
    SupportsStepping,
    energy_rounding,
)
from fesmectic.solvers.snapshot import Snapshot, Stage


@dataclass(frozen=True)
class ContinuationOptions:
    """The stages of the continuation, when each ends, and how the shift follows the steps."""

    wide: BarrierParameters = BarrierParameters(width=0.5, strength=1.0)
    """So wide and weak that a random start tends to form its layers in a low-energy pattern."""

    narrow: BarrierParameters = BarrierParameters(width=0.1, strength=2.0)
    """About the depth of the ideal layer's troughs, so they are nearly right and still mobile."""

    least_modulation: float = 0.3
    """A state has layers if c varies by this share of c0. The ideal layer's varies by 0.6."""

    wide_tolerance: float = 5e-5
    narrow_tolerance: float = 1.5e-5
    """A stage ends when the energy falls by less than this share of the mass in one cycle. The
    second is tighter, since any sliding that is left is far slower under the problem's own."""

    max_area: float = 100.0
    """That mass grows with the area only up to this, because the last rearrangements are local."""

    steep_decrease: float = 5e-4
    """A cycle that gains more than this share of the same mass is still far from a minimum."""

    trial_cycles: int = 4
    """A start with layers gets so many cycles to show that it is near a minimum."""

    sliding_decrease: float = 1e-4
    """After twice as many, a cycle that gains more than this share shows that layers are sliding,
    which they do several times as quickly under the narrow barrier."""

    first_shift: float = 0.5
    """It makes the Hessian of a uniform state definite, so that no factorisation is wasted."""

    local_shift: float = 1 / 30
    """The first shift near a minimum, where the Hessian is definite or nearly so. It is also the
    least when the barrier narrows, which suddenly makes the troughs deepen."""

    shift_bounds: tuple[float, float] = (1e-7, 100.0)
    """The lower is below the softest modes' rates; at the upper the steps are tiny."""

    shift_factors: tuple[tuple[float, float], ...] = ((0.45, 2), (0.7, 1 / 2), (0.9, 1 / 4))
    """Pairs (f, factor): the shift is multiplied by the factor if the mean step fraction is under
    f. As in a trust region, steps that the line search cuts short call for a larger shift."""

    shift_factor_after_full_steps: float = 1 / 16
    """The factor if it is under none of them: the steps are then nearly Newton's."""

    shift_factor_after_indefinite: float = 0.9
    """The least factor if the shift has just had to be raised, lest that be needed again."""

    short_step_fraction: float = 0.2
    """Steps shorter than this, in a steep descent, are being cut by the constraints."""

    preconditioning: BarrierParameters = BarrierParameters(width=0.03, strength=6.0)
    """The least wider barrier with which a cycle under the problem's own is preconditioned."""

    preconditioning_widening: float = 10.0
    """That barrier is also at least so many times as wide as the problem's own."""

    preconditioned_step_fraction: float = 0.7
    """The steps of such a cycle say little of the shift, so they count as at least this long."""

    stalled_step_fraction: float = 0.02
    """Steps shorter than this make no progress, so one convex-splitting step is taken instead."""

    splitting_step: float = 2.0
    """Its δt: long enough to leave the edge of the set, and short enough to solve quickly."""


OPTIONS = ContinuationOptions()


def near_a_minimum(now: Snapshot) -> Snapshot:
    """Return `now`, marked so that a steady solve from it stays in its basin of attraction."""
    return now._replace(stage=Stage.LOCAL, next_dt=1 / OPTIONS.local_shift)


def far_from_a_minimum(now: Snapshot) -> Snapshot:
    """Return `now`, marked so that a steady solve first moves its layers under a wider barrier."""
    return now._replace(stage=Stage.NARROW, next_dt=1 / OPTIONS.first_shift)


def without_layers(now: Snapshot) -> Snapshot:
    """Return `now`, marked so that a steady solve first forms layers under the widest barrier."""
    return now._replace(stage=Stage.WIDE, next_dt=1 / OPTIONS.first_shift)


def lacks_layers(problem: Problem, solver: QuasiNewton, u: Floats) -> bool:
    """Return whether the bulk would form layers, while the state u has next to none."""
    least = OPTIONS.least_modulation * problem.concentration
    return problem.model.is_unstable_to_layers and solver.modulation(u) < least


def next_stage(stage: Stage, steps: int, decrease: float) -> Stage:
    """Return the stage that follows a cycle of `stage`.

    `steps` counts the run's steps, this one included. `decrease` is the cycle's fall in energy, as
    a share of the mass.
    """
    tolerances = {Stage.WIDE: OPTIONS.wide_tolerance, Stage.NARROW: OPTIONS.narrow_tolerance}
    if stage in tolerances and decrease < tolerances[stage]:
        return Stage(stage - 1)
    is_far = steps == OPTIONS.trial_cycles and decrease > OPTIONS.steep_decrease
    is_sliding = steps >= 2 * OPTIONS.trial_cycles and decrease > OPTIONS.sliding_decrease
    return Stage.NARROW if stage is Stage.FINAL and (is_far or is_sliding) else stage


def next_shift(cycle: Cycle, asked: float) -> float:
    """Return the shift for the cycle after this one, which was `asked` to use another, perhaps."""
    factor = next(
        (factor for bound, factor in OPTIONS.shift_factors if cycle.step_fraction < bound),
        OPTIONS.shift_factor_after_full_steps,
    )
    if cycle.shift > asked:
        factor = max(factor, OPTIONS.shift_factor_after_indefinite)
    least, greatest = OPTIONS.shift_bounds
    return min(max(factor * cycle.shift, least), greatest)


class Continuation:
    """The steps of a steady solve.

    A step is one cycle, or as many as it takes for the problem's own energy to fall: under a wider
    barrier it need not fall in each. A snapshot's `next_dt` is the inverse of the next shift.
    """

    def __init__(
        self, discretisation: SupportsStepping, solver: QuasiNewton, tolerance: float
    ) -> None:
        self._discretisation, self._solver, self._tolerance = discretisation, solver, tolerance
        c0 = discretisation.problem.concentration
        self._mass = c0 * min(discretisation.area, OPTIONS.max_area)
        own_width, least = discretisation.problem.model.barrier_width / c0, OPTIONS.preconditioning
        width = max(OPTIONS.preconditioning_widening * own_width, least.width)
        self._preconditioning = least._replace(width=width)

    def advance(self, now: Snapshot, limit: float) -> Snapshot:
        """Return the snapshot after one more step. `limit`, a time, means nothing here."""
        if now.stage is None:
            now = without_layers(now)
            if not lacks_layers(self._discretisation.problem, self._solver, now.u):
                now = now._replace(stage=Stage.FINAL)
        if now.stage in (Stage.WIDE, Stage.NARROW):
            if lower := self._step_under_wider_barrier(now):
                return lower
            now = now._replace(stage=Stage.FINAL)
        return self._step_under_own_barrier(now)

    def wider_cycles(self, now: Snapshot) -> Iterator[tuple[Cycle, float, Stage]]:
        """Yield each cycle of the wide and narrow stages, with the next shift and stage."""
        u, shift, stage = now.u, 1 / now.next_dt, Stage(now.stage or 0)
        while stage is not Stage.FINAL:
            barrier = OPTIONS.wide if stage is Stage.WIDE else OPTIONS.narrow
            cycle = self._solver.cycle(u, shift, barrier, self._tolerance)
            shift, before = next_shift(cycle, shift), stage
            stage = next_stage(stage, now.step + 1, cycle.decrease / self._mass)
            if stage is Stage.NARROW and before is Stage.WIDE:
                first, shift = self._first_cycle(cycle.u, shift, stage)
                cycle = first._replace(iterations=cycle.iterations + first.iterations)
            u = cycle.u
            yield cycle, shift, stage

    def _first_cycle(self, u: Floats, shift: float, stage: Stage) -> tuple[Cycle, float]:
        """Return a cycle of `stage` that a wider barrier preconditions, and the next shift."""
        barriers = (OPTIONS.narrow, OPTIONS.wide)
        own, wider = barriers if stage is Stage.NARROW else (None, self._preconditioning)
        shift = max(shift, OPTIONS.local_shift)
        cycle = self._solver.cycle(u, shift, own, self._tolerance, wider)
        step_fraction = max(cycle.step_fraction, OPTIONS.preconditioned_step_fraction)
        return cycle, next_shift(cycle._replace(step_fraction=step_fraction), shift)

    def _step_under_wider_barrier(self, now: Snapshot) -> Snapshot | None:
        """Return the first state that is lower in the problem's own energy, if there is one."""
        ceiling, count = now.energy - energy_rounding(self._discretisation, now.energy), 0
        for cycle, shift, stage in self.wider_cycles(now):
            count += cycle.iterations
            if stage is Stage.FINAL:
                cycle, shift = self._first_cycle(cycle.u, shift, stage)
                count += cycle.iterations
            if (energy := self._discretisation.energy(cycle.u)) < ceiling:
                after = now.then(cycle.u, now.time + 1 / cycle.shift, energy, count, 1 / shift)
                return after._replace(stage=stage)
        return None

    def _step_under_own_barrier(self, now: Snapshot) -> Snapshot:
        asked, stage = 1 / now.next_dt, Stage(now.stage or 0)
        if stage is Stage.LOCAL and now.step == 0:
            cycle, shift = self._first_cycle(now.u, asked, stage)
        else:
            cycle = self._solver.cycle(now.u, asked, None, self._tolerance)
            shift = next_shift(cycle, asked)
        is_steep = cycle.decrease > OPTIONS.steep_decrease * self._mass
        if is_steep and cycle.step_fraction < OPTIONS.short_step_fraction:
            second, shift = self._first_cycle(cycle.u, shift, stage)
            count, decrease = cycle.iterations + second.iterations, cycle.decrease + second.decrease
            cycle = second._replace(iterations=count, decrease=decrease)
        if cycle.step_fraction < OPTIONS.stalled_step_fraction:
            # The paper's step, being solved to the end, moves the state off the edge of the set.
            dt = OPTIONS.splitting_step
            after = split_step(self._discretisation, now, dt, now.time + dt, cycle.u)
            return after._replace(next_dt=1 / shift)
        energy = self._discretisation.energy(cycle.u)
        after = now.then(cycle.u, now.time + 1 / cycle.shift, energy, cycle.iterations, 1 / shift)
        return after._replace(stage=next_stage(stage, after.step, cycle.decrease / self._mass))
