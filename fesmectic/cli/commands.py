"""One function for each command. It returns a JSON document and its text, for rank 0 to print."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import fesmectic as fs
from fesmectic.errors import InputError, SolverError
from fesmectic.parallel import on_root, world

Answer = tuple[Any, str]
PartialAnswer = tuple[Any, str, SolverError]
"""An answer, and the error to end with once it is printed."""


def read_case(arguments: Namespace) -> Any:
    return on_root(world(), lambda: fs.read_case(arguments.case, arguments.set))


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the case file's name before an error that starts with one of its keys."""
    try:
        yield
    except InputError as error:
        key = str(error).partition(":")[0].strip("[]").partition(".")[0]
        if key in fs.Case.model_fields and not str(error).startswith(path):
            raise InputError(f"{path}: {error}") from None
        raise


def _options(arguments: Namespace, *own: str) -> dict[str, Any]:
    """Those of every command that solves, and this one's `own`."""
    options = {name: getattr(arguments, name) for name in ("resume", "overwrite", *own)}
    return options | {"progress": not arguments.quiet}


def run(arguments: Namespace) -> Answer:
    case = read_case(arguments)
    with naming(arguments.case):
        result = fs.run(case, arguments.out, **_options(arguments))
    text = "{status} at t = {time:g} after {steps} steps, energy {energy:.10g}."
    where = f"The picture is {result.folder / 'state.png'}" if case.output.picture else ""
    return result.summary, f"{text.format(**result.summary)} {where}".strip()


def sweep(arguments: Namespace) -> Answer | PartialAnswer:
    from fesmectic.studies.values import label, parse_variation, spelt

    if len(arguments.vary) > 1:
        raise InputError("--vary: a sweep varies one key. Fix the others with --set.")
    key, values = parse_variation(arguments.vary[0])

    def member(value: Any) -> Any:
        return fs.read_case(arguments.case, [*arguments.set, f"{key}={spelt(value)}"])

    options = _options(arguments, "chain", "together")
    with naming(arguments.case):
        found = fs.sweep(member, key, values, arguments.out, **options)
    rows = [row | {key: str(label(row[key]))} for row in found.rows]
    text = f"{_table(rows, key, 'folder', 'status', 'energy')}\nThe picture is {found.picture}"
    document = {"key": key, "members": found.rows}
    if failed := sum(row["status"] == "failed" for row in rows):
        message = f"{failed} of {len(rows)} members failed. {found.folder / 'sweep.csv'} says why."
        return document, text, SolverError(message)
    return document, text


def explore(arguments: Namespace) -> Answer:
    case = read_case(arguments)
    options = _options(arguments, "angles", "layers", "random", "merge_within")
    with naming(arguments.case):
        found = fs.explore(case, arguments.out, **options)
    lines = [
        f"Stable states from {len(found.runs)} starts, up to the symmetry {found.symmetry}:",
        _table(found.rows, "folder", "energy", "found", "starts"),
        f"The picture is {found.picture}",
    ]
    return {"symmetry": found.symmetry, "states": found.rows, "starts": found.runs}, "\n".join(
        lines
    )


def _table(rows: list[dict[str, Any]], *columns: str) -> str:
    def cell(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)

    lines = [list(columns), *([cell(row[column]) for column in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def check(arguments: Namespace) -> Answer:
    if _is_case_file(Path(arguments.case)) or arguments.set:
        case = read_case(arguments)
        with naming(arguments.case):
            found = fs.check(case)
    else:
        found = fs.check(arguments.case)
    lines = [
        "area {area:.8g}, wall length {wall_length:.8g}, {holes} holes, {cells} cells",
        "{cells_per_layer:.3g} cells span a layer"
        if found["cells_per_layer"]
        else "no layer scale",
    ]
    walls = [f"wall {name}: length {length:.8g}" for name, length in found["walls"].items()]
    return found, "\n".join([line.format(**found) for line in lines] + walls)


def _is_case_file(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return True
    try:
        with path.open("rb") as stream:
            return b"[domain]" in stream.read(20_000).replace(b"\0", b"")
    except OSError:
        return False


def sample(arguments: Namespace) -> Answer:
    from fesmectic.textio import read_points

    points = read_points(arguments.points)
    values = fs.Result(arguments.folder).state.sample(points)
    rows = zip(points.tolist(), values.tolist(), strict=True)
    return None, "\n".join(["x,y,c,q11,q12", *(",".join(map(repr, p + v)) for p, v in rows)])


def plot(arguments: Namespace) -> Answer:
    def draw() -> list[Path]:
        result = fs.Result(arguments.folder)
        return [result.plot(), result.export(), *([result.movie()] if arguments.movie else [])]

    return None, "\n".join(map(str, on_root(world(), draw)))


def layer(arguments: Namespace) -> Answer:
    from fesmectic.case.file import parse_value

    keys = {"preset": arguments.preset, "concentration": arguments.concentration}
    for key, _, value in (override.partition("=") for override in arguments.set):
        keys[key.strip().removeprefix("model.")] = parse_value(value)
    found = fs.layer(fs.Model(**keys), arguments.plot)
    text = "The minimiser is uniform, with no layers. Energy density {energy_density:.9g}."
    if found["period"]:
        text = (
            "Layers of thickness d = {period:.7g}, with c from {c_min:.6g} to {c_max:.6g} and the "
            "director tilted by {tilt:.3g}° at the crest. Energy density {energy_density:.9g}."
        )
    onset = "The uniform state is linearly stable at every concentration."
    if found["onset"]:
        onset = "Layers first appear at c0 = {concentration:.6g}, tilted by {tilt:.3g}°."
    return found, f"{text.format(**found)}\n{onset.format(**found['onset'] or {})}"


def compare(arguments: Namespace) -> Answer:
    picture = arguments.plot
    if picture is None and os.access(arguments.folder, os.W_OK):
        picture = Path(arguments.folder) / "difference.png"
    found = fs.compare(arguments.folder, arguments.reference, picture)
    text = "Relative differences: c {c:.3e}, Q {q:.3e}, energy {energy:.3e}.".format(**found)
    return found, text + (f" The picture is {picture}" if picture else "")


def analyse(arguments: Namespace) -> Answer:
    found = fs.analyse(arguments.folder, arguments.modes)
    verdict = "a minimum" if found["stable"] else "a saddle, not a minimum"
    lines = [f"The state is {verdict if found['steady'] else 'not steady'}. Its lowest modes:"]
    modes = zip(found["lowest_eigenvalues"], found["mode_kinds"], strict=True)
    lines += [f"  {rate: .6e}  {kind}" for rate, kind in modes]
    terms = ", ".join(f"{name} {value:.6g}" for name, value in found["energy_terms"].items())
    lines.append(f"Energy {found['energy']:.10g}: {terms}")
    if found["layers"]:
        lines.append("Layers {spacing:.4g} apart.".format(**found["layers"]))
    for kind in ("defects", "dislocations", "grain_boundaries"):
        lines.append(f"{kind.replace('_', ' ').capitalize()}: {len(found[kind])}")
        lines += [
            "  " + ", ".join(f"{name} {value:.4g}" for name, value in row.items())
            for row in found[kind]
        ]
    lines.append(f"The picture is {Path(arguments.folder) / 'analysis.png'}")
    return found, "\n".join(lines)
