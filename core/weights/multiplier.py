"""The spatial multiplier (I − ΣλⱼWⱼ)⁻¹, applied to vectors and never formed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from ..arrays import Array, Sparse, identity, slices
from ..errors import SpilloverError
from ..progress import checkpoint, steps
from .matrix import Weights

# Up to here a sparse factorisation is quicker than iterating.
_FACTORISE = 20_000
# Up to here traces are exact.
EXACT = 2_000


def factorise(matrix: Sparse) -> Any:
    """The sparse LU factors of I − matrix, ordered for the nearly symmetric pattern of a map."""
    system = (identity(matrix.shape[0]) - matrix).tocsc()
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})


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
        """That of one period, where it is the same in each."""
        return Multiplier([w.block for w in self.weights], self.coefficients) if self.weights[0].repeats else self

    @cached_property
    def stable(self) -> bool:
        """Whether effects die out as they spread."""
        if len(self.weights) == 1:
            return self.weights[0].is_stable(self.coefficients[0])
        return Weights(self.matrix).is_stable(1.0)

    @cached_property
    def _factors(self) -> Any:
        try:
            return factorise(self.matrix)
        except RuntimeError:
            raise SpilloverError("I − λW cannot be inverted at this λ. Use row-normalised weights.") from None

    def step(self, x: Array, transpose: bool = False) -> Array:
        """ΣλⱼWⱼx"""
        total = None
        for c, w in zip(self.coefficients, self.weights):
            term = (w.T if transpose else w) @ x
            term *= c
            total = term if total is None else total + term
        assert total is not None
        return total

    def apply(self, x: Array, transpose: bool = False, tolerance: float = 1e-10) -> Array:
        """The multiplier, or its transpose, times a vector or a matrix's columns."""
        if self.weights[0].repeats:
            periods = x.reshape(-1, self.block.n, x.size // self.n)
            found = self.block.apply(np.hstack(list(periods)), transpose, tolerance)
            return np.vstack(np.hsplit(found, len(periods))).reshape(x.shape)
        if self.n > _FACTORISE:
            strength = sum(abs(c) * min(w.norms) for c, w in zip(self.coefficients, self.weights))
            solved = (self._series if strength < 0.7 else self._krylov)(x, transpose, tolerance)
            if solved is not None:
                return solved
        checkpoint()
        return self._factors.solve(np.asarray(x, float), "T" if transpose else "N")

    def _series(self, x: Array, transpose: bool, tolerance: float) -> Array:
        if x.ndim == 2 and x.shape[1] < 4:
            # scipy multiplies a few columns more slowly together than one by one.
            return np.column_stack([self._series(column.copy(), transpose, tolerance) for column in x.T])
        total, term = x.astype(float), x
        columns = "i,i" if x.ndim == 1 else "ij,ij->j"
        floor = tolerance**2 * np.einsum(columns, x, x)
        while (np.einsum(columns, term, term) > floor).any():
            checkpoint()
            term = self.step(term, transpose)
            total += term
        return total

    def _krylov(self, x: Array, transpose: bool, tolerance: float) -> Array | None:
        def multiply(v: Array) -> Array:
            checkpoint()
            return v - self.step(v, transpose)

        operator = LinearOperator((self.n, self.n), matvec=multiply, dtype=float)
        relative = "rtol" if "rtol" in (bicgstab.__kwdefaults__ or {}) else "tol"  # renamed in scipy 1.12
        found = []
        for column in x.reshape(self.n, -1).T:
            size = np.linalg.norm(column) or 1.0
            solution, failed = bicgstab(operator, column / size, atol=0.0, maxiter=1_000, **{relative: tolerance})
            if failed:
                return None
            found.append(solution * size)
        return np.column_stack(found).reshape(x.shape)


def probe_diagonals(n: int, products: Callable[[Array], Array], colours: int, seed: int = 0) -> Array:
    """Per-row terms whose sums estimate traces, for matrices known only by their products.

    Row i takes a random sign in probe i mod `colours`. `products` maps a block of probes to an
    array (quantities, n) of row sums such as Σ z∘Az. Rows that share a probe are far apart in tree
    order, where the multiplier has died away; with n colours the terms are exact.
    """
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], n)
    colour = np.arange(n) % colours
    total: Any = 0.0
    for part in steps(slices(colours, max(1, min(256, 4_000_000 // n)))):
        total = total + products(signs[:, None] * (colour[:, None] == np.arange(part.start, part.stop)))
    return total


def estimate_traces(
    n: int, products: Callable[[Array], Array], allowed: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Traces over n, and the per-row terms: exact on a small layer, else refined to a standard error.

    `allowed` gives the acceptable standard error of each trace from its current estimate. Two
    independent sets of signs measure the error, and the colours multiply until it is met.
    """
    colours = n if n <= EXACT else max(1, 100_000 // n)
    while colours < n:
        first, second = (probe_diagonals(n, products, colours, seed) for seed in (0, 1))
        rows = (first + second) / 2
        error = np.sqrt(((first - second) ** 2).sum(axis=1) / 2) / n
        excess = float((error / np.maximum(allowed(rows.mean(axis=1)), 1e-12)).max())
        if excess <= 1 or colours >= 1_024:
            return rows.mean(axis=1), rows
        colours = int(colours * np.clip(excess**2, 2, 8)) | 1
    rows = probe_diagonals(n, products, n)
    return rows.mean(axis=1), rows
