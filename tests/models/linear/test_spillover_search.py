"""The default rule of `auto`, and what the tool says of it."""

import numpy as np
import pytest
from fronts import FORMULA, TRACTS, table_of
from shown import ENDOGENOUS, MODEL, logged, p_words, report, town_with
from textbook import NOISE, process, tuned
from town import W, a, b, e

DURBIN = 3 * (a + b - 0.8 * W @ a + 0.8 * W @ b)


@pytest.mark.parametrize(
    "outcome, model, durbin, last_step",
    [
        (process(), "ols", False, "Nor are their residuals clearly correlated"),
        (process(error=0.7), "error", False, "The residuals of neighbours are correlated"),
        (process(signal=DURBIN), "ols", True, "no clear correlation is left in the residuals"),
        (process(error=0.6, signal=DURBIN), "error", True, "the residuals of neighbours are still correlated"),
        (process(lag=0.6), "lag", False, "The lag leaves no clear correlation"),
        (process(0.5, 0.7, signal=6 * a - 3 * b), "sarar", False, "The lag leaves the residuals correlated"),
    ],
)
def test_each_true_model_is_chosen_and_fitted_as_its_own_tool_would(outcome, model, durbin, last_step, run, tmp_path):
    layer, files = town_with(run, y=outcome), [tmp_path / "auto.json", tmp_path / "own.json"]
    got = run("auto", INPUT=layer, **MODEL, RESULTS=files[0])
    assert (got["model"], got["choice"]["rule"]) == (model, "spillovers") and last_step in got["choice"]["explanation"]
    own = run(model, INPUT=layer, **MODEL, SE="calibrated", DURBIN=["a", "b"] * durbin, RESULTS=files[1])
    assert list(got["coefficients"]) == list(own["coefficients"]) and got["design"] == own["design"]
    assert [table_of(got), table_of(got, "p")] == [pytest.approx(table_of(own, key)) for key in ("estimate", "p")]
    first, second = (run("predict", INPUT=layer, MODEL=file, CHANGE_FIELD="a", CHANGE=1)["change"] for file in files)
    assert first["total"] == pytest.approx(second["total"])


@pytest.mark.parametrize("p, found", [(0.024, True), (0.026, False)])
def test_the_neighbours_variables_count_below_half_the_level_after_bonferroni(p, found, run):
    def outcome(size):
        """They pull against each other, so that the test of a lag sees little."""
        return a + b + size * W @ (a - b) + NOISE

    def least(size):
        terms = run("ols", INPUT=town_with(run, y=outcome(size)), **MODEL, DURBIN=["a", "b"])["coefficients"]
        return np.log(2 * min(terms["W_a"]["p"], terms["W_b"]["p"]))

    got = run("auto", INPUT=town_with(run, y=outcome(tuned(least, np.log(p), 0.1, 1.5))), **MODEL)
    assert got["choice"]["steps"]["neighbours"] == pytest.approx(p, rel=1e-3) and got["choice"]["steps"]["lag"] > 0.025
    assert ("W_a" in got["coefficients"]) == found and f"{p_words(p)} for their variables" in got["choice"][
        "explanation"
    ]


def test_an_omitted_pattern_is_no_spillover_though_the_lm_tests_find_one(run):
    given = {"INPUT": TRACTS, "FORMULA": "CMEDV ~ CRIM + RM + LSTAT"}
    assert run("auto", **given, CHOOSE_BY="lm")["model"] == "sarar"
    page = report(run, "auto", **given)
    lag = run("lag", **given)["coefficients"]["spatial_lag"]
    assert page.results["model"] == "error" and "Test of the spatial lag" in page.charts
    ruled = f"A spatial lag cannot be ruled out: the data accept any value from {lag['low']:.3g} to {lag['high']:.3g}."
    assert page.items("Findings")[-1] == ruled


def test_with_an_endogenous_regressor_or_the_users_own_durbin_terms(run):
    layer = town_with(run, y=process(lag=0.6, signal=2 * a - b + e))
    assert run("auto", INPUT=layer, **MODEL, **ENDOGENOUS)["model"] == "lag"
    got = run("auto", INPUT=town_with(run, y=process(signal=DURBIN)), **MODEL, DURBIN=["b"])
    assert list(got["coefficients"]) == ["const", "a", "b", "W_b", "W_a"]


@pytest.mark.parametrize("formula", [FORMULA, "CMEDV ~ CRIM + RM + LSTAT"])
def test_the_tutorials_runs_raise_no_warning(formula, run):
    assert run("auto", INPUT=TRACTS, FORMULA=formula)["warnings"] == [] != logged(run.log)
