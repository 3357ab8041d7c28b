"""Placebo regressions: y has nothing to do with x, so every rejection is a false alarm."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, slices
from .covariance.hac import Measure, smooth
from .diagnostics.statistic import two_sided
from .progress import steps
from .weights.matrix import Weights
from .weights.multiplier import Multiplier

# Given x and the residuals of several draws, yields the draws that share a bandwidth, with it.
Bandwidths = Callable[[Array, Array], Iterator[tuple[Array, Sequence[Measure]]]]


def innovations(rng: np.random.Generator, n: int, distribution: str) -> Array:
    """Mean 0 and variance 1. The skewed and the contaminated are those of Kelejian and Prucha (1999)."""
    z = rng.standard_normal(n)
    if distribution == "lognormal":
        return (np.exp(z) - np.exp(0.5)) / np.sqrt(np.exp(2) - np.exp(1))
    if distribution == "contaminated":
        return z * np.where(rng.random(n) < 0.05, 10, 1) / np.sqrt(5.95)
    return z


@dataclass(frozen=True)
class Placebo:
    """x = ρₓWx + ζ and u = ρWu + σε, with ζ and ε independent, and σ = exp(strength · standardised x / 2)."""

    w: Weights
    rho: float
    rho_x: float
    heteroskedasticity: float = 0.0
    distribution: str = "normal"

    def p_values(self, draws: int, seed: int, bandwidths: Bandwidths, kernel: str) -> dict[str, Array]:
        """The p-value of the slope in each draw, by each kind of standard error."""
        n = self.w.n
        of_x, of_u = Multiplier([self.w], [self.rho_x]), Multiplier([self.w], [self.rho])
        found: dict[str, list[Array]] = {"classic": [], "hc1": [], "hac": []}
        for part in steps(slices(draws, int(np.clip(20_000_000 // n, 20, 200)))):
            # A generator per draw, so that a longer run begins with the draws of a shorter one.
            generators = [np.random.default_rng([seed, draw]) for draw in range(part.start, part.stop)]
            x = of_x.apply(np.column_stack([rng.standard_normal(n) for rng in generators]), tolerance=1e-5)
            x = (x - x.mean(axis=0)) / x.std(axis=0)
            y = np.column_stack([innovations(rng, n, self.distribution) for rng in generators])
            y = of_u.apply(y * np.exp(self.heteroskedasticity / 2 * x), tolerance=1e-5)
            slope = np.mean(x * y, axis=0)
            residuals = y - y.mean(axis=0) - slope * x
            scores = x * residuals / n
            variance = np.empty(len(slope))
            for columns, measures in bandwidths(x, residuals):
                chosen = scores[:, columns]
                variance[columns] = np.sum(chosen * smooth(chosen, measures, kernel)[0], axis=0)
            found["classic"].append(two_sided(slope / np.sqrt(np.mean(residuals**2, axis=0) / (n - 2)), n - 2))
            found["hc1"].append(two_sided(slope / np.sqrt(np.sum(scores**2, axis=0) * n / (n - 2))))
            # A negative variance would be repaired to about 0, and the test would reject.
            found["hac"].append(two_sided(slope / np.sqrt(np.maximum(variance, 1e-300))))
        return {kind: np.concatenate(parts) for kind, parts in found.items()}
