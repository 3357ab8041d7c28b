"""What each row's count says of its η, the logarithm or the logit of its rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, slices
from ..threads import for_each

_FAINTEST = 1e-9  # share of the information that a count keeps, however little it tells
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_NUMBERS = 200_000  # in the arrays of one batch


def rate_of(eta: Array, binomial: bool) -> Array:
    """The rate for each unit of exposure, or the chance in each trial."""
    return np.asarray(special.expit(eta) if binomial else np.exp(np.minimum(eta, 300)))


def eta_of(rates: Array | float, binomial: bool) -> Array:
    return np.asarray(special.logit(rates) if binomial else np.log(rates))


class Normal(NamedTuple):
    """The `means` and the `variances` of some rows' η, (n,) each."""

    means: Array
    variances: Array

    def rates(self, binomial: bool) -> Array:
        """The expected rates."""
        spreads = np.sqrt(self.variances)
        terms = (weight * rate_of(self.means + node * spreads, binomial) for node, weight in zip(_NODES, _WEIGHTS))
        return np.asarray(sum(terms) / _WEIGHTS.sum())


class Readings(NamedTuple):
    """Normal readings of η that stand in for the counts: their `values` and their `precisions`, (n,) each."""

    values: Array
    precisions: Array


@dataclass(frozen=True)
class Counts:
    """Each row's count is from `least` to `most`, which are the same unless it is hidden; (n,) each.

    It is Poisson with a mean in proportion to the row's size, or `binomial` with `sizes` as the numbers of trials.
    """

    least: Array
    most: Array
    sizes: Array
    binomial: bool

    @property
    def hidden(self) -> Array:
        return np.flatnonzero(self.least < self.most)

    @property
    def is_yes_or_no(self) -> bool:
        return bool(self.binomial and (self.sizes == 1).all())

    def at(self, rows: Array | slice) -> Counts:
        return Counts(self.least[rows], self.most[rows], self.sizes[rows], self.binomial)

    def near_raw(self) -> Array:
        """The η of each row's own rate, once it has one more case at the whole map's."""
        cases = (self.least + self.most) / 2
        overall = (cases.sum() + 0.5) / (self.sizes.sum() + 1)
        return eta_of((cases + 1) / (self.sizes + 1 / overall), self.binomial)

    def cases(self, eta: Array) -> Array:
        """The counts, with each hidden one as it is expected at this η."""
        cases = self.least.copy()
        cases[self.hidden] = self._cumulants_of_hidden(eta)[0]
        return cases

    def tangent(self, eta: Array) -> tuple[Readings, Array]:
        """The readings that are like the counts near this η, and the slopes in η of their precisions' logarithms."""
        rates = rate_of(eta, self.binomial)
        means, hidden = self.sizes * rates, self.hidden
        precisions, skews, misses = means.copy(), np.ones(len(eta)), self.least - means
        if self.binomial:
            precisions, skews = means * special.expit(-eta), 1 - 2 * rates
        # A hidden count tells what a known one would, less what is still unknown of it.
        mean, variance, third = self._cumulants_of_hidden(eta)
        left = np.maximum(precisions[hidden] - variance, _FAINTEST * precisions[hidden])
        skews[hidden] = np.clip((precisions[hidden] * skews[hidden] - third) / left, -2, 2)
        misses[hidden], precisions[hidden] = mean - means[hidden], left
        return Readings(eta + misses / precisions, precisions), skews

    def matched(self, readings: Readings, belief: Normal) -> Readings:
        """The readings that would give each η the mean and the variance that its own count gives it.

        The `belief` rests on the present `readings`. This is a step of expectation propagation (Minka 2001).
        """
        (values, precisions), (means, variances) = readings, belief
        shifts, squares, _ = self._exact(readings, belief)
        gains = 1 / np.maximum(squares - shifts**2, variances / 4) - 1 / variances
        new = np.maximum(precisions + gains, np.maximum(precisions / 10, _FAINTEST / variances))
        pulls = precisions * (values - means) + shifts * (1 / variances + new - precisions)
        return Readings(means + pulls / new, new)

    def rates(self, readings: Readings, belief: Normal) -> Array:
        """The expected rates, with each row's own count in place of its reading."""
        return np.asarray(self._exact(readings, belief)[2])

    def _exact(self, readings: Readings, belief: Normal) -> Array:
        """With each row's own count in place of its reading: the mean move of η, its mean square, and the mean rate."""

        def of_rows(rows: slice) -> Array:
            values, precisions, means, variances = (each[rows, None] for each in (*readings, *belief))
            moves = np.sqrt(variances) * _NODES
            logs = self.at(rows)._log_likelihood(means + moves) + precisions * moves * (moves / 2 + means - values)
            chances = special.softmax(np.log(_WEIGHTS) + logs, axis=1)
            return np.sum(chances * np.array([moves, moves**2, rate_of(means + moves, self.binomial)]), axis=2)

        batch = _NUMBERS // len(_NODES) // int((self.most - self.least).max() + 1)
        return np.hstack(for_each(of_rows, slices(len(self.sizes), batch)))

    def _log_likelihood(self, eta: Array) -> Array:
        """Each row's log-likelihood, but for a constant, at several values of its η (n × values)."""
        logs, hidden = self.least[:, None] * eta, self.hidden
        counts, ways = self._ways()
        logs[hidden] = special.logsumexp(counts[:, None] * eta[hidden, :, None] + ways[:, None], axis=2)
        return np.asarray(logs - self.sizes[:, None] * (np.logaddexp(0, eta) if self.binomial else rate_of(eta, False)))

    def _ways(self) -> tuple[Array, Array]:
        """The counts that the hidden rows may have (hidden × counts), and their log chances at an η of 0."""
        least, most, sizes = (each[self.hidden, None] for each in (self.least, self.most, self.sizes))
        counts = least + np.arange((most - least).max(initial=0) + 1)
        logs = -special.gammaln(np.maximum(sizes - counts, 0) + 1) if self.binomial else counts * np.log(sizes)
        return counts, np.where(counts <= most, logs - special.gammaln(counts + 1), -np.inf)

    def _cumulants_of_hidden(self, eta: Array) -> Array:
        """The mean, the variance and the third cumulant of each hidden count, given its two ends (3 × hidden)."""
        counts, ways = self._ways()
        chances = special.softmax(counts * eta[self.hidden, None] + ways, axis=1)
        mean = np.sum(chances * counts, axis=1)
        return np.array([mean, *(np.sum(chances * (counts - mean[:, None]) ** power, axis=1) for power in (2, 3))])
