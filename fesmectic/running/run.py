"""Solves a case into a result folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from fesmectic.case.file import case_text
from fesmectic.case.schema import Case
from fesmectic.errors import Interrupted, SolverError
from fesmectic.parallel import Comm, on_root, world
from fesmectic.problem.data import Problem
from fesmectic.results.lock import claimed
from fesmectic.results.result import Result
from fesmectic.results.writer import Writer
from fesmectic.running.progress import Progress
from fesmectic.running.recorder import Recorder, Stopwatch
from fesmectic.running.resume import find_checkpoint, resumed
from fesmectic.running.signals import StopRequests
from fesmectic.running.simulation import ExtraEnergy, Simulation, discretise, method, resolved


def run(
    case: Case,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    extra_energy: ExtraEnergy | None = None,
    progress: bool = True,
    comm: Comm = None,
) -> Result:
    """Solve `case` and store it in the folder `out`.

    With `resume`, go on from the folder's checkpoint, or start if it has none. A failed step
    raises SolverError, and SIGINT or SIGTERM a KeyboardInterrupt, once the last state is saved.
    """
    comm = comm or world()
    return solve_into(
        Path(out),
        case,
        resume=resume,
        overwrite=overwrite,
        extra_energy=extra_energy,
        progress=progress,
        comm=comm,
        stop=StopRequests(comm),
    )


def solve_into(
    folder: Path,
    case: Case,
    problem: Problem | None = None,
    *,
    resume: bool,
    overwrite: bool = False,
    extra_energy: ExtraEnergy | None,
    progress: bool,
    comm: Comm,
    stop: StopRequests,
) -> Result:
    """`run`, for a study too: it may have resolved the `problem`, and it shares one `stop`."""
    has_extra_energy, solving, writer = extra_energy is not None, Stopwatch(), Writer(folder, comm)
    with claimed(folder, comm):
        checkpoint = on_root(comm, lambda: find_checkpoint(folder, resume, overwrite))
        with solving.running():
            if checkpoint is not None:
                case, problem = on_root(comm, lambda: resumed(case, folder, has_extra_energy))
            elif problem is None:
                case, problem = resolved(case, comm)
        method(case)  # importing Firedrake is not solving
        with solving.running():
            discretisation = discretise(case, problem, comm, extra_energy, stop.poll)
            simulation = Simulation(case, discretisation, comm)
            recorder = Recorder(simulation, writer, solving, has_extra_energy)
            recorder.start(checkpoint)

        # Nothing in the folder has been touched so far, so a refused case costs no results.
        try:
            with _saying_what_is_saved(recorder, folder), stop.held():
                writer.begin(case_text(case), problem, recorder.stored_step)
                shown = progress and comm.rank == 0
                with closing(Progress(recorder.now, case.time.end, shown)) as bar:
                    recorder.record(stop, bar)
                stop.poll()
        except SolverError:
            with suppress(OSError):
                on_root(comm, lambda: _draw(case, folder))
            raise
        with _saying_what_is_saved(recorder, folder):
            on_root(comm, lambda: _draw(case, folder))
        return on_root(comm, lambda: Result(folder))


@contextmanager
def _saying_what_is_saved(recorder: Recorder, folder: Path) -> Iterator[None]:
    def saved() -> str:
        return f"at t = {recorder.now.time:g}, is saved in {folder}"

    try:
        yield
    except Interrupted as stop:
        message = f"interrupted. The last state, {saved()}; --resume goes on."
        raise Interrupted(stop.exit_status - 128, message) from None
    except SolverError as error:
        raise type(error)(f"{error} The last good state, {saved()}.") from None
    except OSError as error:
        if recorder.stored_step >= 0:
            step = recorder.stored_step
            error.add_note(f"The checkpoint of step {step} is whole. Mend the cause and --resume.")
        raise


def _draw(case: Case, folder: Path) -> None:
    result = Result(folder)
    if case.output.picture:
        result.plot()
    if case.output.paraview:
        result.export()
