"""The statistic, degrees of freedom and p-value of every test in RESULTS, against textbook formulas."""

import itertools

import dense
import numpy as np
import pytest
import textbook
import town
from fronts import table_of
from numpy.linalg import inv
from numpy.testing import assert_allclose
from samples import points, write_gpkg
from scipy import optimize, stats
from shown import ENDOGENOUS, MODEL, town_with, two_files
from textbook import process, residuals
from town import W, X, a, b, e, n, one, q, r, xy, y

DESIGNS = {"y ~ a + b": np.column_stack([one, a, b]), "y ~ a + b - 1": X}


def close(expected, rel=1e-6):
    """With no absolute margin, so that a tiny p-value is checked too."""
    return pytest.approx(expected, rel=rel, abs=0)


def chi_squared(statistic, df):
    return close({"statistic": statistic, "df": df, "p": stats.chi2.sf(statistic, df)})


def normal(statistic, mean, z):
    return close({"statistic": statistic, "expected": mean, "z": z, "p": 2 * stats.norm.sf(abs(z))})


@pytest.mark.parametrize("formula", DESIGNS)
@pytest.mark.parametrize("scale", [1, 3])
def test_morans_i_of_least_squares_residuals(formula, scale, run, tmp_path):
    x, w, outcome = DESIGNS[formula], W * np.linspace(1, scale, n)[:, None], process(error=0.2)
    file = town.gwt(tmp_path / "w.gwt", w)
    got = run("ols", INPUT=town_with(run, y=outcome), FORMULA=formula, WEIGHTS=file, NORMALISE="none")
    assert got["tests"]["moran"] == normal(*textbook.residual_moran(outcome, x, w))


@pytest.mark.parametrize("formula", DESIGNS)
def test_the_five_lagrange_multiplier_tests(formula, run):
    x, outcome = DESIGNS[formula], 3 + process(lag=0.1, error=0.2)
    tests = run("ols", INPUT=town_with(run, y=outcome), FORMULA=formula, K=5)["tests"]
    roots = textbook.lagrange_multipliers(outcome, x)
    for name, root in roots.items():
        assert tests[name] == chi_squared(root**2, 1)
    assert tests["lm_sarma"] == chi_squared(roots["rlm_lag"] ** 2 + roots["lm_error"] ** 2, 2)
    assert tests["anselin_kelejian"]["statistic"] is None


@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_the_tests_after_instruments(tool, run):
    tests = run(tool, INPUT=town_with(run), **MODEL, **ENDOGENOUS)["tests"]
    instrumented = {"e": e, "spatial_lag": W @ y} if tool == "lag" else {"e": e}
    outside = np.column_stack([a, b, q, r])
    h = dense.instruments(outside, W) if tool == "lag" else np.column_stack([one, outside])
    z, width = np.column_stack([one, a, b, *instrumented.values()]), h.shape[1]
    u = y - z @ (y @ dense.influence(z, h))
    assert tests["anselin_kelejian"] == chi_squared(textbook.anselin_kelejian(y, z, h) ** 2, 1)
    assert tests["sargan"] == chi_squared(n * (1 - np.sum(residuals(u, h) ** 2) / (u @ u)), width - z.shape[1])

    f = {name: textbook.first_stage_f(values, z[:, :3], h) for name, values in instrumented.items()}
    weakest = min(f.values())
    assert tests["first_stage_f"].pop("by_regressor") == close(f)
    assert tests["first_stage_f"] == close(
        {
            "statistic": weakest,
            "df": width - 3,
            "df_residual": n - width,
            "p": stats.f.sf(weakest, width - 3, n - width),
        }
    )
    assert tests["moran"]["statistic"] is None and tests["lm_error"]["statistic"] is None


@pytest.mark.parametrize("tool", ["ols", "lag", "error", "sarar"])
@pytest.mark.parametrize("formula", DESIGNS)
def test_equal_variance_and_normality_of_the_innovations(tool, formula, run):
    got = run(tool, INPUT=town_with(run), FORMULA=formula, K=5)
    c = {name: entry["estimate"] for name, entry in got["coefficients"].items()}
    u = y - c.get("const", 0) - c["a"] * a - c["b"] * b - c.get("spatial_lag", 0) * W @ y
    innovations = u - c.get("spatial_error", 0) * W @ u
    g = innovations**2 / np.mean(innovations**2)
    explained = np.sum((g - residuals(g, one, a**2, b**2) - g.mean()) ** 2)
    assert got["tests"]["breusch_pagan"] == chi_squared(explained / 2, 2)
    assert got["tests"]["koenker"] == chi_squared(n * explained / np.sum((g - g.mean()) ** 2), 2)
    assert got["tests"]["jarque_bera"] == chi_squared(stats.jarque_bera(innovations).statistic, 2)


@pytest.mark.parametrize("tool", ["ols", "lag", "error"])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_condition_number_is_of_the_uncentred_regressors(tool, intercept, run):
    formula = "y ~ a + b" if intercept else "y ~ a + b - 1"
    got = run(tool, INPUT=town_with(run, a=a + 20, b=100 * b + 500), FORMULA=formula, K=5)
    x = np.column_stack([one, a + 20, 100 * b + 500])[:, 0 if intercept else 1 :]
    singular = np.linalg.svd(x / np.linalg.norm(x, axis=0), compute_uv=False)
    assert got["tests"]["condition_number"] == {"statistic": close(singular[0] / singular[-1]), "p": None}


def wald(results, last):
    estimates, covariance = table_of(results)[-last:], np.array(results["covariance"])[-last:, -last:]
    return chi_squared(estimates @ inv(covariance) @ estimates, last)


def test_the_joint_tests_of_the_spatial_terms(run):
    layer, files = town_with(run, y=process(lag=0.1, error=0.1)), two_files(run)
    both = run("sarar", INPUT=layer, **MODEL)
    assert both["tests"]["wald_spatial"] == wald(both, 2)
    two = run("multilag", INPUT=layer, FORMULA="y ~ a + b", WEIGHTS=files, SE="published")
    assert two["tests"]["wald_lags"] == wald(two, 2)
    single = run("multilag", INPUT=layer, FORMULA="y ~ a + b", WEIGHTS=files[:1], METHOD="ols", SE="published")
    assert single["tests"]["wald_lags"] == wald(single, 1)
    assert run("sarar", INPUT=layer, **MODEL, METHOD="kp")["tests"]["wald_spatial"]["p"] is None


@pytest.fixture
def hamlet(run):
    """Seven features, so that every shuffle can be listed: the values, the weights, and the moran tool's run."""
    values, far = np.array([3.0, -1, 4, 1, 15, 9, 2]), dense.distances(xy[:7]) + np.eye(7)
    layer = write_gpkg(run.folder / "hamlet.gpkg", {"v": values.tolist()}, points(xy[:7]))
    got, table = run.layer("moran", INPUT=layer, FIELD="v", K=3, WEIGHT_VALUES="inverse", NORMALISE="none")
    return stats.zscore(values), (dense.knn(xy[:7], 3) > 0) / far, got, table


def test_global_moran_has_the_moments_of_all_shuffles(hamlet):
    z, w, got, _ = hamlet
    shuffled = np.array(list(itertools.permutations(z)))
    every = np.sum(shuffled @ w * shuffled, axis=1) / w.sum()
    statistic = z @ w @ z / w.sum()
    assert got["tests"]["moran"] == normal(statistic, every.mean(), (statistic - every.mean()) / every.std())


def test_local_moran_has_the_moments_of_all_shuffles_of_the_others(hamlet):
    z, w, _, table = hamlet
    for i in range(7):
        every = z[i] * np.array(list(itertools.permutations(np.delete(z, i)))) @ np.delete(w[i], i)
        statistic = z[i] * w[i] @ z
        score = (statistic - every.mean()) / every.std()
        assert [table["lisa_i"][i], table["lisa_z"][i]] == close([statistic, score])


def test_the_permutation_p_value_of_an_extreme_pattern_is_two_sided(run):
    got = run("moran", INPUT=town_with(run, y=xy[:, 0]), FIELD="y", K=5, PERMUTATIONS=199)
    assert got["tests"]["moran"]["p_permutation"] == close(2 / 200)


def test_the_semivariogram_and_the_test_of_its_range(run):
    outcome = process(error=0.5)
    given = {"FORMULA": "y ~ a + b", "RULES": ["semivariogram"], "MAX_DISTANCE": 2_400, "BINS": 12}
    got = run("bandwidth", INPUT=town_with(run, y=outcome), **given)["semivariogram"]
    u, (i, j) = residuals(outcome, one, a, b), np.triu_indices(n, 1)
    apart, roots = dense.distances(xy)[i, j], np.abs(u[i] - u[j]) ** 0.5
    bins = [(apart > low) & (apart <= low + 200) for low in range(0, 2_400, 200)]
    pairs, h = np.sum(bins, axis=1), np.array([apart[inside].mean() for inside in bins])
    gamma = np.array([roots[inside].mean() ** 4 / 2 for inside in bins]) / (0.457 + 0.494 / pairs)
    assert_allclose([got["pairs"], got["distance"], got["gamma"]], [pairs, h, gamma])

    def curve(h, nugget, sill, reach):
        return nugget + (sill - nugget) * (1 - np.exp(-3 * h / reach))

    best, covariance = optimize.curve_fit(curve, h, gamma, (0.5, 2, 1_000), h / pairs**0.5, xtol=1e-14, ftol=1e-14)
    assert got["shape"] == "levels off" and [got["nugget"], got["sill"], got["range"]] == close(best, rel=1e-5)
    assert got["range_se"] == close(covariance[2, 2] ** 0.5, rel=1e-4)
    z = got["range"] / got["range_se"]
    assert [got["range_z"], got["range_p"]] == close([z, 2 * stats.t.sf(z, 12 - 3)])
