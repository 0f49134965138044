"""Runs a command, and turns every way that it can end into one message and an exit status."""

from __future__ import annotations

import json
import os
import signal
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import fesmectic
from fesmectic.cli.arguments import parser
from fesmectic.errors import FesmecticError, FesmecticWarning, Interrupted
from fesmectic.parallel import Comm, Serial, world


class _Unannounced(KeyboardInterrupt):
    """A signal outside the time loop, which the other ranks may not have had."""


def _interrupt(number: int, frame: object) -> None:
    raise _Unannounced(number)


def _say(message: str) -> None:
    print(f"fesmectic: {message}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    if arguments.command is None:
        print(fesmectic.__version__ if arguments.version else parser().format_help())
        return 0 if arguments.version else 2
    comm = Serial()
    try:
        with _as_a_program():
            comm = comm if arguments.command == "setup" else world()
            _execute(arguments, comm.rank == 0)
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (FesmecticError, Interrupted) as error:
        status, message, ranks_agree = error.exit_status, str(error), True
    except OSError as error:
        status = 2 if isinstance(error, FileNotFoundError | PermissionError) else 1
        message = f"{error.filename}: {error.strerror}. What was stored before is whole."
        ranks_agree = True
    except _Unannounced as stop:
        status, message, ranks_agree = 128 + stop.args[0], "interrupted.", False
    except Exception as error:
        if os.environ.get("FESMECTIC_TRACEBACK"):
            raise
        status, message, ranks_agree = 1, _unexpected(error), False
    if comm.size > 1:
        _end_together(comm, status, message, ranks_agree)
    else:
        _say(message)
    return status


def _unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use a coarser mesh, or more machines."
    return f"unexpected {type(error).__name__}: {error} (FESMECTIC_TRACEBACK=1 shows where)."


def _end_together(comm: Comm, status: int, message: str, agreed: bool) -> None:
    """Rank 0 speaks if all ranks come here. If some never do, a rank that did ends them all."""
    barrier = comm.Ibarrier()
    deadline = time.monotonic() + (30 if agreed else 2) + 0.2 * min(comm.rank, 50)
    while not barrier.Test():
        if time.monotonic() > deadline:
            _say(message)
            comm.Abort(status)
        time.sleep(0.01)
    if comm.rank == 0:
        _say(message)


@contextmanager
def _as_a_program() -> Iterator[None]:
    """Warnings as single lines, signals as exceptions, and our arguments hidden from PETSc."""
    argv, sys.argv = sys.argv, sys.argv[:1]
    handlers = {n: signal.signal(n, _interrupt) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", FesmecticWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            yield
    finally:
        sys.argv = argv
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _execute(arguments: Namespace, speaks: bool) -> None:
    if arguments.command == "setup":
        from fesmectic.toolchain.build import setup

        return setup()
    from fesmectic.cli import commands

    as_json = getattr(arguments, "json", False)
    with _output_to_stderr(as_json):
        document, text = getattr(commands, arguments.command)(arguments)
    if speaks:
        print(json.dumps(document, indent=2) if as_json else text, flush=True)


@contextmanager
def _output_to_stderr(wanted: bool) -> Iterator[None]:
    """PETSc's monitors write to standard output, which --json keeps for its document."""
    if not wanted:
        yield
        return
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
