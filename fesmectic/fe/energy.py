"""The energy and the metric, in UFL. Every residual and Jacobian is a derivative of these."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from firedrake import Constant
from ufl import (
    FacetNormal,
    Form,
    SpatialCoordinate,
    as_matrix,
    avg,
    div,
    grad,
    inner,
    jump,
    ln,
)
from ufl.core.expr import Expr

from fesmectic.fe.space import Space
from fesmectic.model.coefficients import Coefficients

ExtraEnergy = Callable[[Expr, Expr, Expr], Expr]
"""A user's own energy density, from c, Q and the position x."""

Unknowns = Sequence[Expr]
"""c, q = (q11, q12), and the wall slope g."""


class Constants:
    """The coefficients, and the barrier's weight `mu`, as attributes that forms can hold.

    They are the parts of one `Constant`, so changing one compiles nothing.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self._values = asdict(coefficients) | {"mu": 0.0}
        self._constant = Constant(list(self._values.values()))

    def __getattr__(self, name: str) -> Expr:
        return self._constant[list(self._values).index(name)]

    @contextmanager
    def replaced(self, **values: float) -> Iterator[None]:
        self._constant.assign(list((self._values | values).values()))
        try:
            yield
        finally:
            self._constant.assign(list(self._values.values()))


def tensor(q: Expr) -> Expr:
    """Q = [[q11, q12], [q12, −q11]]"""
    return as_matrix([[q[0], q[1]], [q[1], -q[0]]])


def laplacian(c: Expr) -> Expr:
    return div(grad(c))


def entropy_density(c: Expr, Q: Expr, k: Constants) -> Expr:
    """Ξ = c log c + (M − c) log(1 − c/M) − ν c log(1 − 2|Q|²/c²)"""
    return c * ln(c) + (k.M - c) * ln(1 - c / k.M) - k.nu * c * ln(1 - 2 * inner(Q, Q) / c**2)


def pointwise_density(c: Expr, Q: Expr, k: Constants) -> Expr:
    """Ξ + μ B. The barrier's weight μ is zero, except while `interior` seeks a way to a step."""
    barrier = -2 * ln(c) - ln(1 - c / k.M) - ln(1 - 2 * inner(Q, Q) / c**2)
    return entropy_density(c, Q, k) + k.mu * barrier


def interaction_density(c: Expr, Q: Expr, k: Constants) -> Expr:
    """c00 c² + c02 |Q|² + c20 |∇c|² + c21 |∇Q|² + c22 |div Q|² + c23 ∇c·div Q"""
    return (
        k.c00 * c**2
        + k.c02 * inner(Q, Q)
        + k.c20 * inner(grad(c), grad(c))
        + k.c21 * inner(grad(Q), grad(Q))
        + k.c22 * inner(div(Q), div(Q))
        + k.c23 * inner(grad(c), div(Q))
    )


def squared_laplacian(c: Expr, g: Expr, space: Space) -> Form:
    """∫ (Δc)² by C0 interior penalty, with ∂n c tied to the slope g on the wall.

    The penalties are 1.5 C {|F|/|K|} and 3 C |F|/|K|, where C = (k + 1)(k + 2)/2 is the constant
    of the trace inequality at degree k (Warburton and Hesthaven, 2003). The Laplacian alone would
    need only that of degree k − 2, but the negative c20 |∇c|² must be absorbed too.
    """
    n = FacetNormal(space.mesh)
    C = (space.degree + 1) * (space.degree + 2) / 2
    sigma = 1.5 * C * avg(space.facet_length / space.cell_area)
    wall_sigma = 3 * C * space.facet_length / space.cell_area
    kink, slip = jump(grad(c), n), inner(grad(c), n) - g
    return (
        laplacian(c) ** 2 * space.dx
        + (-2 * avg(laplacian(c)) * kink + sigma * kink**2) * space.dS
        + (-2 * laplacian(c) * slip + wall_sigma * slip**2) * space.ds
    )


def nonlinear_energy(u: Unknowns, k: Constants, space: Space, extra: ExtraEnergy | None) -> Form:
    """∫ Ξ, and the user's own term."""
    c, q, _ = u
    density = pointwise_density(c, tensor(q), k)
    if extra is not None:
        density += extra(c, tensor(q), SpatialCoordinate(space.mesh))
    return density * space.entropy_dx


def quadratic_energy(u: Unknowns, k: Constants, space: Space) -> Form:
    """The interactions, c40 ∫ (Δc)², and weak anchoring's ∫wall W |Q − Qwall|²."""
    c, q, g = u
    mismatch = tensor(q - space.wall_q)
    return (
        interaction_density(c, tensor(q), k) * space.dx
        + k.c40 * squared_laplacian(c, g, space)
        + space.strength * inner(mismatch, mismatch) * space.ds
    )


def half_squared_norm(u: Unknowns, k: Constants, space: Space) -> Form:
    """‖u‖²/2 in the flow's metric, ‖u‖² = ∫ c² + |Q|² + 2 c40 ∫wall g²."""
    c, q, g = u
    return (c**2 + inner(tensor(q), tensor(q))) / 2 * space.dx + k.c40 * g**2 * space.ds
