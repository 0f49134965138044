"""Lets a plain command use the machine's cores, by running itself again under `mpiexec`.

The first process stays, as the launcher. It passes SIGINT and SIGTERM straight to the ranks, since
`mpiexec` would give them only a second to save, and it ends with their exit status. So the command
behaves as it does on one core.
"""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

from fesmectic.errors import FesmecticError
from fesmectic.running.signals import STOP_SIGNALS
from fesmectic.toolchain.launcher import OVERSUBSCRIBED, has_launcher, mpiexec
from fesmectic.toolchain.machine import usable_cores

_REPORT = "FESMECTIC_LAUNCHER_REPORT"
"""The variable that names the launcher's file, to which each rank adds its id and its status."""

# The ranks were counted here, and several commands at once must not be bound to one core.
MPI_SETTINGS = OVERSUBSCRIBED | {
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


@dataclass(frozen=True)
class CoreOptions:
    """When another rank pays. Each must start Firedrake and set up, which takes seconds."""

    unknowns_per_rank: int = 20_000
    """Ranks that share one solve need so many each, or they mostly wait for each other."""

    least_study_unknowns: int = 4_000
    """Ranks that take a study's runs in turn need runs of this size, which last a second."""

    rank_bytes: float = 5e8
    bytes_per_unknown: float = 12e3
    """A rank that holds a whole steady solve needs the first, and the second for each unknown."""


OPTIONS = CoreOptions()


def ranks_that_pay(unknowns: float, runs: float, cores: int, memory: float) -> int:
    """Return how many ranks to use, on so many `cores` with so many bytes of `memory`.

    The work is so many `runs`, each of so many `unknowns`. Several runs are shared out whole.
    """
    if runs == 1:
        return max(1, min(cores, int(unknowns // OPTIONS.unknowns_per_rank)))
    if unknowns < OPTIONS.least_study_unknowns:
        return 1
    fitting = memory // (OPTIONS.rank_bytes + OPTIONS.bytes_per_unknown * unknowns)
    return max(1, int(min(cores, runs, fitting)))


def chosen_ranks(arguments: Namespace) -> int:
    """Return the number of ranks for a command that was started as one process."""
    if "cores" not in arguments or "case" not in arguments or not has_launcher():
        return 1
    if arguments.case.startswith(("/dev/", "/proc/")) or not Path(arguments.case).is_file():
        return 1  # a stream can be read only once, and only by this process
    if (cores := min(arguments.cores or sys.maxsize, _physical_cores())) == 1:
        return 1
    try:
        with warnings.catch_warnings(action="ignore"):
            unknowns, runs = _size_of_work(arguments)
    except (FesmecticError, OSError):
        return 1  # the command itself says what is wrong
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    return ranks_that_pay(unknowns, runs, cores, memory)


def _size_of_work(arguments: Namespace) -> tuple[float, float]:
    """Return roughly the unknowns of each of the command's runs, and the number of runs."""
    from fesmectic.case.file import read_case
    from fesmectic.cli.vary_option import case_at, variation
    from fesmectic.parallel import Serial
    from fesmectic.problem.refinement import approximate_unknowns
    from fesmectic.running.simulation import resolved

    runs = 1 if arguments.command == "run" else float("inf")
    if "vary" in arguments and (varied := variation(arguments)):
        key, values = varied
        case = case_at(arguments, key, values[0])
        if arguments.command == "sweep":
            runs = 1 if arguments.chain or arguments.together else len(values)
    else:
        case = read_case(arguments.case, arguments.set)
    if runs == 1 and case.space.method == "fd":
        return 0, runs  # the finite differences are serial
    _, problem = resolved(case, Serial())
    return approximate_unknowns(problem.mesh, problem.degree), runs


def _physical_cores() -> int:
    """Return the usable cores, counting one for each group of hardware threads that share one."""
    with suppress(OSError, AttributeError):
        lists = (
            f"/sys/devices/system/cpu/cpu{n}/topology/thread_siblings"
            for n in os.sched_getaffinity(0)
        )
        return min(usable_cores(), len({Path(path).read_text() for path in lists}))
    return usable_cores()


def launch(ranks: int, argv: Sequence[str]) -> int:
    """Run the command `argv` on so many ranks, and return its exit status."""
    # The file has no name, so a kill leaves nothing behind. The ranks reach it through /proc.
    with TemporaryFile() as report:
        path = Path(f"/proc/{os.getpid()}/fd/{report.fileno()}")
        job = subprocess.Popen(
            [mpiexec(), "-n", str(ranks), sys.executable, "-P", "-m", "fesmectic", *argv],
            env=MPI_SETTINGS | dict(os.environ) | {_REPORT: str(path)},
            stdin=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C comes only here
            preexec_fn=_end_with_parent,
        )
        received: list[int] = []

        def reported(kind: str) -> list[int]:
            lines = map(str.split, path.read_text().splitlines())
            return [int(value) for name, value in lines if name == kind]

        def pass_on(number: int, frame: object) -> None:
            received.append(number)
            # Until every rank has begun, nothing has been written, and the job is simply ended.
            for process in ids if len(ids := reported("id")) == ranks else [job.pid]:
                with suppress(ProcessLookupError):
                    os.kill(process, number)

        for number in STOP_SIGNALS:
            signal.signal(number, pass_on)
        status = job.wait()
        if statuses := reported("status"):
            return max(statuses)
        return 128 + received[0] if received else status if status > 0 else 1


def _end_with_parent() -> None:
    """Have Linux kill this process when its parent ends, so that a kill leaves no rank running."""
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


def join_launcher(rank: int) -> None:
    """Report this rank's id to the launcher, if there is one, and give rank 0 its terminal."""
    if path := os.environ.get(_REPORT):
        _end_with_parent()
        _report(path, "id", os.getpid())
        terminal = Path(path).with_name("2")
        if rank == 0 and os.readlink(terminal).startswith(("/dev/pts/", "/dev/tty")):
            with suppress(OSError):
                os.dup2(os.open(terminal, os.O_WRONLY | os.O_NOCTTY), 2)


def exit_status(status: int) -> int:
    """Return the status with which this process should end.

    A launcher is told it instead, since `mpiexec` follows any but 0 with a report of its own.
    """
    if path := os.environ.get(_REPORT):
        _report(path, "status", status)
        return 0
    return status


def _report(path: str, kind: str, value: int) -> None:
    with open(path, "a") as report:
        report.write(f"{kind} {value}\n")
