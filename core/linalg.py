"""Rank-revealing factorisation of tall matrices, block by block."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.linalg import solve_triangular

from .arrays import Array, slices
from .progress import steps
from .threads import for_each

# A column is redundant when the earlier ones leave less than this share of its length.
_COLLINEAR = 1e-9
# The same where effects were cleared from it, which is less exact.
_ABSORBED = 1e-7
# The rounding error of a stored value, relative to its size, with room for a few operations.
_ROUNDING = 1e-14


def row_blocks(matrix: Array) -> list[slice]:
    """Runs of rows that fit the processor's cache."""
    n, k = matrix.shape
    return slices(n, max(65_536 // max(k, 1), 4 * k))


def tall_product(tall: Array, *small: Array, out: Array | None = None) -> Array:
    """tall @ small[0] @ small[1] ..., from left to right, in threads. `out` may be a part of `tall`."""
    result = np.empty((len(tall), small[-1].shape[1])) if out is None else out

    def multiply(rows: slice) -> None:
        result[rows] = reduce(np.matmul, small, tall[rows])

    for_each(multiply, row_blocks(tall))
    return result


def small_factor(matrix: Array) -> Array:
    """R of matrix = QR, by Householder reflections in one piece."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular_factor(matrix: Array) -> Array:
    """R of matrix = QR.

    The Cholesky factor of the cross-product is several times quicker, and as accurate when the
    columns are far from collinear. Otherwise Householder factors of row blocks are merged.
    """
    gram = matrix.T @ matrix
    sizes = np.sqrt(np.diag(gram))
    if len(gram) and sizes.all():
        scaled = gram / np.outer(sizes, sizes)
        if np.linalg.eigvalsh(scaled)[0] > 1e-4:
            return np.linalg.cholesky(scaled).T * sizes
    factor = matrix[:0]
    for rows in steps(row_blocks(matrix)):
        factor = small_factor(np.vstack([factor, matrix[rows]]))
    return factor


def independent_columns(factor: Array, offsets: Array | None = None, before: Array | None = None) -> list[int]:
    """The columns that earlier ones do not explain, from the triangular factor.

    `offsets` is the length that centring took from each column: variation smaller than the
    rounding error of that offset is no variation. `before` is each one's length before effects were
    cleared from it.
    """
    floors = _COLLINEAR * np.linalg.norm(factor, axis=0)
    if offsets is not None:
        floors = floors + _ROUNDING * np.abs(offsets)
    if before is not None:
        floors = floors + _ABSORBED * before
    basis = np.zeros((factor.shape[1], len(factor)))
    kept: list[int] = []
    for j, column in enumerate(factor.T):
        known = basis[: len(kept)]
        for _ in range(2):
            column = column - (known @ column) @ known
        length = np.linalg.norm(column)
        if length > floors[j]:
            basis[len(kept)] = column / length
            kept.append(j)
    return kept


def centre(values: Array, intercept: bool, weights: Array | None = None) -> Array:
    """With an intercept, centre a vector, or all of a matrix's columns but the first, in place. Returns the means.

    Any `weights` have a mean of 1.
    """
    if not intercept:
        return np.zeros(values.shape[1:])
    means = (np.ones(len(values)) if weights is None else weights) @ values / len(values)
    if values.ndim == 2:
        means[0] = 0
    values -= means
    return means


def lengths(matrix: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))


def orthonormalise(matrix: Array, intercept: bool, before: Array | None = None) -> tuple[Array, list[int]]:
    """An orthonormal basis of the columns, and which columns gave it. Overwrites `matrix`."""
    means = centre(matrix, intercept)
    factor = triangular_factor(matrix)
    kept = independent_columns(factor, means * np.sqrt(len(matrix)), before)
    rotation = np.zeros((matrix.shape[1], len(kept)))
    if kept:
        rotation[kept] = solve_triangular(small_factor(factor[:, kept]), np.eye(len(kept)))
    return tall_product(matrix, rotation, out=matrix[:, : len(kept)]), kept


def weighted_gram(matrix: Array, weights: Array) -> Array:
    """X' diag(weights)² X, without a second copy of X."""
    total = np.zeros((matrix.shape[1],) * 2)
    for rows in row_blocks(matrix):
        block = matrix[rows] * weights[rows, None]
        total += block.T @ block
    return total
