"""The packed Cholesky factor against PETSc's own, and on several ranks. As a script, one count."""

import json
import sys
from itertools import islice

import numpy as np
from common import interleaved, report, require, timed
from scaling import launched

import fesmectic as fs
from fesmectic.parallel import world

DISK = fs.Case(
    domain=fs.Disk(radius="6d"),
    walls={"all": fs.Tangential()},
    start=fs.Start(angle="random", seed=3),
)


def _factor_and_solves(pc, operators, force, solves):
    from fesmectic.fe.mumps import is_factored

    pc.getOperators()[1].shift(0.0)  # so that PETSc factors it again
    pc.getOperators()[1].assemble()
    require(is_factored(pc), "the matrix is not definite")
    return [operators.solve(pc, force) for _ in range(solves)][-1]


def factor():
    """One cycle of a steady solve: a factorisation, and as many solves as it serves."""
    from fesmectic.fe.cholesky import Cholesky, cholesky
    from fesmectic.fe.mumps import mumps
    from fesmectic.fe.quasi_newton import OPTIONS

    elements = next(fs.flow(DISK, end=1))._discretisation
    operators, solves = elements.operators, OPTIONS.iterations(elements.unknowns)
    force = np.random.default_rng(0).random(elements.unknowns)
    packed, plain = (operators.hessian(operators.origin, 1.0) for _ in range(2))
    packed, plain = cholesky(packed, Cholesky()), mumps(plain)
    plain.setFactorSolverType("cholmod")
    sides = [
        lambda pc=pc: _factor_and_solves(pc, operators, force, solves) for pc in (packed, plain)
    ]
    interleaved(*sides, rounds=1)  # the orderings are found once, and are not timed
    (ours, theirs), seconds = interleaved(*sides, rounds=3)
    require(np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(theirs), "the solutions differ")
    times = f"{seconds[0] / 3:.2f} s against {seconds[1] / 3:.2f} s"
    detail = f"{elements.unknowns:,} unknowns, one factorisation and {solves} solves: {times}"
    report("The packed factor against CHOLMOD through PETSc", seconds[1] / seconds[0], 1.5, detail)


def unit_costs(result):
    """Print the seconds of each operation of a steady solve, at a stored state of `DISK`."""
    case = fs.with_keys(DISK, {"start": fs.Start(from_=result)})
    step = next(fs.flow(case, end=1))
    elements = step._discretisation
    u, factor = elements.restore(step.state.fields), elements.quasi_newton.factor
    force = elements.gradient(u)
    operations = {
        "a factorisation": lambda: factor.is_definite(u, 0.01),
        "a gradient": lambda: elements.gradient(u.copy()),
        "a solve": lambda: factor(force),
        "a test of admissibility": lambda: elements.feasible_fraction(u, force),
    }
    for name, operation in operations.items():
        print(f"    {name}: {min(timed(operation)[1] for _ in range(5)):.4f} s", flush=True)


def _near_a_minimum():
    """Return the L-BFGS iterations and the energy of a steady solve from nearly ideal layers."""
    keys = {"domain": fs.Square(side="6d"), "walls": {"all": fs.WallStart()}}
    case = fs.with_keys(DISK, keys | {"start": fs.Start(layers=0, perturbation=0.1)})
    steps = [(s.newton_iterations, s.energy) for s in islice(fs.flow(case, end="steady"), 200)]
    return sum(count for count, _ in steps), steps[-1][1]


def steady_iterations():
    print("A steady solve: its L-BFGS iterations")
    for ranks in (1, 2, 4, 8):
        iterations, energy = launched(ranks, __file__)
        print(f"    {ranks} ranks: {iterations}, to the energy {energy:.8f}", flush=True)


if __name__ == "__main__":
    found = _near_a_minimum()
    if world().rank == 0:
        json.dump(found, sys.stdout)
