"""Kriging from readings of unequal precision, tile by tile."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist, pdist, squareform

from ..arrays import Array, slices
from ..linalg import inner
from ..surface.matern import Matern
from ..threads import for_each
from .tiles import Tile, Tiles

_BATCH = 8  # tiles that a thread takes at a time
_POINTS = 500  # that are kriged at once


class Smoother:
    """Some `columns` (rows × c), taken as readings of f + e with these `precisions` (rows,).

    A cell has the mean reading and the mean place of its rows, weighted by what each tells of the surface f. Its
    matrices are over the surface's variance, and its distances over the range.
    """

    def __init__(self, tiles: Tiles, matern: Matern, precisions: Array, columns: Array) -> None:
        self._tiles, self._matern, self._columns = tiles, matern, columns
        self._surface, self._noise = matern.variance * matern.share, matern.variance * matern.noise
        self._weights = precisions / (1 + self._noise * precisions)
        of_places = [np.bincount(tiles.of_row, self._weights * each, tiles.n) for each in (1, *columns.T)]
        sums = tiles.sums(np.column_stack(of_places))
        self._totals, self._means = sums[:, 0], sums[:, 1:] / sums[:, :1]
        self._centres = tiles.sums(of_places[0][:, None] * self._scaled(tiles.points)) / sums[:, :1]

    def _scaled(self, points: Array) -> Array:
        return np.asarray((points - self._tiles.points[0]) / self._matern.range)

    def _correlations(self, distances: Array) -> Array:
        return self._matern.fading(np.negative(distances, out=distances))

    def _factored(self, cells: Array) -> tuple[Array, Array]:
        """The Cholesky factor of the covariance of the cells' means, and those means whitened by it."""
        matrix = squareform(self._correlations(pdist(self._centres[cells])))
        matrix.flat[:: len(cells) + 1] = 1 + 1 / (self._surface * self._totals[cells])
        factor = np.linalg.cholesky(matrix.T)
        return factor, linalg.solve_triangular(factor, self._means[cells], lower=True, check_finite=False)

    def _given_earlier(self, tile: Tile) -> tuple[Array, Array]:
        """The same for a tile's own places, once the earlier cells are known."""
        factor, white = self._factored(np.concatenate([tile.earlier, tile.own]))
        own = slice(len(tile.earlier), None)
        return factor[own, own], white[own]

    def _within_places(self) -> Array:
        """What sets each row apart from the others at its place, whitened (rows × c)."""
        return np.sqrt(self._weights)[:, None] * (self._columns - self._means[self._tiles.of_row])

    def gram(self) -> tuple[Array, float]:
        """C'Σ⁻¹C for the columns C, and the logarithm of the determinant of their covariance Σ."""
        tiles = self._tiles
        spreads, white = np.empty(tiles.n), np.empty((tiles.n, self._columns.shape[1]))

        def fill(batch: slice) -> None:
            for tile in tiles.all[batch]:
                factor, white[tile.own] = self._given_earlier(tile)
                spreads[tile.own] = factor.diagonal()

        for_each(fill, slices(len(tiles.all), _BATCH))
        gram = inner(white, white) / self._surface
        if tiles.n < len(self._columns):
            within = self._within_places()
            gram += inner(within, within)
        of_places = np.log(spreads**2 * self._surface * self._totals[: tiles.n]).sum()
        return gram, float(of_places - np.log(self._weights).sum())

    def whitened(self) -> Array:
        """The columns with independent errors of variance 1. Within a tile they rest on no order of its places."""

        def of_tile(tile: Tile) -> Array:
            factor, white = self._given_earlier(tile)
            factor = np.sqrt(self._totals[tile.own, None]) * factor
            sizes, vectors = np.linalg.eigh(factor @ factor.T)
            return np.asarray(vectors / np.sqrt(sizes * self._surface) @ (vectors.T @ (factor @ white)))

        of_row = self._tiles.of_row
        shares = np.sqrt(self._weights / self._totals[of_row])
        return shares[:, None] * np.vstack(for_each(of_tile, self._tiles.all))[of_row] + self._within_places()

    def _kriged(self, groups: Sequence[tuple[Tile, Array]], points: Array) -> tuple[Array, Array]:
        """The surface under each column at the points (m × c), and its variance. Each tile serves its group of them."""
        values, explained = np.empty((len(points), self._columns.shape[1])), np.empty(len(points))
        points = self._scaled(points)

        def fill(group: tuple[Tile, Array]) -> None:
            cells, rows = np.concatenate(group[0]), group[1]
            factor, white = self._factored(cells)
            for part in slices(len(rows), _POINTS):
                to_points = self._correlations(cdist(points[rows[part]], self._centres[cells])).T
                weights = linalg.solve_triangular(factor, to_points, lower=True, overwrite_b=True, check_finite=False)
                values[rows[part]], explained[rows[part]] = weights.T @ white, np.einsum("cp,cp->p", weights, weights)

        for_each(fill, groups)
        return values, self._surface * np.maximum(1 - explained, 0)

    def at(self, points: Array) -> tuple[Array, Array]:
        """What the columns make of f + e for new rows at these points (m × c), and its variance (m,)."""
        values, variances = self._kriged(self._tiles.around(points), points)
        return values, variances + self._noise

    def at_rows(self) -> tuple[Array, Array]:
        """The same for the rows themselves. Each moves from the surface to its own reading, as it trusts that."""
        tiles, trust = self._tiles, self._noise * self._weights
        values, variances = self._kriged([(tile, tile.own) for tile in tiles.all], tiles.points)
        values, variances = values[tiles.of_row], variances[tiles.of_row]
        return values + trust[:, None] * (self._columns - values), (1 - trust) * ((1 - trust) * variances + self._noise)
