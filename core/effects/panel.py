"""Which unit and period each row of a panel belongs to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from ..weights.matrix import Weights


@dataclass(frozen=True)
class PanelIndex:
    """Each row's unit and period, both from 0 with none empty. Rows are sorted by period, and then by unit."""

    unit: Array
    period: Array

    @cached_property
    def lengths(self) -> Array:
        """Each unit's number of periods."""
        return np.bincount(self.unit)

    @property
    def units(self) -> int:
        return len(self.lengths)

    @property
    def periods(self) -> int:
        return int(self.period[-1]) + 1

    @property
    def balanced(self) -> bool:
        return len(self.unit) == self.units * self.periods

    @cached_property
    def spans(self) -> list[slice]:
        """Each period's rows."""
        starts = np.searchsorted(self.period, np.arange(self.periods + 1)).tolist()
        return list(map(slice, starts, starts[1:]))

    @cached_property
    def _summing(self) -> Sparse:
        n = len(self.unit)
        return sparse.csr_array((np.ones(n), (self.unit, np.arange(n))), shape=(self.units, n))

    def unit_sums(self, values: Array) -> Array:
        return self._summing @ values

    def unit_means(self, values: Array) -> Array:
        return (self.unit_sums(values).T / self.lengths).T

    def period_sums(self, values: Array) -> Array:
        return np.add.reduceat(values, [span.start for span in self.spans], axis=0)

    def first_periods(self, marked: Array) -> Array:
        """Each unit's first period among the marked rows, or the number of periods if it has none."""
        first = np.full(self.units, self.periods)
        np.minimum.at(first, self.unit[marked], self.period[marked])
        return first

    def table(self, values: Array) -> Sparse:
        """The rows' values as a table (units × periods)."""
        return sparse.csr_array((values, (self.unit, self.period)), shape=(self.units, self.periods))

    def pairs(self, apart: int) -> tuple[Array, Array]:
        """The earlier and the later row, wherever a unit has two that are so many periods apart."""
        keys = self.period.astype(np.int64) * self.units + self.unit
        wanted = keys + apart * self.units
        later = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        earlier = np.flatnonzero(keys[later] == wanted)
        return earlier, later[earlier]

    def stacked(self, raw: Weights, whole: Weights, normalise: str) -> Weights:
        """The units' normalised weights, `whole`, as they act within each period.

        Where units are missing, the `raw` weights are cut to the others and normalised again.
        """
        blocks = []
        for span in self.spans:
            there = self.unit[span]
            complete = len(there) == self.units
            in_period = whole if complete else Weights(raw.matrix[there][:, there]).normalised(normalise)
            blocks.append(in_period.matrix)
        starts = np.zeros(len(self.unit) + 1, np.int32)
        np.cumsum(np.concatenate([np.diff(block.indptr) for block in blocks]), out=starts[1:])
        columns = np.concatenate([block.indices + span.start for block, span in zip(blocks, self.spans)])
        values = np.concatenate([block.data for block in blocks])
        matrix = sparse.csr_array((values, columns.astype(np.int32, copy=False), starts), shape=(len(self.unit),) * 2)
        return Weights(matrix, whole.divisor, whole, self.balanced)
