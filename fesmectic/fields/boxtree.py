"""A tree of boxes that tells which of many small shapes a point may be in, or nearest to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fesmectic.arrays import Floats, Ints

Complexes = NDArray[np.complex128]


class _Boxes(NamedTuple):
    """Point z is in a box if z·turn − centre lies within ±`half`. `member` is on a shape in it."""

    turn: Complexes
    centre: Complexes
    half: Complexes
    member: Complexes


class BoxTree:
    """Shape s lies within `padding[s]` of the convex hull of `corners[s]`, and holds its corners.

    Each level halves the groups of the one above, so graded meshes cost no more than uniform
    ones. A box is turned to the long axis of its group, so stretched cells cost no more either.
    """

    def __init__(self, corners: Floats, padding: Floats) -> None:
        count = len(corners)
        hulls = _complex(corners).T
        centres = hulls.mean(axis=0)
        self._shapes = np.arange(count)
        self._levels: list[_Boxes] = []
        for level in range((count - 1).bit_length() + 1):
            # The last level has more places than shapes: its empty ones repeat a neighbour.
            self._bounds = np.arange(2**level + 1) * count // 2**level
            starts, sizes = self._bounds[:-1], np.diff(self._bounds)
            group = np.repeat(np.arange(len(sizes)), sizes)
            z, pad, centre = hulls[:, self._shapes], padding[self._shapes], centres[self._shapes]
            mean = (np.add.reduceat(centre, starts) / np.maximum(sizes, 1))[group]
            turn = _turn_to_long_axis(((z - mean) ** 2).sum(axis=0), starts)
            turned = z * turn[group]
            low, high = (
                pick.reduceat(pick.reduce(turned.real) + sign * pad, starts)
                + 1j * pick.reduceat(pick.reduce(turned.imag) + sign * pad, starts)
                for pick, sign in ((np.minimum, -1), (np.maximum, 1))
            )
            self._levels.append(_Boxes(turn, (low + high) / 2, (high - low) / 2, z[0, starts]))
            if sizes.max() > 1:
                along = (centre * _turn_to_long_axis((centre - mean) ** 2, starts)[group]).real
                self._shapes = self._shapes[np.lexsort((along, group))]

    def candidates(self, points: Floats, nearest: bool = False) -> tuple[Ints, Ints]:
        """Pairs (point, shape), ascending in the point, that include every shape holding a point.

        With `nearest` they include the shape nearest to each point, however far it is.
        """
        z = _complex(points)
        point, box = np.arange(len(z)), np.zeros(len(z), dtype=np.int64)
        reach = np.full(len(z), np.inf)
        for depth, boxes in enumerate(self._levels):
            if depth:
                point, box = np.repeat(point, 2), np.repeat(2 * box, 2)
                box[1::2] += 1
            offset, half = z[point] * boxes.turn[box] - boxes.centre[box], boxes.half[box]
            along, across = abs(offset.real) - half.real, abs(offset.imag) - half.imag
            if nearest:
                np.minimum.at(reach, point, abs(z[point] - boxes.member[box]) * (1 + 1e-12))
                keep = np.hypot(np.maximum(along, 0), np.maximum(across, 0)) <= reach[point]
            else:
                keep = np.maximum(along, across) <= 0
            kept = np.flatnonzero(keep)
            point, box = point[kept], box[kept]
        filled = np.diff(self._bounds)[box] > 0
        return point[filled], self._shapes[self._bounds[box[filled]]]


def _complex(points: Floats) -> Complexes:
    return np.ascontiguousarray(points, dtype=float).view(complex)[..., 0]


def _turn_to_long_axis(squares: Complexes, starts: Ints) -> Complexes:
    """The principal axis of points z about their mean has half the argument of Σ z²."""
    return np.exp(-0.5j * np.angle(np.add.reduceat(squares, starts)))
