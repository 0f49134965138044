"""Builds Firedrake into the current environment, through a cache of compiled wheels."""

from __future__ import annotations

import fcntl
import os
import shutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path

from fesmectic.errors import SetupError
from fesmectic.toolchain import recipe
from fesmectic.toolchain.relocate import relocate
from fesmectic.toolchain.steps import Steps, say
from fesmectic.toolchain.system import install_system_packages

_FIREDRAKE = "from firedrake import Function"
_COMPANIONS = {
    "from slepc4py import SLEPc": "SLEPc is missing, so the stability of a state cannot be found. "
    "Install slepc4py for your PETSc.",
    "import gmsh": "Gmsh does not load, so only squares and rectangles can be meshed. "
    "`python -c 'import gmsh'` names the library that it lacks.",
}


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fesmectic"


def _works(statement: str) -> bool:
    # -P, or a folder named firedrake in the working folder would pass for the package.
    command = [sys.executable, "-P", "-c", statement]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0


def setup() -> None:
    """Make Firedrake work in this environment. Each finished wheel is kept, so a rerun resumes."""
    if _works(_FIREDRAKE):
        say("Firedrake already works here.")
        # It may be the user's own, which is not ours to replace.
        for statement, lack in _COMPANIONS.items():
            if not _works(statement):
                say(lack)
        return
    site = Path(sysconfig.get_path("platlib"))
    if not os.access(site, os.W_OK):
        raise SetupError(
            "this Python environment is not writable. Make one with `python3 -m venv`, "
            "and install fesmectic there."
        )
    wheels = cache_folder() / "wheels" / recipe.fingerprint()
    wheels.mkdir(parents=True, exist_ok=True)
    steps = Steps(cache_folder() / "logs")
    with (wheels / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("waiting for another set-up that uses the same cache")
            fcntl.flock(lock, fcntl.LOCK_EX)
        install_system_packages(steps)
        if find_spec("pip") is None:
            steps.run("pip", [sys.executable, "-m", "ensurepip"])
        steps.pip("build-tools", "install", *recipe.BUILD_TOOLS)
        _install_wheels(steps, wheels, site)
        steps.pip("dependencies", "install", *recipe.RUNTIME)
        steps.run("import-check", [sys.executable, "-Pc", "; ".join([_FIREDRAKE, *_COMPANIONS])])
    say(f"Firedrake is ready. Its wheels are kept in {wheels}")


def _install_wheels(steps: Steps, folder: Path, site: Path) -> None:
    """Build each wheel as soon as those it needs are installed."""
    installing = threading.Lock()
    jobs: dict[str, Future[None]] = {}

    def provide(wheel: recipe.Wheel) -> None:
        for need in wheel.needs:
            jobs[need].result()
        file = next(folder.glob(f"{wheel.name}-*.whl"), None) or _build(steps, wheel, folder)
        with installing:
            # Forced, since PyPI's h5py of the same version has no MPI.
            steps.pip(
                f"install-{wheel.name}", "install", "--no-deps", "--force-reinstall", str(file)
            )
            relocate(wheel.name, site, steps.environment)

    with ThreadPoolExecutor(len(recipe.WHEELS)) as pool:
        try:
            for wheel in recipe.WHEELS:
                jobs[wheel.name] = pool.submit(provide, wheel)
            # In slices, since a signal that lands on another thread does not wake this one.
            while wait(jobs.values(), timeout=0.2).not_done:
                pass
        except KeyboardInterrupt:
            steps.stop()
            raise
    for job in jobs.values():
        job.result()


def _build(steps: Steps, wheel: recipe.Wheel, folder: Path) -> Path:
    """A wheel enters the cache by a rename, so only when it is whole."""
    scratch = folder / f"building-{wheel.name}"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        steps.pip(
            f"build-{wheel.name}",
            *("wheel", "--verbose", "--no-build-isolation", "--no-deps", "--no-cache-dir"),
            *("--no-binary", wheel.name, "--wheel-dir", str(scratch), wheel.pin),
            environment=wheel.environment,
            minutes=wheel.minutes,
        )
        (built,) = scratch.glob("*.whl")
        return built.rename(folder / built.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
