"""Intervals that carry a lag's uncertainty.

Given the lag, a quantity such as an impact is linear in the other coefficients. A value of it is accepted if, at some
lag, z₁² + (z₂ − r·z₁)² / (1 − r²) ≤ 1.96². Here z₁ is the normal score of the lag's test, z₂ that of the value's given
the lag, and r their correlation. With a strong instrument this is the delta method's interval.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..statistic import LEVEL
from .lag_test import Accepted, GivenLag, LagTest
from .variance import contrasts_of, joined

_CRITICAL = float(-special.ndtri(LEVEL / 2))


@dataclass(frozen=True)
class Bounds:
    """The ends of each quantity's interval, infinite where it has none, and its p-value."""

    low: Array
    high: Array
    p: Array


class Quantities(NamedTuple):
    """Estimates given the lag, with their errors and their correlations with the lag's test (lags × quantities)."""

    values: Array
    se: Array
    df: Array
    r: Array


class LagProfile:
    """Combinations `rows` of the other coefficients, at each of the lags of `accepted`.

    `se` and `df` have a row for each lag. They are calibrated at three lags, and interpolated between. So is
    `shared`, each coefficient's covariance with z₁, on the scale of the working models' `covariance`.

    `given` is the test's own regression, or that on variables `filtered` at some strength from 0 to 1. The right filter
    would leave no correlation with the test, but an estimated one is too weak whenever the lag's estimate is too high.
    So the correlation is taken to fade as the filter grows stronger.
    """

    def __init__(self, test: LagTest, accepted: Accepted, rows: Array, given: GivenLag, filtered: float) -> None:
        assert accepted.low is not None and accepted.high is not None
        self.accepted, self.lags = accepted, accepted.lags
        self.inside = (self.lags >= accepted.low) & (self.lags <= accepted.high)
        self.coefficients = given.coefficients[:, 0] - self.lags[:, None] * given.coefficients[:, 1]
        nodes = np.linspace(accepted.low, accepted.high, 3)
        middle = given.errors(nodes[1])
        # With one scale for all three, they share most of the work.
        errors = [given.errors(nodes[0], middle.mixture.scale), middle, given.errors(nodes[2], middle.mixture.scale)]
        self.covariance = middle.covariance(given.shocks, given.design)

        sizes = np.abs(rows).max(axis=1, keepdims=True)
        distinct, back = np.unique(rows / np.where(sizes, sizes, 1), axis=0, return_inverse=True)
        batches = contrasts_of(given.shocks, given.design, given.fit, given.z, distinct)
        calibrated = [joined(list(at_node)) for at_node in zip(*([b.calibrate(e) for e in errors] for b in batches))]
        shares = np.array([np.interp(self.lags, nodes, unit) for unit in np.eye(len(nodes))]).T
        # What is interpolated is the variance's ratio to the residuals' own, which is a parabola in the lag.
        at_nodes, at_lags = (given.squares(lags)[:, None] for lags in (nodes, self.lags))
        variances = shares @ (np.array([each.variances for each in calibrated]) / at_nodes) * at_lags
        self.se = np.sqrt(variances)[:, back.ravel()] * sizes.T
        self.df = 1 / (shares @ (1 / np.array([each.df for each in calibrated])))[:, back.ravel()]
        self._scores = self._lag_scores() * np.where(test.signs(self.lags) < 0, -1, 1)
        correlations = shares @ np.array([test.correlations(lag) for lag in nodes])
        self.shared = (1 - filtered) * correlations * np.diag(self.covariance) ** 0.5

    def _lag_scores(self) -> Array:
        """|z₁| at each lag, made to agree with the interval: at most 1.96 inside it, and rising from there outside."""
        unadjusted = _normal_score(self.accepted.curve)
        scores, (first, last) = np.minimum(unadjusted, _CRITICAL), np.flatnonzero(self.inside)[[0, -1]]
        outside = np.maximum(unadjusted, _CRITICAL + 1e-6)
        scores[last + 1 :] = np.maximum.accumulate(outside[last + 1 :])
        scores[:first] = np.maximum.accumulate(outside[:first][::-1])[::-1]
        return np.where(self.lags == 0, unadjusted, scores)

    def intervals(self, quantities: Quantities) -> tuple[Array, Array]:
        """The lowest and highest values that are accepted (lags inside the interval × quantities)."""
        values, se, df, r = (each[self.inside] for each in quantities)
        scores = self._scores[self.inside, None]
        room = np.sqrt(np.maximum(_CRITICAL**2 - scores**2, 0) * (1 - r**2))
        low, high = (values - se * special.stdtrit(df, special.ndtr(r * scores + side)) for side in (room, -room))
        return low, high

    def bounds(self, quantities: Quantities, estimates: Array) -> Bounds:
        """Each quantity's interval over all accepted lags, stretched to hold its estimate, and its p-value.

        The quantities are taken to diverge at the top of the lag's range, as impacts do.
        """
        lows, highs = self.intervals(quantities)
        low, high = np.minimum(lows.min(axis=0), estimates), np.maximum(highs.max(axis=0), estimates)
        if self.accepted.reaches_top:
            low, high = np.where(lows[-1] < 0, -np.inf, low), np.where(highs[-1] > 0, np.inf, high)

        values, se, df, r = quantities
        given_lag = np.sign(values) * _normal_score(2 * special.stdtr(df, -np.abs(values) / np.maximum(se, 1e-150)))
        independent = np.where(se > 0, given_lag - r * self._scores[:, None], given_lag) / np.sqrt(1 - r**2)
        scores = np.hypot(self._scores[:, None], independent).min(axis=0)
        between = (np.abs(self._scores[1:]) + np.abs(self._scores[:-1]))[:, None] / 2
        scores = np.minimum(scores, np.where(independent[1:] * independent[:-1] < 0, between, np.inf).min(axis=0))
        # The p-value must agree with the interval, also where that was stretched or has 0 at its very end.
        scores = np.where((low > 0) | (high < 0), np.maximum(scores, _CRITICAL + 1e-6), np.minimum(scores, _CRITICAL))
        return Bounds(low, high, 2 * special.ndtr(-scores))


def _normal_score(p: Array) -> Array:
    return -special.ndtri(np.clip(p, 1e-300, 1) / 2)
