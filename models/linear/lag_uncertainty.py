"""Carrying a lag's uncertainty over to impacts and to what `predict` needs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.inference.covariance import Covariance
from ...analysis.inference.saved_uncertainty import Slice, Uncertainty
from ...core.arrays import Array
from ...core.calibration.lag_profile import Bounds, LagProfile, Quantities
from ...core.calibration.variance import correlation_of
from ...core.diagnostics.impact_series import averages_at
from ..regression.estimates import Impact, Impacts
from .fit import LinearModel
from .lag_tests import Lag, filtered

_SLICES = 9
_CLOSEST = 0.95  # correlation that is believed


def carry(model: LinearModel, lag: Lag, impacts: Impacts, errors: Covariance) -> tuple[dict[str, Impact], Uncertainty]:
    """The impacts, with intervals and p-values that allow for every lag that is accepted; and what `predict` needs."""
    usual = errors.of_combinations(impacts.values, impacts.gradients)
    if lag.accepted.low is None:
        untested = [replace(row, low=None, high=None, p=None) for row in usual]
        return impacts.by_term(untested), model.fit.uncertainty(np.eye(model.fit.z.shape[1]), [])
    bounds, uncertainty = bounds_of(model, lag, impacts)
    ends = zip(usual, bounds.low.tolist(), bounds.high.tolist(), bounds.p.tolist())
    return impacts.by_term([replace(row, low=low, high=high, p=p) for row, low, high, p in ends]), uncertainty


def bounds_of(model: LinearModel, lag: Lag, impacts: Impacts) -> tuple[Bounds, Uncertainty]:
    """The impacts' intervals and p-values, (3t,) each, where some lag is accepted; and what `predict` needs."""
    k = model.fit.z.shape[1]

    # Given the lag, an impact is a·β + b·θ. It is calibrated with the a and b of the estimate, and rescaled for others.
    beta, theta = np.repeat(impacts.places, 3, axis=0).T
    units = np.vstack([lag.others, np.zeros(k - 1)])
    fixed = np.tile(_kinds(impacts.averages.table()), (len(impacts.places), 1))
    fixed[theta < 0], fixed[beta < 0] = (1, 0), (0, 1)
    rows = np.vstack([lag.others, fixed[:, :1] * units[beta] + fixed[:, 1:] * units[theta]])
    given, strength = lag.test.given, 0.0
    if model.m is not None:
        given = filtered(model, lag)
        strength = min(abs(model.spatial.filtered_at) * model.m.spectral_radius, 1)
    profile = LagProfile(lag.test, lag.accepted, rows, given, strength)
    covariance = units @ profile.covariance @ units.T
    coefficients, shared = profile.coefficients @ units.T, profile.shared @ units.T

    def spread(a: Array, b: Array) -> Array:
        variance = a * a * covariance[beta, beta] + 2 * a * b * covariance[beta, theta]
        return np.sqrt(np.maximum(variance + b * b * covariance[theta, theta], 0))

    a, b = np.tile(_kinds(_averages(model, lag, impacts)), (1, len(impacts.places), 1)).transpose(2, 0, 1)
    values = a * coefficients[:, beta] + b * coefficients[:, theta]
    se = profile.se[:, k:] * spread(a, b) / np.maximum(spread(*fixed.T), 1e-150)
    with_test = _correlation(a * shared[:, beta] + b * shared[:, theta], spread(a, b))
    bounds = profile.bounds(Quantities(values, se, profile.df[:, k:], with_test), impacts.values)
    return bounds, _for_predictions(model, lag, profile, covariance[:k, :k], shared[:, :k])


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


def _for_predictions(
    model: LinearModel, lag: Lag, profile: LagProfile, covariance: Array, shared: Array
) -> Uncertainty:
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
