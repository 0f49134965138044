"""Signals, kills and full disks, in real processes."""

import os
import resource
import signal
import time

import pytest
from running.small_runs import (
    ENDLESS,
    assert_same_history,
    case_file,
    messages,
    rows,
    run,
    summary,
    wait_for_step,
)

import fesmectic as fs
from fesmectic.fd.discretisation import FiniteDifferences


def assert_saved_to_the_last_row(folder):
    last = rows(folder)[-1]
    assert summary(folder)["status"] == "interrupted"
    assert summary(folder)["steps"] == last["step"] > 0
    assert fs.Result(folder).state.energy == last["energy"]


@pytest.mark.parametrize(
    ("number", "method"), [(signal.SIGINT, "fd"), (signal.SIGTERM, "fe")], ids=["INT", "TERM"]
)
def test_a_signal_saves_and_frees_the_folder(fesmectic_command, tmp_path, number, method):
    folder = tmp_path / "run"
    process = fesmectic_command.start("run", case_file(tmp_path, ENDLESS, method), "--out", folder)
    try:
        wait_for_step(3, folder, process)
        for options in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(fs.InputError, match="another run is writing"):
                run(folder, ENDLESS, method, **options)
        # As `timeout` does, and impatient users.
        for _ in range(20):
            process.send_signal(number)
            time.sleep(0.005)
        _, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 128 + number and "Traceback" not in err
    assert len(messages(err)) == 1
    assert_saved_to_the_last_row(folder)
    keys = ENDLESS | {"time.end": summary(folder)["time"] + 0.02}
    run(folder, keys, method, resume=True)
    assert_same_history(folder, run(tmp_path / "whole", keys, method).folder)


@pytest.mark.parametrize("whom", ["mpiexec", "rank 1"])
def test_a_signal_under_mpi_stops_all_ranks_at_one_step(fesmectic_command, tmp_path, whom):
    script = (
        "import os, pathlib, sys; from fesmectic.cli.main import main, world;"
        "pathlib.Path(f'{world().rank}.pid').write_text(str(os.getpid())); sys.exit(main())"
    )
    arguments = ("-c", script, "run", case_file(tmp_path, ENDLESS), "--out", "run")
    process = fesmectic_command.start(*arguments, python=True, ranks=2, cwd=tmp_path)
    try:
        wait_for_step(3, tmp_path / "run", process)
    finally:
        pid = process.pid if whom == "mpiexec" else int((tmp_path / "1.pid").read_text())
        os.kill(pid, signal.SIGTERM)
    _, err = process.communicate(timeout=60)
    assert_saved_to_the_last_row(tmp_path / "run")
    # A signalled mpiexec chooses its own status.
    if whom == "rank 1":
        assert process.returncode == 143 and len(messages(err)) == 1


SIGNALLED_IN_SET_UP = """
import os, signal, sys, time
from fesmectic.cli.main import main, world
from fesmectic.running import simulation

def stop():
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(5)

def converted():
    try:
        stop()
    except KeyboardInterrupt:
        raise ImportError("as an extension module does") from None

class swallowed:
    def __del__(self):
        stop()

def start_data(*arguments, real=simulation.start_data):
    if world().rank == world().size - 1:
        globals()[os.environ["HOW"]]()
        time.sleep(5)
    return real(*arguments)

simulation.start_data = start_data
sys.exit(main())
"""


@pytest.mark.parametrize(("how", "ranks"), [("converted", 1), ("swallowed", 1), ("stop", 2)])
def test_a_signal_during_set_up_keeps_what_was_there(fesmectic_command, tmp_path, how, ranks):
    old = run(tmp_path / "run").summary
    arguments = ("run", case_file(tmp_path), "--out", tmp_path / "run", "--overwrite")
    options = {"python": True, "ranks": ranks, "env": {"HOW": how}, "timeout": 60}
    done = fesmectic_command("-c", SIGNALLED_IN_SET_UP, *arguments, status=143, **options)
    assert messages(done.stderr) == ["fesmectic: interrupted."]
    assert summary(tmp_path / "run") == old


def test_a_script_gets_a_keyboard_interrupt_even_if_the_signal_broke_a_child(tmp_path, monkeypatch):
    def compiler_ended(*_):
        signal.raise_signal(signal.SIGINT)
        raise RuntimeError("the compiler failed")

    monkeypatch.setattr(FiniteDifferences, "convex_splitting_step", compiler_ended)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt, match="is saved"):
        run(tmp_path)
    assert summary(tmp_path)["status"] == "interrupted"
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_run_killed_again_and_again_ends_as_an_unbroken_one(fesmectic_command, tmp_path):
    folder, keys = tmp_path / "run", ENDLESS | {"output.every": 3}
    for step in (2, 20, 43):
        arguments = ("run", case_file(tmp_path, keys), "--out", folder, "--resume")
        process = fesmectic_command.start(*arguments)
        try:
            wait_for_step(step, folder, process)
        finally:
            process.kill()
            process.communicate()
    keys |= {"time.end": fs.Result(folder).state.time + 0.05}
    run(folder, keys, resume=True)
    assert_same_history(folder, run(tmp_path / "whole", keys).folder)


@pytest.mark.parametrize(("ranks", "full"), [(1, "history.csv"), (2, "000004.npz")])
def test_a_full_disk_ends_with_one_message(fesmectic_command, tmp_path, ranks, full):
    keys = {"time.end": 8, "time.step": 0.1 if ranks == 1 else 1}
    folder = run(tmp_path / "run", keys | {"time.end": 2}).folder
    # The limit is set from inside, since MPI's start-up needs larger files.
    script = (
        "import resource, sys; from fesmectic.cli.main import main, world; world();"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, (5000, 5000)); sys.exit(main())"
    )
    arguments = ("-Bc", script, "run", case_file(tmp_path, keys), "--out", folder, "--resume")
    done = fesmectic_command(*arguments, python=True, ranks=ranks, status=1, timeout=60)
    (message,) = messages(done.stderr)
    assert f"{full}: File too large" in message and "is whole" in message
    assert fs.Result(folder).state.time >= 2
    run(folder, keys, resume=True)
    assert_same_history(folder, run(tmp_path / "whole", keys).folder)
