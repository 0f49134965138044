"""Larger runs and waiting times, each in processes of its own. As a script, this is one."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from common import first_problem, report, require, timed, watched

import fesmectic as fs
from fesmectic.case.file import case_text
from fesmectic.parallel import world
from fesmectic.toolchain.launcher import OVERSUBSCRIBED, mpiexec

CELL = 0.39
"""Three cells to a layer."""

# Taken before this process starts MPI, whose variables would confuse its children.
ENVIRONMENT = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def _parts_of_a_step():
    from fesmectic.fe.constraints import Constraints
    from fesmectic.fe.functional import Iterate
    from fesmectic.fe.nonlinear import NonlinearAt
    from fesmectic.fe.operators import Operators
    from fesmectic.fe.preconditioner import LaggedPreconditioner

    return [
        ("triangular solves", Operators, "solve"),
        ("assembling and factoring", LaggedPreconditioner, "_refresh"),
        ("Hessian products", Iterate, "hessian_times"),
        ("entropy and barrier", NonlinearAt, "__init__"),
        ("feasibility", Constraints, "step_fraction"),
    ]


def _profile(run):
    shares = ", ".join(f"{label} {share:.0%}" for label, share in run["shares"].items())
    counts = f"{run['newton']:.1f} Newton and {run['newton'] * run['iterations']:.1f} Krylov"
    print(f"    {run['unknowns']:,} unknowns, {counts} iterations a step: {shares}", flush=True)


def _measure(cells, steps, linear="auto"):
    """The steps after the first, of the first problem in a square of `cells` a side."""
    keys = {"domain.side": CELL * cells, "solver.linear": linear}
    flow = fs.flow(fs.with_keys(first_problem(cells=cells), keys), end=1 + steps)
    elements = next(flow)._discretisation
    next(flow)
    before = elements.newton.linear_iterations
    spent = watched(_parts_of_a_step())
    taken, seconds = timed(lambda: [(s.energy, s.newton_iterations) for s in islice(flow, steps)])
    newton = sum(count for _, count in taken)
    return {
        "unknowns": elements.unknowns,
        "seconds": seconds / steps,
        "gigabytes": _gigabytes(),
        "energy": taken[-1][0],
        "newton": newton / steps,
        "iterations": (elements.newton.linear_iterations - before) / newton,
        "shares": {label: part / seconds for label, part in spent.most_common()},
    }


def _whole_run(layers):
    """Ten steps, from the case to the stored result."""
    case = fs.with_keys(first_problem(degree=4), {"time.end": 10, "output.picture": False})
    with tempfile.TemporaryDirectory() as folder:
        folder = world().bcast(folder)
        fs.run(case, f"{folder}/warm", progress=False)
        case = fs.with_keys(case, {"domain.side": f"{layers}d", "output.paraview": False})
        result, seconds = timed(lambda: fs.run(case, f"{folder}/run", progress=False))
    return {"seconds": seconds, **result.summary}


def _gigabytes():
    return sum(world().allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)) / 1e9


def _launch(ranks, *arguments, work="_measure"):
    return launched(ranks, __file__, work, json.dumps(arguments))


def launched(ranks, script, *arguments):
    """Run a script on so many ranks, and return the JSON that it prints."""
    command = [mpiexec(), "-n", ranks, sys.executable, script, *arguments]
    # Oversubscribing also frees the ranks from their cores, so only runs on more than two do it.
    environment = ENVIRONMENT | (OVERSUBSCRIBED if ranks > 2 else {})
    out = subprocess.check_output(map(str, command), env=environment, stdin=subprocess.DEVNULL)
    return json.loads(out)


def on_one_and_two(launch):
    """The answers of `launch(ranks)`, the two counts taking turns, each with its mean `seconds`."""
    runs = [launch(count) for count in (1, 2, 2, 1)]
    return [
        runs[i] | {"seconds": (runs[i]["seconds"] + runs[3 - i]["seconds"]) / 2} for i in (0, 1)
    ]


def ranks():
    one, two = on_one_and_two(lambda count: _launch(count, 80, 4))
    require(abs(one["energy"] / two["energy"] - 1) < 1e-9, "the energies differ")
    times = f"{two['seconds']:.2f} s a step against {one['seconds']:.2f} s"
    detail = f"{one['unknowns']:,} unknowns: {times}"
    report("Two ranks against one", one["seconds"] / two["seconds"], 1.7, detail)
    _profile(one)
    _profile(two)


def whole():
    one, two = on_one_and_two(lambda count: _launch(count, 25, work="_whole_run"))
    require(abs(one["energy"] / two["energy"] - 1) < 1e-9, "the energies differ")
    detail = f"{one['unknowns']:,} unknowns: {two['seconds']:.1f} s against {one['seconds']:.1f} s"
    report("A whole run at 25d on two ranks", one["seconds"] / two["seconds"], 1.7, detail)


def area():
    small, large, again = (_launch(1, cells, 4) for cells in (46, 145, 46))
    seconds = (small["seconds"] + again["seconds"]) / 2
    sizes = f"{small['unknowns']:,} and {large['unknowns']:,} unknowns"
    detail = f"{sizes}: {seconds:.2f} and {large['seconds']:.1f} s a step"
    report("Ten times the area, time", large["seconds"] / seconds, 13, detail, at_most=True)
    _profile(small)
    _profile(large)
    detail = f"{small['gigabytes']:.2f} and {large['gigabytes']:.2f} GB at the peak"
    ratio = large["gigabytes"] / small["gigabytes"]
    report("Ten times the area, memory", ratio, 11, detail, at_most=True)
    report("Gigabytes for a million unknowns", large["gigabytes"], 6, sizes, at_most=True)


def iterations():
    print("Schwarz: conjugate-gradient iterations for each Newton iteration")
    for count, cells in [(n, 48) for n in (1, 2, 4, 8)] + [(4, n) for n in (12, 24, 96)]:
        run = _launch(count, cells, 2, "schwarz")
        print(
            f"    {count} ranks, {cells // 3} layers, {run['unknowns']:,} unknowns: "
            f"{run['iterations']:.1f}",
            flush=True,
        )


def waiting():
    from fesmectic.running.recorder import Recorder
    from fesmectic.storage.writer import Writer

    with tempfile.TemporaryDirectory() as folder:
        case, out = Path(folder) / "case.toml", Path(folder) / "out"
        case.write_text(case_text(first_problem()))
        waits = []
        for number in range(4):
            command = [sys.executable, "-m", "fesmectic", "run", case, "--out", f"{out}{number}"]
            began = time.time()
            subprocess.run(command, env=ENVIRONMENT, check=True, capture_output=True)
            waits.append(Path(f"{out}{number}/states/000000.npz").stat().st_mtime - began)
        detail = "from the command to the stored start, the first problem, median of three"
        report("Seconds before the first step", sorted(waits[1:])[1], 5, detail, at_most=True)

        storing = [(Writer, "begin"), (Writer, "add_row"), (Recorder, "_store")]
        methods = [*storing, (fs.Result, "export"), (fs.Result, "plot")]
        spent = watched((name, owner, name) for owner, name in methods)
        disk = fs.Case(domain=fs.Disk(radius=4), walls={"all": fs.Tangential()})
        fs.run(fs.with_keys(disk, {"time.end": 1}), f"{out}warm", progress=False)
        spent.clear()
        _, total = timed(lambda: fs.run(disk, out, progress=False))
        drawing = spent.pop("plot")
        detail = (
            f"a disk of radius 4, {total:.1f} s; drawing state.png is another {drawing / total:.2f}"
        )
        report(
            "Share of a default run spent storing", sum(spent.values()) / total, 0.1, detail, True
        )


if __name__ == "__main__":
    found = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if world().rank == 0:
        print(json.dumps(found))
