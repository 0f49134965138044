"""The lowest modes of the Hessian on the grid, by the shift-and-invert Lanczos method.

A mode v solves E″ v = λ metric v at fixed mass. E is the discrete energy, and the metric is the
diagonal matrix of the flow's L² norm, so λ is the rate at which the flow damps the mode. The lowest
λ give the largest eigenvalues 1/(λ + shift) of (E″ + shift·metric)⁻¹ metric, which ARPACK finds
quickly. See Lehoucq, Sorensen and Yang, ARPACK Users' Guide.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fesmectic.arrays import Floats
from fesmectic.errors import InputError, SolverError
from fesmectic.fd.flow import DiscreteFlow


class GridHessianInverse:
    """Applies (E″ + shift·metric)⁻¹ at fixed mass. `index` counts its negative eigenvalues.

    A corner node has two normal derivatives ∂n c, or slopes, one for each wall. Only their weighted
    sum enters E, so trading one for the other is a zero mode of the grid with no physical meaning.
    Those four modes are projected out.
    """

    def __init__(self, flow: DiscreteFlow) -> None:
        self._flow, self.index = flow, 0

    def factor(self, u: Floats, shift: float) -> None:
        """Factor the shifted Hessian at the state u, in place of any earlier one."""
        flow = self._flow
        self._factor = flow.hessian.factor(flow.entropy_blocks(u), shift * flow.metric)
        # A negative shift makes the corners' zero modes negative, and they do not count.
        corners = len(flow.grid.corner_slopes) if shift < 0 else 0
        self.index = self._factor.negative_directions() - corners

    def is_definite(self, u: Floats, shift: float) -> bool:
        """Factor the shifted Hessian at u, and return whether it is positive definite."""
        self.factor(u, shift)
        return not self.index

    def __call__(self, force: Floats) -> Floats:
        v, corners = self._factor.solve(force), self._flow.grid.corner_slopes
        # A state is orthogonal to a corner's zero mode if its two slopes there are equal.
        weights = self._flow.metric[corners]
        v[corners] = np.average(v[corners], axis=1, weights=weights, keepdims=True)
        return v

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Release nothing: SuperLU's factors are freed with this object."""

    def largest(self, count: int, known: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """Return the `count` largest eigenvalues of this inverse times the metric, and the modes.

        The modes have norm 1, and are orthogonal to the `known` ones.
        """
        flow, size = self._flow, self._flow.grid.size
        # The mass takes one degree of freedom, and each corner one.
        available = len(flow.hessian.unknowns) - 1 - len(flow.grid.corner_slopes)
        if not 1 <= count <= available:
            raise InputError(
                f"This grid has {available} modes: ask for 1 to that many, not {count}."
            )
        # In the variable x = √metric v the operator is symmetric, as Lanczos needs.
        sqrt_metric = np.sqrt(flow.metric)
        known_modes = np.reshape(known, (-1, size)) * sqrt_metric

        def without_known(x: Floats) -> Floats:
            return x - known_modes.T @ (known_modes @ x)

        def deflated_inverse(x: Floats) -> Floats:
            return without_known(sqrt_metric * self(sqrt_metric * without_known(x)))

        operator = LinearOperator((size, size), matvec=deflated_inverse, dtype=float)
        start = deflated_inverse(np.random.default_rng(len(known)).standard_normal(size))
        try:
            eigenvalues, vectors = eigsh(operator, count, which="LA", v0=start)
        except ArpackError as error:
            raise SolverError(f"The lowest modes were not known_modes: {error}") from error
        # One more application removes what rounding left in the walls' values and the mass.
        modes = [deflated_inverse(vector) / sqrt_metric for vector in vectors.T]
        return eigenvalues, [mode / flow.norm(mode) for mode in modes]
