"""Kriging and its intervals by their definitions, with whole matrices."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist


def correlation(a, b, surface):
    h = cdist(a, b) / surface["range"]
    return surface["share"] * np.exp(-h) * (1 + h if surface["smoothness"] == 1.5 else 1)


def covariance(xy, surface):
    return correlation(xy, xy, surface) + (1 - surface["share"]) * np.eye(len(xy))


def gls(xy, x, y, surface):
    """The coefficients, their covariance over the variance, and the variance."""
    inverse = np.linalg.inv(covariance(xy, surface))
    unscaled = np.linalg.inv(x.T @ inverse @ x)
    beta = unscaled @ x.T @ inverse @ y
    return beta, unscaled, (y - x @ beta) @ inverse @ (y - x @ beta) / (len(y) - x.shape[1])


def deviance(xy, x, y, surface):
    """Twice the negative restricted log-likelihood, but for a constant."""
    _, unscaled, variance = gls(xy, x, y, surface)
    logs = np.linalg.slogdet(covariance(xy, surface))[1] - np.linalg.slogdet(unscaled)[1]
    return logs + (len(y) - x.shape[1]) * np.log(variance)


def reml(xy, x, y, smoothness, start):
    """The range and the share at which the restricted likelihood peaks, from a `start` for the two."""

    def loss(p):
        return deviance(xy, x, y, {"range": np.exp(p[0]), "share": 1 / (1 + np.exp(-p[1])), "smoothness": smoothness})

    first = [np.log(start[0]), np.log(start[1] / (1 - start[1]))]
    p = optimize.minimize(loss, first, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9}).x
    return np.exp(p[0]), 1 / (1 + np.exp(-p[1]))


def krige(xy, x, y, surface, new_xy, new_x):
    """Universal kriging by its bordered system: the values, and their variances over the errors'."""
    k = x.shape[1]
    system = np.block([[covariance(xy, surface), x], [x.T, np.zeros((k, k))]])
    right = np.vstack([correlation(xy, new_xy, surface), new_x.T])
    solved = np.linalg.solve(system, right)
    return y @ solved[:-k], 1 - np.sum(solved * right, axis=0)


def left_out(xy, x, y, surface):
    """The same for each row from all the others."""
    others = ~np.eye(len(y), dtype=bool)
    return np.hstack([krige(xy[rest], x[rest], y[rest], surface, xy[~rest], x[~rest]) for rest in others])


def interval(xy, scores, new_xy, values, spreads):
    """The low and high ends at new places, from the known rows' standardised misses."""
    sizes, apart, away = np.abs(scores), cdist(xy, xy), cdist(new_xy, xy)
    own = (sizes[apart.argsort(axis=1)[:, 1:61]].sum(axis=1) + 10 * sizes.mean()) / 70
    local = (sizes[away.argsort(axis=1)[:, :60]].sum(axis=1) + 10 * sizes.mean()) / 70
    among = 1 - (away.min(axis=1) / np.sort(away, axis=1)[:, 59]) ** 2
    scales, ordered = sizes.mean() + among * (local - sizes.mean()), np.sort(scores / own)
    ends = np.interp(np.array([0.025, 0.975]) * (len(xy) + 1), np.arange(1, len(xy) + 1), ordered)
    return values + np.outer(ends, spreads * scales)


def field(xy, reach, random):
    """A surface of variance 1 with an exponential correlation."""
    return np.linalg.cholesky(np.exp(-cdist(xy, xy) / reach) + 1e-9 * np.eye(len(xy))) @ random.normal(size=len(xy))
