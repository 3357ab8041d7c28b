"""Which rows lie far outside the places or the values that a model knows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core.arrays import Array, slices
from ...core.surface.places import Places
from ...core.threads import for_each

_REMOTE = 1.5  # times the distance within which nearly all known places have three others
_EXTREME = 0.25  # of a column's known range, beyond either end


class Familiar:
    """The known rows' `places`, if they have any, and the ranges of their regressors x (rows × k)."""

    def __init__(self, places: Places | None, x: Array) -> None:
        self._places, self._low, self._high = places, x.min(axis=0), x.max(axis=0)

    @cached_property
    def _reach(self) -> float:
        return _REMOTE * self._places.spacing(3, 0.99) if self._places else np.inf

    def remote(self, points: Array) -> Array:
        """Which of these points are much farther from any known place than those are from each other."""
        if self._places is None or not len(points):
            return np.zeros(len(points), bool)
        index = self._places.index
        nearest = for_each(lambda part: index.query(points[part])[0], slices(len(points), 20_000))
        return np.concatenate(nearest) > self._reach

    def extreme(self, x: Array) -> Array:
        """Which of these values of the regressors (rows × k) lie far beyond the known ones."""
        room = _EXTREME * (self._high - self._low) + 1e-9 * np.abs(self._high)
        return (x < self._low - room) | (x > self._high + room)
