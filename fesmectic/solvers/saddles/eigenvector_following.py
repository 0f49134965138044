"""Saddles of index 1 by hybrid eigenvector following, and the minima on their two sides.

Each iteration takes a Newton step uphill along the unstable mode, and minimises on the hyperplane
normal to that mode. The inertia of the factored Hessian gives the index, and Lanczos's method the
mode. From the saddle, a descent that begins in short steps finds the minimum on each side.
See Munro and Wales, Phys. Rev. B 59, 3969 (1999).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.solvers.eigenvalues import NEUTRAL_RATE
from fesmectic.solvers.saddles import descent
from fesmectic.solvers.saddles.descent import HyperplaneInverse, LocalMinimiser
from fesmectic.solvers.saddles.lanczos import unstable_mode
from fesmectic.solvers.saddles.steep_descent import SteepDescent
from fesmectic.solvers.saddles.surface import (
    Configuration,
    InverseOperator,
    WeightedNorm,
    ZeroModes,
    admissibly_displaced,
    deflated,
)
from fesmectic.solvers.steady import STATIONARY


@dataclass(frozen=True)
class EigenvectorFollowingOptions:
    """The limits and step lengths of the search. Lengths are shares of the trust radius."""

    max_iterations: int = 60
    """A search that has not converged after so many factorisations has lost its saddle."""

    tangent_iterations: int = 6
    """L-BFGS iterations before and after each uphill step. Together they cost a little less than
    the factorisation that they use."""

    uphill_growth: float = 1.5
    """The uphill step's limit grows by this factor, and is halved when it passes the top."""

    settled: float = 0.25
    """A search has found its saddle once an iteration near a maximum moves less than this, and
    changes the energy no more than such a move would."""

    least_shift: float = 0.5
    """Until then the shift is put back to this share of the unstable mode's rate. Under a far
    smaller one, a flat direction of the ridge swamps that mode, and the search climbs along it."""

    radius_growth: float = 1.3
    max_radius: float = 6.0
    """A descent's moves lengthen by that factor, up to this. Its basin is decided near the saddle,
    and the rest is a long valley: a turn of a disk 6d across by one degree is three trust radii."""

    lanczos_steps: tuple[int, int, int] = (4, 12, 30)
    """To update a known mode, to converge the saddle's own, and to find one from random noise."""

    max_descent_cycles: int = 1000
    """A descent may be long, since it takes at most one trust radius for each factorisation."""

    descent_iterations: int = 16
    """L-BFGS iterations in each of those cycles, which cost about one factorisation."""

    short_cycles: int = 2
    """So many of them come first, and decide the basin, before any `SteepDescent`."""

    relaxing_cycles: int = 3
    """So many remove the ripples that interpolation leaves, to within the mesh's own error."""

    first_downhill_step: float = 0.25
    """The step off a saddle. It is halved until the saddle's parabola describes it."""

    max_halvings: int = 30
    """After so many halvings, rounding hides the fall of the energy."""

    downhill_shift: float = 8.0
    """The first shift of a descent, over the saddle's growth rate: it follows the flow at first."""

    symmetry_breaking_step: float = 0.05
    """The step off a stationary state of too high an index. Any small one breaks the symmetry."""

    stalled_residual: float = 10.0
    """A residual that has stopped falling, within this factor of rounding's own, has converged."""


OPTIONS = EigenvectorFollowingOptions()


class Saddle(NamedTuple):
    """A stationary state of index 1. Its unstable `mode` has norm 1 and this `eigenvalue`."""

    point: Configuration
    mode: Floats
    eigenvalue: float


@dataclass(frozen=True, eq=False)
class StationaryPointSolver:
    """Converges saddles and minima to a residual of `tolerance`.

    No move towards a saddle, nor the first one down from it, is longer than `trust_radius` in the
    `norm`. `poll` is called between the moves, and may raise an exception to stop the search. The
    search never climbs along the `zero_modes`. A mesh breaks their symmetry a little, and so has
    saddles along them that mean nothing. `steep_descent` is a quicker way down, if there is one.
    """

    norm: WeightedNorm
    trust_radius: float
    tolerance: float
    poll: Callable[[], None] = lambda: None
    zero_modes: ZeroModes = lambda u: ()
    steep_descent: SteepDescent | None = None

    def find_saddle(
        self,
        point: Configuration,
        direction: Floats,
        bounds: tuple[float, float] = (-math.inf, math.inf),
        max_iterations: int = OPTIONS.max_iterations,
        *,
        roughly: bool = False,
    ) -> Saddle | None:
        """Return the saddle of index 1 near `point`.

        The search goes uphill along `direction` until some mode is unstable. It returns None if it
        does not converge, or if its energy leaves the `bounds`. It keeps the state from moving
        along the zero modes until it has settled. If it is to work `roughly`, it stops there.
        """
        norm, surface = self.norm, self.norm.surface
        mode = direction / norm(direction)
        uphill_limit, slope, residual = self.trust_radius / 2, 0.0, math.inf
        to_update, to_converge, _ = OPTIONS.lanczos_steps
        has_settled, radius = False, self.trust_radius

        def normal_to_mode(inverse: InverseOperator) -> HyperplaneInverse:
            nonlocal mode
            found = unstable_mode(norm, inverse, mode, to_update) if inverse.index == 1 else None
            if found and not self._is_zero_mode(found[1], zero_modes):
                mode = found[1]
            return HyperplaneInverse(norm, inverse, deflated(norm, norm.dual(mode), zero_modes))

        with LocalMinimiser(norm) as minimiser:
            for _ in range(max_iterations):
                self.poll()
                before, zero_modes = point, self.zero_modes(point.u)
                held = () if has_settled else zero_modes
                plane = minimiser.restricted_preconditioner(point.u, normal_to_mode, held)
                shift, limits = minimiser.shift, (OPTIONS.tangent_iterations, radius)
                point = minimiser.minimise(point, plane, *limits)

                # The minima of parallel hyperplanes form a curve. Seek E's maximum along it.
                tangent = plane.response / plane.compliance
                previous_slope, slope = slope, surface.dot(surface.gradient(point.u), tangent)
                curvature = 1 / plane.compliance - shift
                growth = 0.5 if previous_slope * slope < 0 else OPTIONS.uphill_growth
                uphill_limit = min(growth * uphill_limit, self.trust_radius)
                longest = uphill_limit / norm(tangent)
                s = -slope / curvature if curvature < 0 else math.copysign(longest, slope)
                step = float(np.clip(s, -longest, longest)) * tangent
                point = admissibly_displaced(surface, point.u, step)

                point = minimiser.minimise(point, plane, *limits)
                if not bounds[0] <= point.energy <= bounds[1]:
                    return None
                rate, short = -curvature / norm(tangent) ** 2, OPTIONS.settled * self.trust_radius
                is_level = abs(point.energy - before.energy) < rate * short**2
                if is_level and norm(point.u - before.u) < short:
                    if roughly:
                        return Saddle(point, mode, -rate)
                    has_settled = True
                if not has_settled:
                    minimiser.shift = max(minimiser.shift, OPTIONS.least_shift * rate)
                if has_settled and zero_modes:
                    radius = self._grown(radius)
                has_converged, residual = self._has_converged(point, residual)
                if not has_converged:
                    continue
                inverse = minimiser.factor(point.u, NEUTRAL_RATE)
                if inverse.index == 0:
                    return None
                if inverse.index == 1:
                    found = unstable_mode(norm, inverse, mode, to_converge)
                    if found is None or self._is_zero_mode(found[1], zero_modes):
                        return None
                    return Saddle(point, found[1], found[0] - NEUTRAL_RATE)
                point = self._perturbed(point, HyperplaneInverse(norm, inverse, norm.dual(mode)))
        return None

    def descend(
        self, point: Configuration, shift: float = descent.OPTIONS.first_shift
    ) -> list[Configuration] | None:
        """Return the path down from `point` to a minimum, or None if it does not arrive."""
        path, residual, radius = [point], math.inf, self.trust_radius
        steep = self.steep_descent
        with LocalMinimiser(self.norm, shift) as minimiser:
            for _ in range(OPTIONS.max_descent_cycles):
                self.poll()
                inverse = minimiser.preconditioner(point.u)
                limits, radius = (OPTIONS.descent_iterations, radius), self._grown(radius)
                path.append(point := minimiser.minimise(point, inverse, *limits))
                has_converged, residual = self._has_converged(point, residual)
                if has_converged:
                    if (inverse := minimiser.factor(point.u, NEUTRAL_RATE)).index == 0:
                        return path
                    point = self._perturbed(point, inverse)
                is_steep = steep and path[-2].energy - path[-1].energy > steep.least_decrease
                if steep and is_steep and len(path) > OPTIONS.short_cycles:
                    for after in steep(point):
                        self.poll()
                        if after.energy < point.energy:
                            path.append(point := after)
                    steep = None  # The problem's own barrier has the last word.
        return None

    def relaxed(self, point: Configuration) -> Configuration:
        """Return `point` after a few cycles of a descent, to smooth an interpolated state."""
        with LocalMinimiser(self.norm) as minimiser:
            for _ in range(OPTIONS.relaxing_cycles):
                limits = OPTIONS.descent_iterations, self.trust_radius
                point = minimiser.minimise(point, minimiser.preconditioner(point.u), *limits)
        return point

    def descend_from_saddle(self, saddle: Saddle, side: int) -> list[Configuration] | None:
        """Return the path from the saddle down to the minimum on one `side`, ±1, of its mode."""
        top, length = saddle.point, OPTIONS.first_downhill_step * self.trust_radius
        for _ in range(OPTIONS.max_halvings):
            first = admissibly_displaced(self.norm.surface, top.u, side * length * saddle.mode)
            length = self.norm(first.u - top.u)
            # A step that gains half of what the parabola predicts has crossed no other ridge.
            predicted = saddle.eigenvalue * length**2 / 2
            if first.energy - top.energy < predicted / 2:
                path = self.descend(first, shift=-OPTIONS.downhill_shift * saddle.eigenvalue)
                return path and [top, *path]
            length /= 2
        return None

    def _grown(self, radius: float) -> float:
        """Return the radius of the next move of a descent, or of a saddle's drift."""
        return min(OPTIONS.radius_growth * radius, OPTIONS.max_radius * self.trust_radius)

    def _is_zero_mode(self, mode: Floats, zero_modes: Sequence[Floats]) -> bool:
        """Return whether more than half of a mode of norm 1 lies in the span of the zero modes."""
        overlaps = (self.norm.surface.dot(self.norm.dual(mode), zero) for zero in zero_modes)
        return sum(overlap**2 for overlap in overlaps) > 0.5

    def _has_converged(self, point: Configuration, previous: float) -> tuple[bool, float]:
        """Return whether `point` is stationary, and its residual, given the `previous` one."""
        surface = self.norm.surface
        residual = surface.residual(point.u)
        has_stalled = previous / 2 < residual < STATIONARY
        if has_stalled and residual < OPTIONS.stalled_residual * surface.residual_floor(point.u):
            return True, residual
        return residual < self.tolerance, residual

    def _perturbed(self, point: Configuration, inverse: InverseOperator) -> Configuration:
        """Step along an unstable mode of `inverse`, off a state on which a symmetry holds us."""
        noise = inverse(self.norm.dual(np.random.default_rng(0).normal(size=point.u.shape)))
        _, mode = unstable_mode(self.norm, inverse, noise, OPTIONS.lanczos_steps[2]) or (0, noise)
        length = OPTIONS.symmetry_breaking_step * self.trust_radius
        return admissibly_displaced(self.norm.surface, point.u, length / self.norm(mode) * mode)
