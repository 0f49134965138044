"""Solves a case into a result folder."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path

from fesmectic.case.file import case_text
from fesmectic.case.schema import Case
from fesmectic.errors import InputError, Interrupted, SolverError
from fesmectic.parallel import Comm, on_all, on_root, world
from fesmectic.results import formats
from fesmectic.results.lock import claimed
from fesmectic.results.result import Result
from fesmectic.results.writer import Writer, own_files
from fesmectic.running.progress import Progress
from fesmectic.running.recorder import Recorder, Stopwatch
from fesmectic.running.resume import resumed
from fesmectic.running.signals import StopRequests
from fesmectic.running.simulation import ExtraEnergy, Simulation, discretise, method, resolved
from fesmectic.stepping.moment import Moment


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
    comm, folder, has_extra_energy = comm or world(), Path(out), extra_energy is not None
    solving, stop, writer = Stopwatch(), StopRequests(comm), Writer(folder, comm)
    with claimed(folder, comm):
        checkpoint = on_root(comm, lambda: _checkpoint(folder, resume, overwrite))
        with solving.running():
            if checkpoint is None:
                case, problem = resolved(case, comm)
            else:
                case, problem = on_root(comm, lambda: resumed(case, folder, has_extra_energy))
        method(case)  # importing Firedrake is not solving
        with solving.running():
            discretisation = discretise(case, problem, comm, extra_energy, stop.poll)
            simulation = Simulation(case, discretisation, comm)
            recorder = Recorder(simulation, writer, solving, has_extra_energy)
            if checkpoint is None:
                now = simulation.first_moment()
            else:
                header, fields = on_all(comm, lambda: formats.read_state(checkpoint, problem))
                place = header["step"], header["time"], header["energy"]
                now = Moment(discretisation.restore(fields), *place, 0, header["next_dt"])
                recorder.stored_step = now.step
                recorder.newton_iterations = header["total_newton_iterations"]
                solving.seconds += header["solve_seconds"]
                del fields

        with stop.held(), closing(Progress(now, case.time.end, progress and comm.rank == 0)) as bar:
            writer.begin(case_text(case), problem, None if checkpoint is None else now.step)
            ending = recorder.record(now, stop, bar)
        on_root(comm, lambda: _draw(case, folder))
    saved = f"The last good state is saved in {folder}"
    if isinstance(ending, Interrupted):
        raise Interrupted(ending.exit_status - 128, f"interrupted. {saved}; --resume goes on.")
    if isinstance(ending, SolverError):
        raise type(ending)(f"{ending} {saved}.")
    return Result(folder)


def _checkpoint(folder: Path, resume: bool, overwrite: bool) -> Path | None:
    """The state to go on from, if any. Nothing is removed until the new run is ready to start."""
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if (files := own_files(folder)) and not (resume or overwrite):
        raise InputError(
            f"{folder}: already holds results ({files[-1].name}). Give --resume to go on from "
            "them, --overwrite to replace them, or another --out."
        )
    states = formats.state_paths(folder)
    if resume and not states and (folder / formats.SUMMARY).exists():
        raise InputError(
            f"{folder}: holds results, but no stored state to resume from. Give --overwrite to "
            "replace them, or another --out."
        )
    return states[-1] if resume and states else None


def _draw(case: Case, folder: Path) -> None:
    result = Result(folder)
    if case.output.picture:
        result.plot()
    if case.output.paraview:
        result.export()
