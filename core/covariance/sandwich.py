"""Classic, heteroskedasticity-robust and clustered covariances, and the check that one is valid."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..estimators.linear import LinearFit


def independent(fit: LinearFit, kind: str, absorbed: int = 0, influence: Array | None = None) -> Array:
    """The `classic` or `hc0` to `hc3` covariance (k × k) of the coefficients, or of other `influence` rows.

    `absorbed` effects count as coefficients.
    """
    residuals, n, k = fit.residuals, len(fit.residuals), len(fit.factor) + absorbed
    if kind == "classic":
        return fit.unscaled * (residuals @ residuals) / (n - k)
    if kind in ("hc2", "hc3"):
        # A feature with a dummy of its own has leverage 1 and no residual: it adds nothing.
        room = np.where(fit.leverage < 1 - 1e-9, 1 - fit.leverage, np.inf)
        residuals = residuals / (np.sqrt(room) if kind == "hc2" else room)
    scores = None if influence is None else influence * residuals[:, None]
    return (fit.sandwich(residuals) if scores is None else scores.T @ scores) * (n / (n - k) if kind == "hc1" else 1)


def clustered(influence: Array, residuals: Array, codes: Array, k: int) -> Array:
    """The clustered covariance. `codes` number the groups from 0, none empty; `k` counts coefficients and effects."""
    n, groups = len(residuals), int(codes.max()) + 1
    sums = sparse.csr_array((residuals, (codes, np.arange(n))), shape=(groups, n)) @ influence
    return sums.T @ sums * (groups / (groups - 1) * (n - 1) / (n - k))


def positive_part(covariance: Array, scale: Array) -> Array | None:
    """The matrix with negative eigenvalues set to 0, or None if it has none.

    It is first divided by `scale`, a rough standard error of each coefficient, so that neither the verdict nor the
    repair depends on the variables' units.
    """
    units = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(covariance / units)
    if values[0] >= -1e-10 * abs(values[-1]):
        return None
    return (vectors * np.maximum(values, 0)) @ vectors.T * units
