"""HAC sums that share a search between bandwidths, or fold coincident points, against whole matrices."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from spillover.core.covariance.by_cells import approximate_hacs
from spillover.core.covariance.by_column import variances
from spillover.core.covariance.hac import Nearby, adaptive_hacs, hac, smooth
from spillover.core.covariance.kernels import KERNELS
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric

pytestmark = pytest.mark.both


def ratios(table, bandwidths):
    """Under a bandwidth of 0 only coincident points count."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(np.where(table == 0, 0, table / bandwidths), 2)


@pytest.mark.parametrize(
    ("metric", "name", "kernel", "weigh"),
    [
        ("euclidean", "euclidean", "parzen", dense.parzen),
        ("manhattan", "cityblock", "rectangular", lambda z: 1.0 * (z < 1 - 1e-9)),
        ("canberra", "canberra", "parzen", dense.parzen),
    ],
)
@pytest.mark.parametrize("widest", [90, 140])  # by lists of neighbours, and by tables
def test_one_pass_serves_several_numbers_of_neighbours(metric, name, kernel, weigh, widest):
    random = np.random.default_rng(0)
    grid = np.indices((20, 20)).reshape(2, -1).T  # whose distances tie
    xy = np.vstack([grid, 10 + random.normal(size=(300, 2)) * 10.0 ** random.integers(-2, 2, (300, 1))])
    scores, table = random.normal(size=(700, 2)), cdist(xy, xy, name)
    found = adaptive_hacs(scores, Space(xy, Metric(metric)), [widest, 1, 12, 13, widest], kernel)
    for k in (1, 12, 13, widest):
        whole = scores.T @ weigh(ratios(table, np.sort(table)[:, k, None])) @ scores
        assert_allclose(found[k], (whole + whole.T) / 2, rtol=1e-10)


@pytest.mark.parametrize("pile", [8, 21, 22])
def test_a_pile_counts_whole_under_a_bandwidth_that_ends_inside_it(pile):
    random = np.random.default_rng(0)
    xy = random.permutation(np.repeat(random.random((100, 2)), [pile] + [1] * 99, axis=0))
    scores, table = random.normal(size=(len(xy), 2)), dense.distances(xy)
    found = adaptive_hacs(scores, Space(xy, Metric()), [4, 20], "parzen")
    for k in (4, 20):
        assert_allclose(found[k], dense.hac(scores, np.ones(len(xy)), ratios(table, np.sort(table)[:, k, None])))


def test_cells_stand_in_for_features_without_bias_where_neighbours_are_alike():
    random = np.random.default_rng(0)
    space = Space(random.random((12_000, 2)), Metric())
    scores = random.normal(size=(12_000, 12))[space.nearest(8)].sum(axis=1)
    exact, found = (
        adaptive_hacs(scores, space, [60, 150, 400], "parzen"),
        approximate_hacs(scores, space, [60, 150, 400]),
    )
    assert_allclose(found[60], exact[60])
    for k in (150, 400):
        gaps = np.sqrt(np.diag(found[k]) / np.diag(exact[k])) - 1
        assert abs(gaps.mean()) < 0.007 and 0 < np.abs(gaps).max() < 0.02


@pytest.mark.parametrize("k", [0, 20])
def test_piles_of_coincident_points_are_folded(k):
    random = np.random.default_rng(k)
    xy = random.permutation(np.repeat(random.random((305, 2)), [400, 300, 22, 21, 20] + [1] * 300, axis=0))
    scores, table, space = random.normal(size=(len(xy), 2)), dense.distances(xy), Space(xy, Metric())
    z, measures = ratios(table, np.sort(table)[:, k, None] if k else 0.2), [Nearby(space, 0 if k else 0.2, k)]
    smoothed, counts = smooth(scores, measures, "parzen")
    assert space.piled and (counts == (z < 1).sum(axis=1) - 1).all()
    assert_allclose(smoothed, dense.parzen(z) @ scores, atol=1e-10)
    assert_allclose(hac(scores, measures, "parzen"), dense.hac(scores, np.ones(len(xy)), z), rtol=1e-10)


def test_each_column_may_have_its_own_bandwidth():
    random = np.random.default_rng(0)
    xy, scores, own = random.random((300, 2)), random.normal(size=(300, 6)), [30, 0.1, 5, 30, 0.2, 0.1]
    space = Space(xy, Metric())
    found, errors = variances(scores, [Nearby(space, k=b) if b > 1 else Nearby(space, b) for b in own], "parzen")
    tables = [dense.adaptive(xy, b) if b > 1 else dense.distances(xy) / b for b in own]
    assert_allclose(found, [s @ dense.parzen(z) @ s for s, z in zip(scores.T, tables)], rtol=1e-10)
    assert not errors.any()


def test_a_sample_of_blocks_misses_the_variance_by_about_the_error_that_it_states():
    random = np.random.default_rng(0)
    xy = random.random((20_000, 2))
    scores, measures = random.normal(size=(20_000, 150)) * np.exp(2 * xy[:, :1]), [Nearby(Space(xy, Metric()), k=40)]
    (whole, _), (sampled, errors) = (variances(scores, measures * 150, "parzen", every) for every in (1, 5))
    misses = (sampled - whole) / errors
    assert 0.4 < np.sqrt(np.mean(misses**2)) < 1 and np.abs(misses).max() < 3


def test_the_quadratic_spectral_series_is_the_closed_form():
    z = np.linspace(0.1, 0.999, 30)
    a = 6 * np.pi * z / 5
    expected = [1, *(3 * (np.sin(a) / a - np.cos(a)) / a**2), 0, 0]
    assert_allclose(KERNELS["quadratic-spectral"](np.r_[0, z, 1, 1e9]), expected, rtol=1e-13)
