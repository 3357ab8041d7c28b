"""The test that a slope is the same all over the map, which holds its level when neighbours are alike.

Each variable is taken as its difference from a plane through its surroundings. A row's score is then its regressor
times its residual, and a slope varies if the scores of different parts of the map form a pattern.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special
from scipy.spatial.distance import cdist

from .. import steps
from ..arrays import Array, Sparse, as_matrix, identity, slices, values_at
from ..linalg import cross, lengths
from ..surface.matern import Matern
from ..surface.places import Places, blocks_of, centres_of, index_of, ranges_among
from ..threads import for_each

LEAST_PLACES = 30
_AROUND = 8  # other places, through which and its own a place's plane goes
_NEAR = 5  # other places, with which a place's score is never paired
_CELLS = 128
_ROWS_PER_CELL = 4
_RANGES = ((0.01, 0.3), (0.1, 0.4), (0.6, 0.5))  # of the patterns that are looked for, by the rules of `ranges_among`
_MOST_INFLATION = 2.0  # beyond which it is the pattern itself that makes near scores alike
# In root mean squares. Without them the borders of hidden regions look like variation.
_CLIP_REGRESSORS, _CLIP_RESIDUALS = 0.7, 1.0
_MOST_FOR_FINE = 5_000  # places. Of more, a sample is near enough to show all that is coarse enough to be mapped.
_FINE_NEAREST = 16
# Shares of the test's level. That for fine patterns is small, as hidden borders also make near scores alike.
# The rest is a margin for maps on which a few cells have most of the evidence.
_CELLS_SHARE, _FINE_SHARE = 0.85, 0.03
_FLAT = 1e-5  # of a regressor's standard deviation, below which nothing of it is left beside the planes
_SMALLEST_P = 1e-16
_QUERIES = 8_192


def _clipped(values: Array, limit: float) -> Array:
    edge = limit * np.sqrt(np.mean(values**2, axis=0))
    return np.clip(values, -edge, edge)


def _planes(places: Places) -> tuple[Array, Array]:
    """Each place's nearest, itself first, and their weights in the height of a plane there; (places × 9) each."""
    index, shape = places.index, (places.n, _AROUND + 1)
    nearest, weights = np.empty(shape, np.int32), np.empty(shape)

    def fill(part: slice) -> None:
        nearest[part] = index.query(places.points[part], _AROUND + 1)[1]
        offsets = places.points[nearest[part]] - places.points[part, None]
        middle = offsets.mean(axis=1, keepdims=True)
        offsets -= middle
        gram = offsets.transpose(0, 2, 1) @ offsets
        # Places in a line, or on the globe, span fewer directions than there are axes.
        gram += 1e-6 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(gram.shape[1])
        weights[part] = 1 / shape[1] - (offsets @ np.linalg.solve(gram, middle.transpose(0, 2, 1)))[:, :, 0]

    for_each(fill, slices(places.n, _QUERIES))
    return nearest, weights


class _NearPairs:
    """Looks for a pattern that is finer than the cells: whether near residuals agree where their regressors do."""

    def __init__(self, places: Places, planes: Sparse, cell: Array) -> None:
        kept = places.sample(_MOST_FOR_FINE)
        n, points = len(kept), places.points[kept]
        distances, nearest = index_of(points).query(points, _FINE_NEAREST + 1)
        rows, closeness = np.repeat(np.arange(n), _FINE_NEAREST), 1 - distances[:, 1:] / distances[:, -1:]
        pairs = sparse.csr_array((closeness.ravel(), (rows, nearest[:, 1:].ravel())), (n, n))
        pairs = sparse.triu(pairs + pairs.T).tocoo()
        self._first, self._second, self._weights = kept[pairs.row], kept[pairs.col], pairs.data
        # Which of a pair comes first goes by numpy's build, so that must not choose its cell.
        self._cell = np.minimum(cell[self._first], cell[self._second])
        # Residuals agree anyway, by how near they are and how much their planes share.
        differencing = identity(places.n)[kept] - planes[kept]
        shared = (differencing @ differencing.T).tocsr()
        sizes = np.sqrt(np.maximum(shared.diagonal(), 1e-3))
        overlap = values_at(shared, pairs.row, pairs.col) / (sizes[pairs.row] * sizes[pairs.col])
        powers = np.vander(pairs.data, 4)
        self._usual = np.linalg.qr(np.column_stack([powers, overlap[:, None] * powers[:, 2:]]))[0]

    def p_value(self, regressor: Array, residuals: Array) -> float:
        agreement = residuals[self._first] * residuals[self._second]
        agreement -= self._usual @ (agreement @ self._usual)
        terms = self._weights * regressor[self._first] * regressor[self._second] * agreement
        by_cell = np.bincount(self._cell, terms)
        variance = max(terms @ terms, len(by_cell) * by_cell.var())  # pairs that share a place are not independent
        return float(special.ndtr(-terms.sum() / (variance**0.5 or 1)))


class VariationTest:
    """The test on one map, which has at least `LEAST_PLACES`."""

    def __init__(self, places: Places) -> None:
        self._places, (nearest, weights) = places, _planes(places)
        self._planes = as_matrix(weights, nearest, places.n)
        self._sizes = np.sqrt(np.maximum(1 - weights[:, 0] / places.sizes, 1e-3))[places.of_row]

        count = min(_CELLS, len(places.of_row) // _ROWS_PER_CELL, places.n)
        self._cell = blocks_of(places.points, count)
        centres = centres_of(places.points, self._cell)
        distances = cdist(centres, centres)
        self._patterns = [Matern(reach, 1, 1.5).correlation(distances) for reach in ranges_among(centres, _RANGES)]

        self._fine = _NearPairs(places, self._planes, self._cell)

        first, second = np.repeat(np.arange(places.n), _NEAR), nearest[:, 1 : _NEAR + 1].ravel()
        across = self._cell[first] != self._cell[second]
        links = sparse.csr_array((np.ones(across.sum()), (first[across], second[across])), (places.n, places.n))
        self._near_pairs = (links + links.T).nonzero()

    def p_values(self, x: Array, y: Array, tested: Sequence[int]) -> list[float | None]:
        """For each `tested` column of x, which has no constant, the p-value of its having one slope on y.

        It is None for a column that the planes leave nothing of, as a coordinate.
        """
        x = x - x.mean(axis=0)
        x, y, whole = self._differences(x), self._differences(y[:, None] - y.mean())[:, 0], lengths(x)
        kept = np.flatnonzero(lengths(x) > _FLAT * whole).tolist()
        if not set(tested) & set(kept):
            return [None] * len(tested)
        x = x[:, kept] / lengths(x)[kept]
        own = x @ np.linalg.pinv(cross(x, x), 1e-10, hermitian=True)  # each less what the others say of it
        instruments = _clipped(own, _CLIP_REGRESSORS)
        solving = np.linalg.pinv(cross(instruments, x), 1e-12)

        def residuals(outcome: Array) -> Array:
            return np.asarray(outcome - x @ (solving @ cross(instruments, outcome)))

        plain, columns = residuals(y), {j: kept.index(j) for j in tested if j in kept}
        weights = {j: self._by_place(instruments[:, at] * own[:, at]) for j, at in columns.items()}
        varying = {}
        for j, at in columns.items() if len(columns) > 1 else ():
            evidence = weights[j] * (instruments[:, at] @ x[:, at]) / weights[j].sum()
            varying[j] = x[:, at] * self._rough_slopes(self._by_place(instruments[:, at] * plain), evidence)
        without_any, found = plain - sum(varying.values()), {}
        for j, at in steps(list(columns.items())):
            errors = _clipped(residuals(without_any + varying.get(j, 0)), _CLIP_RESIDUALS)
            scores = self._by_place(instruments[:, at] * errors)
            broad = self._p_value(scores, weights[j] / weights[j].sum())
            fine = self._fine.p_value(self._places.means(instruments[:, at]), self._places.means(errors))
            found[j] = max(min(_with_share(broad, _CELLS_SHARE), _with_share(fine, _FINE_SHARE)), _SMALLEST_P)
        return [found.get(j) for j in tested]

    def _differences(self, values: Array) -> Array:
        heights = self._planes @ self._places.means(values)
        return np.asarray((values - heights[self._places.of_row]) / self._sizes[:, None])

    def _by_place(self, values: Array) -> Array:
        return np.bincount(self._places.of_row, values)

    def _rough_slopes(self, scores: Array, evidence: Array) -> Array:
        """At each row, how far a slope is from its mean by the other cells' scores, as far as those predict its own."""
        scores, evidence = np.bincount(self._cell, scores), np.bincount(self._cell, evidence)
        best, most = np.zeros(len(scores)), 0.0
        for pattern in self._patterns:
            weights = pattern**2 - np.eye(len(pattern))
            slopes = weights @ scores / np.maximum(weights @ evidence, 1e-9 * evidence.max())
            trust = np.clip(slopes @ scores / (slopes**2 @ evidence or 1), 0, 1.5)
            if trust * (slopes @ scores) > most:
                best, most = trust * slopes, trust * (slopes @ scores)
        return best[self._cell][self._places.of_row]

    def _p_value(self, scores: Array, shares: Array) -> float:
        """The test from the places' scores, and their `shares` of the evidence on the slope."""
        scores, cell, (first, second) = scores - shares * scores.sum(), self._cell, self._near_pairs
        totals, shares = np.bincount(cell, scores), np.bincount(cell, shares)
        count = len(totals)
        # Near places' scores are alike whatever the slope, so their pairs are no evidence, and add to the variance.
        near = np.bincount(cell[first] * count + cell[second], scores[first] * scores[second], count**2)
        inflation = np.clip(1 + near.sum() / (totals @ totals or 1), 1, _MOST_INFLATION)
        room = np.sqrt(1 - np.minimum(shares, 0.9))
        products = (np.outer(totals, totals) - near.reshape(count, count)) / np.outer(room, room)
        np.fill_diagonal(products, 0)
        tails = []
        for pattern in self._patterns:
            means = pattern @ shares
            tails.append(_upper_tail((pattern - means - means[:, None] + shares @ means) * products, inflation))
        return _with_share(min(tails), 1 / len(tails))


def _with_share(p: float, share: float) -> float:
    """The p-value of one of several tests, which gets this share of the level (Šidák)."""
    return float(-np.expm1(np.log1p(-p) / share)) if p < 1 else 1.0


def _upper_tail(terms: Array, inflation: float) -> float:
    """The chance of so large a sum of the terms (cells × cells) were each cell's sign random, from three moments."""
    spread = np.sqrt(2 * np.sum(terms**2))
    if not spread:
        return 1.0
    terms = terms / spread
    df = 8 / max(8 * np.sum(terms @ terms * terms), 1e-3) ** 2
    return float(special.chdtrc(df, max(df + terms.sum() / inflation * np.sqrt(2 * df), 0)))
