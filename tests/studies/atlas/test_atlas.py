"""A search with barriers, and its page in a real browser."""

import base64
import csv
import json
import re
import shutil

import numpy as np
import pytest
from nematic_square import nematic_square, rotated

import fesmectic as fs
from fesmectic.case.file import case_text
from fesmectic.cli.main import main
from fesmectic.studies.atlas.page import write_atlas

pytestmark = pytest.mark.filterwarnings("ignore:.*(too coarse|reached only once)")

NAME = "<img src=x onerror=document.title=1>&amp;{{7}}"


def named(page, name):
    page.wait_for_selector(f"#name:text-is('{name}')")
    return page.inner_text("#tables")


def test_the_search_joins_its_states_by_a_saddle_and_gives_the_escape(study):
    lowest, other = study.rows
    (saddle,) = csv.DictReader((study.folder / "saddles.csv").read_text().splitlines())
    assert (saddle["from"], saddle["to"]) == (other["folder"], lowest["folder"])
    assert fs.Result(study.folder / saddle["folder"]).state.energy == float(saddle["energy"])
    assert lowest["escape"] is None and study.apart == []
    assert other["escape"] == pytest.approx(float(saddle["energy"]) - other["energy"], abs=1e-12)
    assert fs.analyse(study.folder / saddle["folder"], modes=2, error=False)["index"] == 1
    assert (study.folder / "landscape.png").exists()


def test_clicks_show_a_state_and_a_drag_moves_along_a_route(study, opened):
    page, other = opened(study.folder), study.rows[1]
    assert page.inner_text("h1") == NAME and page.title().startswith(NAME)
    page.click("#tree a[href='#state-2']")
    text = named(page, "State 2")
    assert f"{other['energy']:.10g}" in text and f"{other['escape']:.4g}" in text
    assert "Charge" in text and all(t in text for t in study.results[1].summary["energy_terms"])
    page.click("#tree a[href='#saddle-1']")
    named(page, "Saddle 1")
    assert page.inner_text("#height") == f"saddle: +{other['escape']:.4g}"
    at_the_top = page.get_attribute("#image", "src")
    end = {"x": page.locator("#slider").bounding_box()["width"] - 1, "y": 16}
    page.drag_and_drop("#slider", "#slider", target_position=end)
    assert page.inner_text("#height") == f"−{other['energy'] - study.rows[0]['energy']:.4g}"
    assert page.get_attribute("#image", "src") != at_the_top


def test_the_keyboard_reaches_states_and_routes(study, opened):
    page = opened(study.folder)
    page.focus("#states a")
    page.keyboard.press("ArrowDown")
    named(page, "State 2")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    named(page, "Saddle 1")
    place = int(page.input_value("#slider"))
    page.keyboard.press("ArrowRight")
    assert int(page.input_value("#slider")) == place + 1


def test_on_a_phone_nothing_overflows_and_the_details_open_and_close(study, opened):
    page = opened(study.folder, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.is_hidden("#detail")
    page.click("#states a[href='#state-2']")
    named(page, "State 2")
    page.click("#close")
    page.wait_for_selector("#detail", state="hidden")


def test_a_terms_name_stays_text(study, opened, tmp_path):
    folder, name = shutil.copytree(study.folder, tmp_path / "copy"), f"</script>{NAME}"
    summary = folder / study.rows[0]["folder"] / "summary.json"
    own = next(iter(study.results[0].summary["energy_terms"]))
    summary.write_text(summary.read_text().replace(f'"{own}"', f'"{name}"'))
    write_atlas(folder)
    assert name in named(opened(folder), "State 1")


def test_the_escapes_error_is_its_distance_from_the_limit(study):
    # The limit comes from a string method, extrapolated from grids of up to 96 cells.
    other = study.rows[1]
    assert other["escape_error"] == pytest.approx(other["escape"] - 0.1147, rel=0.2)
    assert study.rows[0]["escape_error"] is None


def test_noise_above_a_states_escape_puts_it_in_the_lower_states_basin(study, tmp_path, capsys):
    assert [row["basin"] for row in study.rows] == ["state-01", "state-02"]
    folder, case = shutil.copytree(study.folder, tmp_path / "copy"), tmp_path / "case.toml"
    case.write_text(case_text(rotated(nematic_square(method="fd", cells=12))))
    command = ["explore", str(case), "--out", str(folder), "--quiet"]
    assert main([*command, "--resume", "--noise", str(1.01 * study.rows[1]["escape"])]) == 0
    assert "1 of the 2 states last" in capsys.readouterr().out
    rows = csv.DictReader((folder / "states.csv").read_text().splitlines())
    assert [row["basin"] for row in rows] == ["state-01", "state-01"]
    assert "does not last: falls to 1" in (folder / "index.html").read_text()
    for flags, reason in ((["--noise", "1"], "needs --barriers"), (["--noise=-1"], "0 or more")):
        assert main([*command, "--overwrite", *flags]) == 2 and reason in capsys.readouterr().err


def test_a_damaged_saddle_is_set_aside_and_found_again(study, tmp_path):
    folder = shutil.copytree(study.folder, tmp_path / "copy")
    (state,) = (folder / study.saddles[0]["folder"] / "states").iterdir()
    state.write_bytes(state.read_bytes()[:100])
    case = rotated(nematic_square(method="fd", cells=12))
    with pytest.warns(fs.FesmecticWarning, match="is damaged"):
        again = fs.explore(case, folder, resume=True, progress=False)
    assert again.rows[1]["escape"] == pytest.approx(study.rows[1]["escape"], abs=1e-9)
    assert len(list(folder.glob("damaged/*"))) == 1 and again.apart == []


def data_of(page):
    return json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page.read_text(), re.S)[1])


def test_past_its_deadline_a_route_keeps_only_its_ends_and_its_saddle(study, tmp_path):
    folder = shutil.copytree(study.folder, tmp_path / "copy")
    hurried, whole = (
        data_of(write_atlas(folder, deadline=0))["paths"],
        data_of(study.atlas)["paths"],
    )
    assert hurried
    for few, many in zip(hurried, whole, strict=True):
        assert len(many["frames"]) > 3 and few["top"] == 1
        assert few["frames"] == [many["frames"][n] for n in (0, many["top"], -1)]


def test_a_route_begins_on_the_picture_of_the_state_that_it_leaves(study):
    data = data_of(study.atlas)

    def director(picture):
        """exp(2iθ) at each rod."""
        return np.exp(2j * np.pi / 256 * np.frombuffer(base64.b64decode(picture["rods"]), "B")[::2])

    def marks(picture):
        return np.array(sorted([ord(m["text"][0]), *m["place"]] for m in picture["marks"]))

    for route, state in (("saddle-1", "state-2"), ("saddle-1-back", "state-1")):
        ((path, is_backwards),) = data["panels"][route]["legs"]
        first, own = data["paths"][path]["frames"][-is_backwards], data["panels"][state]["picture"]
        assert np.abs(director(first) - director(own)).max() < 0.1
        assert len(own["marks"]) and marks(first) == pytest.approx(marks(own), abs=2)
