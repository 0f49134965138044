"""The lowest eigenpairs of E″ v = λ metric v at fixed mass, by ARPACK's shift-invert Lanczos."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fesmectic.arrays import Floats
from fesmectic.errors import InputError, SolverError
from fesmectic.fd.flow import Flow


def lowest_modes(flow: Flow, u: Floats, count: int) -> tuple[Floats, list[Floats]]:
    """Without the four zero modes that trade one slope of a corner for the other."""
    grid = flow.grid
    available = len(flow.hessian.unknowns) - 1 - len(grid.corner_slopes)
    if not 1 <= count <= available:
        raise InputError(f"This grid has {available} modes: ask for 1 to that many, not {count}.")

    # The splitting bounds the spectrum from below, but a shift nearer to it converges sooner.
    bound = float((flow.concavity / flow.metric).max()) + 1e-3
    for shift in bound / np.array([64, 8, 1]):
        factor = flow.hessian.factor(flow.entropy_blocks(u), shift * flow.metric)
        if factor.is_definite():
            break
    root, corners = np.sqrt(flow.metric), grid.corner_slopes

    def inverse(x: Floats) -> Floats:
        v = factor.solve(root * x)
        # A state is orthogonal to a corner's zero mode if its two slopes there are equal.
        v[corners] = np.average(v[corners], axis=1, weights=flow.metric[corners], keepdims=True)
        return root * v

    operator = LinearOperator((grid.size, grid.size), matvec=inverse, dtype=float)
    start = inverse(np.random.default_rng(0).standard_normal(grid.size))
    try:
        inverses, vectors = eigsh(operator, count, which="LA", v0=start)
    except ArpackError as error:
        raise SolverError(f"The lowest modes were not found: {error}") from error
    modes = [inverse(vector) / root for vector in vectors.T[::-1]]
    return 1 / inverses[::-1] - shift, [mode / flow.norm(mode) for mode in modes]
