"""The matrix L that turns correlated errors into independent ones: L'L is the inverse of their correlation.

Above 1,000 places it is Vecchia's (1988) approximation, in which each place is predicted from its nearest earlier ones.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from ..arrays import Array, as_matrix, identity, slices
from ..linalg import row_products
from ..threads import for_each
from .matern import Matern
from .places import EXACT, Places, distances_among

BATCH = 256  # places whose small matrices fit the cache together
_APART = 1e100  # the distance to a neighbour that is not there


class Conditionals:
    """Some places, each with its earlier neighbours: `members` (places × (neighbours + 1)) has the place last."""

    def __init__(self, places: Places, chosen: Array) -> None:
        earlier = places.earlier[chosen]
        self.members = np.column_stack([np.maximum(earlier, 0), chosen]).astype(np.int32)
        self._counts, self._distances = places.counts[self.members], distances_among(places.points[self.members])
        short, absent = np.nonzero(earlier < 0)
        self._distances[short, absent] = self._distances[short, :, absent] = _APART

    def rows(self, matern: Matern) -> Array:
        """The entries of L for the members. The last is 1 over the spread of the place about its prediction."""
        matrices = matern.among(self._distances, self._counts)
        to_place = matrices[:, -1, :-1]
        weights = np.linalg.solve(matrices[:, :-1, :-1], to_place[:, :, None])[:, :, 0]
        spreads = np.sqrt(matrices[:, -1, -1] - row_products(weights, to_place))
        return np.column_stack([-weights, np.ones(len(weights))]) / spreads[:, None]


def _exact(places: Places, matern: Matern, symmetric: bool) -> Array:
    """L for the mean errors of a few places: a triangle, or at five times the cost a `symmetric` matrix."""
    matrix = matern.among(cdist(places.points, places.points), places.counts)
    if symmetric:
        sizes, vectors = np.linalg.eigh(matrix)
        vectors *= sizes**-0.25
        return np.asarray(vectors @ vectors.T)
    return np.asarray(lapack.dtrtri(np.linalg.cholesky(matrix).T, overwrite_c=True)[0].T)


def _of_means(places: Places, matern: Matern, symmetric: bool) -> Any:
    """L for the places' mean errors."""
    if not matern.share:
        return identity(places.n).multiply(np.sqrt(places.counts)[:, None]).tocsr()
    if places.n <= EXACT:
        return _exact(places, matern, symmetric)
    shape = places.n, places.earlier.shape[1] + 1
    entries, members = np.empty(shape), np.empty(shape, np.int32)

    def fill(part: slice) -> None:
        conditionals = Conditionals(places, np.arange(part.start, part.stop))
        entries[part], members[part] = conditionals.rows(matern), conditionals.members

    for_each(fill, slices(places.n, BATCH))
    return as_matrix(entries, members, places.n)


class Whitener:
    """L for the rows. Those at one place differ from their mean by noise alone, so only the means need the surface.

    Whitened rows that are to be calibrated need an exact L to be `symmetric`, so that it rests on no order of places.
    """

    def __init__(self, places: Places, matern: Matern, symmetric: bool = False) -> None:
        self.places, self.matern, self.of_means = places, matern, _of_means(places, matern, symmetric)

    def _on_rows(self, of_places: Array, values: Array, within: float) -> Array:
        on_rows = of_places[self.places.of_row]
        if self.places.n < len(values):
            on_rows += within * self.places.deviations(values)
        return on_rows

    def whiten(self, values: Array) -> Array:
        """L·values, for a vector or a matrix with a row for each row."""
        white = self.of_means @ self.places.means(values)
        return self._on_rows((white.T / np.sqrt(self.places.sizes)).T, values, self.matern.noise**-0.5)

    def precision_times(self, values: Array) -> Array:
        """L'L·values, in which a row that was entered twice counts once."""
        of_places = self.of_means.T @ (self.of_means @ self.places.means(values))
        return self._on_rows((of_places.T / self.places.counts).T, values, 1 / self.matern.noise)

    @cached_property
    def precisions(self) -> Array:
        """The diagonal of L'L, (rows,)."""
        matrix, counts = self.of_means, self.places.counts
        if sparse.issparse(matrix):
            squares = np.bincount(matrix.indices, matrix.data**2, self.places.n)
        else:
            squares = np.sum(matrix**2, axis=0)
        return (squares / counts**2 + (1 - 1 / counts) / self.matern.noise)[self.places.of_row]

    @property
    def log_determinant(self) -> float:
        """The logarithm of L's determinant, in which a row that was entered twice counts once."""
        matrix, counts = self.of_means, self.places.counts
        of_means = np.log(matrix.diagonal()).sum() if sparse.issparse(matrix) else np.linalg.slogdet(matrix)[1]
        return float(of_means - np.log(counts).sum() / 2 - (counts.sum() - len(counts)) * np.log(self.matern.noise) / 2)
