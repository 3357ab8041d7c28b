"""The test of a spatial lag that needs no strong instrument, and the lags that it accepts.

If the lag is λ, then y − λWy follows the regressors Z alone. So the neighbours' fitted values, WẐβ, add nothing to
that regression, and their calibrated t is the test. Every column involved is linear in λ: each is held as a pair
(a, b) that stands for a − λb, and one pass over the features serves every λ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import special
from scipy.linalg import block_diag

from .. import checkpoint
from ..arrays import Array
from ..estimators.linear import linear_fit
from ..linalg import cross, lengths, tall_product
from ..statistic import LEVEL, Inference, two_sided
from ..weights.matrix import Weights
from .shocks import Shocks
from .variance import CellDesign, CellResiduals, Contrasts, correlation_of, scores_of_means

# The working models are rough, so this share of the bias that was taken out is not trusted to be gone.
_DOUBT = 0.4
_ROUNDS = 3  # of calibrating again at the ends of the interval


class FittedPair(NamedTuple):
    """Fitted `values` as a pair (n × 2). At each of two `lags`, `biases` has E[β̂'g] over the sum of squares."""

    values: Array
    lags: Array
    biases: Array


class GivenLag:
    """The regression of y − λ·lagged on z, for any λ. `instruments` are needed if some of z is endogenous."""

    def __init__(self, shocks: Shocks, y: Array, lagged: Array, z: Array, instruments: Array | None) -> None:
        self.shocks, self.atlas, self.z, self.instrumented = shocks, shocks.atlas, z, instruments is not None
        self.fit = fit = linear_fit(y, z, instruments)
        self.coefficients = np.column_stack([fit.coefficients, fit.coefficients_of(lagged)])
        self.residuals = np.column_stack([fit.residuals, lagged - tall_product(z, self.coefficients[:, 1])])
        self.grams, scores = shocks.cells.products(self.residuals, self.residuals, fit.columns)
        self.scores = fit.to_influence(scores).swapaxes(1, 2)  # cells × k × 2
        self.means = shocks.means(self.residuals)  # fields × cells × 2
        self._taken = shocks.taken_from(fit, *self.residuals.T)
        self.design = CellDesign.of(shocks, fit, z, self._taken)

    def errors(self, lag: float, scale: Array | None = None) -> CellResiduals:
        """What the residuals at this lag show, by cell."""
        v = np.array([1, -lag])
        taken = None if self._taken is None else v @ self._taken[:, :, -2:]
        squares = self.grams @ v @ v
        return CellResiduals.of(self.shocks, self.design, self.scores @ v, self.means @ v, squares, taken, scale)

    def squares(self, lags: Array) -> Array:
        """The residuals' sum of squares at each lag."""
        gram = self.grams.sum(axis=0)
        return np.maximum(_quadratic(gram, lags), 1e-15 * gram[0, 0])

    def fitted(self, intercept: bool, weights: Sequence[Weights]) -> FittedPair:
        """The fitted values Ẑβ̃ without the intercept. β̃ is β̂ less what it shares with the evidence g = (WẐ)'u.

        Dependent errors move β̂ and g together, so with several weak regressors β̂'g would be positive with no lag at
        all. Taking out the part of β̂ that g predicts is Kleibergen's (2002) remedy. The working models give that part
        at no lag and at a middling one, and it is carried along the line through the two.
        """
        fit, cells, columns = self.fit, self.atlas.cells, slice(int(intercept), None)
        exogenous = fit.columns[:, columns]
        coefficients, k = self.coefficients[columns], exogenous.shape[1]
        lags = np.array([0, 0.5 / (weights[0].spectral_radius or 1.0)])
        if k < 2:  # its size cancels
            return FittedPair(exogenous @ coefficients, lags, np.zeros(2))
        by_weights = [self.shocks.transform.lag(w, exogenous) for w in weights]
        lagged = np.hstack(by_weights) if len(by_weights) > 1 else by_weights[0]
        sizes, explained = lengths(lagged) + 1e-150, cross(self.z, lagged)
        influence_sums = (self.shocks.sums_and_means(lagged)[0] - self.design.influence_sums @ explained) / sizes
        scores = (cells.products(lagged, self.residuals)[0] - explained.T @ self.scores) / sizes[:, None]

        adjusted, biases = [], []
        for lag, squares in zip(lags, self.squares(lags)):
            v, errors = np.array([1, -lag]), self.errors(lag)
            both = np.dstack([self.design.influence_sums[:, :, columns], influence_sums])
            within = scores @ v - scores_of_means(influence_sums, self.means @ v)
            within = np.hstack([errors.within[:, columns], within])
            covariance = self.shocks.models.covariance(errors.mixture, both, within)
            # The floor is for a lagged column that is a regressor already, and so gives no evidence.
            shared, of_evidence = covariance[:k, k:], covariance[k:, k:] + 1e-9 * squares / cells.n * np.eye(len(sizes))
            adjusted.append(coefficients @ v - shared @ np.linalg.solve(of_evidence, scores.sum(axis=0) @ v))
            biases.append(abs(np.diag(shared) @ sizes[:k]) / squares)
        pair = np.column_stack([adjusted[0], (adjusted[0] - adjusted[1]) / lags[1]])
        return FittedPair(tall_product(exogenous, pair), lags, np.array(biases))


@dataclass(frozen=True)
class Accepted:
    """The lags from `low` to `high` that the test accepts, or None if it accepts none. `p` and `df` are for no lag.

    `lags` run over the whole range that was searched, closely in and near the interval, and `curve` has their p-values.
    """

    p: float
    df: float
    low: float | None
    high: float | None
    lags: Array
    curve: Array

    @property
    def reaches_top(self) -> bool:
        return self.high == self.lags[-1]

    @property
    def reaches_bottom(self) -> bool:
        return self.low == self.lags[0]


class LagTest:
    """The test of any lag of `w`: whether the neighbours' `fitted` values add to the regression `given` that lag."""

    def __init__(self, given: GivenLag, w: Weights, fitted: FittedPair) -> None:
        self.given, self.w = given, w
        shocks, cells, fit, z = given.shocks, given.atlas.cells, given.fit, given.z
        self._fitted = fitted
        added = shocks.transform.lag(w, fitted.values)  # the added regressor WẐβ̃, as a pair
        self._whole = added.T @ added
        # Less what z explains, it leaves the other coefficients as they are.
        added -= fit.influence_times(cross(z, added))
        self._sums, self._means = shocks.sums_and_means(added)
        self._taken = shocks.taken(added, *given.residuals.T, *added.T)
        products = cells.products(added, fit.columns, given.residuals, added, z)
        with_columns, self._added_by_residuals, self._added_squares, self._added_by_z = products
        self._added_by_influence = fit.to_influence(with_columns)
        # By lag: the logarithm of the calibrated variance over the raw one, and the degrees of freedom.
        self._calibrations: dict[float, tuple[float, float]] = {}

    def _regression(self, lag: float) -> tuple[CellDesign, CellResiduals, Contrasts]:
        """The regression at this lag with the added regressor last, and that one's coefficient as a contrast."""
        given, shocks, v = self.given, self.given.shocks, np.array([1, -lag])
        squares, products = self._added_squares @ v @ v, self._added_by_residuals @ v @ v  # of each cell
        scale = squares.sum()
        means = self._means @ v
        slope = products.sum() / scale
        scores = given.scores @ v - slope * (v @ self._added_by_influence)
        from_fields = from_residuals = None
        if self._taken is not None:
            taken = np.tensordot(v / scale, self._taken, 1)[None]
            from_fields, from_residuals = taken[:, :, :-4], np.r_[v, -slope * v] @ taken[:, :, -4:]
        design = CellDesign(
            np.dstack([given.design.influence_sums, self._sums @ v / scale]),
            np.dstack([given.design.means, means]),
            block_diag(given.design.unscaled, 1 / scale),
            np.dstack([given.design.exogenous, means / np.sqrt(scale * shocks.periods / shocks.cells.n)]),
            from_fields,
        )
        scores = np.column_stack([scores, (products - slope * squares) / scale])
        residual_means = given.means @ v - slope * means
        residual_squares = given.grams @ v @ v - 2 * slope * products + slope**2 * squares
        errors = CellResiduals.of(shocks, design, scores, residual_means, residual_squares, from_residuals)
        jacobian = np.column_stack([v @ self._added_by_z, squares]) / scale
        last = np.eye(len(design.unscaled))[-1:]
        return design, errors, Contrasts(shocks, design, last, jacobian[None], squares[None] / scale**2)

    def _calibrate(self, lag: float) -> None:
        if lag in self._calibrations or not self._informative(np.array([lag]))[0]:
            return
        checkpoint()
        _, errors, contrast = self._regression(lag)
        calibrated = contrast.calibrate(errors)
        raw = max(contrast.raw(errors)[0], 1e-30 * calibrated.variances[0], 1e-300)
        self._calibrations[lag] = float(np.log(max(calibrated.variances[0], 1e-300) / raw)), float(calibrated.df[0])

    def _orientation(self, lags: Array) -> Array:
        """The sign of the added regressor's bearing on the lagged outcome."""
        total = self._added_by_residuals.sum(axis=0)
        return np.sign(total[0, 1] - lags * total[1, 1])

    def signs(self, lags: Array) -> Array:
        """1 where the test points to a higher lag than this, and −1 where to a lower."""
        return self._orientation(lags) * np.sign(_quadratic(self._added_by_residuals.sum(axis=0), lags))

    def correlations(self, lag: float) -> Array:
        """The correlation of the test's statistic, signed as in `signs`, with each other coefficient (k)."""
        lags = np.array([lag])
        if not self._informative(lags)[0]:
            return np.zeros(len(self.given.coefficients))
        design, errors, _ = self._regression(lag)
        return self._orientation(lags) * correlation_of(errors.covariance(self.given.shocks, design))[-1, :-1]

    def _informative(self, lags: Array) -> Array:
        """Whether the added regressor is more than rounding error beside z."""
        floor = 1e-13 * (self._whole[0, 0] + lags**2 * self._whole[1, 1])
        return _quadratic(self._added_squares.sum(axis=0), lags) > floor

    @cached_property
    def _patterns(self) -> list[Array]:
        patterns = self.given.atlas.patterns.T
        return [np.tensordot(patterns, cells, 1) for cells in (self._added_by_residuals, self._added_squares)]

    def _p_values(self, lags: Array) -> Array:
        """The p-value of each lag. The raw t is exact; its calibration is interpolated between those made so far."""
        p, known = np.ones(len(lags)), sorted(self._calibrations)
        usable = self._informative(lags)
        if not known:
            return p
        lags = lags[usable]
        top, scale = (_quadratic(cells.sum(axis=0), lags) for cells in (self._added_by_residuals, self._added_squares))
        of_residuals, of_added = (_quadratic(table, lags) for table in self._patterns)
        raw = np.sum((of_residuals - top / scale * of_added) ** 2, axis=0)
        factors, df = np.array([self._calibrations[lag] for lag in known]).T
        doubt = _DOUBT * np.interp(lags, self._fitted.lags, self._fitted.biases) * self.given.squares(lags)
        variances = np.maximum(raw * np.exp(np.interp(lags, known, factors)), 1e-300)
        t = np.maximum(np.abs(top) - doubt, 0) / np.sqrt(variances)
        p[usable] = 2 * special.stdtr(1 / np.interp(lags, known, 1 / df), -t)
        return p

    def p(self, lag: float) -> float:
        self._calibrate(lag)
        return float(self._p_values(np.array([lag]))[0])

    def accepted(self, estimate: float, bottom: float, top: float) -> Accepted:
        """The run of accepted lags that holds the estimate or lies nearest to it, stretched to 0 if 0 is accepted."""
        (a, b), (c, d) = self._added_by_residuals.sum(axis=0)
        size = max(abs(a), abs(b + c), abs(d)) or 1
        roots = polynomial.polyroots(polynomial.polytrim(np.array([a, -b - c, d]) / size, 1e-13))
        # Here the added coefficient is 0, so even the narrowest run holds one of them.
        centres = [float(root.real) for root in roots if not root.imag and bottom < root.real < top]
        for lag in (0.0, *(centres or (bottom, top))):
            self._calibrate(lag)
        lags = np.unique([*np.linspace(bottom, top, 201), 0, *centres])
        ends = self._accepted_run(lags, estimate)
        for _ in range(_ROUNDS):
            if ends is None:
                break
            for end in ends:
                self._calibrate(end)
            before = np.array(ends)
            ends = self._accepted_run(lags, estimate)
            if ends and np.abs(before - ends).max() <= 0.005 * (ends[1] - ends[0]):
                break
        p, df = self.p(0.0), self._calibrations.get(0.0, (0, np.inf))[1]
        if ends is None:
            return Accepted(p, df, None, None, lags, self._p_values(lags))
        lags = _around(*ends, bottom, top)
        return Accepted(p, df, *ends, lags, self._p_values(lags))

    def widened(self, accepted: Accepted, usual: Sequence[Inference]) -> Accepted:
        """The accepted lags, those of the `usual` intervals of the estimate, and all between.

        A lag's p-value is then the largest of its tests. The interval leaves the range that was searched only if the
        estimate does.
        """
        assert accepted.low is not None and accepted.high is not None
        estimate, (bottom, top) = usual[0].estimate, accepted.lags[[0, -1]]
        ends = [accepted.low, accepted.high, *(end for c in usual for end in (c.low, c.high) if end is not None)]
        bottom, top = (min(ends) if estimate <= bottom else bottom), (max(ends) if estimate >= top else top)
        low, high = float(max(min(ends), bottom)), float(min(max(ends), top))
        lags = np.union1d(_around(low, high, bottom, top), [estimate, accepted.low, accepted.high])
        curve = np.max([self._p_values(lags), *(two_sided((lags - estimate) / c.se, c.df) for c in usual)], axis=0)
        curve = np.where((lags >= low) & (lags <= high), np.maximum(curve, LEVEL), curve)
        return Accepted(float(curve[lags == 0][0]), accepted.df, low, high, lags, curve)

    def _accepted_run(self, lags: Array, estimate: float) -> tuple[float, float] | None:
        """The ends of the run that `accepted` describes, among these lags. None if all are rejected."""
        passing = self._p_values(lags) >= LEVEL
        if not passing.any():
            return None
        inside = [np.flatnonzero(passing)[np.abs(lags[passing] - estimate).argmin()]]
        inside += np.flatnonzero(passing & (lags == 0)).tolist()
        below, above = np.flatnonzero(~passing[: min(inside)]), max(inside) + np.flatnonzero(~passing[max(inside) :])
        low = self._edge(lags[below[-1] + 1], lags[below[-1]]) if len(below) else float(lags[0])
        high = self._edge(lags[above[0] - 1], lags[above[0]]) if len(above) else float(lags[-1])
        return low, high

    def _edge(self, accepted: float, rejected: float) -> float:
        """The last accepted lag on the way from an accepted one to a rejected one."""
        for _ in range(3):
            between = np.linspace(accepted, rejected, 65)
            first = np.argmin(np.r_[self._p_values(between[1:-1]) >= LEVEL, False])
            accepted, rejected = between[first : first + 2]
        return float(accepted)


def _quadratic(tables: Array, lags: Array) -> Array:
    """v'Tv for v = (1, −λ), for each 2 × 2 table and each lag."""
    return tables.reshape(*tables.shape[:-2], 4) @ np.array([np.ones(len(lags)), -lags, -lags, lags**2])


def _around(low: float, high: float, bottom: float, top: float) -> Array:
    """Lags from the bottom to the top, which lie closely in and near the interval from low to high."""
    beyond = (high - low) * np.geomspace(0.02, 4, 16)
    close = np.r_[_chebyshev(low, high, 41), low - beyond, high + beyond]
    return np.unique(np.r_[np.linspace(bottom, top, 41), 0, close[(close > bottom) & (close < top)]])


def _chebyshev(low: float, high: float, count: int) -> Array:
    """Points from low to high that crowd towards the ends."""
    points = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, count))
    return np.r_[low, points[1:-1], high]
