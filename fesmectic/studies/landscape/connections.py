"""Joins the states of a search by saddles, up to the container's symmetry.

First each state is joined to some lower one. Then the states with the highest escape barriers get
an attempt at a lower way out, and last the barriers get their error bars. Each rank makes attempts
of its own, and they share what they find after every round.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from fesmectic.case.density import ExtraEnergy
from fesmectic.case.schema import Case
from fesmectic.parallel import Comm, Serial, on_all, on_root
from fesmectic.problem.data import Problem
from fesmectic.problem.symmetry.motions import Symmetry
from fesmectic.progress import Progress
from fesmectic.results.result import Result
from fesmectic.running.resume import stored_problem
from fesmectic.running.signals import StopRequests
from fesmectic.running.simulation import discretise
from fesmectic.solvers.saddles.double_ended_search import add_saddle
from fesmectic.solvers.saddles.graph import same_energy
from fesmectic.solvers.saddles.missing_connections import Attempt
from fesmectic.studies import layout
from fesmectic.studies.job_queue import spread
from fesmectic.studies.landscape.deadline import Deadline, OutOfTime
from fesmectic.studies.landscape.equivalence import SymmetryEquivalence
from fesmectic.studies.landscape.escape_errors import adopt_corrections, estimate_corrections
from fesmectic.studies.landscape.saddle_problem import SaddleProblem
from fesmectic.studies.landscape.saddle_store import SaddleStore, minimum_folders
from fesmectic.studies.member import Member
from fesmectic.studies.search.levels import Level
from fesmectic.studies.study import Row


@dataclass(frozen=True)
class ConnectionOptions:
    """How much work each part of the search gets."""

    max_attempts: int = 12
    """A state that so many attempts have not joined to a lower one is reported as apart."""

    lowered_share: float = 1 / 3
    """With no time limit, this share of the states get an attempt at a lower way out. They are
    those with the highest barriers, which are the likeliest to be overestimated."""

    least_lowered: int = 2
    """At least so many states get that attempt."""

    drift_allowance: float = 2.0
    """Where a state can turn or slide freely, a saddle's end is a known state within this multiple
    of the usual distance. The mesh bends a soft pattern differently in each position: in a disk 6d
    across, one state's copies were up to 0.25 apart, and distinct states at least 0.37."""

    error_share: float = 0.2
    """The share of a limited time that is kept for the error bars."""


OPTIONS = ConnectionOptions()


def intermediate_minima(folder: Path) -> list[Member]:
    """List the minima that the search in `folder` has met on the routes between its states."""
    paths = minimum_folders(folder / layout.LANDSCAPE)
    return [Member(folder, f"{layout.LANDSCAPE}/{path.name}") for path in paths]


def connect_states(
    folder: Path,
    rows: Sequence[Row],
    symmetry: Symmetry,
    within: float,
    *,
    coarse: Level | None = None,
    deadline: float = math.inf,
    extra_energy: ExtraEnergy | None = None,
    progress: bool = True,
    comm: Comm,
) -> None:
    """Find and store saddles between the states of a search, going on from any stored. Collective.

    rows      those of states.csv, lowest first
    within    the distance below which two states are the same, up to the `symmetry`
    coarse    a cheaper mesh than the states' own, on which to find paths
    deadline  when to stop, by rank 0's `time.monotonic`
    """
    seconds = deadline - time.monotonic()
    end, end_of_attempts = (Deadline(seconds * s, comm) for s in (1, 1 - OPTIONS.error_share))
    results = on_all(comm, lambda: [Result(folder / row["folder"]) for row in rows])
    case, problem = stored_problem(results[0], extra_energy, comm)

    def set_up(case: Case, problem: Problem) -> SaddleProblem:
        space = stack.enter_context(closing(discretise(case, problem, Serial())))
        return SaddleProblem(case, space, results[0].state.fields)

    def open_store() -> SaddleStore:
        saddle_problem = set_up(case, problem)
        minima = [saddle_problem.configuration(result.state.fields) for result in results]
        allowance = OPTIONS.drift_allowance if symmetry.continuous_subgroup else 1.0
        equivalence = SymmetryEquivalence(saddle_problem, symmetry, allowance * within)
        return SaddleStore(folder / layout.LANDSCAPE, saddle_problem, equivalence, minima, Serial())

    def write_new_minima() -> None:
        for number in sorted(store.graph.joined_to(range(len(rows)))):
            if number >= len(rows):
                store.write_minimum(number)

    with ExitStack() as stack, Progress(progress and comm.rank == 0, end.time) as shown:
        store = on_all(comm, open_store)
        cheap = on_all(comm, lambda: coarse and set_up(coarse.case, coarse.problem))
        on_root(comm, store.write_log)
        _make_attempts(store, cheap, len(rows), end_of_attempts, shown, comm)
        on_root(comm, write_new_minima)
        outcomes = on_root(comm, lambda: [Member(folder, row["folder"]).outcome() for row in rows])
        adopt_corrections(store, outcomes)
        on_root(comm, store.write_log)
        estimate_corrections(store, symmetry.continuous_subgroup, end, shown, comm)


def _make_attempts(
    store: SaddleStore,
    coarse: SaddleProblem | None,
    states: int,
    deadline: Deadline,
    progress: Progress,
    comm: Comm,
) -> None:
    """Make rounds of one attempt on each rank, for the store's first `states` minima."""

    def make(job: tuple[int, Attempt], stop: StopRequests) -> None:
        number, attempt = job
        search = store.problem.search(store.equivalence, deadline.poller(stop), coarse)
        # The ranks' databases must stay equal, so each adds to a copy until the round ends.
        own = store.database.copy()
        with suppress(OutOfTime):
            for found in search.new_saddles(own, attempt):
                add_saddle(own, *found.stationary_points)
                store.write_saddle(number, found)

    is_timed = deadline.time < math.inf
    while not deadline.has_passed_for_all():
        joined = len(store.graph.joined_to([0]) & set(range(states)))
        progress.show(f"{store.progress}: {joined} of {states} states joined")
        planned = on_root(comm, lambda: _plan_round(store, states, comm.size, is_timed))
        if not planned:
            break
        jobs = list(enumerate((attempt for _, attempt in planned), len(store.attempts) + 1))
        spread(jobs, make, lambda: None, comm)
        on_all(comm, store.read_new_saddles)
        # An attempt that was cut short does not count, so a resume makes it again.
        if not deadline.has_passed_for_all():
            for state, attempt in planned:
                store.record_attempt(attempt, state=store.database.minima[state].energy)
            on_root(comm, store.write_log)


def _plan_round(
    store: SaddleStore, states: int, count: int, is_timed: bool
) -> list[tuple[int, Attempt]]:
    """Return at most `count` attempts, each with the number of the state that it is made for."""
    graph = store.graph

    def attempts_made(state: int, at_lowering: bool) -> int:
        return sum(
            same_energy(attempt["state"], graph.energies[state])
            and (attempt["ceiling"] is not None) == at_lowering
            for attempt in store.attempts
        )

    # Each group that is not joined to the lowest state is represented by its own lowest.
    groups = sorted({min(graph.joined_to([state])) for state in range(states)} - {0})
    apart = [state for state in groups if attempts_made(state, False) < OPTIONS.max_attempts]
    # A target is a state, and the minima of which it is to reach any one.
    targets = [(state, graph.joined_to(range(state))) for state in apart]
    if len(targets) < count:
        escapes = {s: escape for s in range(states) if (escape := graph.escape(s)) is not None}
        highest = sorted(escapes, key=escapes.__getitem__, reverse=True)
        if not is_timed:
            highest = highest[: max(OPTIONS.least_lowered, int(OPTIONS.lowered_share * states))]
        due = [state for state in highest if not attempts_made(state, True)]
        # Ranks that are still idle try other paths for the states that are apart.
        targets += [(state, set(graph.lower_than(state))) for state in due] + targets * count
    planned: list[tuple[int, Attempt]] = []
    for state, goals in targets:
        if len(planned) < count and (attempt := store.planner.plan(state, goals)):
            planned.append((state, attempt))
    return planned
