"""The averages behind the impacts at many lags at once, from the power series of the multiplier."""

from __future__ import annotations

import numpy as np

from .. import checkpoint
from ..arrays import Array
from ..weights.matrix import Weights

_MOST_TERMS = 24
_PROBED = 20_000  # features times probes


def averages_at(lags: Array, w: Weights, first: Weights, radius: float, order: Array, farthest: float) -> Array:
    """The mean diagonal (row 0) and row sum (row 1) of A (column 0) and A·first (column 1), as lags × 2 × 2.

    A = (I − λW)⁻¹, and `radius` is W's spectral radius. The series is cut where it has died away at the lag `farthest`,
    and its last terms continued geometrically. Diagonals come from fixed probes, laid on the features by their `order`.
    """
    n, colours = w.n, int(np.clip(_PROBED // w.n, 1, w.n))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)[order]
    probes = signs[:, None] * (order[:, None] % colours == np.arange(colours))
    strength = np.clip(abs(farthest) * radius, 0.1, 0.9)
    count = min(int(np.log(1e-3) / np.log(strength)) + 2, _MOST_TERMS)
    ratios = np.minimum(lags * radius, 1 - 1e-9)

    diagonals = _moments(w, first, probes, radius, count)
    diagonals[1, 0] = diagonals[0, 1] = 0  # no feature is its own neighbour
    if all(np.abs(each.row_sums - 1).max() < 1e-12 for each in (w, first)):
        sums = np.tile(1 / (1 - ratios[:, None]), 2)
    else:
        sums = _summed(_moments(w, first, np.ones((n, 1)), radius, count), ratios, n)
    averages = np.stack([_summed(diagonals, ratios, n), sums], axis=1)
    averages[lags == 0, :, 0] = 1
    return averages


def _moments(w: Weights, first: Weights, probes: Array, radius: float, count: int) -> Array:
    """z'Sʲz and z'Sʲ·first·z over n, for S = W / radius and each power j."""
    ends, moments, left = np.column_stack([probes.ravel(), (first @ probes).ravel()]), [], probes
    for _ in range(count):
        checkpoint()
        moments.append(left.ravel() @ ends)
        left = w.T @ left / radius
    return np.array(moments) / w.n


def _summed(moments: Array, ratios: Array, n: int) -> Array:
    """The series' sum at each ratio (ratios × 2). Below −1 it has none, and is held at its value there."""
    ratios = np.maximum(ratios, -1)
    # Where features alternate, as on a chessboard, so do the moments.
    later = np.maximum(moments[-2:].mean(axis=0), 1 / n)
    tail = ratios ** len(moments) / (1 - ratios)
    return ratios[:, None] ** np.arange(len(moments)) @ moments + tail[:, None] * later
