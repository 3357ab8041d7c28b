"""The bandwidth at which a local regression best predicts each feature from its neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, slices
from ..covariance.kernels import KERNELS, ratios
from ..errors import SpilloverError
from ..linalg import orthonormalise
from ..progress import steps
from ..space.boxes import tree_order
from ..space.index import Space
from ..threads import in_threads

# Up to this many features all are left out in turn and every k may be tried. Past it a sample of
# features is left out, and k stops here.
_COMPLETE = 3_000
_SAMPLE = 1_000
_CELLS = 4_000_000  # of a working array


@dataclass(frozen=True)
class CrossValidation:
    """`k` is the best of those `tried`.

    A score is the sum of squared errors, scaled up to all features if only `locations` were used.
    """

    k: int
    score: float
    tried: Array
    scores: Array
    locations: int


def cross_validate(space: Space, x: Array, residuals: Array, kernel: str) -> CrossValidation:
    """Search k on a ladder, then closely round the best rung.

    The local regressions are of the global residuals, which changes no prediction unless a local
    fit is singular. Then a faint ridge leaves the global coefficient for what cannot be estimated.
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

    def scores(ks: list[int]) -> Array:
        total = sum(in_threads(lambda rows: _squared_errors(space, data, rows, ks, kernel), blocks))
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


def _squared_errors(space: Space, data: Array, rows: Array, ks: list[int], kernel: str) -> Array:
    """For each k, summed over the rows. `data` is [X, y].

    A local cross-product is a weighted sum of each feature's own products, so one matrix product
    gives those of every row and every k.
    """
    p, upper = data.shape[1] - 1, np.triu_indices(data.shape[1])
    columns = np.arange(space.n) if 8 * ks[-1] > space.n else np.unique(space.closest(rows, ks[-1] + 1)[1])
    distances = space.metric.arcs(space.metric.chords(space.points[rows], space.points[columns]))
    weights = np.empty((len(ks), *distances.shape))
    for table, bandwidth in zip(weights, np.sort(distances)[:, ks].T):
        np.maximum(KERNELS[kernel](ratios(distances.copy(), bandwidth[:, None])), 0, out=table)
    weights[:, rows[:, None] == columns] = 0
    sums = np.zeros((len(ks) * len(rows), len(upper[0])))
    for part in slices(len(columns), _CELLS // len(upper[0])):
        local = data[columns[part]].T.copy()
        sums += weights.reshape(len(sums), -1)[:, part] @ (local[upper[0]] * local[upper[1]]).T
    position = np.zeros((p + 1, p + 1), int)
    position[upper] = position[upper[::-1]] = np.arange(len(upper[0]))
    gram, right = sums[:, position[:p, :p]], sums[:, position[:p, p:]]
    diagonal = np.einsum("ijj->ij", gram)
    diagonal += 1e-11 * diagonal.sum(axis=1, keepdims=True) + 1e-200
    coefficients = np.linalg.solve(gram, right).reshape(len(ks), len(rows), p)
    return np.sum((data[rows, p] - np.sum(coefficients * data[rows, :p], axis=2)) ** 2, axis=1)
