"""Placebo regressions: y has nothing to do with x, so every rejection is a false alarm."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .. import SpilloverError, checkpoint, steps
from ..arrays import Array, slices
from ..calibration.shocks import Shocks
from ..calibration.variance import Calibration
from ..covariance.hac import Nearby, variances
from ..estimators.linear import LinearFit
from ..linalg import column_products, standardise
from ..statistic import two_sided
from ..threads import for_each
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier
from .designs import BATCH, Designs

# Given x and the residuals of several draws, gives each draw's bandwidth.
Bandwidths = Callable[[Array, Array], Sequence[Nearby]]

_MOST_AT_ONCE = 200  # draws
_WAITING = 100_000_000  # scores held for one HAC pass


def innovations(rng: np.random.Generator, n: int, distribution: str) -> Array:
    """n draws of mean 0 and variance 1. The skewed and the contaminated are those of Kelejian and Prucha (1999)."""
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
        of_x, of_u = Multiplier([self.w], [self.rho_x]), Multiplier([self.w], [self.rho])
        for part in steps(slices(draws, _batch_size(self.w.n))):
            # A generator per draw, so that a longer run begins with the draws of a shorter one.
            generators = [np.random.default_rng([seed, draw]) for draw in range(part.start, part.stop)]
            x = _standardised(of_x.apply(_dealt(generators, rank, "normal"), tolerance=1e-5))
            y = _dealt(generators, rank, self.distribution)
            if self.heteroskedasticity:
                y *= np.exp(self.heteroskedasticity / 2 * x)
            yield x, of_u.apply(y, tolerance=1e-5)


def _dealt(generators: list[np.random.Generator], rank: Array, distribution: str) -> Array:
    """A column of innovations from each generator. Each lies in one piece in memory, as most work is by columns."""
    columns = np.empty((len(rank), len(generators)), order="F")

    def fill(j: int) -> None:
        columns[:, j] = innovations(generators[j], len(rank), distribution)[rank]

    for_each(fill, range(len(generators)))
    return columns


def design_batches(designs: Designs, name: str, draws: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """Yield x and u (n × some draws) of one of the named designs."""
    for part in steps(slices(draws, _batch_size(designs.n) // BATCH * BATCH)):
        drawn = [designs.draw(name, np.random.default_rng([seed, at])) for at in range(part.start, part.stop, BATCH)]
        x, u = np.hstack([x for (x,), _ in drawn]), np.hstack([u for _, u in drawn])
        yield _standardised(x[:, : part.stop - part.start]), u[:, : part.stop - part.start]


def _batch_size(n: int) -> int:
    return int(np.clip(20_000_000 // n, 20, _MOST_AT_ONCE))


def _standardised(x: Array) -> Array:
    standardise(x)
    if not x.any(axis=0).all():
        raise SpilloverError("The features are at too few places for this DESIGN: its regressor came out constant.")
    return x


def p_values(
    batches: Iterable[tuple[Array, Array]], draws: int, bandwidths: Bandwidths, kernel: str, shocks: Shocks | None
) -> dict[str, Array]:
    """The p-value of the slope in each draw, by each kind of standard error. x is standardised.

    HAC's search of the map costs as much as dozens of draws, so the scores of several batches wait to share one.
    """
    kinds = ("classic", "hc1", "hac", "calibrated") if shocks else ("classic", "hc1", "hac")
    by_kind: dict[str, list[float]] = {kind: [] for kind in kinds}
    waiting, slopes, measures = np.empty((0, 0)), list[float](), list[Nearby]()
    for x, y in batches:
        n, count = x.shape
        slope = column_products(x, y) / n
        residuals = -slope * x
        residuals += y
        residuals -= y.mean(axis=0)
        scores = x * residuals
        scores /= n
        classic = column_products(residuals, residuals) / n / (n - 2)
        hc1 = column_products(scores, scores) * n / (n - 2)
        by_kind["classic"].extend(two_sided(slope / np.sqrt(classic), n - 2))
        by_kind["hc1"].extend(two_sided(slope / np.sqrt(hc1)))
        if shocks:
            by_kind["calibrated"].extend(_calibrated_p(shocks, *draw) for draw in zip(x.T, residuals.T, slope))
        if not slopes:
            room = max(min(_WAITING // n, _MOST_AT_ONCE) // count, 1) * count
            waiting = np.empty((n, min(room, draws - len(by_kind["hac"]))))
        waiting[:, len(slopes) : len(slopes) + count] = scores
        slopes.extend(slope)
        measures.extend(bandwidths(x, residuals))
        if len(slopes) == waiting.shape[1]:
            # A negative variance would be repaired to about 0, and the test would reject.
            by_kind["hac"].extend(two_sided(slopes / np.sqrt(np.maximum(variances(waiting, measures, kernel), 1e-300))))
            slopes, measures = [], []
    return {kind: np.array(values) for kind, values in by_kind.items()}


def _calibrated_p(shocks: Shocks, x: Array, residuals: Array, slope: float) -> float:
    checkpoint()
    z = np.column_stack([np.ones(len(x)), x])
    fit = LinearFit(np.array([0, slope]), residuals.copy(), z, np.eye(2) * np.sqrt(len(x)))
    calibrated = Calibration(shocks, fit, z).of(np.array([[0.0, 1.0]]))
    return float(two_sided(slope / np.sqrt(calibrated.variances[0]), calibrated.df[0]))
