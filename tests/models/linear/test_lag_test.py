"""The calibrated test and interval of a lag, and the impacts that carry it."""

import dense
import dense_calibration
import numpy as np
import pytest
import town
from numpy.testing import assert_allclose
from scipy import stats
from shown import MODEL, digits, logged, p_cell, problems, report, town_with, two_files
from textbook import NOISE, p_of, process
from town import M, W, a, b, n, xy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ONE = {"FORMULA": "y ~ a", "K": 5}
KINDS = ("direct", "indirect", "total")


def p_by_least_squares(run, outcome, lag):
    """With one regressor, the added one is its Durbin term."""
    return run("ols", INPUT=town_with(run, y=outcome - lag * W @ outcome), **ONE, DURBIN=["a"])["coefficients"]["W_a"][
        "p"
    ]


@pytest.mark.parametrize("tool", ["lag", "sarar"])
def test_the_interval_ends_where_the_added_regressor_becomes_significant(tool, run):
    outcome = process(0.4, 0.5, signal=2 * a)
    got = run(tool, INPUT=town_with(run, y=outcome), **ONE)
    lag, usual = got["coefficients"]["spatial_lag"], got["lag_tests"]["spatial_lag"]["usual"]
    assert lag["p"] == pytest.approx(p_by_least_squares(run, outcome, 0), rel=1e-6)
    assert [p_by_least_squares(run, outcome, lag[end]) for end in ("low", "high")] == pytest.approx(
        [0.05] * 2, abs=5e-4
    )
    assert lag["low"] < 0.4 < lag["high"] and (lag["se"], lag["z"]) == (usual["se"], usual["z"])
    if tool == "sarar":
        assert usual["p"] == pytest.approx(p_of(lag["z"]))


def test_lag_sarar_and_auto_make_the_same_test(run):
    layer = town_with(run, y=process(0.2, 0.6))
    lag, sarar = (run(tool, INPUT=layer, **MODEL)["coefficients"]["spatial_lag"]["p"] for tool in ("lag", "sarar"))
    assert [sarar, run("auto", INPUT=layer, **MODEL)["choice"]["steps"]["lag"]] == pytest.approx([lag, lag])


@pytest.mark.parametrize("lag", [0.4, -1.3])
def test_a_very_precise_lag_is_not_lost_between_the_values_tried(lag, run):
    found = run("lag", INPUT=town_with(run, y=process(lag, noise=NOISE / 1e4)), **MODEL)
    entry, total = found["coefficients"]["spatial_lag"], found["impacts"]["a"]["total"]
    assert entry["low"] < lag < entry["high"] < entry["low"] + 1e-3
    assert total["low"] < 2 / (1 - lag) < total["high"] < total["low"] + 1e-2


@pytest.mark.parametrize("more", [{}, {"DURBIN": ["a"]}, {"NORMALISE": "spectral", "DISTANCE": 600}])
def test_with_a_strong_instrument_the_impacts_intervals_are_near_the_delta_methods(more, run):
    given = {"FORMULA": "y ~ a + b", **({} if "DISTANCE" in more else {"K": 5}), **more}
    w = W
    if "DISTANCE" in more:
        w = (dense.distances(xy) <= 600) - np.eye(n)
        w /= np.linalg.norm(w, 2)
    layer = town_with(run, y=np.linalg.solve(np.eye(n) - 0.5 * w, 2 * a - b + NOISE / 30))
    ours, usual = (run("lag", INPUT=layer, **given, SE=se)["impacts"] for se in ("auto", "classic"))
    for entry, delta in ((ours[term][kind], usual[term][kind]) for term in "ab" for kind in KINDS):
        assert entry["low"] < entry["estimate"] < entry["high"]
        assert 0.7 < (entry["high"] - entry["low"]) / (delta["high"] - delta["low"]) < 1.7


def test_at_a_given_lag_sarars_slopes_are_those_of_its_filtered_regression(run):
    """In the middle of the lag's range, where its own test takes almost nothing from their margins."""
    outcome = process(0.4, 0.9, noise=NOISE / 30)
    got = run("sarar", INPUT=town_with(run, y=outcome), **MODEL, METHOD="kp")
    middle = got["uncertainty"]["slices"][4]
    filtering = np.eye(n) - got["coefficients"]["spatial_error"]["estimate"] * W
    rest, z = filtering @ (outcome - middle["coefficients"][-1] * W @ outcome), filtering @ np.c_[town.one, a, b]
    se, df = dense_calibration.calibrated(xy, rest, z, np.eye(3)[1:])
    assert_allclose(middle["margins"][1:3], se * stats.t.ppf(0.975, df), rtol=0.05)
    assert_allclose(middle["coefficients"][1:3], (rest @ dense.influence(z))[1:], atol=se.min() / 20)


def test_no_spillover_is_significant_when_the_lag_is_not(run):
    page = report(run, "lag", INPUT=town_with(run, y=process(0, 0.9, noise=-NOISE)), **MODEL)
    lag, impact = page.results["coefficients"]["spatial_lag"], page.results["impacts"]["a"]
    assert lag["p"] > 0.05 and lag["low"] < 0 < lag["high"] and impact["direct"]["p"] < 0.05
    assert impact["indirect"]["p"] >= lag["p"] * (1 - 1e-9) and impact["indirect"]["low"] < 0
    assert "It is not clear that the neighbours have a part in it." in page.items("Findings")[0]


def test_a_lag_that_the_data_say_nothing_of_leaves_the_impacts_unbounded(run):
    page = report(run, "lag", INPUT=town_with(run, y=process(0, 0.5, signal=0)), **MODEL)
    lag, total = page.results["coefficients"]["spatial_lag"], page.results["impacts"]["a"]["total"]
    assert (lag["low"], lag["high"], total["low"], total["high"]) == (-1, 1, None, None)
    assert page.table("Impacts")[3][-2:] == ["unbounded", "unbounded"]
    said = " ".join(page.items("Findings"))
    assert "cannot tell whether y depends on its neighbours' values" in said and "That is the whole range." in said
    assert "higher or lower by any amount" in said and "no effect" not in said.lower()


def test_when_every_lag_is_rejected_there_is_no_interval(run):
    got = run("lag", INPUT=town_with(run, y=a - 3 * W @ a + NOISE / 20), **ONE)
    lag = got["coefficients"]["spatial_lag"]
    assert (lag["low"], lag["high"]) == (None, None) and lag["p"] < 0.01
    assert problems(got, "No stable value of the spatial lag fits these data")


def test_the_report_draws_the_accepted_range_beside_the_usual_one(run):
    page = report(run, "sarar", INPUT=town_with(run, y=process(0.4, 0.5, signal=5 * a - 3 * b)), **MODEL)
    lag, test = page.results["coefficients"]["spatial_lag"], page.results["lag_tests"]["spatial_lag"]
    rows = [[p_cell(each["p"]), digits(each["low"], 3), digits(each["high"], 3)] for each in (lag, test["usual"])]
    assert [row[2:] for row in page.table("Test of the spatial lag")[1:]] == rows
    axes = page.charts["Test of the spatial lag"]
    band = axes.collections[0].get_paths()[0].vertices[:, 0]
    assert_allclose([band.min(), band.max()], [lag["low"], lag["high"]])
    drawn = {line.get_label(): line.get_xdata() for line in axes.lines}
    assert_allclose(drawn["estimate, with the usual interval"], [test["usual"]["low"], test["usual"]["high"]])
    assert f"95% interval: {rows[0][1]} to {rows[0][2]};" in " ".join(page.items("Findings"))


def test_several_lags_are_tested_one_by_one_and_together(run):
    outcome = np.linalg.solve(np.eye(n) - 0.6 * W + 0.3 * M, 2 * a - b + NOISE / 5)
    got = run("multilag", INPUT=town_with(run, y=outcome), FORMULA="y ~ a + b", WEIGHTS=two_files(run))
    for name, truth in {"spatial_lag": 0.6, "spatial_lag_2": -0.3, "combined": 0.3}.items():
        test = got["lag_tests"][name]
        assert test["low"] < truth < test["high"] < test["low"] + 0.25 and test["p"] < 0.01
    for kind, truth in zip(KINDS, dense.impacts(2, 0, [0.6, -0.3], [W, M])):
        assert got["impacts"]["a"][kind]["low"] < truth < got["impacts"]["a"][kind]["high"] < truth + 0.6
    assert got["tests"]["wald_lags"]["p"] < 0.001 and got["tests"]["wald_lags"]["df_residual"] < 20
    assert any(text.startswith("The impacts depend on the lags together") for text in logged(run.log))


@pytest.mark.parametrize("rows", [np.ones(n), np.linspace(0.5, 1, n) * (np.arange(n) % 20 > 0)])
def test_the_series_gives_the_averages_at_every_lag(rows):
    from scipy import sparse
    from spillover.core.diagnostics.impacts import averages_at
    from spillover.core.weights.matrix import Weights

    w, lags = town.W * rows[:, None], np.array([-0.8, 0, 0.3, 0.9])
    weights = Weights(sparse.csr_array(w))
    got = averages_at(lags, weights, weights, weights.spectral_radius, np.arange(n), 0.9)
    expected = [np.column_stack([dense.impacts(*unit, [lag], [w])[[0, 2]] for unit in np.eye(2)]) for lag in lags]
    assert_allclose(got, expected, rtol=0.01, atol=2e-3)


def test_an_interval_that_would_miss_the_estimate_is_widened_to_hold_its_own(run):
    """The neighbours' neighbours matter in a way that no lag gives, so the instruments disagree."""
    outcome = process(0.3, signal=4 * a - 2 * b + 4 * W @ W @ a + 6 * W @ b)
    got = run("lag", INPUT=town_with(run, y=outcome), **MODEL)
    c, test = got["coefficients"]["spatial_lag"], got["lag_tests"]["spatial_lag"]
    alone, usual = test["by_test"], test["usual"]
    assert not alone["low"] <= c["estimate"] <= alone["high"] and got["tests"]["first_stage_f"]["statistic"] > 10
    assert (c["low"], c["high"]) == pytest.approx((min(alone["low"], usual["low"]), max(alone["high"], usual["high"])))
    assert (c["p"] < 0.05) == (c["low"] > 0 or c["high"] < 0)
    (warning,) = problems(got, "so the interval was widened")
    assert "Sargan's test" in warning and "weak" not in warning


@pytest.mark.parametrize("areas, warned", [(24, True), (5, False)])
def test_the_lags_of_many_dummies_are_warned_of_and_absorbing_them_helps(areas, warned, run):
    area = np.array([f"z{at}" for at in dense.distances(xy)[:areas].argmin(axis=0)])
    given = {"INPUT": town_with(run, area=area), "K": 5, "SE": "hc1"}
    assert bool(problems(run("lag", **given, FORMULA="y ~ a + area"), "give area as ABSORB in the lag tool")) == warned
    assert not problems(run("lag", **given, FORMULA="y ~ a", ABSORB=["area"]), "dummies")
