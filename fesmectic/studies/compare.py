"""The difference between two runs in one container."""

from __future__ import annotations

import os
from pathlib import Path

from fesmectic.fields.difference import relative_difference
from fesmectic.parallel import on_root, world
from fesmectic.results.archive import write_picture
from fesmectic.results.result import Result
from fesmectic.results.state import State

Comparable = State | Result | str | os.PathLike[str]


def _last_state(run: Comparable) -> State:
    if isinstance(run, State):
        return run
    return (run if isinstance(run, Result) else Result(run)).state


def compare(
    first: Comparable, second: Comparable, picture: str | os.PathLike[str] | None = None
) -> dict[str, float]:
    """The L² differences of `c` and of `q`, and that of the `energy`, relative to the second."""
    one, other = _last_state(first), _last_state(second)
    c, q = relative_difference(one.fields, other.fields)
    if picture is not None:
        on_root(world(), lambda: _draw(one, other, Path(picture)))
    return {"c": c, "q": q, "energy": abs(one.energy - other.energy) / (abs(other.energy) or 1.0)}


def _draw(one: State, other: State, path: Path) -> None:
    from fesmectic.pictures.difference import difference_figure

    write_picture(path, difference_figure(one.fields, other.fields))
