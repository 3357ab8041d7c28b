"""Random effects: the variances of their two parts, the fit at those, and the tests against fixed effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.data.design import checks
from ...analysis.data.design.design import Design
from ...analysis.inference import calibrated
from ...analysis.inference.covariance import independent
from ...core import SpilloverError
from ...core.arrays import Array
from ...core.effects.fixed import Effects
from ...core.effects.panel import PanelIndex
from ...core.effects.transform import Transform
from ...core.estimators.gs2sls import error_process
from ...core.estimators.linear import NotIdentified, linear_fit
from ...core.linalg import lengths, orthonormalise
from ...core.statistic import Statistic, chi_squared, not_applicable
from ...core.weights.matrix import Weights
from ..linear import fit as linear
from ..linear.fit import LinearModel
from ..linear.methods import ESTIMATORS

_NEGATIVE = "Its statistic is negative, which happens when the random effects model is wrong."
_DOUBTFUL = "the difference between its two covariances is not positive definite"
NOT_DEFINITE = (_NEGATIVE, _DOUBTFUL)  # the reasons that a classic test may come with
_NO_MEANS = not_applicable(
    "It needs more units than terms, and a variable that changes over time, whose means by unit differ and are no"
    " terms."
)


@dataclass(frozen=True)
class Variances:
    """The variances of the units' effects and of the rest of the error. Rows lose `theta` of their unit's mean."""

    unit: float
    rest: float
    theta: float


class RandomFit(NamedTuple):
    model: LinearModel
    variances: Variances
    hausman: Statistic


@dataclass(frozen=True)
class _Within:
    """What is kept of the fit with unit effects. It has no `names` if nothing varies over time."""

    names: list[str]
    coefficients: Array
    covariance: Array
    residuals: Array


def estimate(design: Design, lags: Sequence[Weights], m: Weights | None, order: int) -> RandomFit:
    """The fit of Swamy and Arora, or with a spatial error that of Kapoor, Kelejian and Prucha.

    The design must have no effects yet.
    """
    assert design.sample.panel
    index, method = design.sample.panel.index, "iv" if m is None else "kkp"
    units, n = Effects([index.unit]), design.sample.n
    within = _within(design.under(Transform(units)), method, lags, m, order)
    process, u = None, within.residuals
    if m is None:
        rest = u @ u / (n - index.units - len(within.names))
        of_unit = _swamy_arora(design, lags, order, rest)
    else:
        if lags or design.exogenous < len(design.terms):
            means = _between(design, lags, m, order)[1] / np.sqrt(index.periods)
        else:
            pooled = linear_fit(design.working_y, design.working_x).residuals
            means = index.unit_means(pooled)
            u = pooled - means[index.unit]
        process = error_process(m, u, n - index.units)
        rest = process.variance
        of_unit = np.mean((means - process.rho * (m.block @ means)) ** 2) - rest / index.periods
    if of_unit <= 0:
        design.sample.notes.remark("The units' random effects come out with no variance, so the fit is the pooled one.")
    of_unit = max(float(of_unit), 0.0)
    theta = (1 - np.sqrt(rest / (rest + index.lengths * of_unit)))[index.unit]
    model = linear.estimate(design.under(Transform(units, None, theta)), method, lags, m, order, process)
    return RandomFit(model, Variances(of_unit, float(rest), float(theta.mean())), _hausman(within, model))


def _within(design: Design, method: str, lags: Sequence[Weights], m: Weights | None, order: int) -> _Within:
    """The fit with unit effects. Its residuals are those before any spatial error is allowed for."""
    design, units = design.with_columns(checks.varying(design)), design.transform.rank
    if len(design.y) <= units + len(design.terms) + len(lags) or np.ptp(design.working_y) <= 1e-12 * np.ptp(design.y):
        raise SpilloverError(
            f"Random effects need {design.response} to vary within units, in more rows than the model has terms."
        )
    if not design.terms and not lags:
        return _Within([], np.empty(0), np.empty((0, 0)), design.working_y)
    model = linear.estimate(design, method, lags, m, order)
    u, k = model.residuals, model.fit.z.shape[1]
    if m is not None:
        u = model.regressions.at(0).residuals
    return _Within(model.fit.names[:k], model.fit.coefficients[:k], independent(model.fit, "classic").matrix, u)


def _between(design: Design, lags: Sequence[Weights], m: Weights | None, order: int) -> tuple[Array, Array]:
    """The regression of the units' means, each times the root of its periods: a basis of Z, and the residuals."""
    assert design.sample.panel
    index = design.sample.panel.index
    y, z = _weighted_means(design.working_y, index), linear.regressors(design, lags)[0]
    z = orthonormalise(_weighted_means(z, index), False, lengths(z))[0]
    h = linear.instruments(design, ESTIMATORS["iv"], lags, m, order)
    if h is not None:
        h = orthonormalise(_weighted_means(h, index), False, np.ones(h.shape[1]))[0]
    if index.units <= z.shape[1]:
        raise SpilloverError(
            f"Random effects need more units than terms, and there are only {index.units}. Use EFFECTS=unit."
        )
    try:
        return z, linear_fit(y, z, h).residuals if z.shape[1] else y
    except NotIdentified:
        raise SpilloverError(
            "Random effects cannot be fitted, as the instruments do not tell the units' means apart. Use EFFECTS=unit."
        ) from None


def _weighted_means(values: Array, index: PanelIndex) -> Array:
    return (index.unit_sums(values).T / np.sqrt(index.lengths)).T


def _swamy_arora(design: Design, lags: Sequence[Weights], order: int, rest: float) -> float:
    assert design.sample.panel
    index, (basis, e) = design.sample.panel.index, _between(design, lags, None, order)
    trace = index.lengths @ np.sum(basis**2, axis=1)
    return float((e @ e - (index.units - basis.shape[1]) * rest) / (design.sample.n - trace))


def _hausman(within: _Within, model: LinearModel) -> Statistic:
    if not within.names:
        return not_applicable("No term varies over time, so fixed effects leave nothing to compare.")
    places = [model.fit.names.index(name) for name in within.names]
    scale = np.sqrt(np.diag(within.covariance))
    gap = (within.coefficients - model.fit.coefficients[places]) / scale
    of_random = independent(model.fit, "classic").matrix[np.ix_(places, places)]
    spread = (within.covariance - of_random) / np.outer(scale, scale)
    sizes, vectors = np.linalg.eigh(spread)
    value = float(np.sum((gap @ vectors) ** 2 / np.where(np.abs(sizes) > 1e-12, sizes, np.inf)))
    if value < 0:
        return not_applicable(_NEGATIVE)
    return replace(chi_squared(value, len(places)), reason=_DOUBTFUL if sizes[0] <= 1e-12 else None)


def mundlak(model: LinearModel) -> Statistic:
    """Hausman's test in the form of Mundlak (1978), calibrated: that the variables' means by unit add nothing.

    The means are of the exogenous regressors and the outside instruments that vary over time.
    """
    design, fit = model.design, model.fit
    assert design.sample.panel
    index, z, regression = design.sample.panel.index, fit.regressors(), fit.regression
    exogenous = np.hstack([design.x[:, : design.exogenous], design.instruments])
    means = index.unit_means(exogenous)[index.unit]
    least = 1e-9 * np.abs(exogenous).max(axis=0)
    means = means[:, (np.ptp(exogenous - means, axis=0) > least) & (np.ptp(means, axis=0) > least)]
    if not means.shape[1]:
        return _NO_MEANS
    means -= means.mean(axis=0) * design.intercept
    design.transform.apply(means)
    if model.m is not None:
        means = design.transform.filtered(model.m, model.spatial.filtered_at, means)
    means = means[:, calibrated.new_columns(regression.columns, means, intercept=False)]
    if not means.shape[1] or index.units <= z.shape[1] + means.shape[1]:
        return _NO_MEANS
    y = regression.residuals + z @ regression.coefficients
    instruments = regression.columns if model.instrumented else None
    added = calibrated.with_added(fit.shocks, y, z, means, instruments)
    return added.calibration.joint(np.eye(z.shape[1] + means.shape[1])[z.shape[1] :], added.estimates)
