"""Steady states in containers of 12 to 30 layers, as whole commands, each in its own processes."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import fmean, geometric_mean, stdev

import psutil
from common import report, require, unpacked
from factor import unit_costs
from scaling import ENVIRONMENT

RELEASE = "5539ca9"
ROOT = Path(__file__).resolve().parents[1]

PENTAGON = [(0, 0), (13, -1), (17, 8), (8, 15), (-2, 9)]
CONTAINERS = {
    "disk 12d": 'shape = "disk"\nradius = "6d"',
    "ring 16d": 'shape = "annulus"\ninner_radius = "4d"\nouter_radius = "8d"',
    "pentagon 14d": f'shape = "polygon"\nvertices = {json.dumps(PENTAGON)}',
}
STARTS = {"random": 'angle = "random"\nseed = 3', "uniform": "angle = 120"}


def _disk(layers):
    return f'shape = "disk"\nradius = "{layers / 2}d"'


def _run(domain, start, *, cores=1, source=ROOT, out="out"):
    """Return the summary of `fesmectic run`, with its seconds and its ranks' peak gigabytes."""
    text = f'[domain]\n{domain}\n[start]\n{start}\n[walls.all]\nanchoring = "tangential"\n'
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(f'{text}[time]\nend = "steady"\n')
        command = [sys.executable, "-m", "fesmectic", "run", "case.toml", "--out", out, "--quiet"]
        command += ["--cores", str(cores)] if source == ROOT else []
        environment, began = ENVIRONMENT | {"PYTHONPATH": str(source)}, time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as job:
            peak = _peak_bytes(job)
        seconds = time.perf_counter() - began
        require(job.returncode == 0, "a run failed")
        summary = json.loads(Path(folder, out, "summary.json").read_text())
    require(summary["stable"], "a run ended on a saddle")
    return summary | {"seconds": seconds, "gigabytes": peak / 1e9}


def _peak_bytes(job):
    """Wait for a job, and return the sum of the peak memory of its processes."""
    peak, parent = 0, psutil.Process(job.pid)
    while job.poll() is None:
        peaks = []
        for process in (parent, *parent.children(recursive=True)):
            with suppress(OSError, IndexError):  # it has just ended
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks.append(1024 * int(status.partition("VmHWM:")[2].split()[0]))
        peak = max(peak, sum(peaks))
        time.sleep(0.2)
    return peak


def _line(run):
    work = f"{run['newton_iterations']} iterations, energy {run['energy']:.2f}"
    return f"{run['seconds']:.0f} s, {run['gigabytes']:.2f} GB, {work}"


def _warm(**how):
    """Compile the kernels of both degrees, which a disk of 8 layers is large enough to use."""
    _run(_disk(8), STARTS["uniform"], **how)


def cores(layers=(12, 16, 20)):
    """The two rank counts take different paths, so the time for an iteration is given too."""
    _warm()
    for across in layers:
        one, two = (_run(_disk(across), STARTS["random"], cores=count) for count in (1, 2))
        require(two["ranks"] == 2, "the command did not use two cores")
        ratio = one["seconds"] / two["seconds"]
        each = ratio * two["newton_iterations"] / one["newton_iterations"]
        detail = f"{_line(two)}; against {_line(one)}; {each:.2f} for each iteration"
        report(f"A steady disk {across}d across, on two cores against one", ratio, 1.6, detail)


def layers():
    """Both releases use the same mesh and degree, so their errors are the same."""
    ratios, gaps = [], []
    with unpacked(RELEASE) as source:
        _warm()
        _warm(source=source)
        for container, domain in CONTAINERS.items():
            for name, start in STARTS.items():
                ours, theirs = _run(domain, start), _run(domain, start, source=source)
                require(ours["unknowns"] == theirs["unknowns"], "the spaces differ")
                ratios.append(theirs["seconds"] / ours["seconds"])
                gaps.append(ours["energy"] - theirs["energy"])
                print(
                    f"    {container}, {name}: {_line(ours)}; against {_line(theirs)}", flush=True
                )
    report("Steady states against release 0.2", geometric_mean(ratios), 3, "the geometric mean")
    report("Their energy above its", fmean(gaps), 0, "the mean", at_most=True)


def seeds(count=8):
    """Which minimum a random start reaches is a lottery, so only a mean can compare two solvers."""
    gaps = []
    with unpacked(RELEASE) as source:
        for seed in range(1, count + 1):
            start = f'angle = "random"\nseed = {seed}'
            ours, theirs = (_run(_disk(12), start, source=path) for path in (ROOT, source))
            gaps.append(ours["energy"] - theirs["energy"])
            print(f"    seed {seed}: {_line(ours)}; against {_line(theirs)}", flush=True)
    detail = f"the mean over {count} seeds, with a standard error of {stdev(gaps) / count**0.5:.2g}"
    report("The 12d disk's energy above release 0.2's", fmean(gaps), 0, detail, at_most=True)


def limit():
    """What the 12d disk would cost if its pattern, or the whole answer, were known beforehand."""
    _warm()
    with tempfile.TemporaryDirectory() as folder:
        answer, rough = Path(folder, "answer"), Path(folder, "rough")
        whole = _run(_disk(12), STARTS["random"], out=answer)
        _run(_disk(12), f'from = "{answer}"\n[space]\ndegree = 4\nmesh_size = "0.5d"', out=rough)
        print(f"The 12d disk from a random start: {_line(whole)}")
        for name, start in (("its minimum at degree 4", rough), ("the answer itself", answer)):
            run = _run(_disk(12), f'from = "{start}"')
            print(f"    from {name}: {_line(run)}")
        unit_costs(answer)


def disk():
    with unpacked(RELEASE) as source:
        ours = _run(_disk(30), "angle = 135", cores=2)
        print(f"    {ours['unknowns']:,} unknowns: {_line(ours)}", flush=True)
        theirs = _run(_disk(30), "angle = 135", source=source)
    work = "A steady disk 30d across on two cores, against release 0.2 on one"
    report(work, theirs["seconds"] / ours["seconds"], 4, f"{_line(ours)}; against {_line(theirs)}")
    report("Its memory", ours["gigabytes"] / theirs["gigabytes"], 1, "at the peak", at_most=True)
