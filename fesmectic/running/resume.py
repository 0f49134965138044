"""Decides whether a case may go on from a folder's checkpoint."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.case.messages import shown
from fesmectic.case.schema import Case, Space, Start
from fesmectic.errors import InputError
from fesmectic.fields.base import Fields
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.problem.data import Problem
from fesmectic.problem.meshing import build_mesh, degree_of
from fesmectic.problem.starts import StartPattern
from fesmectic.problem.units import Units
from fesmectic.problem.walls import wall_data
from fesmectic.results import formats
from fesmectic.results.result import Result
from fesmectic.results.writer import is_users_case, own_files


def find_checkpoint(folder: Path, resume: bool, overwrite: bool) -> Path | None:
    """The state to go on from, if any. Refuses a folder whose contents would be lost."""
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if is_users_case(folder):
        raise InputError(
            f"{folder}: holds a {formats.CASE} that no run wrote, and a run would replace it. "
            "Rename that file, or give another --out."
        )
    if (files := own_files(folder)) and not (resume or overwrite):
        raise InputError(
            f"{folder}: already holds results ({files[0].name}). Give --resume to go on from "
            "them, --overwrite to replace them, or another --out."
        )
    states = formats.state_paths(folder)
    if resume and not states and (folder / formats.SUMMARY).exists():
        raise InputError(
            f"{folder}: holds results, but no stored state to resume from. Give --overwrite to "
            "replace them, or another --out."
        )
    return states[-1] if resume and states else None


def resumed(case: Case, folder: Path, has_extra_energy: bool) -> tuple[Case, Problem]:
    """The filled case and the stored problem. Only [time], [output] and [solver] may differ."""
    result = Result(folder)
    stored, problem = result.case, result._problem
    difference = next(_differing_keys(_constants(case), _constants(stored)), None)
    if not difference:
        mesh, space = _meshed(case, stored, problem)
        difference = next(_differences(case, stored, problem, mesh, result.state.fields), None)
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
    return case.model_copy(update={"model": stored.model, "space": space}), problem


def _meshed(case: Case, stored: Case, problem: Problem) -> tuple[PlaneMesh, Space]:
    """The stored mesh stands in for a file that is gone, and for another release of Gmsh."""
    file = getattr(case.domain, "file", None)
    if (case.domain, case.space) == (stored.domain, stored.space) and not (file and file.exists()):
        return problem.mesh, stored.space
    return build_mesh(case.domain, case.space, Units(problem.coefficients, problem.concentration))


def _differences(
    case: Case, stored: Case, problem: Problem, mesh: PlaneMesh, state: Fields
) -> Iterator[str]:
    """Tables that differ are compared by what they give, since one case has many spellings."""
    if not _is_same_mesh(mesh, problem.mesh):
        yield "[domain] and [space] give another mesh"
    units = Units(problem.coefficients, problem.concentration)
    # The checkpoint stands in for an earlier result, which is not needed again.
    cases = case, stored
    starts = [StartPattern(c.start, mesh, units, state if c.start.from_ else None) for c in cases]
    if case.start != stored.start:
        points = mesh.quadrature(2)[0]
        values = [start.perturbed(points) for start in starts]
        if not _are_close(*values) or _is_from_another(case.start, stored.start):
            yield from _differing_keys(case.start.to_table(), stored.start.to_table(), "start.")
    if case.walls != stored.walls:
        with warnings.catch_warnings(action="ignore"):
            new, old = (
                vars(wall_data(mesh, problem.degree, c.walls, units, start.unperturbed))
                for c, start in zip(cases, starts, strict=True)
            )
        if not all(_are_close(new[name], old[name]) for name in old):
            yield from _differing_keys(
                case.to_table()["walls"], stored.to_table()["walls"], "walls."
            )


def _constants(case: Case) -> dict[str, Any]:
    return {
        "model": {"concentration": case.model.concentration, **vars(case.model.coefficients)},
        "space": {"method": case.space.method, "degree": degree_of(case.space)},
    }


def _are_close(new: Floats, old: Floats) -> bool:
    return new.shape == old.shape and np.allclose(new, old, rtol=1e-12, atol=1e-12)


def _is_same_mesh(new: PlaneMesh, old: PlaneMesh) -> bool:
    return (
        np.array_equal(new.triangles, old.triangles)
        and _are_close(new.vertices, old.vertices)
        and _are_close(new.curved_nodes, old.curved_nodes)
        and new.walls.keys() == old.walls.keys()
        and all(np.array_equal(edges, old.walls[name]) for name, edges in new.walls.items())
    )


def _is_from_another(new: Start, old: Start) -> bool:
    """An earlier result that is gone may only have moved."""
    if new.from_ and old.from_:
        with suppress(InputError):
            return Result(new.from_).state.energy != Result(old.from_).state.energy
    return False


def _differing_keys(new: dict[str, Any], old: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name in new | old:
        now, was = new.get(name), old.get(name)
        if isinstance(now, dict) and isinstance(was, dict):
            yield from _differing_keys(now, was, f"{prefix}{name}.")
        elif now != was:
            now, was = ("not given" if value is None else shown(value) for value in (now, was))
            yield f"{prefix}{name} was {was} and is now {now}"
