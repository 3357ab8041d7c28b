"""Fixed effects, case weights and panels as docs/methods.md gives them, with dummies and explicit inverses."""

import dense
import numpy as np
from numpy.linalg import inv, matrix_rank, pinv, slogdet
from scipy.linalg import null_space
from scipy.optimize import least_squares, minimize


def dummies(*fields):
    return np.hstack([1.0 * (np.asarray(codes)[:, None] == np.unique(codes)) for codes in fields])


def clearing(d, weights=None):
    """The matrix that leaves weighted residuals on the columns of d, times the roots of the weights."""
    roots = np.ones(len(d)) if weights is None else np.sqrt(weights)
    return (np.eye(len(d)) - roots[:, None] * d @ pinv(roots[:, None] * d, 1e-11)) * roots


def fit(y, z, h=None):
    """The coefficients, the influence matrix and the residuals."""
    t = dense.influence(z, h)
    return y @ t, t, y - z @ (y @ t)


def classic(t, u, absorbed=0):
    return t.T @ t * (u @ u) / (len(u) - t.shape[1] - absorbed)


def clustered(t, u, groups, absorbed=0):
    sums, n = dummies(groups).T @ (t * u[:, None]), len(u)
    return sums.T @ sums * len(sums) / (len(sums) - 1) * (n - 1) / (n - t.shape[1] - absorbed)


def cut(w, rows):
    """Stacked weights among some rows, normalised again."""
    w = w[np.ix_(rows, rows)]
    return w / np.maximum(w.sum(axis=1, keepdims=True), 1e-300)


def _projected_residuals(y, z, h):
    """Whatever the rank of z."""
    fitted = z if h is None else h @ pinv(h, 1e-10) @ z
    return y - z @ pinv(fitted, 1e-10) @ y


def swamy_arora(y, z, h, unit):
    """The variances of the effects and of the rest, and the matrices that transform the columns and the instruments."""
    d, n = dummies(unit), len(y)
    q1, periods = d @ pinv(d), d @ d.sum(axis=0)
    q0 = np.eye(n) - q1
    u, e = (_projected_residuals(q @ y, q @ z, None if h is None else q @ h) for q in (q0, q1))
    rest, means = u @ u / (n - d.shape[1] - matrix_rank(q0 @ z, 1e-9)), q1 @ z
    trace = np.trace(pinv(means.T @ means, 1e-12) @ means.T @ np.diag(periods) @ means)
    effects = max(0, (e @ e - (d.shape[1] - matrix_rank(means, 1e-9)) * rest) / (n - trace))
    theta = 1 - np.sqrt(rest / (rest + periods * effects))
    return effects, rest, np.eye(n) - theta[:, None] * q1, None if h is None else np.hstack([q0 @ h, q1 @ h])


def moments(u, m, copies):
    """ρ and σ², for residuals that amount to so many copies of the units' matrix m."""
    stacked = np.kron(np.eye(len(u) // len(m)), m)
    v = stacked @ u
    w = stacked @ v
    left = np.array([u @ u, v @ v, u @ v])
    right = [
        [2 * u @ v, -v @ v, copies * len(m)],
        [2 * v @ w, -w @ w, copies * np.trace(m.T @ m)],
        [u @ w + v @ v, -v @ w, 0],
    ]
    return least_squares(lambda p: left - np.array(right) @ (p[0], p[0] ** 2, p[1]), (0, 1), xtol=1e-14, ftol=1e-14).x


def lee_yu(y, x, w, m, periods, unit_effects, time_effects):
    """By their orthonormal transformation: the estimates, their covariance, the log-likelihood and its ratio test.

    Either of w and m may be None.
    """
    units = len(y) // periods
    over_time, over_map = (
        null_space(np.ones((1, count))).T if absorbed else np.eye(count)
        for count, absorbed in ((periods, unit_effects), (units, time_effects))
    )
    y, x = (np.kron(over_time, over_map) @ values for values in (y, x))
    n, k = x.shape
    has = [matrix is not None for matrix in (w, m)]
    w, m = (
        np.zeros((n, n)) if a is None else np.kron(np.eye(len(over_time)), over_map @ a @ over_map.T) for a in (w, m)
    )

    def at(lam, rho):
        a, b = np.eye(n) - lam * w, np.eye(n) - rho * m
        beta, _, e = fit(b @ a @ y, b @ x)
        return -n / 2 * (np.log(2 * np.pi * e @ e / n) + 1) + slogdet(a)[1] + slogdet(b)[1], beta, e @ e / n, a, b

    options = {"xatol": 1e-8, "fatol": 1e-13}
    starts = [(0.5, -0.2), (-0.2, 0.5)] if all(has) else [(0.2, 0.2)]
    found = [minimize(lambda p: -at(*p)[0], start, method="Nelder-Mead", options=options) for start in starts]
    spatial = min(found, key=lambda own: own.fun).x * has
    likelihood, beta, variance, a, b = at(*spatial)
    f = np.column_stack([b @ x, b @ w @ inv(a) @ x @ beta, np.zeros(n)])
    g, information = [b @ w @ inv(a) @ inv(b), m @ inv(b)], f.T @ f / variance
    information[k:, k:] += [[np.sum(r.T * s + r * s) - 2 * np.trace(r) * np.trace(s) / n for s in g] for r in g]
    kept = np.r_[np.ones(k, bool), has]
    return np.r_[beta, spatial][kept], inv(information[np.ix_(kept, kept)]), likelihood, 2 * (likelihood - at(0, 0)[0])
