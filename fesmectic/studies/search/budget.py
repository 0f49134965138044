"""Divides the time that `--minutes` gives among the phases of a search.

Times are those of `time.monotonic`, and are infinite if there is no limit. A search works in
rounds. First it hops, which is to perturb known minima and relax them on a cheap mesh. Then it
ranks what it has found, on a fine mesh and with error estimates. If ranking ends early, as it does
in a small container, another round uses the rest.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class BudgetOptions:
    """How the time is divided. These trade states found against states ranked with an error bar."""

    usable_fraction: float = 0.95
    """The rest is for starting and ending the program, which the search cannot time."""

    grace_fraction: float = 0.08
    """A state that will be listed may overrun its deadline by this fraction, to get its error."""

    ranking_fractions: tuple[float, float] = (0.3, 0.5)
    """The least and the greatest fraction of a round that is kept for ranking."""

    states_wanted: int = 8
    """Within those bounds, ranking gets the time that so many states are forecast to need."""

    starts_per_state: float = 3.5
    """Ranking one state is forecast to cost as much as relaxing so many starts, since it works in
    spaces with several times the unknowns. Setting those spaces up counts as one more state."""

    relaxing_fraction: float = 0.4
    """Of the ranking's time, this goes to relaxing states on the fine mesh, and the rest to their
    errors. More are relaxed than get an error, since the cheap mesh misjudges their order."""

    shortest_round: float = 0.1
    """No further round is begun with less than this fraction of the whole time."""

    search_fraction_with_barriers: float = 0.5
    """With --barriers, the rounds end after this fraction of the whole time."""

    joining_fraction: float = 0.35
    """Saddles are then sought for this fraction. The rest ranks the minima met on the way."""

    output_seconds: float = 2.0
    """The time kept back for writing the tables, states.png and the web page."""

    output_seconds_per_state: float = 1.5
    """The time kept back for each state's own picture and files, on one rank."""

    output_seconds_per_saddle: float = 3.0
    """The time kept back for the fewest frames of a saddle's route, which one rank draws."""


OPTIONS = BudgetOptions()


class Budget:
    """The deadlines of a search that, from now, may take so many `minutes` on so many `ranks`.

    end          when the whole command is to end
    rounds_end   when hopping and ranking are to end
    joining_end  when the search for saddles is to end
    grace        the seconds by which a listed state's error estimate may pass a deadline
    """

    def __init__(self, minutes: float | None, barriers: bool, ranks: int) -> None:
        self._ranks = ranks
        self._seconds = math.inf if minutes is None else 60.0 * OPTIONS.usable_fraction * minutes
        began, fraction = (
            time.monotonic(),
            OPTIONS.search_fraction_with_barriers if barriers else 1.0,
        )
        self.is_limited, self.end = minutes is not None, began + self._seconds
        self.rounds_end = began + fraction * self._seconds
        self.grace = OPTIONS.grace_fraction * self._seconds
        self.joining_end = self.rounds_end + OPTIONS.joining_fraction * self._seconds

    @property
    def minutes_left(self) -> float | None:
        """The time to the end, or None if there is no limit."""
        return max(self.end - time.monotonic(), 0.0) / 60 if self.is_limited else None

    def hopping_end(self, round_began: float, seconds_per_start: float, states: int) -> float:
        """Return when a round must stop hopping, in order to rank the `states` that it has."""
        if not self.is_limited:
            return math.inf
        least, most = (
            fraction * (self.rounds_end - round_began) for fraction in OPTIONS.ranking_fractions
        )
        per_rank = math.ceil(min(states, OPTIONS.states_wanted) / self._ranks)
        wanted = (1 + per_rank) * OPTIONS.starts_per_state * seconds_per_start
        return self.rounds_end - min(max(wanted, least), most)

    def before_output(self, deadline: float, states: int, saddles: int = 0) -> float:
        """Return the `deadline`, or an earlier one if writing these results needs the time."""
        seconds = OPTIONS.output_seconds + OPTIONS.output_seconds_per_state * states / self._ranks
        return min(deadline, self.end - seconds - OPTIONS.output_seconds_per_saddle * saddles)

    def allows_another_round(self) -> bool:
        """Return whether a limited search has enough time left to hop and rank again."""
        left = self.rounds_end - time.monotonic()
        return self.is_limited and left > OPTIONS.shortest_round * self._seconds
