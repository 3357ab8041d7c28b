"""The values that each algorithm offers to a model chain."""

import dense
import numpy as np
import pytest
import textbook
import town
from fronts import table_of
from scipy import stats
from scipy.sparse.csgraph import connected_components
from shown import MODEL, SIMULATION, town_with, two_files
from textbook import p_of, process
from town import M, W, X, n, one, q, xy

pytestmark = pytest.mark.qgis
DESIGN, H = np.column_stack([one, X]), dense.instruments(X, W)
# Weak enough for p-values that are far from 0.
Y = process(lag=0.1, error=0.1)


def assert_offers(run, **expected):
    offered = {key: value for key, value in run.outputs.items() if key != "RESULTS"}
    assert offered == pytest.approx(expected, rel=1e-6, abs=0)


def fit(y, fitted):
    return {"N": n, "R2": np.corrcoef(y, fitted)[0, 1] ** 2, "RMSE": np.sqrt(np.mean((y - fitted) ** 2))}


def test_ols(run):
    run("ols", INPUT=town_with(run, y=Y), **MODEL)
    statistic, _, z = textbook.residual_moran(Y, DESIGN)
    assert_offers(run, **fit(Y, Y - textbook.residuals(Y, DESIGN)), MORAN_I=statistic, MORAN_P=p_of(z))


def test_lag(run):
    run("lag", INPUT=town_with(run, y=Y), **MODEL, SE="classic")
    z = np.column_stack([DESIGN, W @ Y])
    c, scores = textbook.two_stage(Y, z, H)
    assert_offers(run, **fit(Y, z @ c), SPATIAL_LAG=c[3], SPATIAL_LAG_P=p_of(scores[3]))


def test_error(run):
    run("error", INPUT=town_with(run, y=Y), **MODEL, METHOD="kp")
    rho, _, c, _ = dense.kp(Y, DESIGN, None, W, linear=False)
    assert_offers(run, **fit(Y, DESIGN @ c), SPATIAL_ERROR=rho)


@pytest.mark.parametrize("tool, more", [("sarar", {}), ("auto", {"MODEL": "sarar"})])
def test_both_spatial_terms(tool, more, run):
    y = process(lag=0.3, error=0.6)
    z = np.column_stack([DESIGN, W @ y])
    c, covariance = dense.sarar_het(y, z, H, W)
    given = {"SE": "published", **({"CHOOSE_BY": "lm"} if tool == "auto" else {})}
    p = run(tool, INPUT=town_with(run, y=y), **MODEL, **given)["coefficients"]["spatial_lag"]["p"]
    assert p == pytest.approx(p_of(c[3] / covariance[3, 3] ** 0.5), rel=1e-4)
    assert_offers(run, **fit(y, z @ c[:4]), SPATIAL_LAG=c[3], SPATIAL_LAG_P=p, SPATIAL_ERROR=c[4], **more)


def test_the_lags_p_value_is_that_of_its_calibrated_test(run):
    test = run("sarar", INPUT=town_with(run, y=process(lag=0.3, error=0.6)), **MODEL)["lag_tests"]["spatial_lag"]
    assert run.outputs["SPATIAL_LAG_P"] == test["p"] > 10 * test["usual"]["p"]


def test_auto_offers_nothing_for_the_terms_that_its_model_lacks(run):
    y = process()
    run("auto", INPUT=town_with(run, y=y), **MODEL)
    lacking = dict.fromkeys(["SPATIAL_LAG", "SPATIAL_LAG_P", "SPATIAL_ERROR"])
    assert_offers(run, **fit(y, y - textbook.residuals(y, DESIGN)), MODEL="ols", **lacking)


def test_multilag(run):
    got = run("multilag", INPUT=town_with(run, y=Y), FORMULA="y ~ a + b", WEIGHTS=two_files(run), SE="classic")
    z = np.column_stack([DESIGN, W @ Y, M @ Y])
    c, scores = textbook.two_stage(Y, z, dense.instruments(X, W, M))
    joint = stats.chi2.sf(c[3:] @ np.linalg.solve(np.array(got["covariance"])[3:, 3:], c[3:]), 2)
    assert_offers(run, **fit(Y, z @ c), SPATIAL_LAG=c[3], SPATIAL_LAG_P=p_of(scores[3]), WALD_P=joint)


def test_moran(run):
    run("moran", INPUT=town_with(run, y=Y), FIELD="y", K=5)
    statistic, z = textbook.moran(Y)
    assert_offers(run, MORAN_I=statistic, MORAN_P=p_of(z))


def test_spatiallag_counts_only_the_rows_used(run):
    run("spatiallag", INPUT=town_with(run, y=np.where(np.arange(n) < 4, None, Y)), FIELD="y", K=5)
    assert_offers(run, N=n - 4)


def test_predict(run, tmp_path):
    layer, model = town_with(run), tmp_path / "model.json"
    _, slope, _, lag = table_of(run("lag", INPUT=layer, **MODEL, RESULTS=model))
    run("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="a", CHANGE=-2, CHANGE_WHERE="q > 1")
    effect = np.linalg.solve(np.eye(n) - lag * W, -2 * slope * (q > 1))
    sums = {"EFFECT_TOTAL": effect.sum(), "EFFECT_ELSEWHERE": effect[q <= 1].sum(), "EFFECT_VALUE": effect.sum()}
    affected = np.sum(np.abs(effect[q <= 1]) > np.abs(effect[q > 1]).mean() / 100)
    assert_offers(run, N=n, EFFECT_MEAN=effect.mean(), AFFECTED=affected, RMSE=None, **sums)
    misses = run.layer("predict", INPUT=layer, MODEL=model)[1]["pred_error"]
    assert run.outputs["RMSE"] == pytest.approx(np.sqrt(np.mean(misses**2)))


@pytest.mark.parametrize("tool", ["weights", "distances", "inspect"])
def test_the_link_tools(tool, run, tmp_path):
    apart = dense.distances(xy)
    links = (apart > 0) & (apart < 350)
    given = {"WEIGHTS": town.gwt(tmp_path / "w.gwt", 1.0 * links)} if tool == "inspect" else {"DISTANCE": 350}
    run(tool, INPUT=town_with(run), **given)
    islands, components = np.sum(~links.any(axis=1)), connected_components(links)[0]
    assert_offers(run, LINK_COUNT=links.sum(), ISLANDS=islands, COMPONENTS=components, MAX_DISTANCE=apart[links].max())


def test_bandwidth(run):
    layer = town_with(run)
    automatic, by_cv, by_range = (
        run("ols", INPUT=layer, **MODEL, SE="hac", HAC_RULE=rule)["hac"] for rule in ("auto", "cv", "semivariogram")
    )
    run("bandwidth", INPUT=layer, FORMULA="y ~ a + b")
    others = {"K_AUTO": automatic["k"], "K_PLUGIN": int(n**0.35), "K_CV": by_cv["k"]}
    assert len(set(others.values())) == 3
    assert_offers(run, HAC_K=automatic["k"], HAC_DISTANCE=by_range["distance"], **others)
    run("bandwidth", INPUT=layer, FORMULA="y ~ a + b", RULES=["semivariogram", "cv"])
    assert_offers(run, HAC_K=by_cv["k"], HAC_DISTANCE=by_range["distance"], K_AUTO=None, K_PLUGIN=None, K_CV=by_cv["k"])


def test_simulate(run):
    rates = run("simulate", INPUT=town_with(run), **SIMULATION)["rejection"]
    assert len(set(rates.values())) == 4
    assert_offers(run, CLASSIC=rates["classic"], HC1=rates["hc1"], HAC=rates["hac"], CALIBRATED=rates["calibrated"])
