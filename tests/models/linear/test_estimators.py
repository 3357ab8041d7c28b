"""What has no reference case, against dense formulas."""

import dense
import numpy as np
import pytest
import town
from fronts import table_of
from numpy.testing import assert_allclose
from samples import least_squares, said, write_csv
from scipy import sparse, stats
from shown import BY_LM, MODEL, town_with, two_files
from spillover.core.estimators.moments import Moments
from spillover.core.weights.matrix import Weights
from textbook import process
from town import M, W, X, a, b, e, n, one, q, r, xy, y

Z = np.column_stack([one, a, b, W @ y])


@pytest.fixture
def given(tmp_path):
    return {"INPUT": town.layer(tmp_path), "FORMULA": "y ~ a + b", "K": 5}


def test_sarar_with_a_separate_matrix_for_the_error(given, run, tmp_path):
    got = run("sarar", **given, ERROR_WEIGHTS=town.gwt(tmp_path / "m.gwt", M))
    estimates, covariance = dense.sarar_het(y, Z, dense.instruments(X, W, m=M), M)
    assert_allclose(table_of(got), estimates, rtol=1e-6)
    assert_allclose(got["covariance"], covariance, rtol=1e-5)
    wald = estimates[-2:] @ np.linalg.inv(covariance[-2:, -2:]) @ estimates[-2:]
    assert got["tests"]["wald_spatial"]["statistic"] == pytest.approx(wald, rel=1e-5)


def test_sarar_with_an_endogenous_regressor_and_a_durbin_term(given, run):
    got = run("sarar", **given, ENDOGENOUS=["e"], INSTRUMENTS=["q", "r"], DURBIN=["a"])
    h = dense.instruments(np.column_stack([a, b, W @ a, q, r]), W)
    estimates, covariance = dense.sarar_het(y, np.column_stack([one, a, b, W @ a, e, W @ y]), h, W)
    assert list(got["coefficients"]) == ["const", "a", "b", "W_a", "e", "spatial_lag", "spatial_error"]
    assert_allclose(table_of(got), estimates, rtol=1e-6)
    assert_allclose(table_of(got, "se"), np.diag(covariance) ** 0.5, rtol=1e-6)


@pytest.mark.parametrize("tool", ["error", "sarar"])
@pytest.mark.parametrize("method", ["kp", "kp-ols"])
def test_the_original_gm_estimators_take_any_standard_error(tool, method, given, run, tmp_path):
    z, h = (Z, dense.instruments(X, W, m=M)) if tool == "sarar" else (Z[:, :3], None)
    rho, t, delta, residuals = dense.kp(y, z, h, M, method == "kp-ols")
    scores, k = t * residuals[:, None], len(delta)
    sums = (np.arange(25)[:, None] == town.FIELDS["g"]) @ scores
    given |= {"METHOD": method, "ERROR_WEIGHTS": town.gwt(tmp_path / "m.gwt", M)}
    for choice, covariance in [
        ({}, t.T @ t * (residuals @ residuals) / (n - k)),
        ({"SE": "hc1"}, scores.T @ scores * n / (n - k)),
        ({"SE": "hac", "HAC_K": 20}, dense.hac(t, residuals, dense.adaptive(xy, 20))),
        ({"SE": "cluster", "CLUSTER": "g"}, sums.T @ sums * 25 / 24 * (n - 1) / (n - k)),
    ]:
        got = run(tool, **given, **choice)
        assert_allclose(table_of(got), [*delta, rho], rtol=1e-6)
        assert_allclose(table_of(got, "se"), [*np.diag(covariance) ** 0.5, np.nan], rtol=1e-6)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "tool, model, error", [("lag", "lag", 0), ("sarar", "sarar", 0.7), ("auto", "lag", 0), ("auto", "sarar", 0.7)]
)
def test_the_instruments_go_up_to_the_order_that_is_asked(tool, model, error, order, run):
    outcome = process(0.5, error)
    z = np.column_stack([one, X, W @ outcome])
    h = dense.instruments(X, W, order=order)
    got = run(
        tool, INPUT=town_with(run, y=outcome), **MODEL, INSTRUMENT_ORDER=order, **(BY_LM if tool == "auto" else {})
    )
    expected = dense.sarar_het(outcome, z, h, W)[0] if model == "sarar" else outcome @ dense.influence(z, h)
    assert_allclose(table_of(got), expected, rtol=1e-6)


def test_several_lags_with_instruments_of_the_first_order(run):
    got = run("multilag", INPUT=town_with(run), FORMULA="y ~ a + b", WEIGHTS=two_files(run), INSTRUMENT_ORDER=1)
    t = dense.influence(np.column_stack([Z, M @ y]), dense.instruments(X, W, M, order=1))
    assert_allclose(table_of(got), y @ t, rtol=1e-7)


def test_two_stage_least_squares_with_sargan_and_the_first_stage(given, run):
    got = run("ols", **given, ENDOGENOUS=["e"], INSTRUMENTS=["q", "r"], SE="classic")
    z, h = np.column_stack([one, a, b, e]), np.column_stack([one, a, b, q, r])

    def unexplained(target, regressors):
        return np.sum((target - regressors @ least_squares(target, regressors)) ** 2)

    delta = y @ dense.influence(z, h)
    u = y - z @ delta
    sargan, f = n * (1 - unexplained(u, h) / (u @ u)), (unexplained(e, h[:, :3]) / unexplained(e, h) - 1) * (n - 5) / 2
    assert_allclose(table_of(got), delta)
    assert got["tests"]["sargan"] == pytest.approx({"statistic": sargan, "df": 1, "p": stats.chi2.sf(sargan, 1)})
    assert got["tests"]["first_stage_f"]["statistic"] == pytest.approx(f)
    assert "least squares" in got["tests"]["lm_lag"]["reason"]
    weak = run("ols", **given, ENDOGENOUS=["e"], INSTRUMENTS=["g"])
    assert "instruments are weak" in said(weak) and "only just enough" in weak["tests"]["sargan"]["reason"]


@pytest.mark.parametrize("tool", ["ols", "lag", "sarar", "multilag"])
def test_impacts_and_their_errors(tool, given, run, tmp_path):
    """With islands and rows that do not sum to 1, so that no short cut holds."""
    w = W * np.linspace(0.5, 1, n)[:, None] * (np.arange(n) % 20 > 0)[:, None]
    weights = [w, M / 2] if tool == "multilag" else [w]
    files = [town.gwt(tmp_path / f"{i}.gwt", matrix) for i, matrix in enumerate(weights)]
    del given["K"]
    given["SE"] = "published" if tool in ("ols", "sarar") else "auto"  # or else the impacts are not of `covariance`
    got = run(tool, **given, WEIGHTS=files if tool == "multilag" else files[0], NORMALISE="none", DURBIN=["a"])
    estimates, lags = table_of(got), len(weights) * (tool != "ols")
    for name, effect in {
        "a": lambda c: dense.impacts(c[1], c[3], c[4 : 4 + lags], weights),
        "b": lambda c: dense.impacts(c[2], 0, c[4 : 4 + lags], weights),
    }.items():
        gradient = np.array(
            [effect(estimates + step) - effect(estimates - step) for step in np.eye(len(estimates)) / 1e5]
        )
        errors = np.sqrt(np.diag(gradient.T @ np.array(got["covariance"]) @ gradient)) * 1e5 / 2
        found = [got["impacts"][name][kind] for kind in ("direct", "indirect", "total")]
        assert_allclose([entry["estimate"] for entry in found], effect(estimates), atol=1e-10)
        assert_allclose([entry["se"] for entry in found], errors, rtol=1e-5, atol=1e-9)


def test_hac_over_several_distances_counts_each_pair_once(given, run, tmp_path):
    listed = dense.distances(np.column_stack([e])) * (dense.knn(np.column_stack([e]), 4) > 0)
    more = {"HAC_FIELDS": ["q", "r"], "HAC_FIELDS_DISTANCE": 0.6}
    more["HAC_MORE_FILES"] = [town.gwt(tmp_path / "e.gwt", listed, "distances")]
    others = np.minimum(dense.distances(np.column_stack([q, r])) / 0.6, np.where(listed > 0, listed / listed.max(), 9))
    t = dense.influence(Z, dense.instruments(X, W))
    for on_map, ratios in [({"HAC_K": 12}, dense.adaptive(xy, 12)), ({"HAC_DISTANCE": 900}, dense.distances(xy) / 900)]:
        got = run("lag", **given, **on_map, **more)
        assert_allclose(got["covariance"], dense.hac(t, y - Z @ (y @ t), np.minimum(ratios, others)), rtol=1e-7)


def test_a_table_with_no_map_has_hac_errors_over_its_fields_alone(run, tmp_path):
    table = write_csv(tmp_path / "table.csv", {name: values.tolist() for name, values in town.FIELDS.items()})
    given = {"INPUT": table, "FORMULA": "y ~ a + b", "SE": "hac", "HAC_FIELDS": ["q", "r"], "HAC_FIELDS_DISTANCE": 0.6}
    t = dense.influence(Z[:, :3])
    expected = dense.hac(t, y - Z[:, :3] @ (y @ t), dense.distances(np.column_stack([q, r])) / 0.6)
    assert_allclose(run("ols", **given)["covariance"], expected, rtol=1e-7)
    for on_map in ({"HAC_RULE": "plugin"}, {"HAC_K": 12}, {"HAC_DISTANCE": 900}):
        run.refuses("HAC_FILE of distances", "ols", **given, **on_map)


def test_a_negative_hac_variance_is_repaired_and_said(given, run):
    got = run("ols", **given, HAC_KERNEL="rectangular", HAC_DISTANCE=4_000)
    t = dense.influence(Z[:, :3])
    scores = t * (y - Z[:, :3] @ (y @ t))[:, None]
    assert np.diag(scores.T @ (dense.distances(xy) < 4_000) @ scores).min() < 0
    assert got["hac"]["repaired"] and "repaired" in said(got) and np.linalg.eigvalsh(got["covariance"])[0] > -1e-12
    assert run("ols", **given, HAC_KERNEL="triangular2", HAC_DISTANCE=4_000)["hac"]["positive_semidefinite"]


@pytest.mark.parametrize("method", ["iv", "ols"])
def test_several_lags_with_their_joint_test(method, given, run, tmp_path):
    del given["K"]
    files = [town.gwt(tmp_path / "w.gwt", W), town.gwt(tmp_path / "m.gwt", M)]
    got = run("multilag", **given, WEIGHTS=files, METHOD=method, HAC_K=15)
    z = np.column_stack([Z, M @ y])
    t = dense.influence(z, dense.instruments(X, W, M) if method == "iv" else None)
    delta = y @ t
    covariance = dense.hac(t, y - z @ delta, dense.adaptive(xy, 15))
    assert_allclose(table_of(got), delta, rtol=1e-7)
    wald = delta[-2:] @ np.linalg.inv(covariance[-2:, -2:]) @ delta[-2:]
    assert got["tests"]["wald_lags"]["statistic"] == pytest.approx(wald)
    assert ("the largest here is 0.2" in said(got)) == (method == "ols")


@pytest.mark.parametrize("model, lag, error", [("ols", 0, 0), ("lag", 0.3, 0), ("error", 0, 0.6), ("sarar", 0.5, 0.7)])
def test_auto_finds_the_model_that_made_the_data(model, lag, error, given, run, tmp_path):
    u = np.linalg.solve(np.eye(n) - error * W, q)
    given["INPUT"] = town.layer(tmp_path, "made", y=np.linalg.solve(np.eye(n) - lag * W, 2 * a - 2 * b + u))
    given["SE"] = "published"
    got = run("auto", **given, **BY_LM)
    assert got["choice"]["model"] == model and "LM tests" in got["choice"]["explanation"]
    assert got["coefficients"] == run(model, **given)["coefficients"]


def test_auto_with_an_endogenous_regressor(given, run):
    got = run("auto", **given, **BY_LM, ENDOGENOUS=["e"], INSTRUMENTS=["q", "r"])
    assert got["model"] in ("lag", "sarar") and "do not hold with endogenous" in got["choice"]["explanation"]


@pytest.mark.parametrize(
    "tool, extra, message",
    [
        ("lag", {"METHOD": "ml", "ENDOGENOUS": ["e"], "INSTRUMENTS": ["q"]}, "maximum likelihood .* exogenous"),
        ("lag", {"METHOD": "ml", "SE": "hac"}, "brings its own standard errors"),
        ("sarar", {"HAC_K": 5}, "HAC_K cannot be used.*METHOD=kp"),
        ("ols", {"SE": "hc1", "HAC_KERNEL": "bisquare"}, "HAC_KERNEL cannot be used"),
        ("ols", {"HAC_K": 5, "HAC_DISTANCE": 5}, "HAC_K already sets"),
        ("ols", {"HAC_K": 150}, "only 149 others"),
        ("ols", {"HAC_FIELDS": ["q"]}, "go together"),
        ("ols", {"SE": "cluster"}, "need a CLUSTER field"),
        ("ols", {"ENDOGENOUS": ["e"]}, "need outside INSTRUMENTS"),
        ("ols", {"ENDOGENOUS": ["e", "r"], "INSTRUMENTS": ["q"]}, "not identified"),
        ("ols", {"INSTRUMENTS": ["q"]}, "no regressor is ENDOGENOUS"),
        ("ols", {"DEPENDENT": "y"}, "FORMULA already names"),
        ("lag", {"NEIGHBOURS": "delaunay"}, "K cannot be used"),
        ("lag", {"POWER": 2}, "needs WEIGHT_VALUES=inverse"),
        ("lag", {"METHOD": "het"}, "Choose from iv, ml"),
    ],
)
def test_senseless_combinations_are_refused(tool, extra, message, given, run):
    run.refuses(message, tool, **given, **extra)


def test_a_distances_file_keeps_its_bandwidths_on_a_subset_and_warns_of_wrong_units(given, run, tmp_path):
    listed, kept = dense.distances(xy) * (M > 0), np.arange(n) % 3 > 0
    given |= {"INPUT": town.layer(tmp_path, "gaps", y=np.where(kept, y, np.inf))}
    given |= {"HAC_FILE": town.gwt(tmp_path / "d.gwt", listed, "distances")}
    ratios = np.where(M + np.eye(n) > 0, listed / listed.max(axis=1, keepdims=True), 9)[np.ix_(kept, kept)]
    t = dense.influence(Z[kept, :3])
    assert_allclose(run("ols", **given)["covariance"], dense.hac(t, y[kept] - Z[kept, :3] @ (y[kept] @ t), ratios))
    assert "No pair in d.gwt lies inside" in said(run("ols", **given, HAC_DISTANCE=0.5))
    assert "lists no pair beyond" in said(run("ols", **given, HAC_DISTANCE=5e5))


@pytest.mark.parametrize("homoskedastic", [False, True])
def test_the_variance_of_the_moments_beside_hubs(homoskedastic):
    size, random = 400, np.random.default_rng(0)
    m = (random.uniform(size=(size, size)) < 0.01) * random.uniform(size=(size, size))
    m[[3, 250]], m[:, 3] = random.uniform(size=(3, size))[:2] / 50, 0.2
    np.fill_diagonal(m, 0)
    weights, s, gram = Weights(sparse.csr_array(m)), random.uniform(size=size), m.T @ m
    assert np.flatnonzero(weights.hubs).tolist() == [3, 250]
    mean = np.trace(gram) / size
    first = (gram - mean * np.eye(size)) / (1 + mean**2) if homoskedastic else gram - np.diag(np.diag(gram))
    forms = [2 * first * s, (m + m.T) * s]
    expected = [[np.trace(left @ right) / 2 for left in forms] for right in forms]
    assert_allclose(Moments(weights, homoskedastic).traces(s), expected, rtol=1e-10)


@pytest.mark.parametrize("tool", ["ols", "lag", "sarar"])
def test_the_durbin_term_of_an_endogenous_regressor_is_instrumented(tool, run, tmp_path):
    given = {
        "INPUT": town.layer(tmp_path),
        "FORMULA": "y ~ a + b",
        "K": 5,
        "ENDOGENOUS": ["e"],
        "INSTRUMENTS": ["q", "r"],
    }
    got = run(tool, **given, DURBIN=["e"], SE="published" if tool == "sarar" else "hc0")
    z, outside = np.column_stack([one, X, e, W @ e]), np.column_stack([q, r])
    h = np.column_stack([one, X, outside, W @ outside])
    if tool != "ols":
        z, h = np.column_stack([z, W @ y]), dense.instruments(np.column_stack([X, outside]), W)
    t = dense.influence(z, h)
    scores = t * (y - z @ (y @ t))[:, None]
    estimates, covariance = dense.sarar_het(y, z, h, W) if tool == "sarar" else (y @ t, scores.T @ scores)
    assert list(got["coefficients"])[:5] == ["const", "a", "b", "e", "W_e"]
    assert_allclose(table_of(got), estimates, rtol=1e-6)
    assert_allclose(table_of(got, "se"), np.sqrt(np.diag(covariance)), rtol=1e-5)
    lags = estimates[5:6]
    assert got["impacts"]["e"]["total"]["estimate"] == pytest.approx(
        (estimates[3] + estimates[4]) / (1 - lags.sum()), rel=1e-5
    )
