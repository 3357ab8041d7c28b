"""Every measure of fit of every kind of model, from its coefficients and dense formulas."""

import numpy as np
import pytest
import town
from scipy import stats
from shown import ENDOGENOUS, two_files
from town import M, W, a, b, e, n, one, y

COLUMNS = {"const": one, "a": a, "b": b, "e": e, "W_a": W @ a}
FORMULAS = ["y ~ a + b", "y ~ a + b - 1"]


def measures(results, likelihood=False):
    """Those that any model has, and with `likelihood` those of a normal likelihood."""
    c = {name: entry["estimate"] for name, entry in results["coefficients"].items()}
    explained = sum(c[name] * values for name, values in COLUMNS.items() if name in c)
    lag_filter = np.eye(n) - c.get("spatial_lag", 0) * W - c.get("spatial_lag_2", 0) * M
    error_filter = np.eye(n) - c.get("spatial_error", 0) * W
    u = lag_filter @ y - explained
    innovations, slopes = error_filter @ u, len(set(c) - {"spatial_error"})
    expected = {
        "pseudo_r2": np.corrcoef(y, y - u)[0, 1] ** 2,
        "rmse": np.sqrt(np.mean(u**2)),
        "sigma2": innovations @ innovations / (n if results["method"] == "ml" else n - slopes),
    }
    if "spatial_lag" in c:
        expected["spatial_pseudo_r2"] = np.corrcoef(y, np.linalg.solve(lag_filter, explained))[0, 1] ** 2
    if likelihood:
        density = stats.norm.logpdf(innovations, scale=np.sqrt(np.mean(innovations**2))).sum()
        value = density + np.linalg.slogdet(error_filter @ lag_filter)[1]
        count = len(c) + 1  # the variance is estimated too
        expected |= {"log_likelihood": value, "aic": 2 * count - 2 * value, "bic": np.log(n) * count - 2 * value}
    return expected


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("more", [{}, {"DURBIN": ["a"]}])
def test_least_squares(formula, more, run, tmp_path):
    got = run("ols", INPUT=town.layer(tmp_path), FORMULA=formula, K=5, **more)
    expected = measures(got, likelihood=True)
    # With no intercept the total is about 0 and not about the mean, as in R.
    total, df = (np.sum((y - y.mean()) ** 2), n - 1) if "const" in got["coefficients"] else (y @ y, n)
    expected["r2"] = 1 - n * expected["rmse"] ** 2 / total
    expected["adjusted_r2"] = 1 - expected["sigma2"] / (total / df)
    assert got["fit"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("tool", ["lag", "error"])
def test_maximum_likelihood(tool, formula, run, tmp_path):
    got = run(tool, INPUT=town.layer(tmp_path), FORMULA=formula, K=5, METHOD="ml")
    assert got["fit"] == pytest.approx(measures(got, likelihood=True), rel=1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(
    "tool, more",
    [
        ("ols", ENDOGENOUS),
        ("lag", {}),
        ("lag", {"DURBIN": ["a"], **ENDOGENOUS}),
        *((tool, {"METHOD": method}) for tool in ("error", "sarar") for method in ("het", "het-short", "hom", "kp")),
    ],
)
def test_instruments_and_moments_have_no_likelihood_and_no_r2(tool, more, formula, run, tmp_path):
    got = run(tool, INPUT=town.layer(tmp_path), FORMULA=formula, K=5, **more)
    assert got["fit"] == pytest.approx(measures(got), rel=1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("method", ["iv", "ols"])
def test_several_lags(method, formula, run, tmp_path):
    got = run("multilag", INPUT=town.layer(tmp_path), FORMULA=formula, WEIGHTS=two_files(run), METHOD=method)
    assert got["fit"] == pytest.approx(measures(got), rel=1e-7)
