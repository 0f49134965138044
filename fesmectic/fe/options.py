"""PETSc options that hold for one solver's work, and leave the process's own as they were."""

from __future__ import annotations

from collections.abc import Mapping

from firedrake.petsc import PETSc

from fesmectic.errors import InputError
from fesmectic.fe.preconditioner import SCHWARZ_OPTIONS


class PetscOptions:
    """A context. PETSC_OPTIONS in the environment wins over the case, and the case over ours."""

    def __init__(self, options: Mapping[str, object]) -> None:
        given = {key.lstrip("-"): value for key, value in options.items()}
        self._database = PETSc.Options()
        self._options = {
            key: value
            for key, value in (SCHWARZ_OPTIONS | given).items()
            if not self._database.hasName(key)
        }

    def __enter__(self) -> None:
        for key, value in self._options.items():
            self._database[key] = value

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        for key in self._options:
            del self._database[key]
        if isinstance(error, PETSc.Error) and error.ierr in _BAD_OPTION_CODES:
            lines = [line.partition("] ")[2] for line in str(error).splitlines()]
            reason = " ".join(line for line in lines if line and "() at " not in line)
            raise InputError(
                f"PETSc refused its options: {reason} Check solver.petsc and PETSC_OPTIONS."
            ) from error


# Unsupported, wrong argument, out of range, unknown type, missing factorisation, user's input.
_BAD_OPTION_CODES = (56, 62, 63, 86, 92, 95)
