"""How the working models' fields reach the rows of a regression, and what fixed effects take from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, origins, slices, with_values
from ..effects.fixed import Effects
from ..effects.panel import PanelIndex
from ..effects.transform import Transform
from ..estimators.linear import LinearFit
from ..threads import for_each, in_threads
from .atlas import Atlas
from .working_models import WorkingModels

_FAINT = 1e-4  # of the strongest pattern in time
_TOLERANCE = 1e-5
# A pattern over the cells counts as a regressor if the effects take more than this share of it.
_TAKEN = 0.05


class Shocks:
    """The random fields of a regression's errors, and how each moves its rows.

    A field has a value in each cell, and moves a working row by that value times the root of its case weight. A
    cross-section has one field. A panel has one for each singular vector in time of its mean residuals by cell and
    period, and a row is moved in proportion to that vector. `masses` (fields × cells) sums the squared moves.
    Fields that are `short` reach over only a part of the map.
    """

    def __init__(
        self,
        atlas: Atlas,
        transform: Transform | None = None,
        panel: PanelIndex | None = None,
        residuals: Array | None = None,
        short: bool = False,
    ) -> None:
        self._short, self._panel, self._residuals = short, panel, residuals
        period = panel.period if panel else None
        self.atlas, self.cells, self.transform = atlas, atlas.cells, transform or Transform()
        self._period, n, count = period, self.cells.n, len(self.cells)
        self.periods = 1 if period is None else int(period.max()) + 1
        self._summing, roots = self.cells.summing, self.transform.roots
        self._roots = np.ones(n) if roots is None else roots
        if period is not None or roots is not None:
            places = self.cells.of_row if period is None else period * count + self.cells.of_row
            self._summing = sparse.csr_array((self._roots, (places, np.arange(n))), shape=(self.periods * count, n))
        mass = (self._summing @ self._roots).reshape(self.periods, count)
        self._mass = np.where(mass > 0, mass, np.inf)
        self._rotation = np.ones((1, 1))
        if period is not None and residuals is not None:
            vectors, sizes, _ = np.linalg.svd(self._by_period(residuals) / self._mass, full_matrices=False)
            self._rotation = vectors.T[sizes >= _FAINT * sizes[0]]
        self.masses, self.cell_masses = np.maximum(self._rotation**2 @ mass, 1e-100), mass.sum(axis=0)
        self.spare_rows = self.cells.counts - np.count_nonzero(mass, axis=0)  # rows beyond those that the means use up
        self._absorbed = Absorbed(atlas, self.transform.fixed) if self.transform.fixed else None

    def _by_period(self, values: Array) -> Array:
        """The weighted sums of a vector or matrix (periods × cells × its columns)."""
        whole = values.ndim == 1 or values.flags.c_contiguous or self._summing is not self.cells.summing
        # The sparse product would first copy a matrix that has gaps.
        sums = self._summing @ values if whole else self.cells.products(self._roots, values)[0]
        return sums.reshape(self.periods, len(self.cells), *values.shape[1:])

    def sums_and_means(self, values: Array) -> tuple[Array, Array]:
        """The values summed against each field's moves, and the field that fits them (fields × cells × columns)."""
        table = self._by_period(values)
        return np.tensordot(self._rotation, table, 1), np.tensordot(self._rotation, (table.T / self._mass.T).T, 1)

    def means(self, values: Array) -> Array:
        return self.sums_and_means(values)[1]

    @cached_property
    def models(self) -> WorkingModels:
        """The working models. Under case weights, rows may be equally noisy, or the noisier the less they weigh."""
        weights = self.transform.weights
        if weights is None:
            return self.atlas.short_models if self._short else self.atlas.models
        noises = np.array([self.cells.sums(weights**2) / self.cell_masses**2, 1 / self.cell_masses])
        noises /= (noises @ self.cell_masses / self.cells.n)[:, None]
        return WorkingModels(self.atlas.correlations, np.clip(noises, 1e-4, 1e4))

    @cached_property
    def regressors(self) -> Array:
        """The patterns (cells × few) that effects hide from each field. In a panel only those within periods do."""
        fixed = self.transform.fixed
        if fixed is None or self._absorbed is None:
            return np.empty((len(self.cells), 0))
        if self._period is None:
            return self._absorbed.regressors
        in_periods = fixed.within(self._period)
        if all(codes is self._period for codes in in_periods):
            return np.ones((len(self.cells), len(in_periods)))
        return Absorbed(self.atlas, Effects(in_periods, fixed.weights)).regressors

    def lasting(self, influence: Array) -> Array:
        """How many times lasting shocks raise the variance within cells, for each column of `influence` (n × m)."""
        if self._panel is None:
            return np.ones(influence.shape[1])
        tables = map(self._panel.table, influence.T)
        products = (table.T @ table for table in tables)
        return np.array([each.multiply(self._in_time).sum() / each.diagonal().sum() for each in products]).clip(0.1)

    @cached_property
    def _in_time(self) -> Array:
        """The covariance (periods × periods) of a unit's residuals about their cell's means, over their variance."""
        assert self._panel and self._residuals is not None
        inside = self._residuals - self._summing.T @ (self._by_period(self._residuals) / self._mass).ravel()
        table, seen = self._panel.table(inside), self._panel.table(np.ones(len(inside)))
        return np.asarray((table.T @ table).toarray() / (seen.T @ seen).toarray().clip(1) / np.mean(inside**2))

    @cached_property
    def _level_sums(self) -> Sparse:
        """What each level's effect adds to the sums by period and cell."""
        assert self.transform.fixed
        rooted = with_values(self._summing, self._summing.data * self._roots[self._summing.indices])
        return rooted @ self.transform.fixed.dummies

    def taken_from(self, fit: LinearFit, *noises: Array, only: Sequence[int] | None = None) -> Array | None:
        """`taken` for a fit's influence matrix, or for `only` some of its columns, with 0 for the others."""
        if self._absorbed is None:
            return None
        if only is None:
            return self.taken(fit.influence, *noises)
        picks = np.eye(len(fit.factor))[:, only]
        return np.tensordot(picks, np.asarray(self.taken(fit.influence_times(picks), *noises)), 1)

    def taken(self, columns: Array, *noises: Array) -> Array | None:
        """What fixed effects take from the patterns of these columns' scores. None if there are no effects.

        It is given for a shock to each cell from each source: the fields, and then the `noises`, which are working
        columns. Its shape is columns × patterns × sources × cells.
        """
        if self._absorbed is None:
            return None
        sums = self._level_sums

        def by_fields(effects: Array) -> Array:
            return np.tensordot(self._rotation, (sums @ effects).reshape(self.periods, len(self.cells), -1), 1)

        return self._absorbed.taken(columns, by_fields, noises)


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
