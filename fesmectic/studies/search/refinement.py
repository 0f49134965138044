"""Relaxes a search's minima again on each finer level, and estimates their errors on the last.

A level is one of the search's meshes, and a member is one run on it. A family is a group of minima
whose layers are in the same places.

Every job, a relaxation or an error estimate, runs on one rank. A rank that falls free chooses the
most useful job that no other has claimed, so none waits for another until all the work is done.

With a time limit not every minimum can be refined, and the order matters. A cheap mesh can favour
a whole family of minima, such as one whose layers follow its cells. So the lowest minimum of each
of the first few families goes first. The others follow by their forecast energy: their own on the
cheap mesh, plus the change that the fine mesh made for their family.

A member's outcome stores its error estimate under two keys. "richer" is the correction to its
energy, or null if that could not be found, and "doubt" is a warning or null.
"""

from __future__ import annotations

import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Final

from fesmectic.case.schema import Start
from fesmectic.parallel import Comm, Serial, on_root
from fesmectic.progress import Progress
from fesmectic.results.result import Result
from fesmectic.running.error_estimate import ErrorEstimator
from fesmectic.running.signals import StopRequests
from fesmectic.solvers.continuation import near_a_minimum
from fesmectic.studies import layout
from fesmectic.studies.job_queue import OutOfTime, spread
from fesmectic.studies.member import Member, Outcome
from fesmectic.studies.search import budget as budgets
from fesmectic.studies.search.budget import Budget
from fesmectic.studies.search.early_stopping import EarlyStopping
from fesmectic.studies.search.levels import Level
from fesmectic.studies.search.minima import SearchMinima, copied_from, lowest_first
from fesmectic.studies.search.runner import SearchRunner, needs_relaxing

CORRECTION: Final = "richer"
WARNING: Final = "doubt"

_FAMILIES_FIRST = 5
"""So many families are tried before any forecast is trusted. More would delay the second-lowest
minima of the best families."""

Families = Sequence[Sequence[Member]]
"""Minima of the level before, grouped by family. The groups and their members come lowest first."""


def refinement_order(families: Families, level: Level) -> list[Member]:
    """Order the minima for refinement on `level`, given those that have been refined so far.

    A family that has not been tried is forecast to change as favourably as any that has.
    """
    heads = [family[0] for family in families[:_FAMILIES_FIRST]]
    changes = {
        head: fine - head.outcome()["energy"]
        for head in heads
        if (fine := level.member(head.folder.name).outcome().get("energy")) is not None
    }
    best = min(changes.values(), default=0.0)
    forecasts = {
        member: member.outcome()["energy"] + changes.get(family[0], best)
        for family in families
        for member in family
        if member not in heads
    }
    return heads + sorted(forecasts, key=forecasts.__getitem__)


def misses_accuracy(outcome: Outcome, accuracy: float | None) -> bool:
    """Return whether a member's error estimate calls for a further level."""
    if accuracy is None or (correction := outcome.get(CORRECTION)) is None:
        return False
    return abs(correction) >= accuracy * abs(outcome["energy"]) or bool(outcome[WARNING])


class LevelWork:
    """One rank's part in the relaxations and error estimates of one level.

    known      the minima of this level that the rank has heard of
    families   the minima to relax on it
    estimated  lists the members whose errors are wanted, including those relaxed meanwhile
    accuracy   once an error exceeds this fraction of the energy, no more are estimated, since every
               minimum will go on to a further level
    deadline   when to stop, or sooner if the `budget` needs time to write the results
    """

    def __init__(
        self,
        level: Level,
        known: SearchMinima,
        families: Families,
        estimated: Callable[[], list[Member]],
        accuracy: float | None,
        budget: Budget,
        deadline: float,
        comm: Comm,
    ) -> None:
        self._level, self._known, self._families = level, known, families
        self._estimated, self._accuracy, self._comm = estimated, accuracy, comm
        self._budget, self._deadline, self._end = budget, deadline, deadline
        now = time.monotonic()
        self._relaxing_end = now + budgets.OPTIONS.relaxing_fraction * (deadline - now)
        self._sources = {level.member(m.folder.name): m for family in families for m in family}
        self._claims = level.study / layout.CLAIMS
        self._stop, self._is_finished = StopRequests(Serial()), False
        self._runner = SearchRunner(known, self._is_late)
        self._estimator = ErrorEstimator(level.case, level.problem, Serial(), self._poll)
        self._unrelaxed: list[Member] = []
        self._listed: set[Member] = set()
        self._seconds_per_estimate = 0.0

    def run(self, bar: Progress) -> None:
        """Do the jobs, until they are done or the time is up. Collective."""
        comm = self._comm
        self._unrelaxed = on_root(comm, self._begin)
        # Each turn is at most one job, and each minimum needs two: a relaxation and an estimate.
        # A rank that finds no job left takes no more turns.
        turns = range(2 * len(self._sources) + on_root(comm, lambda: len(self._estimated())))
        try:
            with closing(self._runner), self._estimator:
                on_root(comm, lambda: self._report(bar))
                spread(turns, self._turn, lambda: self._report(bar), comm, self._is_over)
        finally:
            if comm.rank == 0:
                shutil.rmtree(self._claims, ignore_errors=True)
        on_root(comm, lambda: self._report(bar))

    def _begin(self) -> list[Member]:
        """Clear the claims of a killed search, and return the members that need relaxing."""
        shutil.rmtree(self._claims, ignore_errors=True)
        self._claims.mkdir()
        case, within = self._level.case, self._known.within
        return [member for member in self._sources if needs_relaxing(member, case, within)]

    def _is_over(self) -> bool:
        return self._is_finished

    def _turn(self, _: int, stop: StopRequests) -> None:
        """Claim the most useful job, and do it."""
        self._stop = stop
        outcomes = {member: member.outcome() for member in lowest_first(self._estimated())}
        with_errors = [o["energy"] for o in outcomes.values() if CORRECTION in o]
        self._end = self._budget.before_output(self._deadline, len(with_errors) + 1)
        relaxations = [] if self._is_late() else [(self._relax, m) for m in self._to_relax()]
        # The lowest minimum will be listed, and so will any below one that has its error.
        lowest = min((outcome["energy"] for outcome in outcomes.values()), default=0.0)
        highest_listed = max(with_errors, default=lowest)
        self._listed = {m for m, outcome in outcomes.items() if outcome["energy"] <= highest_listed}
        estimates = [(self._estimate, member) for member in self._to_estimate(outcomes)]
        is_owed = any(member in self._listed for _, member in estimates)
        is_urgent = self._budget.is_limited and bool(with_errors) and is_owed
        is_time_for_errors = is_urgent or time.monotonic() > self._relaxing_end
        for job, member in (
            estimates + relaxations if is_time_for_errors else relaxations + estimates
        ):
            if self._claim(job.__name__, member):
                return job(member)
        self._is_finished = True

    def _claim(self, kind: str, member: Member) -> bool:
        """Try to claim a job. Of the ranks that try to make one folder, only one succeeds."""
        try:
            (self._claims / f"{kind}-{member.name.replace('/', '-')}").mkdir()
        except FileExistsError:
            return False
        return True

    def _to_relax(self) -> list[Member]:
        """List the members to relax. With no time limit the order is fixed, whatever the ranks."""
        if not (self._budget.is_limited and self._unrelaxed):
            return self._unrelaxed
        order = refinement_order(self._families, self._level)
        members = (self._level.member(source.folder.name) for source in order)
        return [member for member in members if member in self._unrelaxed]

    def _to_estimate(self, outcomes: dict[Member, Outcome]) -> list[Member]:
        """List the members that lack an error, lowest first, if there is time for one more."""
        if any(misses_accuracy(o, self._accuracy) for o in outcomes.values()):
            return []
        names: set[str | None] = {member.name for member in outcomes}
        done_by = time.monotonic() + self._seconds_per_estimate
        return [
            m
            for m, o in outcomes.items()
            if CORRECTION not in o and copied_from(o) not in names and done_by <= self._end_for(m)
        ]

    def _end_for(self, member: Member) -> float:
        """Return when the estimate of this member's error must end."""
        return self._end + (self._budget.grace if member in self._listed else 0.0)

    def _is_late(self) -> bool:
        """Return whether one more minimum could get no error in time. The first always can."""
        is_late = time.monotonic() + self._seconds_per_estimate > self._end
        return is_late and bool(lowest_first(self._level.members()))

    def _poll(self) -> None:
        self._stop.poll()
        if time.monotonic() > self._end:
            raise OutOfTime

    def _relax(self, member: Member) -> None:
        """Relax a minimum of the level before on this one, keeping it in its own basin."""
        # It may join only those before it in a fixed order, so that the ranks cannot matter.
        order = list(self._sources)
        earlier = order[: order.index(member)]
        self._known.add(earlier)
        early_stopping = EarlyStopping(self._known, earlier.__contains__, exact=True)
        case = self._level.case_from(Start(from_=self._sources[member].folder.resolve()))
        self._runner.relax(member, case, self._stop, early_stopping, stage=near_a_minimum)

    def _estimate(self, member: Member) -> None:
        """Estimate a member's error, and add it to its outcome."""
        self._runner.close()  # to make room in memory for the refined space
        self._end = self._end_for(member)
        state, began = Result(member.folder).state, time.monotonic()
        with suppress(OutOfTime):
            found = self._estimator.estimate(state.fields, state.energy)
            warning = None
            if found.correction is None:
                self._stop.poll()  # Ctrl-C also ends a compiler, which is no failure of ours
                warning = f"has no excess_error, since {found.reason}"
            elif not found.is_reliable:
                warning = "refining carries it to another pattern, so this mesh may have made it."
            member.record(member.outcome() | {CORRECTION: found.correction, WARNING: warning})
            # The first estimate includes setting up the space, so the quickest is the better guide.
            seconds = time.monotonic() - began
            self._seconds_per_estimate = min(self._seconds_per_estimate or seconds, seconds)

    def _report(self, bar: Progress) -> None:
        relaxed = sum(member.is_done(self._level.case) for member in self._sources)
        outcomes = [member.outcome() for member in self._estimated()]
        wanted = [o for o in outcomes if o.get("stable") and not copied_from(o)]
        errors, to_come = sum(CORRECTION in o for o in wanted), len(self._sources) - relaxed
        parts = [f"refined {relaxed} of {len(self._sources)} states"] if self._sources else []
        parts += [f"error bars {errors} of {len(wanted) + to_come}"] if outcomes else []
        total = len(self._sources) + len(wanted) + to_come
        bar.show(", ".join(parts), relaxed + errors, None if self._budget.is_limited else total)
