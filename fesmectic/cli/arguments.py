"""The commands and their options. Standard library only, so that `--help` answers at once."""

from __future__ import annotations

import argparse


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fesmectic",
        description="Smectic liquid crystals in any two-dimensional container.",
        epilog="Commands that solve also run under mpiexec. Exit status: 0 done, 2 bad input, "
        "1 the solver failed, 128 + n on signal n.",
    )
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, json: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if json:
            sub.add_argument("--json", action="store_true", help="print one JSON document")
        return sub

    def overridable(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="replace a key of the case, as in --set time.end=20",
        )

    def solving(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = command(name, purpose)
        sub.add_argument("case", metavar="CASE", help="a case file (TOML)")
        sub.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
        overridable(sub)
        existing = sub.add_mutually_exclusive_group()
        existing.add_argument("--resume", action="store_true", help="go on from what DIR holds")
        existing.add_argument("--overwrite", action="store_true", help="replace what DIR holds")
        sub.add_argument("--quiet", action="store_true", help="show no progress")
        return sub

    def reading(name: str, purpose: str, json: bool = True) -> argparse.ArgumentParser:
        sub = command(name, purpose, json)
        sub.add_argument("folder", metavar="DIR", help="a result folder")
        return sub

    command("setup", "build Firedrake into this environment", json=False)
    solving("run", "solve a case")

    sweep = solving("sweep", "solve a family of cases that differ in one key")
    sweep.add_argument(
        "--vary",
        required=True,
        action="append",
        metavar="KEY=V1,V2,…",
        help="the key and its values, as in --vary domain.side=3d,4d",
    )
    sweep.add_argument(
        "--chain", action="store_true", help="start each member from the last that succeeded"
    )
    sweep.add_argument(
        "--together", action="store_true", help="under MPI, solve each member on all the ranks"
    )

    explore = solving("explore", "find a container's distinct stable states")
    for name, default, kind in (
        ("angles", 4, "uniform directors"),
        ("layers", 4, "directions of ideal layers"),
        ("random", 8, "random directors"),
    ):
        text = f"how many {kind} to start from (default {default})"
        explore.add_argument(f"--{name}", type=int, default=default, metavar="N", help=text)
    explore.add_argument(
        "--merge-within",
        type=float,
        default=0.15,
        metavar="DISTANCE",
        help="states closer than this, as a fraction of c0, are one (default 0.15)",
    )

    check = command("check", "validate a case or a mesh without solving")
    check.add_argument("case", metavar="CASE_OR_MESH")
    overridable(check)

    sample = reading("sample", "print the last state at given points, as CSV", json=False)
    sample.add_argument("--points", required=True, metavar="FILE", help="a CSV with columns x,y")

    plot = reading("plot", "draw stored results, and write them for ParaView", json=False)
    plot.add_argument("--movie", action="store_true", help="also draw movie.gif")

    layer = command("layer", "find the ideal layer, and the onset of layers")
    layer.add_argument("--concentration", required=True, type=float, metavar="C0")
    layer.add_argument("--preset", default="in-plane", help="in-plane (the default) or printed")
    layer.add_argument("--plot", metavar="FILE", help="draw the profile")
    overridable(layer)

    compare = reading("compare", "measure the difference between two runs in one container")
    compare.add_argument("reference", metavar="DIR", help="the run it is measured against")
    compare.add_argument(
        "--plot", metavar="FILE", help="where to draw it (default: difference.png in the first DIR)"
    )

    analyse = reading("analyse", "find a state's stability, defects and layers")
    analyse.add_argument("--modes", type=int, default=6, metavar="N", help="how many (default 6)")
    return top
