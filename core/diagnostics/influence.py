"""Finding a few rows that decide a least squares coefficient.

Leaving out one row at a time misses those that hide behind each other, as two no-data codes do. So all the likely
rows are left out first, and each is judged by what it does to that fit.

Deciding rows are sought by plain least squares, whatever the model. The rows of highest leverage and largest residuals,
at most one in twelve, are left out together, so that two cannot hide each other. They are named if a clear coefficient
then moves by four standard errors and by a third of its size (two thirds, for three or more ordinary rows), or if it is
clear only with them and its standard error grows fivefold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from ..linalg import assembled, column_products, lengths, row_squares, small_factor, tall_product, triangular_factor

_MOST_ROWS = 10
_MOST_TRIED = 3  # coefficients
_SHIFT = 4  # standard errors of the fit without the rows
_SPREAD = 5  # times as wide a standard error, for want of variation in the other rows


@dataclass(frozen=True)
class Deciding:
    rows: Array
    column: int
    coefficient: float
    without: float


@dataclass(frozen=True)
class _Fit:
    coefficients: Array
    inverse: Array  # of the triangular factor
    sigma: float

    @classmethod
    def of(cls, factor: Array, n: int) -> _Fit:
        """The fit of n rows, from the triangular factor of [x y]."""
        k = len(factor) - 1
        inverse = solve_triangular(factor[:k, :k], np.eye(k))
        return cls(inverse @ factor[:k, k], inverse, max(abs(factor[k, k]) / np.sqrt(n - k), 1e-150))

    @property
    def spreads(self) -> Array:
        return np.linalg.norm(self.inverse, axis=1)


def deciding_rows(x: Array, y: Array, intercept: bool) -> Deciding | None:
    """A few rows that decide a coefficient, or None.

    The columns of x (n × k) are independent. With an intercept, the first is that: a constant, unless rows are
    weighted.
    """
    n, k = x.shape
    most = min(_MOST_ROWS, max(1, n // 12), (n - k - 5) // 2)
    if most < 1:
        return None
    sampled, middles = np.column_stack([x[:: max(1, n // 200)], y[:: max(1, n // 200)]]), np.zeros(k + 1)
    if intercept and (x[:, 0] == x[0, 0]).all():
        middles[1:] = np.median(sampled[:, 1:], axis=0)
    table = assembled(lambda rows: np.column_stack([x[rows], y[rows]]) - middles, n, k + 1)
    whole = _Fit.of(triangular_factor(table), n)
    measured = np.array([len(np.unique(column)) > 2 for column in (sampled - middles)[:, :k].T])
    pool = _likely_rows(table, whole, measured, most)
    if not len(pool):
        return None

    taken = table[pool]
    table[pool] = 0
    # A slight ridge keeps a column that varies only among those rows from making the factor singular.
    rest = small_factor(np.vstack([triangular_factor(table), np.diag(1e-9 * _lengths(table, taken))]))
    clean = _Fit.of(rest, n - len(pool))
    turned = taken[:, :k] @ clean.inverse
    surprises = (taken[:, k] - taken[:, :k] @ clean.coefficients) / (1 + np.sum(turned**2, axis=1))
    shifts = turned @ clean.inverse.T * surprises[:, None]

    moved = np.abs(whole.coefficients - clean.coefficients) / (clean.sigma * clean.spreads)
    promise = np.maximum(moved / _SHIFT, measured * clean.spreads / whole.spreads / _SPREAD)
    for j in [j for j in np.argsort(-promise) if promise[j] > 0.7 and (j or not intercept)][:_MOST_TRIED]:
        for size in (np.abs(shifts[:, j]), np.abs(turned @ clean.inverse[j])):
            order, candidates = np.argsort(-size), []
            for count in range(1, most + 1):
                fit = _Fit.of(small_factor(np.vstack([rest, taken[order[count:]]])), n - count)
                if _differs(whole, fit, j, count, measured[j]):
                    candidates.append(Deciding(pool[order[:count]], int(j), whole.coefficients[j], fit.coefficients[j]))
            if candidates:
                reach = [abs(one.without - one.coefficient) for one in candidates]
                return next(one for one, distance in zip(candidates, reach) if distance >= 0.8 * max(reach))
    return None


def _lengths(table: Array, otherwise: Array) -> Array:
    sizes = lengths(table)
    return np.where(sizes > 0, sizes, np.linalg.norm(otherwise, axis=0))


def _likely_rows(table: Array, whole: _Fit, measured: Array, most: int) -> Array:
    """The rows of the highest leverage and the largest residuals; none if no row comes near mattering."""
    residuals = np.abs(tall_product(table, np.r_[-whole.coefficients, 1]))
    leverage = row_squares(table[:, :-1], whole.inverse)
    if leverage.max() < 0.02 and residuals.max() * np.sqrt(leverage.max()) < 0.1 * whole.sigma:
        return np.empty(0, int)
    if not measured.all():
        # The rows of a small level have a high leverage by their number alone.
        squares = column_products(table, table)[:-1]
        leverage = np.zeros(len(table))
        for j in np.flatnonzero(measured).tolist():
            np.maximum(leverage, table[:, j] ** 2 / squares[j], out=leverage)
    return np.union1d(*(np.argpartition(-values, most)[:most] for values in (leverage, residuals)))


def _differs(whole: _Fit, without: _Fit, j: int, count: int, measured: bool) -> bool:
    """Whether a clear coefficient moves far without these `count` rows, or has nothing else to rest on."""
    before, after = whole.coefficients[j], without.coefficients[j]
    se, shift = without.sigma * without.spreads[j], abs(after - before)
    z_before, z_after = abs(before) / (whole.sigma * whole.spreads[j]), abs(after) / se
    alone = measured and without.spreads[j] > _SPREAD * whole.spreads[j]
    # The more rows may be picked, the more they move a coefficient of any skewed data.
    share = 1 / 3 if count <= 2 or alone else 2 / 3
    if shift > _SHIFT * se and shift > share * max(abs(before), abs(after)):
        return bool(z_before > 2 or z_after > 3)
    return bool(alone and z_before > 3 and z_after < 2)
