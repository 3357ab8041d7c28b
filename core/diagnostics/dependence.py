"""Tests for spatial dependence in the residuals of a regression."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array, origins, with_values
from ..estimators.linear import LinearFit
from ..weights.matrix import Weights
from .statistic import Statistic, chi_squared, not_applicable, two_sided

LM_TESTS = ("lm_error", "lm_lag", "rlm_error", "rlm_lag", "lm_sarma")


def residual_moran(fit: LinearFit, x: Array, w: Weights) -> Statistic:
    """Moran's I of least-squares residuals, with its exact moments under normal errors."""
    (n, k), u = x.shape, fit.residuals
    q = x @ np.linalg.inv(fit.factor)
    both = w @ q
    both += w.T @ q
    inner = q.T @ both / 2
    # Traces of MU and MUMU, for the annihilator M and the symmetric part U of W.
    first = -np.trace(inner)
    second = (w.trace_gram + w.trace_square) / 2 - np.einsum("ij,ij", both, both) / 2 + np.sum(inner**2)
    scale = n / w.row_sums.sum()
    mean = scale * first / (n - k)
    variance = scale**2 * (2 * second + first**2) / ((n - k) * (n - k + 2)) - mean**2
    if variance <= 1e-10 * mean**2:
        return not_applicable("With these neighbours Moran's I cannot vary.")
    statistic = scale * (u @ (w @ u)) / (u @ u)
    z = (statistic - mean) / np.sqrt(variance)
    return Statistic(float(statistic), float(two_sided(z)), expected=float(mean), z=float(z))


def lagrange_multipliers(fit: LinearFit, y: Array, x: Array, w: Weights) -> dict[str, Statistic]:
    """The five tests of Anselin, Bera, Florax and Yoon (1996). `y` is the response as given, not centred."""
    u = fit.residuals
    variance, t = u @ u / len(u), w.trace_gram + w.trace_square
    lagged = w @ (y - u)
    unexplained = lagged - x @ (lagged @ fit.influence)
    spare = unexplained @ unexplained / variance
    error = u @ (w @ u) / variance
    lag = error + u @ unexplained / variance
    tests = {"lm_error": chi_squared(error**2 / t, 1), "lm_lag": chi_squared(lag**2 / (spare + t), 1)}
    if spare <= 1e-12 * t:
        reason = "The lag of the fitted values is among the regressors, so a lag cannot be told from an error."
        return {**tests, **dict.fromkeys(LM_TESTS[2:], not_applicable(reason))}
    share, robust_lag = t / (spare + t), (lag - error) ** 2 / spare
    return {
        **tests,
        "rlm_error": chi_squared((error - share * lag) ** 2 / (t * (1 - share)), 1),
        "rlm_lag": chi_squared(robust_lag, 1),
        "lm_sarma": chi_squared(robust_lag + error**2 / t, 2),
    }


def robust_moran(fit: LinearFit, z: Array, w: Weights, unit: Array | None) -> Statistic:
    """Whether neighbours' residuals are alike, whatever their variances, and however a `unit`'s rows are related.

    u'Wu is a sum over units of their products with earlier ones, and those terms are uncorrelated if the units are
    independent. The test is one-sided, as fixed effects make the residuals of neighbours differ.
    """
    u, matrix = fit.residuals, w.matrix
    lower = with_values(matrix, matrix.data * (matrix.indices < origins(matrix)))
    turned = matrix.T @ u
    terms, both = u * (lower @ u + turned - lower.T @ u), w @ u + turned
    linear = terms - u * (fit.influence @ (both @ z))  # allows for the estimation of the coefficients
    spread = np.linalg.norm(linear if unit is None else np.bincount(unit, linear))
    if not spread:
        return not_applicable("No two neighbours both have a residual.")
    score, statistic = float(terms.sum() / spread), len(u) / w.row_sums.sum() * terms.sum() / (u @ u)
    return Statistic(float(statistic), float(special.ndtr(-score)), z=score)


def anselin_kelejian(fit: LinearFit, z: Array, w: Weights) -> Statistic:
    """Moran's test for the residuals of two-stage least squares."""
    u = fit.residuals
    variance, back = u @ u / len(u), w.T @ u
    c = back @ z
    return chi_squared(
        (back @ u / variance) ** 2 / (w.trace_gram + w.trace_square + 4 * c @ fit.unscaled @ c / variance), 1
    )
