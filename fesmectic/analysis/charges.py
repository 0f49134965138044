"""Merge point charges that are too close to be told apart."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fesmectic.arrays import Floats


def merge(points: Floats, charges: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Join points within one's `reach` of each other, and drop the groups that are neutral.

    A group has the sum of its charges, at the mean place of those with the sign of that sum.
    """
    if not len(points):
        return points, charges
    neighbours = KDTree(points).query_ball_point(points, reach)
    rows = np.repeat(np.arange(len(points)), [len(near) for near in neighbours])
    links = coo_array((np.ones(len(rows)), (rows, np.concatenate(neighbours))))
    group = connected_components(links, directed=False)[1]
    total = np.bincount(group, charges)
    weights = np.maximum(charges * np.sign(total[group]), 0)
    sums = np.stack([np.bincount(group, weights * part) for part in (*points.T, 1)], axis=1)
    sums = sums[total != 0]
    return sums[:, :2] / sums[:, 2:], total[total != 0]
