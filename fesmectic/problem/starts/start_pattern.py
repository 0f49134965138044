"""Evaluates a case's [start] table as a function of position."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fesmectic.arrays import N_FIELDS, Floats
from fesmectic.case.schema import Case, Start
from fesmectic.errors import InputError, warn
from fesmectic.fields.base import Fields
from fesmectic.geometry import boundary, periodic
from fesmectic.geometry.mesh import PlaneMesh
from fesmectic.geometry.plane import place
from fesmectic.model.admissible import aligned
from fesmectic.problem import periodicity, resolution
from fesmectic.problem.data import Problem, StartData
from fesmectic.problem.evaluation import Evaluator, checked_points
from fesmectic.problem.starts import patterns
from fesmectic.problem.starts.rod_fields import RodPattern
from fesmectic.problem.starts.rod_placement import Rods, read_rods
from fesmectic.problem.stretching import Stretch

CONTAINER_MISMATCH = 0.1
"""The share of its area by which a container may differ from that of an earlier result."""

# Weights on the six differences f((i + 1) h) − f(i h). They give f′(0) h, to sixth order,
# and f⁽⁶⁾ h⁶.
_FIRST_DERIVATIVE = np.array([147, -213, 237, -163, 62, -10]) / 60
_SIXTH_DIFFERENCE = np.array([-1, 5, -10, 10, -5, 1])


def start_data(case: Case, problem: Problem, earlier: Fields | None = None) -> StartData:
    """Return the case's start for a discretisation. Stored `earlier` fields take its place."""
    return start_from_table(case.start, problem, earlier)


def start_from_table(table: Start, problem: Problem, earlier: Fields | None) -> StartData:
    """Return what `start_data` does, for a [start] table that belongs to no case."""
    evaluator = Evaluator(problem.model)
    start = StartPattern(table, problem.mesh, evaluator, earlier)
    return StartData(
        values=lambda points: start.perturbed(periodic.wrapped(problem.mesh, points)),
        wall_slope=lambda parameters: normal_slope(start.c, problem.mesh, parameters, start.scale),
        earlier=None if table.perturbation else earlier,
    )


class StartPattern:
    """A [start] table in a container: a director, given fields, layers, rods or an earlier state.

    Its methods take points (..., 2). `earlier`, if given, is the start whatever the table says.
    `scale` is the layers' thickness, on which random starts and perturbations vary.
    """

    def __init__(
        self, table: Start, mesh: PlaneMesh, evaluator: Evaluator, earlier: Fields | None
    ) -> None:
        self.table, self.mesh, self.evaluator, self.earlier = table, mesh, evaluator, earlier
        self.saturation = evaluator.model.saturation
        self.scale = evaluator.model.pattern_scale(resolution.extent(mesh))

    @cached_property
    def _rods(self) -> Rods:
        return read_rods(self.table, self.mesh, self.evaluator)

    @cached_property
    def _rod_pattern(self) -> RodPattern:
        layer = min(self.scale, resolution.extent(self.mesh) / 2)
        return RodPattern(
            self._rods, self.mesh, layer, self.evaluator.concentration, self.saturation
        )

    @cached_property
    def _stretch(self) -> Stretch:
        assert self.earlier is not None
        return Stretch(self.earlier.mesh, self.mesh)

    def unperturbed(self, points: Floats) -> Floats:
        """Return (c, q11, q12) before the perturbation."""
        table, evaluator = self.table, self.evaluator
        if self.earlier is not None:
            flat = points.reshape(-1, 2)
            values = self.earlier.sample(
                self._stretch(flat) if table.stretch else flat, extend=True
            )
            inside = patterns.pulled_inside(values, self.saturation)
            return inside.reshape(*points.shape[:-1], N_FIELDS)
        if table.rods is not None:
            return self._rod_pattern(points)
        if table.layers is not None:
            wave, _ = periodicity.layers_wave(self.mesh, table.layers, evaluator.d("start.layers"))
            phase, angle = points @ wave / (2 * np.pi), np.arctan2(wave[1], wave[0])
            return patterns.turned(evaluator.layer("start.layers").profile(phase), angle)
        if table.c is not None and table.q11 is not None and table.q12 is not None:
            return evaluator.fields((table.c, table.q11, table.q12), points, "start")
        if table.angle is None or table.order is None:
            raise InputError(f"start.from: the result {table.from_} has not been loaded.")
        if table.angle == "random":
            # The director's correlation is then about exp(−2 r²/scale²).
            director = np.pi / 2 * self._random(points, 1.5 * self.scale, N_FIELDS)
        else:
            director = np.radians(evaluator.finite(table.angle, points, "start.angle"))
        return aligned(evaluator.concentration, table.order, director)

    def perturbed(self, points: Floats) -> Floats:
        """Return (c, q11, q12) with the table's random perturbation."""
        values = self.unperturbed(points)
        if not self.table.perturbation:
            return values
        shift = np.stack([self._shift(points, field) for field in range(N_FIELDS)], axis=-1)
        return patterns.shifted(values, shift, self.saturation)

    def c(self, points: Floats) -> Floats:
        """Return the perturbed c alone, without checking that it is admissible.

        It serves the finite differences for ∂n c, whose stencil may leave the container at a sharp
        corner.
        """
        if self.earlier is not None or (self.table.angle is None and self.table.c is None):
            c = self.unperturbed(points)[..., 0]
        else:
            c = self.evaluator.evaluate(self.table.c or "c0", points, "start.c")
        if not self.table.perturbation:
            return c
        return patterns.shifted_concentration(c, self._shift(points, 0), self.saturation)

    def _shift(self, points: Floats, field: int) -> Floats:
        """Return the relative perturbation of the `field` with this index."""
        # Its wavenumbers spread around the layers' own, 2π/scale.
        return self.table.perturbation * self._random(points, self.scale / 4, field)

    def _random(self, points: Floats, length: float, stream: int) -> Floats:
        periods = self.mesh.periods.tolist()
        return patterns.random_field(points, length, self.table.seed, stream, periods)

    def check(self) -> None:
        """Refuse a start that is not admissible, either as given or once scaled to the mean c0."""
        mesh, c0 = self.mesh, self.evaluator.concentration
        if self.earlier is not None:
            if not self.table.stretch:
                _check_same_container(mesh, self.earlier)
        elif self.table.rods is not None:
            d = resolution.layer_or_none(self.evaluator)
            for warning in (*self._rods.warnings, *self._rod_pattern.warnings(d)):
                warn(f"start.rods: {self.table.rods}: {warning}")
        inner, weights = checked_points(mesh)
        points = np.concatenate([inner, mesh.vertices])
        c = self.perturbed(points)[:, 0]
        mean = np.average(c[: weights.size], weights=weights)
        if (highest := c.max() * c0 / mean) >= self.saturation:
            raise InputError(
                f"{'start.c' if self.table.c else '[start]'}: is not admissible once scaled from "
                f"its mean {mean:.6g} to the concentration {c0:g}: c reaches {highest:.6g} at "
                f"{place(points[c.argmax()])}, and it must be below M = {self.saturation:g}."
            )
        # An earlier state with the same periods repeats; its only kinks are between its elements.
        if self.earlier is None or not np.allclose(self.earlier.mesh.periods, mesh.periods):
            periodicity.warn_of_start(mesh, self.table, self.unperturbed, self.evaluator)


def _check_same_container(mesh: PlaneMesh, earlier: Fields) -> None:
    """Refuse an earlier result whose container overlaps this one too little."""
    centres = mesh.positions(np.full((1, 2), 1 / 3))[:, 0]
    shared = mesh.cell_areas[~np.isnan(earlier.sample(centres)[:, 0])].sum()
    if shared < (1 - CONTAINER_MISMATCH) * max(mesh.area, earlier.mesh.area):
        raise InputError(
            f"start.from: the earlier result is in another container: its area is "
            f"{earlier.mesh.area:.4g}, this one's is {mesh.area:.4g}, and they share {shared:.4g}. "
            "Give both the same [domain], or start.stretch = true."
        )


def normal_slope(
    c: Callable[[Floats], Floats], mesh: PlaneMesh, parameters: Floats, scale: float
) -> Floats:
    """Return ∂n c at `parameters` along each boundary edge, by one-sided differences from inside.

    Where c is not smooth across the stencil, the slope is taken as zero.
    """
    tangents = boundary.tangents(mesh, parameters)
    inward = np.stack([-tangents[..., 1], tangents[..., 0]], axis=-1)
    h = np.minimum(scale / 1000, mesh.edge_lengths / 100)[:, None]
    points = boundary.points_on(mesh, np.arange(len(mesh.edges)), parameters)
    stencil = points[:, :, None] + (h * np.arange(7))[:, None, :, None] * inward[:, :, None]
    with np.errstate(all="ignore"):
        differences = np.diff(c(stencil))
        smooth = np.abs(differences @ _SIXTH_DIFFERENCE) < 0.01 * np.abs(differences).max(axis=-1)
        return np.where(smooth, -(differences @ _FIRST_DERIVATIVE) / h, 0.0)
