"""Chooses a search's hops: from which minimum each begins, and by which of the `Moves`.

A hop perturbs a known minimum, its parent, by a move, and relaxes the result. Minima whose layers
are in the same places form a family. A minimum's source is the run that stands for it, and its
image is its copy under a symmetry of the container.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from fesmectic.case.schema import Case
from fesmectic.fields.base import Fields
from fesmectic.problem.data import Problem, StartData
from fesmectic.problem.symmetry.motions import Motion
from fesmectic.solvers.continuation import far_from_a_minimum, near_a_minimum
from fesmectic.solvers.snapshot import Snapshot
from fesmectic.studies.member import Member
from fesmectic.studies.search import moves, patches
from fesmectic.studies.search.minima import FoundMinimum, SearchMinima
from fesmectic.studies.search.moves import Moves, image, sample_points


@dataclass(frozen=True)
class HopOptions:
    """How moves and minima are drawn."""

    move_weights: Mapping[str, int] = field(
        default_factory=lambda: {
            "graft": 6, "slip": 5, "double": 4, "turn": 3, "shift": 2, "fresh": 2, "melt": 1,
            "plant": 1,
        }
    )  # fmt: skip
    """How often each move is tried. benchmarks/trial.py counts what each one finds."""

    patch_weight: int = 24
    """How often a patch hop is tried in a large container. It is divided by one more than the
    number that have gained nothing from that minimum, since most low minima have no local flaw."""

    patch_from_lowest: float = 0.7
    """The chance, divided likewise, that it begins from the lowest, so that gains pile up there."""

    rank_scale: int = 4
    """So many places further down the ranking, a minimum is e times less likely to be hopped from.
    A larger value explores more widely, and a smaller one improves the best. So many families also
    serve as donors for a graft."""

    same_layers: float = 0.6
    """A motion keeps a state's layers if it changes c by less than this part of c's own spread."""


OPTIONS = HopOptions()

_NEEDING_LAYERS = ("plant", "shift", "slip")


class Hop(NamedTuple):
    """A `move` from the minimum of `parent`, if it has one.

    `start` makes the state to relax, and `stage` tells the solver how near a minimum that is.
    """

    move: str
    parent: Member | None
    start: Callable[[], StartData]
    stage: Callable[[Snapshot], Snapshot] = far_from_a_minimum


def random_hop(
    known: SearchMinima,
    case: Case,
    number: int,
    poll: Callable[[], None],
    refresh: Callable[[], None],
) -> Hop | None:
    """Draw the hop with this number: a move, and a low minimum that has seldom been hopped from.

    A patch hop does its small solves here, calling `poll` meanwhile. It is None if they fail.
    Otherwise it calls `refresh`, which adds to `known` what other ranks have found since.
    """
    problem, rng = known.problem, np.random.default_rng([case.start.seed, number])
    minima = _parent_and_donors(known, rng) if known.minima else []
    move = "fresh"
    if minima:
        lowest = known.ranked()[0]
        from_lowest = OPTIONS.patch_from_lowest / (1 + lowest.state.vain_patch_hops)
        parent = lowest if rng.random() < from_lowest else minima[0]
        weights = _move_weights(problem, parent.state.vain_patch_hops)
        move = list(weights)[_draw(rng, list(weights.values()))]
    if move == "fresh":
        minima = []
    if move == "patch":
        gains = patches.improve_patches(case, known, parent.state.orbit.fields, rng, poll)
        parent.state.vain_patch_hops += not any(patch.gain > 0 for patch in gains)
        if not gains:
            return None
        refresh()
        base = patches.lowest_unchanged(known, parent, gains).state
        start = partial(patches.pasted, problem, base.orbit.fields, gains)
        return Hop(move, base.source, start, near_a_minimum)
    maker = Moves([minimum.state.orbit.fields for minimum in minima], problem, known.symmetry, rng)
    return Hop(move, minima[0].state.source if minima else None, partial(maker.start, move))


def _move_weights(problem: Problem, vain_patch_hops: int) -> dict[str, float]:
    """Return the weights of the moves that have a use in this problem."""
    weights = dict[str, float](OPTIONS.move_weights)
    if patches.suits_patches(problem):
        return weights | {"patch": OPTIONS.patch_weight / (1 + vain_patch_hops)}
    is_layered = problem.model.ideal_layer.period is not None
    return {move: w for move, w in weights.items() if is_layered or move not in _NEEDING_LAYERS}


def _parent_and_donors(known: SearchMinima, rng: np.random.Generator) -> list[FoundMinimum]:
    """Draw a family and a minimum in it. The lowest minima of other low families follow it."""
    by_name = {member.name: minimum for member, minimum in known.minimum_of.items()}
    hops = Counter(by_name.get(outcome.get("parent") or "") for outcome in known.outcomes.values())
    families = known.families()
    family = families.pop(_draw_low(rng, [sum(hops[m] for m in group) for group in families]))
    parent = family[_draw_low(rng, [hops[minimum] for minimum in family])]
    return [parent, *(group[0] for group in families[: OPTIONS.rank_scale])]


def _draw_low(rng: np.random.Generator, hops: list[int]) -> int:
    """Draw a place in a ranking, favouring the first, and those from which few `hops` began."""
    return _draw(
        rng, [np.exp(-n / OPTIONS.rank_scale) / (1 + count) for n, count in enumerate(hops)]
    )


def _draw(rng: np.random.Generator, weights: Sequence[float]) -> int:
    """Draw an index, with chances in proportion to the weights."""
    return int(rng.choice(len(weights), p=np.divide(weights, sum(weights))))


def mirror_hops(known: SearchMinima, most: int) -> dict[str, Hop]:
    """Return, by name, at `most` so many hops to minima that differ only in the director.

    Suppose that a mirror keeps a minimum's layers, but not its director. Then the director can
    turn either way on each side of the mirror, and each combination is a minimum with the same
    layers. Only rounding decides which of them a symmetric start reaches. One half of the minimum,
    together with its image under the mirror or a half turn, is close to another of them.
    """
    symmetry, half_turn = known.symmetry, Motion(np.pi)
    if known.problem.model.ideal_layer.period is None:
        return {}
    turns = [motion.angle for motion in symmetry.motions if not motion.mirrored]
    has_half_turn = symmetry.continuous or np.isclose(turns, np.pi).any()
    hops = []
    for minimum in known.ranked():
        source, orbit = minimum.state.source, minimum.state.orbit
        maker = Moves([orbit.fields], known.problem, symmetry, np.random.default_rng(0))
        for mirror in orbit.motions_onto(orbit):
            if not (mirror.mirrored and _kept_by(mirror, orbit.fields, known) >= _Kept.LAYERS):
                continue
            ways = {"mirror": mirror} | ({"turn": half_turn} if has_half_turn else {})
            for (way, motion), side in product(ways.items(), (0, np.pi)):
                if _kept_by(motion, orbit.fields, known) == _Kept.LAYERS:
                    axis = mirror.angle / 2 + side
                    name = f"{way}-{source.folder.name}-{round(np.degrees(axis)) % 360}"
                    start = partial(maker.start, "half", motion, axis)
                    hops.append((name, Hop("double", source, start)))
    return dict(sorted(hops[:most], key=lambda pair: pair[0]))


class _Kept(IntEnum):
    """How much of a state a motion leaves as it was."""

    NOTHING, LAYERS, ALL = range(3)


def _kept_by(motion: Motion, fields: Fields, known: SearchMinima) -> _Kept:
    """Compare a state with its image under `motion`, at points all over the container."""
    z, centre = sample_points(known.problem), known.symmetry.centre
    own = image(fields, Motion(), centre)(z)
    misfit = np.std(image(fields, motion, centre)(z) - own, axis=0)
    if misfit.max() < moves.OPTIONS.symmetric_within * known.problem.concentration:
        return _Kept.ALL
    return _Kept.LAYERS if misfit[0] < OPTIONS.same_layers * np.std(own[:, 0]) else _Kept.NOTHING
