"""Each row's rate once the counts are known, and which rates stand out as high or low."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .. import steps
from ..arrays import Array
from ..linalg import row_products
from ..statistic import LEVEL, NORMAL_MARGIN
from .counts import Counts, Normal, Readings, eta_of, rate_of
from .landscape import Setting
from .smoothing import Smoother
from .tiles import Tiles

CLASSES = ("high", "low", "unclear")


@dataclass(frozen=True)
class Rates:
    """Some rows' `expected` rates, and the `belief` about their η."""

    expected: Array
    belief: Normal
    binomial: bool

    @classmethod
    def of(cls, columns: Array, binomial: bool) -> Rates:
        return cls(columns[0], Normal(*columns[1:]), binomial)

    @property
    def columns(self) -> Array:
        """The expected rates, and the means and the variances of η (3 × n)."""
        return np.array([self.expected, *self.belief])

    def at(self, rows: Array) -> Rates:
        return Rates.of(self.columns[:, rows], self.binomial)

    def moved(self, moves: Array, variances: Array) -> Rates:
        """The rates once η has made these `moves`, which have these `variances`."""
        expected = rate_of(eta_of(self.expected, self.binomial) + moves, self.binomial)
        return Rates(expected, Normal(self.belief.means + moves, self.belief.variances + variances), self.binomial)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The ends of their 95% intervals."""
        means, margins = self.belief.means, NORMAL_MARGIN * np.sqrt(self.belief.variances)
        return rate_of(means - margins, self.binomial), rate_of(means + margins, self.binomial)

    def above(self, rate: float) -> Array:
        """The chance that each exceeds this rate."""
        gaps = self.belief.means - eta_of(rate, self.binomial)
        return np.asarray(special.ndtr(gaps / np.sqrt(self.belief.variances)))


@dataclass(frozen=True)
class Posterior:
    """What the `counts` of rows with the regressors `x` (rows × k) say, on average over the `settings`."""

    tiles: Tiles
    counts: Counts
    x: Array
    readings: Readings
    settings: Sequence[Setting]

    def at_rows(self) -> Rates:
        belief = self._averaged(self.x, Smoother.at_rows)
        return Rates(self.counts.rates(self.readings, belief), belief, self.counts.binomial)

    def at(self, points: Array, x: Array) -> Rates:
        """The rates of new rows at these points, with the regressors x."""
        belief = self._averaged(x, lambda smoother: smoother.at(points))
        return Rates(belief.rates(self.counts.binomial), belief, self.counts.binomial)

    def _averaged(self, x: Array, smooth: Callable[[Smoother], tuple[Array, Array]]) -> Normal:
        columns, means, squares = np.column_stack([self.x, self.readings.values]), np.zeros(len(x)), np.zeros(len(x))
        for setting in steps(self.settings):
            smoothed, variances = smooth(Smoother(self.tiles, setting.matern, self.readings.precisions, columns))
            unmatched = x - smoothed[:, :-1]
            mean, doubts = smoothed[:, -1] + unmatched @ setting.coefficients, unmatched @ setting.root
            means += setting.weight * mean
            squares += setting.weight * (mean**2 + variances + row_products(doubts, doubts))
        return Normal(means, np.maximum(squares - means**2, 1e-12))


def _surest(chances: Array) -> Array:
    """The largest set of the likeliest rows whose mean chance of being wrong is at most 5%. Ties go together."""
    levels, sizes = np.unique(1 - chances[chances > 0.5], return_counts=True)
    passing = levels[np.cumsum(levels * sizes) <= LEVEL * np.cumsum(sizes)]
    return np.asarray(1 - chances <= passing.max(initial=-1))


def classes_of(above: Array, relative: Array) -> Array:
    """Positions in CLASSES, from each row's chance of being `above` the whole map's rate, and its `relative` risk."""
    return np.where(_surest(above) & (relative > 1), 0, np.where(_surest(1 - above) & (relative < 1), 1, 2))
