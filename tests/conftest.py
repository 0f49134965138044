"""Fixtures for running the command as users do."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import fesmectic  # noqa: F401  (it sets the thread count, which must come before NumPy)
from fesmectic.cli.cores import MPI_SETTINGS
from fesmectic.toolchain.launcher import mpiexec

# Taken before any test starts MPI in this process: its variables would confuse a child.
ENVIRONMENT = os.environ | MPI_SETTINGS

TINY_CASE = """\
[domain]
shape = "square"
side = 2.0

[space]
cells = 4

[walls.all]
anchoring = "tangential"

[time]
end = 3.0
"""


class Command:
    """`fesmectic` in a process of its own, or under mpiexec; `python=True` runs a script."""

    def start(self, *arguments, ranks=1, python=False, env=None, **options):
        launcher = [mpiexec(), "-n", str(ranks)] if ranks > 1 else []
        program = sys.executable if python else Path(sys.executable).with_name("fesmectic")
        return subprocess.Popen(
            [*launcher, str(program), *map(str, arguments)],
            env=ENVIRONMENT | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def __call__(self, *arguments, status=0, timeout=600, **options):
        """Runs to the end, and checks the exit status and that there is no traceback."""
        process = self.start(*arguments, **options)
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()
            raise
        assert process.returncode == status, err
        assert "Traceback" not in err, err
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@pytest.fixture(scope="session")
def fesmectic_command():
    return Command()


@pytest.fixture
def tiny_case(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text(TINY_CASE)
    return path
