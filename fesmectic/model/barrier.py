"""B = −log(c² − 4 q11² − 4 q12²) − log(M − c), the admissible set's logarithmic barrier.

The entropy is a weak barrier: its force grows only like a logarithm as c → 0 or M, and damped
Newton can jam against the edge there. Minimising E + μ B for a falling μ cannot jam.
"""

from __future__ import annotations

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.model.entropy import slack

_CONE = np.array([1.0, -4.0, -4.0])


def barrier(values: Floats, saturation: float) -> Floats:
    c = values[..., 0]
    return -np.log(c**2 * slack(values) * (saturation - c))


def barrier_gradient(values: Floats, saturation: float) -> Floats:
    gradient = -2 * _CONE * values / _cone(values)
    gradient[..., 0] += 1 / (saturation - values[..., 0])
    return gradient


def barrier_hessian(values: Floats, saturation: float) -> Floats:
    cone = _cone(values)
    normal = 2 * _CONE * values / cone
    hessian = normal[..., :, None] * normal[..., None, :] - 2 * np.diag(_CONE) / cone[..., None]
    hessian[..., 0, 0] += 1 / (saturation - values[..., 0]) ** 2
    return hessian


def _cone(values: Floats) -> Floats:
    return (values[..., 0] ** 2 * slack(values))[..., None]
