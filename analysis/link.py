"""What a model of counts or yes/no outcomes has beside its last weighted regression."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.estimators.families import Family


@dataclass(frozen=True)
class Link:
    """The case `weights` are as given, and not rescaled. `eta` includes the `offset`, the log of any exposure."""

    family: Family
    y: Array
    weights: Array
    offset: Array
    eta: Array

    @cached_property
    def mean(self) -> Array:
        return self.family.mean(self.eta)

    @property
    def rate(self) -> Array:
        """Per unit of exposure."""
        return self.family.mean(self.eta - self.offset)

    @cached_property
    def deviance_residuals(self) -> Array:
        return np.sign(self.y - self.mean) * np.sqrt(self.weights * self.family.deviance(self.y, self.eta))

    @property
    def log_likelihood(self) -> float:
        return float(self.weights @ self.family.log_likelihood(self.y, self.eta))

    @property
    def null_deviance(self) -> float:
        """With only an intercept, and the exposure."""
        return float(self.weights @ self.family.deviance(self.y, self.family.level(self.y, self.weights, self.offset)))

    def average(self, values: Array) -> Array:
        """Of a vector, or of a matrix's columns."""
        return self.weights @ values / self.weights.sum()
