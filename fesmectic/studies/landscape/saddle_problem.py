"""Sets up the saddle search on a discretisation: its norm, its trust radius and its paths."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fesmectic.arrays import N_FIELDS, Floats
from fesmectic.case.schema import Case
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.geometry import lagrange
from fesmectic.problem.resolution import extent
from fesmectic.problem.symmetry.detection import find_symmetry
from fesmectic.problem.symmetry.images import moved
from fesmectic.problem.symmetry.motions import Motion
from fesmectic.results.transition_path import with_values
from fesmectic.running.transfer import transfer
from fesmectic.solvers.protocol import Discretisation
from fesmectic.solvers.saddles.double_ended_search import CoarseLevel, DoubleEndedSearch
from fesmectic.solvers.saddles.eigenvector_following import StationaryPointSolver
from fesmectic.solvers.saddles.missing_connections import Equivalence
from fesmectic.solvers.saddles.steep_descent import SteepDescent
from fesmectic.solvers.saddles.surface import Configuration, WeightedNorm

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
"""Its multiples spread evenly round the circle, however many are taken."""


@dataclass(frozen=True)
class SaddleProblemOptions:
    """The trust radius is a share of the norm of the pattern on one patch of the container."""

    patch_layers: float = 4.0
    """The patch's width. What changes over a saddle is a few layers wide in any container."""

    trust_share: float = 0.06
    """That share. A larger one takes fewer steps, and may step over a shallow minimum."""

    least_amplitude: float = 0.02
    """The least amplitude of a pattern, over c0, so that a uniform state has a radius too."""

    drift_step: float = 1e-3
    """The turn, in radians, or the shift, over the container's width, of the central difference
    that gives a zero mode. It is far below a layer's width, and far above rounding."""

    first_direction: float = 0.5
    """The direction of the first path's bias, in radians. It lies on no likely mirror line."""

    bias_slopes: tuple[float, float] = (0.2, 3.0)
    """The bias's change across the container, on the first path and on later ones. The first only
    breaks a symmetry. The later ones make the change sweep the container from one side."""


OPTIONS = SaddleProblemOptions()


class SaddleProblem:
    """A discretised case, with the lengths that a saddle search needs. Its methods are collective.

    `sample` is a minimum on any mesh of the container, whose pattern sets the trust radius.
    """

    def __init__(self, case: Case, discretisation: Discretisation, sample: Fields) -> None:
        self.case, self.discretisation, self.problem = case, discretisation, discretisation.problem
        mesh, c0 = self.problem.mesh, self.problem.concentration
        across = extent(mesh)
        self._template = discretisation.fields(transfer(sample, discretisation))
        self._nodes = (_node_positions(self._template) - mesh.vertices.mean(axis=0)) / across
        # The wall slope does not count in the norm, since a grid has a zero mode of it at corners.
        self.norm = WeightedNorm(discretisation, self._as_unknowns(np.ones(self._nodes.shape[:-1])))

        self._drift = find_symmetry(self.problem).continuous_subgroup

        _, weights, values = sample.quadrature()
        deviations = values - np.eye(N_FIELDS)[0] * c0
        amplitude = math.sqrt(np.average((deviations**2).sum(axis=1), weights=weights))
        patch = OPTIONS.patch_layers * self.problem.model.pattern_scale(across)
        width = min(math.sqrt(discretisation.area), patch)
        self.trust_radius = (
            OPTIONS.trust_share * width * max(amplitude, OPTIONS.least_amplitude * c0)
        )

    def solver(self, poll: Callable[[], None] = lambda: None) -> StationaryPointSolver:
        """Return a solver for saddles and minima, to the case's own tolerance."""
        space, tolerance = self.discretisation, self.case.time.steady_tolerance
        steep = SteepDescent(space, space.quasi_newton, tolerance) if space.quasi_newton else None
        return StationaryPointSolver(
            self.norm, self.trust_radius, tolerance, poll, self._zero_modes, steep
        )

    def search(
        self,
        equivalence: Equivalence,
        poll: Callable[[], None],
        coarse: SaddleProblem | None = None,
    ) -> DoubleEndedSearch:
        """Return a search for the saddles between two minima, with its paths on a `coarse` mesh."""
        if coarse is None:
            return DoubleEndedSearch(self.solver(poll), equivalence, self._bias)
        level = CoarseLevel(
            coarse.search(equivalence, poll),
            lambda u: coarse.transferred(self.discretisation.fields(u)),
            lambda u: self.transferred(coarse.discretisation.fields(u)),
        )
        return DoubleEndedSearch(self.solver(poll), equivalence, self._bias, level)

    def configuration(self, fields: Fields) -> Configuration:
        """Return the unknowns and the energy of fields that belong to this very discretisation."""
        u = self.discretisation.restore(fields)
        return Configuration(u, self.discretisation.energy(u))

    def transferred(self, fields: Fields) -> Configuration:
        """Return the configuration that approximates any fields in the same container."""
        u = transfer(fields, self.discretisation)
        return Configuration(u, self.discretisation.energy(u))

    def _zero_modes(self, u: Floats) -> list[Floats]:
        """Return the orthonormal changes that a small free turn or shift makes to the state."""
        if self._drift is None:
            return []
        space, small = self.discretisation, OPTIONS.drift_step
        fields, shift = space.fields(u), small * math.sqrt(space.area)
        shifts = [Motion(shift=shift * 1j ** "xy".index(a)) for a in self._drift.translation_axes]
        modes: list[Floats] = []
        for motion in shifts or [Motion(angle=small)]:
            on, back = (moved(fields, self._drift, m) for m in (motion, motion.inverse()))
            change = space.restore(on) - space.restore(back)
            change = change - sum(space.dot(self.norm.dual(m), change) * m for m in modes)
            # A state that the motion leaves unchanged has no such mode.
            if (length := self.norm(change)) > small * self.trust_radius:
                modes.append(change / length)
        return modes

    def _bias(self, variant: int) -> Floats:
        """Return a linear function of position, whose direction differs for each variant."""
        angle = OPTIONS.first_direction + variant * _GOLDEN_ANGLE
        slope = OPTIONS.bias_slopes[variant > 0]
        return self._as_unknowns(slope * self._nodes @ [math.cos(angle), math.sin(angle)])

    def _as_unknowns(self, at_nodes: Floats) -> Floats:
        """Return unknowns in which each field has these values, and the wall slope is 0."""
        values, slope = at_nodes[..., None] * np.ones(N_FIELDS), 0 * self._template.wall_slope
        return self.discretisation.restore(with_values(self._template, values, slope))


def _node_positions(fields: Fields) -> Floats:
    """Return the point (x, y) at which each of the fields' values is given."""
    if isinstance(fields, CellFields):
        return fields.mesh.positions(lagrange.lattice(fields.degree))
    return fields.mesh.vertices.reshape(*fields.values.shape[:-1], 2)
