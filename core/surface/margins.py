"""95% intervals for a feature's own outcome, from how far the model misses the known features near it.

1. Each known feature is left out in turn, and its miss is divided by its spread.
2. A place's scale is the mean size of the 60 nearest of those, shrunk to the overall mean with a weight of 10. It fades
   to that mean by the squared ratio of the distances to the nearest and to the 60th.
3. The ends are the value plus spread × scale × the 2.5% and 97.5% quantiles of the known misses over their own spreads
   and scales. Under 39 known features, Student's t takes their place.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, slices
from ..threads import for_each
from .places import Places

_NEAREST = 60  # rows, whose misses give a place its scale
_PRIOR = 10  # the rows for which the whole map's scale counts beside those
_SAMPLED = 20_000  # places that give the quantiles
_LEAST_FOR_QUANTILES = 39
_QUERIES = 2_048


def ends_of(scores: Array) -> Array:
    """The two values between which a further score would lie 95% of the time. Too few for that are taken as normal."""
    scores = scores[np.isfinite(scores)]
    if not len(scores):
        return np.full(2, np.nan)
    if len(scores) < _LEAST_FOR_QUANTILES:
        return np.array([-1, 1]) * np.sqrt(np.mean(scores**2)) * special.stdtrit(len(scores), 0.975)
    low, high = np.quantile(scores, [0.025, 0.975], method="weibull")
    return np.array([min(low, 0), max(high, 0)])


class Margins:
    """The local scale of the known rows' `scores`: their misses when left out, over their spreads. Some may be NaN.

    Without `places` there is one scale for all rows.
    """

    def __init__(self, places: Places | None, scores: Array) -> None:
        self._places, self._scores, usable = places, scores, np.isfinite(scores)
        self._overall = float(np.abs(scores[usable]).mean()) if usable.any() else np.nan
        self._sizes = np.where(usable, np.abs(scores), self._overall)
        self._means = places.means(self._sizes) if places else self._sizes

    def _around(self, points: Array, budget: int) -> Array:
        """For each point: the summed sizes of so many nearest rows, their number, and how much it lies among them."""
        places = self._places
        assert places
        index, count, sums = places.index, min(budget, places.n), np.empty((3, len(points)))

        def fill(part: slice) -> None:
            distances, near = (found.reshape(-1, count) for found in index.query(points[part], count))
            counts = places.counts[near]
            rows = np.clip(budget - (np.cumsum(counts, axis=1) - counts), 0, counts)
            # Seen from afar, or from the middle of a gap, the nearest rows are all about equally far.
            among = 1 - (distances[:, 0] / np.maximum(distances[:, -1], 1e-300)) ** 2
            sums[:, part] = np.sum(rows * self._means[near], axis=1), rows.sum(axis=1), among

        for_each(fill, slices(len(points), _QUERIES))
        return sums

    def _shrunk(self, total: Array, rows: Array) -> Array:
        return (total + _PRIOR * self._overall) / (rows + _PRIOR)

    def scales_at(self, points: Array) -> Array:
        """The scale at each of these points (m × axes), which fades to the whole map's away from the known rows."""
        if self._places is None:
            return np.full(len(points), self._overall)
        total, rows, among = self._around(points, _NEAREST)
        return self._overall + among * (self._shrunk(total, rows) - self._overall)

    def scales_of(self, rows: Array) -> Array:
        """The scale at some of the known rows, to which their own misses add nothing."""
        places = self._places
        if places is None:
            return np.full(len(rows), self._overall)
        chosen, position = np.unique(places.of_row[rows], return_inverse=True)
        total, counted, _ = self._around(places.points[chosen], _NEAREST + 1)[:, position]
        own = np.minimum((_NEAREST + 1) / places.counts[places.of_row[rows]], 1)
        return self._shrunk(total - own * self._sizes[rows], counted - own)

    @cached_property
    def sampled(self) -> tuple[Array, Array]:
        """A sample of the known rows, or all of them, and their scores over their scales."""
        rows = np.arange(len(self._scores))
        if self._places:
            rows = np.flatnonzero(self._places.turn[self._places.of_row] < _SAMPLED)
        return rows, self._scores[rows] / np.maximum(self.scales_of(rows), 1e-300)

    @cached_property
    def ends(self) -> Array:
        """What a prediction's spread times its scale is multiplied by, to give the two ends of its interval."""
        return ends_of(self.sampled[1])
