"""What a saved model expects on the rows of a layer, and how surely."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import listing
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from ...files.values import model_matrix
from ...files.values.columns import Categories
from ...files.values.formula import Variable
from ..prediction.intervals import Interval, intervals
from ..prediction.saved_design import SavedModel

_LARGEST = 60  # logarithm of an expected count


@dataclass(frozen=True)
class Expected:
    """`x` has a column for each term, and gives the `linear` predictor. With the `offset`, a link makes `values`."""

    values: Array
    x: Array
    linear: Array
    offset: Array


class Equation:
    """`names` are the terms but the spatial ones, in the order of the saved covariance."""

    def __init__(self, saved: SavedModel, weights: Sequence[Weights], rows: Array) -> None:
        self._saved, self._weights, self._rows = saved, weights, rows
        self.multiplier = Multiplier(weights, saved.lags) if saved.lags else None
        if self.multiplier and not self.multiplier.stable:
            raise SpilloverError(
                "Predictions are withheld: with this layer's neighbours, spatial_lag is outside its stable range."
            )
        own = model_matrix.columns(saved.terms, saved.levels)
        self._columns = own + model_matrix.columns(replace(saved.lag_only, intercept=True), saved.levels)[1:]
        self.names = saved.spread.terms[: len(saved.coefficients)] if saved.spread else list(saved.coefficients)
        self.coefficients = np.array([saved.coefficients[name] for name in self.names])

        known = {column.name: j for j, column in enumerate(self._columns)}
        places = {column.name: j for j, column in enumerate(own)}
        places |= {name: known.get(base, -1) for name, base in saved.durbin.items()}
        self._wholes = [saved.wholes[name] for name in self.names]
        self._places = [places.get(whole, -1) for whole, _ in self._wholes]
        stray = [name for name, place in zip(self.names, self._places) if place < 0]
        if stray:
            raise SpilloverError(
                f"The results file is damaged: its design does not give the term {listing(sorted(stray))}. Fit the"
                " model again."
            )

    def expected(self, values: Mapping[Variable, model_matrix.Values]) -> Expected:
        x, saved = self._matrix(values), self._saved
        linear = self._spread(x @ self.coefficients)
        offset = np.asarray(values[saved.offset])[self._rows] if saved.offset else np.zeros(len(x))
        if saved.family and not saved.family.binary and (linear + offset).max() > _LARGEST:
            raise SpilloverError(
                "The model would predict absurdly large counts, as these values lie far outside those that it was"
                " fitted on. Check the fields' units, or the size of the CHANGE."
            )
        return Expected(saved.family.mean(linear + offset) if saved.family else linear, x, linear, offset)

    def interval(self, expected: Expected) -> Interval | None:
        found, family = self._interval(expected.linear, expected.x), self._saved.family
        if found is None or family is None:
            return found
        with np.errstate(over="ignore"):
            return Interval(*(family.mean(end + expected.offset) for end in found))

    def change(self, before: Expected, after: Expected) -> tuple[Array, Interval | None]:
        """Its interval has each feature's ends, and then those of the sum. Through a link it is by the delta method."""
        family, everyone = self._saved.family, np.ones((1, len(before.x)))
        if family is None:
            gap = after.x - before.x
            moved = self._spread(gap @ self.coefficients)
            return moved, self._interval(moved, gap, everyone)
        new, old = (family.slope(own.linear + own.offset)[:, None] * own.x for own in (after, before))
        moved, gradients = after.values - before.values, new - old
        found = self._interval(gradients @ self.coefficients, gradients, everyone)
        if found is None:
            return moved, None
        middles, margins = np.r_[moved, moved.sum()], (found.high - found.low) / 2
        return moved, Interval(middles - margins, middles + margins)

    def _spread(self, direct: Array) -> Array:
        return self.multiplier.apply(direct, tolerance=1e-13) if self.multiplier else direct

    def _interval(self, estimates: Array, x: Array, groups: Array | None = None) -> Interval | None:
        spread = self._saved.spread
        if spread is None:
            return None
        return intervals(spread.uncertainty, x, self._weights if self.multiplier else [], estimates, groups)

    def _matrix(self, values: Mapping[Variable, model_matrix.Values]) -> Array:
        found = model_matrix.matrix([self._columns[j] for j in self._places], values, self._rows)
        lagged = [j for j, (whole, _) in enumerate(self._wholes) if whole in self._saved.durbin]
        if lagged:
            found[:, lagged] = self._weights[0] @ found[:, lagged]
        if self._saved.regimes:
            regimes = values[self._saved.regimes]
            assert isinstance(regimes, Categories)
            found *= regimes.codes[self._rows, None] == [regime for _, regime in self._wholes]
        return found

    def dropped(self, field: str) -> list[str]:
        """The columns with this field that have no coefficient at all."""
        return [c.name for j, c in enumerate(self._columns) if field in c.fields and j not in self._places]

    @property
    def lacking(self) -> list[str]:
        """The terms that some regimes have, in those that do not."""
        regimes = self._saved.regimes
        if regimes is None:
            return []
        wholes, levels = dict.fromkeys(whole for whole, _ in self._wholes), self._saved.levels[regimes.name]
        every = [model_matrix.in_regime(regimes.fields[0], level, whole) for level in levels for whole in wholes]
        return [name for name in every if name not in self._saved.coefficients]
