"""Patch hops: local search in a large container, at a cost that does not grow with its size.

A hop perturbs a known minimum by a move, such as melting a region, and relaxes the result.
Defects that are far apart move almost independently. So a patch hop cuts a few disks out of a
minimum, each about a defect, and holds the rest fixed. In each disk it relaxes several local moves,
and keeps the best if that is lower than the disk was. These solves are small and rough, and only
screen the moves. This is large-neighbourhood search (Shaw, Lecture Notes in Computer Science 1520,
417, 1998).

The disks that gained are then pasted together into the lowest known minimum that is still unchanged
there, which may hold other hops' gains elsewhere. Only that state is relaxed in the whole
container, so whatever a search reports is still a minimum of the whole problem.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fesmectic.arrays import NORM_WEIGHTS, Floats
from fesmectic.case.schema import Case, Time
from fesmectic.errors import InputError, SolverError
from fesmectic.fields.base import Fields
from fesmectic.geometry.nearest import KDTree
from fesmectic.parallel import Serial
from fesmectic.problem.data import Problem, StartData
from fesmectic.problem.starts import patterns
from fesmectic.problem.subdomain import CUT, restricted
from fesmectic.running.simulation import discretise
from fesmectic.solvers.continuation import far_from_a_minimum, near_a_minimum
from fesmectic.solvers.protocol import Discretisation
from fesmectic.solvers.snapshot import Snapshot, Stage
from fesmectic.solvers.time_loop import march
from fesmectic.studies.search.minima import FoundMinimum, SearchMinima
from fesmectic.studies.search.moves import LOCAL_MOVES, Moves


@dataclass(frozen=True)
class PatchOptions:
    """The sizes of a patch hop. Lengths are in layers, and energies in c0 times a layer's area."""

    radius: float = 3.0
    """The radius of a patch. A larger one lets more layers adjust, and costs by its area."""

    move_radius: tuple[float, float] = (1.5, 2.7)
    """The range of radii of the region that a move changes. Most smaller moves heal."""

    min_container: float = 2.5
    """Patches are used if the container has so many times their area. Else they save too little."""

    patches: int = 4
    """How many are tried in one hop. Their gains share one solve of the whole container, which in
    a disk 12 layers across costs about as much as three patches."""

    trials: int = 3
    """How many moves are tried in one patch. They share the cost of setting it up."""

    tolerance: float = 5e-4
    """A patch's solve stops once a step gains less energy than this."""

    max_steps: int = 30
    """A patch's solve also stops after so many steps."""

    min_gain: float = 4e-3
    """A smaller gain may only be the error of those rough solves."""

    max_loss: float = 0.05
    """If no patch gained, one that changed and lost less than this is tried all the same, since
    the layers around it could not yet make room for it."""

    seam: tuple[float, float] = (0.3, 0.9)
    """Between these distances from the cut edge, the pasted patch's weight rises from 0 to 1."""

    unchanged_within: float = 0.1
    """A state is unchanged in a patch if it differs there by less than this fraction of c0."""


OPTIONS = PatchOptions()


class Improvement(NamedTuple):
    """A relaxed patch, whose `fields` are lower by `gain` than the state that it was cut from."""

    fields: Fields
    gain: float


def suits_patches(problem: Problem) -> bool:
    """Return whether the problem is large and layered, on a mesh from which patches can be cut."""
    layer = problem.model.layer_scale
    if layer is None or problem.method != "fe" or problem.mesh.periodic:
        return False
    is_large = problem.mesh.area > OPTIONS.min_container * np.pi * (OPTIONS.radius * layer) ** 2
    return is_large and problem.model.ideal_layer.period is not None


def improve_patches(
    case: Case,
    known: SearchMinima,
    state: Fields,
    rng: np.random.Generator,
    poll: Callable[[], None],
) -> list[Improvement]:
    """Try moves in a few patches of `state`, and return those that gained and do not overlap.

    If there is none, return the one that lost least, if that was little.
    """
    problem, improvements, centres = known.problem, list[Improvement](), list[complex]()
    layer, near_misses = problem.model.layer_scale or 1.0, list[Improvement]()
    maker = Moves([state], problem, known.symmetry, rng)
    for _ in range(OPTIONS.patches):
        centre = maker.disordered_point(avoiding=centres, by=2 * OPTIONS.radius * layer)
        if centre is None:
            break
        # A patch that cannot be cut out or solved is only one try lost.
        with suppress(InputError, SolverError):
            point = np.array([centre.real, centre.imag])
            patch = restricted(problem, state, point, OPTIONS.radius * layer)
            with closing(discretise(case, patch, Serial(), poll)) as discretisation:
                moves = rng.choice(LOCAL_MOVES, OPTIONS.trials, replace=False)
                radii = layer * rng.uniform(*OPTIONS.move_radius, OPTIONS.trials)
                starts = [maker.start(m, centre, r) for m, r in zip(moves, radii, strict=True)]
                best = _best_of(starts, state, discretisation)
            if best and best.gain > OPTIONS.min_gain * _energy_scale(problem):
                improvements.append(best)
                centres.append(centre)
            elif best and best.gain > -OPTIONS.max_loss * _energy_scale(problem):
                near_misses.append(best)
    return improvements or sorted(near_misses, key=lambda miss: miss.gain)[-1:]


def _best_of(
    starts: Sequence[StartData], state: Fields, patch: Discretisation
) -> Improvement | None:
    """Relax each start in the patch, and return the lowest, unless they all healed.

    The gain is measured from `state` relaxed in the same patch, so that their errors cancel.
    """
    before = near_a_minimum(_first(patch, lambda points: state.sample(points, extend=True)))
    trials = (_relaxed(patch, far_from_a_minimum(_first(patch, start.values))) for start in starts)
    # A move that healed can still seem to gain, since the rough solves stop at different points.
    allowed = OPTIONS.unchanged_within * patch.problem.concentration * np.sqrt(patch.area)
    changed = (trial for trial in trials if patch.norm(trial.u - before.u) > allowed)
    if (best := min(changed, key=lambda trial: trial.energy, default=None)) is None:
        return None
    return Improvement(patch.fields(best.u), _relaxed(patch, before).energy - best.energy)


def _first(patch: Discretisation, values: Callable[[Floats], Floats]) -> Snapshot:
    """Return the first snapshot in the patch, of the fields that `values` gives at any points."""
    u = patch.first_state(_start(patch.problem, values))
    return Snapshot.first(u, patch.energy(u))


def _relaxed(patch: Discretisation, now: Snapshot) -> Snapshot:
    """Minimise roughly in the patch."""
    tolerance = OPTIONS.tolerance * _energy_scale(patch.problem)
    for after in march(patch, now, Time(end="steady")):
        is_under_own_barrier = now.stage in (Stage.FINAL, Stage.LOCAL)
        decrease, now = now.energy - after.energy, after
        if (is_under_own_barrier and decrease < tolerance) or now.step >= OPTIONS.max_steps:
            break
    return now


def lowest_unchanged(
    known: SearchMinima, parent: FoundMinimum, improvements: Sequence[Improvement]
) -> FoundMinimum:
    """Return the lowest known minimum that is as `parent` is in all of these patches."""
    state, allowed = (
        parent.state.orbit.fields,
        OPTIONS.unchanged_within * known.problem.concentration,
    )
    vertices = [improvement.fields.mesh.vertices for improvement in improvements]
    own = [state.sample(points, extend=True) for points in vertices]

    def is_unchanged(minimum: FoundMinimum) -> bool:
        theirs = (minimum.state.orbit.fields.sample(points, extend=True) for points in vertices)
        squares = ((a - b) ** 2 @ NORM_WEIGHTS for a, b in zip(own, theirs, strict=True))
        return all(np.sqrt(part.mean()) < allowed for part in squares)

    return next(filter(is_unchanged, known.ranked()), parent)


def pasted(problem: Problem, state: Fields, improvements: Sequence[Improvement]) -> StartData:
    """Return `state` with each improved patch blended into it."""
    near, far = np.multiply(OPTIONS.seam, problem.model.layer_scale or 1.0)

    def values(points: Floats) -> Floats:
        """Each patch's weight is 0 near its cut edge, and rises as sin² to 1 further in."""
        blend = state.sample(points, extend=True)
        for improvement in improvements:
            mesh, new = improvement.fields.mesh, improvement.fields.sample(points)
            inside = np.isfinite(new[:, 0])
            cut = mesh.wall_points(np.linspace(0, 1, 5))[mesh.walls[CUT]].reshape(-1, 2)
            depth = KDTree(cut).query(points[inside])[0]
            rise = np.clip((depth - near) / (far - near), 0, 1)[:, None]
            blend[inside] += np.sin(np.pi / 2 * rise) ** 2 * (new[inside] - blend[inside])
        return blend

    return replace(_start(problem, values), wall_slope=lambda t: state.wall_slope)


def _start(problem: Problem, values: Callable[[Floats], Floats]) -> StartData:
    def admissible_values(points: Floats) -> Floats:
        return patterns.pulled_inside(values(points), problem.model.saturation)

    return StartData(admissible_values, lambda t: np.zeros((len(problem.mesh.edges), len(t))))


def _energy_scale(problem: Problem) -> float:
    return problem.concentration * (problem.model.layer_scale or 1.0) ** 2
