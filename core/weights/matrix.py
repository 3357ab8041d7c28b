"""The one weights type, and its extreme eigenvalues, which are the same on every run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from .. import checkpoint
from ..arrays import Array, Sparse, rows_of, slices, with_values
from ..threads import for_each
from . import factors

_LINKS_PER_TASK = 400_000
_WORTH_THREADS = 1_500_000  # multiplications
_DENSE = 300


@dataclass(frozen=True)
class LinkCounts:
    """The counts of links and islands, and the `min`, `mean` and `max` of the neighbours per feature."""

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
        return self.times(x)

    def times(self, x: Array, scale: float = 1, base: Array | None = None) -> Array:
        """base + scale·Wx, in one pass."""

        def multiply(rows: slice, strip: Sparse) -> Array:
            product = np.asarray(strip @ x)
            if scale != 1:
                product *= scale
            if base is not None:
                product += base[rows]
            return product

        x = np.ascontiguousarray(x, float)
        strips = self.strips_for(x)
        if len(strips) == 1:
            return multiply(*strips[0])
        lagged = np.empty(x.shape)

        def fill(strip: tuple[slice, Sparse]) -> None:
            lagged[strip[0]] = multiply(*strip)

        for_each(fill, strips)
        return lagged

    def strips_for(self, x: Array) -> list[tuple[slice, Sparse]]:
        """The `strips`; or the whole matrix as one, if its product with x is too small for threads."""
        is_small = self.matrix.nnz * (x.size // self.n) < _WORTH_THREADS
        return [(slice(None), self.matrix)] if is_small else self.strips

    @cached_property
    def strips(self) -> list[tuple[slice, Sparse]]:
        """Runs of rows, for threads to work on."""
        count = 2 * int(np.ceil(self.matrix.nnz / _LINKS_PER_TASK / 2)) or 1
        return [(rows, rows_of(self.matrix, rows)) for rows in slices(self.n, -(-self.n // count))]

    @cached_property
    def T(self) -> Weights:
        transposed, values = self.matrix.T.tocsr(), self.matrix.data
        # Equal weights, as those of nearest neighbours are, need no second copy.
        return Weights(with_values(transposed, values) if len(values) and values.min() == values.max() else transposed)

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
        return self @ np.ones(self.n)

    @cached_property
    def column_sums(self) -> Array:
        return self.matrix.T @ np.ones(self.n)

    @cached_property
    def row_squares(self) -> Array:
        ones = np.ones(self.n)
        return np.concatenate(for_each(lambda strip: with_values(strip[1], strip[1].data ** 2) @ ones, self.strips))

    @cached_property
    def _reciprocal(self) -> Array:
        """The number of entries of W∘W', and their sum."""

        def part(strip: tuple[slice, Sparse]) -> tuple[int, float]:
            both = strip[1].multiply(rows_of(transposed, strip[0]))
            return both.nnz, both.data.sum()

        transposed = self.T.matrix
        return np.sum(for_each(part, self.strips), axis=0)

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
        return largest_singular_value(self.matrix)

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
        return self._common_sum or abs(extreme_eigenvalue(self.matrix, "LM", min(self.norms)))

    @cached_property
    def stable_range(self) -> tuple[float, float]:
        """The interval round 0 in which I − λW can be inverted: one over the extreme eigenvalues."""
        if self.repeats:
            return self.block.stable_range
        bound = min(self.norms)
        low = extreme_eigenvalue(self.matrix, "SR", -bound)
        high = self._common_sum or extreme_eigenvalue(self.matrix, "LR", bound)
        return 1 / low if low < 0 else -np.inf, 1 / high if high > 0 else np.inf

    def is_stable(self, coefficient: float) -> bool:
        if abs(coefficient) * min(self.norms) < 1:
            return True
        if coefficient > 0 and self._common_sum:
            return coefficient * self._common_sum < 1
        return self.stable_range[0] < coefficient < self.stable_range[1]

    def normalised(self, how: str) -> Weights:
        """The weights normalised by `row`, `spectral`, `minmax` or `none`. Islands stay empty."""
        if how == "none" or not self.matrix.nnz:
            return self
        if how != "row":
            return self.divided(self.spectral_norm if how == "spectral" else min(self.norms))
        sums = np.repeat(np.where(self.row_sums == 0, 1, self.row_sums), self.counts)
        return Weights(with_values(self.matrix, np.divide(self.matrix.data, sums, out=sums)))

    def divided(self, divisor: float) -> Weights:
        return Weights(with_values(self.matrix, self.matrix.data / divisor), divisor)

    def summary(self) -> LinkCounts:
        counts, islands = self.counts, int((self.counts == 0).sum())
        components = int(connected_components(self.matrix, connection="weak", return_labels=False))
        spread = int(counts.min()), float(counts.mean()), int(counts.max())
        return LinkCounts(int(self.matrix.nnz), islands, components, *spread)


def _arpack(solver: Any, n: int, product: Any, which: str) -> complex | None:
    """ARPACK's eigenvalue, or None. A large map's spectrum is crowded, so less accuracy keeps the cost linear."""

    def multiply(x: Array) -> Array:
        checkpoint()
        return product(x)

    operator = LinearOperator((n, n), matvec=multiply, dtype=float)
    start = np.random.default_rng(0).uniform(0.5, 1.5, n)
    for tolerance in (1e-9, 1e-4, 1e-2) if n <= 20_000 else (1e-3, 1e-2):
        try:
            values = solver(operator, 1, which=which, v0=start, tol=tolerance, maxiter=150, return_eigenvectors=False)
            return complex(values[0])
        except ArpackError:
            continue
    return None


def extreme_eigenvalue(matrix: Sparse, which: str, bound: float) -> float:
    """The smallest (SR) or largest (LR) real part, or the largest modulus (LM). Failing that, `bound`."""
    if not matrix.nnz:
        return 0.0
    if matrix.shape[0] <= _DENSE:
        values = np.linalg.eigvals(matrix.toarray())
        return float({"SR": values.real.min(), "LR": values.real.max(), "LM": np.abs(values).max()}[which])
    value = _arpack(eigs, matrix.shape[0], matrix.dot, which)
    return bound if value is None else abs(value) if which == "LM" else value.real


def largest_singular_value(matrix: Sparse) -> float:
    if not matrix.nnz:
        return 0.0
    if matrix.shape[0] <= _DENSE:
        return float(np.linalg.norm(matrix.toarray(), 2))
    value = _arpack(eigsh, matrix.shape[0], lambda x: matrix.T @ (matrix @ x), "LA")
    bound = abs(matrix).sum(axis=0).max() * abs(matrix).sum(axis=1).max()
    return float(np.sqrt(bound if value is None else value.real))
