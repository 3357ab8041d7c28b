"""Tests for spatial dependence in the residuals of a regression."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array, from_pairs, origins, slices
from ..estimators.linear import LinearFit, linear_fit
from ..linalg import lengths, orthonormalise
from ..statistic import Statistic, chi_squared, not_applicable, two_sided
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier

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
    unexplained = lagged - x @ fit.coefficients_of(lagged)
    spare = unexplained @ unexplained / variance
    error = u @ (w @ u) / variance
    lag = error + u @ unexplained / variance
    tests = {"lm_error": chi_squared(error**2 / t, 1), "lm_lag": chi_squared(lag**2 / (spare + t), 1)}
    if spare <= 1e-12 * t:
        reason = "The lag of the fitted values is among the regressors, so a lag cannot be told from an error."
        return {**tests, **dict.fromkeys(LM_TESTS[2:], not_applicable(reason))}
    share, robust_lag = t / (spare + t), (lag - error) ** 2 / spare
    tests["rlm_error"] = chi_squared((error - share * lag) ** 2 / (t * (1 - share)), 1)
    tests["rlm_lag"] = chi_squared(robust_lag, 1)
    tests["lm_sarma"] = chi_squared(robust_lag + error**2 / t, 2)
    return tests


def robust_moran(fit: LinearFit, z: Array, w: Weights, unit: Array | None) -> Statistic:
    """The test of whether neighbours' residuals are alike, whatever their variances and their ties within a `unit`.

    u'Wu is a sum over pairs of units, whose terms are uncorrelated if the units are independent. The test is one-sided,
    as fixed effects make the residuals of neighbours differ.
    """
    u = fit.residuals
    unit = np.arange(len(u)) if unit is None else unit
    count, lagged = int(unit.max()) + 1, w @ u
    by_pair = from_pairs(count, unit[:0], unit[:0])
    for rows in slices(len(u), max(count, 100_000)):
        links = w.matrix[rows]
        i, j = origins(links) + rows.start, links.indices
        by_pair = by_pair + from_pairs(count, unit[i], unit[j], links.data * u[i] * u[j])
    estimated = np.bincount(unit, u * fit.influence_times((lagged + w.matrix.T @ u) @ z))
    pairs = Weights(by_pair)
    variance = pairs.trace_gram + pairs.trace_square + estimated @ estimated
    if variance <= 0:
        return not_applicable("No two neighbours both have a residual.")
    score, statistic = float(u @ lagged / np.sqrt(variance)), len(u) / w.row_sums.sum() * (u @ lagged) / (u @ u)
    return Statistic(float(statistic), float(special.ndtr(-score)), z=score)


def anselin_kelejian(fit: LinearFit, z: Array, w: Weights) -> Statistic:
    """Moran's test for the residuals of two-stage least squares."""
    u = fit.residuals
    variance, back = u @ u / len(u), w.T @ u
    c = back @ z
    spread = w.trace_gram + w.trace_square + 4 * c @ fit.unscaled @ c / variance
    return chi_squared((back @ u / variance) ** 2 / spread, 1)


def spatial_hausman(filtered: LinearFit, x: Array, error: Multiplier) -> Statistic:
    """Whether least squares and a spatial error model estimate the same coefficients (Pace and LeSage 2008).

    For innovations ε, the two differ by (C − T)'ε, where T is the `filtered` regression's influence matrix and
    C = (I − ρM')⁻¹X(X'X)⁻¹. So the statistic is the squared length of ε's part in the span of C − T, over σ².
    """
    e = filtered.residuals
    c = error.apply(linear_fit(e, x).influence, transpose=True)
    basis = orthonormalise(c - filtered.influence, False, lengths(c))[0]
    if not basis.shape[1]:
        return not_applicable("With these neighbours and variables the two fits cannot differ.")
    return chi_squared(np.sum((e @ basis) ** 2) / np.mean(e * e), basis.shape[1])
