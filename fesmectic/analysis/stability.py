"""Linear stability: whether a state is a minimum, from the lowest modes of the energy's Hessian.

In a disk a pattern can turn at no cost, and in a periodic cell it can slide. Such a symmetry
(Goldstone) mode has the eigenvalue zero, which the mesh perturbs to either side. It is recognised
by its shape, and does not count as unstable.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import NORM_WEIGHTS, Floats
from fesmectic.fields.base import Fields
from fesmectic.problem.symmetry.detection import find_symmetry
from fesmectic.problem.symmetry.motions import Motion, Symmetry, as_points
from fesmectic.solvers.eigenvalues import NEUTRAL_RATE, lowest_modes
from fesmectic.solvers.protocol import Discretisation


@dataclass(frozen=True)
class StabilityOptions:
    """How symmetry modes are told from the others, and how a saddle is left."""

    rotation_rate: float = 2e-3
    """The largest |eigenvalue| that a mesh, which is not itself round, may give to a rotation."""

    translation_rate: float = 5e-2
    """The largest that it may give to a translation in a periodic cell, which it hinders more."""

    least_overlap: float = 0.5
    """The fraction of a mode's square that must lie along the symmetry's motions. The modes are
    orthogonal, so no two can each hold more than half of one motion."""

    max_samples: int = 10_000
    """That fraction is found from at most so many points, which give it to about 0.01."""

    max_modes: int = 60
    """The most unstable modes that are computed, to see whether one is only a symmetry mode."""

    difference_step: float = 1e-3
    """The angle, or the shift over the container's size, by which a motion is differenced."""

    invariant_below: float = 1e-3
    """A state that a motion changes at under this relative rate is invariant under it. What is
    left of its change is the mesh's error, which could pass for any mode."""

    longest_push: float = 0.1
    """The largest move off a saddle, as a root mean square over c0."""

    push_halvings: int = 12
    """So many ever shorter moves are tried, since a shallow saddle falls only close by."""


OPTIONS = StabilityOptions()


@dataclass(frozen=True, eq=False)
class Stability:
    """The lowest `eigenvalues` of the Hessian at fixed mass, ascending, and their `modes`.

    Each eigenvalue is its mode's decay rate under the paper's flow. Each of the `kinds` is
    "stable", "unstable" or "neutral", or else "rotation" or "translation" for a symmetry mode.
    """

    eigenvalues: Floats
    kinds: list[str]
    modes: list[Floats]
    index: int
    """How many modes are unstable, listed or not."""

    @property
    def stable(self) -> bool:
        """Whether no mode is unstable."""
        return not self.index


def stability(discretisation: Discretisation, u: Floats, count: int) -> Stability:
    """Return the stability of the state `u`, with at least its lowest `count` modes. Collective.

    More are computed if one of the unstable modes beyond those might be a symmetry mode.
    """
    eigenvalues, modes, growing = lowest_modes(discretisation, u, count)
    kinds = [
        "neutral" if abs(rate) < NEUTRAL_RATE else "unstable" if rate < 0 else "stable"
        for rate in eigenvalues
    ]
    problem = discretisation.problem
    motion, pinned_rate = "rotation", OPTIONS.rotation_rate
    if problem.mesh.periodic:
        motion, pinned_rate = "translation", OPTIONS.translation_rate
    slow = np.flatnonzero(np.abs(eigenvalues) < pinned_rate)
    has_unlisted = growing > len(modes)
    if (len(slow) or has_unlisted) and (symmetry := find_symmetry(problem).continuous_subgroup):
        if has_unlisted and count < growing <= OPTIONS.max_modes:
            return stability(discretisation, u, growing)
        tangents = _symmetry_tangents(discretisation.fields(u), symmetry)
        for number in slow:
            mode = _weighted(*_samples(discretisation.fields(modes[number]))[1:])
            if np.sum((mode @ tangents) ** 2) > OPTIONS.least_overlap * mode @ mode:
                growing -= kinds[number] == "unstable"
                kinds[number] = motion
    return Stability(eigenvalues, kinds, modes, growing)


def _samples(fields: Fields) -> tuple[Floats, Floats, Floats]:
    """Return the points, weights and values of the fields' quadrature rule, or a part of them."""
    points, weights, values = fields.quadrature()
    chosen = np.sort(np.random.default_rng(0).permutation(len(points))[: OPTIONS.max_samples])
    return points[chosen], weights[chosen], values[chosen]


def _weighted(weights: Floats, values: Floats) -> Floats:
    """Return values at quadrature points as a vector whose square is ∫ c² + |Q|²."""
    return (np.sqrt(np.outer(weights, NORM_WEIGHTS)) * values).ravel()


def _symmetry_tangents(fields: Fields, symmetry: Symmetry) -> Floats:
    """Return orthonormal columns that span the state's changes under a small turn or shift."""
    points, weights, values = _samples(fields)
    z = (points @ [1, 1j]).astype(complex) - symmetry.centre
    angle = OPTIONS.difference_step
    step = angle * np.sqrt(fields.mesh.area)

    def moved(motion: Motion) -> Floats:
        sources = as_points(motion.source(z) + symmetry.centre)
        return _weighted(weights, motion.carry(fields.sample(sources, extend=True)))

    motions = [Motion(shift=step * 1j ** "xy".index(axis)) for axis in symmetry.translation_axes]
    changes = [moved(motion) - moved(motion.inverse()) for motion in motions or [Motion(angle)]]
    columns, sizes, _ = np.linalg.svd(np.column_stack(changes), full_matrices=False)
    size = np.linalg.norm(_weighted(weights, values))
    return columns[:, sizes > OPTIONS.invariant_below * angle * size]


def leave_saddle(discretisation: Discretisation, u: Floats, saddle: Stability) -> Floats | None:
    """Return the lowest state found along the most unstable mode, or None if none is lower."""
    mode = saddle.modes[saddle.kinds.index("unstable")]
    size = discretisation.problem.concentration * np.sqrt(discretisation.area)
    amplitudes = OPTIONS.longest_push * size * 0.5 ** np.arange(OPTIONS.push_halvings)
    lowest, best = 0.0, None
    for amplitude in np.outer(amplitudes, [1, -1]).ravel():
        change = amplitude * mode
        if discretisation.feasible_fraction(u, change) == 1:
            fall = discretisation.energy_change(u, change)
            if fall < lowest:
                lowest, best = fall, u + change
    return best
