"""Steady squares against the paper's grid, minimised by L-BFGS with a sine transform."""

from collections import deque
from functools import partial

import numpy as np
from common import interleaved, last, report, require
from scipy.fft import dstn, idstn

import fesmectic as fs
from fesmectic.fd.discretisation import FiniteDifferences
from fesmectic.fd.energy import DiscreteEnergy
from fesmectic.fd.grid import Grid
from fesmectic.model.admissible import margin
from fesmectic.model.entropy import entropy, entropy_gradient
from fesmectic.parallel import Serial
from fesmectic.running.error_estimate import ErrorEstimator
from fesmectic.running.simulation import Simulation, resolved


def on_the_grid(case):
    """The fields and the energy, at a residual of 1e-6. A steady wall has Δc = 0."""
    case, problem = resolved(case, Serial())
    differences, grid, k = (
        FiniteDifferences(problem),
        Grid(problem.mesh),
        problem.model.coefficients,
    )
    u, energy = Simulation(case, differences, Serial()).first_snapshot().u, DiscreteEnergy(grid, k)
    energy._bending = energy._bending * np.isin(np.arange(grid.nodes), grid.inner)
    free, area = (3 * grid.inner[:, None] + np.arange(3)).ravel(), grid.hx * grid.hy
    whole = energy.quadratic_hessian()
    matrix, x, shape = whole[free][:, free], u[free], (grid.columns - 1, grid.rows - 1, 3)
    of_walls = (whole @ u)[free] - matrix @ x
    offset = u @ whole @ u / 2 + grid.weights @ entropy(grid.values(u), k)

    along = (2 / grid.hx * np.sin(np.pi / 2 * np.arange(1, grid.columns) / grid.columns)) ** 2
    kappa = np.add.outer(along, along)
    of_c = 2 * (k.gamma + k.c20 * kappa + k.c40 * kappa**2) + 1 / problem.concentration
    of_q = 0.2 + (4 * k.c21 + 2 * k.c22) * kappa
    symbol = area * np.stack([of_c, of_q, of_q], axis=-1)
    is_c = np.tile([1.0, 0, 0], len(grid.inner))

    def solved(force):
        return idstn(dstn(force.reshape(shape), 1, axes=(0, 1)) / symbol, 1, axes=(0, 1)).ravel()

    def evaluated(x):
        values, bend = x.reshape(-1, 3), matrix @ x
        gradient = bend + of_walls + area * entropy_gradient(values, k).ravel()
        value = x @ (bend / 2 + of_walls) + area * entropy(values, k).sum()
        return value, gradient - gradient[::3].mean() * is_c

    response, memory = solved(is_c), deque(maxlen=10)
    value, gradient = evaluated(x)
    offset -= value
    while gradient @ gradient > 1e-12 * area:
        force, weights = gradient, []
        for s, y, rho, _ in reversed(memory):
            weights.append(rho * s @ force)
            force = force - weights[-1] * y
        z = solved(force)
        z = (z - z[::3].sum() / response[::3].sum() * response) * (memory[-1][3] if memory else 1)
        for (s, y, rho, _), weight in zip(memory, reversed(weights), strict=True):
            z += (weight - rho * y @ z) * s
        for step in (-z / 2**halvings for halvings in range(60)):
            if margin((x + step).reshape(-1, 3), k.M).min() > 0:
                lower, turned = evaluated(x + step)
                if lower <= value + 1e-4 * gradient @ step + 1e-13 * abs(value):
                    break
        if (curvature := step @ (y := turned - gradient)) > 0:
            memory.append((step, y, 1 / curvature, curvature / (y @ solved(y))))
        x, value, gradient = x + step, lower, turned
    u = u.copy()
    u[free] = x
    return differences.fields(u), value + offset


def _by_elements(case):
    step = last(case)
    return step.state.fields, step.energy


def _square(layers, rounds):
    """The grid has 16 points to a layer. The elements are the coarsest that are as accurate."""
    case = fs.Case(
        domain=fs.Square(side=f"{layers}d"),
        walls={"all": fs.Tangential(taper="0.5d")},
        start=fs.Start(angle=120),
        time=fs.Time(end="steady", saddle="ignore", steady_tolerance=1e-6),
    )
    theirs = partial(on_the_grid, fs.with_keys(case, {"space.method": "fd"}))
    fine = resolved(fs.with_keys(case, {"space.cells": 2 * layers}), Serial())
    with ErrorEstimator(*fine, Serial()) as estimator:

        def error(fields, energy):
            return estimator.estimate(fields, energy).error

        allowed = error(*theirs())
        for degree, cells in (
            (4, 2 * layers),
            (6, 3 * layers // 2),
            (4, 5 * layers // 2),
            (6, 2 * layers),
        ):
            keys = {"space.degree": degree, "space.cells": cells}
            ours = partial(_by_elements, fs.with_keys(case, keys))
            if (found := error(*ours())) <= allowed:
                break
    require(found <= allowed, f"the errors are {found:.2g} and {allowed:.2g}")
    _, totals = interleaved(ours, theirs, rounds)
    seconds = [total / rounds for total in totals]
    detail = (
        f"{seconds[0]:.2f} s (degree {degree}, {cells} cells, error {found:.2g}) "
        f"against {seconds[1]:.1f} s (error {allowed:.2g})"
    )
    report(f"L = {layers}d against the grid with L-BFGS", seconds[1] / seconds[0], 3, detail)


def grid():
    _square(4, rounds=8)
    _square(8, rounds=1)
