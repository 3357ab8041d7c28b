"""Placebo tests, however the draws are batched or the map is sampled, against whole matrices."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from spillover.core.calibration.atlas import Atlas
from spillover.core.calibration.shocks import Shocks
from spillover.core.calibration.variance import Calibration
from spillover.core.covariance.by_column import variances
from spillover.core.covariance.hac import Nearby
from spillover.core.estimators.linear import linear_fit
from spillover.core.notes import SpilloverError
from spillover.core.simulation import rejections
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from spillover.core.weights import builders, multiplier
from spillover.core.weights.matrix import Weights


def batches_of(x, y, size):
    return [(x[:, at : at + size], y[:, at : at + size]) for at in range(0, x.shape[1], size)]


def plain_p_values(x, y, kernel):
    """The classic, robust and HAC p-values of the slope."""
    n, line, x = len(x), stats.linregress(stats.zscore(x), y), stats.zscore(x)
    scores = x * (y - line.intercept - line.slope * x) / n
    variances = [scores @ scores * n / (n - 2), scores @ kernel @ scores]
    return [line.pvalue, *2 * stats.norm.sf(abs(line.slope) / np.sqrt(variances))]


@pytest.mark.parametrize("room", [1, 7, 100])
def test_each_draw_keeps_its_own_scores_and_bandwidth_while_it_waits(monkeypatch, room):
    n, ks = 80, [9, 20, 9, 5, 20, 20, 5, 9, 12, 5, 9]
    random = np.random.default_rng(0)
    xy, x, y = random.random((n, 2)), random.normal(2, 3, size=(n, 11)), random.normal(3, size=(n, 11))
    space, firsts = Space(xy, Metric()), stats.zscore(x)[0]
    monkeypatch.setattr(rejections, "_WAITING", room * n)

    def rule(regressor, _):
        return Nearby(space, k=ks[np.abs(firsts - regressor[0]).argmin()])

    p = np.array([plain_p_values(x[:, j], y[:, j], dense.parzen(dense.adaptive(xy, k))) for j, k in enumerate(ks)])
    for level in np.outer(p[:, [0, 2]], [1 - 1e-6, 1 + 1e-6]).ravel():
        found = rejections.rejections(batches_of(x, y, 3), rule, "parzen", None, level)
        assert list(found.counts.values()) == (p < level).sum(axis=0).tolist()
    assert [measure.k for measure in found.measures] == ks


@pytest.mark.parametrize("tails", [0, 2.5])
def test_a_sample_of_the_map_spares_most_draws_the_whole_and_changes_no_count(monkeypatch, tails):
    n, draws, random, passes = 24_000, 90, np.random.default_rng(0), []
    x, measure = random.normal(size=(n, draws)), Nearby(Space(random.random((n, 2)), Metric()), k=30)
    y = random.normal(size=(n, draws)) * np.exp(tails * x)
    monkeypatch.setattr(rejections, "_WAITING", 40 * n)

    def noted(scores, measures, kernel, every):
        passes.append((every, len(measures)))
        return variances(scores, measures, kernel, every)

    def count(exact=True):
        return rejections.rejections(batches_of(x, y, 32), lambda *_: measure, "parzen", None, 0.3, exact).counts["hac"]

    whole = count()
    monkeypatch.setattr(rejections, "_SAMPLED", 4_000)
    monkeypatch.setattr(rejections, "variances", noted)
    assert count() == whole > 0
    assert sum(size for every, size in passes if every > 1) == draws
    assert tails or 0 < sum(size for every, size in passes if every == 1) < draws / 4
    passes.clear()
    assert abs(count(exact=False) - whole) <= 2
    assert any(every == 1 for every, _ in passes) == bool(tails)


def test_the_calibrated_test_from_five_sums_is_that_of_the_whole_regression():
    random = np.random.default_rng(0)
    xy, x = random.random((700, 2)), stats.zscore(random.normal(size=700))
    shocks, z = Shocks(Atlas(Space(xy, Metric()))), np.column_stack([np.ones(700), x])
    y = np.sin(5 * xy[:, 0]) + 0.1 * x + random.normal(size=700)
    fit = linear_fit(y, z)
    errors = Calibration(shocks, fit, z).of(np.array([[0.0, 1.0]]))
    expected = 2 * stats.t.sf(abs(fit.coefficients[1]) / errors.variances[0] ** 0.5, errors.df[0])
    found = rejections._regressed(x, y, lambda *_: None, shocks).p_values["calibrated"]
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("rho", [0.5, -0.85])
def test_draws_in_single_precision_solve_the_autoregression_to_five_digits(monkeypatch, rho):
    random = np.random.default_rng(0)
    w = Weights(builders.nearest(Space(random.random((3_000, 2)), Metric()), 6)).normalised("row")
    monkeypatch.setattr(multiplier, "_LARGE", 3_000)
    shocks = random.normal(size=(3_000, 5))
    found = multiplier.Multiplier([w], [rho]).of_draws(shocks)
    assert found.dtype == np.float32
    assert np.linalg.norm(found - rho * (w.matrix @ found) - shocks) < 1e-5 * np.linalg.norm(shocks)


def test_a_constant_regressor_is_refused():
    with pytest.raises(SpilloverError, match="came out constant"):
        rejections.rejections([(np.ones((40, 1)), np.arange(40.0)[:, None])], None, "parzen", None, 0.05)
