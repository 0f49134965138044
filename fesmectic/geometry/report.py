"""A mesh in a few numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from fesmectic.geometry.mesh import PlaneMesh


def describe(mesh: PlaneMesh) -> dict[str, Any]:
    """The area, wall length, numbers of holes and cells, and each wall's length."""
    lengths = mesh.edge_lengths
    return {
        "area": mesh.area,
        "wall_length": float(lengths.sum()),
        "holes": mesh.holes,
        "cells": mesh.cells,
        "walls": {name: float(lengths[edges].sum()) for name, edges in mesh.walls.items()},
    }


def typical_size(mesh: PlaneMesh) -> float:
    """The cells' median edge, averaged by area.

    A crowd of small cells at a corner hardly counts, and a square grid gives its spacing.
    """
    corners = mesh.vertices[mesh.triangles]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    return float(np.average(np.median(edges, axis=1), weights=mesh.cell_areas))
