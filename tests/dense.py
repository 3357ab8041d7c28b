"""docs/methods.md with dense matrices and explicit inverses: slow, plain, and independent of the product."""

import numpy as np
from numpy.linalg import inv, pinv
from scipy.optimize import least_squares, minimize_scalar


def distances(xy):
    return np.linalg.norm(xy[:, None] - xy, axis=2)


def knn(xy, k):
    return (distances(xy).argsort(axis=1).argsort(axis=1) <= k) / k - np.eye(len(xy)) / k


def instruments(x, *weights, m=None, order=2):
    """x has no constant."""
    h, lags = x, [x]
    for _ in range(order):
        lags = [w @ lag for w in weights for lag in lags]
        h = np.hstack([h, *lags])
    return np.column_stack([np.ones(len(x)), h, *([] if m is None else [m @ h])])


def influence(z, h=None):
    projected = z if h is None else h @ pinv(h, 1e-11) @ z
    return projected @ inv(projected.T @ projected)


def parzen(z):
    return np.where(z <= 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * np.maximum(1 - z, 0) ** 3)


def hac(t, u, ratios):
    found = (t * u[:, None]).T @ parzen(ratios) @ (t * u[:, None])
    return (found + found.T) / 2


def adaptive(xy, k):
    table = distances(xy)
    return table / np.sort(table)[:, k, None]


def kp(y, z, h, m, linear):
    """ρ, the filtered regression's influence matrix, and its coefficients and residuals."""
    u = y - z @ (y @ influence(z, h))
    v, w = m @ u, m @ m @ u
    left = np.array([u @ u, v @ v, u @ v])
    right = np.array([[2 * u @ v, -v @ v, len(y)], [2 * v @ w, -w @ w, np.trace(m.T @ m)], [u @ w + v @ v, -v @ w, 0]])
    if linear:
        rho = (inv(right) @ left)[0]
    else:
        rho = least_squares(lambda p: left - right @ (p[0], p[0] ** 2, p[1]), (0, 1), xtol=1e-14, ftol=1e-14).x[0]
    y, z = y - rho * m @ y, z - rho * m @ z
    t = influence(z, h)
    return rho, t, y @ t, y - z @ (y @ t)


def sarar_het(y, z, h, m):
    """The estimates of (δ, ρ) and their covariance."""
    n, gram = len(y), m.T @ m
    b = [2 * (gram - np.diag(np.diag(gram))), m + m.T]

    def moments(rho, u):
        e = u - rho * m @ u
        return np.array([e @ one @ e / (2 * n) for one in b])

    def minimise(u, weight):
        def loss(rho):
            return moments(rho, u) @ weight @ moments(rho, u)

        return minimize_scalar(loss, bounds=(-0.9, 0.9), method="bounded", options={"xatol": 1e-12}).x

    def variances(rho, u, t, first=False):
        e = u - rho * m @ u
        sigma = np.diag(e**2)
        a = np.column_stack([-t @ (z - rho * m @ z).T @ one @ e for one in b])
        a = inv(np.eye(n) - rho * m.T) @ a if first else a
        traces = np.array([[np.trace(r @ sigma @ s @ sigma) / 2 for s in b] for r in b])
        return (traces + a.T @ sigma @ a) / n, t.T @ sigma @ a / n, sigma

    t = influence(z, h)
    u = y - z @ (y @ t)
    rho = minimise(u, inv(variances(minimise(u, np.eye(2)), u, t, first=True)[0]))
    t = influence(z - rho * m @ z, h)
    delta = (y - rho * m @ y) @ t
    u = y - z @ delta
    rho = minimise(u, inv(variances(rho, u, t)[0]))
    psi, cross, sigma = variances(rho, u, t)
    j = (moments(rho - 1e-3, u) - moments(rho + 1e-3, u)) / 2e-3
    information = j @ inv(psi) @ j
    between = (cross @ inv(psi) @ j / information)[:, None]
    return np.r_[delta, rho], np.block([[t.T @ sigma @ t, between], [between.T, 1 / (n * information)]])


def impacts(beta, theta, lags, weights):
    """Direct, indirect and total."""
    n = len(weights[0])
    effects = inv(np.eye(n) - sum(c * w for c, w in zip(lags, weights))) @ (beta * np.eye(n) + theta * weights[0])
    return np.array([np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]) / n
