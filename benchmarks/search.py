"""A whole search, from the command to its atlas, on one rank and on two."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from common import report, require, smectic_square, timed
from scaling import ENVIRONMENT, on_one_and_two

from fesmectic.case.file import case_text
from fesmectic.toolchain.launcher import mpiexec


def _explore(case, ranks, *options):
    launcher = [mpiexec(), "-n", str(ranks), sys.executable, "-m", "fesmectic"]
    command = [*launcher, "explore", case, "--out", case.with_name("out"), "--overwrite", *options]
    command += ["--json", "--quiet"]
    out, seconds = timed(
        lambda: subprocess.check_output(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL)
    )
    return json.loads(out) | {"seconds": seconds}


def search():
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.write_text(case_text(smectic_square(4, cells=12)))
        _explore(case, 2, "--random=0", "--layers=0", "--angles=0")  # compiles
        one, two = on_one_and_two(lambda ranks: _explore(case, ranks, "--random=32"))
    alone, paired = one["seconds"], two["seconds"]
    require(len(one["states"]) == len(two["states"]), "the numbers of states differ")
    for first, second in zip(one["states"], two["states"], strict=True):
        is_same = abs(first["energy"] / second["energy"] - 1) < 1e-10
        require(is_same and first["found"] == second["found"], f"{first['folder']} differs")
    detail = (
        f"the 4d square, {len(one['starts'])} starts and {len(one['states'])} states, set-up, "
        f"ranking and pictures included: {paired:.0f} s against {alone:.0f} s"
    )
    report("A search, two ranks against one", alone / paired, 1.85, detail)


if __name__ == "__main__":
    search()
