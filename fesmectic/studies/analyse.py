"""A stored state's stability, defects and layers."""

from __future__ import annotations

import os
import warnings
from typing import Any

from fesmectic.analysis.stability import stability
from fesmectic.analysis.structure import COLUMNS, find_structure
from fesmectic.arrays import Floats
from fesmectic.errors import FesmecticWarning, InputError
from fesmectic.fields.base import Fields
from fesmectic.parallel import Comm, on_all, on_root, world
from fesmectic.results import formats
from fesmectic.results.archive import write_json, write_picture, write_table
from fesmectic.results.result import Result
from fesmectic.running.simulation import ExtraEnergy, discretise

_MOST_MODES = 500

_STATIONARY = 1e-4
"""A state whose residual is larger is still moving, so it is no minimum."""


def analyse(
    result: Result | str | os.PathLike[str],
    modes: int = 6,
    *,
    extra_energy: ExtraEnergy | None = None,
    comm: Comm = None,
) -> dict[str, Any]:
    """Analyse a run's last state, and add analysis.json, analysis.png and defects.csv to it."""
    comm = comm or world()
    if not 1 <= modes <= _MOST_MODES:
        raise InputError(f"modes: must be from 1 to {_MOST_MODES}, not {modes}.")
    stored = on_all(comm, lambda: result if isinstance(result, Result) else Result(result))
    case, problem, state = on_all(comm, lambda: (stored.case, stored._problem, stored.state))
    if stored.summary.get("extra_energy") and extra_energy is None:
        raise InputError(
            f"{stored.folder}: was run with an extra energy term, which its stability depends on. "
            "Analyse it from Python, and give the same extra_energy."
        )
    discretisation = discretise(case, problem, comm, extra_energy)
    u = discretisation.restore(state.fields)
    found, residual = stability(discretisation, u, max(modes, 2)), discretisation.residual(u)
    is_steady = residual < _STATIONARY or stored.summary.get("status") == "steady"
    if not is_steady and comm.rank == 0:
        message = (
            f"the state is not steady (its residual is {residual:.3g}), so the eigenvalues "
            'describe only this instant. Resume with time.end = "steady" to see where it settles.'
        )
        warnings.warn(message, FesmecticWarning, stacklevel=2)
    report = {
        "stable": found.stable,
        "steady": is_steady,
        "minimum": found.stable and is_steady,
        "lowest_eigenvalues": found.eigenvalues[:modes].tolist(),
        "mode_kinds": found.kinds[:modes],
        "residual": residual,
        "energy": state.energy,
        "energy_terms": discretisation.energy_terms(u),
    }
    shapes = [discretisation.fields(mode) for mode in found.modes[: min(modes, 3)]]
    return on_root(comm, lambda: _with_structure(report, stored, found.eigenvalues, shapes))


def _with_structure(
    report: dict[str, Any], stored: Result, eigenvalues: Floats, modes: list[Fields]
) -> dict[str, Any]:
    from fesmectic.pictures.analysis import analysis_figure

    fields = stored.state.fields
    structure = find_structure(fields)
    layers = structure.layers
    report = report | {
        "defects": [defect._asdict() for defect in structure.defects],
        "dislocations": [dislocation._asdict() for dislocation in structure.dislocations],
        "grain_boundaries": [
            dict(zip("xy", boundary.middle.tolist(), strict=True))
            | {"misorientation": boundary.misorientation, "length": boundary.length}
            for boundary in structure.grain_boundaries
        ],
        "layers": layers and {"spacing": layers.typical_spacing, "angle": layers.typical_angle},
    }
    document, picture, table = (stored.folder / name for name in formats.ANALYSIS)
    try:
        write_json(document, report)
        write_table(table, COLUMNS, structure.table())
        shown = list(zip(eigenvalues.tolist(), modes, strict=False))
        write_picture(picture, analysis_figure(fields, structure, shown))
    except OSError as error:
        message = f"{error.filename}: not written: {error.strerror}."
        warnings.warn(message, FesmecticWarning, stacklevel=2)
    return report
