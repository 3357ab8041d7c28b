"""How the policy reaches each row: for how long it has been treated, or how near the treated are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.data.sample import Panel
from ...core import stage, steps
from ...core.arrays import Array
from ...core.space.index import Space
from ...files.values.periods import on_calendar


@dataclass(frozen=True)
class Exposure:
    """Arrays (n,) of a panel's rows.

    `since` counts the periods from the unit's start, which is 0; it is NaN for a unit that is never treated.
    `distance` is to the nearest unit that is treated in that period, or else infinite, and `origin` is that one's
    start. An untreated row may be in a `ring`, from 0; all others have −1.
    """

    since: Array
    distance: Array
    origin: Array
    ring: Array

    @property
    def treated(self) -> Array:
        return self.since >= 0

    @property
    def clean(self) -> Array:
        return ~self.treated & (self.ring < 0)

    def part(self, rows: Array) -> Exposure:
        return Exposure(self.since[rows], self.distance[rows], self.origin[rows], self.ring[rows])


def of_panel(panel: Panel, starts: Array, rings: Sequence[float]) -> Exposure:
    """The exposure under these starts of the units, and rings that end at these distances, in rising order."""
    index, ruler, times = panel.index, panel.units.ruler, np.array([*on_calendar(panel.periods), np.nan])
    since = times[index.period] - times[starts][index.unit]
    distance, origin, ring = np.where(since >= 0, 0.0, np.inf), starts[index.unit], np.full(len(since), -1)
    if ruler is None:
        return Exposure(since, distance, origin, ring)
    stage("Distances to the treated", 0.1)
    to_nearest, of_nearest = np.full(index.units, np.inf), starts.copy()
    for period, rows in enumerate(steps(index.spans)):
        _draw_nearer(ruler.space, starts, period, to_nearest, of_nearest)
        distance[rows], origin[rows] = to_nearest[index.unit[rows]], of_nearest[index.unit[rows]]
    ends = np.array(rings, float)
    inside = np.searchsorted(ends + ruler.space.slack(ends), distance)
    return Exposure(since, distance, origin, np.where((inside < len(ends)) & ~(since >= 0), inside, -1))


def _draw_nearer(space: Space, starts: Array, period: int, distances: Array, origins: Array) -> None:
    """Bring each unit's distance to the nearest treated one, and that one's start, up to this period, in place."""
    starting, waiting = np.flatnonzero(starts == period), np.flatnonzero(starts > period)
    distances[starting], origins[starting] = 0, period
    if len(starting) and len(waiting):
        new = space.between(waiting, space.nearest(1, waiting, among=starting)[:, 0])
        nearer = new < distances[waiting]
        distances[waiting[nearer]], origins[waiting[nearer]] = new[nearer], period
