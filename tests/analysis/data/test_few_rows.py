"""Results that rest on a few rows: outliers, misspelt levels and levels with one or two rows."""

import re

import numpy as np
import pytest
from fronts import BOSTON, DATA, FORMULA, TRACTS, table_of
from samples import FITTING, N, least_squares, said, settings, village, write_gpkg
from shown import problems
from spillover.core.diagnostics.influence import deciding_rows


def with_changes(folder, **changes):
    fields = village()
    for name, by_row in changes.items():
        for row, value in by_row.items():
            fields[name][row] = value
    return write_gpkg(folder / "in.gpkg", fields), fields


@pytest.mark.parametrize("tool", FITTING)
def test_rows_that_hide_behind_each_other_are_named(tool, run, tmp_path):
    layer, fields = with_changes(tmp_path, a={5: 1_234.0, 40: 1_250.0})
    (warning,) = problems(run(tool, INPUT=layer, ID="id", **settings(run, tool)), "the coefficient of")
    y, *x = (np.array(fields[name]) for name in "yab")
    slopes = [least_squares(y[rows], np.ones(N)[rows], *(own[rows] for own in x))[1] for rows in (x[0] > 0, x[0] < 99)]
    assert warning.startswith("Just 2 rows (id 106 and 141) decide the coefficient of a:")
    assert f"it is {slopes[0]:.3g}, and {slopes[1]:.3g} without them" in warning


def planted(n, rows, x=None, y=None):
    random = np.random.default_rng(n)
    table = np.column_stack([np.ones(n), random.normal(10, 2, (n, 2)), np.arange(n) % 20 == 7])
    outcome = 2 * table[:, 1] + random.normal(size=n)
    for column, values in ((table[:, 1], x), (outcome, y)):
        column[rows] = column[rows] if values is None else values
    return deciding_rows(table, outcome, intercept=True)


@pytest.mark.parametrize(
    "n, rows, x, y",
    [
        (30, [3], 100, None),
        (60, [3, 4, 5, 6], 1e12, None),
        (60, [3, 9], -9_999, -9_999),
        (60, [3], 14, -900),
        (20_000, list(range(10, 20)), 5_000, None),
    ],
)
def test_planted_rows_are_found(n, rows, x, y):
    found = planted(n, rows, x, y)
    assert (sorted(found.rows), found.column) == (rows, 1) and found.without == pytest.approx(2, abs=0.3)


def test_a_far_row_that_agrees_with_the_rest_decides_nothing():
    assert planted(60, [3], 1_000, 2_000) is None


def test_a_slope_that_only_one_far_row_supports():
    random = np.random.default_rng(0)
    x, y = np.r_[300, random.normal(size=59)], np.r_[20, random.normal(size=59)]
    assert deciding_rows(np.column_stack([np.ones(60), x]), y, intercept=True).rows.tolist() == [0]


@pytest.mark.parametrize("n", [20, 50, 500])
def test_sound_data_raise_no_alarm(n):
    random = np.random.default_rng(n)
    for _ in range(100):
        x = np.column_stack([np.ones(n), random.normal(size=n), random.lognormal(size=n), np.arange(n) % 7 == 0])
        assert deciding_rows(x, x[:, 1] + x[:, 2] + random.normal(size=n), intercept=True) is None


@pytest.mark.parametrize("tool", ["ols", "lag", "sarar", "auto"])
def test_a_misspelt_level_is_named_and_is_no_base(tool, run, tmp_path):
    layer, _ = with_changes(tmp_path, zone={0: "North"})
    got = run(tool, INPUT=layer, FORMULA="y ~ a + zone", RESULTS=tmp_path / "model.json")
    assert problems(got, "'North' beside 'north'") and problems(got, "withheld for zone[North] (row 1)")
    assert "The base of zone is east, as North has too few rows." in got["notes"]
    tested = [got["coefficients"][term] for term in ("zone[North]", "zone[north]")]
    tested += [impact["total"] for term, impact in got.get("impacts", {}).items() if term == "zone[North]"]
    assert [own["p"] is None and own["low"] is None for own in tested] == [True, False, True][: len(tested)]
    assert not re.search("Being zone.North|whether zone.North", run.log.replace("\n", " "))
    assert np.isfinite(run.layer("predict", INPUT=layer, MODEL=tmp_path / "model.json")[1]["predicted"]).all()


@pytest.mark.parametrize("count", [2, 3])
def test_a_test_needs_three_rows(count, run, tmp_path):
    fields = village() | {"flag": [1] * count + [0] * (N - count)}
    layer, model = write_gpkg(tmp_path / "in.gpkg", fields), tmp_path / "model.json"
    got = run("ols", INPUT=layer, FORMULA="y ~ a + flag", SE="hc1", RESULTS=model, REPORT=tmp_path / "report.html")
    np.testing.assert_allclose(table_of(got), least_squares(fields["y"], np.ones(N), fields["a"], fields["flag"]))
    assert (got["coefficients"]["flag"]["p"] is None) == ("is withheld" in said(got)) == (count == 2)
    assert np.isfinite(run.layer("predict", INPUT=layer, MODEL=model)[1]["pred_low"]).all()
    verdict = run("bandwidth", INPUT=layer, FORMULA="y ~ a + flag")["sensitivity"]["conclusions"]["flag"]
    assert (verdict == "withheld") == (count == 2)


def test_a_tiny_base_that_the_user_chose_withholds_every_comparison(run, tmp_path):
    layer, _ = with_changes(tmp_path, zone={0: "isle"})
    got = run("ols", INPUT=layer, FORMULA="y ~ a + relevel(zone, 'isle')", SE="hc1")
    assert [term for term, own in got["coefficients"].items() if own["p"] is not None] == ["a"]
    assert problems(got, "The base of zone, isle, has only 1 row")


@pytest.mark.parametrize(
    "pair, warned",
    [
        (("São Paulo", "Sao  Paulo"), True),
        (("north-east", "North East."), True),
        (("A+", "A-"), False),
        (("1-2", "12"), False),
    ],
)
def test_spellings_of_a_group(pair, warned, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", village() | {"zone": list(pair) * (N // 2)})
    assert bool(problems(run("weights", INPUT=layer, GROUP="zone"), "differ only in spelling")) == warned


@pytest.mark.parametrize(
    "layer, given",
    [
        (BOSTON, {"FORMULA": FORMULA, "WEIGHTS": DATA / "boston_soi.gal"}),
        (BOSTON, {"FORMULA": "CMEDV ~ CRIM + ZN + CHAS + TAX + C(RAD)", "WEIGHTS": DATA / "boston_nn10_km.gwt"}),
        (TRACTS, {"FORMULA": "CMEDV ~ CRIM"}),
        (DATA / "columbus.shp", {"FORMULA": "CRIME ~ INC + HOVAL", "WEIGHTS": DATA / "columbus.gal"}),
        (DATA / "baltim.shp", {"FORMULA": "PRICE ~ NROOM + AGE + SQFT + LOTSZ", "WEIGHTS": DATA / "baltk4.GWT"}),
        (DATA / "world.gpkg", {"FORMULA": "lifeExp ~ gdpPercap + log(pop)"}),
        (DATA / "quakes.gpkg", {"FORMULA": "stations ~ mag + depth"}),
    ],
)
def test_the_public_data_trip_no_guard(layer, given, run):
    guards = "no.data|decide|withheld|spelling|thousands|come first|0, 0|stacked|seem to fit|distorts|ENCODING"
    assert not re.findall(guards, said(run("ols", INPUT=layer, SE="hc1", **given)))
