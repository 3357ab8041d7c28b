"""The intervals of `predict`. Their coverage is in benchmarks/honesty."""

import json
from pathlib import Path

import numpy as np
import pytest
from fronts import table_of
from numpy.testing import assert_allclose
from scipy import stats
from shown import MODEL, logged, town_with
from textbook import process
from town import W, a, b, n, one, q

CHOSEN = q > 0.5
CHANGE = {"CHANGE_FIELD": "a", "CHANGE": 2, "CHANGE_WHERE": "q > 0.5"}
RELEASE = Path(__file__).parents[2] / "releases" / "0.1.0"


def fit_and_predict(run, tool, outcome, change=CHANGE, edit=lambda saved: saved, **given):
    layer, model = town_with(run, y=outcome, b=b + 50), run.folder / "model.json"
    fitted = run(tool, INPUT=layer, **MODEL, **given)
    model.write_text(json.dumps(edit(fitted)))
    return fitted, *run.layer("predict", INPUT=layer, MODEL=model, **change)


def test_a_covariance_alone_gives_the_delta_methods_intervals(run):
    fitted, got, table = fit_and_predict(run, "lag", process(0.4), DURBIN=["a"], SE="hc1")

    def both(c):
        spread, step = np.linalg.inv(np.eye(n) - c[4] * W), 2.0 * CHOSEN
        effect = spread @ (c[1] * step + c[3] * W @ step)
        return np.r_[spread @ np.column_stack([one, a, b + 50, W @ a]) @ c[:4], effect, effect.sum()]

    c = table_of(fitted)
    gradient = np.array([both(c + step) - both(c - step) for step in np.eye(5) / 1e6]) * 5e5
    margins = stats.norm.ppf(0.975) * np.sqrt(np.diag(gradient.T @ np.array(fitted["covariance"]) @ gradient))
    for end, sign in (("low", -1), ("high", 1)):
        found = np.r_[table[f"pred_{end}"], table[f"eff_{end}"], got["change"][f"total_{end}"]]
        assert_allclose(found, both(c) + sign * margins, rtol=1e-5, atol=1e-6)
    assert "which is not calibrated" in logged(run.log)[-1]


def test_with_no_lag_an_effects_interval_is_its_coefficients(run):
    fitted, _, table = fit_and_predict(run, "ols", process(error=0.6))
    slope = fitted["coefficients"]["a"]
    assert_allclose([table["eff_low"], table["eff_high"]], np.outer([slope["low"], slope["high"]], 2 * CHOSEN))
    assert "not calibrated" not in run.log


def test_the_level_is_as_uncertain_as_the_intercept_of_centred_regressors(run):
    """The first feature is put at the means, and b lies far from 0."""
    x = [np.r_[0, column[1:] - column[1:].mean()] for column in (a, b)]
    outcome, model = process(error=0.6), run.folder / "model.json"
    level = run("ols", INPUT=town_with(run, y=outcome, a=x[0], b=x[1]), **MODEL)["coefficients"]["const"]
    layer = town_with(run, y=outcome, a=x[0], b=x[1] + 2_000)
    run("ols", INPUT=layer, **MODEL, RESULTS=model)
    table = run.layer("predict", INPUT=layer, MODEL=model)[1]
    assert [table["pred_low"][0], table["pred_high"][0]] == pytest.approx([level["low"], level["high"]], rel=1e-6)


@pytest.mark.parametrize("tool", ["lag", "sarar"])
def test_a_rise_of_one_everywhere_has_the_interval_of_the_total_impact(tool, run):
    fitted, got, table = fit_and_predict(run, tool, process(0.4, 0.4), {"CHANGE_FIELD": "a", "CHANGE": 1})
    total = fitted["impacts"]["a"]["total"]
    ends, near = [total["low"], total["high"]], 0.02 * (total["high"] - total["low"])
    assert [got["change"]["total_low"] / n, got["change"]["total_high"] / n] == pytest.approx(ends, abs=near)
    assert [table["eff_low"].mean(), table["eff_high"].mean()] == pytest.approx(ends, abs=near)
    assert (table["pred_low"] < table["predicted"]).all() and (table["predicted"] < table["pred_high"]).all()


def test_an_unbounded_end_is_empty_and_said_in_words(run):
    _, got, table = fit_and_predict(run, "lag", process(0, 0.5, signal=0))
    assert got["change"]["total_low"] is None and np.isnan([table["pred_low"], table["eff_high"]]).all()
    assert "higher or lower by any amount" in got["answer"] and "left empty is unbounded" in logged(run.log)[-1]


@pytest.mark.parametrize("se", ["auto", "hc1"])
def test_terms_that_an_editor_has_sorted_keep_their_intervals(se, run):
    def resorted(saved):
        return json.loads(json.dumps(saved, sort_keys=True))

    first, second = (fit_and_predict(run, "lag", process(0.4), edit=edit, SE=se)[2] for edit in (dict, resorted))
    assert_allclose(second["pred_low"], first["pred_low"])


@pytest.mark.parametrize("damage", [{"covariance": None}, {"uncertainty": {"slices": [{}]}}, {"uncertainty": 3}])
def test_without_a_usable_covariance_there_are_predictions_and_no_intervals(damage, run):
    table = fit_and_predict(run, "ols", process(), edit=lambda saved: saved | damage)[2]
    assert np.isfinite(table["predicted"]).all() and np.isnan(table["pred_low"]).all()
    assert logged(run.log)[-1].startswith("There are no intervals")


@pytest.mark.parametrize("name", ["ols", "ols_instruments", "lag_ml", "sarar", "sarar_kp", "multilag"])
def test_a_file_of_the_first_release_has_intervals(name, run):
    given = {"INPUT": RELEASE / "town.gpkg", "MODEL": RELEASE / f"{name}.json", "CHANGE_FIELD": "a", "CHANGE": 1}
    table = run.layer("predict", **given)[1]
    used = np.isfinite(table["predicted"])
    assert (table["pred_low"] < table["predicted"])[used].all() and (table["effect"] < table["eff_high"])[used].all()
