"""The surface's range, share and smoothness, by restricted maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from .. import checkpoint, steps
from ..arrays import Array, as_matrix, slices
from ..linalg import inner
from ..threads import for_each
from .climbing import peak
from .matern import Matern
from .places import EXACT, Places
from .whitening import BATCH, Conditionals

_EARLIEST = 1_500  # places, which see far, and all count in the likelihood
_SAMPLED = 3_000  # later places, which stand for the rest
_ODDS = (-6.0, 14.0)  # the bounds of log(share / noise)
_LONGEST = 5  # range, in widths of the map
_WORTHWHILE = 2.0  # gain in log-likelihood, at which a surface pays for its two parameters by Akaike's criterion
_ROUGHLY, _CLOSELY = 0.03, 1e-6  # the last step's gain: to choose the smoothness, and for the estimates


class Likelihood:
    """The restricted log-likelihood, but for a constant, of orthonormal `columns`: the regressors, then the outcome."""

    def __init__(self, places: Places, columns: Array) -> None:
        self._places, self._means = places, places.means(columns)
        deviations = places.deviations(columns)
        self._within, self._repeats = inner(deviations, deviations), int(places.counts.sum()) - places.n
        if places.n <= EXACT:
            points = places.points
            self._distances = [(rows, cdist(points[rows], points[rows.start :])) for rows in slices(places.n, 64)]
            return
        chosen = places.sample(_EARLIEST + _SAMPLED)
        late = places.turn[chosen] >= _EARLIEST
        self._stands_for = np.where(late, (places.n - _EARLIEST) / max(late.sum(), 1), 1)
        self._batches = [Conditionals(places, chosen[part]) for part in slices(len(chosen), BATCH)]
        self._members = np.vstack([batch.members for batch in self._batches])

    def _of_means(self, matern: Matern) -> tuple[Array, float]:
        """The places' whitened means, and the logarithm of the whitener's determinant."""
        if self._places.n <= EXACT:
            matrix = np.diag(matern.share + matern.noise / self._places.counts)
            for rows, distances in self._distances:  # the factor needs only one triangle
                matrix[rows, rows.start :] += np.triu(matern.correlation(distances), 1)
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


def search(places: Places, columns: Array, smoothnesses: Sequence[float], closely: bool = True) -> Found:
    """The likeliest surface for orthonormal columns, the last being the outcome's; or none, if it gains little.

    Where the likelihood is exact its top is found `closely`, which a first guess can do without.
    """
    none = Matern(0.0, 0.0, smoothnesses[0])
    likelihood = Likelihood(places, columns)
    shortest, width = places.spacing(1, 0.25) / 4, float(np.linalg.norm(np.ptp(places.points, axis=0)))
    bounds = np.transpose([(np.log(shortest), np.log(_LONGEST * width)), _ODDS])
    starts = list(product(np.log(np.geomspace(4 * shortest, width / 3, 4)), (-1.5, 1.5)))
    baseline = likelihood(none)

    def at(point: Sequence[float], smoothness: float) -> Matern:
        return Matern(float(np.exp(point[0])), float(special.expit(point[1])), smoothness)

    @cache
    def gain(*point: float, smoothness: float) -> float:
        return likelihood(at(point, smoothness)) - baseline

    def climb(start: Sequence[float], smoothness: float, enough: float) -> tuple[float, Sequence[float], float]:
        top = peak(partial(gain, smoothness=smoothness), np.array(start), bounds, enough * likelihood.terms)
        return gain(*top, smoothness=smoothness), top, smoothness

    start: Sequence[float] = max(starts, key=lambda point: gain(*point, smoothness=smoothnesses[0]))
    peaks = []
    for smoothness in steps(smoothnesses):
        peaks.append(climb(start, smoothness, _ROUGHLY))
        start = np.maximum(np.subtract(peaks[-1][1], (1, 0.5)), bounds[0]).tolist()  # where a smoother one may peak
    best, top, smoothness = max(peaks, key=lambda each: each[0])
    if best <= _WORTHWHILE * likelihood.terms:
        return Found(none, max(best, 0))
    if closely and places.n <= EXACT:
        best, top, _ = climb(top, smoothness, _CLOSELY)
    return Found(at(top, smoothness), best)
