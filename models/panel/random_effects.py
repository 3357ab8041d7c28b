"""Random effects: the variances of their two parts, the fit at those, and Hausman's test against fixed effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis import estimation
from ...analysis.data.design import collinearity
from ...analysis.data.design.design import Design
from ...analysis.estimation import Estimate
from ...analysis.inference.standard_errors import independent
from ...core.arrays import Array
from ...core.effects.fixed import Effects
from ...core.effects.panel import PanelIndex
from ...core.effects.transform import Transform
from ...core.errors import SpilloverError
from ...core.estimators.gs2sls import error_process
from ...core.estimators.linear import NotIdentified, linear_fit
from ...core.linalg import lengths, orthonormalise
from ...core.statistic import Statistic, chi_squared, not_applicable
from ...core.weights.matrix import Weights


@dataclass(frozen=True)
class Variances:
    """Of the units' effects and of the rest of the error. Rows lose `theta` of their unit's mean, on average."""

    unit: float
    rest: float
    theta: float


@dataclass(frozen=True)
class RandomFit:
    model: Estimate
    variances: Variances
    hausman: Statistic


@dataclass(frozen=True)
class _Within:
    """What is kept of the fit with unit effects. It has no `names` if nothing varies over time."""

    names: list[str]
    coefficients: Array
    covariance: Array
    residuals: Array


def fit(data: Design, lags: Sequence[Weights], m: Weights | None, order: int) -> RandomFit:
    """`data` has no effects yet. By Swamy and Arora, or with a spatial error by Kapoor, Kelejian and Prucha."""
    assert data.sample.panel
    index, method = data.sample.panel.index, "iv" if m is None else "kkp"
    units, n = Effects([index.unit]), data.sample.n
    within = _within(data.under(Transform(units)), method, lags, m, order)
    process, u = None, within.residuals
    if m is None:
        rest = u @ u / (n - index.units - len(within.names))
        of_unit = _swamy_arora(data, lags, order, rest)
    else:
        if lags or data.exogenous < len(data.terms):
            means = _between(data, lags, m, order)[1] / np.sqrt(index.periods)
        else:
            pooled = linear_fit(data.working_y, data.working_x).residuals
            means = index.unit_means(pooled)
            u = pooled - means[index.unit]
        process = error_process(m, u, n - index.units)
        rest = process.variance
        of_unit = np.mean((means - process.rho * (m.block @ means)) ** 2) - rest / index.periods
    if of_unit <= 0:
        data.sample.notes.remark("The units' random effects come out with no variance, so the fit is the pooled one.")
    of_unit = max(float(of_unit), 0.0)
    theta = (1 - np.sqrt(rest / (rest + index.lengths * of_unit)))[index.unit]
    model = estimation.estimate(data.under(Transform(units, None, theta)), method, lags, m, order, process)
    return RandomFit(model, Variances(of_unit, float(rest), float(theta.mean())), _hausman(within, model))


def _within(data: Design, method: str, lags: Sequence[Weights], m: Weights | None, order: int) -> _Within:
    """Its residuals are those before any spatial error is allowed for."""
    data, units = data.with_columns(collinearity.varying(data)), data.transform.rank
    if len(data.y) <= units + len(data.terms) + len(lags) or np.ptp(data.working_y) <= 1e-12 * np.ptp(data.y):
        raise SpilloverError(
            f"Random effects need {data.response} to vary within units, in more rows than the model has terms."
        )
    if not data.terms and not lags:
        return _Within([], np.empty(0), np.empty((0, 0)), data.working_y)
    model = estimation.estimate(data, method, lags, m, order)
    u, k = model.residuals, model.z.shape[1]
    if m is not None and model.regressions:
        u = model.regressions.at(0).residuals
    return _Within(model.names[:k], model.coefficients[:k], independent(model, "classic").matrix, u)


def _between(data: Design, lags: Sequence[Weights], m: Weights | None, order: int) -> tuple[Array, Array]:
    """The regression of the units' means, each times the root of its periods: a basis of Z, and the residuals."""
    assert data.sample.panel
    index = data.sample.panel.index
    y, z = _weighted_means(data.working_y, index), estimation.regressors(data, lags)[0]
    z = orthonormalise(_weighted_means(z, index), False, lengths(z))[0]
    h = estimation.instruments(data, "iv", lags, m, order)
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


def _swamy_arora(data: Design, lags: Sequence[Weights], order: int, rest: float) -> float:
    assert data.sample.panel
    index, (basis, e) = data.sample.panel.index, _between(data, lags, None, order)
    trace = index.lengths @ np.sum(basis**2, axis=1)
    return float((e @ e - (index.units - basis.shape[1]) * rest) / (data.sample.n - trace))


def _hausman(within: _Within, model: Estimate) -> Statistic:
    if not within.names:
        return not_applicable("No term varies over time, so fixed effects leave nothing to compare.")
    notes, places = model.data.sample.notes, [model.names.index(name) for name in within.names]
    scale = np.sqrt(np.diag(within.covariance))
    gap = (within.coefficients - model.coefficients[places]) / scale
    spread = (within.covariance - independent(model, "classic").matrix[np.ix_(places, places)]) / np.outer(scale, scale)
    sizes, vectors = np.linalg.eigh(spread)
    value = float(np.sum((gap @ vectors) ** 2 / np.where(np.abs(sizes) > 1e-12, sizes, np.inf)))
    doubt = "the difference between its two covariances is not positive definite" if sizes[0] <= 1e-12 else None
    if doubt:
        notes.warn(
            f"The Hausman test is unreliable here, as {doubt}.",
            "Compare the coefficients with those of EFFECTS=unit, and prefer those if they differ.",
        )
    if value < 0:
        return not_applicable("Its statistic is negative, which happens when the random effects model is wrong.")
    return replace(chi_squared(value, len(places)), reason=doubt)
