"""How likely the surface's parameters are. A point has the logarithms of its range, its spread and the noise's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from ..estimators.linear import linear_fit
from ..surface.climbing import derivatives
from ..surface.matern import Matern
from .counts import Readings
from .smoothing import Smoother
from .tiles import Tiles

_SPREADS = (1e-6, 10.0)  # the bounds of a standard deviation
_WIDEST = 1.5  # the most doubt that a parameter's logarithm is given, as a standard deviation


class Setting(NamedTuple):
    """One choice of the surface's parameters, with its `weight` among those that are averaged.

    Under it, the `coefficients` (k,) have the covariance `root` times its transpose.
    """

    matern: Matern
    weight: float
    coefficients: Array
    root: Array


class Regression:
    """Generalised least squares of some readings on x (n × k).

    It works on orthonormal columns, and on what weighted least squares leaves, since differences need every digit.
    """

    def __init__(self, tiles: Tiles, x: Array, readings: Readings) -> None:
        self._tiles, self._precisions, roots = tiles, readings.precisions, np.sqrt(readings.precisions)
        weighted = linear_fit(roots * readings.values, roots[:, None] * x)
        self._start, self._basis = weighted.coefficients, np.linalg.inv(weighted.factor)
        self._columns = np.column_stack([x @ self._basis, readings.values - x @ self._start])

    def under(self, matern: Matern) -> tuple[Setting, float]:
        """The coefficients, and the restricted log-likelihood but for a constant."""
        gram, log_determinant = Smoother(self._tiles, matern, self._precisions, self._columns).gram()
        factor = np.linalg.cholesky(gram[:-1, :-1])
        root = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True).T
        explained = gram[-1, :-1] @ root
        height = (explained @ explained - gram[-1, -1] - log_determinant) / 2 - np.log(factor.diagonal()).sum()
        return Setting(matern, 1.0, self._start + self._basis @ root @ explained, self._basis @ root), float(height)


def matern_at(point: Sequence[float], smoothness: float) -> Matern:
    reach, *spreads = np.exp(point).tolist()
    variance = sum(spread**2 for spread in spreads)
    return Matern(reach, spreads[0] ** 2 / variance, smoothness, variance)


class Prior:
    """What is taken for granted. Small spreads are the likeliest, so that chance is not mapped.

    The range is log-normal, and mostly between the places' spacing and half the map's width. Each spread is
    exponential with a mean of 1. Yes and no cannot show any noise, so they have none.
    """

    def __init__(self, tiles: Tiles, has_noise: bool) -> None:
        places, spreads = tiles.places, 1 + has_noise
        spacing, width = places.spacing(1, 0.5), float(np.linalg.norm(np.ptp(places.points, axis=0)))
        shortest, longest = np.log([min(spacing, width / 8), width / 2])
        self._middle, self._doubt = (shortest + longest) / 2, (longest - shortest) / 2
        self.bounds = np.transpose([(shortest - 3, longest + 3), *[np.log(_SPREADS)] * spreads])
        ranges = self._middle + self._doubt * np.array([-0.5, 0.5])
        self.starts = [(at, *[np.log(spread)] * spreads) for at, spread in product(ranges, (0.4, 0.05))]

    def __call__(self, point: Sequence[float]) -> float:
        """The logarithm of the density, but for a constant."""
        of_range = -(((point[0] - self._middle) / self._doubt) ** 2) / 2
        return float(of_range + np.sum(point[1:] - np.exp(point[1:])))


class Landscape:
    """The logarithm of the posterior density, but for a constant, while the readings stay as they are."""

    def __init__(self, tiles: Tiles, prior: Prior, x: Array, readings: Readings, smoothness: float) -> None:
        self._prior, self._smoothness = prior, smoothness
        self._regress = cache(Regression(tiles, x, readings).under)

    def __call__(self, *point: float) -> float:
        return self._regress(matern_at(point, self._smoothness))[1] + self._prior(point)

    def setting(self, point: Array) -> Setting:
        return self._regress(matern_at(point.tolist(), self._smoothness))[0]

    def gain(self, matern: Matern) -> float:
        """Its gain in restricted log-likelihood over rates that vary with the regressors alone."""
        return self._regress(matern)[1] - self._regress(replace(matern, variance=_SPREADS[0] ** 2))[1]

    def around(self, top: Array, near: Array) -> list[Setting]:
        """Two settings on each axis, weighted by their heights. The bend `near` the top gives their spread."""
        sizes, axes = np.linalg.eigh(-derivatives(self, near)[1])
        moves = (axes / np.sqrt(np.maximum(sizes, _WIDEST**-2)) @ axes.T) * np.sqrt(len(top))
        points = np.vstack([top + moves, top - moves])
        weights = special.softmax([self(*point.tolist()) for point in points])
        return [self.setting(point)._replace(weight=float(weight)) for point, weight in zip(points, weights)]
