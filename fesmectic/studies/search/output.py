"""Writes a search's ranking: a folder for each state, the tables, the pictures and the warnings."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from fesmectic.case.file import case_text
from fesmectic.case.schema import Case, Output
from fesmectic.case.units import UnitSystem
from fesmectic.errors import warn
from fesmectic.fields.base import Fields
from fesmectic.parallel import Comm, on_root
from fesmectic.progress import Progress
from fesmectic.results.result import Result
from fesmectic.running.run import draw
from fesmectic.storage import formats
from fesmectic.storage.archive import write_json, write_picture, write_table, write_text
from fesmectic.studies import layout
from fesmectic.studies.atlas.page import write_atlas
from fesmectic.studies.folder import StudyFolder
from fesmectic.studies.job_queue import spread
from fesmectic.studies.landscape.report import has_landscape, report_landscape
from fesmectic.studies.member import Member
from fesmectic.studies.search.minima import SearchMinima
from fesmectic.studies.search.ranking import STATE_COLUMNS, Ranking
from fesmectic.studies.search.refinement import WARNING
from fesmectic.studies.search.search import START_COLUMNS
from fesmectic.studies.study import Row, Study
from fesmectic.text.rounding import excess_text, with_error

_MAX_ON_SHEET, _MAX_IN_PREVIEW = 36, 6

_NUMBER_OR_PATH = re.compile(r"\S*[\d/]\S*")
"""Two warnings that differ only in these are of one kind."""


class Preview:
    """Draws the lowest states so far as states.png, until the search has a ranking to draw."""

    def __init__(self, folder: Path, units: UnitSystem) -> None:
        self._folder, self._units, self._lowest_drawn = folder, units, math.inf

    def draw(self, known: SearchMinima) -> None:
        """Draw them, if there is a new lowest state and no earlier ranking."""
        minima = known.ranked()[:_MAX_IN_PREVIEW]
        is_ranked = (self._folder / layout.STATES_TABLE).exists()
        if minima and minima[0].energy < self._lowest_drawn and not is_ranked:
            self._lowest_drawn = lowest = minima[0].energy
            gaps = (self._units.per_model_energy * (m.energy - lowest) for m in minima)
            unit = self._units.energy_symbol
            titles = (f"not yet ranked\n+{with_error(gap, None)} {unit}".rstrip() for gap in gaps)
            fields = (minimum.state.orbit.fields for minimum in minima)
            _write_sheet(self._folder, list(zip(titles, fields, strict=True)))


def store_states(folder: Path, ranking: Ranking, case: Case) -> None:
    """Replace the folders state-01, state-02, … by copies of the ranked runs' results.

    states.csv is removed first, and written after them, so it never names the wrong state.
    """
    for name in (layout.STATES_TABLE, layout.SHEET):
        (folder / name).unlink(missing_ok=True)
    for stale in layout.member_folders(folder):
        if stale.parent == folder:
            layout.remove_result(stale)
    for row, source in zip(ranking.rows, ranking.sources, strict=True):
        state, result = Member(folder, row["folder"]), Result(source.folder)
        state.copy(source)
        # The run was made without these keys, which the search honours on its behalf.
        space = result.case.space.model_copy(update={"accuracy": case.space.accuracy})
        as_asked = result.case.model_copy(update={"output": case.output, "space": space})
        write_text(state.folder / formats.CASE, case_text(as_asked))
        summary = result.summary | {"energy_error": row["energy_error"]}
        write_json(state.folder / formats.SUMMARY, summary)


def publish(
    study: StudyFolder,
    ranking: Ranking,
    known: SearchMinima,
    output: Output,
    noise: float | None,
    deadline: float,
    bar: Progress,
    comm: Comm,
) -> Study:
    """Write the tables, the pictures and the atlas of stored states. Collective.

    `noise` is the kT that the user gave to group the states into basins, if any. The atlas's
    routes get fewer frames if the `deadline` comes first.
    """
    folder, rows, symmetry, saddles = study.path, ranking.rows, known.symmetry, None
    bar.show("drawing the states")
    study.update({"incomplete": ranking.incomplete})  # for the atlas
    if comm.bcast(bool(rows) and has_landscape(folder)):
        saddles = on_root(
            comm, lambda: report_landscape(folder, rows, symmetry, known.within, noise)
        )
        rows = saddles.states
    on_root(comm, lambda: _write_tables(folder, rows, ranking.runs))
    jobs: list[Callable[[], object]] = []
    jobs += [partial(write_atlas, folder, deadline)] if study.owns_atlas else []
    jobs += [partial(_draw_sheet, folder, rows)]
    jobs += [partial(draw, folder / row["folder"], output) for row in rows]
    spread(jobs if rows else [], lambda job, stop: job(), lambda: None, comm)
    return Study(
        folder,
        rows,
        ranking.runs,
        folder / layout.SHEET,
        symmetry.name,
        unseen=ranking.unseen,
        lowest_since=ranking.lowest_since,
        saddles=saddles and saddles.saddles,
        apart=saddles and saddles.apart,
        atlas=folder / layout.ATLAS if study.owns_atlas else None,
        incomplete=ranking.incomplete,
    )


def publish_ranking(folder: Path, ranking: Ranking) -> None:
    """Write the tables and the sheet of stored states, before the long search for their saddles."""
    _write_tables(folder, ranking.rows, ranking.runs)
    _draw_sheet(folder, ranking.rows)


def _write_tables(folder: Path, rows: list[Row], runs: list[Row]) -> None:
    write_table(folder / layout.STARTS_TABLE, START_COLUMNS, runs)
    write_table(folder / layout.STATES_TABLE, list(rows[0]) if rows else STATE_COLUMNS, rows)


def _draw_sheet(folder: Path, rows: list[Row]) -> None:
    """Draw states.png, with each state's excess energy, its count of starts and its ties."""
    states = []
    for number, row in enumerate(rows[:_MAX_ON_SHEET], start=1):
        result = Result(folder / row["folder"])
        gap = excess_text(result.unit_system.converted(row, "excess", "excess_error"))
        excess = "lowest" if number == 1 else f"+{gap} {result.unit_system.energy_symbol}".rstrip()
        tied = [name.removeprefix("state-").lstrip("0") for name in row["tied_with"].split()]
        tie = f", tied with {' '.join(tied) if len(tied) <= 3 else 'many'}" if tied else ""
        title = f"{number}: {excess}\nfound {row['found']}×{tie}"
        states.append((title, result.state.fields))
    _write_sheet(folder, states)


def _write_sheet(folder: Path, states: list[tuple[str, Fields]]) -> None:
    from fesmectic.plotting.sheet import contact_sheet

    write_picture(folder / layout.SHEET, contact_sheet(states))


def warn_of(folder: Path, ranking: Ranking, members: Iterable[Member]) -> None:
    """Give the warnings of the ranked states, of the runs that failed, and of the search.

    `members` are all its runs. Warnings of one kind are given as one, which names the other runs.
    """
    states = [Member(folder, row["folder"]) for row in ranking.rows]
    messages = [(state, message) for state in states for message in state.messages()]
    messages += [(state, text) for state in states if (text := state.outcome().get(WARNING))]
    for member in members:
        outcome = member.outcome()
        if outcome["status"] == "failed":
            messages += [(member, message) for message in member.messages()]
        elif outcome["status"] == "steady" and not outcome["stable"]:
            messages += [(member, "is left out, because it ended on no state that is stable.")]
    kinds: dict[str, list[tuple[Member, str]]] = {}
    for member, message in messages:
        kinds.setdefault(_NUMBER_OR_PATH.sub("", message), []).append((member, message))
    for (member, message), *others in kinds.values():
        names = [other.name for other, _ in others]
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        also = f" Likewise {', '.join(names[:3])}{more}." if names else ""
        warn(f"{member.name}: {message}{also}")
    if ranking.unranked:
        warn(f"there was no time to rank {ranking.unranked} of the states. --resume does.")
    if ranking.incomplete:
        warn(
            f"the lowest state may not have been found. The search is far from complete, since "
            f"{ranking.incomplete}. Search on with --resume --minutes N."
        )
