"""Predictions and what-ifs in the outcome's own units."""

import numpy as np
import pytest
from fronts import table_of
from numpy.testing import assert_allclose
from shown import between, digits, problems, town_with
from textbook import process
from town import W, a, b, n, q

PRICE = 200_000 * np.exp(process(0.4) / 10)
WHAT_IF = {"CHANGE_FIELD": "a", "CHANGE": 1, "CHANGE_WHERE": "id <= 3"}
CHOSEN = np.arange(n) < 3


def fitted(run, tool, formula, outcome=PRICE, **more):
    """The estimates, and what `predict` needs to be given."""
    layer, model = town_with(run, y=outcome, area=2 + np.abs(q)), run.folder / "model.json"
    got = run(tool, INPUT=layer, FORMULA=formula, K=5, SE="hc1", RESULTS=model, **more)
    return got, {"INPUT": layer, "MODEL": model}


@pytest.mark.both
def test_a_what_if_on_logged_prices_is_in_money(run):
    fit, given = fitted(run, "lag", "log(y) ~ a + b")
    const, of_a, of_b, lag = table_of(fit)
    before, after = (np.linalg.solve(np.eye(n) - lag * W, const + of_a * x + of_b * b) for x in (a, a + CHOSEN))
    value, gain, rise = np.exp(before), np.exp(after) - np.exp(before), after - before
    got, table = run.layer("predict", **given, **WHAT_IF)
    assert_allclose([table["predicted"], table["effect"]], [before, rise], atol=1e-9)
    assert_allclose(
        [table["value"], table["eff_value"], table["eff_pct"]], [value, gain, 100 * gain / value], atol=1e-3
    )

    affected, sums = ~CHOSEN & (rise > rise[CHOSEN].mean() / 100), got["in_units"]
    assert 3 < affected.sum() < n / 3
    for name, rows in {"changed": CHOSEN, "affected": affected, "all": np.ones(n, bool)}.items():
        expected = rows.sum(), gain[rows].sum(), 100 * gain[rows].sum() / value[rows].sum(), gain[rows].max()
        assert [sums[name][key] for key in ("features", "total", "percent", "largest")] == pytest.approx(expected)
        assert 0 < sums[name]["low"] < sums[name]["total"] < sums[name]["high"]

    def quoted(name, rows):
        ends = between(sums[name]["low"] / rows.sum(), sums[name]["high"] / rows.sum())
        mean = digits(gain[rows].mean(), 3)
        return f"{mean}, or {sums[name]['percent']:.2g}%, higher on average (95% interval: {ends})"

    assert got["answer"] == (
        f"With a 1 higher at 3 features, the predicted y there is {quoted('changed', CHOSEN)}. At {affected.sum()}"
        f" other features it is {quoted('affected', affected)}; at the most, {digits(gain[affected].max(), 3)} higher."
    )
    assert "a sum of medians is not an expected total" in " ".join(got["findings"])


def test_beside_a_lag_the_interval_in_money_is_as_wide_as_the_delta_method_makes_it(run):
    fit, given = fitted(run, "lag", "log(y) ~ a + b")
    got, table = run.layer("predict", **given, **WHAT_IF)

    def gains(estimates):
        _, of_a, _, lag = estimates
        return table["value"] * np.expm1(np.linalg.solve(np.eye(n) - lag * W, of_a * CHOSEN))

    slopes = np.array([gains(table_of(fit) + step) - gains(table_of(fit)) for step in 1e-7 * np.eye(4)]) / 1e-7
    for name, rows in {"changed": CHOSEN, "all": np.ones(n, bool)}.items():
        gradient, ends = slopes[:, rows].sum(axis=1), got["in_units"][name]
        width = 2 * 1.96 * np.sqrt(gradient @ fit["covariance"] @ gradient)
        assert ends["high"] - ends["low"] == pytest.approx(width, rel=0.03)


def test_with_no_lag_the_interval_in_money_is_the_coefficients_own(run):
    fit, given = fitted(run, "ols", "log(y) ~ a + b")
    got, table = run.layer("predict", **given, **WHAT_IF)
    ends = [table["value"][CHOSEN].sum() * np.expm1(fit["coefficients"]["a"][end]) for end in ("low", "high")]
    assert [got["in_units"]["changed"][end] for end in ("low", "high")] == pytest.approx(ends)
    assert got["in_units"]["affected"]["features"] == 0 and "other feature" not in got["answer"]


@pytest.mark.parametrize(
    "response, undone, name",
    [
        ("log10(y)", lambda v: 10**v, "y"),
        ("log1p(y)", np.expm1, "y"),
        ("log(y / 1000 + 5)", lambda v: 1_000 * (np.exp(v) - 5), "y"),
        ("sqrt(y)", np.square, "y"),
        ("I(5 - 1000000 / y)", np.positive, "5-1000000/y"),
        ("scale(y)", lambda v: v * PRICE.std(ddof=1) + PRICE.mean(), "y"),
        ("log(y / area)", np.exp, "y/area"),
        ("I(y > 200000)", np.positive, "y>200000"),
    ],
)
def test_the_value_undoes_what_the_formula_did_to_the_outcome(response, undone, name, run):
    got, table = run.layer("predict", **fitted(run, "ols", f"{response} ~ a + b")[1], **WHAT_IF)
    assert_allclose(table["value"], undone(table["predicted"]))
    assert_allclose(table["eff_value"], undone(table["pred_new"]) - undone(table["predicted"]), atol=1e-8)
    changed = got["in_units"]["changed"]
    assert f"the predicted {name} there" in got["answer"] and 0 < changed["low"] < changed["total"] < changed["high"]


def test_a_chance_changes_by_percentage_points(run):
    given = fitted(run, "glm", "y ~ a", np.where(a + q > 0, "yes", "no"))[1]
    got, table = run.layer("predict", **given, **WHAT_IF)
    points = 100 * table["effect"][CHOSEN].mean()
    assert f"chance of y being yes there is {points:.3g} percentage points higher on average" in got["answer"]


def test_a_negative_prediction_of_a_positive_outcome_gets_a_hint(run):
    skewed = np.exp(a + q / 3)
    fit, given = fitted(run, "ols", "y ~ a", skewed)
    got, table = run.layer("predict", **given)
    count = np.sum(table["value"] < 0)
    (hint,) = problems(got, f"y is always above 0, but the model predicts less than 0 at {count} features")
    assert "with log(y) as the outcome" in hint and f"{count} fitted values are below it" in " ".join(fit["findings"])
    assert not run("predict", **fitted(run, "ols", "log(y) ~ a", skewed)[1])["warnings"]
    assert not run("predict", **fitted(run, "ols", "y ~ a", skewed - 1)[1])["warnings"]
