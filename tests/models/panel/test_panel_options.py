"""A panel's further effects, case weights and values of other periods; and the calibrated Hausman test."""

import dense_panel
import numpy as np
import pytest
import years
from dense_panel import clearing, dummies
from fronts import columns, table_of
from samples import points, write_gpkg
from shown import problems
from spillover.core.calibration.atlas import Atlas
from spillover.core.calibration.shocks import Shocks
from spillover.core.effects.fixed import Effects
from spillover.core.effects.panel import PanelIndex
from spillover.core.effects.transform import Transform
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from years import ALL, GAPS, MODEL, N, a, b, period, unit, y

county, people = unit % 6, np.exp(years.size / 2) + period / 5


def within(rows, outcome, regressors, effects, weights=None):
    clear = clearing(dummies(*(codes[rows] for codes in effects)), None if weights is None else weights[rows])
    return dense_panel.fit(clear @ outcome[rows], clear @ np.column_stack(regressors)[rows])


@pytest.mark.both
@pytest.mark.parametrize(
    "tool, given",
    [
        ("panel", {**MODEL, "ABSORB": "County:year"}),
        ("panel", {**MODEL, "EFFECTS": "unit", "FORMULA": "y ~ a + b | county^year"}),
        ("ols", {"FORMULA": "y ~ a + b", "ABSORB": ["district", "county:year"], "K": 4}),
    ],
)
def test_effects_and_clusters_of_combined_fields_under_case_weights(tool, given, run):
    layer = years.layer(run.folder, GAPS, people=people, late=1 * (period > 2))
    got = run(tool, INPUT=layer, **given, CASE_WEIGHTS="people", CLUSTER="county:late")
    estimates, t, u = within(GAPS, y, [a, b], [unit, county * 9 + period], people)
    sums = dummies((county * 2 + (period > 2))[GAPS]).T @ (t * u[:, None])
    np.testing.assert_allclose(table_of(got), estimates)
    ratios = table_of(got, "se") / np.sqrt(np.diag(sums.T @ sums))  # the factor for a small sample
    assert ratios[0] == pytest.approx(ratios[1]) and 1 < ratios[0] < 1.4
    assert got["absorbed"]["levels"]["county:year"] == 30 and got["clusters_used"] == 12


def test_combined_fields_are_as_one_field_made_of_them(run):
    counts, pair = np.round(np.exp(y / 8)).astype(int), [f"{c}/{p}" for c, p in zip(county, period)]
    layer = years.layer(run.folder, counts=counts, pair=pair, **{"in:county": np.where(unit == 0, None, county)})
    given = {"INPUT": layer, "FORMULA": "counts ~ a", "K": 4}
    got, expected = (run("glm", **given, ABSORB=name, CLUSTER=name) for name in ("county:year", "pair"))
    assert got["coefficients"]["a"] == pytest.approx(expected["coefficients"]["a"])
    assert run("glm", **given, ABSORB="in:county:year", SE="hc1")["dropped_by_cause"] == {
        "in:county:year is missing": 5
    }
    run.refuses("no field 'yaer'. Did you mean year", "glm", **given, ABSORB="county:yaer")


def test_a_model_with_combined_effects_predicts(run):
    layer, model = years.layer(run.folder), run.folder / "model.json"
    fitted = run.layer("ols", INPUT=layer, FORMULA="y ~ a | county:year", SE="hc1", K=4, RESULTS=model)[1]
    np.testing.assert_allclose(
        run.layer("predict", INPUT=layer, MODEL=model, KNOWN=layer)[1]["predicted"], fitted["fitted"]
    )


def test_beside_further_effects_a_unit_has_its_mean_of_them_all(run):
    units = run.folder / "units.gpkg"
    got = run("panel", INPUT=years.layer(run.folder), **MODEL, ABSORB="county:year", UNIT_OUTPUT=units)
    means = np.bincount(unit, y - np.column_stack([a, b]) @ table_of(got)) / years.P
    np.testing.assert_allclose(columns(units)["unit_eff"], means - means.mean())
    assert got["se"] == "calibrated"


@pytest.mark.parametrize(
    "given, message",
    [
        ({"EFFECTS": "random", "CASE_WEIGHTS": "size"}, "EFFECTS=random takes no further"),
        ({"SPATIAL": "error", "ABSORB": "county"}, "a spatial error takes no further"),
        ({"FORMULA": "y ~ lag(a, 0)"}, "from 1 to 999"),
        ({"FORMULA": "y ~ a + diff(2)"}, r"diff\( \) needs a field"),
        ({"FORMULA": "y ~ lag(a, 5)"}, r"Too few rows.*lag\(a,5\) needs a period"),
    ],
)
def test_refusals(given, message, run):
    run.refuses(message, "panel", INPUT=years.layer(run.folder), **MODEL | given)


def earlier(values, rows, periods=1):
    """Each row's value so many periods before, where that is among the rows."""
    known = np.where(np.isin(ALL, rows), values, np.nan)
    return np.where(np.isin(period - periods, period), np.roll(known, periods * N), np.nan)


@pytest.mark.both
@pytest.mark.parametrize("rows", [GAPS, ALL[period != 2]], ids=["gaps", "a whole year"])
def test_lags_and_differences_never_reach_over_a_gap(rows, run):
    layer = years.layer(run.folder, np.random.default_rng(0).permutation(rows))
    got = run("panel", INPUT=layer, **MODEL | {"FORMULA": "diff(y) ~ a + lag(a, 1) + diff(exp(b))"}, SE="classic")
    change, regressors = y - earlier(y, rows), [a, earlier(a, rows), np.exp(b) - earlier(np.exp(b), rows)]
    used = rows[np.isfinite(change[rows])]
    np.testing.assert_allclose(table_of(got), within(used, change, regressors, [unit, period])[0])
    assert list(got["coefficients"]) == ["a", "lag(a,1)", "diff(exp(b))"] and got["n"] == len(used)
    assert "a 1 period earlier" in " ".join(got["findings"]) and "Fill in" not in str(problems(got, "Left out"))


def test_longer_lags_and_leads_in_a_comparison(run):
    layer, files = years.layer(run.folder, c=np.exp(b)), [run.folder / name for name in ("a.json", "b.json")]
    given = {"INPUT": layer, **MODEL, "SE": "classic"}
    got = run("panel", **given | {"FORMULA": "y ~ lag(log(c), 2) + lag(a, -1)"}, RESULTS=files[0])
    estimates = within(ALL[np.isin(period, (2, 3))], y, [earlier(b, ALL, 2), earlier(a, ALL, -1)], [unit, period])[0]
    np.testing.assert_allclose(table_of(got), estimates)
    assert "10% more c 2 periods earlier" in " ".join(got["findings"])
    curved = run("panel", **given | {"FORMULA": "y ~ lag(y) + lag(a) + I(lag(a)^2)"}, RESULTS=files[1])
    assert curved["design"]["entangled"] == ["lag(a)", "I(lag(a)^2)"] and problems(curved, "last period's y")
    run("compare", MODELS=files)
    assert "lag(log(c),2)" in run.log
    run.refuses("only the panel and did tools", "ols", INPUT=layer, FORMULA="y ~ lag(a)")


@pytest.mark.parametrize("starts, warned", [((2, 3), True), ((2, 2), False)])
def test_only_a_regressor_that_switches_on_at_different_times_points_to_did(starts, warned, run):
    on = 1 * (period >= np.array([*starts, 9])[unit % 3])
    got = run("panel", INPUT=years.layer(run.folder, on=on), **MODEL | {"FORMULA": "y ~ on + a"}, SE="cluster")
    assert bool(problems(got, "use the did tool")) == warned


@pytest.mark.parametrize("rows", [ALL, ALL[period <= unit % 5]], ids=["balanced", "uneven"])
def test_the_default_hausman_test_is_that_of_the_units_means(rows, run):
    """With the variances given, the means' coefficients are those of the pooled fit of partly cleared columns."""
    given = {**MODEL, "EFFECTS": "random", "FORMULA": "y ~ a + size"}
    got, classic = (run("panel", INPUT=years.layer(run.folder, rows), **given, SE=se) for se in ("auto", "classic"))
    assert got["tests"]["hausman_classic"] == classic["tests"]["hausman"] and "hausman_classic" not in classic["tests"]
    variances, d = got["panel"]["variances"], dummies(unit[rows])
    lengths, means = d @ d.sum(axis=0), d @ np.linalg.pinv(d)
    theta = 1 - np.sqrt(variances["rest"] / (variances["rest"] + lengths * variances["unit"]))
    partly = np.eye(len(rows)) - theta[:, None] * means
    cleared = {"y": y[rows], "one": np.ones(len(rows)), "a": a[rows], "size": years.size[rows], "m": means @ a[rows]}
    fields = years.fields(rows) | {name: (partly @ values).tolist() for name, values in cleared.items()}
    layer = write_gpkg(run.folder / "cleared.gpkg", fields, points(years.xy[unit[rows]]))
    pooled = run("panel", INPUT=layer, **MODEL | {"FORMULA": "y ~ 0 + one + a + size + m"}, EFFECTS="none")
    test, expected = got["tests"]["hausman"], pooled["coefficients"]["m"]
    assert test["df"] == 1 and test["p"] == got["panel"]["hausman_p"] == pytest.approx(expected["p"], rel=0.1)


def test_beside_published_errors_the_calibrated_hausman_test_has_a_key_of_its_own(run):
    related = years.layer(run.folder, a=a + 2 * years.lasting)
    got = run("panel", INPUT=related, **MODEL, EFFECTS="random", SPATIAL="both")
    assert got["panel"]["hausman_p"] == got["tests"]["hausman_calibrated"]["p"] != got["tests"]["hausman"]["p"]
    assert got["tests"]["hausman_calibrated"]["df"] == 2


def test_one_treated_unit_on_a_large_map_is_judged_by_how_shocks_last(run):
    """Each unit has a lasting step at the start, with a standard deviation of 1. So that is the effect's error too."""
    rng, place, year = np.random.default_rng(0), np.tile(np.arange(2_000), 8), np.repeat(np.arange(8), 2_000)
    draws = {f"y{j}": rng.normal(size=2_000)[place] * (year >= 4) + 0.1 * rng.normal(size=len(year)) for j in range(7)}
    fields = {"place": place, "year": year, "on": 1 * ((place == 7) & (year >= 4)), **draws}
    shapes = points(rng.uniform(0, 9_000, (2_000, 2))[place])
    layer = write_gpkg(run.folder / "large.gpkg", {name: values.tolist() for name, values in fields.items()}, shapes)
    fits = [run("panel", INPUT=layer, UNIT="place", TIME="year", FORMULA=f"{name} ~ on") for name in draws]
    margins = [fit["coefficients"]["on"]["high"] - fit["coefficients"]["on"]["estimate"] for fit in fits]
    assert np.mean(margins) == pytest.approx(1.96, rel=0.25)


def test_the_calibration_sets_aside_the_patterns_that_effects_of_region_and_year_hide():
    index = PanelIndex(unit, period)
    atlas = Atlas(Space(years.xy, Metric())).on_rows(unit)
    hidden = Shocks(atlas, Transform(Effects([index.unit, county * years.P + period])), index, y).regressors
    by_unit, counties = hidden[atlas.cells.of_row[:N]], dummies(county[:N])
    np.testing.assert_allclose(by_unit @ np.linalg.pinv(by_unit), counties @ np.linalg.pinv(counties), atol=1e-6)
