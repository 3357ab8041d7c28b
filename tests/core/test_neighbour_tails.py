"""Local Moran's p-values, far into the tails."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from spillover.core.diagnostics.moran import local_moran, permutation_p
from spillover.core.weights.matrix import Weights


def ring(n, weights):
    """Each feature's neighbours are the next few."""
    columns = (np.arange(n)[:, None] + np.arange(1, len(weights) + 1)) % n
    return Weights(sparse.csr_array((np.tile(weights, n), columns.ravel(), np.arange(n + 1) * len(weights))))


@pytest.mark.parametrize("k", [8, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_yes_or_no_values_have_hypergeometric_tails_with_ties_counted(k, sign):
    values = 1.0 * (np.random.default_rng(0).random(20_000) < 0.07)
    values[100 : 100 + k // 2 + 3] = 1
    hits = (ring(20_000, np.ones(k)) @ values).round()
    # Each case once, as scipy 1.10 takes a millisecond for a tail.
    (own, count), case = np.unique([values, hits], axis=1, return_inverse=True)
    exact = stats.hypergeom(19_999, values.sum() - own, k)
    expected = np.clip(2 * np.minimum(exact.sf(count - 1), exact.cdf(count)), 1e-10, 1)[case.ravel()]
    assert expected.min() < 1e-6
    assert_allclose(local_moran(sign * values, ring(20_000, np.ones(k) / k)).p, expected, rtol=0.12)


@pytest.mark.parametrize("weights", [(1, 1, 1), (0.8, 0.15, 0.05), (1, -0.5, 0.3)])
def test_skewed_values_under_any_weights_match_a_count_of_all_draws(weights):
    values = np.random.default_rng(1).lognormal(size=150)
    values[1:4] = np.sort(values)[-9:-6]
    w = ring(150, np.array(weights, float))
    sums = np.sort(sum(np.ix_(*(weight * values for weight in weights))).ravel())
    below, above = np.searchsorted(sums, w @ values + 1e-9), len(sums) - np.searchsorted(sums, w @ values - 1e-9)
    assert_allclose(local_moran(values, w).p, np.minimum(2 * np.minimum(below, above) / len(sums), 1), rtol=0.1)


@pytest.mark.parametrize("weights", [np.ones(120), 1 / np.arange(1, 41)], ids=["many", "many and unequal"])
def test_many_neighbours_match_shuffles(weights):
    values, w = np.random.default_rng(2).gamma(2, size=300), ring(300, weights)
    shuffled, found = permutation_p(values, w, 6_000, 0, np.arange(300))[1], local_moran(values, w).p
    tail = (shuffled > 0.01) & (shuffled < 0.2)
    assert tail.sum() > 10 and 0.9 < np.median(found[tail] / shuffled[tail]) < 1.3


def test_features_past_those_with_a_convolution_of_their_own_stay_near_the_truth():
    weights, values = np.array([0.4, 0.2, 0.15, 0.1, 0.1, 0.05]), np.random.default_rng(3).lognormal(size=50_000)
    p = local_moran(values, ring(50_000, weights)).p
    for level in (0.001, 0.01, 0.1, 0.3):
        assert 0.55 < np.mean(p < level) / level < 1.25


def test_no_value_is_beyond_all_the_shuffles_of_a_tiny_layer():
    values, w = np.array([3.0, -1, 4, 1, 15, 9, 2]), ring(7, np.array([0.7, 0.3]))
    least = 2 / len(list(itertools.permutations(range(6), 2)))
    assert local_moran(values, w).p.min() == pytest.approx(least)
