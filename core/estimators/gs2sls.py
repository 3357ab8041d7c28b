"""Generalised spatial two-stage least squares: y = Zδ + u with u = ρMu + ε."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..effects.transform import Transform
from ..linalg import weighted_gram
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier
from .linear import LinearFit, linear_fit
from .moments import Moments, innovation_variance, minimise_quartic, original_moments


class Likelihood(NamedTuple):
    """The maximum, that with no spatial term, and the number of observations that both count.

    A `rival` is the lag and the error at another peak, which fits about as well.
    """

    value: float
    null: float
    n: int
    rival: tuple[float, float] | None = None


class ErrorProcess(NamedTuple):
    """ρ, and the variance of the innovations."""

    rho: float
    variance: float


@dataclass(frozen=True)
class SpatialFit:
    """`linear` is the regression on variables `filtered_at` some ρ, which may be an earlier step's.

    `covariance` is of (δ, ρ), and `variance` of the innovations, where the method gives its own.
    """

    coefficients: Array
    linear: LinearFit
    rho: float | None = None
    covariance: Array | None = None
    at_bound: bool = False
    likelihood: Likelihood | None = None
    filtered_at: float = 0.0
    variance: float | None = None


def search_bound(m: Weights) -> float:
    return 0.99 / (m.spectral_radius or 1.0)


def kp_fit(y: Array, z: Array, h: Array | None, m: Weights, linear: bool) -> SpatialFit:
    """Kelejian and Prucha (1999): ρ from the first residuals, then one filtered regression."""
    bound = search_bound(m)
    rho = float(np.clip(original_moments(m, linear_fit(y, z, h).residuals, bound, linear), -bound, bound))
    fit = linear_fit(y - rho * (m @ y), z - rho * (m @ z), h)
    return SpatialFit(fit.coefficients, fit, rho, at_bound=abs(rho) >= bound, filtered_at=rho)


def error_process(m: Weights, u: Array, n: int) -> ErrorProcess:
    """By the moments of Kelejian and Prucha (1999), for residuals that amount to n observations."""
    rho = original_moments(m, u, search_bound(m))
    return ErrorProcess(rho, innovation_variance(m, u, rho) * len(u) / n)


def kkp_fit(y: Array, z: Array, h: Array | None, m: Weights, transform: Transform, process: ErrorProcess) -> SpatialFit:
    """Kapoor, Kelejian and Prucha (2007): the filtered regression of a panel's working columns."""
    rho = process.rho
    fit = linear_fit(transform.filtered(m, rho, y), transform.filtered(m, rho, z), h)
    at_bound = abs(rho) >= search_bound(m)
    return SpatialFit(fit.coefficients, fit, rho, at_bound=at_bound, filtered_at=rho, variance=process.variance)


def gm_fit(y: Array, z: Array, h: Array | None, m: Weights, method: str, has_lag: bool) -> SpatialFit:
    """Kelejian and Prucha (2010), by method `het`, `het-short` or `hom`. See docs/methods.md.

    `h` is an orthonormal basis of the instruments, or None for least squares throughout.
    """
    n, bound, homoskedastic = m.n, search_bound(m), method == "hom"
    moments = Moments(m, homoskedastic)
    lagged_y, lagged_z = m @ y, m @ z

    def filtered_fit(rho: float) -> LinearFit:
        filtered = lagged_z * -rho
        filtered += z
        return linear_fit(y - rho * lagged_y, filtered, h)

    def variances(rho: float, u: Array, t: Array, unfiltered: bool = False) -> tuple[Array, Array, Array]:
        """Ψ, C and the diagonal of Σ at ρ, for residuals u and the influence matrix t."""
        e = u - rho * (m @ u)
        s = np.full(n, e @ e / n) if homoskedastic else e**2
        b = moments.times(e)
        a = t @ (rho * (lagged_z.T @ b) - z.T @ b)
        if unfiltered:
            a = Multiplier([m], [rho]).apply(a, transpose=True, tolerance=1e-6)
        weighted = a * s[:, None]
        psi, cross = moments.traces(s) + a.T @ weighted, t.T @ weighted
        if homoskedastic:
            v = np.column_stack([moments.diagonal, np.zeros(n)])
            third, fourth = np.mean(e**3), np.mean(e**4)
            psi += (fourth - 3 * s[0] ** 2) * v.T @ v + third * (a.T @ v + v.T @ a)
            cross += third * t.T @ v
        return psi / n, cross / n, s

    fit = linear_fit(y, z, h)
    terms = moments.terms(fit.residuals)
    rho = minimise_quartic(terms, np.eye(2), bound)
    if method == "het":
        psi = variances(rho, fit.residuals, fit.influence, unfiltered=True)[0]
        rho = minimise_quartic(terms, _inverse(psi), bound)

    del fit
    fit, filtered_at = filtered_fit(rho), rho
    delta = fit.coefficients
    u = y - z @ delta
    terms = moments.terms(u)
    rho = minimise_quartic(terms, _inverse(variances(rho, u, fit.influence)[0]), bound)

    if not (method == "het" and has_lag):
        del fit
        fit, filtered_at = filtered_fit(rho), rho
    psi, cross, s = variances(rho, u, fit.influence)
    slope = -terms[:, 1:] @ (1, 2 * rho)
    direction = _inverse(psi) @ slope
    information = slope @ direction
    between = (cross @ direction / information)[:, None]
    covariance = np.block([[weighted_gram(fit.influence, np.sqrt(s)), between], [between.T, 1 / (n * information)]])
    return SpatialFit(delta, fit, rho, covariance, abs(rho) >= bound, filtered_at=filtered_at)


def _inverse(psi: Array) -> Array:
    """Ψ⁻¹. A moment may vanish or repeat the other, as when neighbours come in pairs or equal groups."""
    size = np.sqrt(np.abs(np.diag(psi)))
    size[size <= 1e-7 * size.max()] = np.inf
    units = np.outer(size, size)
    return np.linalg.pinv(psi / units, 1e-10) / units
