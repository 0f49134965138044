"""Gives an error bar to each state's escape barrier, as `barrier_error` does for one route.

An escape barrier is the difference of two energies: the state's own, and that of the highest saddle
on its way to a lower state. Each is corrected once in a refined space, and the store keeps the
corrections, so states that share a saddle share its cost, and a resume repeats none.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from typing import Any

from fesmectic.parallel import Comm, Serial, on_root
from fesmectic.problem.symmetry.motions import Symmetry
from fesmectic.progress import Progress
from fesmectic.running.signals import StopRequests
from fesmectic.solvers.saddles.graph import Graph, same_energy
from fesmectic.studies.job_queue import spread
from fesmectic.studies.landscape.barrier_error import REFINEMENT_FAILURES, SaddleRefiner
from fesmectic.studies.landscape.deadline import Deadline, OutOfTime
from fesmectic.studies.landscape.saddle_store import SaddleStore
from fesmectic.studies.member import Outcome
from fesmectic.studies.search.refinement import CORRECTION, WARNING

Correction = dict[str, Any]
"""A stationary state's `energy`; its `correction`, or None if refining failed; and `survives`,
which says whether the refined space holds the same pattern."""


def escape_error(graph: Graph, minimum: int, corrections: Sequence[Correction]) -> float | None:
    """Return the estimated error of a minimum's escape barrier, or None if it is unknown."""
    if (link := graph.highest_saddle(minimum, graph.lower_than(minimum))) is None:
        return None
    bottom = _recorded(graph.energies[minimum], corrections)
    top = _recorded(graph.links[link].energy, corrections)
    if bottom and bottom["correction"] is not None and not bottom["survives"]:
        return graph.escape(minimum)  # The true barrier is 0, so the whole of it is error.
    if not (bottom and top) or bottom["correction"] is None or top["correction"] is None:
        return None
    return float(abs(top["correction"] - bottom["correction"]))


def _recorded(energy: float, corrections: Sequence[Correction]) -> Correction | None:
    return next((entry for entry in corrections if same_energy(entry["energy"], energy)), None)


def adopt_corrections(store: SaddleStore, outcomes: Sequence[Outcome]) -> None:
    """Add the corrections that ranking has found for the store's first minima, in `outcomes`."""
    for minimum, outcome in zip(store.database.minima, outcomes, strict=False):
        correction, survives = outcome.get(CORRECTION), not outcome.get(WARNING)
        if correction is not None and not _recorded(minimum.energy, store.corrections):
            entry = {"energy": minimum.energy, "correction": correction, "survives": survives}
            store.corrections.append(entry)


def estimate_corrections(
    store: SaddleStore,
    costless: Symmetry | None,
    deadline: Deadline,
    progress: Progress,
    comm: Comm,
) -> None:
    """Add to the store the corrections that the escape barriers need, lowest state first.

    Collective over `comm`, each rank of which has an equal store of its own. `costless` is the
    container's group of free turns or shifts, if it has one.
    """
    graph, fields_of = store.graph, store.problem.discretisation.fields
    # A job is a state's energy, whether it is a saddle, and its number in the database.
    needed: dict[tuple[float, bool, int], None] = {}
    for minimum in store.database.lowest_first():
        if (link := graph.highest_saddle(minimum, graph.lower_than(minimum))) is not None:
            needed[graph.energies[minimum], False, minimum] = None
            needed[graph.links[link].energy, True, link] = None
    jobs = [job for job in needed if not _recorded(job[0], store.corrections)]
    own: list[Correction] = []
    polls: list[Callable[[], None]] = []

    @cache
    def refiner() -> SaddleRefiner:
        sample = fields_of(store.database.minima[0].state)
        made = SaddleRefiner(store.problem, sample, costless, lambda: polls[-1](), Serial())
        return stack.enter_context(made)

    def correct(job: tuple[float, bool, int], stop: StopRequests) -> None:
        energy, is_saddle, number = job
        progress.show("errors of the escape barriers", jobs.index(job), len(jobs))
        polls.append(deadline.poller(stop))
        try:
            if is_saddle:
                found = refiner().saddle(store.transition_path(number))
            else:
                found = refiner().minimum(fields_of(store.database.minima[number].state), energy)
        except OutOfTime:
            return
        except REFINEMENT_FAILURES:
            stop.poll()
            found = None
        correction, survives = (found.correction, found.is_same_pattern) if found else (None, False)
        own.append({"energy": energy, "correction": correction, "survives": survives})

    with ExitStack() as stack:
        # One job for each rank at a time, so that a kill loses little.
        for first in range(0, len(jobs), comm.size):
            if deadline.has_passed_for_all():
                break
            spread(jobs[first : first + comm.size], correct, lambda: None, comm)
            store.corrections += [entry for part in comm.allgather(own) for entry in part]
            own.clear()
            on_root(comm, store.write_log)
