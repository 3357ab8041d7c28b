"""TEST: the user's own linear restrictions."""

import dense_calibration
import numpy as np
import pytest
import years
from fronts import table_of
from scipy import stats
from shown import MODEL, town_with
from town import X, a, b, n, one, xy, y


def restricted(run, tool, *texts, **more):
    got = run(tool, **{"INPUT": town_with(run)} | MODEL | more, TEST=list(texts))
    return got, got["tests"]["restrictions"]


@pytest.mark.both
def test_piras_equation_14_on_the_published_covariance(run):
    texts = ["spatial_lag + spatial_error = 0", "spatial_lag = 0 & spatial_error = 0; 2*a - b/2 = 4 + const & b = -1"]
    got, (summed, both, mixed) = restricted(run, "sarar", *texts, SE="published")
    c, covariance = table_of(got), np.array(got["covariance"])
    for test, rows, targets in (
        (summed, [[0, 0, 0, 1, 1]], [0]),
        (both, np.eye(5)[3:], [0, 0]),
        (mixed, [[-1, 2, -0.5, 0, 0], [0, 0, 1, 0, 0]], [4, -1]),
    ):
        gaps, spread = rows @ c - targets, rows @ covariance @ np.transpose(rows)
        statistic = gaps @ np.linalg.solve(spread, gaps)
        assert (test["statistic"], test["df"], test["p"]) == pytest.approx(
            (statistic, len(rows), stats.chi2.sf(statistic, len(rows)))
        )
        assert ("estimate" in test) == (len(rows) == 1)
    ends = stats.norm.interval(0.95, c[3] + c[4], np.sqrt(covariance[3:, 3:].sum()))
    assert (summed["estimate"], summed["low"], summed["high"]) == pytest.approx((c[3] + c[4], *ends))


def test_a_combination_is_calibrated_in_its_own_right(run):
    got, (test,) = restricted(run, "ols", "a + b = 1")
    (se,), (df,) = dense_calibration.calibrated(xy, y, np.column_stack([one, X]), np.array([[0, 1, 1]]))
    gap = table_of(got)[1:].sum() - 1
    assert (test["estimate"], test["low"], test["high"]) == pytest.approx(
        (gap, *stats.t.interval(0.95, df, gap, se)), rel=1e-3
    )
    assert test["p"] == pytest.approx(2 * stats.t.sf(abs(gap) / se, df), rel=1e-3)
    assert f"'a + b = 1' (p = {test['p']:.3f}): its left side less its right is {gap:.3g} (95%" in " ".join(
        got["findings"]
    )


@pytest.mark.parametrize(
    "tool, more",
    [
        ("sarar", {}),
        ("ols", {"CLUSTER": "g"}),
        ("glm", {"FORMULA": "I(y > 5) ~ a + b"}),
        ("lag", {"METHOD": "ml"}),
        ("panel", {}),
    ],
)
def test_a_test_of_one_term_is_that_terms_own(tool, more, run):
    more = more | ({"INPUT": years.layer(run.folder), **years.MODEL} if tool == "panel" else {})
    names = ["b", *["spatial_lag"] * (tool in ("lag", "sarar"))]
    got, tests = restricted(run, tool, *(f"{name} = 0" for name in names), **more)
    for name, test in zip(names, tests):
        c = got.get("calibrated", got["coefficients"])[name]
        assert [test[key] for key in ("estimate", "p", "low", "high")] == pytest.approx(
            [c[key] for key in ("estimate", "p", "low", "high")]
        )


def test_a_joint_test_does_not_depend_on_how_it_is_written(run):
    texts = ["a = 2 & b = -1", "b + 1 & A == 2", "a + b = 1 & a - b = 3 & 2 * a = 4", "a = -2 * b = 2"]
    first, *others = restricted(run, "ols", *texts)[1]
    assert first["df"] == 2 and 0.001 < first["p"] < 0.999
    for other in others:
        assert other | {"restriction": ""} == pytest.approx(first | {"restriction": ""})


def test_clustered_restrictions_are_an_f_on_the_clusters_less_one(run):
    (test,) = restricted(run, "ols", "a = 2 & b = -1", CLUSTER="g")[1]
    assert (test["df_residual"], test["p"]) == pytest.approx((24, stats.f.sf(test["statistic"] / 2, 2, 24)))


def test_terms_go_by_their_names_in_the_table(run):
    zone = np.array(["a", "b-c", "d & e"])[np.arange(n) % 3]
    layer = town_with(run, zone=zone, **{"a b": a * b, "a-q": b})
    texts = ["I( a ^ 2 ) = `a b`", "zone[b-c] - zone[d & e]", "(Intercept) = a:q", "a - q = 0", "`a-q`"]
    got, tests = restricted(
        run, "ols", *texts, INPUT=layer, FORMULA="y ~ a + I(a^2) + `a b` + a:q + zone + q + `a-q`", SE="hc1"
    )
    c = {name: entry["estimate"] for name, entry in got["coefficients"].items()}
    expected = [
        c["I(a^2)"] - c["a b"],
        c["zone[b-c]"] - c["zone[d & e]"],
        c["const"] - c["a:q"],
        c["a"] - c["q"],
        c["a-q"],
    ]
    assert [test["estimate"] for test in tests] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text, message",
    [
        ("a = c", "names c, which is no term of the model. It has const, a and b"),
        ("log(a) = 0", r"names log\(a\), which"),
        ("a * b = 1", "not linear"),
        ("a > 0", "'> 0' is not expected"),
        ("a = ", "a term or a number is missing"),
        ("a = a", "needs a term that does not cancel"),
        ("a / 0 = 1", "finite numbers"),
        ("a = 1 & a = 2", "contradict each other"),
        ("(" * 80 + "a", "nested too deeply"),
    ],
)
def test_what_is_no_linear_restriction_is_refused(text, message, run):
    run.refuses(message, "ols", INPUT=town_with(run), **MODEL, SE="hc1", TEST=[text])


def test_a_multiple_of_the_lag_is_tested_at_the_value_that_it_implies(run):
    lag = restricted(run, "lag", "a = 0")[0]["coefficients"]["spatial_lag"]
    _, (test,) = restricted(run, "lag", f"4 * spatial_lag = {4 * lag['high']}")
    assert test["p"] == pytest.approx(0.05, abs=1e-3) and test["high"] == pytest.approx(0, abs=1e-9)


def test_a_term_with_no_test_costs_only_its_restriction(run):
    got, (lacking, untested) = restricted(run, "error", "spatial_lag = 0", "spatial_error = 0", METHOD="kp")
    assert (lacking["p"], lacking["reason"]) == (None, "The model has no spatial_lag.")
    assert (untested["p"], untested["reason"]) == (None, "This run has no test of spatial_error.")
