"""The [domain] table. A length is a number, or a multiple of the layer thickness such as "4d"."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from fesmectic.case.messages import BadKey, suggestion
from fesmectic.case.table import Table, chosen_by
from fesmectic.case.values import Length, Location, coordinate, length, list_of

Outline = Sequence[Sequence[float | str]]

_outline = list_of(list_of(coordinate, "a point [x, y]", 2, 2), "a list of 3 or more points", 3)


class Square(Table):
    """[0, side]², with the walls left, right, bottom and top."""

    shape: Literal["square"] = "square"
    side: Length


class Rectangle(Table):
    """[0, width] × [0, height], with the walls left, right, bottom and top."""

    shape: Literal["rectangle"] = "rectangle"
    width: Length
    height: Length


class Disk(Table):
    """Centred at the origin, with the wall outer."""

    shape: Literal["disk"] = "disk"
    radius: Length


class Ellipse(Table):
    """Centred at the origin, with its semi-axes along x and y, and the wall outer."""

    shape: Literal["ellipse"] = "ellipse"
    semi_axes: Annotated[
        Sequence[float | str], PlainValidator(list_of(length, "two lengths [a, b]", 2, 2))
    ]


class Annulus(Table):
    """Centred at the origin, with the walls inner and outer."""

    shape: Literal["annulus"] = "annulus"
    inner_radius: Length
    outer_radius: Length


class Polygon(Table):
    """With the walls side1, side2, … from the first vertex on, and hole1, hole2, …"""

    shape: Literal["polygon"] = "polygon"
    vertices: Annotated[Outline, PlainValidator(_outline)]
    holes: Annotated[
        Sequence[Outline], PlainValidator(list_of(_outline, "a list of outlines"))
    ] = ()


class Image(Table):
    """The dark part of a picture that is `width` wide, with the walls outer, hole1, hole2, …"""

    shape: Literal["image"] = "image"
    file: Location
    width: Length


class MeshFile(Table):
    """A mesh or a .geo file, with its coordinates multiplied by `scale`."""

    file: Location
    scale: Length = 1.0


Domain = Square | Rectangle | Disk | Ellipse | Annulus | Polygon | Image | MeshFile

SHAPES: dict[str, type[Table]] = {
    kind.model_fields["shape"].default: kind
    for kind in (Square, Rectangle, Disk, Ellipse, Annulus, Polygon, Image)
}


def is_geo_source(file: str | Path) -> bool:
    """Whether a run can mesh this file anew, at the size that it needs."""
    return Path(file).suffix.lower() == ".geo"


def check_domain(value: Any) -> Table:
    if isinstance(value, MeshFile):
        return value
    if isinstance(value, Mapping) and "shape" not in value:
        if any(suggestion(key, ["file"]) for key in value):
            return MeshFile.from_table(value)
        if not any(suggestion(key, ["shape"]) for key in set(value) - {"scale"}):
            raise BadKey([], f"needs a mesh `file`, or a `shape`: {', '.join(SHAPES)}.")
    return chosen_by("shape", SHAPES)(value)
