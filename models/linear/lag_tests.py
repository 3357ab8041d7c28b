"""The calibrated tests and intervals of a model's instrumented lags, and what they mean for impacts and predictions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.inference import calibrated
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.saved_uncertainty import Slice, Uncertainty
from ...core import stage
from ...core.arrays import Array
from ...core.calibration.lag_profile import Bounds, LagProfile, Quantities
from ...core.calibration.lag_test import Accepted, FittedPair, GivenLag, LagTest
from ...core.calibration.variance import correlation_of
from ...core.diagnostics.impacts import averages_at
from ...core.estimators.linear import NotIdentified
from ...core.linalg import orthonormalise, row_products
from ...core.statistic import LEVEL, Statistic, not_applicable
from ...core.weights.matrix import Weights
from ..regression.estimates import Impact, Impacts, in_threes
from .fit import LinearModel

_SLICES = 9
_CLOSEST = 0.95  # correlation that is believed


@dataclass(frozen=True)
class Lag:
    """One lag, or the sum of several, with the values that the data accept for it.

    The model's coefficients are the lag times `direction`, plus `others` times the coefficients of the `test`'s
    regression, and the lag is those coefficients times `row`. `radius` is the spectral radius of the lag's matrix.
    Where the test rejects the estimate itself, `accepted` is widened, and `by_test` is what the test alone accepts.
    """

    estimate: float
    accepted: Accepted
    radius: float
    direction: Array
    others: Array
    test: LagTest
    row: Array
    by_test: Accepted | None = None

    def p(self, value: float) -> float:
        """The p-value of this value of the lag, in agreement with its interval."""
        accepted = self.accepted
        p = float(np.interp(value, accepted.lags, accepted.curve)) if self.by_test else self.test.p(value)
        is_inside = accepted.low is not None and accepted.high is not None and accepted.low <= value <= accepted.high
        return max(p, LEVEL) if is_inside else p

    def holding_estimate(self, errors: Sequence[Covariance]) -> Lag:
        """The lag, with an interval that holds the estimate's own under these errors if the test rejects that."""
        low, high = self.accepted.low, self.accepted.high
        if low is None or high is None or low <= self.estimate <= high:
            return self
        usual = [each.by_delta_method(np.array([self.estimate]), self.row[None])[0] for each in errors]
        return replace(self, accepted=self.test.widened(self.accepted, usual), by_test=self.accepted)


@dataclass(frozen=True)
class Lags:
    """Each lag's test; the one lag or their sum, on which impacts depend (`combined`); and the test that all are 0."""

    each: dict[str, Lag]
    combined: Lag
    joint: Statistic | None

    def holding_estimates(self, errors: Sequence[Covariance]) -> Lags:
        each = {name: lag.holding_estimate(errors) for name, lag in self.each.items()}
        combined = self.combined.holding_estimate(errors) if len(each) > 1 else next(iter(each.values()))
        return Lags(each, combined, self.joint)


def of_model(model: LinearModel) -> Lags:
    stage("Testing the spatial lag", 0.3)
    design, k = model.design, len(model.design.terms)
    instruments = model.instruments if k > design.exogenous else None
    alone = GivenLag(model.fit.shocks, design.working_y, model.fit.z[:, k], model.fit.z[:, :k], instruments)
    fitted = alone.fitted(design.intercept, model.lags)
    if len(model.lags) > 1:
        return _several(model, fitted, instruments)
    (w,), value, units = model.lags, float(model.spatial.coefficients[k]), np.eye(k + 1)
    test, radius = LagTest(alone, w, fitted), w.spectral_radius or 1.0
    bottom = -1 / radius if value > -1 / radius else max(w.stable_range[0], 2 * value)
    lag = Lag(value, test.accepted(value, bottom, 1 / radius), radius, units[k], units[:, :k], test, units[k])
    return Lags({model.fit.names[k]: lag}, lag, None)


def _several(model: LinearModel, fitted: FittedPair, instruments: Array | None) -> Lags:
    """The tests of several lags, each with the others as endogenous regressors.

    The model's own instruments are many and weak, which would bias those. So each has just one: its matrix times the
    fitted values of the model with no lag, which the lag under test shares.
    """
    design, k = model.design, len(model.design.terms)
    added = np.column_stack([w @ fitted.values[:, 0] for w in model.lags])
    exogenous = model.fit.z[:, :k] if instruments is None else instruments @ (instruments.T @ model.fit.z[:, :k])
    one_each = orthonormalise(np.hstack([exogenous, added]), design.intercept)[0]
    fixed = FittedPair(fitted.values * (1, 0), fitted.lags, np.zeros(2))

    def tested(value: float, w: Weights, radius: float, top: float, direction: Array, others: Array, row: Array) -> Lag:
        columns = design.working_y, model.fit.z @ direction, model.fit.z @ others
        try:
            given = GivenLag(model.fit.shocks, *columns, one_each)
        except NotIdentified:
            given = GivenLag(model.fit.shocks, *columns, model.instruments)
        test = LagTest(given, w, fixed)
        accepted = test.accepted(value, min(-1 / radius, 1.5 * value), top)
        return Lag(value, accepted, radius, direction, others, test, row)

    units, values = np.eye(model.fit.z.shape[1]), model.spatial.coefficients[k:]
    radii, each = np.array([w.spectral_radius or 1.0 for w in model.lags]), {}
    for j, (w, value, radius) in enumerate(zip(model.lags, values.tolist(), radii.tolist()), k):
        # Beside other lags, one may lie beyond its own stable range.
        top = max(1 / radius, 1.5 * value)
        each[model.fit.names[j]] = tested(value, w, radius, top, units[j], np.delete(units, j, axis=1), units[j])

    # Their sum is Σλⱼrⱼ, for spectral radii r. Its matrix mixes theirs as the estimates do.
    mix = np.abs(values) / (np.abs(values) @ radii)
    mixed, others = Weights(sum(share * w.matrix for share, w in zip(mix, model.lags))), np.delete(units, k, axis=1)
    others[k, k:] = -radii[1:] / radii[0]
    direction, row = np.r_[np.zeros(k), mix], np.r_[np.zeros(k), radii]
    combined = tested(float(values @ radii), mixed, 1.0, 1.0, direction, others, row)
    return Lags(each, combined, _joint_test(model, added, instruments))


def filtered(model: LinearModel, lag: Lag) -> GivenLag:
    """The regression of the lag's test on filtered variables, for a model with a spatial error and one lag."""
    assert model.m
    given, z = lag.test.given, model.fit.regressors()
    y = model.design.transform.filtered(model.m, model.spatial.filtered_at, model.design.working_y)
    return GivenLag(given.shocks, y, z[:, -1], z[:, :-1], model.instruments if given.instrumented else None)


def _joint_test(model: LinearModel, added: Array, instruments: Array | None) -> Statistic:
    """The test of no lag at all: the neighbours' fitted values then add nothing under any of the matrices."""
    design, z = model.design, model.fit.z[:, : len(model.design.terms)]
    new = calibrated.new_columns(z, added, design.intercept)
    if not new:
        return not_applicable("The neighbours' fitted values are among the regressors.")
    return calibrated.with_added(model.fit.shocks, design.working_y, z, added[:, new], instruments).joint()


def test_of_missing_lag(model: LinearModel, w: Weights) -> LagTest:
    """The test of a lag of `w`, for a model with no spatial term."""
    lagged = w @ model.design.y
    if model.design.intercept:
        lagged -= lagged.mean()
    given = GivenLag(model.fit.shocks, model.design.working_y, lagged, model.fit.z, model.instruments)
    return LagTest(given, w, given.fitted(model.design.intercept, [w]))


def carry(model: LinearModel, lag: Lag, impacts: Impacts, errors: Covariance) -> tuple[list[Impact], Uncertainty]:
    """The impacts, with intervals and p-values that allow for every lag that is accepted; and what `predict` needs."""
    usual = errors.by_delta_method(impacts.values, impacts.gradients)
    if lag.accepted.low is None:
        untested = [replace(row, low=None, high=None, p=None) for row in usual]
        return in_threes(untested), model.fit.uncertainty(np.eye(model.fit.z.shape[1]), [])
    bounds, uncertainty = bounds_of(model, lag, impacts)
    ends = zip(usual, bounds.low.tolist(), bounds.high.tolist(), bounds.p.tolist())
    return in_threes([replace(row, low=low, high=high, p=p) for row, low, high, p in ends]), uncertainty


def bounds_of(model: LinearModel, lag: Lag, impacts: Impacts) -> tuple[Bounds, Uncertainty]:
    """The impacts' intervals and p-values, (3t,) each, where some lag is accepted; and what `predict` needs."""
    k = model.fit.z.shape[1]

    # Given the lag, an impact is a·β + b·θ. It is calibrated with the a and b of the estimate, and rescaled for others.
    # Below, β and θ are rows that make them from the coefficients of the test's regression.
    count = len(impacts.own)
    beta, theta = (
        np.repeat(rows[:, :k] @ model.fit.basis[:k, :k] @ lag.others, 3, axis=0)
        for rows in (impacts.own, impacts.lagged)
    )
    fixed = np.tile(_kinds(impacts.averages.table()), (count, 1))
    fixed[~theta.any(axis=1)], fixed[~beta.any(axis=1)] = (1, 0), (0, 1)
    rows = np.vstack([lag.others, fixed[:, :1] * beta + fixed[:, 1:] * theta])
    given, strength = lag.test.given, 0.0
    if model.m is not None:
        given = filtered(model, lag)
        strength = min(abs(model.spatial.filtered_at) * model.m.spectral_radius, 1)
    profile = LagProfile(lag.test, lag.accepted, rows, given, strength)
    of_beta, shared, of_theta = (
        row_products(left @ profile.covariance, right) for left, right in ((beta, beta), (beta, theta), (theta, theta))
    )

    def spread(a: Array, b: Array) -> Array:
        return np.sqrt(np.maximum(a * a * of_beta + 2 * a * b * shared + b * b * of_theta, 0))

    a, b = np.tile(_kinds(_averages(model, lag, impacts)), (1, count, 1)).transpose(2, 0, 1)
    values = a * (profile.coefficients @ beta.T) + b * (profile.coefficients @ theta.T)
    se = profile.se[:, k:] * spread(a, b) / np.maximum(spread(*fixed.T), 1e-150)
    with_test = _correlation(a * (profile.shared @ beta.T) + b * (profile.shared @ theta.T), spread(a, b))
    bounds = profile.bounds(Quantities(values, se, profile.df[:, k:], with_test), impacts.values)
    return bounds, _for_predictions(model, lag, profile)


def _correlation(shared: Array, spread: Array) -> Array:
    return np.clip(shared / np.maximum(spread, 1e-150), -_CLOSEST, _CLOSEST)


def _kinds(tables: Array) -> Array:
    """Direct, indirect and total rows, from direct and total ones."""
    return np.array([[1, 0], [-1, 1], [0, 1]]) @ tables


def _averages(model: LinearModel, lag: Lag, impacts: Impacts) -> Array:
    """The impacts' averages (lags × 2 × 2), from a series that is bent to meet the exact ones at the estimate."""
    accepted, ruler, w = lag.accepted, model.design.sample.places.ruler, lag.test.w.block
    assert ruler and accepted.low is not None and accepted.high is not None
    farthest = max(abs(accepted.low), abs(accepted.high), abs(lag.estimate))
    lags = np.r_[accepted.lags, lag.estimate]
    order = ruler.space.precedence if w.n == ruler.space.n else np.arange(w.n)
    series = averages_at(lags, w, model.lags[0].block, lag.radius, order, farthest)
    bend = np.minimum(np.abs(accepted.lags) / max(abs(lag.estimate), 1e-9), 1) ** 2
    return series[:-1] + bend[:, None, None] * (impacts.averages.table() - series[-1])


def _for_predictions(model: LinearModel, lag: Lag, profile: LagProfile) -> Uncertainty:
    covariance, shared = lag.others @ profile.covariance @ lag.others.T, profile.shared @ lag.others.T
    k, lags = len(covariance), profile.lags[profile.inside]
    values = np.outer(profile.lags, lag.direction) + profile.coefficients @ lag.others.T
    r = _correlation(shared, np.diag(covariance) ** 0.5)
    lows, highs = profile.intervals(Quantities(values, profile.se[:, :k], profile.df[:, :k], r))
    last = len(lags) - 1
    if lag.accepted.reaches_top:  # where the multiplier does not exist
        last = np.flatnonzero(lags * lag.radius <= 0.99).max(initial=0)
    chosen = np.unique(np.linspace(0, last, _SLICES).round().astype(int))
    slices = [Slice(model.fit.as_given((lows[at] + highs[at]) / 2), (highs[at] - lows[at]) / 2) for at in chosen]
    middle = r[profile.inside][len(lags) // 2]
    given_test = correlation_of(correlation_of(covariance) - np.outer(middle, middle))
    return model.fit.uncertainty(given_test, slices, lag.accepted.reaches_top)
