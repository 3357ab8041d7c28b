"""Traces from the determinants of a map's pieces, against dense inverses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import cKDTree
from spillover.core.diagnostics import impacts
from spillover.core.diagnostics.impacts import spillovers
from spillover.core.estimators import information
from spillover.core.space.boxes import tree_order
from spillover.core.weights import determinants, factors, multiplier
from spillover.core.weights.matrix import Weights
from spillover.core.weights.multiplier import Multiplier

pytestmark = pytest.mark.both
N = 800


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(determinants, "_PIECE", N // 4)
    for module in (impacts, information):
        monkeypatch.setattr(module, "EXACT", 0)


def nearest(first, last, n=N, length=20):
    """On a strip, whose pieces are mostly far from each other."""
    xy = np.random.default_rng(0).uniform(size=(n, 2)) * (length, 1)
    xy = xy[tree_order(xy)]
    near, k = cKDTree(xy).query(xy, last + 1)[1][:, first:], last + 1 - first
    matrix = sparse.csr_array((np.full(k * n, 1 / k), near.ravel(), np.arange(n + 1) * k), shape=(n, n))
    matrix.sort_indices()
    return Weights(matrix)


def inverse(weights, lags):
    return np.linalg.inv(np.eye(N) - sum(lag * w.matrix.toarray() for lag, w in zip(lags, weights)))


@pytest.mark.parametrize("lag", [0.5, 0.94, -0.9])
def test_the_pieces_give_the_whole_determinant(lag):
    w = nearest(1, 6)
    determinant = determinants.Determinant(Multiplier([w], [lag]), 1e-4)
    assert len(determinant._pieces) == 4
    assert len(determinant._pieces[-1].margin) < N // 2
    expected = np.linalg.slogdet(np.eye(N) - lag * w.matrix.toarray())[1]
    assert determinant.logarithms(np.array([[lag]]))[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("lags", [[0.94], [0.99], [-0.9], [-1.4], [0.6, 0.37]])
def test_impacts_and_their_slopes_from_determinants(lags, monkeypatch):
    monkeypatch.setattr(impacts, "_by_probes", lambda *_: None)
    weights = [nearest(1, 6), nearest(7, 9)][: len(lags)]
    a, dense = inverse(weights, lags), [w.matrix.toarray() for w in weights]
    expected = [[np.trace(own), *(np.sum((a @ w).T * own) for w in dense)] for own in (a, a @ dense[0])]
    assert_allclose(impacts.with_lag(Multiplier(weights, lags), durbin=True).direct * N, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("lag", "error", "same", "centred"),
    [(0.99, 0.3, True, False), (0.95, 0.95, True, True), (0.5, 0.97, False, False)],
)
def test_the_information_of_strong_dependence(lag, error, same, centred, monkeypatch):
    monkeypatch.setattr(information, "_most", lambda n: 0)
    w = nearest(1, 6)
    m = w if same else nearest(1, 4)
    of_error = inverse([m], [error])
    both = [np.linalg.solve(of_error, w.matrix @ inverse([w], [lag]) @ of_error), m.matrix @ of_error]
    both = [g - centred * g.mean(axis=0) for g in both]
    traces, table = information.information_traces([Multiplier([w], [lag]), Multiplier([m], [error])], centred, 0)
    assert_allclose(traces, [np.trace(g) for g in both], rtol=1e-5)
    assert_allclose(table, [[np.sum(a * b + a.T * b) for a in both] for b in both], rtol=0.01)


def test_a_hub_leaves_the_spillovers_close():
    links = nearest(1, 6).matrix.toarray() > 0
    links[0, 1:] = links[1:, 0] = True
    w = Weights(sparse.csr_array(links / links.sum(axis=1, keepdims=True)))
    assert np.flatnonzero(w.hubs).tolist() == [0]
    spread, a = Multiplier([w], [0.6]), inverse([w], [0.6])
    received, _ = spillovers(spread, impacts.with_lag(spread, durbin=False))
    assert_allclose(received, a.sum(axis=1) - a.diagonal(), rtol=0.01)


def test_links_at_random_are_forecast_to_be_dear_and_a_shuffled_map_is_not():
    n, random = 5_000, np.random.default_rng(0)
    matrix, order = nearest(1, 6, n, length=1).matrix, random.permutation(n)
    tangled = sparse.csr_array((matrix.data, random.integers(0, n, matrix.nnz), matrix.indptr), shape=(n, n))
    assert Weights(matrix[order][:, order]).front < 4 * np.sqrt(n) < n / 4 < Weights(tangled).front


def test_factors_that_are_dense_or_made_on_a_worker(monkeypatch):
    monkeypatch.setattr(multiplier, "_KEPT", -1)
    x = np.random.default_rng(0).normal(size=(N, 2))
    for w in (nearest(1, 6), nearest(1, N // 5)):
        a = inverse([w], [0.9])
        assert_allclose(Multiplier([w], [0.9]).apply(x, transpose=True), a.T @ x, atol=1e-10)
        assert np.log(np.abs(factors.Factors(0.9 * w.matrix).pivots)).sum() == pytest.approx(-np.linalg.slogdet(a)[1])
