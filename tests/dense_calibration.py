"""The calibrated standard error of docs/methods.md, one working model at a time, with explicit inverses."""

import dense
import numpy as np
from numpy.linalg import inv, slogdet


def kernel(centres):
    apart = dense.distances(centres)
    weights = dense.parzen(apart / np.sort(apart)[:, len(apart) // 2, None])
    values, vectors = np.linalg.eigh((weights + weights.T) / 2)
    return vectors @ np.diag(values * (values > 0.03 * values.max())) @ vectors.T


def roughness(centres, means, variances):
    apart = dense.distances(centres)
    wide = dense.parzen(apart / np.sort(apart)[:, len(apart) // 2, None])
    close = dense.parzen(apart / np.sort(apart)[:, 4, None] / 1.5) - np.eye(len(apart))
    return wide @ ((means - close @ means / close.sum(axis=1)) ** 2 + variances) / wide.sum(axis=1)


def working_models(centres, x, u, sizes, noise):
    """Each one's log-likelihood, its covariance of the cells' mean errors, and its factor on the variance of R."""
    apart, (m, k), logs, covariances, factors = dense.distances(centres), x.shape, [], [], []
    for reach, extra in zip(np.geomspace(np.median(np.sort(apart)[:, 1]), apart.max(), 7), (0, 0, 0, 0.5, 1, 1, 1)):
        for share in (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99):
            correlation = np.outer(sizes, sizes) * (
                share * np.exp(-((apart / reach) ** 1.5)) + (1 - share) * np.diag(noise)
            )
            factors.append(1 + share * extra)
            precision = inv(correlation)
            rest = u - x @ inv(x.T @ precision @ x) @ x.T @ precision @ u
            squares = rest @ precision @ rest
            logs.append(-(slogdet(correlation)[1] + slogdet(x.T @ precision @ x)[1] + (m - k) * np.log(squares)) / 2)
            covariances.append(correlation * squares / (m - k))
    return logs, covariances, factors


def calibrated(xy, y, z, contrasts, h=None, cell=None, d=None, weights=None, period=None):
    """Standard errors and degrees of freedom. Each row is a cell, unless it has a `cell`.

    With dummies d or case weights, y, z and h are already cleared and weighted. A panel's rows have a `period`.
    """
    cell = np.arange(len(y)) if cell is None else cell
    n, m, cells = len(y), cell.max() + 1, 1.0 * (cell[:, None] == np.arange(cell.max() + 1))
    centres = cells.T @ xy / cells.sum(axis=0)[:, None]
    w, when = (
        np.ones(n) if weights is None else weights / weights.mean(),
        np.zeros(n, int) if period is None else period,
    )
    roots, influence = np.sqrt(w), dense.influence(z, h)
    effects = np.zeros((n, n)) if d is None else roots[:, None] * d @ np.linalg.pinv(roots[:, None] * d, 1e-11)
    leaves, u = np.eye(n) - effects - z @ influence.T, y - z @ (y @ influence)

    moves = np.array([cells * (roots * (when == t))[:, None] for t in range(when.max() + 1)])
    means = moves.transpose(0, 2, 1) / np.maximum((moves**2).sum(axis=1), 1e-300)[:, :, None]
    vectors, strengths, _ = np.linalg.svd(means @ u, full_matrices=False)
    moves, means = (np.tensordot(vectors.T[strengths > 1e-4 * strengths[0]], each, 1) for each in (moves, means))
    fields, mass = means @ u, w @ cells
    inside = np.eye(n) - np.hstack(list(moves)) @ np.vstack(list(means))
    noise = np.sum((inside @ u) ** 2) / max(n - len(np.unique(when * m + cell)), 1)
    sizes = np.mean([roughness(centres, own, (inside @ u) ** 2 @ cells / mass) for own in fields], axis=0)
    sizes = (sizes / sizes.mean()) ** 0.25

    if period is None:
        shares, patterns = np.linalg.eigh((moves[0] / mass**0.5).T @ effects @ (moves[0] / mass**0.5))
        hidden_patterns = patterns[:, shares > 0.05] / mass[:, None] ** 0.5
        hidden_patterns *= np.sqrt(m * shares[shares > 0.05]) / np.linalg.norm(hidden_patterns, axis=0)
    else:
        hidden_patterns = np.ones((m, int(np.allclose(effects @ (when == 0), when == 0))))
    noises = [np.ones(m)] if weights is None else [v / (v @ mass / n) for v in (w**2 @ cells / mass**2, 1 / mass)]
    say = np.sum((fields / sizes) ** 2, axis=1)
    logs, covariances, factors, fitted = [], [], [], influence @ inv(influence.T @ influence)
    regressors = [np.hstack([own @ fitted / np.mean(fitted**2, axis=0) ** 0.5, hidden_patterns]) for own in means]
    regressors = [sizes[:, None] * np.linalg.svd(x / sizes[:, None], False)[0][:, : m // 2] for x in regressors]
    for variances in noises:
        each = [working_models(centres, x, own, sizes, variances) for x, own in zip(regressors, fields)]
        logs += list(say / say.max() @ np.array([own[0] for own in each]))
        covariances += list(zip(*(own[1] for own in each)))
        factors += each[0][2]
    odds = np.maximum(np.exp(logs - np.max(logs)) - 1e-3, 0)

    found, kernel_weights, rest = [], kernel(centres), cells * (inside @ u)[:, None]
    for t in contrasts @ influence.T:
        seen = (cells * t[:, None]).T @ leaves
        spread, own = (inside @ t) ** 2 @ cells, cells.T @ ((inside @ t)[:, None] * z)
        swallowed = np.minimum(np.diag(own @ influence.T @ influence @ own.T), spread)
        fixed = np.sum((t @ rest) ** 2) + noise * np.sum(swallowed**2 / np.maximum(spread, 1e-300))
        moments, of_noise, of_fields = [], seen @ rest, seen @ moves
        for model, factor in (own for *own, p in zip(covariances, factors, odds) if p):
            true = fixed + sum(t @ move @ field @ (t @ move) for move, field in zip(moves, model))
            form = kernel_weights @ (of_noise @ of_noise.T + sum(r @ field @ r.T for r, field in zip(of_fields, model)))
            moments.append(
                [np.trace(form) / true, (2 * factor * np.sum(form * form.T) + np.trace(form) ** 2) / true**2]
            )
        first, second = odds[odds > 0] @ np.array(moments) / odds.sum()
        raw = (t * u @ cells) @ kernel_weights @ (t * u @ cells)
        found.append([np.sqrt(raw / first), max(2 * first**2 / (second - first**2), 3)])
    return np.transpose(found)
