"""The calibrated standard error of docs/methods.md, one working model at a time, with explicit inverses."""

import dense
import numpy as np
from numpy.linalg import inv, slogdet


def kernel(centres):
    apart = dense.distances(centres)
    weights = dense.parzen(apart / np.sort(apart)[:, len(apart) // 2, None])
    values, vectors = np.linalg.eigh((weights + weights.T) / 2)
    return vectors @ np.diag(values * (values > 0.03 * values.max())) @ vectors.T


def scale(centres, means, variances):
    apart = dense.distances(centres)
    wide = dense.parzen(apart / np.sort(apart)[:, len(apart) // 2, None])
    close = dense.parzen(apart / np.sort(apart)[:, 4, None] / 1.5) - np.eye(len(apart))
    roughness = wide @ ((means - close @ means / close.sum(axis=1)) ** 2 + variances) / wide.sum(axis=1)
    return (roughness / roughness.mean()) ** 0.25


def working_models(centres, x, u, sizes):
    """Each one's probability, its covariance of the cells' mean errors, and its factor on the variance of R."""
    apart, (m, k), logs, covariances, factors = dense.distances(centres), x.shape, [], [], []
    for reach, extra in zip(np.geomspace(np.median(np.sort(apart)[:, 1]), apart.max(), 7), (0, 0, 0, 0.5, 1, 1, 1)):
        for share in (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99):
            correlation = np.outer(sizes, sizes) * (share * np.exp(-((apart / reach) ** 1.5)) + (1 - share) * np.eye(m))
            factors.append(1 + share * extra)
            precision = inv(correlation)
            rest = u - x @ inv(x.T @ precision @ x) @ x.T @ precision @ u
            squares = rest @ precision @ rest
            logs.append(-(slogdet(correlation)[1] + slogdet(x.T @ precision @ x)[1] + (m - k) * np.log(squares)) / 2)
            covariances.append(correlation * squares / (m - k))
    odds = np.maximum(np.exp(logs - np.max(logs)) - 1e-3, 0)
    return odds / odds.sum(), covariances, factors


def calibrated(xy, y, z, contrasts, h=None, cells=None):
    """Standard errors and degrees of freedom. `cells` has a row of 1 and 0 for each cell."""
    cells = np.eye(len(y)) if cells is None else cells
    counts, influence = cells.sum(axis=1), dense.influence(z, h)
    mean, u = cells / counts[:, None], y - z @ (y @ influence)
    weights, loadings, scores = kernel(mean @ xy), cells @ influence, cells @ (influence * u[:, None])
    within, inside = scores - loadings * (mean @ u)[:, None], np.eye(len(y)) - cells.T @ mean
    noise = u @ inside @ u / max(len(y) - len(cells), 1)
    sizes = scale(mean @ xy, mean @ u, mean @ (inside @ u) ** 2)
    odds, covariances, factors = working_models(mean @ xy, mean @ influence, mean @ u, sizes)
    found = []
    for c in contrasts:
        t = influence @ c
        jacobian = cells @ (t[:, None] * z)
        of_field, of_noise = (np.diag(part @ c) - jacobian @ part.T for part in (loadings, within))
        spread, own = cells @ (inside @ t) ** 2, cells @ ((inside @ t)[:, None] * z)
        swallowed = np.minimum(np.diag(own @ influence.T @ influence @ own.T), spread)
        hidden = noise * np.sum(swallowed**2 / np.maximum(spread, 1e-300))
        moments = []
        for field, factor in (model for *model, p in zip(covariances, factors, odds) if p):
            true = (loadings @ c) @ field @ (loadings @ c) + (within @ c) @ (within @ c) + hidden
            form = weights @ (of_field @ field @ of_field.T + of_noise @ of_noise.T) / true
            moments.append([np.trace(form), 2 * factor * np.sum(form * form.T) + np.trace(form) ** 2])
        first, second = odds[odds > 0] @ np.array(moments)
        raw = (scores @ c) @ weights @ (scores @ c)
        found.append([np.sqrt(raw / first), max(2 * first**2 / (second - first**2), 3)])
    return np.transpose(found)
