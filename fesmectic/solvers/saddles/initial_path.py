"""An approximate path between two minima, by a variant of Dewar, Healy and Stewart's method.

Two images start at the minima. The lower one steps straight towards the other, and both are then
minimised on hyperplanes normal to the line between them. So neither climbs higher than it must,
and they meet on the ridge between the two basins. The admissible set is convex, so every state on
the way is admissible and keeps the constraints. See J. Chem. Soc. Faraday Trans. 2 80, 227 (1984).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.solvers.saddles.descent import HyperplaneInverse, LocalMinimiser
from fesmectic.solvers.saddles.eigenvector_following import StationaryPointSolver
from fesmectic.solvers.saddles.surface import Configuration, displaced


@dataclass(frozen=True)
class InitialPathOptions:
    """How the two images approach. Lengths are shares of the distance between the two minima."""

    max_steps: int = 50
    """Enough to close the gap at the shortest steps, though minimising gives some of each back."""

    step_share: float = 0.15
    """A step is this share of the present gap, so that steps shorten towards the ridge, ..."""

    step_bounds: tuple[float, float] = (0.03, 0.1)
    """... within these lengths: shorter ones cost more, and longer ones skip minima. The images
    stop two of the shortest apart, from where eigenvector following is the quicker."""

    short_move: float = 0.5
    """Between minima that are close, neither those steps nor `reuse_within` need be shorter than
    this share of the trust radius."""

    iterations: int = 8
    """L-BFGS iterations after each step, which cost about half a factorisation."""

    first_shift: float = 0.1
    """Larger than near a minimum, since a step leads to where the Hessian is indefinite."""

    reuse_within: float = 0.08
    """A factorisation serves until the image is this far from where it was made."""

    relaxed_share: float = 0.02
    """The waiting image rests once minimising gains under this share of what it has climbed."""


OPTIONS = InitialPathOptions()


class _MovingImage:
    """One of the two states that approach each other.

    path            its configurations so far, from its minimum on
    relaxed_energy  the least energy that it has had since it last waited. This estimates the
                    energy of the exact path, which an image that has just stepped lies above.
    is_relaxed      whether minimising on its hyperplane has stopped paying
    """

    def __init__(self, minimiser: LocalMinimiser, start: Configuration, reuse_within: float):
        self._minimiser, self._reuse_within = minimiser, reuse_within
        self.path, self.relaxed_energy, self.is_relaxed = [start], -math.inf, False

    def move(self, target: Configuration, fraction: float, radius: float, weights: Floats) -> None:
        """Go this `fraction` of the way to `target`, and minimise within `radius` of there.

        The minimisation keeps to the hyperplane normal to the step. `weights` scales that normal in
        space, so that the part of the container where they are large changes first.
        """
        minimiser, norm, here = self._minimiser, self._minimiser.norm, self.path[-1]
        restrict = partial(HyperplaneInverse, norm, normal=weights * norm.dual(target.u - here.u))
        # Factor before the step: only at a relaxed state is the Hessian a good preconditioner.
        plane = minimiser.restricted_preconditioner(here.u, restrict, (), self._reuse_within)
        if fraction:
            here = displaced(norm.surface, here.u, fraction * (target.u - here.u))
            self.path.append(here)
        self.path[-1] = after = minimiser.minimise(here, plane, OPTIONS.iterations, radius)
        gain, climbed = here.energy - after.energy, abs(after.energy - self.path[0].energy)
        self.is_relaxed = not fraction and gain <= OPTIONS.relaxed_share * climbed
        self.relaxed_energy = min(self.relaxed_energy, after.energy) if fraction else after.energy


def initial_path(
    solver: StationaryPointSolver,
    first: Configuration,
    last: Configuration,
    bias: Floats,
    ceiling: float,
) -> list[Configuration]:
    """Return a path from `first` to `last`, or [] if both images have to rise above `ceiling`.

    `bias` has an entry for each unknown. Along the path, those with the greatest change first.
    """
    norm, short = solver.norm, OPTIONS.short_move * solver.trust_radius
    distance = norm(last.u - first.u)
    shortest, longest = (share * distance for share in OPTIONS.step_bounds)
    shortest = max(shortest, min(short, longest))
    shift, reuse_within = OPTIONS.first_shift, max(OPTIONS.reuse_within * distance, short)
    with LocalMinimiser(norm, shift) as one, LocalMinimiser(norm, shift) as other:
        forward = _MovingImage(one, first, reuse_within)
        backward = _MovingImage(other, last, reuse_within)
        for _ in range(OPTIONS.max_steps):
            solver.poll()
            lower, higher = sorted((forward, backward), key=lambda image: image.path[-1].energy)
            gap = norm(higher.path[-1].u - lower.path[-1].u)
            if gap <= 2 * shortest:
                break
            step = min(max(OPTIONS.step_share * gap, shortest), longest)
            # By Pythagoras, two sideways moves of this length undo at most half of the step.
            radius = math.sqrt(step * gap / 2)
            # The bias fades as the gap closes, so that the images end on parallel hyperplanes.
            weights = np.exp((1 if lower is forward else -1) * min(gap / distance, 1) * bias)
            lower.move(higher.path[-1], step / gap, radius, weights)
            if not higher.is_relaxed:
                higher.move(lower.path[-1], 0.0, radius, 1 / weights)
            if min(lower.relaxed_energy, higher.relaxed_energy) > ceiling:
                return []
    return forward.path + backward.path[::-1]


def peaks(path: list[Configuration]) -> list[int]:
    """Return the positions of the local maxima of the energy within a path, highest first."""
    energies = [point.energy for point in path]
    inner = range(1, len(path) - 1)
    maxima = [i for i in inner if energies[i - 1] < energies[i] >= energies[i + 1]]
    return sorted(maxima, key=lambda i: -energies[i])
