"""What a policy did, by imputation: effects and slopes from the clean rows give the others' outcomes without it.

A row's gap is its outcome less that. The mean gap of any group of rows is a weighted sum of all the outcomes, and its
standard error comes from those weights.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..estimators.linear import NotIdentified, linear_fit
from ..linalg import independent_columns, lengths, triangular_factor
from .fixed import Effects
from .panel import PanelIndex


def imputable(index: PanelIndex, clean: Array) -> Array:
    """Which rows have a unit and a period that the `clean` rows link, directly or through others."""
    size, periods = index.units + index.periods, index.units + index.period
    links = sparse.csr_matrix((np.ones(clean.sum(), bool), (index.unit[clean], periods[clean])), shape=(size, size))
    parts = connected_components(links, directed=False)[1]
    return np.asarray(parts[index.unit] == parts[periods])


class Imputation:
    """The fit of y (n,) on unit and period effects and x (n × k), on the `clean` rows, under case `weights` (n,).

    Every row must be `imputable`. It has the `slopes` (k,), and all rows' `gaps` (n,), which for a clean row is its
    residual. `NotIdentified` is raised for a column of x that the others explain on the clean rows.
    """

    def __init__(self, index: PanelIndex, clean: Array, y: Array, x: Array, weights: Array) -> None:
        self._index, self._clean, self._weights = index, np.flatnonzero(clean), weights
        self._roots = np.sqrt(weights[self._clean])[:, None]
        self._effects = Effects([index.unit[self._clean], index.period[self._clean]], weights[self._clean])
        columns = np.column_stack([x, y])
        columns -= columns[self._clean].mean(axis=0)
        units, periods = map(self._effects.of(columns[self._clean]).__getitem__, self._effects.spans)
        spreads = lengths(columns[self._clean, :-1] * self._roots)
        columns -= units[index.unit] + periods[index.period]
        self.x, self.gaps = columns[:, :-1], columns[:, -1].copy()
        self.slopes, self._of_slopes = np.empty(0), np.empty((len(self._clean), 0))
        if x.shape[1]:
            working = columns[self._clean] * self._roots
            kept = independent_columns(triangular_factor(working[:, :-1]), before=spreads)
            if len(kept) < x.shape[1]:
                raise NotIdentified(min(set(range(x.shape[1])) - set(kept)))
            fit = linear_fit(working[:, -1], working[:, :-1])
            self.slopes, self._of_slopes = fit.coefficients, fit.influence
            self.gaps -= self.x @ self.slopes

    def means(self, group: Array) -> Array:
        """The mean gap of each `group` (n,). They are numbered from 0 with none empty, and clean rows have −1."""
        return self._shares(group).T @ self.gaps

    def _shares(self, group: Array) -> sparse.csr_array:
        """Each row's share of its group's weight (n × groups)."""
        rows = np.flatnonzero(group >= 0)
        shares = self._weights[rows] / np.bincount(group[rows], self._weights[rows])[group[rows]]
        return sparse.csr_array((shares, (rows, group[rows])), shape=(len(group), int(group.max()) + 1))

    def influence(self, group: Array) -> Array:
        """T (n × (groups + k)), such that T'√w·y has the groups' mean gaps and then the slopes.

        With a the groups' shares, and Z the dummies and x, a mean gap is a'y − a'Z(Z₀'WZ₀)⁻Z₀'Wy₀ where 0 is clean.
        """
        shares, effects = self._shares(group).tocoo(), self._effects
        count, working = shares.shape[1], shares.data / np.sqrt(self._weights[shares.row])
        sums = np.zeros((sum(effects.levels), count))
        for codes, span in zip((self._index.unit, self._index.period), effects.spans):
            np.add.at(sums[span], (codes[shares.row], shares.col), shares.data)
        of_clean = effects.dummies @ effects.from_sums(sums, np.sqrt(np.bincount(shares.col, working**2)))
        of_clean *= self._roots
        of_clean += self._of_slopes @ (shares.T @ self.x).T
        influence = np.zeros((len(group), count + len(self.slopes)))
        influence[shares.row, shares.col] = working
        influence[self._clean, :count], influence[self._clean, count:] = -of_clean, self._of_slopes
        return influence
