"""A state's defects, layers, dislocations and grain boundaries, together."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fesmectic.analysis.defects import Defect, find_defects
from fesmectic.analysis.dislocations import Dislocation, find_dislocations
from fesmectic.analysis.grains import GrainBoundary, find_grain_boundaries
from fesmectic.analysis.layers import Layers, find_layers
from fesmectic.errors import InputError
from fesmectic.fields.base import Fields

COLUMNS = ("kind", "x", "y", "value", "angle", "length")


@dataclass(frozen=True, eq=False)
class Structure:
    """What `find_structure` found. `layers` is None where c has none."""

    defects: list[Defect]
    dislocations: list[Dislocation]
    grain_boundaries: list[GrainBoundary]
    layers: Layers | None

    def table(self) -> list[dict[str, str | float | None]]:
        """Rows with the keys `COLUMNS`, for `csv.DictWriter`. None stands for an empty cell.

        kind            x, y        value           angle                     length
        defect          its place   charge
        dislocation     its place   Burgers number  the layers' normal
        grain_boundary  its middle  misorientation  the smaller inclination   its length
        layers                      median spacing  the mean normal
        """
        rows: list[tuple[str | float | None, ...]] = [
            *(("defect", *defect, None, None) for defect in self.defects),
            *(("dislocation", *dislocation, None) for dislocation in self.dislocations),
            *(
                (
                    "grain_boundary",
                    *b.middle.tolist(),
                    b.misorientation,
                    b.inclinations[0],
                    b.length,
                )
                for b in self.grain_boundaries
            ),
        ]
        if layers := self.layers:
            rows.append(("layers", None, None, layers.typical_spacing, layers.typical_angle, None))
        return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def find_structure(fields: Fields, spacing: float | None = None) -> Structure:
    """Analyse a state. `spacing` is the layers' rough thickness; by default it is read from c."""
    if spacing is not None and not 0 < spacing < math.inf:
        raise InputError(f"spacing: must be a positive length, not {spacing}.")
    layers = find_layers(fields, spacing)
    defects = find_defects(fields, layers)
    boundaries = find_grain_boundaries(layers, defects) if layers else []
    dislocations = find_dislocations(layers, boundaries) if layers else []
    return Structure(defects, dislocations, boundaries, layers)
