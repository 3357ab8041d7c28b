"""How alike the errors are at two places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

SMOOTHNESSES = {"rough": 0.5, "smooth": 1.5}
_FADED = {0.5: 2.9957, 1.5: 4.7439}  # the ranges at which each correlation has fallen to 5%


@dataclass(frozen=True)
class Matern:
    """Errors of some `variance`, of which a surface has the `share`, and noise the rest.

    At h = distance / `range` the surface's correlation is exp(−h) for a `smoothness` of ½, and (1 + h)·exp(−h) for 3/2.
    Where there is no surface, the share and the range are 0.
    """

    range: float
    share: float
    smoothness: float
    variance: float = 1.0

    @property
    def noise(self) -> float:
        """The noise's share of the variance."""
        return 1 - self.share

    @property
    def reach(self) -> float:
        """The distance at which the surface's correlation has fallen to 5%."""
        return self.range * _FADED[self.smoothness]

    def correlation(self, distances: Array) -> Array:
        """The correlation of two different rows' errors at each of these distances."""
        values = self.fading(distances * (-1 / (self.range or 1)))
        values *= self.share
        return values

    def fading(self, minus_h: Array) -> Array:
        """The surface's own correlations, which overwrite these values of −h."""
        if self.smoothness == 0.5:
            return np.asarray(np.exp(minus_h, out=minus_h))
        values = np.exp(minus_h)
        return np.asarray(np.multiply(np.subtract(1, minus_h, out=minus_h), values, out=minus_h))

    def among(self, distances: Array, counts: Array) -> Array:
        """The covariances, over the variance, of places' mean errors (… × m × m), each of so many rows (… × m)."""
        matrices, diagonal = self.correlation(distances), np.arange(counts.shape[-1])
        matrices[..., diagonal, diagonal] = self.share + self.noise / counts
        return matrices
