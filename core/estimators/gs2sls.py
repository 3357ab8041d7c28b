"""Generalised spatial two-stage least squares: y = Zδ + u with u = ρMu + ε, and its filtered regressions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..effects.transform import Transform
from ..linalg import assembled, cross, lengths, tall_product
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier
from .linear import LinearFit, checked_factor, solved
from .moments import Forms, Moments, innovation_variance, minimise_quartic, original_moments

_ROUNDING = 1e-12  # of a sum of squares


class Regressions:
    """Regressions of working columns: by two-stage least squares, given an orthonormal basis `h` of instruments.

    The instruments take more memory than all else, and are not kept. Of the first `exogenous` columns, most are among
    them, and so are their lags; only the other columns' fitted values are stored. With no `m`, ρ is 0.
    """

    def __init__(
        self, y: Array, z: Array, h: Array | None, exogenous: int, m: Weights | None, transform: Transform
    ) -> None:
        self.y, self.z, self.m, self._transform = y, z, m, transform
        self.instrumented = h is not None
        if h is None:
            return
        pair = [(z, y)] if m is None else [(z, y), (transform.lag(m, z), transform.lag(m, y))]
        # Coordinates in the instruments, with y's last; then those of the lags.
        self._parts = np.array([np.column_stack([cross(h, columns), cross(h, last)]) for columns, last in pair])
        outside = np.arange(z.shape[1]) >= exogenous
        for (columns, _), parts in zip(pair, self._parts):
            squares = lengths(columns) ** 2
            outside |= np.abs(squares - lengths(parts)[:-1] ** 2) > _ROUNDING * squares
        self._outside = np.flatnonzero(outside)
        del pair, columns
        self._fitted = [tall_product(h, parts[:, self._outside]) for parts in self._parts]

    def filtered(self, rho: float, values: Array) -> Array:
        return self._transform.filtered(self.m, rho, values) if self.m and rho else values

    def parts(self, rho: float) -> Array:
        """The coordinates in the instruments of the filtered z, and last of the filtered y."""
        return self._parts[0] - rho * self._parts[-1]

    def at(self, rho: float) -> LinearFit:
        y, z = self.y, self.z
        columns = self.filtered(rho, z)
        factor = checked_factor(self.parts(rho)[:, :-1] if self.instrumented else columns)
        if self.instrumented and len(self._outside):
            columns = assembled(z.__getitem__, *z.shape) if columns is z else columns
            columns[:, self._outside] = self._fitted[0] - rho * self._fitted[-1]
        filtered_y = self.filtered(rho, y)
        return solved(filtered_y, columns, factor, lambda delta: self.filtered(rho, y - tall_product(z, delta)))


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
    """The coefficients δ, and the `linear` regression on variables `filtered_at` some ρ, which may be an earlier one.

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


def kp_fit(regressions: Regressions, m: Weights, linear: bool) -> SpatialFit:
    """The fit of Kelejian and Prucha (1999): ρ from the first residuals, then one filtered regression."""
    bound = search_bound(m)
    rho = float(np.clip(original_moments(m, regressions.at(0).residuals, bound, linear), -bound, bound))
    fit = regressions.at(rho)
    return SpatialFit(fit.coefficients, fit, rho, at_bound=abs(rho) >= bound, filtered_at=rho)


def error_process(m: Weights, u: Array, n: int) -> ErrorProcess:
    """ρ and σ² by the moments of Kelejian and Prucha (1999), for residuals that amount to n observations."""
    rho = original_moments(m, u, search_bound(m))
    return ErrorProcess(rho, innovation_variance(m, u, rho) * len(u) / n)


def kkp_fit(regressions: Regressions, m: Weights, process: ErrorProcess) -> SpatialFit:
    """The fit of Kapoor, Kelejian and Prucha (2007): the filtered regression of a panel's working columns."""
    rho, fit = process.rho, regressions.at(process.rho)
    at_bound = abs(rho) >= search_bound(m)
    return SpatialFit(fit.coefficients, fit, rho, at_bound=at_bound, filtered_at=rho, variance=process.variance)


def gm_fit(
    regressions: Regressions, m: Weights, homoskedastic: bool, efficient_step: bool, has_lag: bool
) -> SpatialFit:
    """The fit of Kelejian and Prucha (2010), with or without their step 1c. See docs/methods.md."""
    n, bound, z = m.n, search_bound(m), regressions.z
    moments = Moments(m, homoskedastic)

    def variances(rho: float, forms: Forms, fit: LinearFit, unfiltered: bool = False) -> tuple[Array, Array, Array]:
        """Ψ, C and the diagonal of Σ at ρ."""
        e, b = forms.at(rho)
        s = np.full(n, e @ e / n) if homoskedastic else e**2
        third, fourth = (np.mean(e * e * e), np.mean((e * e) ** 2)) if homoskedastic else (0, 0)
        pull = np.column_stack([cross(z, m.T.times(row, -rho, row)) for row in b])
        del e, b
        a = fit.influence_times(-pull)
        if unfiltered:
            a = Multiplier([m], [rho]).apply(a, transpose=True, tolerance=1e-6)
        weighted = a * s[:, None]
        psi, between = moments.traces(s) + a.T @ weighted, fit.coefficients_of(weighted)
        if homoskedastic:
            v = np.column_stack([moments.diagonal, np.zeros(n)])
            psi += (fourth - 3 * s[0] ** 2) * v.T @ v + third * (a.T @ v + v.T @ a)
            between += third * fit.coefficients_of(v)
        return psi / n, between / n, s

    fit = regressions.at(0)
    forms = moments.forms(fit.residuals)
    rho = minimise_quartic(forms.terms, np.eye(2), bound)
    if efficient_step:
        rho = minimise_quartic(forms.terms, _inverse(variances(rho, forms, fit, unfiltered=True)[0]), bound)

    del fit, forms
    fit, filtered_at = regressions.at(rho), rho
    delta = fit.coefficients
    forms = moments.forms(regressions.y - tall_product(z, delta))
    rho = minimise_quartic(forms.terms, _inverse(variances(rho, forms, fit)[0]), bound)

    if not (efficient_step and has_lag):
        del fit
        fit, filtered_at = regressions.at(rho), rho
    psi, between, s = variances(rho, forms, fit)
    slope = -forms.terms[:, 1:] @ (1, 2 * rho)
    direction = _inverse(psi) @ slope
    information = slope @ direction
    between = (between @ direction / information)[:, None]
    covariance = np.block([[fit.sandwich(np.sqrt(s)), between], [between.T, 1 / (n * information)]])
    return SpatialFit(delta, fit, rho, covariance, abs(rho) >= bound, filtered_at=filtered_at)


def _inverse(psi: Array) -> Array:
    """Ψ⁻¹. A moment may vanish or repeat the other, as when neighbours come in pairs or equal groups."""
    size = np.sqrt(np.abs(np.diag(psi)))
    size[size <= 1e-7 * size.max()] = np.inf
    units = np.outer(size, size)
    return np.linalg.pinv(psi / units, 1e-10) / units
