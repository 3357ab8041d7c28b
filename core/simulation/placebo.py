"""Placebo data in batches of draws: a regressor x, and an error u that has nothing to do with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import steps
from ..arrays import Array, slices
from ..linalg import standardise
from ..threads import for_each
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier
from .designs import BATCH, Designs

_MOST_AT_ONCE = 200  # draws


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

    def batches(self, draws: int, seed: int, rank: Array, exact: bool) -> Iterator[tuple[Array, Array]]:
        """x and u, with a column for each draw. The rows get their random numbers in the order of their `rank`."""
        of_x, of_u = Multiplier([self.w], [self.rho_x]), Multiplier([self.w], [self.rho])
        for part in steps(slices(draws, _batch_size(self.w.n))):
            # A generator per draw, so that a longer run begins with the draws of a shorter one.
            generators = [np.random.default_rng([seed, draw]) for draw in range(part.start, part.stop)]
            x = of_x.of_draws(_dealt(generators, rank, "normal"), exact)
            y = _dealt(generators, rank, self.distribution)
            if self.heteroskedasticity:
                y *= np.exp(self.heteroskedasticity / 2 * standardise(x.astype(float)))
            yield x, of_u.of_draws(y, exact)


def _dealt(generators: list[np.random.Generator], rank: Array, distribution: str) -> Array:
    """A column of innovations from each generator. Each lies in one piece in memory, as most work is by columns."""
    columns = np.empty((len(rank), len(generators)), order="F")

    def fill(j: int) -> None:
        innovations(generators[j], len(rank), distribution).take(rank, out=columns[:, j], mode="clip")

    for_each(fill, range(len(generators)))
    return columns


def design_batches(designs: Designs, name: str, draws: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """Yield x and u (n × some draws) of one of the named designs."""
    for part in steps(slices(draws, _batch_size(designs.n) // BATCH * BATCH)):
        drawn = [designs.draw(name, np.random.default_rng([seed, at])) for at in range(part.start, part.stop, BATCH)]
        x, u = np.hstack([x for (x,), _ in drawn]), np.hstack([u for _, u in drawn])
        yield x[:, : part.stop - part.start], u[:, : part.stop - part.start]


def _batch_size(n: int) -> int:
    return int(np.clip(20_000_000 // n, 32, _MOST_AT_ONCE))
