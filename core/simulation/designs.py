"""Kinds of placebo data for any map: regressors and an error that are unrelated, so that every true slope is 0."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from .. import checkpoint
from ..arrays import Array, slices
from ..space.index import Space
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier

# Draws are made this many at a time. Those of a batch share their waves and lines, but not the sizes of them.
BATCH = 20
_WAVES = 400
_REGIONS = 12
_TREATED = 0.15


def dependence_of(name: str) -> float | None:
    """The coefficient of the autoregressions in a design, if it has any."""
    if name.startswith("sar "):
        return float(name.removeprefix("sar "))
    return 0.8 if name in ("treated area", "uneven") else None


class Designs:
    """Placebo data on one map. Distances count in medians of all distances, and the rows' order changes nothing."""

    def __init__(self, space: Space, w: Weights) -> None:
        self.n, self.w, self._rank = space.n, w, space.precedence
        self._by_rank = np.argsort(self._rank)
        points = space.points - space.points.mean(axis=0)
        ends = points[self._by_rank[np.random.default_rng(0).integers(self.n, size=(2, 20_000))]]
        lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
        self.points = points / (np.median(lengths[lengths > 0]) if lengths.any() else 1)
        self._multipliers: dict[float, Multiplier] = {}

    def draw(self, name: str, rng: np.random.Generator, regressors: int = 1) -> tuple[list[Array], Array]:
        """Each regressor and the error, as n × BATCH. Further regressors are like the first, and follow it."""
        of_x, of_u = self._recipe(name, rng)
        first = of_x()
        u = of_u(first)
        more = [of_x() for _ in range(regressors - 1)]
        if name == "treated area":  # two areas may be the same
            more = [x + 0.1 * self._noise(rng) for x in more]
        return [first, *(0.6 * first + 0.8 * x for x in more)], u

    def _recipe(self, name: str, rng: np.random.Generator) -> tuple[Callable[[], Array], Callable[[Array], Array]]:
        """How to draw a regressor, and the error given the first regressor."""

        def noise() -> Array:
            return self._noise(rng)

        def autoregression() -> Array:
            rho = dependence_of(name) or 0.0
            return self._multipliers.setdefault(rho, Multiplier([self.w], [rho])).of_draws(noise())

        def both(field: Callable[[], Array]) -> tuple[Callable[[], Array], Callable[[Array], Array]]:
            return field, lambda _: field()

        if name == "none":
            return both(noise)
        if name.startswith("sar "):
            return both(autoregression)
        if name == "exponential":
            return both(lambda: self._waves(rng, 0.3, rough=True))
        if name == "smooth":
            return both(lambda: self._waves(rng, 0.5, rough=False) + 0.3 * noise())
        if name == "faint":
            return (
                lambda: self._waves(rng, 0.3, rough=True),
                lambda _: np.sqrt(0.3) * self._waves(rng, 0.5, rough=True) + np.sqrt(0.7) * noise(),
            )
        if name == "random walk":
            return both(lambda: self._steps(rng) + 0.5 * noise())
        if name == "treated area":
            return lambda: self._area(rng), lambda _: autoregression()
        if name == "uneven":
            return both(lambda: np.exp(np.clip(self._eastings, -3, 3) / 2)[:, None] * autoregression())
        if name == "skewed":
            return noise, lambda x: (np.exp(noise()) - np.exp(0.5)) * np.exp(x / 4)
        assert name == "regions"
        capitals = [self._some(rng, _REGIONS) for _ in range(BATCH)]
        regions = np.column_stack([cdist(self.points, each).argmin(axis=1) for each in capitals])

        def jumps() -> Array:
            return rng.standard_normal((_REGIONS, BATCH))[regions, np.arange(BATCH)]

        return lambda: jumps() + 0.5 * noise(), lambda _: jumps() + noise()

    def _noise(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal((self.n, BATCH))[self._rank]

    def _some(self, rng: np.random.Generator, count: int) -> Array:
        return self.points[self._by_rank[rng.choice(self.n, min(count, self.n), replace=False)]]

    def _waves(self, rng: np.random.Generator, reach: float, rough: bool) -> Array:
        """A field of variance 1 whose correlation is exp(−d/reach) if rough, and else exp(−(d/reach)²).

        Waves with random frequencies have the frequencies' characteristic function as their correlation: a Cauchy
        distribution gives the first, and a normal the second.
        """
        frequencies = rng.standard_normal((self.points.shape[1], _WAVES)) / reach
        frequencies *= 1 / np.abs(rng.standard_normal(_WAVES)) if rough else np.sqrt(2)
        sizes = rng.standard_normal((2, _WAVES, BATCH)).astype(np.float32) / _WAVES**0.5

        def at(points: Array) -> Array:
            phases = (points @ frequencies).astype(np.float32)
            return np.cos(phases) @ sizes[0] + np.sin(phases) @ sizes[1]

        return self._by_blocks(at)

    def _steps(self, rng: np.random.Generator) -> Array:
        """A spatial random walk: each of many straight lines raises or lowers all that lies beyond it."""
        normals = self._plane @ rng.standard_normal((self._plane.shape[1], _WAVES))
        normals /= np.linalg.norm(normals, axis=0)
        offsets = rng.uniform(0, np.linalg.norm(self.points, axis=1).max(), _WAVES)
        sizes = rng.standard_normal((_WAVES, BATCH))
        return self._by_blocks(lambda points: (points @ normals > offsets).astype(float) @ sizes)

    def _area(self, rng: np.random.Generator) -> Array:
        distances = cdist(self.points, np.vstack([self._some(rng, 1) for _ in range(BATCH)]))
        return (distances <= np.quantile(distances, _TREATED, axis=0)).astype(float)

    def _by_blocks(self, at: Callable[[Array], Array]) -> Array:
        draws = np.empty((self.n, BATCH))
        for rows in slices(self.n, 2_000):
            checkpoint()
            draws[rows] = at(self.points[rows])
        return draws

    @cached_property
    def _plane(self) -> Array:
        """Axes along the map, the first pointing east. A patch of the globe lies across its thinnest direction."""
        if self.points.shape[1] != 3:
            return np.eye(self.points.shape[1])
        up = np.linalg.eigh(self.points.T @ self.points)[1][:, 0]
        up *= np.sign(up[np.abs(up).argmax()])
        east = np.cross([0, 0, 1] if abs(up[2]) < 0.99 else [1, 0, 0], up)
        east /= np.linalg.norm(east)
        return np.column_stack([east, np.cross(up, east)])

    @cached_property
    def _eastings(self) -> Array:
        """Each feature's distance east of the middle, in standard deviations."""
        eastings = self.points @ self._plane[:, 0]
        return eastings / (eastings.std() or 1)
