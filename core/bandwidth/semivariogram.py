"""The robust semivariogram of Cressie and Hawkins (1980), and the exponential curve through it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from ..arrays import Array
from ..space.index import Space
from ..statistic import two_sided

_PAIRS = 20_000_000


class _Curve(NamedTuple):
    shape: str
    range: float | None = None
    nugget: float | None = None
    sill: float | None = None
    range_se: float | None = None


@dataclass(frozen=True)
class Semivariogram:
    """The bins and their curve, whose `shape` is `levels off`, `flat` or `endless` (still rising at the end).

    `bandwidth` is the range; where there is none, the nearest distance that the curve speaks for.
    """

    pairs: Array
    distance: Array
    gamma: Array
    max_distance: float
    sampled: bool
    shape: str
    range: float | None
    nugget: float | None
    sill: float | None
    range_se: float | None
    range_z: float | None
    range_p: float | None
    bandwidth: float


def semivariogram(space: Space, values: Array, max_distance: float | None = None, bins: int = 15) -> Semivariogram:
    """The values' semivariogram. By default it goes to a third of the map, after a closer look on a large one."""
    if max_distance is None:
        max_distance = space.extent / 3 or 1.0
        if space.n > 5_000:
            chords = space.closest(space.sample(100), 1_000)[0][:, -1]
            close = float(np.median(space.metric.arcs(chords)))
            if 0 < close < max_distance:
                nearby = semivariogram(space, values, close, bins)
                if nearby.shape != "endless":
                    return nearby
    thinned, values = _thinned(space, values, max_distance, _PAIRS)
    pairs, distance, roots = _binned(thinned, values, max_distance, bins, 0.5)
    gamma = 0.5 * roots**4 / (0.457 + 0.494 / pairs)
    curve = _fit(pairs, distance, gamma, max_distance)
    z = curve.range / curve.range_se if curve.range and curve.range_se else None
    p = None if z is None else float(two_sided(z, len(pairs) - 3))
    if curve.range is None:
        bandwidth = float(distance[0]) if len(distance) else max_distance
    else:
        bandwidth = min(curve.range, max_distance)
    return Semivariogram(
        pairs.astype(int), distance, gamma, max_distance, thinned is not space, *curve, z, p, bandwidth
    )


class Bins(NamedTuple):
    """For each bin that has any `pairs`: their mean `distance`, and half their mean squared difference."""

    pairs: Array
    distance: Array
    gamma: Array


def classical_bins(space: Space, values: Array, max_distance: float, bins: int = 15) -> Bins:
    """The classical semivariogram, which a model of the values' variance should follow whatever their tails."""
    pairs, distance, squares = _binned(*_thinned(space, values, max_distance, _PAIRS // 10), max_distance, bins, 2)
    return Bins(pairs.astype(int), distance, squares / 2)


def _thinned(space: Space, values: Array, limit: float, most: int) -> tuple[Space, Array]:
    """The points and their values, or a sample with about the `most` pairs within the limit, each equally likely."""
    expected = space.pairs_within(limit) / 2 if space.n**2 > 2 * most else 0
    if expected <= most:
        return space, values
    rows = space.sample(int(space.n * np.sqrt(most / expected)), seed=1)
    return Space(space.points[rows], space.metric), values[rows]


def _binned(space: Space, values: Array, limit: float, bins: int, power: float) -> tuple[Array, Array, Array]:
    """The pairs in each bin (lower, upper] that has any, their mean distance, and their differences' mean `power`."""
    limit += space.slack(limit)

    def visit(rows: Array, columns: Array) -> Array:
        sums, far = np.zeros((3, bins)), values[columns]
        for part, table in space.tiles(rows, columns):
            table[:, : len(rows)] = np.triu(table[:, : len(rows)], part.start + 1)
            inside = np.flatnonzero((table > 0) & (table <= limit))
            distance, gap = table.take(inside), (values[rows[part], None] - far).take(inside)
            slot = np.minimum(distance * (bins / limit), bins - 1).astype(int)
            sums += [np.bincount(slot, weights, bins) for weights in (None, distance, np.abs(gap) ** power)]
        return sums

    totals = np.asarray(sum(space.around(visit, distance=limit, onward=True)))
    pairs, distances, powers = totals[:, totals[0] > 0]
    return pairs, distances / pairs, powers / pairs


def _fit(pairs: Array, h: Array, gamma: Array, limit: float) -> _Curve:
    """The best exponential curve. At a given range it is linear in the nugget and the rise, so those need no search."""
    if len(h) < 4 or not gamma.any():
        return _Curve("flat")
    size = gamma.max()
    root_weight = np.sqrt(pairs) / h
    root_weight /= root_weight.max()
    target = root_weight * gamma / size

    def columns(reach: float) -> Array:
        return root_weight[:, None] * np.column_stack([np.ones(len(h)), -np.expm1(-3 * h / reach)])

    def misfit(log_range: float) -> float:
        return float(nnls(columns(np.exp(log_range)), target)[1] ** 2)

    grid = np.linspace(np.log(h[0] / 2), np.log(20 * limit), 80)
    at = int(np.argmin([misfit(g) for g in grid]))
    around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    best = minimize_scalar(misfit, bounds=around, method="bounded", options={"xatol": 1e-10})
    reach = float(np.exp(best.x))
    nugget, rise = nnls(columns(reach), target)[0]
    if rise * np.exp(-3 * h[0] / reach) * -np.expm1(-3 * (limit - h[0]) / reach) <= 0.02 * (
        nugget + rise * -np.expm1(-3 * limit / reach)
    ):
        level = size * float(target @ root_weight / (root_weight @ root_weight))
        return _Curve("flat", None, level, level)
    jacobian = np.column_stack([columns(reach), -root_weight * rise * 3 * h / reach * np.exp(-3 * h / reach)])
    se = reach * float(np.sqrt(np.linalg.pinv(jacobian.T @ jacobian)[2, 2] * best.fun / (len(h) - 3)))
    return _Curve("endless" if reach > limit else "levels off", reach, size * nugget, size * (nugget + rise), se)
