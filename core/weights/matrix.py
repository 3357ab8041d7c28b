"""The one weights type."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, Sparse, slices, with_values
from ..threads import for_each, in_threads
from . import factors, spectrum

_ROWS_PER_TASK = 32_768
_WORTH_THREADS = 4_000_000  # multiplications


@dataclass(frozen=True)
class LinkCounts:
    """`min`, `mean` and `max` are of the neighbours per feature."""

    links: int
    islands: int
    components: int
    min: int
    mean: float
    max: int


class Weights:
    """A square sparse matrix with an empty diagonal, and the quantities that estimators share.

    `w @ x` is the spatial lag of a vector or of a matrix's columns. `divisor` is the one number, if
    any, that normalised it. A panel's matrix is stacked from the weights `among` its units, and `repeats` them
    along its diagonal if no unit is ever missing.
    """

    def __init__(
        self, matrix: Sparse, divisor: float | None = None, among: Weights | None = None, repeats: bool = False
    ) -> None:
        self.matrix, self.divisor = sparse.csr_array(matrix), divisor
        self.among, self.repeats = among, repeats
        self.n: int = matrix.shape[0]

    @property
    def block(self) -> Weights:
        """The smallest matrix that has this one's eigenvalues, and the same averages of its powers."""
        return self.among if self.among and self.repeats else self

    def __matmul__(self, x: Array) -> Array:
        if self.matrix.nnz * (x.size // self.n) < _WORTH_THREADS:
            return self.matrix @ x
        x = np.ascontiguousarray(x, float)
        lagged = np.empty(x.shape)

        def multiply(strip: tuple[slice, Sparse]) -> None:
            lagged[strip[0]] = strip[1] @ x

        for_each(multiply, self.strips)
        return lagged

    @cached_property
    def strips(self) -> list[tuple[slice, Sparse]]:
        """Runs of rows as matrices of their own that share this one's memory, for threads to work on."""
        whole, found = self.matrix, []
        for rows in slices(self.n, _ROWS_PER_TASK):
            starts = whole.indptr[rows.start : rows.stop + 1]
            stored = slice(starts[0], starts[-1])
            # Set after construction, which would copy a small view of a large array.
            strip = sparse.csr_array((rows.stop - rows.start, self.n))
            strip.data, strip.indices, strip.indptr = whole.data[stored], whole.indices[stored], starts - starts[0]
            found.append((rows, strip))
        return found

    @cached_property
    def T(self) -> Weights:
        return Weights(self.matrix.T.tocsr())

    @cached_property
    def counts(self) -> Array:
        return np.diff(self.matrix.indptr)

    @cached_property
    def hubs(self) -> Array:
        """Which features have far more links than the others, in either direction."""
        return np.maximum(self.counts, self.T.counts) > max(100, 10 * self.matrix.nnz / self.n)

    @cached_property
    def front(self) -> int:
        return factors.front(self.matrix, self.T.matrix, self.hubs)

    @cached_property
    def row_sums(self) -> Array:
        return self.matrix @ np.ones(self.n)

    @cached_property
    def column_sums(self) -> Array:
        return self.matrix.T @ np.ones(self.n)

    @cached_property
    def row_squares(self) -> Array:
        return with_values(self.matrix, self.matrix.data**2) @ np.ones(self.n)

    @cached_property
    def _reciprocal(self) -> Array:
        """The number of entries of W∘W', and their sum."""

        def part(strips: tuple[tuple[slice, Sparse], ...]) -> tuple[int, float]:
            both = strips[0][1].multiply(strips[1][1])
            return both.nnz, both.data.sum()

        return np.sum(list(in_threads(part, list(zip(self.strips, self.T.strips)))), axis=0)

    @property
    def one_way_links(self) -> int:
        return self.matrix.nnz - int(self._reciprocal[0])

    @property
    def trace_square(self) -> float:
        """tr(WW)"""
        return float(self._reciprocal[1])

    def trace_with(self, other: Weights) -> float:
        """tr(WM)"""
        return self.trace_square if other is self else float(self.matrix.multiply(other.T.matrix).sum())

    @cached_property
    def trace_gram(self) -> float:
        """tr(W'W)"""
        return float(self.row_squares.sum())

    @cached_property
    def norms(self) -> tuple[float, float]:
        """The largest absolute row sum and column sum."""
        size = self if self.matrix.data.min(initial=0) >= 0 else Weights(abs(self.matrix))
        return float(size.row_sums.max()), float(size.column_sums.max())

    @cached_property
    def spectral_norm(self) -> float:
        return spectrum.largest_singular_value(self.matrix)

    @cached_property
    def _common_sum(self) -> float | None:
        """The largest eigenvalue where it is plain: weights ≥ 0 and one row sum for all but detached islands."""
        sums = self.row_sums[(self.counts > 0) | (self.column_sums > 0)]
        if len(sums) and self.matrix.data.min() >= 0 and np.ptp(sums) <= 1e-12 * sums[0]:
            return float(f"{sums[0]:.12g}")
        return None

    @cached_property
    def spectral_radius(self) -> float:
        if self.repeats:
            return self.block.spectral_radius
        return self._common_sum or abs(spectrum.extreme_eigenvalue(self.matrix, "LM", min(self.norms)))

    @cached_property
    def stable_range(self) -> tuple[float, float]:
        """The interval round 0 in which I − λW can be inverted: one over the extreme eigenvalues."""
        if self.repeats:
            return self.block.stable_range
        bound = min(self.norms)
        low = spectrum.extreme_eigenvalue(self.matrix, "SR", -bound)
        high = self._common_sum or spectrum.extreme_eigenvalue(self.matrix, "LR", bound)
        return 1 / low if low < 0 else -np.inf, 1 / high if high > 0 else np.inf

    def is_stable(self, coefficient: float) -> bool:
        if abs(coefficient) * min(self.norms) < 1:
            return True
        if coefficient > 0 and self._common_sum:
            return coefficient * self._common_sum < 1
        return self.stable_range[0] < coefficient < self.stable_range[1]

    def normalised(self, how: str) -> Weights:
        """`row`, `spectral`, `minmax` or `none`. Islands stay empty."""
        if how == "none" or not self.matrix.nnz:
            return self
        if how != "row":
            return self.divided(self.spectral_norm if how == "spectral" else min(self.norms))
        sums = np.repeat(np.where(self.row_sums == 0, 1, self.row_sums), self.counts)
        return Weights(with_values(self.matrix, self.matrix.data / sums))

    def divided(self, divisor: float) -> Weights:
        return Weights(with_values(self.matrix, self.matrix.data / divisor), divisor)

    def summary(self) -> LinkCounts:
        return LinkCounts(
            links=int(self.matrix.nnz),
            islands=int((self.counts == 0).sum()),
            components=int(connected_components(self.matrix, connection="weak", return_labels=False)),
            min=int(self.counts.min()),
            mean=float(self.counts.mean()),
            max=int(self.counts.max()),
        )
