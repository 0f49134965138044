"""Takes over the process's signals, warnings and standard output while a command runs."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fesmectic.errors import FesmecticWarning
from fesmectic.running.signals import STOP_SIGNALS

_GRACE_SECONDS = 10
"""If a command has not ended so long after a signal, it is ended by force."""

_COLLECT_EVERY = 50_000
"""New objects between two garbage collections. Firedrake's import makes a million that live to the
end, and with Python's own 700 a second and a half goes in scanning them, then and at the exit."""


def say(message: str) -> None:
    """Print one line on standard error, in place of a progress bar that may be there."""
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{clear}fesmectic: {message}\n", end="", file=sys.stderr, flush=True)


class Process(ExitStack):
    """A context within which warnings are one line each, and a signal stops the command cleanly.

    If `restore` is true, the old handlers are put back at the end. Otherwise the program is about
    to exit, and signals are ignored from then on.

    `signal` is the number of the first signal received, or 0. A run's time loop has a handler of
    its own, so that it can save its state first; signals that arrive there are not counted here.
    """

    def __init__(self, restore: bool) -> None:
        super().__init__()
        self._restore, self._is_interruptible = restore, False
        self._warned: set[str] = set()
        self.rank = self.signal = 0

    def __enter__(self) -> Process:
        """Install the handlers of warnings and signals, each with the callback that undoes it."""
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", FesmecticWarning)
        warnings.showwarning = self._warn
        self.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        sys.unraisablehook = self._unraisable
        if not self._restore:
            # PETSc's own handler would report a closed pipe as a crash.
            os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.getenv('PETSC_OPTIONS', '')}"
            gc.set_threshold(_COLLECT_EVERY)
            self.callback(gc.freeze)
        for number in (*STOP_SIGNALS, signal.SIGALRM):
            before = signal.signal(number, self._on_signal) or signal.SIG_DFL
            self.callback(signal.signal, number, before if self._restore else signal.SIG_IGN)
        self.callback(signal.alarm, 0)
        return self

    def _warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """Print each warning once. Ours come from one rank, but a library's come from all."""
        is_heard = self.rank == 0 or issubclass(category, FesmecticWarning)
        if is_heard and str(message) not in self._warned:
            self._warned.add(str(message))
            say(f"warning: {message}")

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Raise KeyboardInterrupt at the first signal only: `timeout` and Slurm send a second."""
        self._is_interruptible = True
        try:
            yield
        finally:
            self._is_interruptible = False

    def _on_signal(self, number: int, frame: object) -> None:
        """Handle SIGINT and SIGTERM, and the SIGALRM that follows if they had no effect."""
        if number == signal.SIGALRM:
            # Something swallowed the exception. All that we write is safe from a kill.
            os.write(2, b"fesmectic: interrupted.\n")
            os._exit(128 + (self.signal or number))
        if self._is_interruptible and not self.signal:
            self.signal = number
            signal.alarm(_GRACE_SECONDS)
            raise KeyboardInterrupt

    def _unraisable(self, report: Any) -> None:
        """Python drops a KeyboardInterrupt raised in a destructor, so sound the alarm at once."""
        if isinstance(report.exc_value, KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        elif not self.signal:
            sys.__unraisablehook__(report)

    @contextmanager
    def answer(self, alone: bool) -> Iterator[io.StringIO]:
        """Yield a buffer whose text is printed at the end.

        If it is to stand `alone`, as JSON must, whatever libraries print goes to standard error.
        """
        answer, output = io.StringIO(), os.dup(1)
        try:
            if alone:
                os.dup2(2, 1)
            yield answer
        finally:
            sys.stdout.flush()
            os.dup2(output, 1)
            os.close(output)
        encoding = sys.stdout.encoding or "utf-8"
        text = answer.getvalue().encode(encoding, "backslashreplace").decode(encoding)
        print(text, end="", flush=True)
        if alone and not self._restore:
            # PETSc prints -log_view as the process ends.
            os.dup2(2, 1)
