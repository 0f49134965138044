"""The cut of a mesh into the ranks' shares, and of a share into subdomains."""

import numpy as np
import pytest

from fesmectic.geometry.bisection import bisected


@pytest.mark.parametrize("seed", range(20))
def test_each_point_is_in_one_piece_and_the_pieces_are_equal(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 14))
    points = random.integers(0, 5, (count + random.integers(0, 4) ** 4, 2)).astype(float)
    pieces = bisected(points, count)
    sizes = [len(piece) for piece in pieces]
    assert len(pieces) == count and max(sizes) - min(sizes) <= 1
    assert sorted(np.concatenate(pieces)) == list(range(len(points)))


@pytest.mark.parametrize(("across", "up"), [(4, 2), (1, 3), (2, 2)])
def test_a_rectangle_is_cut_into_squares(across, up):
    points = np.mgrid[: 5 * across, : 5 * up].reshape(2, -1).T.astype(float)
    assert all(
        (np.ptp(points[piece], axis=0) == 4).all() for piece in bisected(points, across * up)
    )
