"""A container from a picture, whose dark part is the inside."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from contourpy import contour_generator
from PIL import Image, ImageOps
from scipy import ndimage

from fesmectic.arrays import Bools, Floats
from fesmectic.errors import FesmecticWarning, InputError
from fesmectic.geometry import checks, plane
from fesmectic.geometry.limits import MAX_CELLS, require_positive
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.geometry.outline import outline_mesh
from fesmectic.geometry.smoothing import smooth_arcs

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")  # Not EPS, which is a program.
_SPECK = 12  # pixels
_MAX_HOLES = 1000


def image_mesh(
    path: str | Path, width: float, size: float, max_cells: int = MAX_CELLS
) -> PlaneMesh:
    """The picture is `width` wide, with its lower left corner at the origin and y up.

    The walls are outer, hole1, …; holes are numbered from the left, by their leftmost points.
    """
    try:
        require_positive(width=width, mesh_size=size)
        dark = _dark(_brightness(Path(path)))
        pixel = width / dark.shape[1]
        dark, specks = _without_specks(dark)
        outer, holes = _outlines(dark, pixel)
        loops = [smooth_arcs("outer", outer, pixel)]
        loops += [smooth_arcs(f"hole{n}", hole, pixel) for n, hole in enumerate(holes, 1)]
        mesh = outline_mesh(loops, size, max_cells)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if specks:
        message = f"{path}: ignored {specks} speck(s) of {_SPECK} pixels or fewer."
        warnings.warn(message, FesmecticWarning, stacklevel=2)
    return mesh


def _brightness(path: Path) -> Floats:
    """From 0 to 1, as seen on white paper, with the bottom row first."""
    try:
        with Image.open(path, formats=_FORMATS) as stored:
            image = ImageOps.exif_transpose(stored)
            if image.mode.startswith(("I", "F")):
                values = np.nan_to_num(np.asarray(image, dtype=float))
                grey = values / (values.max() or 1)
                return np.where(values == image.info.get("transparency"), 1.0, grey)[::-1]
            paper = Image.new("RGBA", image.size, "white")
            paper.alpha_composite(image.convert("RGBA"))
            return np.asarray(paper.convert("L"), dtype=float)[::-1] / 255
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot read the image ({reason}). Give a black-and-white PNG, JPEG or TIFF."
        ) from None


def _dark(brightness: Floats) -> Bools:
    """Below the level that is midway between the means of the two sides of it."""
    if np.ptp(brightness) < 0.1:
        return np.full(brightness.shape, brightness.mean() < 0.5)
    level = (brightness.min() + brightness.max()) / 2
    for _ in range(3):
        dark = brightness < level
        level = (brightness[dark].mean() + brightness[~dark].mean()) / 2
    return brightness < level


def _without_specks(dark: Bools) -> tuple[Bools, int]:
    """Flip the small patches, dark and then light. Dark pixels join by sides only."""
    specks = 0
    for colour, neighbours in ((True, None), (False, np.ones((3, 3)))):
        labels, _ = ndimage.label(dark == colour, neighbours)
        small = np.bincount(labels.ravel()) <= _SPECK
        small[0] = False
        dark, specks = dark ^ small[labels], specks + int(small.sum())
    if not dark.any():
        raise InputError("the image has no dark region. Draw the container's inside in black.")
    return dark, specks


def _outlines(dark: Bools, pixel: float) -> tuple[Floats, list[Floats]]:
    """The outer wall and the holes, through the middles of the pixels' edges, in pixels."""
    # Just above one half, so that dark pixels which meet at a corner are not joined.
    lines = contour_generator(z=np.pad(dark, 1).astype(float)).lines(0.5 + 1e-9)
    loops = [np.round(2 * np.asarray(line)[:-1]) / 2 - 0.5 for line in lines]
    pieces = [loop for loop in loops if plane.signed_area(loop) > 0]
    holes = [loop for loop in loops if plane.signed_area(loop) < 0]
    checks.check_one_piece([pixel * piece for piece in pieces])
    if len(holes) > _MAX_HOLES:
        raise InputError(
            f"the image has {len(holes)} holes; the limit is {_MAX_HOLES}. If it is a photograph "
            "or is dithered, redraw it in plain black and white."
        )
    return pieces[0], sorted(holes, key=lambda hole: min(hole.tolist()))
