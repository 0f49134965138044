"""The environment's own `mpiexec`, and the number of processes that a launcher has started."""

from __future__ import annotations

import os
import shlex
import sys
from pathlib import Path

_SCRIPT = """\
#!/bin/sh
# Written by `fesmectic setup`: the launcher of the MPI that this environment was built with.
export PATH={folder}:"$PATH"
# In a container everyone is root.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
exec {program} "$@"
"""

OVERSUBSCRIBED = {
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
"""The environment in which Open MPI, of version 4 or 5, lets ranks share cores."""


def launched() -> tuple[str, int]:
    """Return the environment variable that holds the number of processes, and that number.

    Without a launcher, the result is ("", 1).
    """
    # Slurm's comes last, since an mpiexec starts its own helpers through Slurm. Nor does it count
    # in an interactive shell, which is one process however many tasks were asked for.
    slurm = [] if "SLURM_PTY_PORT" in os.environ else ["SLURM_STEP_NUM_TASKS"]
    for variable in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", *slurm):
        if os.environ.get(variable, "").isdecimal():
            return variable, int(os.environ[variable])
    return "", 1


def _launcher_path() -> Path:
    return Path(sys.executable).with_name("mpiexec")


def has_launcher() -> bool:
    """Say whether there is an `mpiexec` beside this Python."""
    return _launcher_path().exists()


def mpiexec() -> str:
    """Return the `mpiexec` beside this Python, or else the bare name, to be found on the path."""
    return str(_launcher_path()) if has_launcher() else "mpiexec"


def write_launcher(program: Path) -> None:
    """Write scripts `mpiexec` and `mpirun` beside this Python, which run `program`.

    Nothing is written if `program` is in that folder itself.
    """
    folder = _launcher_path().parent
    if program.parent.resolve() == folder.resolve():
        return
    text = _SCRIPT.format(folder=shlex.quote(str(folder)), program=shlex.quote(str(program)))
    for script in (folder / "mpiexec", folder / "mpirun"):
        script.unlink(missing_ok=True)
        script.write_text(text)
        script.chmod(0o755)
