"""Measures of how well a model fits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .estimation import Estimate


@dataclass(frozen=True)
class Goodness:
    """Only least squares has an R². `spatial_pseudo_r2` is of a lag model's prediction from the regressors alone."""

    pseudo_r2: float
    rmse: float
    sigma2: float
    spatial_pseudo_r2: float | None = None
    r2: float | None = None
    adjusted_r2: float | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None


def goodness_of(model: Estimate) -> Goodness:
    y, u, e = model.data.y, model.residuals, model.innovations
    n, k = model.z.shape
    found = Goodness(_squared_correlation(y, y - u), np.sqrt(u @ u / n), e @ e / (n if model.method == "ml" else n - k))
    if model.lags and model.predicted is not None:
        found = replace(found, spatial_pseudo_r2=_squared_correlation(y, model.predicted))
    likelihood = model.fit.log_likelihood
    if model.ordinary:
        centre, df = (y.mean(), n - 1) if model.data.intercept else (0, n)
        r2 = 1 - u @ u / np.sum((y - centre) ** 2)
        found = replace(found, r2=r2, adjusted_r2=1 - (1 - r2) * df / (n - k))
        likelihood = -n / 2 * (np.log(2 * np.pi * (u @ u) / n) + 1)
    if likelihood is None:
        return found
    count = len(model.terms) + 1
    return replace(
        found, log_likelihood=likelihood, aic=2 * count - 2 * likelihood, bic=np.log(n) * count - 2 * likelihood
    )


def _squared_correlation(y: Array, other: Array) -> float:
    a, b = y - y.mean(), other - other.mean()
    return float((a @ b) ** 2 / ((a @ a) * (b @ b))) if b @ b > 1e-24 * (a @ a) else 0.0
