"""The discretisation error of an energy barrier, by a two-level estimate.

The barrier's saddle and its minimum are both converged again in the refined space of
`running.error_estimate`. Their energies change by nearly the same amount, and the difference of
the two changes is the barrier's error.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from fesmectic.analysis.matching import SAME_ACROSS_MESHES
from fesmectic.arrays import Floats
from fesmectic.errors import InputError, SolverError
from fesmectic.fields.base import Fields
from fesmectic.parallel import Comm
from fesmectic.problem.symmetry.motions import Symmetry
from fesmectic.results.transition_path import TransitionPath
from fesmectic.running.error_estimate import ErrorEstimator
from fesmectic.solvers.saddles.surface import Configuration
from fesmectic.studies.landscape.equivalence import SymmetryEquivalence
from fesmectic.studies.landscape.route import LowestRoute
from fesmectic.studies.landscape.saddle_problem import SaddleProblem

REFINEMENT_FAILURES = (SolverError, InputError, MemoryError)
"""What a refined space may raise. Each leaves an error unknown, and is no reason to stop."""

_RESIDUAL = 1e-4
"""The refined states' residual. It leaves about 1e-5 of energy, if the softest rate is 1e-3."""


class RefinedPoint(NamedTuple):
    """A stationary state, as converged in the refined space.

    correction       the limit of its energy under refinement, less its energy on its own mesh
    is_same_pattern  false if the refined space has another state in its place
    """

    point: Configuration
    correction: float
    is_same_pattern: bool


def saddle_guess(
    transition: TransitionPath, problem: SaddleProblem
) -> tuple[Configuration, Floats]:
    """Return a transition path's saddle and its direction there, transferred to another space."""
    top = transition.top
    before, saddle, after = map(problem.transferred, transition.frames[top - 1 : top + 2])
    return saddle, after.u - before.u


class SaddleRefiner(ExitStack):
    """Converges minima and saddles of a `coarse` problem in its refined space, which is `problem`.

    `sample` is one of the minima, and `costless` the container's free turns or shifts, if any. Use
    it in a `with` block. All of it is collective, and may raise one of REFINEMENT_FAILURES.
    """

    def __init__(
        self,
        coarse: SaddleProblem,
        sample: Fields,
        costless: Symmetry | None,
        poll: Callable[[], None],
        comm: Comm,
    ) -> None:
        super().__init__()
        self._estimator = self.enter_context(ErrorEstimator(coarse.case, coarse.problem, comm))
        space = self._estimator.refined_space(sample)
        self.problem = SaddleProblem(coarse.case, space, sample)
        solver = self.problem.solver(poll)
        self._solver = replace(solver, tolerance=max(solver.tolerance, _RESIDUAL))
        symmetry = costless or Symmetry(0j)
        self._equivalence = SymmetryEquivalence(self.problem, symmetry, SAME_ACROSS_MESHES)

    def minimum(self, fields: Fields, energy: float) -> RefinedPoint | None:
        """Descend from a minimum with this `energy`. Return None if the descent does not arrive."""
        start = self.problem.transferred(fields)
        path = self._solver.descend(start)
        return self._compared(path[-1], start, energy) if path else None

    def saddle(self, transition: TransitionPath) -> RefinedPoint | None:
        """Converge the saddle of a transition path. Return None if it is lost."""
        start, direction = saddle_guess(transition, self.problem)
        saddle = self._solver.find_saddle(start, direction)
        return saddle and self._compared(saddle.point, start, float(transition.energies.max()))

    def _compared(self, found: Configuration, start: Configuration, energy: float) -> RefinedPoint:
        correction = self._estimator.correction(found.energy - energy)
        return RefinedPoint(found, correction, self._equivalence.are_same(found, start))


class RouteErrors(NamedTuple):
    """The errors of a route's barrier and of its reverse. One is None only with a note of why.

    refined  the problem in the refined space, if that could be made
    ends     the route's two minima in that space, if both survive there as distinct minima
    """

    barrier: float | None = None
    reverse: float | None = None
    notes: tuple[str, ...] = ()
    refined: SaddleProblem | None = None
    ends: tuple[Configuration, ...] = ()


def route_errors(
    route: LowestRoute,
    costless: Symmetry | None,
    poll: Callable[[], None],
    comm: Comm,
    stack: ExitStack,
) -> RouteErrors:
    """Estimate the errors of a route's barriers. The refined space stays open on the `stack`."""
    if len(route.stops) == 1:
        return RouteErrors(0.0, 0.0)
    try:
        sample = route.problem.discretisation.fields(route.stops[0].u)
        refiner = stack.enter_context(SaddleRefiner(route.problem, sample, costless, poll, comm))
        return _route_errors(route, refiner)
    except REFINEMENT_FAILURES as error:
        note = f"The barrier's error is unknown: the refined space failed: {error!s:.200}"
        return RouteErrors(notes=(note,))


def _route_errors(route: LowestRoute, refiner: SaddleRefiner) -> RouteErrors:
    notes, ends, errors = [], [], list[float | None]()
    saddle = refiner.saddle(route.transition_path(route.top))
    if saddle is None:
        notes.append("The barrier's error is unknown: its saddle was lost in a refined space.")
    elif not saddle.is_same_pattern:
        notes.append("A refined space has another saddle in place of the highest.")
    for name, stop in (("first", route.stops[0]), ("second", route.stops[-1])):
        minimum = refiner.minimum(route.problem.discretisation.fields(stop.u), stop.energy)
        if minimum and minimum.is_same_pattern:
            ends.append(minimum.point)
            errors.append(abs(saddle.correction - minimum.correction) if saddle else None)
        else:
            notes.append(
                f"The {name} state is no minimum in a refined space: the mesh may have made it."
            )
            # Its true barrier is then 0, so the whole of it is error.
            errors.append(route.stops[route.top].energy - stop.energy)
    as_given = SymmetryEquivalence.as_given(refiner.problem, costless=None)
    are_distinct = len(ends) == 2 and not as_given.are_same(*ends)
    return RouteErrors(
        errors[0], errors[1], tuple(notes), refiner.problem, tuple(ends) if are_distinct else ()
    )
