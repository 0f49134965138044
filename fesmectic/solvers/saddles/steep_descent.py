"""The steep part of a descent from a saddle, under a wider and weaker interior-point barrier.

Layers that move fast press their troughs against the edge of the admissible set, where the line
search cuts every step short. The wider barrier holds them off it, and they move five times as far
for each factorisation. The cycles are those of a steady solve: see `solvers.continuation`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from fesmectic.solvers import continuation
from fesmectic.solvers.protocol import BarrierParameters, QuasiNewton, SupportsStepping
from fesmectic.solvers.saddles.surface import Configuration


@dataclass(frozen=True)
class SteepDescentOptions:
    """The barrier, and how long it stays."""

    barrier: BarrierParameters = BarrierParameters(width=0.03, strength=0.3)
    """So weak that it changes the energy of a disk 6d across by only 0.01."""

    least_decrease: float = 2e-5
    """A descent is steep while a cycle gains this share of the mass, which counts as in a steady
    solve. A gentler one keeps the problem's own barrier, since this one might fill its minimum."""

    smoothing_shift: float = 0.5
    """Far above the rate of any saddle's unstable mode, so that smoothing stays on the ridge."""

    max_cycles: int = 100
    """Several times what a steady solve takes from a random start."""


OPTIONS = SteepDescentOptions()


class SteepDescent:
    """Descends for as long as each cycle lowers the energy by at least `least_decrease`."""

    def __init__(self, space: SupportsStepping, solver: QuasiNewton, tolerance: float) -> None:
        self._space, self._solver, self._tolerance = space, solver, tolerance
        c0, area = space.problem.concentration, min(space.area, continuation.OPTIONS.max_area)
        self.least_decrease = OPTIONS.least_decrease * c0 * area
        is_wider = OPTIONS.barrier.width * c0 > space.problem.model.barrier_width
        self._barrier = OPTIONS.barrier if is_wider else None

    def smoothed(self, start: Configuration) -> Configuration:
        """Relax only the stiff modes of a state that has come from another mesh."""
        u = self._solver.cycle(start.u, OPTIONS.smoothing_shift, self._barrier, self._tolerance).u
        return Configuration(u, self._space.energy(u))

    def __call__(self, start: Configuration) -> Iterator[Configuration]:
        """Yield the state after each cycle, with the problem's own energy, which may have risen."""
        u, shift = start.u, continuation.OPTIONS.local_shift
        for _ in range(OPTIONS.max_cycles):
            cycle = self._solver.cycle(u, shift, self._barrier, self._tolerance)
            u, shift = cycle.u, continuation.next_shift(cycle, shift)
            yield Configuration(u, self._space.energy(u))
            if cycle.decrease < self.least_decrease:
                return
