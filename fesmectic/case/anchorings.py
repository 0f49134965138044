"""The [walls.NAME] tables.

With a `strength` W, c stays fixed and Q is drawn to the wall's value by W ∫ |Q − Qwall|².
"""

from __future__ import annotations

from typing import Literal, get_args

from fesmectic.case.table import Table
from fesmectic.case.values import Formula, NotNegative, Order

DEFAULT_ORDER = 0.4


class Tangential(Table):
    """c = c0, and the director along the wall."""

    anchoring: Literal["tangential"] = "tangential"
    order: Order = DEFAULT_ORDER
    strength: NotNegative | None = None


class Normal(Table):
    """c = c0, and the director across the wall."""

    anchoring: Literal["normal"] = "normal"
    order: Order = DEFAULT_ORDER
    strength: NotNegative | None = None


class Angle(Table):
    """c = c0, and the director `angle` degrees anticlockwise from the wall's tangent."""

    anchoring: Literal["angle"] = "angle"
    angle: Formula
    order: Order = DEFAULT_ORDER
    strength: NotNegative | None = None


class Smectic(Table):
    """The ideal layer's profile along the wall, from a trough at its start."""

    anchoring: Literal["smectic"] = "smectic"
    strength: NotNegative | None = None


class WallFields(Table):
    """c, q11 and q12 as numbers or expressions."""

    anchoring: Literal["fields"] = "fields"
    c: Formula = "c0"
    q11: Formula = 0.0
    q12: Formula = 0.0
    strength: NotNegative | None = None


class WallStart(Table):
    """The start's own values, without its perturbation."""

    anchoring: Literal["start"] = "start"
    strength: NotNegative | None = None


class Free(Table):
    """Neither c nor Q is fixed, and ∂n c = 0."""

    anchoring: Literal["free"] = "free"


Anchoring = Tangential | Normal | Angle | Smectic | WallFields | WallStart | Free

ANCHORINGS: dict[str, type[Table]] = {
    kind.model_fields["anchoring"].default: kind for kind in get_args(Anchoring)
}
