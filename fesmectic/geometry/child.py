"""Run Gmsh or meshio in a process of its own.

Gmsh has global state, writes to the terminal and takes signals; both libraries can hang or exit
on a bad file. In a child, none of that reaches the caller, or the caller's own Gmsh session.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from fesmectic.errors import InputError, SetupError


def ask(job: str, seconds: float, **arguments: Any) -> dict[str, Any]:
    """The answer of the function named `job` in worker.py."""
    library = "meshio" if job == "read_other" else "Gmsh"
    request = {"path": [str(entry) for entry in sys.path], "job": job, "arguments": arguments}
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("worker.py"))]
    try:
        child = subprocess.run(
            command, input=json.dumps(request).encode(), capture_output=True, timeout=seconds
        )
        answer = json.loads(child.stdout)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{library} did not finish in {seconds:.0f} seconds. "
            "Make the mesh in Gmsh itself, and give its .msh file."
        ) from None
    except ValueError:
        raise InputError(
            f"{library} stopped without an answer (status {child.returncode}). "
            "Check that the geometry opens in Gmsh, and save it again."
        ) from None
    if "missing" in answer:
        raise SetupError(f"{library} could not be loaded: {answer['missing']}")
    if "error" in answer:
        raise InputError(f"{library} reports: {answer['error']}")
    return answer
