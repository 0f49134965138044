"""The search alone, on surfaces of two variables whose stationary points are known."""

from contextlib import nullcontext
from dataclasses import replace
from itertools import permutations
from unittest.mock import Mock, patch

import numpy as np
import pytest

from fesmectic.solvers.database import Database, Minimum
from fesmectic.solvers.saddles.double_ended_search import CoarseLevel, DoubleEndedSearch, add_saddle
from fesmectic.solvers.saddles.eigenvector_following import StationaryPointSolver
from fesmectic.solvers.saddles.graph import Graph
from fesmectic.solvers.saddles.missing_connections import ConnectionPlanner
from fesmectic.solvers.saddles.surface import Configuration, WeightedNorm


class DenseFactor:
    def __init__(self, gradient, u, shift):
        self.gradient = gradient
        self.factor(u, shift)

    def factor(self, u, shift):
        steps = 1e-6 * np.eye(len(u))
        rows = np.array([self.gradient(u + h) - self.gradient(u - h) for h in steps]) / 2e-6
        self.matrix = (rows + rows.T) / 2 + shift * np.eye(len(u))
        self.index = int((np.linalg.eigvalsh(self.matrix) < 0).sum())

    def is_definite(self, u, shift):
        self.factor(u, shift)
        return not self.index

    def __call__(self, covector):
        return np.linalg.solve(self.matrix, covector)


class Plain:
    """An `EnergySurface` with no constraint, from a function that takes complex arguments."""

    def __init__(self, function):
        self.energy = function

    def gradient(self, u):
        return np.array([self.energy(u + 1e-30j * e).imag / 1e-30 for e in np.eye(len(u))])

    def hessian_inverse(self, u, shift):
        return nullcontext(DenseFactor(self.gradient, u, shift))

    def residual(self, u):
        return np.linalg.norm(self.gradient(u))

    dot = staticmethod(np.dot)
    sum_over_ranks = staticmethod(lambda own: own)
    moved = staticmethod(np.add)
    metric_times = staticmethod(lambda v: v)
    feasible_fraction = staticmethod(lambda u, v: 1.0)
    residual_floor = staticmethod(lambda u: 0.0)


def muller_brown(u):
    dx, dy = u[0] - np.array([1, 0, -0.5, -1]), u[1] - np.array([0, 0.5, 1.5, 1])
    a, b, c = np.array([[-1, -1, -6.5, 0.7], [0, 0, 11, 0.6], [-10, -10, -6.5, 0.7]])
    return np.exp(a * dx**2 + b * dx * dy + c * dy**2) @ [-200, -100, -170, 15]


WELLS = {-146.6995: (-0.56, 1.44), -108.1667: (0.62, 0.03), -80.7678: (-0.05, 0.47)}
HIGH, LOW = (-0.82200, 0.62431, -40.66484), (0.21249, 0.29299, -72.2489)


class NoSymmetry:
    """An `Equivalence` under which only points that nearly coincide are the same."""

    def find(self, u, energy, minima):
        return next((n for n, m in enumerate(minima) if np.linalg.norm(u - m.state) < 1e-4), None)

    def distances(self, minimum, others):
        return [np.linalg.norm(minimum.state - other.state) for other in others]

    def image_near(self, minimum, start, variant):
        return Configuration(minimum.state, minimum.energy)


def search_on(function, biases=(0.0,), coarse=None):
    """A search, whose coarse level has another function of the same variables."""
    solver = StationaryPointSolver(WeightedNorm(Plain(function)), trust_radius=0.1, tolerance=1e-9)
    transfers = (lambda u: Configuration(u, coarse(u)), lambda u: Configuration(u, function(u)))
    level = coarse and CoarseLevel(search_on(coarse, biases), *transfers)
    return DoubleEndedSearch(solver, NoSymmetry(), lambda n: biases[n % len(biases)], level)


def searched(function, starts, attempts, biases=(0.0,), coarse=None):
    """The database after so many attempts to join the first two starts, and the saddles' paths."""
    search = search_on(function, biases, coarse)
    solver = search.solver
    minima = [solver.descend(Configuration(u, function(u)))[-1] for u in np.array(starts, float)]
    database = Database(NoSymmetry().find, [Minimum(energy, u) for u, energy in minima])
    planner, paths = ConnectionPlanner(database, NoSymmetry()), []
    for _ in range(attempts):
        if attempt := planner.plan(0, [1]):
            for found in search.new_saddles(database, attempt):
                add_saddle(database, *found.stationary_points)
                paths.append(found)
    return database, paths


def lowest_top(database):
    return Graph.of(database).minimax_energy(0, [1])


@pytest.mark.parametrize("ends", list(permutations(WELLS, 2)))
def test_every_route_on_muller_brown_has_the_published_saddles(ends):
    database, paths = searched(muller_brown, [WELLS[end] for end in ends], attempts=4)
    minima, links = Graph.of(database).route(0, 1)
    line = [-146.6995, -80.7678, -108.1667]
    first, last = sorted(map(line.index, ends))
    order = 1 if line[first] == ends[0] else -1
    assert [database.minima[n].energy for n in minima] == pytest.approx(
        line[first : last + 1][::order], abs=1e-4
    )
    found = [
        (*database.transition_states[n].state, database.transition_states[n].energy) for n in links
    ]
    assert np.array(found) == pytest.approx(np.array([HIGH, LOW][first:last][::order]), abs=5e-5)
    assert len(paths) <= 2, "a saddle was followed down twice"
    for saddle, path in paths:
        rises = np.diff([point.energy for point in path])
        top = [point is saddle.point for point in path].index(True)
        assert rises[:top].min() > -1e-10 and rises[top:].max() < 1e-10


def test_a_coarse_level_leads_to_the_same_saddle_for_fewer_fine_energies():
    def cost(coarse):
        function = Mock(side_effect=muller_brown)
        database, _ = searched(function, [WELLS[-146.6995], WELLS[-80.7678]], 1, coarse=coarse)
        assert lowest_top(database) == pytest.approx(HIGH[2], abs=5e-5)
        return function.call_count

    assert cost(lambda u: 1.03 * muller_brown(u + 0.01) + 30) < 0.8 * cost(None)


def test_a_saddle_that_the_coarse_level_lacks_is_found_by_the_next_attempt():
    starts = [WELLS[-108.1667], WELLS[-80.7678]]
    tops = [
        lowest_top(searched(muller_brown, starts, n, coarse=lambda u: u @ u)[0]) for n in (1, 2)
    ]
    assert tops == [np.inf, pytest.approx(LOW[2], abs=5e-5)]


def test_a_coarse_path_that_is_far_lower_than_its_error_is_not_followed():
    starts = [WELLS[-108.1667], WELLS[-80.7678]]
    with patch.object(StationaryPointSolver, "find_saddle", autospec=True, return_value=None) as f:
        searched(muller_brown, starts, 1, coarse=lambda u: muller_brown(u) + 1e5)
    assert {call.args[0].norm.surface.energy for call in f.call_args_list} == {muller_brown}


def test_the_planner_goes_on_from_the_far_side_of_a_known_saddle():
    database = Database(NoSymmetry().find, [Minimum(0.0, np.array([x])) for x in (0.0, 1.0, 1.6)])
    database.add_transition_state(1.0, np.array([0.8]), (0, 2))
    assert ConnectionPlanner(database, NoSymmetry()).plan(0, [1]).ends == (1, 2)


def test_a_search_that_falls_below_its_floor_is_given_up():
    u, solver = np.array([-0.7, 0.75]), search_on(muller_brown).solver
    start, across = Configuration(u, muller_brown(u)), np.array([1.0, -1.0])
    assert solver.find_saddle(start, across, (-45, 0)).point.u == pytest.approx(HIGH[:2], abs=5e-5)
    assert solver.find_saddle(start, across, (-40, 0)) is None


def test_a_steep_descent_is_used_only_while_it_is_steep_and_keeps_the_path_falling():
    def descent(least_decrease):
        """Its first state is higher than the path's last, and its second is near the minimum."""
        states = [Configuration(u, u @ u) for u in np.array([[3.0, 0.0], [0.01, 0.0]])]
        steep = Mock(return_value=states, least_decrease=least_decrease)
        solver = replace(search_on(lambda u: u @ u).solver, steep_descent=steep)
        return [point.energy for point in solver.descend(Configuration(np.array([2.0, 0]), 4.0))]

    quick, gentle = descent(0.1), descent(10.0)
    assert 1e-4 in quick and 1e-4 not in gentle and len(quick) < len(gentle)
    assert (np.diff(quick) <= 0).all() and quick[-1] < 1e-18


def ring(u, tilt=0.0):
    """Minima near (±1, 0), a summit between them, and saddles near (0, ±1)."""
    x, y = u
    return (x**2 + y**2 - 1) ** 2 + 0.3 * y**2 + tilt * y**3


def test_a_path_that_a_mirror_holds_on_a_summit_still_ends_on_index_one():
    database, paths = searched(ring, [(-1, 0), (1, 0)], attempts=1)
    assert np.abs(database.transition_states[0].state) == pytest.approx(
        [0, np.sqrt(0.85)], abs=1e-8
    )
    assert paths[0].saddle.eigenvalue == pytest.approx(-0.6, rel=1e-6)
    assert lowest_top(database) == pytest.approx(0.15**2 + 0.3 * 0.85)


def test_further_attempts_find_the_lower_of_two_routes():
    def skewed(u):
        return ring(np.array([u[0] + u[1], u[0] - u[1]]) / np.sqrt(2), tilt=0.05)

    starts, biases = [(-0.7, -0.7), (0.7, 0.7)], np.array([[1.0, -1.0], [-1.0, 1.0]])
    levels = [
        [lowest_top(searched(skewed, starts, count, order)[0]) for count in (1, 2)]
        for order in (biases, biases[::-1])
    ]
    y = np.linspace(-1.2, 1.2, 200_001)
    heights = ring((0 * y, y), tilt=0.05)
    lower, higher = heights[y < 0].min(), heights[y > 0].min()
    assert sorted(np.ravel(levels)) == pytest.approx([lower, lower, lower, higher], abs=1e-8)


def test_the_search_does_not_climb_along_a_zero_mode_that_is_slightly_pinned():
    def tube(u):
        """Wells at z = ±1 on the circle r = 1, round which the energy is all but constant."""
        x, y, z = u
        return 5 * (x**2 + y**2 - 1) ** 2 + (z**2 - 1) ** 2 - 1e-3 * x

    def turning(u):
        return [np.array([-u[1], u[0], 0]) / np.hypot(u[0], u[1])]

    u, norm = np.array([np.cos(0.3), np.sin(0.3), 0.95]), WeightedNorm(Plain(tube))
    start, direction = Configuration(u, tube(u)), np.array([0, 0.5, -1])
    plain = StationaryPointSolver(norm, trust_radius=0.3, tolerance=1e-9)
    deflating = StationaryPointSolver(norm, trust_radius=0.3, tolerance=1e-9, zero_modes=turning)
    assert deflating.find_saddle(start, direction).point.u == pytest.approx([1, 0, 0], abs=1e-3)
    assert plain.find_saddle(start, direction) is None, "without deflation it is lost on the circle"
