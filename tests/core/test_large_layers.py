"""The methods that take over on a large layer, against the exact ones."""

import dense
import numpy as np
import pytest
from fronts import IN_QGIS, table_of
from numpy.testing import assert_allclose
from samples import write_gpkg
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu, spsolve
from scipy.spatial import cKDTree
from spillover.core import blas
from spillover.core.covariance.hac import Nearby, hac
from spillover.core.diagnostics import impacts
from spillover.core.diagnostics.impacts import spillovers
from spillover.core.progress import watched
from spillover.core.space.boxes import tree_order
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from spillover.core.weights.matrix import Weights
from spillover.core.weights.multiplier import EXACT, Multiplier

pytestmark = pytest.mark.both


def process(n, lag, error):
    random = np.random.default_rng(n)
    xy = random.uniform(0, 1e5, (n, 2))
    xy = xy[tree_order(xy)]
    near = cKDTree(xy).query(xy, 7)[1][:, 1:]
    w = sparse.csr_matrix((np.full(6 * n, 1 / 6), near.ravel(), np.arange(n + 1) * 6))
    x, u = random.normal(size=(2, n))
    y = 1 + 2 * x + spsolve((sparse.identity(n) - error * w).tocsc(), u)
    return xy, w, x, spsolve((sparse.identity(n) - lag * w).tocsc(), y)


def as_layer(path, xy, x, y):
    fields = {"east": xy[:, 0].tolist(), "north": xy[:, 1].tolist(), "x": x.tolist(), "y": y.tolist()}
    return {"INPUT": write_gpkg(path, fields, crs=None), "FORMULA": "y ~ x", "K": 6}


@pytest.mark.parametrize("lag", [-0.6, 0.3, 0.9])
def test_estimated_impacts_are_within_a_thousandth(lag, monkeypatch):
    monkeypatch.setattr(impacts, "EXACT", 0)
    monkeypatch.setattr(impacts.Determinant, "costs_more", lambda *_: True)  # so that probes are used
    n = 1_100
    w = process(n, 0, 0)[1].multiply(np.linspace(0.8, 1, n)[:, None]).tocsr()
    multiplier = Multiplier([Weights(w)], [lag])
    averages, inverse = impacts.with_lag(multiplier, durbin=True), np.linalg.inv(np.eye(n) - lag * w.toarray())
    for beta, theta in ((1, 0), (1, 0.5 * np.sign(lag))):
        effects = beta * inverse + theta * (w @ inverse)
        exact = np.array([np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]) / n
        assert_allclose(averages.impacts(beta, theta)[0], exact, rtol=1e-3)
    received, sent = spillovers(multiplier, averages)
    scale = np.abs(inverse.sum(axis=1) - inverse.diagonal()).mean()
    assert np.abs(received - inverse.sum(axis=1) + inverse.diagonal()).mean() < 0.02 * scale
    assert_allclose(sent - received, inverse.sum(axis=0) - inverse.sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("tool", ["lag", "error"])
def test_likelihood_by_interpolation_and_estimated_traces(tool, run, tmp_path):
    n = EXACT + 200
    xy, w, x, y = process(n, 0.6 * (tool == "lag"), 0.6 * (tool == "error"))
    got, design = run(tool, **as_layer(tmp_path / "in.gpkg", xy, x, y), METHOD="ml"), np.column_stack([x**0, x])

    def fit(c):
        filtered = design - c * (w @ design) * (tool == "error")
        beta = np.linalg.lstsq(filtered, y - c * (w @ y), rcond=None)[0]
        return beta, np.mean((y - c * (w @ y) - filtered @ beta) ** 2)

    def loss(c):
        determinant = np.log(np.abs(splu((sparse.identity(n) - c * w).tocsc()).U.diagonal())).sum()
        return n / 2 * (np.log(2 * np.pi * fit(c)[1]) + 1) - determinant

    best = minimize_scalar(loss, bounds=(0, 0.9), method="bounded", options={"xatol": 1e-9})
    beta, variance = fit(best.x)
    assert_allclose(table_of(got), [*beta, best.x], rtol=1e-5)
    assert got["fit"]["log_likelihood"] == pytest.approx(-best.fun, rel=1e-8)
    g = w @ np.linalg.inv(np.eye(n) - best.x * w.toarray())
    information = np.sum(g * g.T + g * g) - 2 * np.trace(g) ** 2 / n
    if tool == "lag":
        expected = g @ design @ beta
        information += np.sum((expected - design @ (expected @ dense.influence(design))) ** 2) / variance
    assert table_of(got, "se")[-1] == pytest.approx(information**-0.5, rel=0.005)


@pytest.mark.parametrize("lag", [0.4, 0.95])
def test_the_multiplier_by_iteration(lag, monkeypatch):
    monkeypatch.setattr(Multiplier, "_iterates", lambda *_: True)
    _, w, x, y = process(3_000, lag, 0)
    multiplier = Multiplier([Weights(w)], [lag])
    assert_allclose(multiplier.apply(y - lag * (w @ y)), y, atol=1e-6)
    assert_allclose(multiplier.apply(x - lag * (w.T @ x), transpose=True), x, atol=1e-6)


def test_the_column_sums_of_a_strong_multiplier_take_no_more_steps_than_any_other_product(monkeypatch):
    monkeypatch.setattr(Multiplier, "_iterates", lambda *_: True)
    _, w, x, _ = process(5_000, 0, 0)
    multiplier, steps = Multiplier([Weights(w)], [0.99]), []
    for values in (x, x**0):
        steps.append([])
        with watched(lambda *_: steps[-1].append(1)):
            found = multiplier.apply(values, transpose=True)
        assert_allclose(found - 0.99 * (w.T @ found), values, atol=1e-6)
    assert len(steps[1]) < 1.3 * len(steps[0])


@pytest.mark.parametrize("k", [0, 30])
def test_hac_in_tiles_on_clustered_points(k):
    random = np.random.default_rng(k)
    xy = random.normal(size=(2_500, 2)) * 10.0 ** random.integers(-3, 1, (2_500, 1))
    scores, ratios = random.normal(size=(2_500, 3)), dense.adaptive(xy, k) if k else dense.distances(xy) / 0.05
    got = hac(scores, [Nearby(Space(xy, Metric()), 0 if k else 0.05, k)], "parzen")
    assert_allclose(got, dense.hac(scores, np.ones(2_500), ratios), rtol=1e-9)


@pytest.mark.standalone
def test_sarar_recovers_the_truth_whatever_the_number_of_threads(run, tmp_path, monkeypatch):
    xy, _, x, y = process(70_000, 0.4, 0.3)
    given, found = as_layer(tmp_path / "in.gpkg", xy, x, y), []
    for threads in ("1", "3"):
        monkeypatch.setenv("SPILLOVER_THREADS", threads)
        found.append([run("sarar", **given), run("ols", **given, HAC_DISTANCE=1_000)])
    assert found[0] == found[1]
    assert (np.abs(table_of(found[0][0]) - (1, 2, 0.4, 0.3)) < 3 * table_of(found[0][0], "se")).all()


def test_a_run_holds_blas_to_one_thread_and_gives_its_threads_back():
    def threads():
        return {control.get() for control in blas._controls()}

    with blas.on_one_thread():  # which restores the setting that the other tests run under
        for control in blas._controls():
            control.set(2)
        with blas.on_one_thread():
            with blas.on_one_thread():
                pass
            assert threads() <= {1}
        # The wheels bring OpenBLAS; a system's numpy may have another BLAS.
        assert threads() == {2} or (IN_QGIS and not threads())
