"""Decides whether a case may go on from a folder's checkpoint."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fesmectic.case.schema import Case
from fesmectic.errors import InputError
from fesmectic.problem.data import Problem
from fesmectic.problem.meshing import build_mesh, degree_of
from fesmectic.problem.units import Units
from fesmectic.results.result import Result


def resumed(case: Case, folder: Path, has_extra_energy: bool) -> tuple[Case, Problem]:
    """The filled case and the stored problem. Only [time], [output] and [solver] may differ."""
    result = Result(folder)
    stored, problem = result.case, result._problem
    difference = next(_differences(case, stored, problem), None)
    if result.summary.get("extra_energy", has_extra_energy) != has_extra_energy:
        difference = "one of them has an extra energy term"
    if difference:
        raise InputError(
            f"cannot resume {folder}, whose case differs from this one: {difference}. To go on "
            "with other physics, run into a new folder with start.from set to this one."
        )
    if case.time.end != "steady" and case.time.end < result.state.time:
        raise InputError(
            f"time.end: {folder} is already at t = {result.state.time:g}, past {case.time.end:g}."
        )
    return case.model_copy(update={"model": stored.model, "space": stored.space}), problem


def _differences(case: Case, stored: Case, problem: Problem) -> Iterator[str]:
    yield from _differing_keys("", _physics(case), _physics(stored))
    # By the mesh and not by the keys: a file may have moved, or changed where it is.
    units = Units(problem.coefficients, problem.concentration)
    mesh, space = build_mesh(case.domain, case.space, units)
    if degree_of(space) != problem.degree:
        yield f"space.degree was {problem.degree} and is now {space.degree}"
    old, size = problem.mesh, np.ptp(problem.mesh.vertices)
    if not (
        np.array_equal(mesh.triangles, old.triangles)
        and np.allclose(mesh.vertices, old.vertices, rtol=0, atol=1e-9 * size)
        and mesh.walls.keys() == old.walls.keys()
        and all(np.array_equal(edges, old.walls[name]) for name, edges in mesh.walls.items())
    ):
        yield "[domain] and [space] give another mesh"


def _physics(case: Case) -> dict[str, Any]:
    tables = case.to_table()
    model = {"concentration": case.model.concentration, **vars(case.model.coefficients)}
    # The earlier result may have moved, and is not needed again.
    start = tables["start"] | {"from": "from" in tables["start"]}
    space = {"method": case.space.method}
    return {"model": model, "space": space, "walls": tables["walls"], "start": start}


def _differing_keys(key: str, new: Any, old: Any) -> Iterator[str]:
    if isinstance(new, dict) and isinstance(old, dict):
        for name in new | old:
            yield from _differing_keys(f"{key}.{name}", new.get(name), old.get(name))
    elif new != old:
        was, now = ("not given" if value is None else repr(value) for value in (old, new))
        yield f"{key[1:]} was {was} and is now {now}"
