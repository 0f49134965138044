"""The way round the edge of the admissible set, for a step on which Newton's method jams.

The entropy is a weak barrier. Its pull on Q is only ν c, and its push on c only a logarithm, so
from a rough start the damped iterates can creep along the edge. They cannot if μ B is added, with
B the set's logarithmic barrier. μ is lowered until the step itself can be solved.
"""

from __future__ import annotations

import math
from contextlib import suppress

from fesmectic.errors import SolverError
from fesmectic.fe.constraints import Constraints
from fesmectic.fe.functional import Iterate
from fesmectic.fe.newton import Newton

_PATIENCE = 20
_TRIES_WITHOUT = (-4, -7)
_LAST = -9
"""Powers of ten of μ/c0. A minimiser with the barrier is within 3 μ × area of the minimum."""


def minimise(newton: Newton, constraints: Constraints, first: Iterate) -> Iterate:
    """The minimiser of a convex step. It is never higher than `first`."""
    with suppress(SolverError):
        return newton.minimise(first, most=_PATIENCE)
    functional = first.functional
    operators = functional.operators
    inwards = (constraints.projected(operators.origin) - first.u) / 2
    u = constraints.projected(first.u + constraints.fraction(first.u, inwards) * inwards)
    # The barrier must at first weigh about as much as the functional has to fall.
    fall = max(newton.first_decrement**2, abs(Iterate(functional, u).value - first.value))
    for power in range(math.ceil(math.log10(max(fall / operators.mass, 0.01))), _LAST - 1, -1):
        mu = 10.0**power * operators.mass / operators.area
        centred = 0.1 * math.sqrt(mu * operators.area / operators.space.plane.cells)
        try:
            with operators.with_barrier(mu):
                u = newton.minimise(Iterate(functional, u), decrement=centred).u
        except SolverError:
            if power >= _TRIES_WITHOUT[-1]:
                raise
            break
        if power in _TRIES_WITHOUT:
            with suppress(SolverError):
                return newton.minimise(Iterate(functional, u), most=_PATIENCE)
    # The minimiser is closer to the edge than double precision can tell.
    return min(first, Iterate(functional, u), key=lambda iterate: iterate.value)
