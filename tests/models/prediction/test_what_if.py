"""The sign and size of what the predict tool says that a change does."""

import re

import numpy as np
import pytest
import town
from fronts import table_of
from numpy.testing import assert_allclose
from shown import MODEL, between, digits, logged, two_files
from town import M, W, a, b, n, q

CHOSEN = q > 0.5


@pytest.mark.parametrize(
    "change, a_after, b_after",
    [
        ({"CHANGE_FIELD": "a", "CHANGE": 2}, a + 2, b),
        ({"CHANGE_FIELD": "a", "CHANGE": -2}, a - 2, b),
        ({"CHANGE_FIELD": "b", "CHANGE": 2}, a, b + 2),
        ({"CHANGE_FIELD": "a", "CHANGE": -25, "CHANGE_AS": "percent"}, 0.75 * a, b),
        ({"CHANGE_FIELD": "b", "CHANGE": 3, "CHANGE_AS": "set"}, a, 3),
    ],
)
def test_the_fields_sums_and_sentences_of_a_change(change, a_after, b_after, run, tmp_path):
    layer, model = town.layer(tmp_path), tmp_path / "model.json"
    const, of_a, of_b, of_lagged_a, lag = table_of(
        run("lag", INPUT=layer, **MODEL, DURBIN=["a"], SE="hc1", RESULTS=model)
    )

    def prediction(a, b):
        return np.linalg.solve(np.eye(n) - lag * W, const + of_a * a + of_b * b + of_lagged_a * W @ a)

    before, after = prediction(a, b), prediction(np.where(CHOSEN, a_after, a), np.where(CHOSEN, b_after, b))
    effect = after - before
    total, there, elsewhere = effect.sum(), effect[CHOSEN].sum(), effect[~CHOSEN].sum()
    got, table = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_WHERE="q > 0.5", **change)
    assert_allclose([table["predicted"], table["pred_new"], table["effect"]], [before, after, effect], atol=1e-9)
    assert table["changed"].tolist() == CHOSEN.astype(int).tolist()
    assert got["prediction"] == pytest.approx({"min": before.min(), "mean": before.mean(), "max": before.max()})
    ends = got["change"].pop("total_low"), got["change"].pop("total_high")
    means = {"mean": total / n, "mean_at_changed": effect[CHOSEN].mean(), "mean_elsewhere": effect[~CHOSEN].mean()}
    assert got["change"] == pytest.approx(
        {"features": CHOSEN.sum(), "total": total, "at_changed": there, "elsewhere": elsewhere, **means}
    )
    assert_allclose([table["value"], table["eff_value"]], [before, effect], atol=1e-9)
    assert_allclose(table["eff_pct"], np.where(before > 0, 100 * effect / before, np.nan), atol=1e-7)
    way = "higher" if total > 0 else "lower"
    assert f"at {CHOSEN.sum()} features, the predicted y there is {abs(there) / CHOSEN.sum():.3g}" in got["answer"]
    assert re.search(
        rf"y is {abs(total):.3g}(, or .*%,)? {way} \(95% interval: {between(*ends)}\)", " ".join(got["findings"])
    )
    assert (
        f"The predicted y runs from {digits(before.min())} to {digits(before.max())}, with a mean of"
        f" {digits(before.mean())}."
    ) in logged(run.log)


def test_a_weights_file_that_has_changed_since_the_fit_is_warned_of(run, tmp_path):
    layer, model, file = town.layer(tmp_path), tmp_path / "model.json", tmp_path / "w.gal"
    run("weights", INPUT=layer, K=5, OUTPUT=file)
    run("lag", INPUT=layer, FORMULA="y ~ a + b", WEIGHTS=file, RESULTS=model)
    assert not run("predict", INPUT=layer, MODEL=model)["warnings"]
    run("weights", INPUT=layer, K=7, OUTPUT=file)
    (warning,) = run("predict", INPUT=layer, MODEL=model)["warnings"]
    assert f"it has {7 * n:,} links, where the fit had {5 * n:,}" in warning
    assert not run("predict", INPUT=layer, MODEL=model, WEIGHTS=[file])["warnings"]


@pytest.mark.parametrize("tool", ["ols", "error"])
def test_without_a_lag_a_change_stays_where_it_is_made(tool, run, tmp_path):
    layer, model = town.layer(tmp_path), tmp_path / "model.json"
    slope = run(tool, INPUT=layer, **MODEL, RESULTS=model)["coefficients"]["b"]["estimate"]
    got, table = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="b", CHANGE=3, CHANGE_WHERE="q > 0.5")
    assert_allclose(table["effect"], 3 * slope * CHOSEN, atol=1e-12)
    assert got["change"]["elsewhere"] == 0
    why = {"ols": "it has neither a spatial lag nor a Durbin term", "error": "neighbours share unmeasured influences"}
    assert logged(run.log)[0].startswith("There is no ripple because") and why[tool] in logged(run.log)[0]


def test_a_change_spreads_along_every_lag(run, tmp_path):
    layer, model = town.layer(tmp_path), tmp_path / "model.json"
    _, slope, first, second = table_of(
        run("multilag", INPUT=layer, FORMULA="y ~ a", WEIGHTS=two_files(run), RESULTS=model)
    )
    table = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="a", CHANGE=1, CHANGE_WHERE="q > 0.5")[1]
    assert_allclose(table["effect"], np.linalg.solve(np.eye(n) - first * W - second * M, slope * CHOSEN), atol=1e-9)


def test_a_rise_of_one_everywhere_is_on_average_the_total_impact(run, tmp_path):
    layer, model = town.layer(tmp_path), tmp_path / "model.json"
    _, slope, _, lag, _ = table_of(run("sarar", INPUT=layer, **MODEL, RESULTS=model))
    change = run("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="a", CHANGE=1)["change"]
    total = n * slope / (1 - lag)
    expected = {"features": n, "total": total, "at_changed": total, "elsewhere": 0, "mean": total / n}
    assert {key: change[key] for key in expected} == pytest.approx(expected) and change["mean_elsewhere"] is None
