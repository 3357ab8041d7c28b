"""Placebo regressions: y has nothing to do with x, so every rejection is a false alarm."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, slices
from .calibration.shocks import Shocks
from .calibration.variance import Calibration
from .covariance.hac import Nearby, variances
from .diagnostics.statistic import two_sided
from .errors import SpilloverError
from .estimators.linear import LinearFit
from .placebos import BATCH, Designs
from .progress import checkpoint, steps
from .weights.matrix import Weights
from .weights.multiplier import Multiplier

# Given x and the residuals of several draws, gives each draw's bandwidth.
Bandwidths = Callable[[Array, Array], Sequence[Nearby]]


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

    def batches(self, draws: int, seed: int, rank: Array) -> Iterator[tuple[Array, Array]]:
        """x and u, with a column for each draw. The rows get their random numbers in the order of their `rank`."""
        n = self.w.n
        of_x, of_u = Multiplier([self.w], [self.rho_x]), Multiplier([self.w], [self.rho])
        for part in steps(slices(draws, _batch_size(n))):
            # A generator per draw, so that a longer run begins with the draws of a shorter one.
            generators = [np.random.default_rng([seed, draw]) for draw in range(part.start, part.stop)]
            x = np.column_stack([rng.standard_normal(n) for rng in generators])[rank]
            x = _standardised(of_x.apply(x, tolerance=1e-5))
            y = np.column_stack([innovations(rng, n, self.distribution) for rng in generators])[rank]
            yield x, of_u.apply(y * np.exp(self.heteroskedasticity / 2 * x), tolerance=1e-5)


def design_batches(designs: Designs, name: str, draws: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """The same for one of the named designs."""
    for part in steps(slices(draws, _batch_size(designs.n) // BATCH * BATCH)):
        drawn = [designs.draw(name, np.random.default_rng([seed, at])) for at in range(part.start, part.stop, BATCH)]
        x, u = np.hstack([x for (x,), _ in drawn]), np.hstack([u for _, u in drawn])
        yield _standardised(x[:, : part.stop - part.start]), u[:, : part.stop - part.start]


def _batch_size(n: int) -> int:
    return int(np.clip(20_000_000 // n, 20, 200))


def _standardised(x: Array) -> Array:
    spread = x.std(axis=0)
    if not spread.all():
        raise SpilloverError("The features are at too few places for this DESIGN: its regressor came out constant.")
    return (x - x.mean(axis=0)) / spread


def p_values(x: Array, y: Array, bandwidths: Bandwidths, kernel: str, shocks: Shocks | None) -> dict[str, Array]:
    """The p-value of the slope in each draw, by each kind of standard error. x is standardised."""
    n, slope = len(x), np.mean(x * y, axis=0)
    residuals = y - y.mean(axis=0) - slope * x
    scores = x * residuals / n
    variance = variances(scores, bandwidths(x, residuals), kernel)
    found = {
        "classic": two_sided(slope / np.sqrt(np.mean(residuals**2, axis=0) / (n - 2)), n - 2),
        "hc1": two_sided(slope / np.sqrt(np.sum(scores**2, axis=0) * n / (n - 2))),
        # A negative variance would be repaired to about 0, and the test would reject.
        "hac": two_sided(slope / np.sqrt(np.maximum(variance, 1e-300))),
    }
    if shocks:
        found["calibrated"] = np.array([_calibrated_p(shocks, *draw) for draw in zip(x.T, residuals.T, slope)])
    return found


def _calibrated_p(shocks: Shocks, x: Array, residuals: Array, slope: float) -> float:
    checkpoint()
    z = np.column_stack([np.ones(len(x)), x])
    fit = LinearFit(np.array([0, slope]), residuals.copy(), z, np.eye(2) * np.sqrt(len(x)))
    found = Calibration(shocks, fit, z).of(np.array([[0.0, 1.0]]))
    return float(two_sided(slope / np.sqrt(found.variances[0]), found.df[0]))
