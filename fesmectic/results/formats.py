"""What a result folder holds, and the layout of its files. docs/results.md describes them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fesmectic.arrays import Floats, Ints
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.fields.grid import GridFields
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.model.coefficients import Coefficients
from fesmectic.problem.data import Problem, WallData
from fesmectic.results.archive import read_arrays, write_arrays

SUMMARY = "summary.json"
HISTORY = "history.csv"
CASE = "case.toml"
PICTURE = "state.png"
PROBLEM = "problem.npz"
STATES = "states"
SERIES = "states.pvd"
MOVIE = "movie.gif"
DIFFERENCE = "difference.png"
ANALYSIS = ("analysis.json", "analysis.png", "defects.csv")

COLUMNS = (
    "step",
    "time",
    "energy",
    "mean_concentration",
    "c_min",
    "c_max",
    "order_max",
    "newton_iterations",
)

_MESH_ARRAYS = ("vertices", "triangles", "curved", "curved_nodes", "edges", "loops")


def state_path(folder: Path, step: int) -> Path:
    return folder / STATES / f"{step:06d}.npz"


def state_paths(folder: Path, suffix: str = ".npz") -> list[Path]:
    """The stored states, in order. The last is the checkpoint."""
    paths = [path for path in (folder / STATES).glob(f"*{suffix}") if path.stem.isdecimal()]
    return sorted(paths, key=lambda path: int(path.stem))


def write_problem(path: Path, problem: Problem) -> None:
    mesh = problem.mesh
    header = {
        "coefficients": asdict(problem.coefficients),
        "concentration": problem.concentration,
        "degree": problem.degree,
        "walls": list(mesh.walls),
        "aliases": mesh.aliases,
        "grid": mesh.grid,
    }
    arrays = {name: getattr(mesh, name) for name in _MESH_ARRAYS}
    arrays |= {f"wall_{number}": edges for number, edges in enumerate(mesh.walls.values())}
    arrays |= {f"anchoring_{name}": array for name, array in vars(problem.walls).items()}
    write_arrays(path, header, arrays.items())


def read_problem(path: Path) -> Problem:
    with read_arrays(path) as (header, arrays):
        mesh = PlaneMesh(
            **{name: arrays[name] for name in _MESH_ARRAYS},
            walls={name: arrays[f"wall_{number}"] for number, name in enumerate(header["walls"])},
            aliases=header["aliases"],
            grid=header["grid"] and tuple(header["grid"]),
        )
        walls = WallData(*(arrays[f"anchoring_{n}"] for n in ("values", "strength", "anchored")))
        coefficients = Coefficients(**header["coefficients"])
        return Problem(coefficients, header["concentration"], mesh, walls, header["degree"])


def write_state(
    path: Path, header: Mapping[str, Any], wall_slope: Floats, parts: Iterable[tuple[Ints, Floats]]
) -> None:
    """`parts` are the ranks' rows of the fields' values."""

    def arrays() -> Iterator[tuple[str, Any]]:
        yield "wall_slope", wall_slope
        for number, (rows, values) in enumerate(parts):
            yield f"rows_{number}", rows
            yield f"values_{number}", values

    write_arrays(path, header, arrays())


def read_state(path: Path, problem: Problem) -> tuple[dict[str, Any], Fields]:
    with read_arrays(path) as (header, arrays):
        parts = range(sum(name.startswith("rows_") for name in arrays))
        rows = np.concatenate([arrays[f"rows_{number}"] for number in parts])
        values = np.concatenate([arrays[f"values_{number}"] for number in parts])
        # Finite differences are not distributed, so under MPI each rank gave every row.
        in_order = values[np.unique(rows, return_index=True)[1]]
        if in_order.shape != _shape_of_values(problem) or header["step"] != int(path.stem):
            raise ValueError("another run's state, or a part of one")
        kind = GridFields if problem.degree == 1 else CellFields
        return header, kind(problem.mesh, in_order, arrays["wall_slope"])


def _shape_of_values(problem: Problem) -> tuple[int, ...]:
    degree, grid = problem.degree, problem.mesh.grid
    if degree == 1 and grid is not None:
        return grid[0] + 1, grid[1] + 1, 3
    return problem.mesh.cells, (degree + 1) * (degree + 2) // 2, 3
