"""The distinct minima that a search has found, and which of its runs reached each.

A run of a study is called a member. Many members reach the same minimum, up to the container's
symmetry. One of them, the minimum's source, stands for them all.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fesmectic.analysis.matching import Orbit, match
from fesmectic.problem.data import Problem
from fesmectic.problem.symmetry.motions import Symmetry
from fesmectic.solvers.database import Database, Minimum, ranking_energy
from fesmectic.storage import formats
from fesmectic.studies.member import Member, Outcome

SAME_FAMILY = 0.9
"""Minima closer than this have their layers in the same places, and differ only in the director.
They form a family, which the search treats as a group when it shares out its effort."""

MAX_COMPARED = 24
"""While searching, a minimum is compared only with so many others, the nearest in energy. Its
symmetric copies are among those, and comparing with hundreds would cost more than relaxing it."""


@dataclass(eq=False)
class FoundState:
    """What a search knows of one minimum.

    source   the member whose result stands for it
    orbit    that result's state, with its copies under the container's symmetry
    nearest  its distance from the nearest minimum added before it; None for the first
    family   the source of the first minimum of its family
    members  every member that reached it, each with its distance from the source

    `vain_patch_hops` counts this rank's patch hops from it that gained nothing.
    """

    source: Member
    orbit: Orbit
    family: Member
    nearest: float | None = None
    members: dict[Member, float] = field(default_factory=dict)
    vain_patch_hops: int = 0


FoundMinimum = Minimum[FoundState]


def copied_from(outcome: Outcome) -> str | None:
    """Return the name of the member whose result this one copied instead of computing it."""
    return outcome.get("image_of") or outcome.get("joined")


def lowest_first(members: Iterable[Member]) -> list[Member]:
    """Sort the members that ended on a minimum by energy, each copy after its original."""
    outcomes = {member: member.outcome() for member in members}
    keys = {
        member: (ranking_energy(outcome["energy"]), bool(copied_from(outcome)))
        for member, outcome in outcomes.items()
        if outcome.get("stable")
    }
    return sorted(keys, key=keys.__getitem__)


class SearchMinima:
    """A `Database` of the minima of one problem, filled from members' result folders.

    within        minima closer than this distance are the same
    max_compared  how many minima a new one is compared with; None for all

    `minimum_of` gives each member's minimum, and `outcomes` its outcome.
    """

    def __init__(
        self,
        problem: Problem,
        symmetry: Symmetry,
        within: float,
        max_compared: int | None = MAX_COMPARED,
    ) -> None:
        self.problem, self.symmetry, self.within = problem, symmetry, within
        self._max_compared = max_compared
        self.database: Database[FoundState] = Database(self._find)
        self.minimum_of: dict[Member, FoundMinimum] = {}
        self.outcomes: dict[Member, Outcome] = {}
        self._orbits: dict[Member, Orbit] = {}  # shared with every store that `rebuilt` makes

    @property
    def minima(self) -> list[FoundMinimum]:
        """The minima in the order in which they were added."""
        return self.database.minima

    def rebuilt(self, members: Iterable[Member], compare_all: bool = False) -> SearchMinima:
        """Return the minima of these `members` alone, in their order, reading no state twice."""
        limit = None if compare_all else self._max_compared
        new = SearchMinima(self.problem, self.symmetry, self.within, limit)
        new._orbits = self._orbits
        new.add(members)
        return new

    def add(self, members: Iterable[Member]) -> None:
        """Add those of the members that have ended on a minimum, and are not here yet."""
        for member in members:
            if member not in self.outcomes and (outcome := member.outcome()).get("stable"):
                self.outcomes[member] = outcome
                original = Member(member.study, copied_from(outcome) or "")
                if minimum := self.minimum_of.get(original):
                    distance = minimum.state.members[original]
                else:
                    minimum, distance = self._add_result(member, outcome["energy"])
                minimum.state.members[member], self.minimum_of[member] = distance, minimum

    def _add_result(self, member: Member, energy: float) -> tuple[FoundMinimum, float]:
        """Return the minimum that the member's state is, and its distance from that one."""
        if (orbit := self._orbits.get(member)) is None:
            # All states are read onto one mesh object, whose index of cells is then built once.
            fields = formats.read_state(formats.state_paths(member.folder)[-1], self.problem)[1]
            orbit = Orbit(fields, self.problem, self.symmetry)
        state = FoundState(member, orbit, family=member)
        minimum = self.minima[self.database.add_minimum(energy, state)]
        if minimum.state is not state:
            return minimum, state.nearest or 0.0
        self._orbits[member] = orbit
        return minimum, 0.0

    def _find(self, state: FoundState, energy: float, minima: Sequence[FoundMinimum]) -> int | None:
        """The database's test of sameness. It also sets the state's `nearest` and `family`."""
        order = sorted(range(len(minima)), key=lambda n: abs(minima[n].energy - energy))
        order = order[: self._max_compared]
        found = match(state.orbit, (minima[n].state.orbit for n in order), self.within)
        if found.nearest is not None:
            state.nearest = found.distance
            if found.distance < SAME_FAMILY:
                state.family = minima[order[found.nearest]].state.family
        return None if found.index is None else order[found.index]

    def ranked(self) -> list[FoundMinimum]:
        """Return the minima by rising energy."""
        return [self.minima[number] for number in self.database.lowest_first()]

    def families(self) -> list[list[FoundMinimum]]:
        """Group the minima by family. The groups, and the minima in each, come lowest first."""
        found: dict[Member, list[FoundMinimum]] = {}
        for minimum in self.ranked():
            found.setdefault(minimum.state.family, []).append(minimum)
        return list(found.values())
