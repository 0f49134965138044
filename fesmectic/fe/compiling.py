"""Tells the user when the wait is for the compiler."""

from __future__ import annotations

import logging
import sys
from functools import cache

from mpi4py import MPI

_NOTICE = (
    "fesmectic: compiling Firedrake's kernels, for a minute or so. "
    "They are kept, so this happens once for each degree."
)


@cache
def _notice_once() -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(_NOTICE, file=sys.stderr, flush=True)


@cache
def announce_compilation() -> None:
    """The compilers log only when their caches miss. Listen, and pass on no more than before."""
    for logger in map(logging.getLogger, ("tsfc", "pyop2")):
        level = logger.getEffectiveLevel()

        def listen(record: logging.LogRecord, level: int = level) -> bool:
            if any(sign in str(record.msg) for sign in ("compute_form_data", "Compiling")):
                _notice_once()
            return record.levelno >= level

        logger.addFilter(listen)
        logger.setLevel(min(level, logging.INFO))
