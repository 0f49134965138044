"""A run's stored states as an animated GIF."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fesmectic.errors import InputError
from fesmectic.fields.base import Fields
from fesmectic.pictures import canvas
from fesmectic.pictures.state import draw_concentration

_FRAME_MS = 120
_LAST_FRAME_MS = 1500


def write_movie(
    frames: Iterable[tuple[float, Fields]], limits: tuple[float, float], path: Path | str
) -> None:
    """Draw c, between `limits`, and the director at each (time, fields), one state at a time."""
    images: list[Image.Image] = []
    for time, fields in frames:
        figure, (ax,), _ = canvas.panels(fields.mesh, 1)
        draw_concentration(ax, fields, limits)
        canvas.set_title(ax, f"t = {time:.6g}")
        agg = FigureCanvasAgg(figure)
        agg.draw()
        image = Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")
        images.append(image.quantize(256, dither=Image.Dither.NONE))
    if not images:
        raise InputError(f"{path}: there is no stored state to make a movie of.")
    durations = [_FRAME_MS] * (len(images) - 1) + [_LAST_FRAME_MS]
    images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
