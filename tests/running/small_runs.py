"""Small cases, and what the tests of runs ask of their folders."""

import json
import time

import numpy as np

import fesmectic as fs
from fesmectic.case.file import case_text
from fesmectic.cli.main import main

SCHEMES = {
    "fixed": {"time.end": 4.5},
    "adaptive": {"time.end": 1.5, "time.scheme": "adaptive", "time.tolerance": 3e-3},
    "steady": {"time.end": "steady"},
}
ENDLESS = {"time.end": 1e6, "time.step": 0.01, "output.every": 10**6}


def case(keys=None, method="fd"):
    """Nothing is drawn unless the keys ask for it, since that takes longer than the steps."""
    plain = fs.Case(
        domain=fs.Square(side=1.2),
        space={"method": method, "cells": 8 if method == "fd" else 4},
        walls={"all": fs.Tangential()},
        time={"end": 3.0},
        output={"every": 2, "picture": False, "paraview": False},
    )
    return fs.with_keys(plain, keys or {})


def case_file(folder, keys=None, method="fd"):
    path = folder / "input.toml"
    path.write_text(case_text(case(keys, method)), encoding="utf-8")
    return path


def run(folder, keys=None, method="fd", **options):
    return fs.run(case(keys, method), folder, progress=False, **options)


def command(capfd, *arguments, status=0):
    """The command in this process. Returns its standard output and standard error."""
    capfd.readouterr()
    returned = main([str(argument) for argument in arguments])
    out, err = capfd.readouterr()
    assert returned == status, err
    return out, err


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def rows(folder):
    """history.csv as any other program reads it."""
    return np.atleast_1d(np.genfromtxt(folder / "history.csv", delimiter=",", names=True))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def _assert_same_numbers(found, expected):
    np.testing.assert_allclose(found["energy"], expected["energy"], rtol=1e-10)
    for name in ("mean_concentration", "c_min", "c_max", "order_max"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)


def assert_same_end(folder, unbroken):
    found, expected = summary(folder), summary(unbroken)
    assert rows(folder)["step"].tolist() == list(range(found["steps"] + 1))
    assert found["status"] == expected["status"]
    _assert_same_numbers(found, expected)


def assert_same_history(folder, unbroken):
    assert_same_end(folder, unbroken)
    found, expected = rows(folder), rows(unbroken)
    np.testing.assert_allclose(found["time"], expected["time"], rtol=1e-14)
    _assert_same_numbers(found, expected)


def wait_until(condition, process):
    deadline = time.monotonic() + 500
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.005)


def wait_for_step(step, folder, process):
    history = folder / "history.csv"
    wait_until(lambda: history.exists() and history.read_text().count("\n") > step + 1, process)


def messages(err):
    """What fesmectic says of how it ended. mpiexec adds lines of its own."""
    others = ("fesmectic: warning", "fesmectic: compiling")
    return [s for s in err.splitlines() if s.startswith("fesmectic:") and not s.startswith(others)]
