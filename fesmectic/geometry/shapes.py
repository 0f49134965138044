"""The built-in containers, with edges of about `size`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fesmectic.arrays import Floats
from fesmectic.errors import InputError
from fesmectic.geometry import plane
from fesmectic.geometry.limits import require_positive
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.geometry.outline import Arc, outline_mesh, segment


def rectangle_mesh(width: float, height: float, size: float) -> PlaneMesh:
    """[0, width] × [0, height], unstructured, with walls left, right, bottom and top."""
    require_positive(width=width, height=height)
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=float)
    mesh = outline_mesh([_sides(corners, ["bottom", "right", "top", "left"])], size)
    return replace(mesh, walls={n: mesh.walls[n] for n in ("left", "right", "bottom", "top")})


def ellipse_mesh(a: float, b: float, size: float) -> PlaneMesh:
    """(x/a)² + (y/b)² ≤ 1, with the wall outer."""
    require_positive(a=a, b=b)
    return outline_mesh([[_ellipse("outer", a, b)]], size)


def annulus_mesh(inner: float, outer: float, size: float) -> PlaneMesh:
    """inner ≤ r ≤ outer, with walls inner and outer."""
    require_positive(inner_radius=inner, outer_radius=outer)
    if inner >= outer:
        raise InputError(f"inner_radius ({inner:g}) must be less than outer_radius ({outer:g}).")
    loops = [[_ellipse("outer", outer, outer)], [_ellipse("inner", inner, inner)]]
    return outline_mesh(loops, size)


def polygon_mesh(vertices: ArrayLike, holes: Sequence[ArrayLike], size: float) -> PlaneMesh:
    """A polygon of either orientation. The wall side1 joins the first vertex to the second."""
    names = ["the outline", *(f"hole{n}" for n in range(1, len(holes) + 1))]
    rings = [_ring(ring, name) for ring, name in zip([vertices, *holes], names, strict=True)]
    _check_rings(rings, names)
    walls = [[f"side{n}" for n in range(1, len(rings[0]) + 1)]]
    walls += [[name] * len(ring) for name, ring in zip(names[1:], rings[1:], strict=True)]
    return outline_mesh(list(map(_sides, rings, walls)), size)


def _ellipse(name: str, a: float, b: float) -> Arc:
    return Arc(name, lambda t: np.stack([a * np.cos(2 * np.pi * t), b * np.sin(2 * np.pi * t)], -1))


def _sides(ring: Floats, names: list[str]) -> list[Arc]:
    return list(map(segment, names, ring, np.roll(ring, -1, axis=0)))


def _ring(vertices: ArrayLike, name: str) -> Floats:
    malformed = InputError(f"{name} must be three or more vertices [x, y] of finite numbers.")
    try:
        ring = np.array(vertices, dtype=float)
    except (TypeError, ValueError):
        raise malformed from None
    if ring.shape[1:] != (2,) or len(ring) < 3 or not np.isfinite(ring).all():
        raise malformed
    tolerance = plane.resolution(ring)
    if plane.length(ring[-1] - ring[0]) <= tolerance:
        ring = ring[:-1]
    repeated = plane.length(ring - np.roll(ring, 1, axis=0)) <= tolerance
    if repeated.any():
        raise InputError(
            f"{name} repeats the vertex {plane.place(ring[repeated][0])}. Give it once."
        )
    if len(ring) < 3:
        raise malformed
    return ring


def _check_rings(rings: list[Floats], names: list[str]) -> None:
    pairs, places = plane.contacts(np.concatenate(rings), plane.loop_segments(rings))
    if len(pairs):
        first, second = np.repeat(names, [len(ring) for ring in rings])[np.sort(pairs[0])]
        raise InputError(
            f"{second} crosses or touches {'itself' if first == second else first} at "
            f"{plane.place(places[0])}. List the vertices in order round the shape, each once, "
            "and keep the holes clear of each other and of the outline."
        )
    for hole, name in zip(rings[1:], names[1:], strict=True):
        if not plane.encloses(rings[0], hole[0]):
            raise InputError(f"{name} lies outside the outline. Move it inside, or remove it.")
        for other, other_name in zip(rings[1:], names[1:], strict=True):
            if other is not hole and plane.encloses(other, hole[0]):
                raise InputError(f"{name} lies inside {other_name}. Remove one of them.")
