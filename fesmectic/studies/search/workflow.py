"""One whole search, from an open folder to its tables.

1. Relax the starts on the first level, which is the cheapest mesh. Then hop: perturb the minima
   found so far, and relax those too. Each such run is a member of the search.
2. Relax the distinct minima on each finer level, and estimate their errors on the last.
3. Rank them by energy. If there is a time limit and time to spare, go back to 1.
4. If asked, seek the saddles between them, and rank again with any minima met on the way.
5. Write the states, tables and pictures.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from fesmectic.case.density import ExtraEnergy
from fesmectic.case.schema import Case
from fesmectic.errors import warn
from fesmectic.parallel import Comm, on_all, on_root
from fesmectic.problem.refinement import unbounded_at
from fesmectic.problem.symmetry.detection import find_symmetry
from fesmectic.progress import Progress
from fesmectic.results.result import Result
from fesmectic.running.simulation import discretisation_class
from fesmectic.studies import layout
from fesmectic.studies.folder import StudyFolder
from fesmectic.studies.landscape.connections import connect_states, intermediate_minima
from fesmectic.studies.landscape.report import has_landscape
from fesmectic.studies.landscape.saddle_store import saddle_folders
from fesmectic.studies.member import Member
from fesmectic.studies.search import output
from fesmectic.studies.search.budget import Budget
from fesmectic.studies.search.levels import find_levels
from fesmectic.studies.search.minima import SearchMinima, lowest_first
from fesmectic.studies.search.ranking import Ranking, rank
from fesmectic.studies.search.refinement import Families, LevelWork, misses_accuracy
from fesmectic.studies.search.search import Search
from fesmectic.studies.search.starts import named_starts
from fesmectic.studies.study import Study

_SAVE_SECONDS = 30.0
"""How often a running search records the time that it has left, and redraws its states so far."""


class SearchWorkflow:
    """The phases of one search. Every rank makes one, and calls `run`.

    Making it checks the steady `case` against the `study`'s folder, and changes nothing there.
    `options` are those of `explore`.
    """

    def __init__(
        self,
        study: StudyFolder,
        case: Case,
        options: Mapping[str, Any],
        budget: Budget,
        progress: bool,
        comm: Comm,
    ) -> None:
        self._study, self._case, self._budget, self._comm = study, case, budget, comm
        self._barriers, self._within = options["barriers"], options["merge_within"]
        self._noise = options["noise"]
        self._progress, self._last_saved = progress, time.monotonic()
        self._levels = levels = on_root(comm, lambda: find_levels(case, study.path, study.record))
        counts = options["angles"], options["layers"], options["random"]
        starts = on_root(comm, lambda: named_starts(case, *counts))
        # It is read from the finest mesh that a new search has, and so is the same on resuming.
        finest = levels.all[int(levels.is_automatic)]
        self._symmetry = on_root(comm, lambda: find_symmetry(finest.problem))
        # All ranks must import Firedrake at once, even those that are left with no start.
        discretisation_class(case)
        self._search = on_all(
            comm, lambda: Search(levels, starts, self._symmetry, self._within, budget)
        )
        self._known = {0: self._search.known}
        self._preview = output.Preview(study.path, case.unit_system)

    def run(self, extra_energy: ExtraEnergy | None) -> Study:
        """Do the search, write its results, give its warnings, and return it."""
        study, comm, budget = self._study, self._comm, self._budget
        entries = self._levels.record() | {"minutes_left": comm.bcast(budget.minutes_left)}
        study.begin(entries, [self._case.start.from_], atlas=True)
        lost_hops = on_root(comm, self._recover_hops)
        while True:
            with self._bar() as bar:
                self._search.run(bar, self._save_progress, comm, lost_hops)
            self._refine()
            ranking = self._rank(budget.rounds_end)
            may_go_on = budget.allows_another_round() and ranking.rows and not ranking.unranked
            if not comm.bcast(bool(may_go_on) and self._search.has_hops_left):
                break
        on_root(comm, lambda: output.store_states(study.path, ranking, self._case))
        if self._barriers and ranking.rows:
            on_root(comm, lambda: output.publish_ranking(study.path, ranking))
            connect_states(
                study.path,
                ranking.rows,
                self._symmetry,
                self._within,
                coarse=self._levels.searched if len(self._levels.all) > 1 else None,
                deadline=self._before_output(budget.joining_end, ranking),
                extra_energy=extra_energy,
                progress=self._progress,
                comm=comm,
            )
            ranking = self._rank(self._before_output(budget.end, ranking))
            on_root(comm, lambda: output.store_states(study.path, ranking, self._case))
        with self._bar() as bar:
            known, drawn = self._search.known, self._case.output
            deadline = budget.before_output(budget.end, len(ranking.rows))
            found = output.publish(study, ranking, known, drawn, self._noise, deadline, bar, comm)
        study.update({"minutes_left": None})
        on_root(comm, lambda: self._warn(ranking))
        return found

    def _bar(self) -> Progress:
        return Progress(self._progress and self._comm.rank == 0, self._budget.end)

    def _before_output(self, deadline: float, ranking: Ranking) -> float:
        """Return the `deadline`, or an earlier one if drawing what is stored needs the time."""
        saddles = saddle_folders(self._study.path / layout.LANDSCAPE)
        return self._budget.before_output(deadline, len(ranking.rows), len(saddles))

    def _save_progress(self) -> None:
        """Keep the folder current while the search hops, in case it is looked at or killed."""
        if time.monotonic() > self._last_saved + _SAVE_SECONDS:
            self._study.write_record({"minutes_left": self._budget.minutes_left})
            self._preview.draw(self._search.known)
            self._last_saved = time.monotonic()

    def _recover_hops(self) -> int:
        """Restore what can be restored of damaged hops, and return how many there were.

        A hop cannot be repeated, since it depended on what was known at the time. A ranked state
        that it found survives in its refined copy; or, on one mesh, in the state's own folder.
        """
        folder, level = self._study.path, self._levels.searched
        lost = sum(name.startswith(f"{layout.STARTS}/hop-") for name in self._study.damaged)
        if lost and len(self._levels.all) == 1:
            energies = {member.outcome().get("energy") for member in level.members()}
            for path in sorted(folder.glob("state-*/")):
                outcome = (state := Member(folder, path.name)).outcome()
                if outcome.get("move") and outcome["energy"] not in energies:
                    self._search.next_hop().copy(state)
        return lost

    def _known_at(self, number: int) -> SearchMinima:
        """Return this rank's store of the minima of a level, which keeps the states it has read."""
        if number not in self._known:
            problem = self._levels.all[number].problem
            self._known[number] = SearchMinima(problem, self._symmetry, self._within)
        return self._known[number]

    def _minima_at(self, number: int) -> SearchMinima:
        """Merge the minima of all the finished members of a level."""
        if number == 0:
            return self._search.distinct_minima(self._search.members())
        return self._known_at(number).rebuilt(lowest_first(self._levels.all[number].members()))

    def _families_at(self, number: int) -> Families:
        families = self._minima_at(number).families()
        return [[minimum.state.source for minimum in family] for family in families]

    def _refine(self) -> None:
        """Carry the minima to each level in turn, adding levels until the accuracy is met."""
        comm, levels, number = self._comm, self._levels, 0
        while number < len(levels.all):
            is_last = number == len(levels.all) - 1
            accuracy = on_root(comm, self._attainable_accuracy) if is_last else None
            if number or is_last:
                self._work_on(number, is_last, accuracy)
            if is_last and on_root(comm, self._wants_another_level):
                levels.all.append(on_root(comm, levels.next_level))
                self._study.update(levels.record())
            number += 1

    def _work_on(self, number: int, with_errors: bool, accuracy: float | None) -> None:
        """Relax the minima of the level before on this one, and perhaps estimate their errors."""
        level, comm = self._levels.all[number], self._comm
        families = on_root(comm, lambda: self._families_at(max(number - 1, 0)))
        if number == 0:  # nothing to relax, and most members are repeats that need no estimate
            families, estimated = [], [member for family in families for member in family].copy
        else:
            estimated = level.members if with_errors else list
        known, budget = self._known_at(number), self._budget
        work = LevelWork(
            level, known, families, estimated, accuracy, budget, budget.rounds_end, comm
        )
        with self._bar() as bar:
            work.run(bar)

    def _accuracy_obstacle(self) -> str | None:
        """Return why no further level could meet `space.accuracy`, if there is such a reason."""
        level = self._levels.searched
        for member in lowest_first(level.members())[:1]:
            fields = Result(member.folder).state.fields
            if unbounded_at(level.case, level.problem, fields) is not None:
                return "the walls' values jump, so the energy has no limit. Give them a taper."
        if has_landscape(self._study.path):
            return "the saddles are on this mesh. Give another --out for a finer one."
        return None

    def _attainable_accuracy(self) -> float | None:
        accuracy = self._levels.accuracy
        return None if accuracy is None or self._accuracy_obstacle() else accuracy

    def _wants_another_level(self) -> bool:
        """Return whether some state misses the accuracy, and there is time to do better."""
        accuracy, members = self._attainable_accuracy(), self._levels.ranked.members()
        is_missed = any(misses_accuracy(member.outcome(), accuracy) for member in members)
        return is_missed and (not self._budget.is_limited or self._budget.allows_another_round())

    def _rank(self, deadline: float) -> Ranking:
        """Rank the states, together with any minima that were met while seeking saddles."""
        comm, levels, last = self._comm, self._levels, len(self._levels.all) - 1
        if others := on_root(comm, lambda: intermediate_minima(self._study.path)):
            known, budget = self._known_at(last), self._budget
            work = LevelWork(levels.ranked, known, [], others.copy, None, budget, deadline, comm)
            with self._bar() as bar:
                work.run(bar)

        def ranked() -> Ranking:
            *coarser, finest = (self._minima_at(number) for number in range(last + 1))
            return rank(levels, self._search.members(), coarser, finest, others)

        return on_root(comm, ranked)

    def _warn(self, ranking: Ranking) -> None:
        members = [member for level in self._levels.all[1:] for member in level.members()]
        output.warn_of(self._study.path, ranking, [*self._search.members(), *members])
        accuracy = self._levels.accuracy or 0.0
        errors = [(row["energy_error"], accuracy * abs(row["energy"])) for row in ranking.rows]
        if accuracy and any(error is None or error >= allowed for error, allowed in errors):
            reason = self._accuracy_obstacle() or "the time or space.max_unknowns ran out."
            warn(f"space.accuracy: is not known to be met, because {reason}")
