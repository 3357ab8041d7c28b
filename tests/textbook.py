"""Test statistics on the town by their textbook formulas, and ways to make data that give a chosen value."""

import dense
import numpy as np
from numpy.linalg import inv
from samples import least_squares
from scipy import optimize, stats
from town import W, X, a, b, n, one, xy

NOISE = np.random.default_rng(0).normal(size=n)
# High in the east and low in the west, but for a few features that are the reverse: every kind of cluster.
PATCHES = (xy[:, 0] / 2_500 - 1) ** 3 * np.where(np.arange(n) % 14, 1, -1)


def process(lag=0.0, error=0.0, signal=2 * a - b, noise=NOISE):
    """An outcome on the town with this much dependence of each kind."""
    return np.linalg.solve(np.eye(n) - lag * W, signal + np.linalg.solve(np.eye(n) - error * W, noise))


def residuals(target, *regressors):
    return target - np.column_stack(regressors) @ least_squares(target, *regressors)


def p_of(z):
    return 2 * stats.norm.sf(np.abs(z))


def z_of(p):
    return stats.norm.isf(np.divide(p, 2))


def tuned(function, target, low, high):
    """The argument at which the function takes the target value."""
    return optimize.brentq(lambda value: function(value) - target, low, high, xtol=1e-6)


def tuned_pair(function, targets):
    """The lag and the error at which the function takes the two target values."""
    found = optimize.least_squares(lambda pair: function(*pair) - targets, (0.1, 0.1), diff_step=1e-3, gtol=1e-6)
    assert np.abs(found.fun).max() < 1e-4
    return found.x


def with_t_values(x, t):
    """An outcome whose least-squares slopes have these classic t-values, and those slopes."""
    u = residuals(NOISE, x)
    slopes = t * np.sqrt(np.diag(inv(x.T @ x)) * (u @ u) / (n - x.shape[1]))
    return x @ slopes + u, slopes


def residual_moran(y, x, w=W):
    """Moran's I of least-squares residuals, its mean, and its z-value."""
    m, df, ratio = np.eye(n) - x @ inv(x.T @ x) @ x.T, n - x.shape[1], n / w.sum()
    u, mw = m @ y, m @ w
    statistic, mean = ratio * (u @ w @ u) / (u @ u), ratio * np.trace(mw) / df
    square = ratio**2 * (np.trace(mw @ m @ w.T) + np.trace(mw @ mw) + np.trace(mw) ** 2) / (df * (df + 2))
    return statistic, mean, (statistic - mean) / np.sqrt(square - mean**2)


def moran(values):
    """Moran's I and its z-value under randomisation, as in Cliff and Ord (1981)."""
    z, kurtosis = stats.zscore(values), stats.kurtosis(values, fisher=False)
    s0, s1, s2 = W.sum(), np.sum((W + W.T) ** 2) / 2, np.sum((W.sum(axis=0) + W.sum(axis=1)) ** 2)
    square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * (
        n * (n - 1) * s1 - 2 * n * s2 + 6 * s0**2
    )
    statistic, mean = z @ W @ z / s0, -1 / (n - 1)
    return statistic, (statistic - mean) / np.sqrt(square / ((n - 1) * (n - 2) * (n - 3) * s0**2) - mean**2)


def lagrange_multipliers(y, x):
    """The signed roots of the statistics of Anselin, Bera, Florax and Yoon (1996)."""
    u, trace = residuals(y, x), np.sum(W * W + W * W.T)
    variance = u @ u / n
    error, lag = u @ W @ u / variance, u @ W @ y / variance
    j = np.sum(residuals(W @ (y - u), x) ** 2) / variance + trace
    return {
        "lm_lag": lag / np.sqrt(j),
        "lm_error": error / np.sqrt(trace),
        "rlm_lag": (lag - error) / np.sqrt(j - trace),
        "rlm_error": (error - trace / j * lag) / np.sqrt(trace - trace**2 / j),
    }


def two_stage(y, z, h):
    """The coefficients, and their classic z-values."""
    t = dense.influence(z, h)
    u = y - z @ (y @ t)
    return y @ t, y @ t / np.sqrt(np.diag(t.T @ t) * (u @ u) / (n - z.shape[1]))


def anselin_kelejian(y, z, h, w=W):
    """The signed root of the statistic."""
    t = dense.influence(z, h)
    u = y - z @ (y @ t)
    variance = u @ u / n
    spread = np.sum(w * w + w * w.T) + 4 * (u @ w @ z) @ (t.T @ t) @ (u @ w @ z) / variance
    return u @ w @ u / variance / np.sqrt(spread)


def first_stage_f(values, included, h):
    without, with_all = np.sum(residuals(values, included) ** 2), np.sum(residuals(values, h) ** 2)
    return (without - with_all) / (h.shape[1] - included.shape[1]) / (with_all / (n - h.shape[1]))


def spatial_terms(y, x, h):
    """The lag and the error of the SARAR model, and their z-values."""
    estimates, covariance = dense.sarar_het(y, np.column_stack([x, W @ y]), h, W)
    return estimates[-2:], estimates[-2:] / np.diag(covariance)[-2:] ** 0.5


def residual_z(tool, y):
    """The z-value of the test for correlated residuals that `ols` or `lag` makes of y ~ a + b."""
    x = np.column_stack([one, X])
    if tool == "ols":
        return residual_moran(y, x)[2]
    return anselin_kelejian(y, np.column_stack([x, W @ y]), dense.instruments(X, W))
