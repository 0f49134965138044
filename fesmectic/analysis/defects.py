"""The director's defects: the zeros of Q, once the layers are averaged out of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fesmectic.analysis.charges import merge
from fesmectic.analysis.filters import turn
from fesmectic.analysis.layers import Layers
from fesmectic.arrays import Bools, Floats, Ints
from fesmectic.fields.base import Fields
from fesmectic.model import admissible

_NO_ORDER = 1e-4  # below this all around a zero, the state is isotropic and has no director


class Defect(NamedTuple):
    """The director turns by 2π·charge along an anticlockwise loop around (x, y)."""

    x: float
    y: float
    charge: float


def find_defects(fields: Fields, layers: Layers | None) -> list[Defect]:
    """The interior defects, ordered by x and then y."""
    coarse = _CoarseGraining(layers) if layers else None

    def sample(points: Floats) -> Floats:
        values = fields.sample(points, extend=True)
        return coarse.apply(points, values) if coarse else values

    nodes, triangles, values = fields.triangulated()
    values = coarse.apply(nodes, values) if coarse else values
    angles = admissible.director_angle(values)[triangles]
    charges = np.rint(turn(angles, np.roll(angles, -1, axis=1)).sum(axis=1) / np.pi) / 2
    # A wall node with Q = 0, as at the corner of two tangential walls, has no director.
    blank = _on_wall(triangles) & (admissible.order(values) < 1e-7)
    charged = (charges != 0) & ~blank[triangles].any(axis=1)
    corners, charges = nodes[triangles[charged]], charges[charged]
    if not len(charges):
        return []

    size = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)
    points = _polish(sample, _linear_zeros(corners, values[triangles[charged], 1:]), size)
    ring = np.maximum(3 * size, 0.02 * np.sqrt(fields.mesh.area))[:, None, None] * _COMPASS
    around = admissible.order(sample((points[:, None] + ring).reshape(-1, 2))).reshape(-1, 4)
    kept = around.max(axis=1) > _NO_ORDER
    points, charges, reach = points[kept], charges[kept], 1.5 * size[kept]
    if coarse:
        reach = np.maximum(reach, coarse.width * coarse.share(points))
    points, charges = merge(points, charges, reach)
    if coarse:
        kept = coarse.well_defined(points, charges)
        points, charges = points[kept], charges[kept]
    return sorted(Defect(*row) for row in np.column_stack([points, charges]).tolist())


_COMPASS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


class _CoarseGraining:
    """The fields averaged over a layer where there are layers, and left alone elsewhere.

    The director turns by 90° in the troughs, but Q is weighted by c, so its average follows the
    crests. A Gaussian of width d/2 leaves exp(−π²/2) = 0.7% of the layers' ripple.
    """

    def __init__(self, layers: Layers) -> None:
        self._layers, window = layers, layers.window
        self.width = layers.typical_spacing / 2
        parts = np.moveaxis(layers.raster.values, -1, 0)
        self._averages = [window.average(part, self.width) for part in parts]
        self._share = np.minimum(3 * window.average(1.0 * layers.present, self.width / 2), 1)

    def share(self, points: Floats) -> Floats:
        """1 among the layers, falling to 0 within a spacing of them."""
        return self._layers.window.at(self._share, points)

    def apply(self, points: Floats, values: Floats) -> Floats:
        averages = np.stack([self._layers.window.at(part, points) for part in self._averages], 1)
        return values + self.share(points)[:, None] * (averages - values)

    def well_defined(self, points: Floats, charges: Floats) -> Bools:
        """Which zeros are more than the ripple's doing.

        Between grains at right angles the average vanishes along a line, where any ripple leaves
        zeros. Only their sum has a meaning, and none if no loop can go round the line. Nor has
        a zero at the wall, where the average is over half a layer.
        """
        layers, window = self._layers, self._layers.window
        with np.errstate(invalid="ignore"):
            order = admissible.order(np.stack(self._averages, axis=-1))
        faint = layers.present & (order < 0.25 * np.median(order[layers.present]))
        lines, _ = ndimage.label(faint, np.ones((3, 3)))
        line_of = window.at(lines, points, order=0)
        kept = window.at(window.depth, points) >= self.share(points) * self.width / 2
        for line in np.unique(line_of[line_of > 0]):
            members, pixels = np.flatnonzero(kept & (line_of == line)), lines == line
            length = np.hypot(*np.ptp(np.argwhere(pixels), axis=0)) * layers.raster.pixel
            if length > 4 * self.width and window.depth[pixels].min() < layers.raster.pixel:
                kept[members] = False
                continue
            while charges[members].min(initial=0) < 0 < charges[members].max(initial=0):
                gaps = np.linalg.norm(points[members, None] - points[members], axis=-1)
                gaps[charges[members, None] + charges[members] != 0] = np.inf
                if np.isinf(gaps.min()):
                    break
                pair = list(divmod(int(gaps.argmin()), len(members)))
                kept[members[pair]], members = False, np.delete(members, pair)
        return kept


def _on_wall(triangles: Ints) -> Bools:
    """Around an inner node, the triangles' next nodes and their previous nodes are the same set."""
    balance = np.roll(triangles, -1, axis=1) - np.roll(triangles, 1, axis=1)
    return np.bincount(triangles.ravel(), balance.ravel()) != 0


def _linear_zeros(corners: Floats, q: Floats) -> Floats:
    """The zero of (q11, q12), taken as linear on each triangle."""
    following, last = np.roll(q, -1, axis=1), np.roll(q, -2, axis=1)
    weights = abs(following[..., 0] * last[..., 1] - following[..., 1] * last[..., 0]) + 1e-300
    return np.einsum("tk,tki->ti", weights / weights.sum(axis=1, keepdims=True), corners)


def _polish(sample: Callable[[Floats], Floats], start: Floats, size: Floats) -> Floats:
    """Newton's method on the fields themselves, kept where it ends nearby with a smaller Q."""
    points, h = start, 1e-4 * size[:, None, None]
    for _ in range(8):
        stencil = points[:, None] + h * np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
        q = sample(stencil.reshape(-1, 2))[:, 1:].reshape(-1, 3, 2)
        jacobians = ((q[:, 1:] - q[:, :1]) / h).transpose(0, 2, 1)
        step = (np.linalg.pinv(jacobians) @ q[:, 0, :, None])[..., 0]
        points = points - np.clip(step, -size[:, None] / 2, size[:, None] / 2)
    better = admissible.anisotropy(sample(points)) < admissible.anisotropy(sample(start))
    better &= np.linalg.norm(points - start, axis=1) < size
    return np.where(better[:, None], points, start)
