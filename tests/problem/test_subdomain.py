"""A problem restricted to a disk, against the whole problem."""

from contextlib import closing

import numpy as np
import pytest

import fesmectic as fs
from fesmectic.parallel import Serial
from fesmectic.problem.data import StartData
from fesmectic.problem.subdomain import CUT, restricted
from fesmectic.running.simulation import discretise
from fesmectic.solvers.snapshot import Snapshot
from fesmectic.solvers.time_loop import march
from fesmectic.studies.search.patches import Improvement, _first, pasted

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.mark.parametrize(("outer", "tolerance"), [(fs.Tangential(), 0.01), (fs.Hard(), 0.08)])
def test_a_perturbed_patch_of_a_minimum_relaxes_back_to_it(tmp_path, outer, tolerance):
    """The patch meets both walls of a nematic ring, and its disk reaches across the hole.

    It does not feel the hard wall just beyond its cut, so with that wall the error is larger.
    """
    case = fs.Case(
        model={"concentration": 8},
        domain=fs.Annulus(inner_radius=0.8, outer_radius=2.8),
        space={"degree": 4, "mesh_size": 0.7},
        walls={"inner": fs.Tangential(), "outer": outer},
        start={"angle": "atan2(y, x) * 180 / pi + 90"},
        time={"end": "steady", "saddle": "ignore"},
        output={"picture": False, "paraview": False},
    )
    result = fs.run(case, tmp_path, progress=False)
    whole, state = result._problem, result.state.fields
    patch = restricted(whole, state, np.array([1.5, 0.0]), 1.8)
    assert patch.mesh.area < 0.7 * whole.mesh.area and len(patch.mesh.walls[CUT]) > 0

    def perturbed(points):
        return state.sample(points, extend=True) * [1, 0.7, 0.7]

    slope = np.zeros((len(patch.mesh.edges), 4))
    with closing(discretise(case, patch, Serial())) as space:
        u = space.first_state(StartData(perturbed, lambda t: slope))
        *_, last = march(space, Snapshot.first(u, space.energy(u)), case.time)
        found = space.fields(last.u)
    points = np.array([[1.1, 0.1], [1.8, -0.2], [2.5, 0.0], [-2.0, 0.0]])
    values = pasted(whole, state, [Improvement(found, 0.0)]).values(points)
    assert np.abs(found.sample(points[:3]) - state.sample(points[:3])).max() < tolerance
    assert np.abs(values - state.sample(points)).max() < tolerance
    assert np.abs(perturbed(points) - state.sample(points)).max() > 0.5


def test_layers_that_cross_the_cut_stay_where_they_are(tmp_path):
    """If ∂n c were free on the cut, they would slide by a good part of their thickness."""
    case = fs.Case(
        domain=fs.Disk(radius="2.5d"),
        space={"degree": 4, "mesh_size": "0.45d"},
        walls={"all": fs.Tangential()},
        time={"end": "steady", "saddle": "ignore"},
        output={"picture": False, "paraview": False},
    )
    result = fs.run(case, tmp_path, progress=False)
    state = result.state.fields
    patch = restricted(result._problem, state, np.array([0.4, 0.2]), 1.6)
    with closing(discretise(case, patch, Serial())) as space:
        first = _first(space, lambda points: state.sample(points, extend=True))
        *_, last = march(space, first, case.time)
        found = space.fields(last.u)
    points = found.quadrature()[0]
    assert np.ptp(found.values[..., 0]) > 30
    assert np.abs(found.sample(points) - state.sample(points)).max() < 0.5
