"""The progress bar, on standard error."""

from __future__ import annotations

import sys

from tqdm import tqdm

from fesmectic.stepping.moment import Moment


class Progress:
    """Shows the time, the energy and, where the end is known, the time left."""

    def __init__(self, now: Moment, end: float | str, shown: bool) -> None:
        self._end = None if isinstance(end, str) or not end else end
        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {remaining} left]"
        self._bar = tqdm(
            desc=self._label(now),
            total=self._end,
            initial=now.time if self._end else 0,
            bar_format=layout if self._end else "{desc} [{elapsed}]",
            mininterval=0.2 if sys.stderr.isatty() else 10,
            miniters=0,
            disable=not shown,
        )

    @staticmethod
    def _label(now: Moment) -> str:
        return f"step {now.step}, t = {now.time:.6g}, energy = {now.energy:.10g}"

    def show(self, now: Moment) -> None:
        self._bar.set_description_str(self._label(now), refresh=False)
        if self._end:
            self._bar.n = now.time
        self._bar.update(0)

    def close(self) -> None:
        self._bar.close()
