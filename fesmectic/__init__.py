"""Smectic liquid crystals in any two-dimensional container. docs/api.md describes these names."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

# Ranks, not threads, share the cores. This must be set before a BLAS is loaded.
if os.environ.setdefault("OMP_NUM_THREADS", "1") == "1":
    os.environ.setdefault("OMP_THREAD_LIMIT", "1")  # CHOLMOD asks for four threads regardless

# Each is imported when first used, so that `--help` and `setup` need no other package.
_PUBLIC = {
    "case.schema": (
        "Case Model Space Start Time Output Solver "
        "Square Rectangle Disk Ellipse Annulus Polygon Image MeshFile "
        "Tangential Normal Angle Smectic WallFields WallStart Free"
    ),
    "case.file": "read_case with_keys",
    "errors": "FesmecticError InputError SolverError FesmecticWarning",
    "results.result": "Result",
    "results.state": "State",
    "running.flow": "flow",
    "running.run": "run",
    "studies.analyse": "analyse",
    "studies.check": "check",
    "studies.compare": "compare",
    "studies.explore": "explore",
    "studies.layer": "layer",
    "studies.study": "Study",
    "studies.sweep": "sweep",
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
