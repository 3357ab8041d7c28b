"""A local model as it is saved, and the values that it gives at any place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.linalg import row_products
from ...core.slopes.knots import SlopeMap, basis_at
from ...core.surface.kriging import Guess, UniversalKriging
from ...core.surface.matern import Matern
from ...core.surface.places import Places
from ...core.surface.whitening import Whitener

_MOST_LEVERAGE = 0.8


class Trend(NamedTuple):
    """What a model gives some rows before their neighbours' outcomes, and the `doubt` that its local part adds; (n,).

    The latter is a variance, over that of the errors.
    """

    values: Array
    doubt: Array


@dataclass(frozen=True)
class LocalModel:
    """The mean `coefficients` (k,) of columns less their `means`, the local `slopes`, and the errors' `matern`.

    The first column is the constant. The local part has a mean `leverage` on the rows that it was fitted to.
    """

    coefficients: Array
    means: Array
    slopes: SlopeMap
    matern: Matern
    leverage: float

    def trend(self, z: Array, departures: Array, errors: Array) -> Trend:
        """The trend of centred rows that have these local slopes. A level that is kriged is no part of it."""
        local = z[:, self.slopes.columns]
        if self.matern.share:
            local[:, 0] = 0
        doubt = row_products(local * errors, local * errors) / self.matern.variance
        return Trend(z @ self.coefficients + row_products(local, departures), doubt)

    def trend_at(self, points: Array, z: Array) -> Trend:
        return self.trend(z, *self.slopes.on(*basis_at(points, self.slopes.knots)))


class Valuer:
    """Values rows from known ones, which have the centred columns z, the outcomes y and a `trend`.

    The model was `fitted_on` so many rows. The `whitener` is that of the known places.
    """

    def __init__(self, model: LocalModel, whitener: Whitener, z: Array, y: Array, trend: Trend, fitted_on: int) -> None:
        self._model, self._doubt = model, trend.doubt
        self._kriging = UniversalKriging(whitener, z, y - trend.values, max(fitted_on, len(y)))

    @classmethod
    def of(cls, model: LocalModel, points: Array, z: Array, y: Array, fitted_on: int) -> Valuer:
        trend = model.trend_at(points, z)
        return cls(model, Whitener(Places(points, y - trend.values), model.matern), z, y, trend, fitted_on)

    def left_out(self) -> Guess:
        """Each known row's miss by the others. Its own pull on the slopes is taken to go with their doubt there."""
        misses, doubt = self._kriging.left_out(), self._doubt
        room = 1 - np.minimum(self._model.leverage * doubt / (doubt.mean() or 1), _MOST_LEVERAGE)
        return Guess(misses.values / room, np.sqrt(misses.spreads**2 + doubt))

    def at(self, points: Array, z: Array) -> Guess:
        """The outcomes of new rows."""
        trend, errors = self._model.trend_at(points, z), self._kriging.at(points, z)
        return Guess(trend.values + errors.values, np.sqrt(errors.spreads**2 + trend.doubt))
