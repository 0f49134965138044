"""What a discretisation must offer to the solvers, which know nothing else of it.

A state u is this rank's share of the values of c, Q and the wall slope g, those that the walls fix
included. So affine combinations of states are formed with NumPy, and keep the mass and the walls'
values. A force, which is a dual vector such as the gradient E′, is laid out in the same way. No
method changes its arguments, and every rank must call each.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

from fesmectic.arrays import Floats, Ints
from fesmectic.fields.base import Fields
from fesmectic.problem.data import Problem, StartData
from fesmectic.problem.dynamics import Noise


class Measures(NamedTuple):
    """A state's mean concentration, and its extremes over the quadrature points or grid nodes."""

    mean_concentration: float
    c_min: float
    c_max: float
    order_max: float


class NewtonDirection(NamedTuple):
    """A `direction` v from a state u, along which E(u + s v) ≈ E(u) + s slope + s² curvature/2.

    `definite` is false if the matrix that gave it was seen not to be positive definite.
    """

    direction: Floats
    slope: float
    curvature: float
    definite: bool = True


class Cycle(NamedTuple):
    """The outcome of some L-BFGS `iterations` that share one factor of E″ + shift·metric.

    They reached `u`, and lowered the energy by `decrease`. `step_fraction` is the mean share of
    its full step that the line search let an iteration take.
    """

    u: Floats
    iterations: int
    shift: float
    decrease: float
    step_fraction: float


class BarrierParameters(NamedTuple):
    """An interior-point barrier to use in place of the problem's own. `width` is a share of c0."""

    width: float
    strength: float


class QuasiNewton(Protocol):
    """Minimises the energy by L-BFGS, one cycle at a time, within the admissible set."""

    poll: Callable[[], None]
    """It is called at each iteration, and may raise Interrupted."""

    def cycle(
        self,
        u: Floats,
        shift: float,
        barrier: BarrierParameters | None,
        tolerance: float,
        preconditioning: BarrierParameters | None = None,
    ) -> Cycle:
        """Descend from u for one cycle, or until the residual is well under `tolerance`.

        The `shift` is raised as far as a definite factor needs. A `barrier` of None is the
        problem's own. If `preconditioning` is given, the factor is of the Hessian under that one.
        """

    def modulation(self, u: Floats) -> float:
        """Return the root mean square of c − c0."""


class RankValues(NamedTuple):
    """One rank's part of a state: some `rows` of `Fields.values`, and all of the wall slope."""

    rows: Ints
    values: Floats
    wall_slope: Floats


class SupportsStepping(Protocol):
    """What time steps and steady solves need: an energy E, a metric ‖·‖ and an admissible set."""

    problem: Problem
    area: float
    quasi_newton: QuasiNewton | None
    """A quicker way to a steady state than repeated calls of `descent`, if there is one."""

    def energy(self, u: Floats) -> float:
        """Return E(u)."""

    def energy_change(self, u: Floats, v: Floats) -> float:
        """Return E(u + v) − E(u), computed with no cancellation in the quadratic terms."""

    def measure(self, u: Floats) -> Measures:
        """Return the mean and the extremes of u."""

    def norm(self, v: Floats) -> float:
        """Return the norm of a change of state, in the flow's metric."""

    def residual(self, u: Floats) -> float:
        """Return ‖du/dt‖ of the continuous-time flow at u. It vanishes at a steady state."""

    def residual_floor(self, u: Floats) -> float:
        """Return the residual that rounding u to double precision causes."""

    def feasible_fraction(self, u: Floats, v: Floats) -> float:
        """Return a fraction s ≤ 1 for which u + s v stays well inside the admissible set."""

    def convex_splitting_step(self, u: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        """Return the state after the paper's step from u, and the number of Newton iterations.

        Newton's method starts from `guess` if that is admissible and better than u.
        """

    def semi_implicit_step(self, u: Floats, dt: float) -> Floats:
        """Return the state after a step of the paper's semi-implicit scheme.

        Raises InadmissibleStep, naming the place, if it leaves the admissible set.
        """

    def implicit_step(self, anchor: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        """Return a minimiser of E(u) + ‖u − anchor‖²/(2 dt), and the number of Newton iterations.

        It is sought from the admissible `guess`; `anchor` may be inadmissible. Raises SolverError
        if Newton's method fails.
        """

    def descent(self, u: Floats, dt: float) -> NewtonDirection | None:
        """Return the solution v of (E″ + metric/dt) v = −E′ at u.

        If that operator is seen to be indefinite, return None, or a v that is marked as such.
        """

    def moved(self, u: Floats, v: Floats) -> Floats:
        """Return u + v, clipped to any bounds on single unknowns. It may be inadmissible."""


class SupportsDriving(SupportsStepping, Protocol):
    """What schedules and noise need. Only the finite elements offer it."""

    def set_problem(self, problem: Problem) -> None:
        """Change to a problem that a schedule made of this one. Nothing is compiled again."""

    def scaled_to_mass(self, u: Floats) -> Floats | None:
        """Return u scaled to the problem's mass and walls, or None if that is not admissible."""

    def noisy_step(self, u: Floats, dt: float, noise: Noise) -> tuple[Floats, int]:
        """Return the convex-splitting step from u under a random force, and Newton's count."""


class SupportsStorage(Protocol):
    """What starting, storing and reporting need: states to and from fields, and their figures."""

    def first_state(self, start: StartData) -> Floats:
        """Return the start with the walls' values on the walls, scaled inside to the mean c0."""

    def restore(self, fields: Fields) -> Floats:
        """Return the state that has these fields. It is the inverse of `fields`."""

    def fields(self, u: Floats) -> Fields:
        """Return all of u as fields, on every rank. This is linear, so u may be a mode too."""

    def share(self, u: Floats) -> RankValues:
        """Return this rank's part of `fields`, for storing a state that no rank holds whole."""

    def measure(self, u: Floats) -> Measures:
        """Return the mean and the extremes of u."""

    def energy_terms(self, u: Floats) -> dict[str, float]:
        """Return the value of each of the energy's terms, by name. They sum to E(u)."""


class HessianInverse(Protocol):
    """The inverse of E″ + shift·metric, on the changes that keep the mass.

    `index` is that operator's number of negative eigenvalues. Use it in a `with` statement, which
    releases its factor.
    """

    index: int

    def __call__(self, force: Floats) -> Floats:
        """Return the change of state that the inverse makes of this force."""

    def factor(self, u: Floats, shift: float) -> None:
        """Factor again, to become the inverse at another state and shift, which may be negative."""

    def is_definite(self, u: Floats, shift: float) -> bool:
        """Factor again if that gives a definite inverse, and return whether it does.

        It may be quicker than `factor`. If it returns false, the inverse is not to be applied.
        """

    def largest(self, count: int, known: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """Return the `count` largest eigenvalues of this inverse times the metric, and their modes.

        The modes have norm 1, and are orthogonal to the `known` ones.
        """

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...


class SupportsHessian(Protocol):
    """What stability and the search for saddles need: the gradient, and solves with the Hessian."""

    unknowns: int

    def gradient(self, u: Floats) -> Floats:
        """Return E′(u) less the mean chemical potential, and zero where the walls fix u."""

    def metric_times(self, v: Floats) -> Floats:
        """Return the force whose `dot` with any w is the inner product of v and w."""

    def dot(self, force: Floats, v: Floats) -> float:
        """Return the work of a force along a change of state, summed over the ranks."""

    def sum_over_ranks(self, own: Floats) -> Floats:
        """Return the sum of every rank's `own`."""

    def hessian_inverse(self, u: Floats, shift: float) -> HessianInverse:
        """Return the inverse of E″(u) + shift·metric. `shift` must be positive."""


class Discretisation(SupportsStepping, SupportsStorage, SupportsHessian, Protocol):
    """All that the finite elements and the finite differences both offer."""

    def close(self) -> None:
        """Release what it holds outside Python. Only `fields` and `share` work afterwards."""


def energy_rounding(discretisation: SupportsStepping, energy: float) -> float:
    """Return the least difference by which two energies near this one can be told apart."""
    return 1e-14 * (abs(energy) + discretisation.problem.concentration * discretisation.area)
