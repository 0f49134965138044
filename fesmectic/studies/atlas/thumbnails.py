"""Small pictures of states for the atlas: a coloured image, and rods for the browser to draw.

Matplotlib's figures would take ten times as long and five times the bytes. Positions on the page
are counted from the top left, in thousandths of the container's longer side.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw

from fesmectic.arrays import Floats
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.fields.raster import bounds, node_spacing, outline
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.model import admissible

_RODS = 520
"""So many rods show the director, which keeps each one legible on a phone."""

_MAX_SAMPLES = 60_000
"""The most points at which a state is evaluated for its image."""

_LEAST_PIXELS = 360
"""A coarser image is enlarged to this size, so that its wall is sharp."""

_LAYERED_RATIO = 1.3
"""c has a pattern if its 90th percentile exceeds its 10th by this factor."""

_DARK_BELOW = 0.4
"""Rods are drawn light where the colour lies in this lower share of the scale."""


def data_url(content: bytes, kind: str) -> str:
    """Return a URL that holds an image of this `kind`, such as "png"."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


class ColourScale(NamedTuple):
    """What the colours show, from `low` to `high`: c if it has a pattern, or else the order."""

    label: str
    colours: str
    low: float
    high: float

    @classmethod
    def of(cls, states: Sequence[Fields]) -> ColourScale:
        """Return one scale for all these states."""
        ranges = np.array([np.percentile(s.values[..., 0], [0, 10, 90, 100]) for s in states])
        if (ranges[:, 2] > _LAYERED_RATIO * ranges[:, 1]).any():
            return cls("concentration c", "viridis", ranges.min(), ranges.max())
        return cls("order", "magma", 0.0, 0.5)

    def shade(self, values: Floats) -> Floats:
        """Return the position on the scale, from 0 to 1, of these values of (c, q11, q12)."""
        scalar = admissible.order(values) if self.label == "order" else values[..., 0]
        return (scalar - self.low) / (self.high - self.low)

    @property
    def gradient(self) -> str:
        """The colour bar's stops, as CSS writes them."""
        colours = colormaps[self.colours](np.linspace(0, 1, 12), bytes=True)
        return ",".join(f"#{bytes(colour[:3]).hex()}" for colour in colours)


def _sampler(like: Fields, points: Floats) -> Callable[[Any], Floats]:
    """Return a function that samples any state on the mesh of `like`, at the same `points`.

    Locating the points in the cells costs far more than evaluating there, so it is done once.
    """
    if not isinstance(like, CellFields):
        return lambda fields: fields.sample(points, extend=True)
    located = like.locate(points, extend=True)
    return lambda fields: fields.at(*located)


class StatePainter:
    """Paints any state on the mesh of the state `like`.

    `shape` is what those pictures share: their `size`, the `wall` as an SVG path, the centres of
    the `rods`, and the length of a fully ordered `rod`.
    """

    def __init__(self, like: Fields, scale: ColourScale) -> None:
        self.mesh: PlaneMesh = like.mesh
        self._scale = scale
        self._low, high = bounds(self.mesh)
        self._size = size = high - self._low
        samples = self._lattice(max(node_spacing(like) / 1.5, np.sqrt(size.prod() / _MAX_SAMPLES)))
        rows, columns, _ = samples.shape
        self._at_samples, self._grid = _sampler(like, samples.reshape(-1, 2)), (rows, columns)
        zoom = max(1, _LEAST_PIXELS / max(rows, columns))
        self._pixels = round(zoom * columns), round(zoom * rows)
        loops = [self.on_page(loop) for loop in outline(self.mesh, 3)]
        self._mask = self._inside(loops)
        spacing = np.sqrt(self.mesh.area / _RODS)
        rods = self._lattice(spacing)
        # Staggered rows keep the rods from running together into lines.
        rods[::2, :, 0] -= spacing / 4
        rods[1::2, :, 0] += spacing / 4
        rods = rods.reshape(-1, 2)
        rods = rods[~np.isnan(like.sample(rods)[:, 0])]
        self._at_rods = _sampler(like, rods)
        self.shape = {
            "size": (1000 * size / size.max()).round().tolist(),
            "wall": "".join(
                "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in loop) + "Z" for loop in loops
            ),
            "rods": self.on_page(rods).round().astype(int).tolist(),
            "rod": round(850 * spacing / size.max(), 1),
        }

    def _lattice(self, spacing: float) -> Floats:
        """Return the centres of cells of this size, from the top left: shape (rows, columns, 2)."""
        x, y = ((np.arange(n) + 0.5) / n for n in np.ceil(self._size / spacing).astype(int))
        return self._low + self._size * np.stack(np.meshgrid(x, y[::-1]), axis=-1)

    def on_page(self, points: Floats) -> Floats:
        """Return the positions on the page of points (x, y) in the container."""
        return ((points - self._low) * [1, -1] + [0, self._size[1]]) * 1000 / self._size.max()

    def _inside(self, loops: list[Floats]) -> Image.Image:
        """Return the container's mask, drawn three times too large and reduced, to smooth it."""
        mask = Image.new("L", (3 * self._pixels[0], 3 * self._pixels[1]))
        for loop in loops:
            # The container is on the left of its wall, and the page's y points down.
            is_hole = np.sum(loop[:-1, 0] * loop[1:, 1] - loop[1:, 0] * loop[:-1, 1]) > 0
            corners = loop * np.array(mask.size) / (1000 * self._size / self._size.max())
            ImageDraw.Draw(mask).polygon(corners.ravel().tolist(), fill=0 if is_hole else 255)
        return mask.reduce(3)

    def paint(self, fields: Fields, quality: int = 70) -> dict[str, Any]:
        """Return the state's `image`, and its `rods`: two bytes each, for angle and order."""
        shade = self._scale.shade(self._at_samples(fields)).reshape(self._grid).astype(np.float32)
        smooth = Image.fromarray(shade).resize(self._pixels, Image.Resampling.BICUBIC)
        image = Image.fromarray(colormaps[self._scale.colours](np.asarray(smooth), bytes=True))
        image.putalpha(self._mask)
        stream = io.BytesIO()
        image.save(stream, "WEBP", quality=quality, method=2)
        at_rods = self._at_rods(fields)
        angles = np.round(256 / np.pi * admissible.director_angle(at_rods)) % 256
        lengths = np.clip(254 * admissible.order(at_rods), 0, 127).round()
        # The top bit says that the colour under a rod is dark.
        lengths += 128 * (self._scale.shade(at_rods) < _DARK_BELOW)
        rods = np.column_stack([angles, lengths]).astype(np.uint8).tobytes()
        return {
            "image": data_url(stream.getvalue(), "webp"),
            "rods": base64.b64encode(rods).decode(),
        }
