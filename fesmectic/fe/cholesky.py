"""A sparse Cholesky factor on any number of ranks, by CHOLMOD and substructuring.

Each rank eliminates its interior unknowns with CHOLMOD's supernodal method (Chen, Davis, Hager and
Rajamanickam, ACM Trans. Math. Softw. 35, 22, 2008). That leaves a small system on the interface
between the ranks, which `interface.py` solves. The result is an exact factor, so a solver's
iterations do not depend on the rank count. One rank has no interface.

A triangular solve runs at the speed at which the memory delivers the factor. So `cholesky.c`
repacks it to be read in one stream, and in single precision if it is only to precondition. A
well-conditioned matrix can also be factored in single precision, which takes half the time.
"""

from __future__ import annotations

import ctypes
import re
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy import sparse

from fesmectic.arrays import Bools, Floats, Ints
from fesmectic.errors import SetupError, SolverError
from fesmectic.fe.code_generation import CompiledLibrary
from fesmectic.fe.interface import DenseInterface, SparseInterface, interface_system
from fesmectic.fe.mumps import mumps
from fesmectic.parallel import on_all

_NOT_DEFINITE, _NO_MEMORY, _INTEGER_OVERFLOW = 1, -2, -3
"""CHOLMOD's statuses."""

_C_TYPES: dict[Any, str] = {np.float32: "float", np.float64: "double"}


def compiler_flags(text: str) -> list[str]:
    """Split a line of PETSc's configuration into flags. Its paths are unquoted, spaces and all."""
    return [flag for flag in re.split(r"\s+(?=-[ILlWD]|/)", text.strip()) if flag]


@cache
def _library(stored: type = np.float32, computed: type = np.float64) -> CompiledLibrary:
    """Return `cholesky.c` for these precisions, linked to the CHOLMOD that PETSc was built with."""
    built, folders = petsctools.get_petscvariables(), petsctools.get_petsc_dirs
    if "SUITESPARSE_LIB" not in built:
        raise SetupError("this PETSc has no SuiteSparse. Run `fesmectic setup` in a new venv.")
    includes = (
        "-fno-strict-aliasing",  # floats are packed over the doubles that they come from
        *folders(prefix="-I", subdir="include"),
        *compiler_flags(built["SUITESPARSE_INCLUDE"]),
    )
    paths = [flag for way in ("-L", "-Wl,-rpath,") for flag in folders(prefix=way, subdir="lib")]
    libraries = *paths, "-lpetsc", *compiler_flags(built["SUITESPARSE_LIB"])
    header = f"#define REAL {_C_TYPES[stored]}\n#define WORK {_C_TYPES[computed]}\n"
    return CompiledLibrary("cholesky.c", header, MPI.COMM_SELF, includes, libraries)


def _checked(status: float) -> float:
    """Return CHOLMOD's status, unless it is an error, which is raised."""
    if status == _NO_MEMORY:
        raise MemoryError
    if status == _INTEGER_OVERFLOW:
        raise SolverError(
            "one rank's Cholesky factor would have more entries than CHOLMOD's 32-bit integers "
            'can count. Use more ranks, or solver.linear = "schwarz".'
        )
    assert status >= 0, f"CHOLMOD's status is {status}"
    return status


class SymbolicFactor:
    """The elimination order and the factor's pattern, which serve every matrix of one pattern.

    Only the matrix's upper triangle is read. The interface is the set of unknowns that appear in
    a lower rank's rows of it. A rank's other unknowns, its interior, then appear in no rows but its
    own, so it can eliminate them with no communication.

    interface        the numbers of all the ranks' interface unknowns, ascending
    local_interface  the places in `interface` of those that this rank owns, or has in its rows
    places           the place of each owned unknown in this rank's elimination order
    entry_places     the place of each upper entry in the reordered matrix, whose `pattern` follows
    """

    def __init__(self, matrix: PETSc.Mat) -> None:
        comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
        starts, columns = _upper_pattern(matrix)
        borrowed = np.unique(columns[columns >= end])
        self.interface = np.unique(np.concatenate(comm.allgather(borrowed)))
        unknowns = np.concatenate([np.arange(first, end, dtype=np.int32), borrowed])
        is_shared, self.size = np.isin(unknowns, self.interface), len(unknowns)
        self.local_interface = np.searchsorted(self.interface, unknowns[is_shared])
        self.interior = self.size - len(self.local_interface)

        local_number = np.zeros(matrix.size[0], np.int32)
        local_number[unknowns] = np.arange(self.size)
        own = np.pad(starts, (0, len(borrowed)), mode="edge"), local_number[columns]
        place = np.argsort(on_all(comm, lambda: self._order(*own, is_shared))).astype(np.int32)
        self.places = place[: end - first]

        # The borrowed unknowns' diagonal is in other ranks' rows, and needs a place here too.
        new_starts, new_rows = (np.zeros(self.size + n, np.int32) for n in (2, len(columns)))
        self.entry_places = np.empty(len(columns), np.int32)
        _library()("reorder", self.size, *own, place, new_starts, new_rows, self.entry_places)
        self.pattern = new_starts[:-1], new_rows

    def _order(self, starts: Ints, columns: Ints, is_shared: Bools) -> np.ndarray:
        """Analyse this rank's pattern, and return its elimination order, the interface last."""
        order = np.argsort(is_shared, kind="stable").astype(np.int32)
        if 0 < self.interior < self.size:
            # The interior is ordered by itself, and then the whole is analysed in that order.
            inner, inner_order = order[: self.interior], np.empty(self.interior, np.int32)
            whole = np.ones(len(columns), bool), columns, starts
            part = sparse.csr_array(whole, (self.size, self.size))[inner][:, inner]
            self._analyse(
                part.indptr.astype(np.int32), part.indices.astype(np.int32), inner_order
            )()
            inner[:] = inner[inner_order]
        self._analyse(starts, columns, order)
        return order

    def _analyse(self, starts: Ints, columns: Ints, order: np.ndarray) -> Callable[[], object]:
        """Set `handle` and `sizes` by `analyse` of cholesky.c. Return what releases the handle."""
        library, self.sizes = _library(), np.zeros(3, np.int64)
        self.handle = np.zeros(int(library("symbolic_bytes")), np.uint8)
        arguments = len(order), self.interior, starts, columns, order, self.sizes
        _checked(library("analyse", self.handle, *arguments))
        return weakref.finalize(self, library, "forget", self.handle)


def _upper_pattern(matrix: PETSc.Mat) -> tuple[Ints, Ints]:
    """Return where this rank's rows of the upper triangle start, and their entries' columns."""
    starts, columns, _ = _readable(matrix).getValuesCSR()
    if not matrix.type.endswith("sbaij"):
        rows = np.repeat(np.arange(*matrix.getOwnershipRange()), np.diff(starts))
        upper = np.flatnonzero(columns >= rows)
        starts, columns = np.searchsorted(upper, starts), columns[upper]
    return starts.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)


def _readable(matrix: PETSc.Mat) -> PETSc.Mat:
    """Return the matrix, with PETSc told that a symmetric one's half rows are all that we want."""
    if matrix.type.endswith("sbaij"):
        matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
    return matrix


class _Workspace:
    """The array in which CHOLMOD factors, shared by the factors that have none of their own.

    A new one for each factorisation would spend a seventh of the time in page faults.
    """

    _shared: Callable[[], _Workspace | None] = staticmethod(lambda: None)

    def __init__(self) -> None:
        self._array = np.empty(0)

    @classmethod
    def shared(cls) -> _Workspace:
        """Return the one that is in use, or a new one."""
        workspace = cls._shared() or cls()
        cls._shared = weakref.ref(workspace)
        return workspace

    def at_least(self, size: int) -> Floats:
        """Return the array, enlarged if it has fewer entries."""
        if len(self._array) < size:
            self._array = np.empty(size)
        return self._array


class Cholesky:
    """The factor, as the context of a PETSc preconditioner of type "python".

    Unless it is `exact`, it is stored in single precision. `symbolic` returns a matrix's symbolic
    factor, so that several factors can share one. A matrix that is not definite makes the
    preconditioner report a zero pivot, on every rank.

    With `in_place` it is packed over CHOLMOD's factor, which takes the least memory if it is the
    only one. Set `is_well_conditioned` if single precision is enough to factor the next matrix.
    """

    def __init__(
        self,
        exact: bool = False,
        symbolic: Callable[[PETSc.Mat], SymbolicFactor] = SymbolicFactor,
        in_place: bool = False,
    ) -> None:
        self._precision, self._symbolic_of = np.float64 if exact else np.float32, symbolic
        self._interface: DenseInterface | SparseInterface | None = None
        self._factored: tuple[int, int] | None = None
        self._in_place, self.is_well_conditioned = in_place, False

    def setUp(self, pc: PETSc.PC) -> None:
        """Factor the preconditioner's matrix, if it has changed."""
        matrix = pc.getOperators()[1]
        # petsc4py calls this before each application, whether or not the matrix has changed.
        if self._factored == (matrix.id, matrix.stateGet()):
            return
        comm = matrix.comm.tompi4py()
        if self._factored is None:
            self._symbolic = symbolic = self._symbolic_of(matrix)
            on_all(comm, self._allocate)
            self._front = np.empty(symbolic.size + 8)
            if len(symbolic.interface):
                self._interface = interface_system(
                    len(symbolic.interface), symbolic.local_interface, comm
                )
        schur = on_all(comm, lambda: self._eliminate_interior(matrix))
        is_definite = comm.allreduce(schur is not None, MPI.LAND)
        if is_definite and self._interface and schur is not None:
            is_definite = self._interface.factor(schur)
        self._factored = matrix.id, matrix.stateGet()
        reasons = PETSc.PC.FailedReason
        pc.setFailedReason(reasons.NOERROR if is_definite else reasons.FACTOR_NUMERIC_ZEROPIVOT)

    def _allocate(self) -> None:
        """Make room for the packed factor, and for CHOLMOD's. Only pages in use take memory."""
        unpacked, packed, head_start = self._symbolic.sizes.tolist()
        if self._in_place:
            self._workspace = _Workspace()
            room = self._workspace.at_least(head_start + unpacked)
            self._tiles = room.view(self._precision)[:packed]
        else:
            self._workspace, self._tiles = _Workspace.shared(), np.empty(packed, self._precision)

    def _eliminate_interior(self, matrix: PETSc.Mat) -> Floats | None:
        """Factor this rank's rows.

        Returns the upper triangle of the Schur complement that they leave on the interface, or
        None if they show that the matrix is not definite.
        """
        is_single = self.is_well_conditioned and _library()("has_single_precision")
        computed = self._precision if is_single else np.float64
        symbolic, library = self._symbolic, _library(self._precision, computed)
        values = np.zeros(len(symbolic.pattern[1]), computed)
        schur = np.zeros((len(symbolic.local_interface),) * 2)
        handle = ctypes.c_void_p(_readable(matrix).handle)
        _checked(library("gather", handle, symbolic.entry_places, values))
        unpacked, _, head_start = symbolic.sizes.tolist()
        skipped = head_start if self._in_place else 0
        scratch = self._workspace.at_least(skipped + unpacked).view(computed)[skipped:]
        arrays = values, scratch, self._tiles, schur
        status = _checked(library("factor", symbolic.handle, *symbolic.pattern, *arrays))
        return None if status == _NOT_DEFINITE else schur

    def _reordered(self, vector: PETSc.Vec) -> Floats:
        """Return this rank's values in the elimination order, with zeros for those it borrows."""
        values = np.zeros(self._symbolic.size)
        values[self._symbolic.places] = vector.array_r
        return values

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the solution for the right-hand side x."""
        symbolic, values = self._symbolic, self._reordered(x)
        library = _library(self._precision)
        library("forward", symbolic.handle, self._tiles, values, self._front)
        if self._interface:
            values[symbolic.interior :] = self._interface.solve(values[symbolic.interior :])
        end = ctypes.c_void_p(self._tiles.ctypes.data + self._tiles.nbytes)
        library("backward", symbolic.handle, end, values, self._front)
        y.array_w[:] = values[symbolic.places]

    def destroy(self, pc: PETSc.PC) -> None:
        """Release the factor. PETSc calls this when the preconditioner is destroyed."""
        if self._interface:
            self._interface.close()
        self._interface = self._factored = None
        self._workspace, self._tiles = _Workspace(), np.empty(0)


def cholesky(matrix: PETSc.Mat, factor: Cholesky | None = None) -> PETSc.PC:
    """Return a preconditioner, not yet set up, that solves with a symmetric matrix.

    It uses `factor` if that is given. Otherwise it uses MUMPS, which is slower, but needs no
    definite matrix.
    """
    if factor is None:
        return mumps(matrix)
    pc = PETSc.PC().createPython(factor, matrix.comm)
    pc.setOperators(matrix)
    return pc
