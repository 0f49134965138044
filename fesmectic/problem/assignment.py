"""Which [walls.NAME] table governs each boundary edge."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fesmectic.arrays import Ints
from fesmectic.case.anchorings import Anchoring
from fesmectic.case.messages import shown, suggestion
from fesmectic.errors import InputError
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.geometry.plane import place


class Wall(NamedTuple):
    """A named wall, the key and anchoring of its table, and the edges that it governs."""

    name: str
    key: str
    anchoring: Anchoring
    edges: Ints


def assign_walls(mesh: PlaneMesh, tables: Mapping[str, Anchoring]) -> list[Wall]:
    """The walls, with every edge in exactly one.

    An edge in several goes to one with its own table, then to the shortest, then to the first
    by name. None of this depends on the order of the tables.
    """
    own = _own_tables(mesh, tables)
    whole = mesh.edge_lengths.sum()

    def precedence(name: str) -> tuple[bool, float, str]:
        return name not in own, round(mesh.edge_lengths[mesh.walls[name]].sum() / whole, 9), name

    owner = np.full(len(mesh.edges), -1)
    walls: list[Wall] = []
    bare = []
    for name in sorted(mesh.walls, key=precedence):
        edges, table = mesh.walls[name], own.get(name, "all")
        for edge in edges[owner[edges] >= 0] if name in own else ():
            if (other := walls[owner[edge]]).anchoring != tables[table]:
                raise InputError(
                    f"[walls.{table}] and [{other.key}]: the tables differ, but their walls share "
                    f"the edge at {place(mesh.vertices[mesh.edge_vertices[edge]].mean(axis=0))}. "
                    "Remove one table, or make them the same."
                )
        edges = edges[owner[edges] < 0]
        if len(edges) and table not in tables:
            bare.append(name)
        elif len(edges):
            owner[edges] = len(walls)
            walls.append(Wall(name, f"walls.{table}", tables[table], edges))
    if bare:
        raise InputError(
            f"[walls]: no anchoring is given for {', '.join(map(shown, sorted(bare)))}. Add a "
            'table [walls.NAME] for each, or [walls.all], such as anchoring = "tangential".'
        )
    return walls


def _own_tables(mesh: PlaneMesh, tables: Mapping[str, Anchoring]) -> dict[str, str]:
    """A wall's name → the name of its table, which may be the wall's number."""
    own: dict[str, str] = {}
    for table in sorted(set(tables) - {"all"}):
        name = table if table in mesh.walls else mesh.aliases.get(table)
        if name is None:
            raise InputError(
                f"[walls.{table}]: the mesh has no wall {shown(table)}."
                f"{suggestion(table, [*mesh.walls, 'all'])} Its walls are: {_listed(mesh)}."
            )
        if tables[own.setdefault(name, table)] != tables[table]:
            raise InputError(
                f"[walls.{own[name]}] and [walls.{table}]: the tables differ, but both are for "
                f"the wall {shown(name)}. Remove one."
            )
    return own


def _listed(mesh: PlaneMesh) -> str:
    numbers = {name: f" ({alias})" for alias, name in mesh.aliases.items() if alias != name}
    return ", ".join(name + numbers.get(name, "") for name in mesh.walls)
