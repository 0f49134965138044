"""Runs the set-up's commands, each with a log and a line of progress."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from fesmectic.errors import SetupError

_HEARTBEAT_SECONDS = 60


def say(message: str) -> None:
    print(f"fesmectic setup: {message}", file=sys.stderr, flush=True)


class Steps:
    """Runs commands in the current Python environment, with one log for each in `logs`."""

    def __init__(self, logs: Path) -> None:
        self.logs = logs
        self.environment = {
            # A PETSc of the user's own would be linked in place of the one we build.
            key: value
            for key, value in os.environ.items()
            if key not in ("PETSC_DIR", "PETSC_ARCH", "SLEPC_DIR")
        } | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        }

    def run(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        minutes: float | None = None,
    ) -> None:
        self.logs.mkdir(parents=True, exist_ok=True)
        log = self.logs / f"{name}.log"
        say(f"{name} ..." + (f" (about {minutes:g} min on two cores)" if minutes else ""))
        began = time.monotonic()
        with log.open("w") as stream:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=subprocess.STDOUT,
                env=self.environment | dict(environment or {}),
            )
            while process.returncode is None:
                try:
                    process.wait(_HEARTBEAT_SECONDS)
                except subprocess.TimeoutExpired:
                    say(f"{name} is still running, {(time.monotonic() - began) / 60:.0f} min")
        if process.returncode != 0:
            tail = "\n".join(log.read_text(errors="replace").splitlines()[-8:])
            raise SetupError(
                f'the step "{name}" failed. Its log is {log}, and ends:\n{tail}\n'
                "Mend the cause and run the set-up again: it resumes at this step."
            )
        say(f"{name} done in {time.monotonic() - began:.0f} s")

    def pip(
        self,
        name: str,
        *arguments: str,
        environment: Mapping[str, str] | None = None,
        minutes: float | None = None,
    ) -> None:
        self.run(name, [sys.executable, "-m", "pip", *arguments], environment, minutes)
