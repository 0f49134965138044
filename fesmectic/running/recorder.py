"""Steps a simulation and records it in a result folder."""

from __future__ import annotations

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from typing import Any

from fesmectic.errors import Interrupted, SolverError
from fesmectic.results.writer import Writer
from fesmectic.running.flow import history_row
from fesmectic.running.progress import Progress
from fesmectic.running.signals import StopRequests
from fesmectic.running.simulation import Simulation
from fesmectic.stepping.moment import Moment


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - began


@cache
def versions(method: str) -> dict[str, str]:
    names = ["fesmectic", "numpy", "scipy"]
    names += ["firedrake", "petsc4py", "slepc4py", "mpi4py", "gmsh"] if method == "fe" else []
    found = {"python": platform.python_version()}
    for name in names:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


class Recorder:
    """`newton_iterations` and the stopwatch count from the first start, across resumptions."""

    def __init__(
        self, simulation: Simulation, writer: Writer, solving: Stopwatch, has_extra_energy: bool
    ) -> None:
        self._simulation, self._writer, self._solving = simulation, writer, solving
        self._has_extra_energy = has_extra_energy
        self._has_warned = False
        self.stored_step = -1
        self.newton_iterations = 0

    def record(
        self, now: Moment, stop: StopRequests, progress: Progress
    ) -> SolverError | Interrupted | None:
        """Go from `now` to the end. Returns what stopped the run short of it, if anything."""
        case, discretisation = self._simulation.case, self._simulation.discretisation
        row = history_row(discretisation, now)
        if self.stored_step < 0:
            self._writer.add_row(row)
            self._store(now, row)
        moments = self._simulation.moments(now)
        try:
            while True:
                stop.poll()
                with self._solving.running():
                    if (following := next(moments, None)) is None:
                        break
                    now, row = following, history_row(discretisation, following)
                self.newton_iterations += now.newton_iterations
                self._writer.add_row(row)
                if now.step % case.output.every == 0 or now.time in case.output.times:
                    self._store(now, row)
                progress.show(now)
        except (SolverError, Interrupted) as error:
            self._finish(now, row, "failed" if isinstance(error, SolverError) else "interrupted")
            return error
        self._finish(now, row, "steady" if case.time.end == "steady" else "finished")
        return None

    def _finish(self, now: Moment, row: dict[str, Any], status: str) -> None:
        if now.step != self.stored_step:
            self._store(now, row)
        summary = self._summary(now, row, status)
        summary["energy_terms"] = self._simulation.discretisation.energy_terms(now.u)
        self._writer.summarise(summary)

    def _store(self, now: Moment, row: dict[str, Any]) -> None:
        header = row | {
            "next_dt": now.next_dt,
            "total_newton_iterations": self.newton_iterations,
            "solve_seconds": self._solving.seconds,
        }
        self._writer.add_state(header, self._simulation.discretisation.share(now.u))
        self.stored_step = now.step
        # This is the summary that stays if the run is killed.
        self._writer.summarise(self._summary(now, row, "interrupted"))
        # The start is not the solver's work, and may rightly jump.
        if now.step > 0 and not self._has_warned:
            self._has_warned = self._simulation.warn_if_unresolved(now)

    def _summary(self, now: Moment, row: dict[str, Any], status: str) -> dict[str, Any]:
        simulation, discretisation = self._simulation, self._simulation.discretisation
        return {
            "status": status,
            "steps": now.step,
            **{name: value for name, value in row.items() if name != "step"},
            "newton_iterations": self.newton_iterations,
            "residual": discretisation.residual(now.u),
            "stable": simulation.stable,
            "lowest_eigenvalue": simulation.lowest_eigenvalue,
            "area": discretisation.area,
            "unknowns": discretisation.unknowns,
            "ranks": simulation.comm.size,
            "solve_seconds": self._solving.seconds,
            "extra_energy": self._has_extra_energy,
            "versions": versions(simulation.case.space.method),
        }
