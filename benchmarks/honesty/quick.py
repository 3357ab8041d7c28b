"""A small seeded version of the whole run, with its targets as assertions: `scripts/honesty quick`."""

import numpy as np
import pytest
from spillover.models.linear import fit, lag_tests

from . import choices, clusters, lags, maps, predictions, slopes


def at_most(target, draws):
    return target + 2 * np.sqrt(target * (1 - target) / draws)


@pytest.mark.parametrize(
    "name, design, regressors, widest",
    [("Boston", "none", 5, 1.12), ("Baltimore", "random walk", 1, 1.5), ("Earthquakes", "smooth", 5, 1.5)],
)
def test_false_slopes_and_widths(name, design, regressors, widest):
    found = slopes.measure(name, design, regressors, 300, models=["ols"])["ols"]
    assert 0 < found["rate"] <= at_most(0.07, 300) and 0.85 < found["width"] < widest * (1 + 1.9 / 300**0.5)


def test_towns_far_apart_give_no_false_slopes():
    assert slopes.measure("Two towns", "none", 1, 300, models=["ols"])["ols"]["rate"] <= at_most(0.07, 300)


def test_false_lags_and_spillovers():
    found = choices.false_spillovers("Boston", "sar 0.8", 5, 200)
    assert found["false lag, robust errors"]["rate"] > 0.3
    assert max(found["false lag"]["rate"], found["false spillover"]["rate"]) <= at_most(0.07, 200)


def test_regressors_that_explain_nothing_do_not_make_a_lag():
    place = maps.load("Earthquakes")
    models = (fit.estimate(place.data(u, x)) for x, u in place.draws("sar 0.95", 15, 100))
    assert np.mean([lag_tests.test_of_missing_lag(m, place.w).p(0.0) < 0.05 for m in models]) <= at_most(0.07, 100)


def test_true_impacts_lie_inside_their_intervals():
    found = lags.impacts("Baltimore", "sar 0.8", 1, 160)
    assert max(found["impact, lag"]["rate"], found["impact, sarar"]["rate"]) <= 0.07


@pytest.mark.parametrize("truth", ["ols", "error", "ols + Durbin", "error + Durbin", "lag", "sarar"])
def test_auto_picks_the_true_model(truth):
    assert choices.true_models("Boston", truth, 60)["right model"]["rate"] >= 1 - at_most(0.25, 60)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "counts"])
def test_noise_has_no_clusters_and_a_hot_spot_is_found(noise):
    found = clusters.measure("Boston", noise, "binary", 300)
    assert found["any cluster"]["rate"] <= 0.06
    assert found["hot spot found"]["rate"] > (0.25 if noise == "lognormal" else 0.8)


def test_predictions_and_effects_lie_inside_their_intervals():
    found = predictions.measure("Baltimore", "sar 0.5", "lag", 40)
    assert 0 < found["prediction"]["rate"] <= at_most(0.05, 40) >= found["effect"]["rate"]
