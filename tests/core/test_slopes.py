"""The test of variation, the slopes' surfaces, GWR and MGWR, against whole matrices and plain loops."""

import dense_surface
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.spatial.distance import cdist
from spillover.core.slopes import bisquare, gwr, mgwr, surfaces, variation
from spillover.core.slopes.knots import SlopeMap, basis_at
from spillover.core.surface.matern import Matern
from spillover.core.surface.places import Places
from spillover.core.surface.whitening import Whitener

pytestmark = pytest.mark.both


def map_of(n, seed=0):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1, (n, 2))
    return xy, variation.VariationTest(Places(xy, random.normal(size=n))), random


def test_the_tail_is_that_of_random_signs():
    random = np.random.default_rng(0)
    where, scores = random.uniform(size=(60, 2)), random.normal(size=60)
    terms = np.exp(-cdist(where, where) / 0.2) * np.outer(scores, scores) * (1 - np.eye(60))
    signs = random.choice([-1, 1], (40_000, 60))
    sums = np.sum(signs @ terms * signs, axis=1)
    for share in (0.1, 0.05, 0.01):
        drawn = signs[np.argsort(-sums)[int(share * len(sums))]]
        assert variation._upper_tail(terms * np.outer(drawn, drawn), 1) == pytest.approx(share, rel=0.2)


def test_smooth_unrelated_variables_seldom_show_variation():
    xy, test, random = map_of(300)
    root = np.linalg.cholesky(np.exp(-((cdist(xy, xy) / 0.3) ** 2)) + 0.01 * np.eye(300))
    pairs = root @ random.normal(size=(150, 300, 2))
    assert np.mean([test.p_values(pair[:, :1], pair[:, 1], [0])[0] < 0.05 for pair in pairs]) < 0.1


def test_the_statistic_pairs_only_places_that_are_in_different_cells_and_not_near():
    _, test, random = map_of(200)
    points, member, shares = test._places.points, np.eye(50)[test._cell], np.full(200, 1 / 200)
    scores = random.normal(size=200) + 0.4 * np.sin(9 * points[:, 0])
    products = np.outer(scores - scores.mean(), scores - scores.mean())
    near, together = cdist(points, points).argsort().argsort() <= 5, member @ member.T
    near = (near | near.T) * (1 - together)
    inflation = np.clip(1 + np.sum(products * near) / np.sum(products * together), 1, 2)
    paired, centring = member.T @ (products * (1 - near - together)) @ member / (1 - 1 / 50), np.eye(50) - 1 / 50
    least = min(variation._upper_tail(centring @ pattern @ centring * paired, inflation) for pattern in test._patterns)
    assert inflation > 1 and test._p_value(scores, shares) == pytest.approx(1 - (1 - least) ** 3)


def test_one_slope_s_variation_does_not_hide_another_s_or_pass_for_it():
    (xy, test, random), found = map_of(400), []
    for _ in range(20):
        x = random.normal(size=(400, 3)) + random.normal(size=(400, 1))
        y = 20 * xy[:, 0] * x[:, 0] + 3.5 * xy[:, 1] * x[:, 1] + 0.3 * random.normal(size=400)
        found.append(np.array(test.p_values(x, y, range(3))) < 0.05)
    assert (np.mean(found, axis=0)[:2] > 0.9).all() and np.mean(found, axis=0)[2] <= 0.15


@pytest.mark.parametrize(("n", "frequency"), [(600, 22), (20_000, 40)])
def test_a_pattern_that_is_finer_than_the_cells_is_found(n, frequency):
    xy, test, random = map_of(n)
    x = random.normal(size=(n, 1))
    y = np.sin(frequency * xy[:, 0]) * np.cos(frequency * xy[:, 1]) * x[:, 0] + 0.3 * random.normal(size=n)
    assert test.p_values(x, y, [0])[0] < 0.001


def test_units_and_planes_change_no_p_value_and_a_coordinate_has_none():
    xy, test, random = map_of(200)
    x = random.normal(size=(200, 2))
    y = xy[:, 0] * x[:, 0] + random.normal(size=200)
    moved = test.p_values(np.column_stack([x * [1e6, -1e-3] + 50, xy[:, 0]]), 7 * y + xy @ [3, 4], range(3))
    assert moved[2] is None and moved[:2] == pytest.approx(test.p_values(x, y, [0, 1]), rel=1e-3)


def test_the_basis_passes_through_the_knots_and_follows_a_smooth_surface():
    random = np.random.default_rng(1)
    knots, points = surfaces.knots_for(random.uniform(size=(600, 2)), 600, 1), random.uniform(0.1, 0.9, (300, 2))
    basis, nearest = basis_at(np.vstack([knots, points]), knots)
    assert_allclose(basis.toarray()[:150], np.eye(150), atol=1e-4)
    assert_allclose(basis.sum(axis=1), 1)
    assert_allclose((basis @ np.sin(knots @ [3, 2]))[150:], np.sin(points @ [3, 2]), atol=0.02)
    assert_allclose(nearest[150:], cdist(points, knots).min(axis=1))


def test_far_from_the_knots_a_slope_is_its_mean_and_less_sure():
    knots = np.random.default_rng(1).uniform(size=(50, 2))
    departures = knots[:, :1] - knots[:, 0].mean()
    slopes = SlopeMap(knots, [1], departures, np.full((50, 1), 0.1), np.array([5.0]), 0.1)
    far, errors = slopes.on(*basis_at(np.array([[9.0, 0.5]]), knots))
    assert abs(far[0, 0]) < 1e-9 and errors[0, 0] == pytest.approx(np.hypot(0.1, departures.std()))


def regression(n):
    """Columns on n places, of which some have two rows; the same as whole matrices; and the shapes of a prior."""
    random = np.random.default_rng(2)
    xy = random.uniform(size=(n, 2))[np.r_[:n, :20]]
    x = random.normal(size=(n + 20, 2))
    y = np.sin(4 * xy[:, 0]) * x[:, 0] + xy[:, 1] * x[:, 1] + 0.5 * random.normal(size=n + 20)
    places = Places(xy, y)
    knots = surfaces.knots_for(places.points, n, 2, 20)
    basis = basis_at(places.points, knots)[0]
    fixed = np.column_stack([np.ones(len(y)), x, y])
    columns = surfaces.Columns(Whitener(places, Matern(0.2, 0.4, 0.5)), basis, x, fixed)
    on_rows = basis.toarray()[places.of_row]
    return xy, columns, [x[:, [j]] * on_rows for j in (0, 1)], surfaces.shapes_at(knots, on_rows.mean(axis=0))


@pytest.mark.parametrize("n", [100, 1_100])
def test_the_gram_matrix_is_that_of_the_whitened_columns(n, monkeypatch):
    monkeypatch.setattr(surfaces, "_BLOCK", 64)
    xy, columns, varying, _ = regression(n)
    white = columns.whitener.whiten(np.hstack([*varying, columns.fixed]))
    assert_allclose(columns.gram(), white.T @ white, atol=1e-9)
    errors = dense_surface.covariance(xy, {"range": 0.2, "share": 0.4, "smoothness": 0.5})
    assert -2 * columns.whitener.log_determinant == pytest.approx(
        np.linalg.slogdet(errors)[1], rel=1e-9 if n == 100 else 0.01
    )


def test_the_surfaces_are_the_best_prediction_under_the_likeliest_priors():
    from spillover.models.local.by_surfaces import _left_out

    xy, columns, varying, shapes = regression(100)
    z, y, gram = columns.fixed[:, :-1], columns.fixed[:, -1], columns.gram()
    errors = dense_surface.covariance(xy, {"range": 0.2, "share": 0.4, "smoothness": 0.5})

    def whole(roots):
        covariance = errors + sum(own @ root @ (own @ root).T for own, root in zip(varying, roots))
        inverse = np.linalg.inv(covariance)
        information = z.T @ inverse @ z
        projection = inverse - inverse @ z @ np.linalg.solve(information, z.T @ inverse)
        logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        return logs + (len(y) - 3) * np.log(y @ projection @ y), inverse, projection

    priors = surfaces.choose(gram, shapes, [None, None], len(y))
    first, last = (prior.root for prior in priors)
    deviance, inverse, projection = whole([first, last])
    rivals = [shape.root * size for shape in shapes for size in (0.3, 1, 3)] + [last * 1.15, last / 1.15]
    assert deviance < min(whole([first, rival])[0] for rival in rivals) + 0.01

    posterior = surfaces.Posterior(gram, priors, 20)
    assert_allclose(posterior.coefficients, np.linalg.solve(z.T @ inverse @ z, z.T @ inverse @ y), rtol=1e-7)
    assert_allclose(posterior.at_knots[0], first @ first.T @ varying[0].T @ projection @ y, atol=1e-7)
    everything = np.hstack([varying[0] @ first, varying[1] @ last, z])
    covariance = np.linalg.inv(everything.T @ np.linalg.solve(errors, everything) + np.diag([1] * 40 + [0] * 3))
    picks = np.hstack([first, np.zeros((20, 20)), np.tile([0, 1, 0], (20, 1))])
    assert_allclose(posterior.of_slope(0, np.array([0, 1, 0]))[0], np.diag(picks @ covariance @ picks.T), rtol=1e-6)
    shrunk = [column - columns.varying(each) for column, each in zip(columns.fixed.T, posterior.shrinking())]
    white = columns.whitener.whiten(np.column_stack(shrunk))
    assert_allclose(white.T @ white, columns.fixed.T @ inverse @ columns.fixed, rtol=1e-6, atol=1e-8)
    misses = _left_out(columns, posterior, y - z @ posterior.coefficients - columns.varying(posterior.at_knots))
    assert_allclose(misses, [projection @ y / np.diag(projection), np.diag(projection) ** -0.5], atol=1e-6)


def weighted(n=90):
    """A problem with two varying slopes and two held ones."""
    random = np.random.default_rng(3)
    xy, columns = random.uniform(size=(n, 2)), random.normal(size=(n, 4))
    y = columns @ [1, 0, 2, -1] + 3 * xy[:, 0] * columns[:, 1] + xy[:, 1] + 0.3 * random.normal(size=n)
    return bisquare.Problem(xy, lambda chords: chords, np.column_stack([np.ones(n), columns[:, :2]]), columns[:, 2:], y)


def operators(problem, x, bandwidth):
    """For each row, the matrix that gives its local slopes on x."""
    distances = cdist(problem.points, problem.points)
    weights = np.maximum(1 - (distances / (1.0000001 * np.sort(distances)[:, [bandwidth - 1]])) ** 2, 0) ** 2
    return np.array([np.linalg.solve(x.T * w @ x, x.T * w) for w in weights])


def test_gwr_with_held_terms_is_the_mixed_model():
    problem = weighted()
    local = operators(problem, problem.x, 30)
    smoother = np.einsum("ij,ijk->ik", problem.x, local)
    room = np.eye(90) - smoother
    of_held = np.linalg.pinv(room @ problem.held) @ room
    of_varying = local @ (np.eye(90) - problem.held @ of_held)
    found = gwr.fit(problem, 30, np.ones(5))
    expected = np.column_stack([of_varying @ problem.y, np.tile(of_held @ problem.y, (90, 1))])
    assert_allclose([found.slopes, gwr.slopes(problem, 30)], [expected] * 2, atol=1e-9)
    assert_allclose(found.leverage, np.diag(smoother + room @ problem.held @ of_held), atol=1e-9)
    assert_allclose(found.variances[:, :3], np.sum(of_varying**2, axis=2), rtol=0.1)
    z = np.hstack([problem.x, problem.held])
    means = np.linalg.solve(found.instruments.T @ z, found.instruments.T @ problem.y)
    assert_allclose(means, expected.mean(axis=0), atol=1e-9)


def test_the_search_finds_the_best_of_all_bandwidths():
    problem = weighted(150)._replace(held=np.empty((150, 0)))

    def criterion(bandwidth):
        hat = np.einsum("ij,ijk->ik", problem.x, operators(problem, problem.x, bandwidth))
        squares, trace = np.sum((problem.y - hat @ problem.y) ** 2), np.trace(hat)
        return 150 * np.log(squares) + 150 * (150 + trace) / (148 - trace)

    assert gwr.search(problem) == (min(range(46, 151), key=criterion), None)


def test_mgwr_is_where_backfitting_ends():
    problem, bandwidths, combination = weighted(), [40, 90, 25], np.array([1, -2, 0.5, 1, 3])
    smoothers = [operators(problem, x[:, None], count)[:, 0] for x, count in zip(problem.x.T, bandwidths)]
    slopes, of_held = np.zeros((3, 90, 90)), np.zeros((2, 90))
    for _ in range(60):
        for j in range(3):
            slopes[j] = 0
            slopes[j] = smoothers[j] @ (
                np.eye(90) - np.einsum("ij,jik->ik", problem.x, slopes) - problem.held @ of_held
            )
        of_held = linalg.pinv(problem.held) @ (np.eye(90) - np.einsum("ij,jik->ik", problem.x, slopes))
    every = np.concatenate([slopes, np.tile(of_held[:, None], (1, 90, 1))])
    found = mgwr.fit(problem, bandwidths, combination)
    assert_allclose(found.slopes, (every @ problem.y).T, atol=1e-9)
    assert_allclose(mgwr.slopes(problem, bandwidths), found.slopes, atol=2e-3)
    with_combination = np.concatenate([every, np.tensordot(combination, every, 1)[None]])
    assert_allclose(found.variances, np.sum(with_combination**2, axis=2).T, rtol=1e-8)
    assert_allclose(found.leverage, np.einsum("ij,jii->i", np.hstack([problem.x, problem.held]), every), atol=1e-9)


def test_the_test_does_not_go_by_the_order_in_which_places_are_stored(monkeypatch):
    """That order differs between builds of numpy."""
    xy, test, random = map_of(400)
    x = random.normal(size=(400, 1))
    y = x[:, 0] * np.prod(np.sin(20 * xy), axis=1) + random.normal(size=400) / 3
    monkeypatch.setattr("spillover.core.surface.places.tree_order", lambda points: random.permutation(len(points)))
    (p,) = variation.VariationTest(Places(xy, y)).p_values(x, y, [0])
    assert p < 0.05 and [p] == pytest.approx(test.p_values(x, y, [0]))
