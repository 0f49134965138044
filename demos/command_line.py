"""The options that every demo takes, and what --tiny does to a case."""

import argparse
from pathlib import Path

import fesmectic as fs

MESHES = Path(__file__).resolve().parents[1] / "meshes"


def shortened(case, mesh_size=0.75):
    """Two time steps, on coarse cells unless a mesh file gives them."""
    coarse = {} if isinstance(case.domain, fs.MeshFile) else {"space.mesh_size": mesh_size}
    return fs.with_keys(case, {"time.step": 1, "time.end": 2, "output.paraview": False} | coarse)


def main(demo):
    """Call demo(out, tiny) as the command line asks."""
    parser = argparse.ArgumentParser(description=demo.__doc__)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out") / demo.__name__,
        help="the folder for the results, which replace earlier ones (default: %(default)s)",
    )
    parser.add_argument("--tiny", action="store_true", help="only two steps, on coarse cells")
    arguments = parser.parse_args()
    try:
        result = demo(arguments.out, arguments.tiny)
    except fs.FesmecticError as error:
        parser.exit(error.exit_status, f"{error}\n")
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        print(f"Energy {result.summary['energy']:.8g}. The picture is {result.folder}/state.png")
