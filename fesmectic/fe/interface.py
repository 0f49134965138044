"""The linear system that is left on the interface between the ranks, in substructuring.

Once each rank has eliminated its interior unknowns, the matrix that remains on the interface is
the Schur complement. It is the sum of one dense block from each rank. With few ranks that sum is
dense too, and LAPACK factors it; with many it is sparse, and MUMPS does. See Toselli and Widlund,
Domain Decomposition Methods, section 4.3.

Both classes hold it for `size` unknowns, of which this rank touches the ascending `local`. All
their methods are collective.
"""

from __future__ import annotations

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from fesmectic.arrays import Floats, Ints
from fesmectic.fe.mumps import destroy, is_factored, mumps, negative_pivots


def interface_system(size: int, local: Ints, comm: MPI.Comm) -> DenseInterface | SparseInterface:
    """Return the dense system if some rank touches over half of the unknowns, else the sparse."""
    is_dense = 2 * comm.allreduce(len(local), MPI.MAX) > size
    return (DenseInterface if is_dense else SparseInterface)(size, local, comm)


def _summed(own: Floats, where: Ints | slice, size: int, comm: MPI.Comm) -> Floats:
    """Return the vector of this size that is the sum of each rank's `own` values at `where`."""
    whole = np.zeros(size)
    whole[where] = own
    comm.Allreduce(MPI.IN_PLACE, whole)
    return whole


class DenseInterface:
    """The Schur complement as a dense matrix, which every rank factors, so that none waits."""

    def __init__(self, size: int, local: Ints, comm: MPI.Comm) -> None:
        self._size, self._local, self._comm = size, local, comm

    def factor(self, block: Floats) -> bool:
        """Factor the sum of the ranks' blocks, and return whether it is positive definite.

        Only the upper triangle of a block is read, and the block may be overwritten.
        """
        if len(block) < self._size:
            block, own = np.zeros((self._size, self._size)), block
            block[np.ix_(self._local, self._local)] = own
        self._comm.Allreduce(MPI.IN_PLACE, block)
        self._lower, status = dpotrf(block.T, lower=True, clean=False, overwrite_a=True)
        return bool(self._comm.allreduce(status == 0, MPI.LAND))

    def solve(self, own: Floats) -> Floats:
        """Return the solution on this rank's `local` unknowns. `own` is its part of the force."""
        halfway = dtrsv(self._lower, _summed(own, self._local, self._size, self._comm), lower=True)
        return dtrsv(self._lower, halfway, lower=True, trans=True)[self._local]

    def close(self) -> None:
        """Do nothing: NumPy releases the factor."""


class SparseInterface:
    """The Schur complement as a distributed sparse matrix, with `DenseInterface`'s methods."""

    def __init__(self, size: int, local: Ints, comm: MPI.Comm) -> None:
        self._local, self._comm = local.astype(PETSc.IntType), comm
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes((size, size), bsize=1)
        self._matrix.setType("sbaij")
        self._matrix.setUp()
        self._matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        self._given, self._answer = self._matrix.createVecs()
        self._owned = slice(*self._given.getOwnershipRange())
        self._pc: PETSc.PC | None = None

    def factor(self, block: Floats) -> bool:
        if self._matrix.assembled:
            self._matrix.zeroEntries()
        self._matrix.setValues(self._local, self._local, block, addv=True)
        self._matrix.assemble()
        self._pc = self._pc or mumps(self._matrix, count_pivots=True)
        if not is_factored(self._pc):
            destroy(self._pc)  # MUMPS does not recover from a failure
            self._pc = None
        return self._pc is not None and not negative_pivots(self._pc)

    def solve(self, own: Floats) -> Floats:
        assert self._pc is not None
        size, comm = self._given.size, self._comm
        self._given.array_w[:] = _summed(own, self._local, size, comm)[self._owned]
        self._pc.apply(self._given, self._answer)
        return _summed(self._answer.array_r, self._owned, size, comm)[self._local]

    def close(self) -> None:
        destroy(self._pc)
        for owned in (self._matrix, self._given, self._answer):
            owned.destroy()
