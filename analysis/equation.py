"""A saved model's terms, on the rows of a layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import SpilloverError
from ..core.notes import listing
from ..core.variables import design
from ..core.variables.columns import Categories
from ..core.variables.formula import Variable
from ..core.weights.matrix import Weights
from ..files.saved_model import SavedModel


class Equation:
    """`names` are the terms but the spatial ones, in the order of the saved covariance."""

    def __init__(self, saved: SavedModel, weights: Sequence[Weights], rows: Array) -> None:
        self._saved, self._weights, self._rows = saved, weights, rows
        own = design.columns(saved.terms, saved.levels)
        self._columns = own + design.columns(replace(saved.lag_only, intercept=True), saved.levels)[1:]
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

    def matrix(self, values: Mapping[Variable, design.Values]) -> Array:
        """A column for each term."""
        found = design.matrix([self._columns[j] for j in self._places], values, self._rows)
        lagged = [j for j, (whole, _) in enumerate(self._wholes) if whole in self._saved.durbin]
        if lagged:
            found[:, lagged] = self._weights[0] @ found[:, lagged]
        if self._saved.regimes:
            regimes = values[self._saved.regimes]
            assert isinstance(regimes, Categories)
            found *= regimes.codes[self._rows, None] == [regime for _, regime in self._wholes]
        return found

    def dropped(self, field: str) -> list[str]:
        """The columns with this field that have no coefficient, in some regime or at all."""
        saved, fitted = self._saved, set(zip(self._places, (regime for _, regime in self._wholes)))
        changed = [(j, column.name) for j, column in enumerate(self._columns) if field in column.fields]
        if saved.regimes is None:
            return [name for j, name in changed if (j, 0) not in fitted]
        by, levels = saved.regimes.fields[0], list(enumerate(saved.levels[saved.regimes.name]))
        return [design.in_regime(by, level, name) for j, name in changed for r, level in levels if (j, r) not in fitted]
