"""Slopes that are known at some knots, and interpolated from the nearest of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Sparse, as_matrix, slices
from ..linalg import column_products
from ..surface.matern import Matern
from ..surface.places import blocks_of, centres_of, distances_among, index_of, spread_of
from ..threads import for_each

_NEAREST = 10
_RANGE = 3  # times the mean distance between the near knots
_BATCH = 2_048
_BLOCKS = 256
_SMOOTH = Matern(1.0, 1 - 1e-10, 1.5)  # whose trace of noise keeps knots that all but coincide apart


def basis_at(points: Array, knots: Array) -> tuple[Sparse, Array]:
    """What turns values at the knots into those at some points (n × knots); and the distances to the nearest, (n,).

    Its rows sum to 1. They are the weights of ordinary kriging from the near knots.
    """
    index, count = index_of(knots), min(_NEAREST, len(knots))
    near, weights, nearest = (
        np.empty((len(points), count), np.int32),
        np.empty((len(points), count)),
        np.empty(len(points)),
    )

    def fill(part: slice) -> None:
        gaps, near[part] = index.query(points[part], count)
        among = distances_among(knots[near[part]])
        reach = _RANGE * among.mean(axis=(1, 2))[:, None]
        sides = np.stack([_SMOOTH.correlation(gaps / reach), np.ones(gaps.shape)], axis=2)
        matrices = _SMOOTH.among(among / reach[:, :, None], np.ones(gaps.shape))
        simple, of_mean = np.linalg.solve(matrices, sides).transpose(2, 0, 1)
        weights[part] = simple + of_mean * ((1 - simple.sum(axis=1)) / of_mean.sum(axis=1))[:, None]
        nearest[part] = gaps[:, 0]

    for_each(fill, slices(len(points), _BATCH))
    return as_matrix(weights, near, len(knots)), nearest


@dataclass(frozen=True)
class SlopeMap:
    """Some `columns` of a design, 0 being the level, whose slopes are known at the `knots`.

    There they are so far from their means, the `departures`, and have standard `errors`; (knots × columns) each. Each
    is worth so many `parameters`. No row of the fit was farther than the `reach` from a knot.
    """

    knots: Array
    columns: list[int]
    departures: Array
    errors: Array
    parameters: Array
    reach: float

    @property
    def _patches(self) -> Array:
        """For each slope, the radius of a part of the map that is worth one parameter."""
        return np.asarray(spread_of(self.knots) * np.sqrt(2 / np.maximum(self.parameters, 1)))

    def on(self, basis: Sparse, nearest: Array) -> tuple[Array, Array]:
        """The departures and the errors (n × columns) at points, from `basis_at`. Far away, departures fade."""
        logs = np.log(np.maximum(self.errors, 1e-300))
        departures, errors = basis @ self.departures, np.exp(np.clip(basis @ logs, logs.min(axis=0), logs.max(axis=0)))
        outside = nearest > self.reach
        kept = np.exp(-(((nearest[outside, None] - self.reach) / self._patches) ** 2) / 2)
        departures[outside] *= kept
        errors[outside] = np.sqrt(errors[outside] ** 2 + (1 - kept**2) * np.mean(self.departures**2, axis=0))
        return departures, errors

    def doubt_in_sums(self, at: int, weights: Array, errors: Array) -> Array:
        """The variances of sums of one slope's departures, which have these `errors` (knots,).

        A sum has `weights` (knots × sums). The errors are taken to be alike within a patch, and to cancel over the map.
        """
        block = blocks_of(self.knots, min(len(self.knots), _BLOCKS))
        centres, moves = centres_of(self.knots, block), (weights - weights.mean(axis=0)) * errors[:, None]
        moves = np.column_stack([np.bincount(block, column) for column in moves.T])
        alike = np.exp(-((cdist(centres, centres) / self._patches[at]) ** 2))
        return column_products(moves, alike @ moves)
