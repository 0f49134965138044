"""Meshes from files."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fesmectic.errors import FesmecticWarning, InputError
from fesmectic.geometry import child, geo, msh
from fesmectic.geometry.elements import mesh_of
from fesmectic.geometry.limits import MAX_CELLS, require_positive
from fesmectic.geometry.mesh import PlaneMesh


def read_mesh(
    path: str | Path, scale: float = 1.0, size: float | None = None, max_cells: int = MAX_CELLS
) -> PlaneMesh:
    """A Gmsh mesh or script, or a plane mesh that meshio reads, with lengths times `scale`.

    For a script, `size` (in scaled lengths) caps its own mesh sizes, and `max_cells` the result.
    Errors give places in the file's own coordinates.
    """
    try:
        require_positive(scale=scale, mesh_size=1.0 if size is None else size)
        with TemporaryDirectory(prefix="fesmectic-") as folder:
            answer = _read(Path(path), Path(folder), size and size / scale, max_cells)
        mesh = mesh_of(answer)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if answer.get("periodic"):
        warnings.warn(
            f"{path}: the mesh has periodic sides, which are treated as walls.",
            FesmecticWarning,
            stacklevel=2,
        )
    return replace(mesh, vertices=scale * mesh.vertices, curved_nodes=scale * mesh.curved_nodes)


def _read(path: Path, folder: Path, size: float | None, max_cells: int) -> dict[str, Any]:
    data, suffix = msh.contents(path), path.suffix.lower()
    if not data.strip():
        raise InputError("the file is empty. Save the mesh again.")
    seconds = 20 + len(data) / 2e5
    if suffix in (".geo", ".geo_unrolled") and not data.lstrip().startswith(b"$MeshFormat"):
        return geo.mesh_geo(path, folder, size, max_cells)
    is_ansys = data.lstrip().startswith(b"(")
    if msh.is_msh(data) or (suffix == ".msh" and not is_ansys):
        return msh.read_msh(data, folder, seconds) | {"periodic": msh.is_periodic(data)}
    file_format = "ansys" if suffix == ".msh" else None
    try:
        return child.ask("read_other", seconds, path=str(path.absolute()), file_format=file_format)
    except InputError as error:
        raise InputError(
            f"cannot read this as a mesh. {str(error).rstrip('.')}. Give a Gmsh .msh or .geo "
            "file, or another mesh with its format's usual suffix."
        ) from None
