"""Cuts a cloud of points into compact pieces of equal size."""

from __future__ import annotations

import numpy as np

from fesmectic.arrays import Floats, Ints


def bisected(points: Floats, count: int) -> list[Ints]:
    """The points' numbers in each of `count` pieces, by cutting across the longer side in turn."""

    def cut(piece: Ints, count: int) -> list[Ints]:
        if count == 1:
            return [np.sort(piece)]
        along = points[piece, np.ptp(points[piece], axis=0).argmax()]
        first = count // 2
        low, high = np.split(piece[np.argsort(along, kind="stable")], [len(piece) * first // count])
        return cut(low, first) + cut(high, count - first)

    return cut(np.arange(len(points)), count)
