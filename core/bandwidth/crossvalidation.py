"""The bandwidth at which a local regression best predicts each feature from its neighbours."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import SpilloverError, steps
from ..arrays import Array, row_by_row, slices
from ..covariance.kernels import KERNELS, ratios
from ..linalg import orthonormalise
from ..space.boxes import tree_order
from ..space.index import Space
from ..threads import for_each

# Up to this many features all are left out in turn and every k may be tried. Past it a sample of
# features is left out, and k stops here.
_COMPLETE = 3_000
_SAMPLE = 1_000
_CELLS = 4_000_000  # of a working array


@dataclass(frozen=True)
class CrossValidation:
    """The best `k` of those `tried`.

    A score is the sum of squared errors, scaled up to all features if only `locations` were used.
    """

    k: int
    score: float
    tried: Array
    scores: Array
    locations: int


class _Group(NamedTuple):
    """Some `rows` to predict, the `columns` that may be near them, and the `distances` between (rows × columns).

    For each k, the rows have `bandwidths` (ks × rows × 1), and so many first columns are in reach: its `widths`.
    """

    rows: Array
    columns: Array
    distances: Array
    bandwidths: Array
    widths: Array


def cross_validate(space: Space, x: Array, residuals: Array, kernel: str) -> CrossValidation:
    """The number of neighbours that predicts best, searched on a ladder and then closely round the best rung.

    The local regressions are of the global residuals, which changes no prediction unless a local fit is singular. Then
    a faint ridge leaves the global coefficient for what cannot be estimated.
    """
    basis = orthonormalise(x.copy(), intercept=False)[0] * np.sqrt(space.n)
    p = basis.shape[1]
    data = np.column_stack([basis, residuals])
    low, high = p + 2, min(space.n - 1, _COMPLETE)
    if low > high:
        raise SpilloverError(
            f"Cross-validation needs at least {low + 1} features for {p} regressors. Use another HAC rule."
        )
    blocks = _left_out(space, p)
    locations = sum(map(len, blocks))
    space.prepare()
    batches = [blocks[part] for part in slices(len(blocks), 32 // len(blocks[0]))]
    grouped = for_each(lambda batch: list(_groups(space, batch, high)), batches)

    def scores(ks: list[int]) -> Array:
        total = sum(
            for_each(lambda groups: sum(_squared_errors(data, each, ks, kernel) for each in steps(groups)), grouped)
        )
        return np.asarray(total) * space.n / locations

    small = locations * high * p**2 < 1e8
    curve: dict[int, float] = {}
    for count in steps([60, 30, 15] if small else [14, 6, 6]):
        ks = sorted(set(np.round(np.geomspace(low, high, count)).astype(int).tolist()) - set(curve))
        if ks:
            curve.update(zip(ks, scores(ks)))
        tried = sorted(curve)
        at = tried.index(min(tried, key=curve.__getitem__))
        span = 2 if small else 1
        low, high = tried[max(at - span, 0)], tried[min(at + span, len(tried) - 1)]
    best = tried[at]
    return CrossValidation(best, float(curve[best]), np.array(tried), np.array([curve[k] for k in tried]), locations)


def _left_out(space: Space, p: int) -> list[Array]:
    """The features to predict, in compact blocks, whose local regressions share most of their data."""
    order = tree_order(space.points)
    size = min(128 if space.n <= _COMPLETE else 4, max(1, _CELLS // (8 * p * p)))
    parts = slices(space.n, size)
    if space.n > _COMPLETE:
        parts = [parts[i] for i in np.random.default_rng(0).choice(len(parts), _SAMPLE // size, replace=False)]
    return [order[part] for part in parts]


def _groups(space: Space, blocks: list[Array], k: int) -> Iterator[_Group]:
    """Yield each block with the rows that hold its k nearest. Of a huge pile of points, only some are taken."""
    for rows, columns in zip(blocks, space.neighbourhoods(blocks, k)):
        if len(columns) > 4 * k:
            columns = columns[np.isin(columns, space.closest(rows, k + 1)[1])]
        distances = space.metric.arcs(space.metric.chords(space.points.take(rows, 0), space.points.take(columns, 0)))
        bandwidths = np.sort(distances, axis=1)[:, : k + 1].T
        widths = space.gaps(rows, columns).searchsorted(bandwidths.max(axis=1), "right")
        distances[rows[:, None] == columns] = 2 * bandwidths.max() + 1  # which leaves the feature itself out
        yield _Group(rows, columns, distances, bandwidths[:, :, None], widths)


@row_by_row()
def _squared_errors(data: Array, group: _Group, ks: list[int], kernel: str) -> Array:
    """The sum over the rows of the squared errors of prediction, for each k. `data` is [X, y].

    A local cross-product is a weighted sum of each feature's own products, so one matrix product gives those of every
    row and every k.
    """
    p, upper = data.shape[1] - 1, np.triu_indices(data.shape[1])
    rows, columns, distances = group.rows, group.columns, group.distances
    bandwidths, widths = group.bandwidths[ks], group.widths[ks].tolist()
    sums = np.zeros((len(ks) * len(rows), len(upper[0])))
    for part in _stretches(widths, _CELLS // max(len(upper[0]), 16 * len(ks) * len(rows))):
        first = bisect(widths, part.start)
        weights = KERNELS[kernel](ratios(distances[:, part], bandwidths[first:], overwrite=False))
        np.maximum(weights, 0, out=weights)
        local = data.take(columns[part], 0).T.copy()
        products = np.empty((len(upper[0]), local.shape[1]))
        for j, start in enumerate(np.flatnonzero(upper[0] == upper[1]).tolist()):
            np.multiply(local[j], local[j:], out=products[start : start + p + 1 - j])
        sums[first * len(rows) :] += weights.reshape(-1, weights.shape[2]) @ products.T
    position = np.zeros((p + 1, p + 1), int)
    position[upper] = position[upper[::-1]] = np.arange(len(upper[0]))
    gram, right = sums[:, position[:p, :p]], sums[:, position[:p, p:]]
    diagonal = np.einsum("ijj->ij", gram)
    diagonal += 1e-11 * diagonal.sum(axis=1, keepdims=True) + 1e-200
    coefficients = np.linalg.solve(gram, right).reshape(len(ks), len(rows), p)
    return np.sum((data[rows, p] - np.sum(coefficients * data[rows, :p], axis=2)) ** 2, axis=1)


def _stretches(widths: list[int], longest: int) -> list[slice]:
    """Runs of neighbours to work on at once. The narrow bandwidths need only the first.

    They are few, as threads wait for each other between short array operations.
    """
    narrow = [width for width in widths if 5 * width < widths[-1]][-1:]
    edges = sorted({*range(0, widths[-1], max(longest, 1)), *narrow, widths[-1]})
    return list(map(slice, edges, edges[1:]))
