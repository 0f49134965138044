"""A barrier on the 4d square, against steady solves and ASE's elastic band; and a disk's graph."""

import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import report, require, smectic_square
from scipy import sparse
from scipy.sparse.linalg import splu

import fesmectic as fs
from fesmectic.parallel import Serial
from fesmectic.running.simulation import discretise

IMAGES, SHIFT, SPRING, LONGEST_MOVE, FIRST_STEP = 5, 0.03, 0.1, 0.5, 0.3
PATIENCE = 115
"""CPU seconds, after which the band is stopped."""


class Variables:
    """x = Lᵀ(u − first), where L Lᵀ is the mean of the two minima's Hessians, a little shifted.

    So the energy's curvature is near 1 in most directions, where in u it spans eight decades.
    Forces have no part that changes the mass. ASE sees x as the positions of atoms.
    """

    def __init__(self, elements, first, last):
        self.elements, self._first, self._unknowns = elements, first, elements.spaces.unknowns
        halves = [elements.operators.hessian(u, SHIFT).convert("aij") for u in (first, last)]
        mean = sum(sparse.csr_array(half.getValuesCSR()[::-1]) for half in halves) / 2
        symmetric = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}
        lu = splu(mean.tocsc(), "MMD_AT_PLUS_A", **symmetric)
        require(lu.U.diagonal().min() > 0, "the mean Hessian is not definite")
        self._unknowns = self._unknowns[np.argsort(lu.perm_c)]
        self._root = (lu.L @ sparse.diags_array(np.sqrt(lu.U.diagonal()))).tocsc()
        self._triangular = splu(self._root, "NATURAL", **symmetric)
        mass = self._triangular.solve(elements.operators.mass_weights[self._unknowns])
        self._mass = mass / np.linalg.norm(mass)

    def _as_atoms(self, x):
        return np.pad(x, (0, -len(x) % 3)).reshape(-1, 3)

    def positions(self, u):
        return self._as_atoms(self._root.T @ (u - self._first)[self._unknowns])

    def state(self, positions):
        u = self._first.copy()
        u[self._unknowns] += self._triangular.solve(positions.ravel()[: len(self._mass)], "T")
        return u

    def forces(self, u):
        gradient = self._triangular.solve(self.elements.gradient(u)[self._unknowns])
        return self._as_atoms(self._mass * (self._mass @ gradient) - gradient)


def _image(variables, u):
    from ase import Atoms
    from ase.calculators.calculator import Calculator

    class Smectic(Calculator):
        """It is also the image's constraint, which shortens a move that would leave the set."""

        implemented_properties = ("energy", "forces")
        state, evaluations = u, 0

        def adjust_positions(self, atoms, new):
            change = variables.state(new) - self.state
            fraction = variables.elements.feasible_fraction(self.state, change)
            new[:] = atoms.positions + fraction * (new - atoms.positions)
            self.state = self.state + fraction * change
            self.results = {}

        def adjust_forces(self, atoms, forces):
            pass

        def check_state(self, atoms, tol=0):
            return []

        def calculate(self, atoms=None, properties=None, system_changes=None):
            self.evaluations += 1
            energy = variables.elements.energy(self.state)
            self.results = {"energy": energy, "forces": variables.forces(self.state)}

    atoms = Atoms(positions=variables.positions(u), calculator=Smectic())
    atoms.set_constraint(atoms.calc)
    return atoms


def _elastic_band(first, last, saddle, tolerance, seconds):
    """Until the climbing image's residual is under `tolerance`, or the `seconds` are spent.

    Gives the CPU seconds, the gradients, and that image's residual and its distance in energy from
    `saddle`. The discretisation is made, and the residual watched, off the clock.
    """
    from ase.mep import NEB
    from ase.optimize import FIRE

    with closing(discretise(first.case, first._problem, Serial())) as elements:
        u, v = (elements.restore(result.state.fields) for result in (first, last))
        began = time.process_time()
        variables = Variables(elements, u, v)
        images = [_image(variables, u + s * (v - u)) for s in np.linspace(0, 1, IMAGES + 2)]
        band = NEB(images, k=SPRING, climb=True, method="improvedtangent")
        for _ in FIRE(band, maxstep=LONGEST_MOVE, dt=FIRST_STEP, logfile=None).irun(fmax=0):
            paused = time.process_time()
            top = max(images, key=lambda image: image.get_potential_energy())
            residual, spent = elements.residual(top.calc.state), paused - began
            began += time.process_time() - paused
            if residual < tolerance or spent > seconds:
                break
        gradients = sum(image.calc.evaluations for image in images)
        return spent, gradients, residual, abs(top.get_potential_energy() - saddle)


def _cost(action):
    """Its answer, its CPU seconds, and how many times it factored a Hessian."""
    from fesmectic.fe.hessian_factor import HessianFactor

    with patch.object(
        HessianFactor, "_factored", autospec=True, side_effect=HessianFactor._factored
    ) as factored:
        began = time.process_time()
        return action(), time.process_time() - began, factored.call_count


def barrier():
    """From arcs about a corner to straight layers. A solve and a barrier both store and draw.

    The band gives one saddle and no error, so it is set against one route with no error.
    """
    case = fs.with_keys(smectic_square(4), {"time.end": "steady"})
    with tempfile.TemporaryDirectory() as name:
        folder, quiet = Path(name), {"progress": False, "overwrite": True}

        def solve(name, start):
            return fs.run(fs.with_keys(case, start), folder / name, **quiet)

        def route(**options):
            return _cost(lambda: fs.barrier(first, last, folder / "route", **quiet, **options))

        first, last = (solve(f"layers-{n}", {"start.layers": n}) for n in (45, 60))
        fs.analyse(first, modes=1)  # compiles the refined space
        _, steady, steady_factors = _cost(lambda: solve("steady", {}))
        found, whole, factors = route()
        detail = (
            f"{found['barrier']:.6f} ± {found['barrier_error']:.2g}, with further tries and the "
            f"error, in {whole:.1f} CPU s and {factors} factorisations; a steady solve takes "
            f"{steady:.2f} s and {steady_factors}"
        )
        report("A barrier, in steady solves", whole / steady, 30, detail, at_most=True)

        found, ours, factors = route(tries=0, error=False)
        saddle, tolerance = first.state.energy + found["barrier"], case.time.steady_tolerance
        theirs, gradients, residual, gap = _elastic_band(first, last, saddle, tolerance, PATIENCE)
    detail = (
        f"{ours:.1f} CPU s and {factors} factorisations, against {theirs:.0f} s and {gradients} "
        f"gradients, which left the band a residual of {residual:.1e} and {gap:.1e} from our energy"
    )
    if residual > tolerance:
        detail += f". It was stopped short of our {tolerance:g}, so the ratio is a lower bound"
    require(gap < (0.2 * found["barrier"] if residual > tolerance else 1e-8), detail)
    report("One route against ASE's climbing-image band", theirs / ours, 5, detail)


def disk_barriers():
    """Joins the states of a disk 6d across, whose hard walls give it several families of layers."""
    case = fs.Case(domain=fs.Disk(radius="3d"), walls={"all": fs.Hard()})
    with tempfile.TemporaryDirectory() as name:
        explore = partial(fs.explore, case, Path(name) / "disk", progress=False)
        _, searching, _ = _cost(explore)
        found, joining, factors = _cost(lambda: explore(barriers=True, resume=True))
        lowest = found.rows[1:5]
        joined = [row for row in lowest if row["folder"] not in found.apart]
        known = [row for row in joined if row["escape_error"] is not None]
    require(len(known) == 4, "the five lowest states are not all joined, with error bars")
    escapes = ", ".join(f"{row['escape']:.4f} ± {row['escape_error']:.2g}" for row in lowest)
    detail = (
        f"states 2 to 5 escape over {escapes}, and {len(found.apart)} of {len(found.rows)} are "
        f"apart, in {joining:.0f} CPU s and {factors} factorisations; the search took "
        f"{searching:.0f} s"
    )
    report("Joining a disk's states, in searches", joining / searching, 5, detail, at_most=True)


if __name__ == "__main__":
    barrier()
