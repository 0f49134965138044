"""A resumed study keeps its options and all its work, and computes damaged members again."""

import json
import shutil
import time

import pytest
from cases import nematic_well

import fesmectic as fs
from fesmectic.case.file import case_text
from fesmectic.cli.main import main
from fesmectic.studies.search import search
from fesmectic.studies.search.budget import Budget
from fesmectic.studies.search.options import stored_options

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse", "ignore:the lowest state")

WELL = fs.with_keys(nematic_well(8), {"output": {"picture": False, "paraview": False}})


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr("fesmectic.studies.search.output._draw_sheet", lambda *_: None)
    monkeypatch.setattr("fesmectic.studies.search.output.write_atlas", lambda *_: None)
    monkeypatch.setattr("fesmectic.studies.sweep._Sweep._draw", lambda *_: None)


def explore(out, case=WELL, **options):
    return fs.explore(case, out, progress=False, **options)


def damage(member):
    """Cut short the last state that it has stored."""
    path = max(member.glob("states/*.npz"))
    path.write_bytes(path.read_bytes()[:300])


def test_a_plain_resume_keeps_the_options_and_fewer_starts_drop_no_state(tmp_path):
    first = explore(tmp_path, angles=1, random=0, merge_within=0.1)
    again = explore(tmp_path, resume=True)
    assert len(first.rows) == 2 and (again.rows, again.runs) == (first.rows, first.runs)
    assert stored_options(tmp_path)["merge_within"] == 0.1
    assert explore(tmp_path, resume=True, angles=0).rows == first.rows


def test_the_counts_of_an_earlier_release_are_read_from_its_table(tmp_path):
    """The own start took the place of the director at 45°."""
    names = ["own", "angle-0", "angle-90", "angle-135", "random-1", "random-2", "hop-0001"]
    (tmp_path / "starts.csv").write_text("\n".join(["folder", *(f"starts/{n}" for n in names)]))
    options = stored_options(tmp_path)
    assert (options["angles"], options["layers"], options["random"]) == (4, 0, 2)


def test_a_killed_search_goes_on_with_the_minutes_that_it_had_left(tmp_path, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "MAX_HOPS", 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(search.Search, "_random_hop", killed)
        explore(tmp_path, angles=0, random=0, minutes=60)
    for _ in range(2):  # the second finds the search finished, and hops no more
        names = [run["folder"] for run in explore(tmp_path, resume=True).runs]
        assert names == ["starts/own", "starts/hop-0001"]


def test_a_damaged_start_is_computed_again_and_a_damaged_hop_loses_no_state(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MAX_HOPS", 8)
    first = explore(tmp_path, angles=0, random=0, minutes=60)
    hop = first.rows[0]["starts"].split()[0]
    assert len(first.rows) == 2 and hop.startswith("hop")
    for run in first.runs:
        if run["state"] == "state-01" or run["folder"] == "starts/own":
            damage(tmp_path / run["folder"])
    with pytest.warns(fs.FesmecticWarning, match="is damaged .* computed again"):
        again = explore(tmp_path, resume=True)
    energies = [row["energy"] for row in first.rows]
    assert [row["energy"] for row in again.rows] == pytest.approx(energies, rel=1e-11)
    assert (tmp_path / "damaged/starts-own/summary.json").exists()


@pytest.mark.parametrize("harm", [damage, lambda saddle: shutil.rmtree(saddle / "states")])
def test_a_damaged_saddle_is_found_again(tmp_path, harm):
    first = explore(tmp_path, angles=1, random=0, barriers=True)
    for saddle in tmp_path.glob("landscape/saddle-*"):
        harm(saddle)
    with pytest.warns(fs.FesmecticWarning, match="landscape/saddle-.* is damaged"):
        again = explore(tmp_path, resume=True)
    assert again.rows[1]["escape"] == pytest.approx(first.rows[1]["escape"], rel=1e-6)


def test_a_sweep_keeps_its_values_and_its_chain_and_mends_a_member(tmp_path, capsys):
    (tmp_path / "well.toml").write_text(case_text(fs.with_keys(WELL, {"time.end": 2})))
    command = ["sweep", str(tmp_path / "well.toml"), "--out", str(tmp_path / "out"), "--json"]
    assert main(command) == 2 and "--vary: is missing" in capsys.readouterr().err
    assert main([*command, "--vary=walls.all.order=0.2,0.3,0.4", "--chain"]) == 0
    first = json.loads(capsys.readouterr().out)
    damage(tmp_path / "out/002-0.3")
    assert main([*command, "--resume"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == first and "002-0.3: is damaged" in err
    assert first["members"][1]["started_from"] == "001-0.2"


@pytest.mark.parametrize("command", ["sweep", "explore"])
@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("walls.al.strength", '"al" is unknown. Did you mean "all"? The case\'s [walls] are: all.'),
        ("terms.field.strength", '"field" is unknown. The case\'s [terms] are: none.'),
    ],
)
def test_an_unknown_wall_or_term_in_vary_is_named(tmp_path, capsys, command, key, expected):
    (tmp_path / "well.toml").write_text(case_text(WELL))
    arguments = [str(tmp_path / "well.toml"), "--out", str(tmp_path / "out"), f"--vary={key}=1,2"]
    assert main([command, *arguments]) == 2
    assert expected in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_search_meets_space_accuracy_as_a_run_does(tmp_path):
    case = fs.with_keys(
        WELL, {"time.end": "steady", "walls.all.taper": 0.8, "space.accuracy": 1e-4}
    )
    run = fs.run(case, tmp_path / "run", progress=False)
    found = explore(tmp_path / "search", case, angles=0, random=0)
    (row,) = found.rows
    assert row["energy"] == pytest.approx(run.summary["energy"], rel=1e-10)
    assert row["energy_error"] < 1e-4 * row["energy"]
    assert found.results[0].summary["unknowns"] == run.summary["unknowns"] > 3 * 9**2
    assert explore(tmp_path / "search", case, resume=True).rows == found.rows


def test_a_timed_search_lists_only_states_with_error_bars_and_loses_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MAX_HOPS", 0)
    with monkeypatch.context() as patch, pytest.warns(fs.FesmecticWarning, match="to rank 1 of"):
        # The time is up once one state has its error.
        patch.setattr(Budget, "before_output", lambda _, end, states: end if states == 1 else 0)
        hurried = explore(tmp_path, angles=1, random=0, minutes=60)
    assert [row["starts"] for row in hurried.rows] == ["angle-0"]
    assert "no time to rank" in hurried.runs[0]["reason"]
    whole = explore(tmp_path, resume=True)
    assert [row["excess_error"] > 0 for row in whole.rows] == [False, True]


def test_the_lowest_state_gets_its_error_bar_just_after_the_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MAX_HOPS", 0)
    monkeypatch.setattr(Budget, "before_output", lambda *_: time.monotonic() - 1)
    tapered = fs.with_keys(WELL, {"walls.all.taper": 0.8})
    with pytest.warns(fs.FesmecticWarning, match="to rank 1 of"):
        hurried = explore(tmp_path, tapered, angles=1, random=0, minutes=60)
    assert [row["energy_error"] > 0 for row in hurried.rows] == [True]
