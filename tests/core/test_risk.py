"""The mathematics of risk maps, against dense matrices, plain sampling and glmmTMB."""

import numpy as np
import pytest
from fronts import TRACTS, columns
from numpy.testing import assert_allclose
from samples import shapes_in
from scipy import special, stats
from scipy.spatial.distance import cdist
from shapely import wkb
from spillover.core.risk import fitting, posterior, tiles
from spillover.core.risk.counts import Counts, Normal
from spillover.core.risk.landscape import Regression, Setting
from spillover.core.risk.smoothing import Smoother
from spillover.core.surface.matern import Matern
from spillover.models.risk.fit import tiles_of

pytestmark = pytest.mark.both


def covariance(first, second, matern):
    h = cdist(first, second) / matern.range
    return matern.variance * matern.share * np.exp(-h) * (1 + h if matern.smoothness == 1.5 else 1)


def readings_on(n, smoothness, repeats=0):
    random = np.random.default_rng(n)
    xy, matern = 5e5 + random.uniform(0, 1_000, (n, 2)), Matern(150, 0.8, smoothness, 0.3)
    xy[n - repeats :] = xy[:repeats]
    among = covariance(xy, xy, matern) + 0.06 * np.eye(n)
    precisions = np.exp(random.normal(size=n))
    whole = among + np.diag(1 / precisions)
    values = np.column_stack([np.ones(n), np.linalg.cholesky(whole) @ random.normal(size=n)])
    return xy, matern, values, among, whole, Smoother(tiles_of(xy), matern, precisions, values)


@pytest.mark.parametrize("smoothness", [0.5, 1.5])
def test_a_small_map_is_smoothed_exactly_with_several_rows_at_some_places(smoothness):
    xy, matern, values, among, whole, smoother = readings_on(90, smoothness, repeats=25)
    inverse, (gram, log_determinant), white = np.linalg.inv(whole), smoother.gram(), smoother.whitened()
    assert_allclose([gram, white.T @ white], [values.T @ inverse @ values] * 2, rtol=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    means, variances = smoother.at_rows()
    assert_allclose(means, among @ inverse @ values, atol=1e-9)
    assert_allclose(variances, np.diag(among - among @ inverse @ among), rtol=1e-8)
    across = covariance(xy[:7] + 30, xy, matern)
    means, variances = smoother.at(xy[:7] + 30)
    assert_allclose(means, across @ inverse @ values, atol=1e-9)
    assert_allclose(variances, 0.3 - np.diag(across @ inverse @ across.T), rtol=1e-8)


@pytest.mark.parametrize("n", [1_025, 1_300])
def test_tiles_see_every_place_once_and_come_near_the_exact_answer(n):
    xy, matern, values, among, whole, smoother = readings_on(n, 0.5)
    map_ = tiles_of(xy)
    marks = map_.sums(np.random.default_rng(0).random(n))
    assert len(map_.all) > 8 and max(len(np.concatenate(tile)) for tile in map_.all) < n / 3
    for tile in map_.all:
        assert marks[tile.earlier].sum() == pytest.approx(marks[: tile.own[0]].sum())
        assert marks[np.concatenate(tile)].sum() == pytest.approx(marks[:n].sum())
    inverse = np.linalg.inv(whole)
    exact, (means, variances) = np.diag(among - among @ inverse @ among), smoother.at_rows()
    assert_allclose(variances, exact, rtol=0.02)
    assert np.abs((means - among @ inverse @ values)[:, 1] / np.sqrt(exact)).max() < 0.15
    gram, log_determinant = smoother.gram()
    assert_allclose(np.diag(gram), np.diag(values.T @ inverse @ values), rtol=0.02)
    assert log_determinant == pytest.approx(np.linalg.slogdet(whole)[1], abs=2)
    new = xy[::20] + 9
    assert np.abs(smoother.at(new)[0] - covariance(new, xy, matern) @ inverse @ values).max() < 0.05


@pytest.mark.parametrize(
    "binomial, estimates, errors",
    [(False, (-6.82054921, 1.92692888), (0.189, 0.383)), (True, (-2.85849795, 2.21901139), (0.193, 0.397))],
)
def test_the_coefficients_are_those_of_glmmtmb_at_equal_parameters(binomial, estimates, errors):
    """Version 1.1.14, with exp(place + 0 | all) + (1 | county) held at a range of 100 km and spreads of 0.3, 0.2."""
    path = TRACTS.with_name("infant_deaths.gpkg")
    fields, shapes = columns(path), [wkb.loads(blob) for blob in shapes_in(path, "infant_deaths")]
    map_, matern = tiles_of(np.array([shape.centroid.coords[0] for shape in shapes])), Matern(1e5, 9 / 13, 0.5, 0.13)
    y, x = 1.0 * fields["deaths"], np.column_stack([np.ones(100), fields["nonwhite"] / fields["births"]])
    counts = Counts(y, y, 1.0 * (fields["births"] // 50 if binomial else fields["births"]), binomial)
    readings = fitting.laplace(map_, matern, counts, x, Normal(np.full(100, estimates[0]), np.zeros(100)))
    found = Regression(map_, x, readings).under(matern)[0]
    assert np.abs((found.coefficients - estimates) / errors).max() < 0.02
    assert_allclose(np.linalg.norm(found.root, axis=1), errors, rtol=0.01)


@pytest.mark.parametrize("binomial", [False, True])
def test_rates_and_chances_are_those_of_plain_sampling_with_hidden_counts_too(binomial):
    """Draws from the prior, each weighted by the chance of the counts."""
    random, matern = np.random.default_rng(1), Matern(0.5, 0.7, 0.5, 0.8)
    xy, sizes = random.random((8, 2)), np.array([3.0, 6, 2, 9, 1, 4, 12, 5])
    least, most = np.array([[0, 3, 0, 1, 1, 0, 5, 1], [0, 3, 0, 4, 1, 2, 5, 1]], float)
    among = covariance(xy, xy, matern) + 0.24 * np.eye(8)
    eta = -1 + random.standard_normal((150_000, 8)) @ np.linalg.cholesky(among).T
    rates = special.expit(eta) if binomial else np.exp(eta)
    law = stats.binom(sizes.astype(int), rates) if binomial else stats.poisson(sizes * rates)
    weights = np.prod(law.cdf(most) - law.cdf(least - 1), axis=1)

    map_, counts = tiles_of(xy), Counts(least, most, sizes, binomial)
    readings = fitting.readings_given(map_, matern, counts, np.full(8, -1.0))
    setting = Setting(matern, 1.0, np.array([-1.0]), np.zeros((1, 1)))
    got = posterior.Posterior(map_, counts, np.ones((8, 1)), readings, [setting]).at_rows()
    means = np.average(eta, 0, weights)
    assert_allclose(got.belief.means, means, atol=0.02)
    assert_allclose(got.belief.variances, np.average((eta - means) ** 2, 0, weights), rtol=0.04)
    assert_allclose(got.expected, np.average(rates, 0, weights), rtol=0.02)
    assert_allclose(got.above(0.3), np.average(rates > 0.3, 0, weights), atol=0.03)


def test_the_tangent_of_a_hidden_count_has_the_derivatives_of_its_likelihood():
    counts, eta, h = Counts(np.array([1.0]), np.array([4.0]), np.array([7.0]), False), -0.6, 1e-2
    means = 7 * np.exp(eta + h * np.arange(-2, 3))
    logs = np.log(stats.poisson.cdf(4, means) - stats.poisson.cdf(0, means))
    slope, bend, third = (
        np.array([[0, -0.5, 0, 0.5, 0], [0, 1, -2, 1, 0], [-0.5, 1, 0, -1, 0.5]]) @ logs / h ** np.r_[1:4]
    )
    (values, precisions), skews = counts.tangent(np.array([eta]))
    assert_allclose([values[0], precisions[0], skews[0]], [eta - slope / bend, -bend, third / bend], rtol=1e-3)


def test_a_class_is_the_largest_set_that_is_wrong_one_time_in_twenty():
    above = np.array([0.99, 0.5, 0.999, 0.87, 0.85, 0.01, 0.1, 0.97])
    got = np.array(posterior.CLASSES)[posterior.classes_of(above, 2 * above)]
    assert got.tolist() == ["high", "unclear", "high", "high", "unclear", "low", "unclear", "high"]
    many = np.r_[np.ones(50), 0.45]  # the sure ones would carry one that is more likely low
    assert posterior.classes_of(many, np.full(51, 2))[-1] == posterior.CLASSES.index("unclear")


def test_one_tile_holds_a_small_map():
    assert [len(tiles_of(np.random.default_rng(0).random((n, 2))).all) for n in (tiles.EXACT, 601)] == [1, 5]


def test_the_average_over_settings_has_the_doubt_in_the_coefficients_and_between_the_settings():
    random = np.random.default_rng(3)
    xy, x, y = random.random((40, 2)), np.column_stack([np.ones(40), random.normal(size=40)]), random.poisson(3.0, 40)
    map_, counts = tiles_of(xy), Counts(1.0 * y, 1.0 * y, np.ones(40), False)
    readings, settings, moments = counts.tangent(counts.near_raw())[0], [], []
    for weight, matern in ((0.3, Matern(0.1, 0.5, 0.5, 0.02)), (0.7, Matern(0.6, 0.9, 0.5, 0.5))):
        settings.append(Regression(map_, x, readings).under(matern)[0]._replace(weight=weight))
        prior = covariance(xy, xy, matern) + matern.variance * matern.noise * np.eye(40) + 1e5 * x @ x.T
        among = np.linalg.inv(np.linalg.inv(prior) + np.diag(readings.precisions))
        means = among @ (readings.precisions * readings.values)
        moments.append(weight * np.array([means, means**2 + np.diag(among)]))
    means, squares = sum(moments)
    assert_allclose(
        posterior.Posterior(map_, counts, x, readings, settings).at_rows().belief,
        [means, squares - means**2],
        rtol=1e-4,
    )


@pytest.mark.parametrize("smoothness", [0.5, 1.5])
def test_the_search_finds_the_surface_that_made_the_counts(smoothness):
    random, true = np.random.default_rng(8), Matern(0.08, 0.96, smoothness, 0.5)
    xy = random.random((300, 2))
    eta = np.linalg.cholesky(covariance(xy, xy, true) + 0.02 * np.eye(300)) @ random.normal(size=300)
    y = 1.0 * random.poisson(200 * np.exp(eta))
    found = fitting.search(tiles_of(xy), Counts(y, y, np.full(300, 200.0), False), np.ones((300, 1)), np.zeros(300))
    assert found.best.matern.smoothness == smoothness and found.gain > 100
    logs = np.log([[each.matern.range, each.matern.variance] for each in found.around])
    weights = [each.weight for each in found.around]
    spreads = np.sqrt(np.diag(np.cov(logs.T, aweights=weights, bias=True)))
    assert (np.abs(np.average(logs, 0, weights) - np.log([0.08, 0.5])) < 2.5 * spreads).all() and spreads.max() < 0.5
