"""Least squares and two-stage least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from .. import SpilloverError, linalg
from ..arrays import Array


class NotIdentified(SpilloverError):
    """The instruments say nothing about a column that they do not already say about the others."""

    def __init__(self, column: int) -> None:
        super().__init__(f"The model is not identified: regressor {column + 1} adds nothing to the others.")
        self.column = column


@dataclass(frozen=True)
class LinearFit:
    """A fit δ = T'y, where T = Ẑ(Ẑ'Ẑ)⁻¹ is the influence matrix (n × k). `columns` is Ẑ, and `factor` R of Ẑ = QR.

    Most uses of T need only its products, which saves making it.
    """

    coefficients: Array
    residuals: Array
    columns: Array
    factor: Array

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(solve_triangular(self.factor, np.eye(len(self.factor))))

    @cached_property
    def unscaled(self) -> Array:
        """The covariance for errors of variance 1: T'T = (Ẑ'Ẑ)⁻¹ (k × k)."""
        return self._inverse @ self._inverse.T

    def to_influence(self, rows: Array) -> Array:
        """Rows of T, or sums of them, from those of Ẑ. Two steps keep more digits than one by `unscaled`."""
        return (rows.reshape(-1, len(self.factor)) @ self._inverse @ self._inverse.T).reshape(rows.shape)

    @cached_property
    def influence(self) -> Array:
        return linalg.tall_product(self.columns, self._inverse, self._inverse.T)

    def coefficients_of(self, values: Array) -> Array:
        """The coefficients T'values that the same regression gives to other outcomes."""
        return self.to_influence(linalg.cross(self.columns, values).T).T

    def influence_times(self, small: Array) -> Array:
        return linalg.tall_product(self.columns, self.to_influence(small.T).T)

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of Ẑ(Ẑ'Ẑ)⁻¹Ẑ'."""
        return linalg.row_squares(self.columns, self._inverse)

    @property
    def scores(self) -> Array:
        n, k = self.columns.shape
        return linalg.assembled(lambda rows: self.to_influence(self.columns[rows]) * self.residuals[rows, None], n, k)

    def sandwich(self, sizes: Array) -> Array:
        """The covariance T' diag(sizes)² T (k × k)."""

        def gram(rows: slice) -> Array:
            block = self.columns[rows] @ self._inverse
            block *= sizes[rows, None]
            return linalg.inner(block, block)

        return self._inverse @ linalg.summed(gram, *self.columns.shape) @ self._inverse.T


def normal_log_likelihood(squares: Array | float, n: float) -> Array:
    """The log-likelihood of n independent errors with this sum of squares, at the best variance."""
    return -n / 2 * (np.log(2 * np.pi * squares / n) + 1)


def linear_fit(y: Array, z: Array, instruments: Array | None = None) -> LinearFit:
    """The regression of y on z (n × k): by two-stage least squares, given an orthonormal basis of `instruments`."""
    parts = z if instruments is None else linalg.cross(instruments, z)
    factor = checked_factor(parts)
    columns = z if instruments is None else linalg.tall_product(instruments, parts)
    return solved(y, columns, factor, lambda coefficients: y - linalg.tall_product(z, coefficients))


def with_influence(coefficients: Array, residuals: Array, influence: Array) -> LinearFit:
    """The fit of any linear estimator, from its `influence` matrix T (n × k). Its columns are T(T'T)⁻¹."""
    inverse = solve_triangular(linalg.triangular_factor(influence), np.eye(len(coefficients)))
    columns = linalg.tall_product(influence, inverse, inverse.T)
    return LinearFit(coefficients, residuals, columns, linalg.small_factor(inverse.T))


def checked_factor(parts: Array) -> Array:
    """R of Ẑ, from Ẑ or its coordinates in an orthonormal basis."""
    factor = linalg.triangular_factor(parts)
    kept = linalg.independent_columns(factor)
    if len(kept) < parts.shape[1]:
        raise NotIdentified(min(set(range(parts.shape[1])) - set(kept)))
    return factor


def solved(y: Array, columns: Array, factor: Array, residuals_at: Callable[[Array], Array]) -> LinearFit:
    fit = LinearFit(np.zeros(len(factor)), y, columns, factor)
    # Refinement recovers the digits that nearly collinear columns cost.
    rounds = 2 if np.linalg.cond(factor / linalg.lengths(factor)) < 1e3 else 4
    for _ in range(rounds):
        coefficients = fit.coefficients + fit.coefficients_of(fit.residuals)
        fit = replace(fit, coefficients=coefficients, residuals=residuals_at(coefficients))
    return fit
