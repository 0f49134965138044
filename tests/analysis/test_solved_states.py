"""Defects and layers in states that the finite elements solved, where topology gives the answer."""

import numpy as np
import pytest

import fesmectic as fs
from fesmectic.analysis.structure import find_structure

D = 1.183728

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")


def settled(domain, wall, start, concentration=20, mesh_size=0.45):
    case = fs.Case(
        model=fs.Model(concentration=concentration),
        domain=domain,
        space=fs.Space(mesh_size=mesh_size),
        walls={"all": wall},
        start=start,
    )
    *_, last = fs.flow(case, end="steady", steady_tolerance=1e-3, saddle="ignore")
    return last.state


def assert_two_opposite_halves_on_the_cores(state, defects):
    assert [defect.charge for defect in defects] == [0.5, 0.5]
    places = np.array([defect[:2] for defect in defects])
    assert np.linalg.norm(places.sum(axis=0)) < 0.2 * np.linalg.norm(places[0] - places[1])
    c, q11, q12 = state.sample(places).T
    assert (np.hypot(q11, q12) / c < 1e-6).all()


def test_a_nematic_disk_with_tangential_walls_has_two_halves():
    state = settled(fs.Disk(radius=1.2), fs.Tangential(), fs.Start(angle=0), concentration=5)
    structure = find_structure(state.fields)
    assert structure.layers is None
    assert structure.charges == structure.defects and structure.wall_share == 0
    assert_two_opposite_halves_on_the_cores(state, structure.defects)


def test_the_charges_in_a_nematic_annulus_with_tangential_walls_add_up_to_zero():
    annulus = fs.Annulus(inner_radius=0.5, outer_radius=1.8)
    case = fs.Case(model={"concentration": 5}, domain=annulus, walls={"all": fs.Tangential()})
    # From a uniform start each wall sheds two defects, which later annihilate in pairs.
    counts = []
    case = fs.with_keys(case, {"time.step": 5, "output.times": [10]})
    for step in fs.flow(case, end="steady", steady_tolerance=1e-3, saddle="ignore"):
        if step.step:
            structure = find_structure(step.state.fields)
            charges = [defect.charge for defect in structure.defects]
            assert sum(charges) == structure.wall_share == structure.total_charge == 0
            counts.append(len(charges))
    assert max(counts) == 4


def test_a_smectic_in_a_tangential_wall_has_its_two_halves_though_they_lie_close_to_it():
    ellipse = fs.Ellipse(semi_axes=(2.9, 1.7))
    state = settled(ellipse, fs.Tangential(), fs.Start(layers=0))
    structure = find_structure(state.fields)
    assert structure.layers is not None
    for side in (1, -1):
        assert sum(found.charge for found in structure.charges if side * found.x > 0) == 0.5
    assert_two_opposite_halves_on_the_cores(state, structure.defects)


def test_an_ideal_smectic_has_no_defect():
    state = settled(fs.Rectangle(width="4d", height="2d"), fs.Free(), fs.Start(layers=0))
    structure = find_structure(state.fields)
    assert [row["kind"] for row in structure.table()] == ["layers"]
    assert structure.charges == [] and structure.total_charge == 1
    assert structure.layers.typical_spacing == pytest.approx(D, rel=0.01)
    assert state.sample([2 * D, D])[1] < 0, "the director does turn by 90° in a trough"
