"""The set-up, with stand-ins for pip, apt and sudo that record what they are asked."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from fesmectic.errors import SetupError
from fesmectic.toolchain import build, recipe
from fesmectic.toolchain.relocate import relocate, relocated

PYTHON = r"""
case "$*" in
  -P*) [ -e "$HOME/works" ] && ! grep -qF -- "$3" "$HOME/works"; exit ;;
  *"pip wheel"*)
    while [ "$1" != --wheel-dir ]; do shift; done
    name=${3%==*}; mkdir -p "$2"; : > "$2/$name-1.whl"
    if [ "$name" = "$FAILS" ]; then echo "no compiler for $name"; exit 1; fi
    if [ "$name" = "$HANGS" ]; then sleep 600 & echo $! > "$HOME/compiler"; wait; fi ;;
  *fenics-ufl*) : > "$HOME/works" ;;
esac
"""
PROGRAMS = {
    "python": PYTHON,
    "dpkg-query": 'case " $MISSING " in *" $3 "*) exit 1;; esac; echo installed',
    "sudo": '[ "$1" = -v ] || exec "$@"',
    "apt-get": "",
    "dpkg": "",
}


class Machine:
    def __init__(self, home):
        self.home, self.bin = home, home / "bin"
        self.wheels = home / "fesmectic" / "wheels" / recipe.fingerprint()
        self.bin.mkdir()
        for name in ("env", "grep", "mkdir", "sleep"):
            (self.bin / name).symlink_to(shutil.which(name))
        for name, body in PROGRAMS.items():
            (self.bin / name).write_text(f'#!/bin/sh\necho "{name} $*" >> "$HOME/calls"\n{body}\n')
            (self.bin / name).chmod(0o755)

    def calls(self, part):
        return [line for line in (self.home / "calls").read_text().splitlines() if part in line]

    def built(self):
        return [call.split()[-1].partition("==")[0] for call in self.calls("pip wheel")]

    def forget(self):
        (self.home / "calls").unlink()


@pytest.fixture
def machine(tmp_path, monkeypatch):
    made = Machine(tmp_path)
    for name, value in {"HOME": tmp_path, "XDG_CACHE_HOME": tmp_path, "PATH": made.bin}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(sys, "executable", str(made.bin / "python"))
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    (tmp_path / "Python.h").touch()
    return made


def test_each_wheel_is_built_after_those_it_needs_and_only_once(machine):
    build.setup()
    calls = machine.calls("pip")
    for wheel in recipe.WHEELS:
        (place,) = (n for n, call in enumerate(calls) if f"--no-binary {wheel.name} " in call)
        assert all(any(f"/{need}-1.whl" in call for call in calls[:place]) for need in wheel.needs)
    assert {"h5py==3.16.0", "numpy==2.4.6"} <= set(calls[-1].split())
    assert not machine.calls("apt-get")

    (machine.home / "works").unlink()
    machine.forget()
    build.setup()
    assert not machine.built() and len(machine.calls(".whl")) == len(recipe.WHEELS)


def test_everything_that_pip_is_asked_for_is_pinned():
    assert all("==" in requirement for requirement in (*recipe.BUILD_TOOLS, *recipe.RUNTIME))


@pytest.mark.parametrize("lacks", ["", "from slepc4py import SLEPc"])
def test_a_firedrake_that_works_is_left_alone(machine, capsys, lacks):
    (machine.home / "works").write_text(lacks)
    build.setup()
    assert not machine.calls("pip") and not machine.calls("dpkg")
    assert ("SLEPc is missing" in capsys.readouterr().err) == bool(lacks)


def test_a_failure_names_its_step_and_log_and_a_rerun_builds_only_the_rest(machine, monkeypatch):
    monkeypatch.setenv("FAILS", "slepc")
    with pytest.raises(SetupError, match='"build-slepc" failed') as failure:
        build.setup()
    log = machine.home / "fesmectic" / "logs" / "build-slepc.log"
    assert str(log) in str(failure.value) and "no compiler for slepc" in str(failure.value)
    monkeypatch.delenv("FAILS")
    machine.forget()
    build.setup()
    assert machine.built() == ["slepc", "slepc4py"]


def test_an_interruption_ends_the_compilers_and_a_rerun_resumes(machine, monkeypatch):
    compiler = machine.home / "compiler"

    def interrupt():
        while not (compiler.exists() and compiler.read_text()):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setenv("HANGS", "firedrake")
    threading.Thread(target=interrupt, daemon=True).start()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            build.setup()
    finally:
        signal.signal(signal.SIGINT, handler)
    time.sleep(0.2)
    command = Path(f"/proc/{int(compiler.read_text())}/cmdline")
    assert not command.exists() or not command.read_bytes()
    assert not list(machine.wheels.glob("building-*"))

    # What a kill would have left.
    (machine.wheels / "building-firedrake").mkdir()
    (machine.wheels / "building-firedrake" / "firedrake-0.whl").touch()
    monkeypatch.delenv("HANGS")
    machine.forget()
    build.setup()
    assert "firedrake" in machine.built() and "petsc" not in machine.built()
    assert len(list(machine.wheels.rglob("*.whl"))) == len(recipe.WHEELS)


@pytest.mark.parametrize("user", [0, 1000])
def test_missing_packages_are_announced_and_installed(machine, monkeypatch, capsys, user):
    monkeypatch.setenv("MISSING", "gfortran libmumps-dev")
    monkeypatch.setattr(os, "geteuid", lambda: user)
    build.setup()
    assert "installed with apt: gfortran libmumps-dev\n" in capsys.readouterr().err
    assert machine.calls("apt-get install")[-1].endswith("recommends gfortran libmumps-dev")
    assert bool(machine.calls("sudo")) == bool(user)


@pytest.mark.parametrize("absent", ["apt-get", "sudo"])
def test_without_apt_or_sudo_it_lists_what_is_needed(machine, monkeypatch, absent):
    monkeypatch.setenv("MISSING", "gfortran")
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    (machine.bin / absent).unlink()
    with pytest.raises(SetupError, match="gfortran"):
        build.setup()
    assert not machine.calls("pip")


def test_only_paths_into_an_environment_are_moved():
    old = "/home/a b/env/lib/python3.11/site-packages"
    paths = "/usr/lib:{0}/petsc/lib:$ORIGIN/../site-packages/x:{0}/rtree.libs"
    assert relocated(paths.format(old), Path("/new")) == paths.format("/new")


def test_an_installed_wheel_no_longer_names_the_environment_that_built_it(tmp_path):
    environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if not shutil.which("patchelf", path=environment["PATH"]):
        pytest.skip("this Firedrake was not installed by the set-up")
    old = "/gone/lib/python3.11/site-packages"
    (tmp_path / "petsc.cfg").write_text(f"SLEPC_DIR  = {old}/slepc\nPETSC_DIR  = {old}/petsc\n")
    (tmp_path / "script.so").write_text("INPUT(library.so)")
    library = ["cc", "-shared", "-xc", "/dev/null", f"-Wl,-rpath,{old}/petsc/lib", "-o", "a.1.so"]
    subprocess.run(library, cwd=tmp_path, check=True)
    (about := tmp_path / "petsc4py-1.dist-info").mkdir()
    (about / "RECORD").write_text("petsc.cfg,,\nscript.so,,\na.1.so,,\n")
    relocate("petsc4py", tmp_path, environment)
    for name in ("petsc.cfg", "a.1.so"):
        assert f"{tmp_path}/petsc".encode() in (tmp_path / name).read_bytes()
        assert old.encode() not in (tmp_path / name).read_bytes()
