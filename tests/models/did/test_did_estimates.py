"""The did tool's numbers, against plain dummies and against pyfixest."""

import dense_panel
import numpy as np
import policy
import pytest
from fronts import TRACTS, columns, table_of
from policy import ALL, GAPS, MODEL, distance, since, treated, unit, x, y, year
from scipy import stats
from scipy.spatial.distance import cdist
from shown import problems

WAGES = {"INPUT": TRACTS.with_name("minimum_wage.gpkg"), "UNIT": "county", "TIME": "year", "START": "raised"}
ROWS = pytest.mark.parametrize("rows", [ALL, GAPS], ids=["balanced", "gaps"])


def of(estimates, key="estimate"):
    return np.array([each[key] for each in estimates])


def after(results):
    return [step for step in results["by_time"] if step["time"] >= 0]


@pytest.mark.both
@ROWS
@pytest.mark.parametrize("weighted", [False, True])
def test_the_effect_its_course_and_its_rings_with_clustered_errors(weighted, rows, run):
    weights = policy.FIELDS["people"] if weighted else None
    given = {**MODEL, "FORMULA": "spilt ~ x", "RINGS": "2.5, 1.2", "UNITS": "km", "CLUSTER": "county"}
    given |= {"CASE_WEIGHTS": "people"} if weighted else {}
    got, table = run.layer("did", INPUT=policy.layer(run.folder, rows), **given)
    rings = [~treated & (distance <= 1_200), ~treated & (distance > 1_200) & (distance <= 2_500)]
    for effects, groups in (([got["effect"], *got["rings"]], [treated]), (after(got), [since == t for t in range(4)])):
        fit, count = policy.imputed(policy.spilt, rows, [*groups, *rings], weights=weights), len(effects)
        np.testing.assert_allclose(of(effects), fit.means[:count], rtol=1e-9)
        np.testing.assert_allclose(of(effects, "se"), policy.clustered(fit, unit[rows] % 25)[:count], rtol=1e-8)
    assert got["coefficients"]["x"]["estimate"] == pytest.approx(fit.slopes[0]) and got["effect"]["df"] == 24
    assert list(of(got["rings"], "distance")) == [1.2, 2.5] and list(of(after(got), "time")) == [0, 1, 2, 3]
    assert list(of(got["rings"], "units")) == [len(set(unit[rows][ring[rows]])) for ring in rings]
    np.testing.assert_allclose(table["gap"], fit.gaps, atol=1e-9)
    np.testing.assert_allclose(table["imputed"], policy.spilt[rows] - fit.gaps)
    np.testing.assert_allclose(table["distance"], np.where(np.isfinite(distance), distance / 1_000, np.nan)[rows])
    assert np.array_equal(table["status"] == "ring 2: to 2.5 km", rings[1][rows])


def test_the_minimum_wage_agrees_with_pyfixest(run):
    """The figures are those of pyfixest 0.60's did2s and feols, clustered by county."""
    got = run("did", **WAGES, FORMULA="log(teen_jobs) ~ 1", SE="cluster")
    effects = [got["effect"], *after(got)]
    np.testing.assert_allclose(
        of(effects), [-0.047709918, -0.031066927, -0.052234857, -0.13607811, -0.10470747], rtol=1e-6
    )
    np.testing.assert_allclose(
        of(effects, "se"), [0.013478409, 0.013643066, 0.018963838, 0.035341972, 0.033765853], rtol=1e-6
    )
    assert (got["two_way"]["estimate"], got["two_way"]["se"]) == pytest.approx([-0.036548937, 0.013265155], rel=1e-6)
    assert got["effect_percent"]["estimate"] == pytest.approx(100 * np.expm1(got["effect"]["estimate"]))


def test_conley_errors(run):
    got = run("did", INPUT=policy.layer(run.folder, GAPS), **MODEL, HAC_DISTANCE=1_500, HAC_KERNEL="triangular")
    fit = policy.imputed(y, GAPS, [treated])
    sums = (fit.on_rows[0] * fit.residuals) @ dense_panel.dummies(unit[GAPS])
    kernel = np.maximum(1 - cdist(policy.xy, policy.xy) / 1_500, 0)
    assert got["se"] == "hac" and got["effect"]["se"] == pytest.approx(np.sqrt(sums @ kernel @ sums))


def on_clean_rows(outcome, rows, added):
    """The coefficients of some dummies on the untreated rows, their covariance by ward, and their influence."""
    rows = rows[~treated[rows]]
    clearing = dense_panel.clearing(dense_panel.dummies(unit[rows], year[rows]))
    estimates, t, u = dense_panel.fit(clearing @ outcome[rows], clearing @ np.column_stack([*added, x])[rows])
    return estimates[:-1], dense_panel.clustered(t, u, unit[rows], policy.P)[:-1, :-1], rows, t[:, :-1]


@ROWS
def test_the_leads_their_drift_and_the_test_of_both(rows, run):
    got = run("did", INPUT=policy.layer(run.folder, rows), **MODEL, SE="cluster")
    leads, covariance, clean, t = on_clean_rows(y, rows, [since == time for time in (-3, -2, -1)])
    assert list(of(got["by_time"][:3], "time")) == [-3, -2, -1] and got["base_times"] == [-5, -4]
    np.testing.assert_allclose(of(got["by_time"][:3]), leads)
    np.testing.assert_allclose(of(got["by_time"][:3], "se"), np.sqrt(np.diag(covariance)))
    joint = stats.f.sf(leads @ np.linalg.solve(covariance, leads) / 3, 3, policy.N - 1)
    shape = np.nan_to_num(since[clean]) @ t
    row = np.linalg.solve(t.T @ t, shape)
    drift = 2 * stats.t.sf(abs(row @ leads) / np.sqrt(row @ covariance @ row), policy.N - 1)
    tests = got["tests"]
    assert (tests["leads"]["p"], tests["drift"]["p"]) == pytest.approx((joint, drift))
    assert tests["drift"]["estimate"] == pytest.approx(row @ leads / (row @ shape))
    assert tests["pretrends"]["p"] == pytest.approx(min(2 * min(joint, drift), max(joint, drift)))


def test_with_no_rings_the_nearest_units_are_checked(run):
    layer = policy.layer(run.folder)
    quiet, got = run("did", INPUT=layer, **MODEL), run("did", INPUT=layer, **MODEL | {"FORMULA": "spilt ~ x"})
    nearest, (warning,) = got["nearest"], problems(got, "nearest to the treated moved too")
    near = distance <= nearest["distance"]
    assert nearest["estimate"] == pytest.approx(on_clean_rows(policy.spilt, ALL, [near])[0][0])
    assert nearest["units"] == len(set(unit[near & ~treated])) and 800 < nearest["distance"] < 2_000
    assert f"RINGS={nearest['distance']:g},{2 * nearest['distance']:g}" in warning and "moved too" in got["answer"]
    assert not quiet["warnings"] and quiet["rings"] == [] and quiet["tests"]["nearest"]["p"] > 0.05


def test_calibrated_errors_ignore_how_the_effect_differs_by_start_year_and_ring(run):
    ring = ~treated & (distance <= 2_500)
    wild = policy.untouched + treated * 9 * np.sin(policy.STARTS[unit] * year) + ring * 7
    layer = policy.layer(run.folder, none=policy.untouched, wild=wild)
    none, got = (
        run("did", INPUT=layer, **MODEL | {"FORMULA": f"{name} ~ x"}, RINGS=2_500) for name in ("none", "wild")
    )
    assert got["se"] == "calibrated" and abs(got["effect"]["estimate"] - none["effect"]["estimate"]) > 0.5
    for key in ("se", "df"):
        ours, theirs = (of([each["effect"], *each["rings"], *each["by_time"]], key) for each in (got, none))
        np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_where_each_start_has_few_units_calibrated_errors_still_ignore_the_effects_growth(run):
    rows = ALL[(policy.STARTS[unit] == 0) | (unit % 3 == 0)]
    layer = policy.layer(run.folder, rows, none=policy.untouched)
    none, got = (
        run("did", INPUT=layer, **MODEL | {"FORMULA": f"{name} ~ x"}, TEST="treated = 0") for name in ("none", "y")
    )
    fit = policy.imputed(y, rows, [treated])
    assert table_of(got) == pytest.approx([*fit.means, *fit.slopes]) and np.shape(got["covariance"]) == (2, 2)
    assert got["effect"]["se"] == pytest.approx(none["effect"]["se"], rel=1e-4)
    assert got["tests"]["restrictions"][0]["p"] == pytest.approx(got["effect"]["p"])


def test_calibrated_errors_are_those_of_a_panel_with_a_dummy_for_each_start_and_year(run):
    """Its working models set aside slightly other patterns."""
    cells = [(first, at) for first in (2004, 2005, 2006) for at in range(first, 2008)]
    marks = {f"d{first}_{at}": 1 * ((policy.STARTS[unit] == first) & (year == at)) for first, at in cells}
    layer, mean = policy.layer(run.folder, **marks), " + ".join(marks)
    panel = run("panel", INPUT=layer, UNIT="ward", TIME="year", FORMULA=f"y ~ {mean}", TEST=f"{mean} = 0")
    (test,), got = panel["tests"]["restrictions"], run("did", INPUT=layer, **MODEL | {"FORMULA": "y ~ 1"})["effect"]
    assert got["estimate"] == pytest.approx(test["estimate"] / len(cells))
    assert got["high"] - got["low"] == pytest.approx((test["high"] - test["low"]) / len(cells), rel=0.05)


def test_two_periods_give_the_difference_of_differences(run):
    rows = ALL[(year == 2003) | (year == 2004)]
    got = run("did", INPUT=policy.layer(run.folder, rows), UNIT="ward", TIME="year", TREATED="on", DEPENDENT="y")
    change, is_treated = y[year == 2004] - y[year == 2003], policy.STARTS == 2004
    assert got["effect"]["estimate"] == pytest.approx(change[is_treated].mean() - change[~is_treated].mean())
    assert got["two_way"]["estimate"] == pytest.approx(got["effect"]["estimate"])
    (step,) = got["by_time"]
    assert step["se"] == pytest.approx(got["effect"]["se"]) and got["tests"]["pretrends"]["p"] is None
    assert "cannot be tested" in " ".join(got["findings"])


def test_a_table_with_a_map_in_any_order_gives_the_same(run):
    from samples import points, write_gpkg

    wards = write_gpkg(run.folder / "map.gpkg", {"name": policy.NAMES[::-1].tolist()}, points(policy.xy[::-1]))
    table, units = policy.layer(run.folder, np.random.default_rng(0).permutation(GAPS), False), run.folder / "u.gpkg"
    got = run("did", INPUT=table, MAP=wards, MAP_ID="name", **MODEL, RINGS=1_200, UNIT_OUTPUT=units)
    expected = run("did", INPUT=policy.layer(run.folder, GAPS), **MODEL, RINGS=1_200)
    for key in ("estimate", "se"):
        ours, theirs = (of([each["effect"], *each["rings"], *each["by_time"]], key) for each in (got, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)

    ring, written = ~treated & (distance <= 1_200), {name: values[::-1] for name, values in columns(units).items()}
    gaps, has_start = policy.imputed(y, GAPS, [treated, ring]).gaps, policy.STARTS > 0
    counted = np.where(has_start[unit], treated, ring)[GAPS]
    with np.errstate(invalid="ignore"):
        means = np.bincount(unit[GAPS], gaps * counted) / np.bincount(unit[GAPS], counted)
    np.testing.assert_allclose(written["mean_gap"], means)
    assert list(written["start"]) == [str(first) if first else None for first in policy.STARTS]
    in_ring = np.where(ring[year == 2007], "ring 1: to 1.2 km", "control")
    assert list(written["ring"]) == list(np.where(has_start, "treated", in_ring))


def test_very_many_periods_go_in_windows(run):
    from samples import write_gpkg

    place, day = np.tile(np.arange(6), 80), np.repeat(np.arange(1, 81), 6)
    outcome = np.random.default_rng(0).normal(size=len(day)) + (place < 3) * (day > 10) * day
    fields = {"place": place, "day": day, "start": 11 * (place < 3), "y": outcome}
    table = write_gpkg(run.folder / "days.gpkg", {name: values.tolist() for name, values in fields.items()}, None)
    got = run("did", INPUT=table, UNIT="place", TIME="day", START="start", DEPENDENT="y")
    assert [(step["time"], step["until"]) for step in after(got)] == [(at, at + 1) for at in range(0, 70, 2)]
    apart = outcome.reshape(80, 2, 3).mean(axis=2) @ [1, -1]
    np.testing.assert_allclose(of(after(got)), apart[10:].reshape(-1, 2).mean(axis=1) - apart[:10].mean())
    assert got["se"] == "cluster" and len(got["by_time"]) == 35 + 6
