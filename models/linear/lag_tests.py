"""The calibrated tests and intervals of a model's instrumented lags."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.inference import calibrated
from ...core.arrays import Array
from ...core.calibration.lag_test import Accepted, FittedPair, GivenLag, LagTest
from ...core.estimators.linear import NotIdentified
from ...core.linalg import orthonormalise
from ...core.progress import stage
from ...core.statistic import Statistic, not_applicable
from ...core.weights.matrix import Weights
from .fit import LinearModel


@dataclass(frozen=True)
class Lag:
    """One lag, or the sum of several, with the values that the data accept for it.

    The model's coefficients are the lag times `direction`, plus `others` times the coefficients of the `test`'s
    regression. `radius` is the spectral radius of the lag's matrix.
    """

    estimate: float
    accepted: Accepted
    radius: float
    direction: Array
    others: Array
    test: LagTest


@dataclass(frozen=True)
class Lags:
    """Each lag's test; the one lag or their sum, on which impacts depend (`combined`); and the test that all are 0."""

    each: dict[str, Lag]
    combined: Lag
    joint: Statistic | None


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
    lag = Lag(value, test.accepted(value, bottom, 1 / radius), radius, units[k], units[:, :k], test)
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

    def tested(value: float, w: Weights, radius: float, top: float, direction: Array, others: Array) -> Lag:
        columns = design.working_y, model.fit.z @ direction, model.fit.z @ others
        try:
            given = GivenLag(model.fit.shocks, *columns, one_each)
        except NotIdentified:
            given = GivenLag(model.fit.shocks, *columns, model.instruments)
        test = LagTest(given, w, fixed)
        return Lag(value, test.accepted(value, min(-1 / radius, 1.5 * value), top), radius, direction, others, test)

    units, values = np.eye(model.fit.z.shape[1]), model.spatial.coefficients[k:]
    radii, each = np.array([w.spectral_radius or 1.0 for w in model.lags]), {}
    for j, (w, value, radius) in enumerate(zip(model.lags, values.tolist(), radii.tolist()), k):
        # Beside other lags, one may lie beyond its own stable range.
        top = max(1 / radius, 1.5 * value)
        each[model.fit.names[j]] = tested(value, w, radius, top, units[j], np.delete(units, j, axis=1))

    # Their sum is Σλⱼrⱼ, for spectral radii r. Its matrix mixes theirs as the estimates do.
    mix = np.abs(values) / (np.abs(values) @ radii)
    mixed, others = Weights(sum(share * w.matrix for share, w in zip(mix, model.lags))), np.delete(units, k, axis=1)
    others[k, k:] = -radii[1:] / radii[0]
    combined = tested(float(values @ radii), mixed, 1.0, 1.0, np.r_[np.zeros(k), mix], others)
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
