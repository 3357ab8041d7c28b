"""The rule by which `auto` chooses a model under CHOOSE_BY=lm, with p-values just on each side of 5%."""

import dense
import numpy as np
import pytest
import shown
import textbook
from shown import BY_LM, ENDOGENOUS, p_words, remarks, town_with
from textbook import NOISE, p_of, process, tuned, tuned_pair, z_of
from town import FIELDS, W, X, a, b, e, n, one, q, r

MODEL = shown.MODEL | BY_LM
DESIGN = np.column_stack([one, X])
CONCLUSIONS = {
    "ols": "So least squares is kept.",
    "lag": "So a spatial lag model was fitted",
    "error": "So a spatial error model was fitted",
    "sarar": "So a model with both (SARAR) was fitted",
}


def outcome_with(**p_values):
    """An outcome for which two of the LM tests have these p-values."""

    def roots(lag, error):
        found = textbook.lagrange_multipliers(process(lag, error), DESIGN)
        return np.array([found[name] for name in p_values])

    return process(*tuned_pair(roots, z_of(list(p_values.values()))))


def assert_chosen(got, model, reason):
    assert got["model"] == got["choice"]["model"] == model
    assert ("spatial_lag" in got["coefficients"]) == (model in ("lag", "sarar"))
    assert ("spatial_error" in got["coefficients"]) == (model in ("error", "sarar"))
    assert f"{reason}. {CONCLUSIONS[model]}" in got["choice"]["explanation"]


@pytest.mark.parametrize(
    "lag, error, model, reason",
    [
        (0.051, 0.052, "ols", "neither a spatial lag (p = 0.051) nor a spatial error (p = 0.052)"),
        (0.049, 0.051, "lag", "a spatial lag (p = 0.049) but no spatial error (p = 0.051)"),
        (0.051, 0.049, "error", "a spatial error (p = 0.049) but no spatial lag (p = 0.051)"),
    ],
)
def test_the_plain_tests_decide_unless_both_are_significant(lag, error, model, reason, run):
    assert_chosen(run("auto", INPUT=town_with(run, y=outcome_with(lm_lag=lag, lm_error=error)), **MODEL), model, reason)


def test_two_plain_tests_that_are_barely_significant_lead_to_the_robust_ones(run):
    outcome = outcome_with(lm_lag=0.049, lm_error=0.048)
    roots = textbook.lagrange_multipliers(outcome, DESIGN)
    choice = run("auto", INPUT=town_with(run, y=outcome), **MODEL)["choice"]
    assert "are both significant. Their robust forms" in choice["explanation"]
    assert {name: choice["tests"][name]["p"] for name in roots} == pytest.approx(
        {name: p_of(root) for name, root in roots.items()}
    )


@pytest.mark.parametrize(
    "lag, error, model, verdict",
    [
        (0.049, 0.048, "sarar", "both remain"),
        (0.0005, 0.049, "sarar", "both remain"),
        (0.049, 0.051, "lag", "only the lag remains"),
        (0.051, 0.049, "error", "only the error remains"),
        (0.051, 0.052, "lag", "neither is clear, and the lag has the stronger evidence"),
        (0.052, 0.051, "error", "neither is clear, and the error has the stronger evidence"),
    ],
)
def test_then_the_robust_tests_decide(lag, error, model, verdict, run):
    got = run("auto", INPUT=town_with(run, y=outcome_with(rlm_lag=lag, rlm_error=error)), **MODEL)
    assert_chosen(got, model, f"give {p_words(lag)} for the lag and {p_words(error)} for the error: {verdict}")


def test_the_error_model_is_taken_where_a_lag_cannot_be_told_from_it(run):
    got = run("auto", INPUT=town_with(run, y=process(lag=0.6)), FORMULA="y ~ 1", K=5, **BY_LM)
    assert_chosen(got, "error", "cannot tell the two apart, and the error model assumes less")


@pytest.mark.parametrize(
    "lag, error, model",
    [(0.051, 0.052, "ols"), (0.049, 0.051, "lag"), (0.051, 0.049, "error"), (0.049, 0.048, "sarar")],
)
def test_with_an_endogenous_regressor_the_significant_terms_of_sarar_are_kept(lag, error, model, run):
    x, h = np.column_stack([DESIGN, e]), dense.instruments(np.column_stack([X, q, r]), W)

    def outcome(lag, error):
        return process(lag, error, signal=2 * a - b + e)

    pair = tuned_pair(lambda *pair: textbook.spatial_terms(outcome(*pair), x, h)[1], z_of([lag, error]))
    got = run("auto", INPUT=town_with(run, y=outcome(*pair)), **MODEL, **ENDOGENOUS)
    assert_chosen(got, model, f"it gives {p_words(lag)} for the lag and {p_words(error)} for the error")


@pytest.mark.parametrize("p, model", [(0.049, "error"), (0.051, "ols")])
def test_where_no_lag_is_identified_the_residuals_decide(p, model, run):
    """An instrument that is constant within groups of neighbours is its own lag."""
    group = FIELDS["g"]
    w, instrument = ((group[:, None] == group) - np.eye(n)) / 5, q[group]
    regressor = instrument + a / 2
    z, h = np.column_stack([one, regressor]), np.column_stack([one, instrument])

    def outcome(shared):
        return regressor + NOISE + shared * r[group]

    shared = tuned(lambda shared: textbook.anselin_kelejian(outcome(shared), z, h, w), z_of(p), 0, 2)
    layer = town_with(run, y=outcome(shared), e=regressor, q=instrument)
    got = run("auto", INPUT=layer, FORMULA="y ~ e", ENDOGENOUS=["e"], INSTRUMENTS=["q"], GROUP="g", **BY_LM)
    assert_chosen(got, model, f"the Anselin-Kelejian test of the residuals gives {p_words(p)}")


@pytest.mark.parametrize(
    "dependence, more, method",
    [("error", {}, "het"), ("error", {"SE": "hc1"}, "kp"), ("error", {"HAC_K": 9}, "kp"), ("lag", {"SE": "hc1"}, "iv")],
)
def test_a_choice_of_standard_errors_takes_an_error_model_to_kp(dependence, more, method, run):
    outcome = outcome_with(**{"rlm_lag": 0.9, "rlm_error": 0.9, f"rlm_{dependence}": 0.001})
    got = run("auto", INPUT=town_with(run, y=outcome), **MODEL, **more)
    assert (got["model"], got["method"]) == (dependence, method)
    assert bool(remarks(got, "method of 1999 was used")) == (method == "kp")


@pytest.mark.parametrize("lag, order, noted", [(0, 3, True), (0, 2, False), (0.5, 3, False)])
def test_an_instrument_order_that_went_unused_is_noted(lag, order, noted, run):
    got = run("auto", INPUT=town_with(run, y=process(lag)), **MODEL, INSTRUMENT_ORDER=order)
    assert bool(remarks(got, "INSTRUMENT_ORDER had no effect")) == noted
