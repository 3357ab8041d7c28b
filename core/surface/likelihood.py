"""The surface's range, share and smoothness, by restricted maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special
from scipy.spatial.distance import cdist

from .. import checkpoint, steps
from ..arrays import Array, slices
from ..linalg import inner
from ..threads import for_each
from .matern import Matern
from .places import EXACT, Places
from .whitening import BATCH, Conditionals, as_matrix

_EARLIEST = 1_500  # places, which see far, and all count in the likelihood
_SAMPLED = 3_000  # later places, which stand for the rest
_ODDS = (-6.0, 14.0)  # the bounds of log(share / noise)
_LONGEST = 5  # range, in widths of the map
_WORTHWHILE = 2.0  # gain in log-likelihood, at which a surface pays for its two parameters by Akaike's criterion


class Likelihood:
    """The restricted log-likelihood, but for a constant, of orthonormal `columns`: the regressors, then the outcome."""

    def __init__(self, places: Places, columns: Array) -> None:
        self._places, self._means = places, places.means(columns)
        deviations = places.deviations(columns)
        self._within, self._repeats = inner(deviations, deviations), int(places.counts.sum()) - places.n
        if places.n <= EXACT:
            self._distances = cdist(places.points, places.points)
            return
        chosen = places.sample(_EARLIEST + _SAMPLED)
        late = places.turn[chosen] >= _EARLIEST
        self._stands_for = np.where(late, (places.n - _EARLIEST) / max(late.sum(), 1), 1)
        self._batches = [Conditionals(places, chosen[part]) for part in slices(len(chosen), BATCH)]
        self._members = np.vstack([batch.members for batch in self._batches])

    def _of_means(self, matern: Matern) -> tuple[Array, float]:
        """The places' whitened means, and the logarithm of the whitener's determinant."""
        if self._places.n <= EXACT:
            matrix = matern.among(self._distances, self._places.counts)
            factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            white = linalg.solve_triangular(factor, self._means, lower=True, check_finite=False)
            return white, -float(np.log(np.diag(factor)).sum())
        entries = np.vstack(for_each(lambda batch: batch.rows(matern), self._batches))
        white = as_matrix(entries, self._members, self._places.n) @ self._means
        return white * np.sqrt(self._stands_for)[:, None], float(self._stands_for @ np.log(entries[:, -1]))

    def __call__(self, matern: Matern) -> float:
        checkpoint()
        white, log_determinant = self._of_means(matern)
        gram, k = white.T @ white + self._within / matern.noise, white.shape[1] - 1
        # The ridge stands in for a rare level that no sampled place has.
        logs = np.log(np.diag(np.linalg.cholesky(gram + 1e-12 * np.trace(gram) * np.eye(k + 1))))
        df = self._places.n + self._repeats - k
        return float(log_determinant - self._repeats * np.log(matern.noise) / 2 - logs[:k].sum() - df * logs[k])

    @property
    def terms(self) -> float:
        """How many rows each one that is looked at stands for, by which chance differences are magnified."""
        return 1.0 if self._places.n <= EXACT else float(self._stands_for.max())


class Found(NamedTuple):
    """The best surface, with a variance of 1, and its `gain` in log-likelihood over none."""

    matern: Matern
    gain: float


def search(places: Places, columns: Array, smoothnesses: Sequence[float]) -> Found:
    """The likeliest surface for orthonormal columns, of which the last is the outcome's; or none, if it gains little."""
    none = Matern(0.0, 0.0, smoothnesses[0])
    likelihood = Likelihood(places, columns)
    shortest, width = places.spacing(1, 0.25) / 4, float(np.linalg.norm(np.ptp(places.points, axis=0)))
    bounds = [(np.log(shortest), np.log(_LONGEST * width)), _ODDS]
    starts = list(product(np.log(np.geomspace(4 * shortest, width / 3, 4)), (-1.5, 1.5)))
    baseline, best = likelihood(none), Found(none, 0.0)

    def at(point: Sequence[float], smoothness: float) -> Matern:
        return Matern(float(np.exp(point[0])), float(special.expit(point[1])), smoothness)

    def loss(point: Sequence[float], smoothness: float) -> float:
        return (baseline - likelihood(at(point, smoothness))) / places.n

    for smoothness in steps(smoothnesses):
        start = min(starts, key=lambda point: loss(point, smoothness))
        options = {"eps": 1e-6, "ftol": 1e-12, "gtol": 1e-7 if places.n <= EXACT else 1e-5, "maxls": 8, "maxfun": 200}
        end = optimize.minimize(loss, start, (smoothness,), "L-BFGS-B", bounds=bounds, options=options)
        if -end.fun * places.n > best.gain:
            best = Found(at(end.x, smoothness), float(-end.fun * places.n))
    return best if best.gain > _WORTHWHILE * likelihood.terms else best._replace(matern=none)
