"""The best linear prediction of a regression's error at a place, from the residuals around it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, as_matrix, slices
from ..linalg import inner, row_products
from ..threads import for_each
from .matern import Matern
from .places import EXACT, Places, distances_among
from .whitening import Whitener

_NEAREST = 40
_NUMBERS = 200_000  # in the matrices of one batch
_ALONE = 0.99  # the leverage of a row that has a coefficient to itself


class Guess(NamedTuple):
    """Predicted `values`, and the `spreads` that the model expects of their errors, up to one factor; (n,) each."""

    values: Array
    spreads: Array


class Kriging:
    """Predicts `columns` (rows × c), which are known at the rows of some places, at other points.

    A `whitener` for those places saves some of the work.
    """

    def __init__(self, places: Places, matern: Matern, columns: Array, whitener: Whitener | None = None) -> None:
        self._places, self._matern, self._means = places, matern, places.means(columns)
        if matern.share and places.n <= EXACT:
            self._whitening = (whitener or Whitener(places, matern)).of_means.T
            self._white = self._whitening.T @ self._means

    def at(self, points: Array) -> tuple[Array, Array]:
        """The columns at m points (m × c), and the variance of a new row's error there, as a share of that far away."""
        kriged, variances = np.zeros((len(points), self._means.shape[1])), np.ones(len(points))
        if not self._matern.share:
            return kriged, variances
        is_exact = self._places.n <= EXACT
        index = None if is_exact else self._places.index

        def fill(part: slice) -> None:
            kriged[part], explained = self._from_all(points[part]) if is_exact else self._nearby(points[part], index)
            variances[part] = np.maximum(1 - explained, self._matern.noise)

        for_each(fill, slices(len(points), _NUMBERS // (self._places.n if is_exact else _NEAREST**2)))
        return kriged, variances

    def _from_all(self, points: Array) -> tuple[Array, Array]:
        to_points = self._matern.correlation(cdist(points, self._places.points))
        white = to_points @ self._whitening
        return white @ self._white, row_products(white, white)

    def _nearby(self, points: Array, index: Any) -> tuple[Array, Array]:
        places, (distances, near) = self._places, index.query(points, _NEAREST)
        to_points = self._matern.correlation(distances)
        matrices = self._matern.among(distances_among(places.points[near]), places.counts[near])
        weights = np.linalg.solve(matrices, to_points[:, :, None])[:, :, 0]
        return as_matrix(weights, near, places.n) @ self._means, row_products(weights, to_points)


def unscaled_root(gram: Array) -> Array:
    """A matrix R (k × rank) for which RR' inverts a Gram matrix of regressors, as far as they vary."""
    sizes = np.sqrt(np.diag(gram))
    sizes[sizes == 0] = np.inf
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    kept = values > 1e-12 * values.max(initial=0)
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None])


def left_out(errors: Array, precisions: Array | float, leverage: Array) -> Guess:
    """The known rows' errors when each is left out of the coefficients too, with their spreads.

    The `errors` and their `precisions` take the coefficients as given. A row with one of its own has NaN.
    """
    room = np.where(leverage < _ALONE, 1 - leverage, np.nan)
    return Guess(errors / room, (precisions * room) ** -0.5)


class UniversalKriging:
    """Predicts the errors of a regression on x (rows × k), and allows for the doubt in its coefficients.

    Those came from `fitted_on` rows like these. Spreads are over the errors' standard deviation.
    """

    def __init__(self, whitener: Whitener, x: Array, residuals: Array, fitted_on: int) -> None:
        self._whitener, self._x, self._residuals = whitener, x, residuals
        white = whitener.whiten(x)
        self.root = unscaled_root(inner(white, white) * fitted_on / len(x))

    @cached_property
    def _kriging(self) -> Kriging:
        whitener = self._whitener
        return Kriging(whitener.places, whitener.matern, np.column_stack([self._x, self._residuals]), whitener)

    def at(self, points: Array, x: Array) -> Guess:
        """The errors of new rows at these points, which have the regressors x."""
        return predicted_errors(self._kriging, self.root, points, x)

    def left_out(self) -> Guess:
        """Each known row's outcome less what all the others predict for it."""
        precisions = self._whitener.precisions
        scaled = self._whitener.precision_times(self._x) @ self.root
        errors = self._whitener.precision_times(self._residuals) / precisions
        return left_out(errors, precisions, row_products(scaled, scaled) / precisions)


def predicted_errors(kriging: Kriging, root: Array, points: Array, x: Array) -> Guess:
    """The errors of new rows, from the kriging of the known rows' regressors and, last, their residuals."""
    kriged, variances = kriging.at(points)
    unmatched = (x - kriged[:, :-1]) @ root
    return Guess(kriged[:, -1], np.sqrt(variances + row_products(unmatched, unmatched)))
