"""Writes the atlas, by filling the template page.html from a study's folder."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from fesmectic.case.file import case_text
from fesmectic.case.schema import Case
from fesmectic.results.result import Result
from fesmectic.storage.archive import write_text
from fesmectic.studies import layout
from fesmectic.studies.atlas import contents
from fesmectic.studies.atlas.landscape import LandscapeContents
from fesmectic.studies.atlas.pictures import Gallery
from fesmectic.studies.atlas.thumbnails import data_url
from fesmectic.studies.atlas.tree import tree_layout
from fesmectic.studies.atlas.wording import UnitFormat, plain
from fesmectic.studies.folder import read_record
from fesmectic.studies.landscape import report as landscape_report
from fesmectic.studies.phases import report as phase_report
from fesmectic.studies.study import Row


def write_atlas(folder: Path, deadline: float = math.inf) -> Path:
    """Write index.html for the search or the phase diagram in `folder`, and return its path.

    It shows what the study's tables list, so those must be written first. The routes get fewer
    frames if the `deadline`, by `time.monotonic`, comes first.
    """
    phases = contents.read_rows(folder / phase_report.PHASES_TABLE)
    if phases:
        states = contents.phase_states(phases)
    else:
        states = contents.search_states(contents.read_rows(folder / layout.STATES_TABLE))
    results = [Result(folder / state["folder"]) for state in states]
    gallery = Gallery([result.state.fields for result in results])
    units = UnitFormat(results[0].unit_system)
    has_saddles = not phases and (folder / landscape_report.TABLE).exists()
    landscape = LandscapeContents(folder, states, results, units) if has_saddles else None

    panels, entries = {}, []
    for number, state in enumerate(states):
        blocks = landscape.state_blocks(number) if landscape else []
        panel = contents.state_panel(number, states, results, gallery, units, blocks)
        panels[f"state-{number + 1}"] = panel
        entry = {
            # The image stands once, in the list, from where the panel takes it.
            "image": panel["picture"].pop("image"),
            "excess_text": contents.excess_text(state, units),
            "error": state.get("excess_error") or 0.0,
            "remarks": contents.remarks(state) + (landscape.remarks(number) if landscape else []),
            "next": landscape and landscape.graph.next_on_escape(number),
        }
        entries.append(state | entry)
    panels |= landscape.route_panels() if landscape else {}
    scale = units.energy_scale
    paths = landscape.routes.painted_paths(gallery, scale, deadline) if landscape else []
    shapes = [painter.shape for painter in gallery.painters]

    record = read_record(folder)
    noise = record.get("options", {}).get("noise")
    page = _rendered(
        title=folder.resolve().name,
        facts=([f"at {states[0]['group']}:"] if phases else []) + _facts(results[0], units),
        case=case_text(_without_paths(results[0].case)),
        units=units,
        scale=gallery.scale,
        states=entries,
        largest_excess=max(entry["excess"] + entry["error"] for entry in entries) or 1,
        saddles=landscape.saddle_list() if landscape else [],
        tree=landscape and tree_layout(landscape.graph, landscape.basins, scale),
        noise=landscape_report.basin_noise(noise, results[0].unit_system),
        incomplete=record.get("incomplete"),
        phases=_phase_diagram(folder, phases) if phases else None,
        data={"panels": panels, "paths": paths, "shapes": shapes},
    )
    write_text(folder / layout.ATLAS, page)
    return folder / layout.ATLAS


def _phase_diagram(folder: Path, phases: Sequence[Row]) -> dict[str, Any]:
    """Return the diagram's `key`, its `picture`, and a place and a sentence for each transition."""
    key, picture = next(iter(phases[0])), folder / phase_report.PICTURE
    sentences = {
        "crossing": "The lowest state changes from {from} to {to}.",
        "instability": "{from} is not stable {side} this.",
        "unresolved": "{from} has not yet been followed {side} this range.",
    }
    transitions = []
    for row in contents.read_rows(folder / phase_report.TRANSITIONS_TABLE):
        sentence = sentences[row["kind"]].format_map(row)
        if row["kind"] == "instability" and row["to"]:
            sentence += f" It falls to {row['to']}."
        transitions.append((phase_report.transition_text(row, key), sentence))
    image = data_url(picture.read_bytes(), "png") if picture.exists() else None
    return {"key": key, "picture": image, "transitions": transitions}


def _without_paths(case: Case) -> Case:
    """Remove this machine's folders from a case, since the page is meant to be sent to others."""
    domain, file = case.domain, getattr(case.domain, "file", None)
    if file is not None:
        domain = domain.model_copy(update={"file": Path(file.name)})
    return case.model_copy(update={"domain": domain, "start": type(case.start)()})


def _facts(result: Result, units: UnitFormat) -> list[str]:
    """Return the phrases that describe the problem, under the page's title."""
    case, summary = result.case.to_table(), result.summary
    walls = [f"{name}: {wall['anchoring']}" for name, wall in case.get("walls", {}).items()]
    method = "finite elements" if result._problem.degree > 1 else "finite differences"
    return [
        f"{case['domain'].get('shape', 'container')}, area {units.area(summary['area'])}",
        *([f"walls {', '.join(walls)}"] if walls else []),
        f"mean concentration c₀ = {result._problem.concentration:g}",
        f"{method}, {summary['unknowns']:,} unknowns",
        f"energies in {units.energy_unit}",
    ]


def _rendered(**values: Any) -> str:
    """Fill the template, and put the style and the script into it. All other text is escaped."""
    template, style, script = (
        files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.html", "page.css", "page.js")
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["plain"] = plain
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(template).render(style=style, script=script, **values)
