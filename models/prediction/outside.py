"""Which rows lie far outside the places or the values that a model knows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...analysis.data.sample import Sample
from ...core import clipped, counted, listing
from ...core.arrays import Array, slices
from ...core.surface.places import Places
from ...core.threads import for_each
from .predictor import Known, NewRows, Predictor, Valuation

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


def flagged(
    sample: Sample, predictor: Predictor, rows: NewRows, valuation: Valuation, known: Known, at: Array
) -> tuple[Array, Array]:
    """Which of the sample's rows are far outside the known places, and which outside their values, with warnings.

    It is `at` these positions among the `rows` that were valued.
    """
    x, ruler, notes = rows.matrix(predictor.design), rows.sample.ruler, sample.notes
    familiar, is_new = Familiar(valuation.places, x[known.rows]), (at >= 0) & np.isnan(known.outcomes[at])
    remote, beyond = np.zeros(sample.n, bool), familiar.extreme(x[at]) & is_new[:, None]
    if ruler:
        remote[is_new] = familiar.remote(ruler.space.points[at[is_new]])

    def some(marked: Array) -> str:
        return f"{counted(int(marked.sum()), 'feature')} ({sample.describe(np.flatnonzero(marked))})"

    if remote.any():
        notes.warn(
            f"There is no known feature anywhere near {some(remote)}, far outside the places that the model knows.",
            "Treat those values as rough; the field outside marks them. If that is a surprise, check the CRS.",
        )
    extreme = np.asarray(beyond.any(axis=1))
    if extreme.any():
        names = [name for name, column in zip(predictor.design.coefficients, beyond.T) if column.any()]
        notes.warn(
            f"At {some(extreme)}, the model extrapolates far outside the known values of {listing(names)}.",
            "Do not trust those values, nor their intervals; the field outside marks them. Check the fields' units.",
        )
    for name, unseen in valuation.unseen.items():
        if (unseen[at] & is_new).any():
            extreme |= unseen[at] & is_new
            notes.warn(
                f"No known feature shares its {clipped(name)} with {some(unseen[at] & is_new)}, so those were given"
                " its mean effect.",
                "Their intervals are wider for that; the field outside marks them. Check the spelling.",
            )
    return remote, extreme
