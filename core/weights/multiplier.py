"""The spatial multiplier (I − ΣλⱼWⱼ)⁻¹, applied to vectors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from .. import SpilloverError, checkpoint
from ..arrays import Array, Sparse, with_values
from ..linalg import by_blocks
from ..threads import for_each, in_threads
from . import factors
from .matrix import Weights

# Up to here the multiplier may be formed, so that its traces are exact.
EXACT = 2_000
_QUICK_SERIES = 0.45  # the strength up to which the power series beats the stabilised biconjugate gradients
_WIDE_SERIES, _LARGE = 0.9, 60_000  # the same for many columns in single precision, on so many features
_KEPT = 1e9  # the cost up to which factors are made on the run's own thread, which cannot be cancelled meanwhile
_AFFORDABLE = 2e10  # the cost beyond which factors take too much memory, unless nothing else works


class Multiplier:
    def __init__(self, weights: Sequence[Weights], coefficients: Sequence[float]) -> None:
        self.weights, self.coefficients = list(weights), [float(c) for c in coefficients]
        self.n = self.weights[0].n

    @cached_property
    def matrix(self) -> Sparse:
        """ΣλⱼWⱼ"""
        terms = [c * w.matrix for c, w in zip(self.coefficients, self.weights)]
        return sum(terms[1:], terms[0])

    @cached_property
    def block(self) -> Multiplier:
        """The multiplier of one period, where it is the same in each."""
        return Multiplier([w.block for w in self.weights], self.coefficients) if self.weights[0].repeats else self

    @cached_property
    def links(self) -> Weights:
        """A matrix with the links of all the weights."""
        return self.weights[0] if len(self.weights) == 1 else Weights(self.matrix)

    @cached_property
    def stable(self) -> bool:
        """Whether effects die out as they spread."""
        return self.links.is_stable(self.coefficients[0] if len(self.weights) == 1 else 1.0)

    @cached_property
    def _bound(self) -> float:
        """A norm of ΣλⱼWⱼ, or more."""
        bound = sum(abs(c) * min(w.norms) for c, w in zip(self.coefficients, self.weights))
        return min(bound, *self.links.norms) if len(self.weights) > 1 else bound

    @cached_property
    def strength(self) -> float:
        """About the spectral radius of ΣλⱼWⱼ. A norm does where it is small, as it needs no eigenvalue."""
        if self._bound < 0.7:
            return self._bound
        return min(self._bound, sum(abs(c) * w.spectral_radius for c, w in zip(self.coefficients, self.weights)))

    @cached_property
    def persistence(self) -> float:
        """The strength, for forecasts of work. A map's negative eigenvalues are seldom over half its positive ones."""
        return float(np.clip(self.strength * (1 if max(self.coefficients) > 0 else 0.6), 0.01, 0.9999))

    def cost(self, tolerance: float) -> float:
        """The cost of applying it to one column by iteration, as `factors.cost` counts."""
        return float(-np.log(tolerance) / np.arccosh(1 / self.persistence) * self.links.matrix.nnz)

    @cached_property
    def _factorising(self) -> float:
        return 0 if self.n <= EXACT else factors.cost(self.links.matrix.nnz, self.links.front)

    def _factorise(self) -> factors.Factors:
        try:
            return factors.Factors(self.matrix)
        except RuntimeError:
            raise SpilloverError("I − λW cannot be inverted at this λ. Use row-normalised weights.") from None

    @cached_property
    def _factors(self) -> factors.Factors:
        return self._factorise()

    def step(self, x: Array, transpose: bool = False) -> Array:
        """ΣλⱼWⱼx"""
        total = None
        for c, w in zip(self.coefficients, self.weights):
            total = (w.T if transpose else w).times(x, c, total)
        assert total is not None
        return total

    def apply(self, x: Array, transpose: bool = False, tolerance: float = 1e-10) -> Array:
        """The multiplier, or its transpose, times a vector or a matrix's columns."""
        if self.weights[0].repeats:
            periods = x.reshape(-1, self.block.n, x.size // self.n)
            by_period = self.block.apply(np.hstack(list(periods)), transpose, tolerance)
            return np.vstack(np.hsplit(by_period, len(periods))).reshape(x.shape)
        if self._iterates(x.size // self.n, tolerance):
            solved = (self._series if self._bound < _QUICK_SERIES else self._krylov)(x, transpose, tolerance)
            if solved is not None:
                return solved
        checkpoint()
        if self._factorising <= _KEPT:
            return self._factors.solve(x, transpose)
        (solved,) = in_threads(lambda values: self._factorise().solve(values, transpose), [x], abandon=True)
        return solved

    def of_draws(self, shocks: Array, exact: bool = True) -> Array:
        """The multiplier times many columns of random shocks, to five digits.

        On a large map the series in single precision is several times as quick as solving for each column. Unless the
        draws must be `exact`, it stops there at two digits, which leaves their dependence as good as the same.
        """
        if self.n < _LARGE or self._bound > _WIDE_SERIES or shocks.shape[1] < 4:
            return self.apply(shocks, tolerance=1e-5)
        return _single(self._series(_single(shocks, "C"), False, 1e-5 if exact else 1e-2), "F")

    @property
    def gain(self) -> float | None:
        """The sum of every row, where the weights' rows all sum to 1."""
        if all(np.abs(w.row_sums - 1).max() < 1e-12 for w in self.weights):
            return 1 / (1 - sum(self.coefficients))
        return None

    def _iterates(self, columns: int, tolerance: float) -> bool:
        if self.n <= EXACT:
            return False
        links = self.links.matrix.nnz
        worth = max(factors.BRIEF, min(columns * (self.cost(tolerance) - 20 * links), _AFFORDABLE))
        return factors.cost(links, 0) > worth or self._factorising > worth

    def _series(self, x: Array, transpose: bool, tolerance: float) -> Array:
        if x.ndim == 2 and x.shape[1] < 4:
            # scipy multiplies a few columns more slowly together than one by one.
            return np.column_stack(for_each(lambda column: self._series(column, transpose, tolerance), list(x.T)))
        kind = np.float32 if x.dtype == np.float32 else float
        strips = (self.links.T if transpose else self.links).strips_for(x)
        if kind is np.float32:
            strips = [(rows, with_values(strip, strip.data.astype(kind))) for rows, strip in strips]
        scale = self.coefficients[0] if len(self.weights) == 1 else 1.0
        total, term, following = np.array(x, kind, order="C"), np.array(x, kind, order="C"), np.empty(x.shape, kind)
        columns = "i,i" if x.ndim == 1 else "ij,ij->j"

        def add_term(strip: tuple[slice, Sparse]) -> Array:
            new = np.multiply(strip[1] @ term, scale, out=following[strip[0]])
            total[strip[0]] += new
            return np.asarray(np.einsum(columns, new, new))

        squares = np.einsum(columns, term, term)
        floor = tolerance**2 * squares
        while (squares > floor).any():
            squares = np.sum(for_each(add_term, strips), axis=0)
            term, following = following, term
        return total

    def _krylov(self, x: Array, transpose: bool, tolerance: float) -> Array | None:
        def multiply(v: Array) -> Array:
            checkpoint()
            product = v
            for c, w in zip(self.coefficients, self.weights):
                product = (w.T if transpose else w).times(v, -c, product)
            return product

        operator = LinearOperator((self.n, self.n), matvec=multiply, dtype=float)
        relative = "rtol" if "rtol" in (bicgstab.__kwdefaults__ or {}) else "tol"  # renamed in scipy 1.12
        # From 0 the method breaks down on an eigenvector of the transpose, as a column of ones often is.
        start = np.random.default_rng(0).uniform(-1, 1, self.n) / np.sqrt(self.n)

        def solve(column: Array) -> Array | None:
            size = np.linalg.norm(column)
            if not size:
                return column
            stopping = {"atol": 0.0, "maxiter": 1_000, relative: tolerance}
            solution, failed = bicgstab(operator, column / size, start, **stopping)
            return None if failed else solution * size

        solutions = np.empty_like(x.reshape(self.n, -1), float)
        for j, solution in enumerate(in_threads(solve, list(x.reshape(self.n, -1).T))):
            if solution is None:
                return None
            solutions[:, j] = solution
        return solutions.reshape(x.shape)


def _single(matrix: Array, order: Literal["C", "F"]) -> Array:
    """A tall matrix in single precision and this layout, made a block at a time so that it stays in the cache."""
    copy = np.empty(matrix.shape, np.float32, order)
    by_blocks(lambda rows: np.copyto(copy[rows], matrix[rows]), *matrix.shape)
    return copy
