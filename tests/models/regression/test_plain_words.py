"""Effects as people say them: in per cent, by a step that fits, against a named base, and as one curve."""

import contextlib
import re
import sqlite3

import dense
import numpy as np
import pytest
from fronts import DATA, table_of
from samples import least_squares
from scipy import stats
from shown import between, p_words, report_text, town_with
from textbook import NOISE, process
from town import W, a, b, n, one, q

AREA, SHARE = np.round(100 * np.exp(a / 3)), stats.norm.cdf(3 * b)
PRICE = 1_000 * AREA**0.54 * np.exp(SHARE / 2 + NOISE / 20)


def fit(run, formula, tool="ols", se="classic", **fields):
    layer = town_with(run, **{"y": PRICE, "area": AREA, "share": SHARE} | fields)
    return run(tool, INPUT=layer, FORMULA=formula, K=5, SE=se)


def in_percent(entry, step):
    """A coefficient's estimate and interval for a step, in per cent."""
    estimate, low, high = (100 * np.expm1(step * entry[key]) for key in ("estimate", "low", "high"))
    return estimate, f"95% interval: {between(low, high, 2, '%')}"


@pytest.mark.parametrize("y, x", [("log(y)", "log(area)"), ("log10(y / 1000)", "log2(area)")])
def test_after_logs_effects_are_in_per_cent_whatever_the_base(y, x, run):
    natural = fit(run, "log(y) ~ log(area) + share")["coefficients"]
    (of_area, area_ends), (of_share, share_ends) = (
        in_percent(natural["log(area)"], np.log(1.1)),
        in_percent(natural["share"], 0.1),
    )
    got = fit(run, f"{y} ~ {x} + share")
    assert got["answer"] == "y rises with share and area." and abs(of_area - 5.3) < 0.3
    assert set(got["findings"][:2]) == {
        f"10% more area goes with a {of_area:.2g}% higher y ({area_ends}; p < 0.001; from the coefficient).",
        f"A rise of 0.1 in share goes with a {of_share:.2g}% higher y ({share_ends}; p < 0.001; from the coefficient).",
    }


@pytest.mark.parametrize(
    "term, values, words, move",
    [
        ("x", 1.0 * (a > 0) * 0.98 + b / 200, "A rise of 0.1 in x goes with a rise of", 0.1),
        ("x", 40_000 + 9_000 * a, "A rise of 10,000 in x goes with a rise of", 1e4),
        ("x", np.round(np.clip(a / 3, -1, 1)), "A rise of 1 in x goes with a rise of", 1),
        ("I(x / 1000)", 40_000 + 9_000 * a, "A rise of 10,000 in x goes with a rise of", 10),
        ("log(x)", 2_000 + 10 * a, "1% more x goes with a rise of", np.log(1.01)),
        ("x", np.where(a > 0, 2020, 2010), "Where x is 2020, y is", 10),
        ("I(x > 0)", a, "Where x>0 is true, y is", 1),
    ],
)
def test_a_step_fits_its_variable(term, values, words, move, run):
    got = fit(run, f"y ~ {term}", y=a + NOISE / 9, x=values)
    assert got["findings"][0].startswith(f"{words} {move * table_of(got)[1]:.3g} ")


def test_one_level_of_many_is_only_a_hint(run):
    zone = np.array(list("abcdefgh"))[np.arange(n) % 8]
    flat = NOISE - np.array([NOISE[zone == level].mean() for level in zone])
    got = fit(run, "y ~ zone", y=flat + 0.75 * (zone == "c"), zone=zone)
    assert 0.05 / 7 < got["coefficients"]["zone[c]"]["p"] < 0.05 and got["answer"] == "y may vary with zone."
    assert "Where zone is c, y is 0.75 higher than where it is a" in got["findings"][0] and "hint" in got["findings"][0]


def least_squares_test(y, x, rows):
    """The estimate and standard error of the first combination, and the Wald statistic of them all."""
    c = least_squares(y, x)
    covariance = rows @ np.linalg.inv(x.T @ x) @ rows.T * np.sum((y - x @ c) ** 2) / (n - x.shape[1])
    return rows[0] @ c, covariance[0, 0] ** 0.5, rows @ c @ np.linalg.solve(covariance, rows @ c)


def quoted(y, x, row):
    estimate, se, _ = least_squares_test(y, x, np.array([row], float))
    ends = between(*stats.t.interval(0.95, n - x.shape[1], estimate, se))
    return f"{abs(estimate):.3g} {'higher' if estimate > 0 else 'lower'}", f"(95% interval: {ends})"


@pytest.mark.parametrize("terms", ["x + I(x^2)", "poly(x, 2)"])
def test_powers_get_one_joint_test_one_sentence_and_a_curve(terms, run):
    x = np.arange(n) * 7 % 41.0
    y, columns = -((x - 25) ** 2) / 100 + NOISE / 9, np.column_stack([one, x, x**2])
    page = report_text(run, "ols", INPUT=town_with(run, y=y, x=x), FORMULA=f"y ~ {terms}", SE="classic")
    got, (curve,) = page.results, page.results["curves"]
    assert curve["test"]["statistic"] == pytest.approx(least_squares_test(y, columns, np.eye(3)[1:])[2])
    up, down = quoted(y, columns, [0, 25 - 1, 25**2 - 1]), quoted(y, columns, [0, 39 - 25, 39**2 - 25**2])
    assert got["answer"] == "y rises and then falls with x." and len(got["findings"]) == 2
    assert got["findings"][0] == (
        "y rises and then falls with x (joint test of its 2 terms, p < 0.001): by the coefficients, it is"
        f" {up[0]} at 25 than at 1 {up[1]}, and {down[0]} at 39 than at 25 {down[1]}."
    )
    at, drawn = page.charts["Curve of x"].lines[-1].get_data()
    middle, c = curve["points"][0]["base"], least_squares(y, columns)
    assert abs(middle - np.median(x)) <= 0.5 and drawn == pytest.approx(
        c[1] * (at - middle) + c[2] * (at**2 - middle**2)
    )


def test_a_product_is_quoted_at_two_values_of_the_other_field(run):
    x, zone = np.arange(n) * 7 % 41.0, np.where(q > 0.3, "west", "east")
    west = 1.0 * (zone == "west")
    y, columns = x * (1 + west) / 10 + NOISE, np.column_stack([one, x, west, x * west])
    got = fit(run, "y ~ x * zone", y=y, x=x, zone=zone)
    of_east, of_west = quoted(y, columns, [0, 21, 0, 0]), quoted(y, columns, [0, 21, 0, 21])
    assert got["answer"] == "y rises with x, and varies with zone."
    assert got["findings"][0].endswith(
        f"it is {of_east[0]} at 30 than at 9 where zone is east {of_east[1]}, and {of_west[0]} where zone is west"
        f" {of_west[1]}."
    )
    assert f"{quoted(y, columns, [0, 0, 1, 9])[0]} for west than for east where x is 9" in got["findings"][1]


def test_beside_a_lag_a_curve_has_the_total_impacts_and_their_intervals(run):
    got = fit(run, "y ~ sqrt(area)", "lag", "auto", y=process(0.4, signal=np.sqrt(AREA)))
    total, (curve,) = got["impacts"]["sqrt(area)"]["total"], got["curves"]
    point = curve["points"][-1]
    move = point["value"] ** 0.5 - point["base"] ** 0.5
    assert [point[key] for key in ("estimate", "low", "high")] == pytest.approx(
        [move * total[key] for key in ("estimate", "low", "high")]
    )
    assert total["estimate"] == pytest.approx(dense.impacts(*table_of(got)[1:2], 0, table_of(got)[2:], [W])[2])
    assert got["findings"][0].startswith(f"y rises with area ({p_words(total['p'])}): by the total impacts, it is")


@pytest.mark.both
def test_findings_use_the_aliases_of_fields(run):
    layer, model = town_with(run, y=PRICE, area=AREA, share=SHARE), run.folder / "model.json"
    with contextlib.closing(sqlite3.connect(layer)) as database, database:
        database.execute("create table gpkg_extensions (table_name, column_name, extension_name, definition, scope)")
        database.execute(
            "insert into gpkg_extensions values ('gpkg_data_columns', null, 'gpkg_schema', '', 'read-write')"
        )
        database.execute(
            "create table gpkg_data_columns"
            " (table_name, column_name, name, title, description, mime_type, constraint_name)"
        )
        for name, alias in {"y": "sale price", "area": "floor area", "share": "area"}.items():
            database.execute(
                "insert into gpkg_data_columns (table_name, column_name, name) values (?, ?, ?)",
                (layer.stem, name, alias),
            )
    got = run("ols", INPUT=layer, FORMULA="log(y) ~ log(area) + share", SE="hc1", RESULTS=model)
    assert got["answer"] == "The sale price rises with share and floor area."  # its alias is another field's name
    assert any(
        text.startswith("10% more floor area goes with a 5.") and "higher sale price (" in text
        for text in got["findings"]
    )
    assert list(got["coefficients"]) == ["const", "log(area)", "share"]
    what_if = run("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="area", CHANGE=10, CHANGE_AS="percent")
    assert what_if["answer"].startswith("With floor area 10% higher at 150 features, the predicted sale price there")


@pytest.mark.parametrize("small", ["a", "z"])
def test_whether_a_category_matters_does_not_depend_on_its_base(small, run):
    zone = np.where(np.arange(n) < 4, small, np.where(np.arange(n) % 2, "b", "c"))
    got = fit(
        run,
        "y ~ zone",
        y=NOISE + 0.4 * (zone == "b") - 0.4 * (zone == "c") - NOISE[:4].mean() * (zone == small),
        zone=zone,
    )
    assert got["answer"] == "y varies with zone." and "joint test of its 3 levels" in got["findings"][0]


def test_one_small_level_with_the_opposite_slope_is_quoted(run):
    zone = np.array(list("aabbccddaabbcce"))[np.arange(n) % 15]
    got = fit(run, "y ~ a * zone", y=a * np.where(zone == "e", -3, 1) + NOISE / 9, zone=zone)
    (of_a,) = [text for text in got["findings"] if text.startswith("y varies with a (")]
    assert "lower where zone is e" in of_a and "rises" not in got["answer"]


def test_an_interval_in_points_agrees_with_its_p_value(run):
    given = {"INPUT": DATA / "baltim.shp", "RESULTS": run.folder / "model.json"}
    got = run("glm", **given, FORMULA="PATIO ~ AGE + SQFT")
    assert got["marginal_effects"]["SQFT"]["low"] == 0 < got["coefficients"]["SQFT"]["low"]
    low = float(re.search(r"in SQFT goes with .*? interval: ([\d.]+) to", " ".join(got["findings"]))[1])
    what_if = run("predict", INPUT=given["INPUT"], MODEL=given["RESULTS"], CHANGE_FIELD="SQFT", CHANGE=10)["in_units"][
        "all"
    ]
    assert 0 < low == pytest.approx(100 * what_if["low"] / what_if["features"], rel=0.01)


@pytest.mark.parametrize("other", [np.where(q > np.median(q), "u", "v"), b], ids=["category", "number"])
def test_nothing_is_said_of_a_field_where_a_regime_has_one_value_of_it(other, run):
    side = np.where(np.arange(n) % 2, "east", "west")
    other = np.where(side == "east", other[0], other)
    layer = town_with(run, y=a + NOISE / 9, side=side, other=other)
    findings = " ".join(run("ols", INPUT=layer, FORMULA="y ~ a:other", REGIMES="side", K=5, SE="classic")["findings"])
    assert "Where side is east, y rises with a" in findings
    assert "Where side is east, y varies with other" not in findings and "other where side is east" not in findings
