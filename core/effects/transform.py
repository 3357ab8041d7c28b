"""From a model's columns to the working columns on which it is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..linalg import centre, row_blocks
from ..weights.matrix import Weights
from .fixed import Effects


@dataclass(frozen=True)
class Transform:
    """What makes working columns: clearing the `effects`, and multiplying by the root of the case `weights`.

    Those have a mean of 1. Random effects are cleared only in part: each row loses the share `theta` of them.
    """

    effects: Effects | None = None
    weights: Array | None = None
    theta: Array | None = None

    @property
    def plain(self) -> bool:
        return self.effects is None and self.weights is None

    @property
    def fixed(self) -> Effects | None:
        """The effects that are absorbed in full, and take the intercept's place."""
        return self.effects if self.theta is None else None

    @property
    def rank(self) -> int:
        """The degrees of freedom that the fixed effects cost."""
        return self.fixed.rank if self.fixed else 0

    def absorbs(self, codes: Array) -> bool:
        """Whether the fixed effects take up those of these groups, as those of region and year do the years'."""
        return self.fixed is not None and bool(self.fixed.within(codes))

    @cached_property
    def roots(self) -> Array | None:
        return None if self.weights is None else np.sqrt(self.weights)

    @property
    def effective_rows(self) -> float:
        """The number of equal rows whose mean would be as precise as the weighted one (Kish)."""
        assert self.weights is not None
        return float(len(self.weights) / np.mean(self.weights**2))

    def mean(self, values: Array) -> Array:
        return values.mean(axis=0) if self.weights is None else self.weights @ values / len(values)

    def spreads(self, columns: Array) -> Array:
        """Each column's weighted length about its mean, with room for the rounding of that mean."""
        means, squares = self.mean(columns), np.zeros(columns.shape[1])
        for rows in row_blocks(columns):
            block = (columns[rows] - means) ** 2
            squares += block.sum(axis=0) if self.weights is None else self.weights[rows] @ block
        return np.sqrt(squares) + 1e-7 * np.abs(means) * np.sqrt(len(columns))

    def apply(self, values: Array, intercept: bool = False) -> Array:
        """Turn a vector or a matrix into working columns, in place, and return the means that were taken out.

        With an `intercept`, which is a matrix's first column, the others are centred first.
        """
        means = centre(values, intercept, self.weights)
        columns = values[:, None] if values.ndim == 1 else values
        if self.fixed:
            self.fixed.clear(columns)
        elif self.effects and self.theta is not None:
            columns -= self.theta[:, None] * (self.effects.dummies @ self.effects.of(columns))
        if self.roots is not None:
            columns *= self.roots[:, None]
        return means

    def lag(self, w: Weights, working: Array) -> Array:
        """The spatial lag of working columns, as working columns."""
        lagged = w @ self._unweighted(working)
        if self.theta is None:
            self.apply(lagged)
        return lagged

    def filtered(self, m: Weights, rho: float, working: Array) -> Array:
        """Working columns less ρ times their lag."""
        if self.plain:
            return m.times(working, -rho, working)
        result = self.lag(m, working)
        result *= -rho
        result += working
        return result

    def residuals(self, working: Array) -> Array:
        """Working residuals in the outcome's units. A random effect is taken out at its best linear prediction."""
        if self.theta is None:
            return self._unweighted(working)
        residuals = working.copy()
        self.apply(residuals)
        return residuals

    def _unweighted(self, working: Array) -> Array:
        return working if self.roots is None else (working.T / self.roots).T
