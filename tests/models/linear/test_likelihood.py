"""SARAR by maximum likelihood and the spatial Hausman test, against dense formulas."""

import numpy as np
import pytest
import town
from fronts import table_of
from numpy.linalg import inv, slogdet
from numpy.testing import assert_allclose
from samples import least_squares, said
from scipy import optimize, stats
from shown import MODEL, problems, town_with
from textbook import NOISE, process
from town import M, W, a, b, n, one, y

X, EYE, ML = np.column_stack([one, a, b]), np.eye(n), MODEL | {"METHOD": "ml"}


def likelihood(y, lag, error, m):
    first, second = EYE - lag * W, EYE - error * m
    beta = least_squares(second @ first @ y, second @ X)
    e = second @ (first @ y - X @ beta)
    return stats.norm.logpdf(e, 0, np.sqrt(e @ e / n)).sum() + slogdet(first)[1] + slogdet(second)[1], beta, e @ e / n


def climb(y, m, start):
    options = {"xatol": 1e-8, "fatol": 1e-12}
    return optimize.minimize(lambda p: -likelihood(y, *p, m)[0], start, method="Nelder-Mead", options=options)


def test_sarar_with_separate_error_weights(run, tmp_path):
    got = run("sarar", INPUT=town.layer(tmp_path), **ML, ERROR_WEIGHTS=town.gwt(tmp_path / "m.gwt", M))
    best = climb(y, M, (0, 0)).x
    value, beta, variance = likelihood(y, *best, M)
    assert_allclose(table_of(got), [*beta, *best], rtol=1e-5)
    assert got["tests"]["lr"]["statistic"] == pytest.approx(2 * (value - likelihood(y, 0, 0, M)[0]))
    assert "often takes an influence that neighbours share for a lag" in " ".join(run.log.split())
    assert got["tests"]["lr"]["df"] == 2 and got["fit"]["aic"] == pytest.approx(2 * 6 - 2 * value)

    def moments(p):
        spread = inv((EYE - p[4] * M) @ (EYE - p[3] * W))
        return inv(EYE - p[3] * W) @ X @ p[:3], p[5] * spread @ spread.T

    # The information of any normal distribution, from the slopes of its mean and its covariance.
    p = np.r_[beta, best, variance]
    slopes = [[(up - down) / 2e-6 for up, down in zip(moments(p + h), moments(p - h))] for h in np.eye(6) * 1e-6]
    precision = inv(moments(p)[1])
    information = [
        [m1 @ precision @ m2 + np.sum(precision @ v1 * (v2 @ precision)) / 2 for m2, v2 in slopes] for m1, v1 in slopes
    ]
    assert_allclose(got["covariance"], inv(information)[:5, :5], rtol=1e-3, atol=1e-8)


def test_the_higher_of_two_peaks_is_taken_and_the_other_is_named(run):
    made = process(0.8, -0.5, signal=0.1 * a)
    low, high = sorted((climb(made, W, start) for start in ((0.7, -0.5), (-0.5, 0.7))), key=lambda peak: -peak.fun)
    assert abs(low.x[0] - high.x[0]) > 0.5 and low.fun - high.fun < 3
    got = run("sarar", INPUT=town_with(run, y=made), **ML)
    assert_allclose(table_of(got)[-2:], high.x, atol=1e-5)
    assert problems(got, f"with a spatial lag of {low.x[0]:.2f} and a spatial error of {low.x[1]:.2f}")
    assert "second peak" not in said(run("sarar", INPUT=town_with(run, y=process(0.8, -0.5)), **ML))


def test_hausman_finds_a_missing_variable_that_neighbours_share(run):
    for made, missing in ((process(error=0.6), False), (process(error=0.6, noise=NOISE + 3 * W @ a), True)):
        got = run("error", INPUT=town_with(run, y=made), **ML)
        *beta, rho = table_of(got)
        c = inv(EYE - rho * W).T @ X @ inv(X.T @ X)
        gap, variance = least_squares(made, X) - beta, likelihood(made, 0, rho, W)[2]
        expected = gap @ inv(variance * c.T @ c - np.array(got["covariance"])[:3, :3]) @ gap
        assert got["tests"]["hausman"]["statistic"] == pytest.approx(expected, rel=1e-6)
        assert got["tests"]["hausman"]["p"] == pytest.approx(stats.chi2.sf(expected, 3), rel=1e-4)
        assert ("Least squares gives other coefficients" in run.log) == missing


def test_hausman_counts_only_the_coefficients_that_can_differ(run, tmp_path):
    """On a ring, the intercept's column is an eigenvector of the weights."""
    ring = town.gwt(tmp_path / "ring.gwt", (np.roll(EYE, 1, 0) + np.roll(EYE, -1, 0)) / 2)
    given = {"INPUT": town.layer(tmp_path), "WEIGHTS": ring, "METHOD": "ml"}
    assert "cannot differ" in run("error", **given, FORMULA="y ~ 1")["tests"]["hausman"]["reason"]
    assert run("error", **given, FORMULA="y ~ a + b")["tests"]["hausman"]["df"] == 2


def test_what_likelihood_alone_has_or_lacks(run, tmp_path):
    layer = town.layer(tmp_path)
    assert "METHOD=ml" in run("error", INPUT=layer, **MODEL)["tests"]["hausman"]["reason"]
    run.refuses("uses no instruments", "sarar", INPUT=layer, **ML, INSTRUMENT_ORDER=3)
    run.refuses("brings its own standard errors", "sarar", INPUT=layer, **ML, SE="calibrated")


def test_dependence_that_cannot_be_split_is_not_denied(run):
    got = run(
        "sarar",
        INPUT=town_with(run, y=process(0.4, 0.4, signal=0 * a, noise=town.r)),
        FORMULA="y ~ 1",
        K=5,
        METHOD="ml",
    )
    assert table_of(got, "p")[1:].min() > 0.05 > got["tests"]["lr"]["p"]
    assert "Neighbours are clearly alike" in run.log and "no clear sign" not in run.log
