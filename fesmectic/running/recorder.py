"""Steps a simulation and records it in a result folder."""

from __future__ import annotations

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from fesmectic.errors import Interrupted, SolverError
from fesmectic.parallel import on_all
from fesmectic.results import formats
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
        self._residual: float | None = None
        self.stored_step = -1
        self.newton_iterations = 0

    def start(self, checkpoint: Path | None) -> None:
        """Take the case's start, or the checkpoint, as `now`. Nothing is written yet."""
        simulation, discretisation = self._simulation, self._simulation.discretisation
        if checkpoint is None:
            self._arrive(simulation.first_moment())
            return
        problem, step = discretisation.problem, simulation.case.time.step
        header, fields = on_all(simulation.comm, lambda: formats.read_state(checkpoint, problem))
        # A new time.step replaces what the scheme had in mind.
        next_dt = header["next_dt"] if header["time_step"] == step else step
        place = header["step"], header["time"], header["energy"]
        self._arrive(Moment(discretisation.restore(fields), *place, 0, next_dt))
        self.stored_step = header["step"]
        self.newton_iterations = header["total_newton_iterations"]
        self._solving.seconds += header["solve_seconds"]

    def _arrive(self, now: Moment) -> None:
        self._row = history_row(self._simulation.discretisation, now)
        self.now, self._residual = now, None
        self.newton_iterations += now.newton_iterations

    def record(self, stop: StopRequests, progress: Progress) -> None:
        """Go from `now` to the end. Whatever stops that is raised once `now` is stored."""
        if self.stored_step < 0:
            self._writer.add_row(self._row)
        self._store("interrupted")
        try:
            self._march(stop, progress)
        except Interrupted:
            self._store("interrupted")
            raise
        except SolverError:
            self._store("failed")
            raise
        except Exception as error:
            # Storing takes every rank, and only this one may have failed.
            if self._simulation.comm.size == 1 and not isinstance(error, OSError):
                with suppress(Exception):
                    self._store("interrupted" if stop.is_pending else "failed")
                # Ctrl-C also ends the compiler of a kernel, which is no failure of ours.
                stop.poll()
            raise
        self._store("steady" if self._simulation.case.time.end == "steady" else "finished")

    def _march(self, stop: StopRequests, progress: Progress) -> None:
        output, moments = self._simulation.case.output, self._simulation.moments(self.now)
        while True:
            stop.poll()
            with self._solving.running():
                if (now := next(moments, None)) is None:
                    return
                self._arrive(now)
            self._writer.add_row(self._row)
            if now.step % output.every == 0 or now.time in output.times:
                # This is the status that stays if the run is killed.
                self._store("interrupted")
            progress.show(now)

    def _store(self, status: str) -> None:
        """The state comes first: after a signal, mpiexec leaves the ranks about a second."""
        simulation, now = self._simulation, self.now
        is_new = now.step != self.stored_step
        if is_new:
            header = self._row | {
                "time_step": simulation.case.time.step,
                "next_dt": now.next_dt,
                "total_newton_iterations": self.newton_iterations,
                "solve_seconds": self._solving.seconds,
            }
            self._writer.add_state(header, simulation.discretisation.share(now.u))
            self.stored_step = now.step
        self._writer.summarise(self._summary(status))
        # The start is not the solver's work, and may rightly jump.
        if is_new and now.step > 0 and not self._has_warned:
            self._has_warned = simulation.warn_if_unresolved(now)

    def _summary(self, status: str) -> dict[str, Any]:
        simulation, discretisation = self._simulation, self._simulation.discretisation
        if self._residual is None:
            self._residual = discretisation.residual(self.now.u)
        summary = {
            "status": status,
            "steps": self.now.step,
            **{name: value for name, value in self._row.items() if name != "step"},
            "newton_iterations": self.newton_iterations,
            "residual": self._residual,
            "stable": simulation.stable,
            "lowest_eigenvalue": simulation.lowest_eigenvalue,
            "area": discretisation.area,
            "unknowns": discretisation.unknowns,
            "ranks": simulation.comm.size,
            "solve_seconds": self._solving.seconds,
            "extra_energy": self._has_extra_energy,
            "versions": versions(simulation.case.space.method),
        }
        if status in ("finished", "steady"):
            summary["energy_terms"] = discretisation.energy_terms(self.now.u)
        return summary
