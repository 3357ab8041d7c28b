"""Global and local Moran's I of a variable or of a rate, and its hot spots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, origins, slices
from ..statistic import LEVEL, Statistic, not_applicable, two_sided
from ..threads import in_threads
from ..weights.matrix import Weights
from . import neighbour_tails

CLASSES = ("high-high", "low-low", "high-low", "low-high", "not significant", "no neighbours")
SPOTS = ("hot spot", "cold spot", "not significant", "no neighbours")


@dataclass(frozen=True)
class LocalMoran:
    """Each feature's local Moran's I. z and p are NaN where it cannot vary, as on an island."""

    i: Array
    z: Array
    p: Array
    high: Array
    high_around: Array
    island: Array

    @cached_property
    def significant(self) -> Array:
        """Which features have unusual neighbours, with the false discovery rate held at 5% (Benjamini and Hochberg)."""
        ranked = np.sort(self.p[~np.isnan(self.p)])
        passing = ranked[ranked <= LEVEL * np.arange(1, len(ranked) + 1) / max(len(ranked), 1)]
        return np.asarray(self.p <= passing.max(initial=-1))

    def spots(self, gi: Array) -> Array:
        """Positions in SPOTS, from each feature's Gi*. Given a feature's own value, that has the same test as its I."""
        is_spot = self.significant & np.where(self.high_around, gi > 0, gi < 0)
        return np.where(self.island, 3, np.where(is_spot, np.where(self.high_around, 0, 1), 2))

    def classes(self) -> Array:
        """Positions in CLASSES."""
        quadrant = np.where(self.high, np.where(self.high_around, 0, 2), np.where(self.high_around, 3, 1))
        return np.where(self.island, 5, np.where(self.significant, quadrant, 4))

    def counts(self) -> dict[str, int]:
        """The number of features in each class."""
        return dict(zip(CLASSES, np.bincount(self.classes(), minlength=len(CLASSES)).tolist()))


def global_moran(values: Array, w: Weights) -> Statistic:
    """Moran's I and its test, with the variance under randomisation."""
    n, z = float(w.n), values - values.mean()
    if n < 4:
        return not_applicable("Moran's test needs at least four features.")
    z /= np.sqrt(z @ z / n)
    s0, s1, s2 = w.row_sums.sum(), w.trace_gram + w.trace_square, np.sum((w.row_sums + w.column_sums) ** 2)
    kurtosis, mean = np.mean((z * z) ** 2), -1 / (n - 1)
    top = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = top / ((n - 1) * (n - 2) * (n - 3) * s0**2) - mean**2
    if variance <= 1e-10 * mean**2:
        return not_applicable("With these neighbours Moran's I cannot vary.")
    statistic = z @ (w @ z) / s0
    score = (statistic - mean) / np.sqrt(variance)
    return Statistic(float(statistic), float(two_sided(score)), expected=mean, z=float(score))


def local_moran(values: Array, w: Weights) -> LocalMoran:
    """Each feature's I. Its z has moments conditional on its own value, and p does not take z to be normal."""
    n, z = w.n, (values - values.mean()) / values.std()
    lag = w @ z
    statistic, mean = z * lag, -z * z * w.row_sums / (n - 1)
    spread = w.row_squares - w.row_sums**2 / (n - 1)
    variance = z * z * n / max(n - 2, 1) * spread * (1 - z * z / (n - 1))
    varies = (spread > 1e-12 * w.row_squares) & (variance > 0)
    score = (statistic - mean) / np.sqrt(np.where(varies, variance, np.nan))
    p = neighbour_tails.p_values(z, w, two_sided(score))
    return LocalMoran(statistic, score, p, z > 0, lag > 0, w.counts == 0)


def gi_star(values: Array, w: Weights) -> Array:
    """Each feature's Gi* as a z-value (Ord and Getis 1995), or NaN. It weighs as much as its weightiest neighbour."""
    n, z, own = w.n, (values - values.mean()) / values.std(), np.zeros(w.n)
    own[w.counts > 0] = np.maximum.reduceat(w.matrix.data, w.matrix.indptr[:-1][w.counts > 0])
    squares = w.row_squares + own**2
    variance = (n * squares - (w.row_sums + own) ** 2) / (n - 1)
    return np.asarray((w @ z + own * z) / np.sqrt(np.where(variance > 1e-12 * squares, variance, np.nan)))


def standardised_rates(cases: Array, sizes: Array) -> Array:
    """How far each rate is from the whole map's, over its standard deviation (Assunção and Reis 1999).

    That is larger for a small population. It is chance's alone, where the estimate would be below 0.
    """
    rates, overall = cases / sizes, cases.sum() / sizes.sum()
    between = sizes @ (rates - overall) ** 2 / sizes.sum() - overall / sizes.mean()
    by_chance = overall / sizes
    return np.asarray((rates - overall) / np.sqrt(np.where(between + by_chance > 0, between + by_chance, by_chance)))


def permutation_p(values: Array, w: Weights, count: int, seed: int, rank: Array) -> tuple[float, Array]:
    """Two-sided p-values of the global and the local statistics, from `count` permutations.

    One shuffle serves every feature. Where it hands a feature's own value to a neighbour, the two
    swap back, which makes it a uniform shuffle of the other values. It shuffles the rows by their `rank`.
    """
    z = (values - values.mean()) / values.std()
    lag, rows, links = w @ z, origins(w.matrix), w.matrix
    observed = np.r_[lag, z @ lag]
    tie = 1e-10 * (1 + np.abs(observed))
    by_rank = np.argsort(rank).astype(np.int32)

    def tally(part: slice) -> Array:
        beyond = np.zeros((2, w.n + 1), np.int32)
        for draw in range(part.start, part.stop):
            shuffle = np.random.default_rng([seed, draw]).permutation(by_rank).take(rank)
            moved = z[shuffle]
            drawn = links @ moved
            overall = np.sum(moved * drawn)
            swapped = np.flatnonzero(shuffle.take(links.indices) == rows)
            drawn[rows[swapped]] += links.data[swapped] * (moved[rows[swapped]] - z[rows[swapped]])
            drawn = np.r_[drawn, overall]
            beyond += (drawn >= observed - tie, drawn <= observed + tie)
        return beyond

    beyond = np.asarray(sum(in_threads(tally, slices(count, 2_000_000 // (links.nnz + w.n + 5_000)))))
    p = np.minimum(2 * (beyond.min(axis=0) + 1) / (count + 1), 1)
    return float(p[-1]), np.where(w.counts > 0, p[:-1], np.nan)
