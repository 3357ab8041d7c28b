"""Measures of how well a model fits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.response import is_yes_or_no
from ...analysis.estimation import Estimate
from ...analysis.link import Link
from ...core.arrays import Array
from ...core.estimators.linear import normal_log_likelihood


@dataclass(frozen=True)
class Goodness:
    """Only least squares has an R². `spatial_pseudo_r2` is of a lag model's prediction from the regressors alone.

    Effects count as fitted, but for `within_r2`, which is of what fixed ones leave. Case weights have a mean of 1.
    A model with a link has a `deviance`, and no `sigma2`. Unless its outcome is 0 or 1 it has a `dispersion`: Pearson's
    χ² for each degree of freedom.
    """

    pseudo_r2: float
    rmse: float
    sigma2: float | None
    spatial_pseudo_r2: float | None = None
    r2: float | None = None
    adjusted_r2: float | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    within_r2: float | None = None
    deviance: float | None = None
    deviance_r2: float | None = None
    dispersion: float | None = None


def goodness_of(model: Estimate) -> Goodness:
    if model.link:
        return _with_link(model, model.link)
    design, transform, fit = model.design, model.design.transform, model.fit
    y, u, e, n = design.y, model.residuals, model.innovations, len(design.y)
    weights = np.ones(n) if transform.weights is None else transform.weights
    squares, sigma2 = float((weights * u) @ u), float((weights * e) @ e) / model.residual_df
    if transform.theta is not None:
        sigma2 = float(fit.linear.residuals @ fit.linear.residuals) / model.residual_df
    found = Goodness(_squared_correlation(y, y - u, weights), np.sqrt(squares / n), fit.variance or sigma2)
    if model.lags and model.predicted is not None:
        found = replace(found, spatial_pseudo_r2=_squared_correlation(y, model.predicted, weights))
    if transform.fixed:
        within = transform.residuals(design.working_y)
        found = replace(found, within_r2=_squared_correlation(within, within - u, weights))
    count = len(model.terms) + 1
    if fit.likelihood:
        return _with_likelihood(found, fit.likelihood.value, count, fit.likelihood.n)
    if not model.ordinary or transform.theta is not None:
        return found
    centre, df = (transform.mean(y), n - 1) if design.has_level else (0, n)
    r2 = 1 - squares / float(weights @ (y - centre) ** 2)
    likelihood = float(normal_log_likelihood(squares, n)) + np.log(weights).sum() / 2
    found = replace(found, r2=r2, adjusted_r2=1 - (1 - r2) * df / model.residual_df)
    return _with_likelihood(found, likelihood, count + transform.rank, n)


def _with_link(model: Estimate, link: Link) -> Goodness:
    y, pearson, deviance = link.y, model.fit.linear.residuals, float(model.residuals @ model.residuals)
    found = Goodness(
        _squared_correlation(y, link.mean, link.weights / link.weights.mean()),
        float(np.sqrt(link.average((y - link.mean) ** 2))),
        None,
        deviance=deviance,
        deviance_r2=1 - deviance / link.null_deviance,
    )
    if model.fit.variance and not (link.family.binary and is_yes_or_no(y)):
        found = replace(found, dispersion=float(pearson @ pearson) / model.fit.variance / model.residual_df)
    return _with_likelihood(found, link.log_likelihood, len(model.terms) + model.design.transform.rank, len(y))


def _with_likelihood(found: Goodness, value: float, count: int, n: int) -> Goodness:
    return replace(found, log_likelihood=value, aic=2 * count - 2 * value, bic=np.log(n) * count - 2 * value)


def _squared_correlation(y: Array, other: Array, weights: Array) -> float:
    a, b = (values - weights @ values / len(y) for values in (y, other))
    ab, aa, bb = (weights * a) @ b, (weights * a) @ a, (weights * b) @ b
    return float(ab**2 / (aa * bb)) if bb > 1e-24 * aa else 0.0
