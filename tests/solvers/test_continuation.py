"""The steady solver's stages, driven by a stand-in whose cycles gain what they are told to."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from fesmectic.solvers.continuation import (
    OPTIONS,
    Continuation,
    far_from_a_minimum,
    near_a_minimum,
    next_shift,
    next_stage,
)
from fesmectic.solvers.protocol import Cycle
from fesmectic.solvers.snapshot import Snapshot, Stage

STEEP, GENTLE, SETTLED = 10.0, 0.5, 0.01
"""Falls in energy, for a mass of 2000."""


class Scripted:
    """A discretisation and its quasi-Newton solver. The state is its own energy."""

    area = 100.0

    def __init__(self, falls, modulation=10.0, is_smectic=True):
        model = SimpleNamespace(barrier_width=0.02, is_unstable_to_layers=is_smectic)
        self.problem = SimpleNamespace(concentration=20.0, model=model)
        self.falls, self.modulation, self.cycles = list(falls), lambda u: modulation, []

    def energy(self, u):
        return float(u[0])

    def cycle(self, u, shift, barrier, tolerance, preconditioning=None):
        self.cycles.append((barrier, preconditioning))
        fall = self.falls.pop(0)
        return Cycle(u - fall, 20, shift, abs(fall), 1.0)

    def run(self, marked=lambda now: now):
        continuation, steps = Continuation(self, self, 1e-7), []
        now = marked(Snapshot.first(np.array([100.0]), 100.0))
        while self.falls:
            steps.append(now := continuation.advance(now, np.inf))
        return steps

    @property
    def barriers(self):
        return [barrier for barrier, _ in self.cycles]


def test_a_start_with_no_layers_passes_through_every_barrier_in_turn():
    solver = Scripted([STEEP, SETTLED, GENTLE, STEEP, SETTLED, GENTLE, SETTLED], modulation=0.0)
    steps = solver.run()
    assert solver.barriers == [OPTIONS.wide] * 2 + [OPTIONS.narrow] * 3 + [None] * 2
    # The first cycle of each later stage is preconditioned under a wider barrier.
    wider = {n: barrier for n, (_, barrier) in enumerate(solver.cycles) if barrier}
    assert wider == {2: OPTIONS.wide, 5: OPTIONS.preconditioning}
    assert [step.stage for step in steps] == [2, 1, 1, 0, 0]


@pytest.mark.parametrize("keys", [{"modulation": 10.0}, {"modulation": 0.0, "is_smectic": False}])
def test_a_layered_or_nematic_start_near_a_minimum_keeps_its_own_barrier(keys):
    solver = Scripted([STEEP] * 3 + [GENTLE] * 4, **keys)
    solver.run()
    assert solver.barriers == [None] * 7


def test_a_start_that_still_falls_steeply_gets_the_narrow_barrier():
    solver = Scripted([STEEP] * 6)
    solver.run()
    assert solver.barriers == [None] * 4 + [OPTIONS.narrow] * 2


def test_a_start_that_must_stay_in_its_basin_never_does_however_steeply_it_falls():
    solver = Scripted([STEEP] * 9, modulation=0.0)
    steps = solver.run(near_a_minimum)
    assert solver.barriers == [None] * 9 and steps[-1].stage == Stage.LOCAL


def test_only_states_that_are_lower_in_the_problems_own_energy_are_steps():
    solver = Scripted([-STEEP, STEEP / 2, STEEP, STEEP])
    steps = solver.run(far_from_a_minimum)
    assert [(step.energy, step.newton_iterations) for step in steps] == [(95, 60), (85, 20)]


def test_only_the_final_stage_moves_back_and_only_while_the_energy_falls_steeply():
    widening = [
        (stage, steps, decrease)
        for stage, steps, decrease in product(Stage, range(1, 10), (0.0, 5e-5, 1e-4, 2e-4, 1.0))
        if next_stage(stage, steps, decrease) > stage
    ]
    expected = [(4, 1.0), (8, 2e-4), (8, 1.0), (9, 2e-4), (9, 1.0)]
    assert widening == [(Stage.FINAL, *pair) for pair in expected]


def test_the_shift_falls_with_long_steps_and_rises_with_short_ones():
    def after(step_fraction, used=0.1):
        return next_shift(Cycle(None, 20, used, 1.0, step_fraction), asked=0.1)

    assert after(0.1) > 0.1 > after(0.5) > after(0.8) > after(1.0)
    assert after(1.0, used=0.4) > 0.3
