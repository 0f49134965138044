"""A double-ended search for the transition states between two minima.

It takes an approximate path between them, converges the path's peaks to saddles, and descends on
both sides of each new saddle. The minima that it reaches need not be the two that it set out to
join: `missing_connections` then plans the next attempt. See Wales, Energy Landscapes, section 6.2.

Most of the work is the path, and the long way from a peak to its saddle. Neither need be accurate,
so both are done on a coarse mesh if there is one. The saddle and its descents never are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fesmectic.arrays import Floats
from fesmectic.solvers.database import Database, Minimum
from fesmectic.solvers.saddles import eigenvector_following
from fesmectic.solvers.saddles.eigenvector_following import Saddle, StationaryPointSolver
from fesmectic.solvers.saddles.graph import is_below, same_energy
from fesmectic.solvers.saddles.initial_path import initial_path, peaks
from fesmectic.solvers.saddles.missing_connections import Attempt, Equivalence
from fesmectic.solvers.saddles.surface import Configuration, admissibly_displaced


@dataclass(frozen=True)
class DoubleEndedOptions:
    """How much of an approximate path is worth converging."""

    max_peaks: int = 4
    """The highest peaks of one path that are tried, until one gives a new saddle. The lower ones
    are mostly images that had not yet relaxed, and a later attempt fills any gap left."""

    path_excess: float = 0.25
    """An approximate path lies above its saddles. It may exceed the lowest known route by this
    share of that route's height before it is given up."""

    floor_share: float = 0.25
    """The highest saddle of a route lies above both of its ends. A search that falls below the
    higher one, by this share of their difference, has slid off the ridge and is given up."""

    least_height: float = 0.1
    """A coarse path that climbs less than this share of its mesh's error in the energy says little
    of the fine one's saddles, so it is found again on the fine mesh."""

    refining_iterations: int = 35
    """A coarse mesh's saddle usually needs 10 to 20. One that needs far more was its own."""


OPTIONS = DoubleEndedOptions()


class SaddlePath(NamedTuple):
    """A saddle, with the `path` that rises to it from one minimum and falls to another."""

    saddle: Saddle
    path: list[Configuration]

    @property
    def stationary_points(self) -> tuple[Configuration, Configuration, Configuration]:
        """The saddle, the first minimum and the last."""
        return self.saddle.point, self.path[0], self.path[-1]


def add_saddle(
    database: Database[Floats], saddle: Configuration, first: Configuration, last: Configuration
) -> None:
    """Add a transition state to the database, and those of its two minima that are new."""
    ends = database.add_minimum(first.energy, first.u), database.add_minimum(last.energy, last.u)
    database.add_transition_state(saddle.energy, saddle.u, ends)


def has_saddle(database: Database[Floats], saddle: Configuration) -> bool:
    """Return whether the database holds this transition state."""
    candidates = [
        Minimum(known.energy, known.state)
        for known in database.transition_states
        if same_energy(known.energy, saddle.energy)
    ]
    return bool(candidates) and database.find(saddle.u, saddle.energy, candidates) is not None


class CoarseLevel(NamedTuple):
    """The same energy on a coarser mesh: its `search`, and the transfers of a state to and fro."""

    search: DoubleEndedSearch
    restrict: Callable[[Floats], Configuration]
    prolong: Callable[[Floats], Configuration]


class Guess(NamedTuple):
    """The arguments of `StationaryPointSolver.find_saddle`."""

    point: Configuration
    direction: Floats
    bounds: tuple[float, float]
    max_iterations: int = eigenvector_following.OPTIONS.max_iterations


@dataclass(frozen=True, eq=False)
class DoubleEndedSearch:
    """Makes attempts to join two minima of a database.

    `bias(variant)` returns the `bias` of `initial_path` for each variant of an attempt, so that
    attempts on one pair of minima take different paths. With a `coarse` level, even variants find
    their paths there. Odd ones do not, since a coarse mesh may lack a shallow minimum.
    """

    solver: StationaryPointSolver
    equivalence: Equivalence
    bias: Callable[[int], Floats]
    coarse: CoarseLevel | None = None

    def new_saddles(self, database: Database[Floats], attempt: Attempt) -> Iterator[SaddlePath]:
        """Yield new saddles below the attempt's ceiling, until one joins two distinct minima.

        The caller must add each to the database before it takes the next.
        """
        (start, goal), variant, ceiling = attempt
        first, last = (database.minima[number] for number in (start, goal))
        ends = (
            Configuration(first.state, first.energy),
            self.equivalence.image_near(last, first, variant),
        )
        pinning = abs(ends[1].energy - last.energy)
        if self.coarse and variant % 2 == 0:
            guesses = self._coarse_guesses(self.coarse, ends, variant, ceiling, pinning)
        else:
            guesses = self.guesses(ends, variant, ceiling, pinning)
        for guess in guesses:
            saddle = self.solver.find_saddle(*guess)
            if saddle and not is_below(saddle.point.energy, ceiling):
                return  # This path is no lower than the route that is known.
            if saddle is None or has_saddle(database, saddle.point):
                continue
            if found := self.descend_both_sides(saddle):
                yield found
                if len(set(database.transition_states[-1].ends)) == 2:
                    return

    def guesses(
        self, ends: Sequence[Configuration], variant: int, ceiling: float, pinning: float
    ) -> Iterator[Guess]:
        """Yield the highest peaks of an approximate path between two `ends`.

        `pinning` is how much an end's energy was seen to depend on where it lies on the mesh.
        """
        lower, higher = sorted(end.energy for end in ends)
        highest = ceiling + OPTIONS.path_excess * (ceiling - lower)
        solver = self.solver
        path = initial_path(solver, ends[0], ends[1], self.bias(variant), highest)
        floor = higher - OPTIONS.floor_share * (higher - lower) - 2 * pinning
        for peak in peaks(path)[: OPTIONS.max_peaks]:
            if (top := path[peak]).energy > floor:
                # A search that climbs to twice the peak's height has left this path.
                lost_above = top.energy + max(top.energy - lower, 0.0)
                yield Guess(top, path[peak + 1].u - path[peak - 1].u, (floor, lost_above))

    def _coarse_guesses(
        self,
        coarse: CoarseLevel,
        ends: Sequence[Configuration],
        variant: int,
        ceiling: float,
        pinning: float,
    ) -> Iterator[Guess]:
        """Yield the saddles to which the peaks of a path on the coarse level roughly converge."""
        solver = coarse.search.solver
        there = [solver.relaxed(coarse.restrict(end.u)) for end in ends]
        offsets = [after.energy - before.energy for before, after in zip(ends, there, strict=True)]
        least, most = sorted(offsets)
        guesses = list(
            coarse.search.guesses(there, variant, ceiling + most, pinning + most - least)
        )
        unresolved = min(end.energy for end in there) + OPTIONS.least_height * max(most, -least)
        if guesses and guesses[0].point.energy < unresolved:
            yield from self.guesses(ends, variant, ceiling, pinning)
            return
        for guess in guesses:
            saddle = solver.find_saddle(*guess, roughly=True)
            if saddle and saddle.point.energy < ceiling + most:
                step = solver.trust_radius * saddle.mode
                ahead = admissibly_displaced(solver.norm.surface, saddle.point.u, step)
                point, (floor, top) = coarse.prolong(saddle.point.u), guess.bounds
                # Interpolation raises the energy, and the first iterations only undo that.
                bounds = floor - most, max(top - least, point.energy)
                direction = coarse.prolong(ahead.u).u - point.u
                if steep := self.solver.steep_descent:
                    point = steep.smoothed(point)
                yield Guess(point, direction, bounds, OPTIONS.refining_iterations)

    def descend_both_sides(self, saddle: Saddle) -> SaddlePath | None:
        """Return the saddle with its paths down to two minima; None if either does not arrive."""
        back = self.solver.descend_from_saddle(saddle, -1)
        onward = back and self.solver.descend_from_saddle(saddle, 1)
        return SaddlePath(saddle, back[:0:-1] + onward) if back and onward else None
