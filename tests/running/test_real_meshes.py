"""Other projects' mesh files, through the command."""

import json
from pathlib import Path

import pytest
from running.small_runs import case_file, command, messages

MESHES = Path(__file__).parents[3] / "shared" / "meshes"
pytestmark = pytest.mark.skipif(not MESHES.is_dir(), reason="the third-party meshes are absent")


@pytest.mark.parametrize(
    ("name", "scale", "area"), [("annulus", 2, 0.7352671), ("quadratic_tri", 3, 0.7853891)]
)
def test_a_real_mesh_checks_and_takes_a_step(capfd, tmp_path, name, scale, area):
    found = json.loads(command(capfd, "check", MESHES / f"{name}.msh", "--json")[0])
    assert found["area"] == pytest.approx(area, 1e-6)
    keys = {"domain.file": str(MESHES / f"{name}.msh"), "domain.scale": scale, "time.end": 1}
    path = case_file(tmp_path, keys, "fe")
    done = json.loads(command(capfd, "run", path, "--out", tmp_path / "run", "--json")[0])
    assert done["area"] == pytest.approx(scale**2 * area, 1e-6)
    assert done["steps"] == 1 and done["mean_concentration"] == pytest.approx(20, 1e-11)


def test_a_mesh_in_space_is_refused_alike_on_one_rank_and_two(fesmectic_command, capfd, tmp_path):
    path = case_file(tmp_path, {"domain.file": str(MESHES / "hemisphere.msh")}, "fe")
    arguments = ("run", path, "--out", tmp_path / "run")
    (alone,) = messages(command(capfd, *arguments, status=2)[1])
    assert messages(fesmectic_command(*arguments, ranks=2, status=2).stderr) == [alone]
    assert "hemisphere.msh" in alone and not (tmp_path / "run").exists()
