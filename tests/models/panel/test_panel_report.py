"""What a panel's report shows, and what it warns of."""

import numpy as np
import pytest
import years
from fronts import BORDERS, ROOT, STATES, columns
from shown import digits, hue, legend_of, p_words, problems, report
from years import GAPS, MODEL, W2, N, W, a, period, unit, y

STATES_MODEL = {"INPUT": STATES, "FORMULA": "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"}
STATES_MODEL |= {"UNIT": "state", "TIME": "year"}


def test_residuals_by_period(run):
    shown = report(run, "panel", INPUT=years.layer(run.folder), **MODEL, EFFECTS="unit", OUTPUT=run.folder / "out.gpkg")
    table = columns(run.folder / "out.gpkg")["resid"].reshape(5, N)
    centred = table - table.mean(axis=1, keepdims=True)
    expected = [
        [str(2001 + t), "30", digits(u.mean(), 3), digits(np.sqrt(np.mean(u**2)), 3), f"{z @ W @ z / (z @ z):.2f}"]
        for t, (u, z) in enumerate(zip(table, centred))
    ]
    assert shown.table("Residuals by period") == [["year", "Units", "Mean", "Root mean square", "Moran's I"], *expected]
    chart = shown.charts["Residuals by period"]
    assert chart.lines[-1].get_ydata() == pytest.approx(np.median(table, axis=1))
    assert [label.get_text() for label in chart.get_xticklabels()] == [row[0] for row in expected]
    assert ["Units and periods", "30 of district; 5 of year, from 2001 to 2005; balanced"] in shown.table("Overview")

    u = table.ravel()
    pairs, z = np.einsum("ti,tj->ij", table, table) * (W + W.T), np.column_stack([a, years.b])
    z = z - z.reshape(5, N, 2).mean(axis=0)[unit]
    estimated = np.bincount(unit, u * (z @ np.linalg.inv(z.T @ z) @ z.T @ (W2 + W2.T) @ u))
    expected = u @ W2 @ u / np.sqrt(np.sum(pairs**2) / 2 + estimated @ estimated)
    assert shown.results["tests"]["robust_moran"]["z"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "effects, field, title", [("twoway", "unit_eff", "Unit effect"), ("time", "resid_mean", "Mean residual")]
)
def test_the_map_has_a_dot_for_each_unit(effects, field, title, run):
    from matplotlib.colors import to_hex

    units = run.folder / "units.gpkg"
    axes = report(
        run, "panel", INPUT=years.layer(run.folder, GAPS), **MODEL, EFFECTS=effects, UNIT_OUTPUT=units
    ).charts["Map"]
    written, dots = columns(units), axes.collections[-1]
    drawn = dict(zip(map(tuple, dots.get_offsets().tolist()), map(to_hex, dots.get_facecolors())))
    hues = [hue(drawn[tuple(place)]) for place in years.xy[np.searchsorted(years.NAMES, written["district"])].tolist()]
    assert len(drawn) == N and axes.get_legend().get_title().get_text() == title and len(legend_of(axes)) == 7
    assert (hues[written[field].argmax()], hues[written[field].argmin()]) == ("red", "blue")


def test_the_findings_of_random_effects(run):
    shown = report(run, "panel", **STATES_MODEL, EFFECTS="random", SPATIAL="error", WEIGHTS=BORDERS)
    variances, test = shown.results["panel"]["variances"], shown.results["tests"]["hausman"]
    findings = " ".join(shown.items("Findings"))
    assert f"make up about {variances['unit'] / (variances['unit'] + variances['rest']):.0%}" in findings
    calibrated = shown.results["tests"]["hausman_calibrated"]
    assert "not positive definite" in test["reason"] and p_words(calibrated["p"]) in findings
    classic = run("panel", **STATES_MODEL, EFFECTS="random", SPATIAL="error", WEIGHTS=BORDERS, SE="classic")
    assert "cannot be trusted" in classic["findings"][-1] and "Hausman test is unreliable" in str(classic["warnings"])
    assert "Kapoor" in str(shown.parts)
    related = years.layer(run.folder, a=a + 2 * years.lasting)
    shown = report(run, "panel", INPUT=related, **MODEL | {"FORMULA": "y ~ a"}, EFFECTS="random")
    test = shown.results["tests"]["hausman"]
    assert (
        test["p"] < 0.05 and f"other coefficients (Hausman test, {p_words(test['p'])})" in shown.items("Findings")[-1]
    )


@pytest.mark.parametrize(
    "given, warned",
    [
        ({"SE": "hc1"}, True),
        ({"SPATIAL": "lag", "METHOD": "ml"}, True),
        ({"HAC_LAGS": 0}, True),
        ({"SE": "cluster"}, False),
    ],
)
def test_errors_that_ignore_lasting_shocks_are_warned_of(given, warned, run):
    got = run("panel", **STATES_MODEL, **given)
    assert bool(problems(got, "persist from one period to the next")) == warned and got["panel"]["persistence"] > 0.8


def test_shocks_that_do_not_last_raise_no_warning(run):
    noise = np.random.default_rng(0).normal(size=len(y))
    got = run(
        "panel", INPUT=years.layer(run.folder, y=a + noise + 5 * years.lasting), **MODEL, EFFECTS="unit", SE="classic"
    )
    assert abs(got["panel"]["persistence"]) < 0.15 and len(got["warnings"]) == len(problems(got, "only 30 units"))


def test_errors_by_unit_are_warned_of_where_neighbours_are_alike(run):
    assert problems(run("panel", **STATES_MODEL, WEIGHTS=BORDERS, SE="cluster"), "spatially correlated")


def test_a_shared_trend_needs_time_effects(run):
    assert problems(run("panel", **STATES_MODEL, EFFECTS="unit"), "Over time log(gsp) moves alike in all units")
    with_dummies = STATES_MODEL | {"FORMULA": "log(gsp) ~ log(emp) + C(year)", "EFFECTS": "unit"}
    assert not any(problems(run("panel", **given), "moves alike") for given in (STATES_MODEL, with_dummies))


def test_last_periods_outcome_is_warned_of(run):
    layer, given = years.layer(run.folder, years.ALL[N:], past=np.roll(y, N)), MODEL | {"FORMULA": "y ~ a + past"}
    assert problems(run("panel", INPUT=layer, **given), "past is the last period's y")
    assert not problems(run("panel", INPUT=layer, **given, EFFECTS="time"), "last period's")


@pytest.mark.parametrize("se, warned", [("cluster", True), ("hac", True), ("calibrated", False)])
def test_one_treated_unit(se, warned, run):
    layer = years.layer(run.folder, treated=1 * ((unit == 3) & (period > 1)))
    got = run("panel", INPUT=layer, **MODEL | {"FORMULA": "y ~ a + treated"}, SE=se)
    assert bool(problems(got, "decide the coefficient of treated, so")) == warned


def test_driscoll_kraay_errors_cannot_reach_over_all_periods(run):
    run.refuses("shrink to 0", "panel", **STATES_MODEL, SE="driscoll-kraay", HAC_LAGS=17)


@pytest.mark.parametrize(
    "given",
    [{}, {"SE": "cluster"}, {"HAC_DISTANCE": 500, "UNITS": "km"}, {"SPATIAL": "lag", "WEIGHTS": BORDERS}],
    ids=str,
)
def test_the_manuals_example(given, run):
    c = run("panel", **STATES_MODEL, **given)["coefficients"]["spatial_lag" if "SPATIAL" in given else "log(pc)"]
    page = (ROOT / "docs" / "panels.md").read_text(encoding="utf-8")
    assert (
        f"{c['estimate']:.2f}" in page and f"{round(c['low'], 2) + 0:.2f} to {c['high']:.2f}".replace("-", "−") in page
    )
