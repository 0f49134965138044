"""States as VTK files, and the list that makes them a time series in ParaView."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from fesmectic.arrays import Floats, Ints
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.geometry import lagrange
from fesmectic.model import admissible

_QUAD, _LAGRANGE_TRIANGLE = 9, 69
_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_state(path: Path | str, fields: Fields) -> None:
    """A .vtu file whose cells interpolate as the fields do, with its arrays as raw bytes."""
    points, cells, cell_type, values = _cells(fields)
    angle, flat = admissible.director_angle(values), np.zeros(len(points))
    sections: dict[str, dict[str, NDArray[Any]]] = {
        "Points": {"Points": np.column_stack([points, flat])},
        "Cells": {
            "connectivity": cells.ravel().astype(np.int32),
            "offsets": cells.shape[1] * np.arange(1, len(cells) + 1, dtype=np.int32),
            "types": np.full(len(cells), cell_type, dtype=np.uint8),
        },
        "PointData": {
            **dict(zip(("c", "q11", "q12"), values.T, strict=True)),
            "order": admissible.order(values),
            "director": np.column_stack([np.cos(angle), np.sin(angle), flat]).astype(np.float32),
        },
    }
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">',
    ]
    blocks, offset = [], 0
    for section, arrays in sections.items():
        active = ' Scalars="c" Vectors="director"' if section == "PointData" else ""
        lines.append(f"<{section}{active}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray Name="{name}" type="{_TYPES[array.dtype.kind]}{8 * array.itemsize}" '
                f'NumberOfComponents="{array[0].size}" format="appended" offset="{offset}"/>'
            )
            little_endian = array.astype(array.dtype.newbyteorder("<"), copy=False)
            blocks += [array.nbytes.to_bytes(8, "little"), little_endian.tobytes()]
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with open(path, "wb") as file:
        file.writelines(["\n".join(lines).encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"])


def write_series(path: Path | str, states: Iterable[tuple[float, str]]) -> None:
    """A .pvd file from each state's time, and its file's name relative to this one."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="Collection" version="1.0"><Collection>',
        *(f'<DataSet timestep="{float(t)!r}" file={quoteattr(str(name))}/>' for t, name in states),
        "</Collection></VTKFile>\n",
    ]
    Path(path).write_text("\n".join(lines), encoding="utf-8")


def _cells(fields: Fields) -> tuple[Floats, Ints, int, Floats]:
    """Points, each cell's points in VTK's order, VTK's name for such cells, and values."""
    if isinstance(fields, CellFields):
        points, numbers, values = fields.shared_nodes()
        lattice = lagrange.lattice_indices(fields.degree).tolist()
        order = [lattice.index(node) for node in _vtk_lattice(fields.degree)]
        return points, numbers[:, order], _LAGRANGE_TRIANGLE, values
    node = np.arange(len(fields.mesh.vertices)).reshape(fields.values.shape[:2])
    boxes = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    return fields.mesh.vertices, boxes.reshape(-1, 4), _QUAD, fields.values.reshape(-1, 3)


def _vtk_lattice(degree: int) -> list[list[int]]:
    """VTK lists the vertices, then each side's nodes, then the inner triangle in the same way."""
    if degree <= 0:
        return [[0, 0]] if degree == 0 else []
    steps = range(1, degree)
    return [
        *([0, 0], [degree, 0], [0, degree]),
        *([k, 0] for k in steps),
        *([degree - k, k] for k in steps),
        *([0, degree - k] for k in steps),
        *([i + 1, j + 1] for i, j in _vtk_lattice(degree - 3)),
    ]
