"""Covariances of a panel's coefficients that allow for dependence in time as well as in space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .. import steps
from ..arrays import Array, slices
from ..effects.panel import PanelIndex
from .hac import Measure, smooth

_BLOCK = 20_000_000  # scores that one pass over the pairs serves
_ROUNDS = 30


def driscoll_kraay(scores: Array, index: PanelIndex, lags: int) -> Array:
    sums = index.period_sums(scores)
    covariance = sums.T @ sums
    for apart in range(1, min(lags, index.periods - 1) + 1):
        cross = (1 - apart / (lags + 1)) * sums[apart:].T @ sums[:-apart]
        covariance += cross + cross.T
    return covariance


def smooth_panel(
    scores: Array, index: PanelIndex, measures: Sequence[Measure], kernel: str, lags: int | None
) -> tuple[Array, Array]:
    """KS for the rows, and how many other units lie under each one's kernel.

    With no `lags`, K joins nearby units in all periods. Otherwise it joins them within a period, and a unit's own rows
    with weights that fall over that many periods.
    """
    if lags is None:
        sums, counts = smooth(index.unit_sums(scores), measures, kernel)
        return sums[index.unit], counts[index.unit]
    smoothed, k = np.empty(scores.shape), scores.shape[1]
    for periods in steps(slices(index.periods, _BLOCK // (index.units * k))):
        rows = slice(index.spans[periods.start].start, index.spans[periods.stop - 1].stop)
        places = index.unit[rows], index.period[rows] - periods.start
        table = np.zeros((index.units, periods.stop - periods.start, k))
        table[places] = scores[rows]
        sums, counts = smooth(table.reshape(index.units, -1), measures, kernel)
        smoothed[rows] = sums.reshape(table.shape)[places]
    for apart in steps(range(1, min(lags, index.periods - 1) + 1)):
        (earlier, later), weight = index.pairs(apart), 1 - apart / (lags + 1)
        smoothed[earlier] += weight * scores[later]
        smoothed[later] += weight * scores[earlier]
    return smoothed, counts[index.unit]


def main_pattern(values: Array, index: PanelIndex) -> Array:
    """Each unit's values, combined by roughly the first singular vector in time."""
    table = sparse.csr_array((values, (index.unit, index.period)))
    in_time = np.random.default_rng(0).standard_normal(index.periods)
    for _ in range(_ROUNDS):
        in_time = table.T @ (table @ in_time)
        in_time /= np.linalg.norm(in_time)
    return table @ in_time
