"""What fixed effects take from a shock to a cell, as their dummies would, though those are never formed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, origins, slices, with_values
from ..effects.fixed import Effects
from ..threads import for_each, in_threads
from .atlas import Atlas

_TOLERANCE = 1e-5
# A pattern over the cells counts as a regressor if the effects take more than this share of it.
_TAKEN = 0.05


class Absorbed:
    """A regression's fixed effects, by cell. C is the cells' dummies and P the projection on the effects' dummies."""

    def __init__(self, atlas: Atlas, effects: Effects) -> None:
        self._atlas, self._effects, self._roots = atlas, effects, np.sqrt(effects.weights)
        count, dummies = len(atlas.cells), effects.dummies
        # A row adds to one entry, in a table of levels by cells, for each of its fields.
        keys = dummies.indices.astype(np.int64) * count + atlas.cells.of_row[origins(dummies)]
        entries, slots = np.unique(keys, return_inverse=True)
        self._adding = sparse.csr_array((dummies.data, slots, dummies.indptr), shape=(effects.n, len(entries))).T
        starts = np.searchsorted(entries, np.arange(dummies.shape[1] + 1) * count)
        self._table = sparse.csr_array((np.ones(len(entries)), entries % count, starts), shape=(len(starts) - 1, count))

    def sums(self, values: Array) -> Sparse:
        """The sums of a working column (levels × cells)."""
        return with_values(self._table, self._adding @ (self._roots * values))

    def _of_patterns(self, column: Array, patterns: Array) -> Array:
        """The effects (levels × patterns) that fit the column times each of the patterns (cells × patterns)."""
        squares = self._atlas.cells.sums(column * column)
        return self._effects.from_sums(self.sums(column) @ patterns, np.sqrt(squares @ patterns**2), _TOLERANCE)

    def taken(self, columns: Array, by_fields: Callable[[Array], Array], noises: Sequence[Array]) -> Array:
        """patterns'C'·diag(column)·P·diag(e)·C, as columns × patterns × sources × cells.

        The sources e are the fields and then the `noises`. `by_fields` sums effects against the fields, by cell.
        """
        tables = list(map(self.sums, noises))

        def of_column(column: Array) -> Array:
            effects = self._of_patterns(column, self._atlas.patterns)
            by_source = np.concatenate([by_fields(effects), [table.T @ effects for table in tables]])
            return np.einsum("scp->psc", by_source)  # sources, cells, patterns

        return np.array(for_each(of_column, list(columns.T)))

    @cached_property
    def regressors(self) -> Array:
        """Columns (cells × few) that stand for the dummies' means in the cells, in units that make 1 a large mean."""
        cells = self._atlas.cells
        units, level_sums = np.diag(cells.sums(self._effects.weights) ** -0.5), self.sums(self._roots)
        batches = slices(len(cells), 32)
        parts = in_threads(lambda part: level_sums.T @ self._of_patterns(self._roots, units[:, part]), batches)
        shares, vectors = np.linalg.eigh(np.hstack(list(parts)).T @ units)
        kept = shares > _TAKEN
        columns = units @ vectors[:, kept]
        return columns / np.linalg.norm(columns, axis=0) * np.sqrt(len(cells) * shares[kept])
