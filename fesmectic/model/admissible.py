"""The admissible set 0 < c < M, 4(q11² + q12²) < c², on arrays whose last axis is (c, q11, q12)."""

from __future__ import annotations

import numpy as np

from fesmectic.arrays import Floats


def anisotropy(values: Floats) -> Floats:
    """λmax(Q) = √(q11² + q12²)"""
    return np.sqrt(values[..., 1] ** 2 + values[..., 2] ** 2)


def order(values: Floats) -> Floats:
    """λmax(Q/c), in [0, 1/2) where the state is admissible."""
    return anisotropy(values) / values[..., 0]


def director_angle(values: Floats) -> Floats:
    """θ in radians, from (q11, q12) ∝ (cos 2θ, sin 2θ)."""
    return np.arctan2(values[..., 2], values[..., 1]) / 2


def aligned(c: Floats | float, order: Floats | float, angle: Floats | float) -> Floats:
    """(c, q11, q12) = c (1, order cos 2θ, order sin 2θ), with θ = `angle` in radians."""
    parts = (c, c * order * np.cos(2 * angle), c * order * np.sin(2 * angle))
    return np.stack(np.broadcast_arrays(*parts), axis=-1).astype(float)


def margin(values: Floats, saturation: float) -> Floats:
    """min(c − 2 λmax(Q), M − c): concave, and positive exactly on the admissible set."""
    return np.minimum(values[..., 0] - 2 * anisotropy(values), saturation - values[..., 0])


def feasible_fraction(values: Floats, change: Floats, saturation: float, keep: float) -> float:
    """A fraction s ≤ 1 of `change` after which every point keeps `keep` of its margin.

    It is within a factor of two of the largest such fraction. The margin is concave, so
    every smaller fraction passes too.
    """
    present = margin(values, saturation)
    # Nor may a margin shrink to where rounding decides its sign.
    floor = np.maximum(keep * present, np.minimum(present, 1e-13 * values[..., 0]))
    fraction = 1.0
    while fraction > 1e-30:
        failing = ~(margin(values + fraction * change, saturation) >= floor)
        if not failing.any():
            return fraction
        values, change, floor = values[failing], change[failing], floor[failing]
        fraction /= 2
    return 0.0
