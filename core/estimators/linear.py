"""Least squares and two-stage least squares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from ..errors import SpilloverError
from ..linalg import independent_columns, row_blocks, tall_product, triangular_factor


class NotIdentified(SpilloverError):
    """The instruments say nothing about a column that they do not already say about the others."""

    def __init__(self, column: int) -> None:
        super().__init__(f"The model is not identified: regressor {column + 1} adds nothing to the others.")
        self.column = column


@dataclass(frozen=True)
class LinearFit:
    """δ = T'y, where T = Ẑ(Ẑ'Ẑ)⁻¹ is the n×k influence matrix. `factor` is R of Ẑ = QR."""

    coefficients: Array
    residuals: Array
    influence: Array
    factor: Array

    @cached_property
    def unscaled(self) -> Array:
        """T'T = (Ẑ'Ẑ)⁻¹"""
        inverse = solve_triangular(self.factor, np.eye(len(self.factor)))
        return inverse @ inverse.T

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of Ẑ(Ẑ'Ẑ)⁻¹Ẑ'."""
        blocks = (self.influence[rows] @ self.factor.T for rows in row_blocks(self.influence))
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    @property
    def scores(self) -> Array:
        return self.influence * self.residuals[:, None]


def normal_log_likelihood(squares: Array | float, n: float) -> Array:
    """Of n independent errors with this sum of squares, at the best variance."""
    return -n / 2 * (np.log(2 * np.pi * squares / n) + 1)


def linear_fit(y: Array, z: Array, instruments: Array | None = None) -> LinearFit:
    """Regress y on z, by two-stage least squares if an orthonormal basis of `instruments` is given."""
    projected = z if instruments is None else instruments.T @ z
    factor = triangular_factor(projected)
    kept = independent_columns(factor)
    if len(kept) < z.shape[1]:
        raise NotIdentified(min(set(range(z.shape[1])) - set(kept)))
    inverse = solve_triangular(factor, np.eye(len(factor)))
    if instruments is None:
        influence = tall_product(z, inverse, inverse.T)
    else:
        influence = tall_product(instruments, (projected @ inverse) @ inverse.T)
    coefficients = y @ influence
    # One round of refinement recovers the digits that nearly collinear columns cost.
    coefficients += (y - z @ coefficients) @ influence
    return LinearFit(coefficients, y - z @ coefficients, influence, factor)
