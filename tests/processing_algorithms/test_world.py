"""Countries, with their gaps, islands and shapes across 180°, under default settings."""

import html
import struct

import numpy as np
import pytest
from fronts import DATA, columns
from samples import MODELS, points, shapes_in, write_gpkg

pytestmark = pytest.mark.both
WORLD = DATA / "world.gpkg"


@pytest.mark.parametrize("tool", MODELS)
def test_every_model_runs_and_explains_itself(tool, run, tmp_path):
    given, source = {"FORMULA": "lifeExp ~ log(gdpPercap)", "REPORT": tmp_path / "report.html"}, columns(WORLD)
    if tool == "multilag":
        given["WEIGHTS"] = [str(tmp_path / "borders.gal"), str(tmp_path / "near.gal")]
        run("weights", INPUT=WORLD, OUTPUT=given["WEIGHTS"][0])
        run("weights", INPUT=WORLD, K=4, OUTPUT=given["WEIGHTS"][1])
    got, table = run.layer(tool, INPUT=WORLD, **given)
    usable = np.isfinite(source["lifeExp"] + source["gdpPercap"])
    assert got["n"] == usable.sum() and np.isfinite(table["resid"]).tolist() == usable.tolist()
    assert shapes_in(tmp_path / "out.gpkg") == shapes_in(WORLD, "world")
    slope = got["coefficients"]["log(gdpPercap)"]
    assert 0 < slope["low"] < slope["estimate"] < slope["high"]
    assert all(table["n_nbrs"][source["name_long"] == name] == 0 for name in ("Fiji", "Japan", "Australia"))
    warnings, page = "\n".join(got["warnings"]), html.unescape(given["REPORT"].read_text(encoding="utf-8"))
    for words in ("gdpPercap is missing", "Western Sahara", "Fill in the values", "islands", "Fiji", "JOIN_ISLANDS"):
        assert words in warnings
    assert all(warning in page for warning in got["warnings"])


def test_the_advice_about_islands_works(run):
    got = run("sarar", INPUT=WORLD, FORMULA="lifeExp ~ log(gdpPercap)", JOIN_ISLANDS=True)
    assert got["neighbours"]["islands"] == 0 and not any("island" in warning for warning in got["warnings"])


def test_a_link_across_the_date_line_is_drawn_the_short_way(run, tmp_path):
    places, links = [(179, -17), (-179, -18), (10, 50), (11, 51)], tmp_path / "links.gpkg"
    run("weights", INPUT=write_gpkg(tmp_path / "in.gpkg", {}, points(places), "EPSG:4326"), K=1, LINKS=links)
    assert [struct.unpack("<4d", line[-32:]) for line in shapes_in(links, "links")] == [
        (179, -17, 181, -18),
        (-179, -18, -181, -17),
        (10, 50, 11, 51),
        (11, 51, 10, 50),
    ]
