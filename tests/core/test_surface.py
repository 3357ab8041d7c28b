"""The approximations that serve above 1,000 places, against whole matrices."""

import dense_surface
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from spillover.core.surface import kriging, likelihood, places, whitening
from spillover.core.surface.margins import Margins, ends_of
from spillover.core.surface.matern import Matern

random = np.random.default_rng(5)
xy = random.uniform(0, 100, (400, 2))[np.r_[:400, :30, :10]]
x = np.column_stack([np.ones(len(xy)), random.normal(size=len(xy))])
y = x[:, 1] + dense_surface.field(xy, 15, random) + 0.5 * random.normal(size=len(xy))
MATERN = Matern(15, 0.8, 0.5)


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    for module in (kriging, likelihood, whitening):
        monkeypatch.setattr(module, "EXACT", 100)
    monkeypatch.setattr(likelihood, "_EARLIEST", 150)


def test_each_place_has_its_nearest_earlier_ones_in_any_order_of_the_rows():
    found, order = places.Places(xy, y), random.permutation(len(xy))
    apart = np.where(found.turn < found.turn[:, None], cdist(found.points, found.points), np.inf)
    nearest = np.where(np.isfinite(np.sort(apart)), apart.argsort(), -1)[:, :20]
    assert (found.earlier == nearest).all() and (found.points[found.of_row] == xy).all()
    assert (places.Places(xy[order], y[order]).earlier == nearest).all()


@pytest.mark.both
def test_vecchias_whitener_is_close_to_the_exact_one():
    whitener = whitening.Whitener(places.Places(xy, y), MATERN)
    matrix, covariance = whitener.whiten(np.eye(len(xy))), dense_surface.covariance(xy, vars(MATERN))
    sizes = np.linalg.eigvalsh(matrix @ covariance @ matrix.T)
    assert np.sum(sizes - 1 - np.log(sizes)) / 2 < 0.5  # the divergence of the one distribution from the other
    assert_allclose(whitener.precision_times(np.eye(len(xy))), matrix.T @ matrix, atol=1e-10)
    assert_allclose(whitener.precisions, np.sum(matrix**2, axis=0))


def test_a_sample_of_the_places_settles_the_surface(monkeypatch):
    monkeypatch.setattr(likelihood, "_SAMPLED", 200)
    found = likelihood.search(places.Places(xy, y), np.linalg.qr(np.column_stack([x, y]))[0], [0.5]).matern
    peak = dense_surface.reml(xy, x, y, 0.5, (15, 0.8))
    deviances = [dense_surface.deviance(xy, x, y, vars(each)) for each in (found, Matern(*peak, 0.5))]
    assert 0 < deviances[0] - deviances[1] < 1.39  # which the truth itself would exceed half the time


@pytest.mark.both
def test_the_nearest_forty_krige_as_all_would():
    new, new_x = random.uniform(0, 100, (50, 2)), x[:50]
    beta = dense_surface.gls(xy, x, y, vars(MATERN))[0]
    model = kriging.UniversalKriging(whitening.Whitener(places.Places(xy, y), MATERN), x, y - x @ beta, len(y))
    values, variances = dense_surface.krige(xy, x, y, vars(MATERN), new, new_x)
    assert_allclose(new_x @ beta + model.at(new, new_x).values, values, atol=0.05)
    assert_allclose(model.at(new, new_x).spreads ** 2, variances, rtol=0.01)


def test_intervals_follow_the_local_noise_and_the_skew():
    at = random.uniform(0, 1, (4_000, 2))
    scores = np.where(at[:, 0] > 0.8, 3, 1) * (random.exponential(size=len(at)) - 1)
    margins = Margins(places.Places(at[:3_000], scores[:3_000]), scores[:3_000])
    low, high = np.outer(margins.ends, margins.scales_at(at[3_000:]))
    inside = (low < scores[3_000:]) & (scores[3_000:] < high)
    assert 0.93 < inside.mean() < 0.97 and inside[at[3_000:, 0] > 0.88].mean() > 0.88 and (high > -1.5 * low).all()
    assert margins.scales_at(np.array([[50.0, 0.5]])) == pytest.approx(np.abs(scores[:3_000]).mean(), rel=0.01)
    assert_allclose(ends_of(np.array([1.0, -1, 1, -1, np.nan])), [-2.776445, 2.776445], rtol=1e-6)  # Student's t on 4
