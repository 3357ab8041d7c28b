"""Classic, robust and clustered covariances, those that follow time in a panel, and the check that one is valid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .. import steps
from ..arrays import Array, slices
from ..effects.panel import PanelIndex
from ..estimators.linear import LinearFit
from .hac import Measure, smooth

_BLOCK = 20_000_000  # scores that one pass over the pairs serves
_ROUNDS = 30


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


def clustered(influence: Array, residuals: Array, codes: Array, k: int | None) -> Array:
    """The clustered covariance. `codes` number the groups from 0, none empty.

    `k` counts the coefficients and effects, for the factor that corrects for a small sample. Without it there is none.
    """
    n, groups = len(residuals), int(codes.max()) + 1
    sums = sparse.csr_array((residuals, (codes, np.arange(n))), shape=(groups, n)) @ influence
    return sums.T @ sums * (1 if k is None else groups / (groups - 1) * (n - 1) / (n - k))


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


def driscoll_kraay(scores: Array, index: PanelIndex, lags: int) -> Array:
    sums = index.period_sums(scores)
    covariance = sums.T @ sums
    for apart in range(1, min(lags, index.periods - 1) + 1):
        cross = (1 - apart / (lags + 1)) * sums[apart:].T @ sums[:-apart]
        covariance += cross + cross.T
    return covariance


def smooth_panel(
    scores: Array, index: PanelIndex, measures: Sequence[Measure], kernel: str, lags: int | None
) -> tuple[Array, Array]:
    """KS for the rows, and how many other units lie under each one's kernel.

    With no `lags`, K joins nearby units in all periods. Otherwise it joins them within a period, and a unit's own rows
    with weights that fall over that many periods.
    """
    if lags is None:
        sums, counts = smooth(index.unit_sums(scores), measures, kernel)
        return sums[index.unit], counts[index.unit]
    smoothed, k = np.empty(scores.shape), scores.shape[1]
    for periods in steps(slices(index.periods, _BLOCK // (index.units * k))):
        rows = slice(index.spans[periods.start].start, index.spans[periods.stop - 1].stop)
        places = index.unit[rows], index.period[rows] - periods.start
        table = np.zeros((index.units, periods.stop - periods.start, k))
        table[places] = scores[rows]
        sums, counts = smooth(table.reshape(index.units, -1), measures, kernel)
        smoothed[rows] = sums.reshape(table.shape)[places]
    for apart in steps(range(1, min(lags, index.periods - 1) + 1)):
        (earlier, later), weight = index.pairs(apart), 1 - apart / (lags + 1)
        smoothed[earlier] += weight * scores[later]
        smoothed[later] += weight * scores[earlier]
    return smoothed, counts[index.unit]


def main_pattern(values: Array, index: PanelIndex) -> Array:
    """Each unit's values, combined by roughly the first singular vector in time."""
    table = index.table(values)
    in_time = np.random.default_rng(0).standard_normal(index.periods)
    for _ in range(_ROUNDS):
        in_time = table.T @ (table @ in_time)
        in_time /= np.linalg.norm(in_time)
    return table @ in_time
