"""ABSORB and CASE_WEIGHTS, against dummies and dense formulas."""

import dense
import numpy as np
import pytest
from dense_panel import classic, clearing, clustered, dummies, fit
from fronts import table_of
from numpy.testing import assert_allclose
from samples import assert_same, said, write_csv
from scipy import stats
from shown import ENDOGENOUS, MODEL, logged, problems, report_text, town_with
from town import FIELDS, W, X, a, e, n, one, q, r, xy, y

g, random = FIELDS["g"], np.random.default_rng(3)
side, weights = np.arange(n) // 7 % 4, np.exp(random.normal(size=n))
MORE = {"side": side, "w": weights}
BOTH = {"ABSORB": ["g", "side"], "CASE_WEIGHTS": "w"}


def working(absorb, weighted):
    """The matrix that makes working columns, and the effects' degrees of freedom."""
    d = dummies(g, side) if absorb else np.zeros((n, 1))
    return clearing(d, weights if weighted else None), np.linalg.matrix_rank(d)


@pytest.mark.parametrize("se", ["classic", "hc1", "cluster", "hac"])
@pytest.mark.parametrize("absorb, weighted", [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_every_kind_of_error_with_durbin_terms_and_instruments(tool, absorb, weighted, se, run):
    given = {key: value for (key, value), used in zip(BOTH.items(), (absorb, weighted)) if used}
    given |= {"cluster": {"CLUSTER": "g"}, "hac": {"HAC_DISTANCE": 900}}.get(se, {})
    got = run(tool, INPUT=town_with(run, **MORE), **MODEL, **ENDOGENOUS, DURBIN=["a"], SE=se, **given)
    exogenous, lags = np.column_stack([X, W @ a, q, r]), [W] if tool == "lag" else []
    z = np.column_stack([one, X, W @ a, e, *(w @ y for w in lags)])[:, absorb:]
    h = dense.instruments(exogenous, *lags, order=2 * len(lags))
    change, rank = working(absorb, weighted)
    estimates, t, u = fit(change @ y, change @ z, change @ h)
    covariance = {
        "classic": classic(t, u, rank),
        "hc1": t.T * u**2 @ t * n / (n - z.shape[1] - rank),
        "cluster": clustered(t, u, g, 4 * absorb),  # g lies within the clusters
        "hac": dense.hac(t, u, dense.distances(xy) / 900),
    }[se]
    assert_allclose(table_of(got), estimates, rtol=1e-8)
    assert_allclose(got["covariance"], covariance, rtol=1e-6, atol=1e-12)

    first, width = z.shape[1] - 1 - len(lags), np.linalg.matrix_rank(change @ h, 1e-9)
    full, short = (np.sum((clearing(change @ own) @ change @ e) ** 2) for own in (h, z[:, :first]))
    f = (short - full) / (width - first) / (full / (n - width - rank))
    assert got["tests"]["first_stage_f"]["by_regressor"]["e"] == pytest.approx(f)


def test_the_fit_is_that_of_weighted_least_squares_with_dummies(run):
    got, table = run.layer("ols", INPUT=town_with(run, **MORE), **MODEL, **BOTH, SE="classic")
    change, rank = working(True, True)
    _, t, u = fit(change @ y, change @ X)
    assert_allclose(table["resid"], u / np.sqrt(weights), atol=1e-9)
    assert_allclose(table["fitted"] + table["resid"], y)
    df, whole = n - 2 - rank, weights @ (y - np.average(y, weights=weights)) ** 2
    assert got["coefficients"]["b"]["p"] == pytest.approx(2 * stats.t.sf(abs(got["coefficients"]["b"]["z"]), df), abs=0)
    likelihood = stats.norm.logpdf(table["resid"], 0, np.sqrt(u @ u / n / weights)).sum()
    expected = {"r2": 1 - u @ u / whole, "adjusted_r2": 1 - u @ u / whole * (n - 1) / df}
    expected |= {"within_r2": 1 - u @ u / np.sum((change @ y) ** 2), "log_likelihood": likelihood}
    expected |= {"aic": 2 * (rank + 3) - 2 * likelihood, "sigma2": u @ u / df / weights.mean()}
    assert {key: got["fit"][key] for key in expected} == pytest.approx(expected)
    assert got["absorbed"] == {"levels": {"g": 25, "side": 4}, "df": rank, "singletons": 0}
    assert not {"leverage", "lisa_class"} & set(table)


@pytest.mark.parametrize("kind", ["hc2", "hc3"])
def test_leverage_is_known_under_weights_but_not_beside_effects(kind, run):
    layer = town_with(run, **MORE)
    got, table = run.layer("ols", INPUT=layer, **MODEL, CASE_WEIGHTS="w", SE=kind)
    z = np.sqrt(weights)[:, None] * np.column_stack([one, X])
    _, t, u = fit(np.sqrt(weights) * y, z)
    leverage = np.diag(z @ t.T)
    assert_allclose(table["leverage"], leverage)
    assert_allclose(got["covariance"], t.T * (u**2 / (1 - leverage) ** (int(kind[2]) - 1)) @ t)
    run.refuses("leverage", "lag", INPUT=layer, **MODEL, ABSORB=["g"], SE=kind)


@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_neither_the_scale_of_weights_nor_effects_in_the_data_matter(tool, run):
    plain = run(tool, INPUT=town_with(run, **MORE), **MODEL, **BOTH)
    assert plain["se"] == "calibrated"
    assert_same(run(tool, INPUT=town_with(run, side=side, w=1e7 * weights), **MODEL, **BOTH), plain, rel=1e-6)
    if tool == "ols":
        moved = run(tool, INPUT=town_with(run, **MORE, y=y + 1e6 * np.sin(g), a=a + 1e8 + 50 * side), **MODEL, **BOTH)
        assert_same(moved["coefficients"], plain["coefficients"], rel=1e-5)


def test_equal_weights_and_one_level_change_no_slope(run):
    layer = town_with(run, same=one * 3)
    plain = run("lag", INPUT=layer, **MODEL)
    for given in ({"CASE_WEIGHTS": "same"}, {"ABSORB": ["same"]}):
        got = run("lag", INPUT=layer, **MODEL, **given)
        for name in ("a", "b", "spatial_lag"):
            assert got["coefficients"][name] == pytest.approx(plain["coefficients"][name], rel=5e-3)


def test_a_row_with_no_weight_or_level_is_left_out_and_a_negative_weight_refused(run):
    odd, levels = np.r_[0.0, None, weights[2:]], np.r_[g[:2], None, g[3:]]
    got, table = run.layer("ols", INPUT=town_with(run, w=odd, g=levels), **MODEL, ABSORB=["g"], CASE_WEIGHTS="w")
    assert got["dropped_by_cause"] == {"g is missing": 1, "w is missing": 1, "the weight w is 0": 1}
    change = clearing(dummies(g[3:]), weights[3:])
    assert_allclose(table_of(got), fit(change @ y[3:], change @ X[3:])[0])
    assert np.flatnonzero(np.isnan(table["resid"])).tolist() == [0, 1, 2]
    negative = town_with(run, w=np.r_[weights[:4], -2, weights[5:]])
    run.refuses("cannot be negative, but w is in row 5", "ols", INPUT=negative, **MODEL, CASE_WEIGHTS="w")
    assert run("ols", INPUT=negative, **MODEL, CASE_WEIGHTS="w", NO_DATA="-2")["n"] == n - 1


def test_weights_that_leave_few_rows_are_warned_of(run):
    got = run("ols", INPUT=town_with(run, w=weights**3), **MODEL, CASE_WEIGHTS="w")
    assert problems(got, f"count as only {np.sum(weights**3) ** 2 / np.sum(weights**6):.0f} equal")
    assert not run("ols", INPUT=town_with(run, **MORE), **MODEL, CASE_WEIGHTS="w")["warnings"]


def test_singletons_stay_and_are_counted(run):
    got = run("ols", INPUT=town_with(run, g=np.r_[100, 101, g[2:]]), **MODEL, ABSORB=["g"])
    assert got["n"] == n and got["absorbed"]["singletons"] == 2 and problems(got, "2 singletons (rows 1 and 2)")


def test_what_the_effects_explain_is_dropped_or_refused_by_name(run):
    layer = town_with(run, level=np.sqrt(g) * 1e3, twin=2 * a + np.cos(g))
    got = run("lag", INPUT=layer, FORMULA="y ~ a + level + b", K=5, ABSORB=["g"])
    assert problems(got, "collinear with the effects of g: level.")
    change, h = clearing(dummies(g)), dense.instruments(np.column_stack([X, np.sqrt(g)]), W)
    assert_allclose(table_of(got), fit(change @ y, change @ np.column_stack([X, W @ y]), change @ h)[0])
    got = run("ols", INPUT=layer, FORMULA="y ~ a + twin", ABSORB=["g"], ENDOGENOUS=["e"], INSTRUMENTS=["q", "level"])
    assert problems(got, "terms before and the effects: twin.") and problems(got, "1 instrument as collinear")
    for message, given in (
        ("explain all of level", {"FORMULA": "y ~ level"}),
        ("give level exactly", {"FORMULA": "level ~ a"}),
        ("level. That leaves too few", {**MODEL, "ENDOGENOUS": ["e"], "INSTRUMENTS": ["level"]}),
    ):
        run.refuses(message, "ols", INPUT=layer, ABSORB=["g"], **given)
    run.refuses("150 levels in 150 rows", "ols", INPUT=layer, **MODEL, ABSORB=["id"])
    run.refuses("METHOD=iv", "lag", INPUT=layer, **MODEL, ABSORB=["g"], METHOD="ml")


def test_categories_keep_a_base_and_a_dot_leaves_out_effects_and_weights(run):
    fields = {
        "y": y,
        "a": a,
        "kind": np.array(list("pqrs"))[side],
        "town": np.array([f"t{i}" for i in g]),
        "w": weights,
    }
    table = write_csv(run.folder / "t.csv", {name: values.tolist() for name, values in fields.items()})
    got = run("ols", INPUT=table, FORMULA="y ~ . - 1", ABSORB=["town"], CASE_WEIGHTS="w", SE="hc1")
    assert list(got["coefficients"]) == ["a", "kind[q]", "kind[r]", "kind[s]"] and "Dropped" not in said(got)
    assert got["coefficients"]["a"]["estimate"] == pytest.approx(
        fit(*(working(1, 1)[0] @ v for v in (y, X[:, :1])))[0][0]
    )


def test_tests_that_would_not_hold_are_withheld_and_the_robust_one_is_given(run):
    shown = report_text(run, "ols", INPUT=town_with(run, **MORE), **MODEL, CASE_WEIGHTS="w", SE="hc1")
    tests = shown.results["tests"]
    assert {name for name, test in tests.items() if test["statistic"] is not None} == {
        "robust_moran",
        "condition_number",
    }
    assert "case weights" in tests["lm_lag"]["reason"]
    assert [row[0] for row in shown.table("Tests")[1:]] == ["Robust Moran's I", "Condition number"]
    z = np.sqrt(weights)[:, None] * np.column_stack([one, X])
    _, t, u = fit(np.sqrt(weights) * y, z)
    terms = np.r_[np.tril((W + W.T) * np.outer(u, u)).ravel(), u * (t @ z.T @ (W + W.T) @ u)]
    assert tests["robust_moran"]["z"] == pytest.approx(u @ W @ u / np.linalg.norm(terms))
    assert problems(shown.results, "The residuals are spatially correlated")
    assert f"as precise as {weights.sum() ** 2 / (weights @ weights):.0f} equal rows" in str(shown.table("Overview"))


def test_the_share_that_is_explained_leaves_the_effects_aside(run):
    got = run("ols", INPUT=town_with(run), **MODEL, ABSORB=["g"])
    share = (
        f"The variables account for about {got['fit']['within_r2']:.0%} of the variation that the effects of g leave."
    )
    assert share in logged(run.log)


def test_predict_takes_weights_and_finds_the_effects_in_the_models_own_layer(run):
    layer, model = town_with(run, **MORE), run.folder / "model.json"
    fitted = run.layer("lag", INPUT=layer, **MODEL, CASE_WEIGHTS="w", RESULTS=model)[1]
    predicted = run.layer("predict", INPUT=layer, MODEL=model)[1]
    assert_allclose(predicted["predicted"], fitted["predicted"], atol=1e-6)
    assert (predicted["pred_low"] < predicted["predicted"]).all()
    fitted = run.layer("lag", INPUT=layer, **MODEL, ABSORB=["g"], CASE_WEIGHTS="w", RESULTS=model)[1]
    assert_allclose(run.layer("predict", INPUT=layer, MODEL=model)[1]["predicted"], fitted["predicted"], atol=1e-6)
