"""Validates a case or a mesh without solving."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from fesmectic.case.domains import is_geo_source
from fesmectic.case.schema import Case
from fesmectic.geometry.files import read_mesh
from fesmectic.geometry.report import describe
from fesmectic.parallel import on_root, world
from fesmectic.problem.resolution import describe_resolution, warn_of_resolution
from fesmectic.running.simulation import resolved


def check(subject: Case | str | os.PathLike[str]) -> dict[str, Any]:
    """What a case, or a mesh file, holds. Raises InputError for all that `run` would refuse."""
    if isinstance(subject, Case):
        _, problem = resolved(subject, world())
        return describe(problem.mesh) | describe_resolution(problem.mesh, problem.coefficients)
    return on_root(world(), lambda: _check_mesh(Path(subject)))


def _check_mesh(path: Path) -> dict[str, Any]:
    mesh = read_mesh(path)
    warn_of_resolution(mesh, provisional=is_geo_source(path))
    return describe(mesh) | describe_resolution(mesh)
