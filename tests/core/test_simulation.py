"""Placebo p-values, however the draws are batched, against whole matrices."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from spillover.core.covariance.hac import Nearby
from spillover.core.notes import SpilloverError
from spillover.core.simulation import rejections
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric


@pytest.mark.parametrize("room", [1, 7, 100])
def test_each_draw_keeps_its_own_scores_and_bandwidth_while_it_waits(monkeypatch, room):
    n, ks = 80, [9, 20, 9, 5, 20, 20, 5, 9, 12, 5, 9]
    random = np.random.default_rng(0)
    xy, x, y = random.random((n, 2)), stats.zscore(random.normal(size=(n, 11))), random.normal(3, size=(n, 11))
    space, dealt = Space(xy, Metric()), iter(ks)
    monkeypatch.setattr(rejections, "_WAITING", room * n)
    batches = [(x[:, at : at + 3], y[:, at : at + 3]) for at in range(0, 11, 3)]
    found = rejections.p_values(batches, 11, lambda x, _: [Nearby(space, k=next(dealt)) for _ in x.T], "parzen", None)
    for draw, k in enumerate(ks):
        line = stats.linregress(x[:, draw], y[:, draw])
        scores = x[:, draw] * (y[:, draw] - line.intercept - line.slope * x[:, draw]) / n
        variances = [scores @ scores * n / (n - 2), scores @ dense.parzen(dense.adaptive(xy, k)) @ scores]
        expected = [line.pvalue, *2 * stats.norm.sf(abs(line.slope) / np.sqrt(variances))]
        assert_allclose([found[kind][draw] for kind in ("classic", "hc1", "hac")], expected, rtol=1e-9)


def test_a_placebo_regressor_is_standardised_and_a_constant_one_is_refused():
    x = np.random.default_rng(0).normal(3, 2, size=(40, 3))
    assert_allclose(rejections._standardised(x.copy()), stats.zscore(x), rtol=1e-12)
    x[:, 1] = 1
    with pytest.raises(SpilloverError, match="came out constant"):
        rejections._standardised(x)
