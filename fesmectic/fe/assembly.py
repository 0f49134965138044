"""Assembles a bilinear form straight into a PETSc matrix on the unknowns.

Firedrake's own assembly makes a matrix on all the values, and finds its pattern by hashing every
entry of every element matrix. At degree 6 that takes five times as long as computing the entries.
So Firedrake's kernels write the element matrices to arrays here, and the pattern is a product of
incidence matrices.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import ufl
from firedrake.assemble import ParloopBuilder, assemble
from firedrake.petsc import PETSc
from firedrake.tsfc_interface import compile_form
from pyop2 import op2
from scipy import sparse

from fesmectic.arrays import Floats, Ints
from fesmectic.fe.spaces import Spaces


class _Array(op2.Dat):
    """A Dat that counts no versions. Counting would allocate a PETSc vector of the same size, which
    the mesh would keep for good."""

    def increment_dat_version(self) -> None:
        pass


class _ElementMatrices:
    """One kernel of a form: a pair of fields, on this rank's cells or facets.

    `loop` is Firedrake's own loop for it. `rows` and `columns` give the unknowns of each element
    matrix, with −1 for a value that is no unknown. `numbers` gives them for each field's nodes.
    """

    def __init__(self, loop: op2.Parloop, numbers: Sequence[Ints]) -> None:
        self._loop, owned = loop, loop.iterset.size
        nodes = (to_nodes.values_with_halo[:owned] for to_nodes in loop.arguments[0].maps)
        self.rows, self.columns = (
            field[own].reshape(owned, own.shape[1] * field.shape[1])
            for field, own in zip(numbers, nodes, strict=True)
        )

    def add_to(self, matrix: PETSc.Mat) -> None:
        """Compute the element matrices, and add them to the matrix. Collective."""
        loop, shape = self._loop, (self.rows.shape[1] * self.columns.shape[1],)
        out = _Array(op2.DataSet(loop.iterset, shape))
        arguments = [op2.DatKernelArg(shape), *loop.global_kernel.arguments[1:]]
        kernel = op2.GlobalKernel(loop.local_kernel, arguments)
        op2.Parloop(kernel, loop.iterset, [op2.DatParloopArg(out), *loop.arguments[1:]])()
        if len(values := out.data_ro.reshape(-1, *shape)):
            matrix.setValuesRCV(self.rows, self.columns, values, addv=True)


def assemble_matrix(form: ufl.Form, spaces: Spaces, upper_half: bool) -> PETSc.Mat:
    """Return the matrix of a symmetric bilinear form on the unknowns. Collective.

    Its integrals must be over all the cells, or all the inner or outer facets. With
    `upper_half` only that triangle is stored, in PETSc's SBAIJ format. That halves the memory, but
    few of PETSc's own preconditioners can use it.
    """
    # A user's density may hold an interpolation, which the form compiler cannot take.
    if interpolations := form.base_form_operators():
        form = ufl.replace(form, {part: assemble(part) for part in interpolations})
    numbers, placeholder = spaces.field_numbers(), op2.Global(1, 0.0, float, comm=spaces.comm)
    blocks = [
        _ElementMatrices(
            ParloopBuilder(form, (), kernel, "otherwise", {}, False).build(placeholder),
            [numbers[field] for field in kernel.indices],
        )
        for kernel in compile_form(form, "form")
    ]
    pattern = _owned_pattern(blocks, spaces, upper_half)
    matrix = _matrix(pattern.indptr, pattern.indices, np.zeros(pattern.nnz), spaces, upper_half)
    for block in blocks:
        block.add_to(matrix)
    matrix.assemble()
    return matrix


def without_zeros(matrix: PETSc.Mat, spaces: Spaces) -> PETSc.Mat:
    """Replace a matrix on the unknowns by one that stores no zeros."""
    starts, columns, values = matrix.getValuesCSR()
    kept, upper_half = np.flatnonzero(values), matrix.type.endswith("sbaij")
    matrix.destroy()
    return _matrix(np.searchsorted(kept, starts), columns[kept], values[kept], spaces, upper_half)


def _matrix(
    starts: Ints, columns: Ints, values: Floats, spaces: Spaces, upper_half: bool
) -> PETSc.Mat:
    """Return the symmetric matrix of which this rank owns these compressed rows."""
    matrix, size = PETSc.Mat().create(spaces.comm), (len(spaces.unknowns), None)
    matrix.setSizes((size, size), bsize=1)
    matrix.setType("sbaij" if upper_half else "aij")
    indices = (part.astype(PETSc.IntType, copy=False) for part in (starts, columns))
    matrix.setPreallocationCSR((*indices, values))
    if upper_half:
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
    return matrix


def _owned_pattern(
    blocks: Sequence[_ElementMatrices], spaces: Spaces, upper_half: bool
) -> sparse.csr_array:
    """Return the pattern of this rank's rows, given the element matrices of every rank."""
    ends = np.cumsum([0, *spaces.comm.allgather(len(spaces.unknowns))])
    elements_of_row = _incidence([block.rows for block in blocks], ends[-1]).T.tocsr()
    columns_of_element = _incidence([block.columns for block in blocks], ends[-1])
    # Unknowns that lie in the same elements have the same pattern, so it is found only once. They
    # are recognised by a sum of random 64-bit numbers, one for each element.
    labels = np.random.default_rng(0).integers(2**64, size=elements_of_row.shape[1], dtype="u8")
    _, first, alike = np.unique(elements_of_row @ labels, return_index=True, return_inverse=True)
    pattern = (elements_of_row[first] @ columns_of_element).sorted_indices()[alike]
    if upper_half:
        rows = np.arange(ends[-1], dtype=pattern.indices.dtype)
        pattern.data = pattern.indices >= np.repeat(rows, np.diff(pattern.indptr))
        pattern.eliminate_zeros()
    if spaces.comm.size == 1:
        return pattern
    own, *others = spaces.comm.alltoall([pattern[start:end] for start, end in pairwise(ends)])
    return sum((part for part in others if part.nnz), own)


def _incidence(groups: Sequence[Ints], size: int) -> sparse.csr_array:
    """Return the matrix with a row for each row of the `groups`, true at the unknowns it lists."""
    counts = np.concatenate([[0], *((group >= 0).sum(axis=1) for group in groups)])
    columns = np.concatenate([group[group >= 0] for group in groups])
    parts = np.ones(len(columns), bool), columns, np.cumsum(counts, dtype=columns.dtype)
    return sparse.csr_array(parts, (len(counts) - 1, size))
