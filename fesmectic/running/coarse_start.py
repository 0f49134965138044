"""Nested iteration for a steady solve: the layers are first formed by elements of a lower degree.

Most iterations from a start with no layers only form layers and move them into place, which needs
no great accuracy. They are taken on the same mesh at a lower degree, where each costs a third as
much. The result is interpolated to the problem's own space, and the solve goes on from there to
its usual tolerance. See Trottenberg, Oosterlee and Schüller, Multigrid, section 2.6.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from fesmectic.case.schema import Case
from fesmectic.errors import InputError, SolverError
from fesmectic.geometry.report import typical_size
from fesmectic.parallel import Comm, on_all
from fesmectic.problem.data import Problem
from fesmectic.problem.refinement import problem_on
from fesmectic.progress import nested
from fesmectic.running.transfer import transfer
from fesmectic.solvers.continuation import Continuation, lacks_layers, without_layers
from fesmectic.solvers.protocol import Discretisation
from fesmectic.solvers.snapshot import Snapshot, Stage
from fesmectic.solvers.time_loop import minimises


@dataclass(frozen=True)
class CoarseStartOptions:
    """When a coarse space is used, and which."""

    least_unknowns: int = 20_000
    """A smaller problem is solved in about the time that it takes to set up a second space."""

    least_degree: int = 4
    """Searches use this degree too, so its kernels are compiled already."""

    least_nodes_per_layer: float = 7.5
    """A space with fewer pins the layers to its cells, and they then have to slide into place in
    the full space after all. With 6.4 a disk took longer, and ended higher, than with 8."""

    least_saving: int = 2
    """The coarse degree must be this much lower than the problem's own to be worth its set-up."""

    shift: float = 0.01
    """The first shift in the full space, where the layers have only a little way left to slide."""


OPTIONS = CoarseStartOptions()


def coarse_degree(problem: Problem) -> int | None:
    """Return the lowest degree that resolves the layers on this mesh, if that is low enough."""
    if (layer := problem.model.layer_scale) is None:
        return None
    needed = math.ceil(OPTIONS.least_nodes_per_layer * typical_size(problem.mesh) / layer)
    degree = max(needed, OPTIONS.least_degree)
    return degree if degree <= problem.degree - OPTIONS.least_saving else None


def coarse_start(
    case: Case,
    fine: Discretisation,
    now: Snapshot,
    comm: Comm,
    discretise: Callable[[Case, Problem, Comm, Callable[[], None]], Discretisation],
) -> Snapshot | None:
    """Return the snapshot after the layers have formed in a coarse space, as one step. Collective.

    Returns None unless `now` begins a large steady solve and has no layers, and also if the coarse
    space fails or gives nothing lower. The solve then does without it.
    """
    begins = now.stage is None and now.time >= max(case.output.times, default=0)
    if not (begins and minimises(case.time) and fine.unknowns >= OPTIONS.least_unknowns):
        return None
    solver, problem = fine.quasi_newton, fine.problem
    if solver is None or not lacks_layers(problem, solver, now.u):
        return None
    if (degree := coarse_degree(problem)) is None:
        return None
    start, tolerance, count = fine.fields(now.u), case.time.steady_tolerance, 0
    try:
        lower = on_all(comm, lambda: problem_on(case, problem, start, problem.mesh, degree))
        with closing(discretise(case, lower, comm, solver.poll)) as coarse, nested() as progress:
            assert coarse.quasi_newton is not None
            first = without_layers(now._replace(u=transfer(start, coarse)))
            # Under its own barrier the coarse space would only fit the layers to its cells.
            cycles = Continuation(coarse, coarse.quasi_newton, tolerance).wider_cycles(first)
            for cycle, _, _ in cycles:
                count += cycle.iterations
                progress.show(f"forming layers at degree {degree}, iteration {count}")
        u = transfer(coarse.fields(cycle.u), fine)
    except (InputError, SolverError):
        return None
    if not (energy := fine.energy(u)) < now.energy:
        return None
    after = now.then(u, now.time + 1 / cycle.shift, energy, count, 1 / OPTIONS.shift)
    return after._replace(stage=Stage.NARROW)
