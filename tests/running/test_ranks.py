"""Runs under mpiexec: other rank counts, and trouble on one rank."""

import pytest
from running.small_runs import assert_same_history, case_file, messages, run, summary

STRICT = {"PYOP2_SPMD_STRICT": "1"}


def test_a_run_passes_from_one_rank_count_to_another(fesmectic_command, tmp_path):
    """Eight cells leave three ranks very little each, and are coarse enough to be warned of."""
    keys = {"space.cells": 2, "domain.side": 1.7, "start.angle": "random", "time.end": 6}
    with pytest.warns(match="cells"):
        whole = run(tmp_path / "whole", keys, "fe").folder
        folder = run(tmp_path / "run", keys | {"time.end": 1}, "fe").folder
    arguments = ("run", case_file(tmp_path, keys, "fe"), "--out", folder, "--resume")
    done = fesmectic_command(*arguments, "--set", "time.end=4", ranks=3, env=STRICT)
    assert summary(folder)["ranks"] == 3 and done.stdout.count("finished") == 1
    run(folder, keys, "fe", resume=True)
    assert_same_history(folder, whole)


def test_a_run_on_two_ranks_repeats_to_the_last_digit(fesmectic_command, tmp_path):
    """With Schwarz's method. MUMPS on several ranks rounds differently each time."""
    space = {"domain.side": 12, "space.cells": 64, "space.degree": 2}
    path = case_file(tmp_path, space | {"time.end": 1, "solver.linear": "schwarz"}, "fe")
    for name in "ab":
        fesmectic_command("run", path, "--out", tmp_path / name, ranks=2)
    first, second = ((tmp_path / name / "history.csv").read_text() for name in "ab")
    assert first == second and len(first.splitlines()) > 2


def test_a_warning_and_an_answer_come_once(fesmectic_command, tmp_path):
    path = case_file(tmp_path, {"space.cells": 4})
    done = fesmectic_command("run", path, "--out", tmp_path / "run", "--json", ranks=2)
    assert done.stderr.count("fesmectic: warning") == 1 and done.stdout.count('"status"') == 1


FAILING_ON_ONE_RANK = """
import os, sys
from fesmectic.cli.main import main, world
from fesmectic.errors import InputError
from fesmectic.fd.discretisation import FiniteDifferences
from fesmectic.running import simulation

rank, owner, name, error = eval(os.environ["FAULT"])

def fail(*_):
    raise error("injected")

if world().rank == rank:
    setattr(owner, name, fail)
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("0, simulation, 'resolve', ZeroDivisionError", 1),
        ("1, FiniteDifferences, 'first_state', InputError", 2),
        ("1, FiniteDifferences, 'convex_splitting_step', ZeroDivisionError", 1),
    ],
)
def test_an_error_on_one_rank_ends_all_with_one_message(fesmectic_command, tmp_path, fault, status):
    arguments = ("-c", FAILING_ON_ONE_RANK, "run", case_file(tmp_path), "--out", tmp_path / "run")
    options = {"python": True, "ranks": 2, "env": {"FAULT": fault}, "timeout": 60}
    (message,) = messages(fesmectic_command(*arguments, status=status, **options).stderr)
    assert "injected" in message
