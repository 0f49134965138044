"""Builds Firedrake into the current environment, through a cache of compiled wheels."""

from __future__ import annotations

import fcntl
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from fesmectic.errors import SetupError
from fesmectic.toolchain import recipe
from fesmectic.toolchain.steps import Steps, say
from fesmectic.toolchain.system import install_system_packages

_PROBE = (
    "import os; os.environ.setdefault('OMP_NUM_THREADS', '1'); import firedrake, slepc4py, gmsh"
)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fesmectic"


def firedrake_works() -> bool:
    return subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode == 0


def setup() -> None:
    """Make Firedrake work in this environment. Each finished wheel is kept, so a rerun resumes."""
    if firedrake_works():
        say("Firedrake already works here.")
        return
    if not os.access(sysconfig.get_path("platlib"), os.W_OK):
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
        steps.pip("build-tools", "install", *recipe.BUILD_TOOLS)
        _install_wheels(steps, wheels)
        steps.pip("dependencies", "install", *recipe.RUNTIME)
        _relocate(steps)
        steps.run("import-check", [sys.executable, "-c", _PROBE])
    say(f"Firedrake is ready. Its wheels are kept in {wheels}")


def _install_wheels(steps: Steps, folder: Path) -> None:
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

    with ThreadPoolExecutor(len(recipe.WHEELS)) as pool:
        for wheel in recipe.WHEELS:
            jobs[wheel.name] = pool.submit(provide, wheel)
    for job in jobs.values():
        job.result()


def _build(steps: Steps, wheel: recipe.Wheel, folder: Path) -> Path:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        steps.pip(
            f"build-{wheel.name}",
            *("wheel", "--verbose", "--no-build-isolation", "--no-deps", "--no-cache-dir"),
            *("--no-binary", wheel.name, "--wheel-dir", scratch, f"{wheel.name}=={wheel.version}"),
            environment=wheel.environment,
            minutes=wheel.minutes,
        )
        (built,) = Path(scratch).glob("*.whl")
        return built.rename(folder / built.name)


def _relocate(steps: Steps) -> None:
    """Point run paths at this environment: a cached wheel holds those of the one that built it."""
    site = Path(sysconfig.get_path("platlib"))
    patchelf = shutil.which("patchelf", path=steps.environment["PATH"]) or "patchelf"
    for package in ("firedrake", "pyop2", "petsc4py", "slepc", "slepc4py"):
        for library in (site / package).rglob("*.so*"):
            found = subprocess.run(
                [patchelf, "--print-rpath", library], capture_output=True, text=True
            )
            old = found.stdout.strip()
            new = ":".join(relocated(entry, site) for entry in old.split(":"))
            if found.returncode == 0 and new != old:
                subprocess.run([patchelf, "--set-rpath", new, library], check=True)


def relocated(entry: str, site: Path) -> str:
    """The run path `entry`, moved from any environment's site-packages into `site`."""
    _, marker, inside = entry.partition("/site-packages/")
    return str(site / inside) if marker and entry.startswith("/") else entry
