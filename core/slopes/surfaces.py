"""Slopes that are each a constant plus a smooth surface, in a regression whose errors have a surface of their own.

The rows enter only through one Gram matrix of whitened columns: each varying regressor times each knot's weights, then
the constant terms, then the outcome.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from .. import checkpoint, steps
from ..arrays import Array, Sparse, slices
from ..linalg import row_products
from ..surface.matern import Matern
from ..surface.places import blocks_of, centres_of, ranges_among
from ..surface.whitening import Whitener
from ..threads import for_each, in_threads

_MOST_COLUMNS = 2_000
_LEAST_KNOTS, MOST_KNOTS = 16, 400
_ROWS_PER_KNOT = 4
# For each smoothness, the rules of `ranges_among`. On a square map they run from 2% to 65% of its side.
_RANGES = {
    1.5: ((0.01, 0.3), (0.03, 0.4), (0.1, 0.4), (0.3, 0.45), (0.6, 0.55), (0.9, 0.75)),
    0.5: ((0.3, 0.3), (0.9, 0.6)),
}
_SIZES = np.geomspace(1, 1e9, 120)  # a surface's variance, in units of that at which its data and prior weigh the same
_BLOCK = 2_048
_FAR_SIGHTED = 20  # early places for each knot, whose neighbours lie all over the map


def knots_for(points: Array, rows: int, slopes: int, most: int = MOST_KNOTS) -> Array:
    """The knots (m × axes) for so many varying slopes, on so many rows at these distinct points."""
    count = min(max(rows // _ROWS_PER_KNOT, _LEAST_KNOTS), most, _MOST_COLUMNS // max(slopes, 1), len(points))
    return centres_of(points, blocks_of(points, count))


@dataclass(frozen=True)
class Columns:
    """The regressors `x` whose slopes vary (rows × v), centred and scaled; and the `basis` at the whitener's places.

    `fixed` (rows × c) has the constant terms, x among them, and last the outcome.
    """

    whitener: Whitener
    basis: Sparse
    x: Array
    fixed: Array

    def varying(self, at_knots: Array) -> Array:
        """What slopes that have these values at the knots (v × m) add at each row, (rows,)."""
        return row_products((self.basis @ at_knots.T)[self.whitener.places.of_row], self.x)

    def gram(self) -> Array:
        """The Gram matrix of the whitened columns, (v·m + c) square."""
        whitener, basis, width = self.whitener, self.basis, self.x.shape[1] * self.basis.shape[1]
        places, total = whitener.places, np.zeros((width + self.fixed.shape[1],) * 2)
        x, fixed = places.means(self.x), places.means(self.fixed)

        def of_means(chosen: Array) -> tuple[Array, Array]:
            rows = whitener.of_means[chosen]
            return _gram([_scaled(rows, column) @ basis for column in x.T], rows @ fixed)

        def within(rows: Array) -> tuple[Array, Array]:
            at, size = places.of_row[rows], whitener.matern.noise**0.5
            gaps = (self.x[rows] - x[at]) / size
            return _gram([basis[at].multiply(gap[:, None]) for gap in gaps.T], (self.fixed[rows] - fixed[at]) / size)

        # Rows that follow each other touch the same few knots.
        order = np.argsort(places.turn > _FAR_SIGHTED * basis.shape[1], kind="stable")
        repeated = np.flatnonzero(places.sizes[places.of_row] > 1)
        for work, items in ((of_means, order), (within, repeated)):
            for used, block in in_threads(work, [items[part] for part in slices(len(items), _BLOCK)]):
                total[np.ix_(used, used)] += block
        return total


def _scaled(rows: Any, factors: Array) -> Any:
    """A dense or sparse matrix with each column times its factor."""
    if sparse.issparse(rows):
        return sparse.csr_array((rows.data * factors[rows.indices], rows.indices, rows.indptr), shape=rows.shape)
    return rows * factors


def _gram(parts: list[Any], dense: Array) -> tuple[Array, Array]:
    """Which columns of some parts, and then of a dense one, are not empty; and their Gram matrix."""
    if not any(map(sparse.issparse, parts)):
        block = np.hstack([*parts, dense])
        return np.arange(block.shape[1]), block.T @ block
    rows = sparse.hstack([*parts, sparse.csr_array(dense)], format="csr")
    used = np.flatnonzero(np.bincount(rows.indices, minlength=rows.shape[1]))
    block = rows[:, used].toarray()
    return used, block.T @ block


@dataclass(frozen=True)
class Prior:
    """What a slope's surface is taken to be like: its `matern`, whose variance is in units of the errors'.

    `root` (m × m) turns independent shocks into its values at the knots, with a mean of 0 over the rows.
    """

    matern: Matern
    root: Array


def prior_at(knots: Array, means: Array, matern: Matern) -> Prior:
    """The prior at these knots. `means` (m,) has each knot's weight in a mean of the rows."""
    root = linalg.cholesky(matern.among(cdist(knots, knots), np.ones(len(knots))), lower=True)
    return Prior(matern, (root - means @ root) * matern.variance**0.5)


def shapes_at(knots: Array, means: Array) -> list[Prior]:
    """The priors to choose from, each with a variance of 1."""
    shapes = [(reach, smoothness) for smoothness, rules in _RANGES.items() for reach in ranges_among(knots, rules)]
    return [prior_at(knots, means, Matern(reach, 1 - 1e-9, smoothness)) for reach, smoothness in shapes]


def _taken_out(gram: Array, count: int, ridge: float) -> Array:
    """The Gram matrix of the later columns, once the first so many are fitted to them with this ridge."""
    if not count:
        return gram
    factor = linalg.cholesky(gram[:count, :count] + ridge * np.eye(count), lower=True)
    explained = linalg.solve_triangular(factor, gram[:count, count:], lower=True)
    return np.asarray(gram[count:, count:] - explained.T @ explained)


def _in_shocks(gram: Array, roots: Sequence[Array], knots: int) -> Array:
    """The Gram matrix with the columns of each of the first slopes times its root."""
    gram = gram.copy()
    for part, root in zip(slices(len(roots) * knots, knots), roots):
        checkpoint()
        gram[:, part] = gram[:, part] @ root
        gram[part] = root.T @ gram[part]
    return gram


def choose(gram: Array, shapes: Sequence[Prior], priors: Sequence[Prior | None], rows: int) -> list[Prior]:
    """Each slope's likeliest prior in turn, given those of the others, by restricted likelihood on so many rows."""
    knots, chosen, size = len(shapes[0].root), list(priors), len(gram)
    width = knots * len(chosen)
    order = np.r_[width : size - 1, :width, size - 1]
    gram, df = _taken_out(gram[np.ix_(order, order)], size - 1 - width, 0), rows - (size - 1 - width)
    columns = np.arange(width).reshape(-1, knots)
    for j in steps(range(len(chosen))):
        others = {at: prior.root for at, prior in enumerate(chosen) if prior and at != j}
        order = np.r_[columns[[*others, j]].ravel(), width]
        own = _in_shocks(gram[np.ix_(order, order)], list(others.values()), knots)
        own = _taken_out(own, knots * len(others), 1)
        chosen[j] = max(for_each(partial(_sized, own, df=df), shapes), key=lambda pair: pair[0])[1]
    return [prior for prior in chosen if prior]


def _sized(gram: Array, shape: Prior, df: int) -> tuple[float, Prior]:
    """A shape's log-likelihood at its best variance, and that prior; for one slope's knots and the outcome."""
    values, vectors = np.linalg.eigh(shape.root.T @ gram[:-1, :-1] @ shape.root)
    values, along = np.maximum(values, 0), gram[-1, :-1] @ shape.root @ vectors
    variances = _SIZES / values.sum()
    weighed = 1 + variances[:, None] * values
    squares = np.maximum(gram[-1, -1] - variances * np.sum(along**2 / weighed, axis=1), 1e-12 * gram[-1, -1])
    heights = -(np.log(weighed).sum(axis=1) + df * np.log(squares)) / 2
    best = heights.argmax()
    matern = replace(shape.matern, variance=float(variances[best]))
    return float(heights[best]), Prior(matern, shape.root * matern.variance**0.5)


class Posterior:
    """The fit under given priors: the constant terms' `coefficients`, and the surfaces `at_knots` (v × m).

    Its covariances are for errors of variance 1.
    """

    def __init__(self, gram: Array, priors: Sequence[Prior], knots: int) -> None:
        self.priors, self._width = priors, knots * len(priors)
        self._parts, self.gram = slices(self._width, knots), _in_shocks(gram, [p.root for p in priors], knots)
        matrix = self.gram[:-1, :-1].copy()
        # A category may have no rows in a part of the map.
        matrix[np.diag_indices(len(matrix))] += np.r_[
            np.ones(self._width), 1e-12 * np.diag(matrix)[self._width :] + 1e-30
        ]
        self._factor = linalg.cho_factor(matrix, overwrite_a=True)
        shocks = linalg.cho_solve(self._factor, self.gram[:-1, -1])
        self.coefficients, self.at_knots = shocks[self._width :], self.to_knots(shocks).reshape(-1, knots)
        self.squares = float(self.gram[-1, -1] - self.gram[-1, :-1] @ shocks)

    def to_knots(self, shocks: Array) -> Array:
        """The surfaces' values at the knots, end to end, from a vector or from each column of shocks."""
        parts = [prior.root @ shocks[part] for prior, part in zip(self.priors, self._parts)]
        return np.concatenate([shocks[:0], *parts])

    @cached_property
    def _covariance(self) -> Array:
        return np.asarray(linalg.cho_solve(self._factor, np.eye(len(self.gram) - 1)))

    @property
    def parameters(self) -> list[float]:
        """How many parameters each slope's surface is worth."""
        return [float(np.sum(1 - np.diag(self._covariance)[part])) for part in self._parts]

    def of_slope(self, j: int, constant: Array) -> tuple[Array, float]:
        """The variances at the knots of surface j plus a `constant` combination of the terms, and of that alone."""
        part, fixed, root = self._parts[j], slice(self._width, None), self.priors[j].root
        own = float(constant @ self._covariance[fixed, fixed] @ constant)
        shared = root @ self._covariance[part, fixed] @ constant
        return row_products(root @ self._covariance[part, part], root) + 2 * shared + own, own

    def of_rows(self, varying: Iterable[Array], fixed: Array) -> Array:
        """The variance of what is fitted to rows that have these columns: (rows × m) for each slope, and the terms'."""
        shocks = [columns @ prior.root for prior, columns in zip(self.priors, varying)]
        rows = np.hstack([*shocks, fixed])
        return row_products(rows @ self._covariance, rows)

    def shrinking(self) -> Iterator[Array]:
        """For each constant term and the outcome, the surfaces (v × m) to take from it to leave independent errors."""
        values, vectors = linalg.eigh(self.gram[: self._width, : self._width], driver="evd")
        root = np.sqrt(1 + np.maximum(values, 0))
        shocks = vectors / (root * (1 + root)) @ (vectors.T @ self.gram[: self._width, self._width :])
        for column in self.to_knots(shocks).T:
            yield column.reshape(self.at_knots.shape)
