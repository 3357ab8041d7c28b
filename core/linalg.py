"""Products and rank-revealing factors of tall matrices, block by block."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
from scipy.linalg import solve_triangular

from .arrays import Array, slices
from .threads import for_each, in_threads

# A column is redundant when the earlier ones leave less than this share of its length.
_COLLINEAR = 1e-9
# The same where effects were cleared from it, which is less exact.
_ABSORBED = 1e-7
# The rounding error of a stored value, relative to its size, with room for a few operations.
_ROUNDING = 1e-14
_BLOCKS_PER_TASK = 8
_WIDE = 100  # columns


def row_blocks(matrix: Array) -> list[slice]:
    """Runs of rows that fit the processor's cache."""
    return _blocks(*matrix.shape)


def _blocks(n: int, k: int) -> list[slice]:
    return slices(n, max(65_536 // max(k, 1), 4 * k))


def _tasks(n: int, k: int) -> list[list[slice]]:
    blocks = _blocks(n, k)
    return [blocks[part] for part in slices(len(blocks), _BLOCKS_PER_TASK if k < _WIDE else 1)]


def by_blocks(work: Callable[[slice], object], n: int, k: int) -> None:
    """Call `work` on threads with each block of the rows of an n × k matrix."""
    for_each(lambda blocks: [work(rows) for rows in blocks], _tasks(n, k))


def summed(work: Callable[[slice], Array], n: int, k: int) -> Array:
    """The sum of work(rows) over the blocks of the rows of an n × k matrix."""
    return np.asarray(sum(in_threads(lambda blocks: sum(map(work, blocks)), _tasks(n, k))))


def assembled(block: Callable[[slice], Array], n: int, k: int) -> Array:
    """The n × k matrix that has these blocks of rows."""
    matrix = np.empty((n, k))

    def fill(rows: slice) -> None:
        matrix[rows] = block(rows)

    by_blocks(fill, n, k)
    return matrix


def cross(left: Array, right: Array) -> Array:
    """left'right, for a tall matrix and a tall vector or matrix."""
    return summed(lambda rows: inner(left[rows], right[rows]), *left.shape)


def inner(left: Array, right: Array) -> Array:
    """left'right in one piece. With @, a small result would hold up the other threads meanwhile."""
    if left.flags.forc and right.flags.forc:
        return np.asarray(np.dot(left.T, right))
    return left.T @ right  # which needs no copy


def tall_product(tall: Array, *small: Array, out: Array | None = None) -> Array:
    """tall @ small[0] @ small[1] ..., from left to right, in threads. `out` may be a part of `tall`."""
    result = np.empty((len(tall), *small[-1].shape[1:])) if out is None else out

    def multiply(rows: slice) -> None:
        result[rows] = reduce(np.matmul, small, tall[rows])

    by_blocks(multiply, *tall.shape)
    return result


def column_products(a: Array, b: Array) -> Array:
    """The inner product of each column of a with that of b."""
    return np.asarray(np.einsum("ij,ij->j", a, b))


def row_products(a: Array, b: Array) -> Array:
    """The inner product of each row of a with that of b."""
    return np.asarray(np.einsum("ij,ij->i", a, b))


def row_squares(tall: Array, small: Array) -> Array:
    """The sum of the squares in each row of tall @ small."""
    squares = np.empty(len(tall))

    def fill(rows: slice) -> None:
        block = tall[rows] @ small
        squares[rows] = row_products(block, block)

    by_blocks(fill, *tall.shape)
    return squares


def small_factor(matrix: Array) -> Array:
    """R of matrix = QR, by Householder reflections in one piece."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular_factor(matrix: Array) -> Array:
    """R of matrix = QR."""
    return factor_of_blocks(matrix.__getitem__, *matrix.shape)


def factor_of_blocks(block: Callable[[slice], Array], n: int, k: int) -> Array:
    """R of an n × k matrix that is only ever made a block of rows at a time.

    The Cholesky factor of the cross-product is several times quicker, and as accurate when the columns are far from
    collinear. Otherwise Householder factors of row blocks are merged.
    """
    if not n * k:
        return np.empty((0, k))
    gram = summed(lambda rows: _gram(block(rows)), n, k)
    sizes = np.sqrt(np.diag(gram))
    if sizes.all():
        scaled = gram / np.outer(sizes, sizes)
        if np.linalg.eigvalsh(scaled)[0] > 1e-4:
            return np.linalg.cholesky(scaled).T * sizes

    def merged(parts: Iterable[Array]) -> Array:
        return reduce(lambda factor, part: small_factor(np.vstack([factor, part])), parts, np.empty((0, k)))

    tasks = _tasks(n, k)
    factors = in_threads(lambda blocks: merged(map(block, blocks)), tasks)
    return merged(factors) if len(tasks) > 1 else next(factors)


def _gram(block: Array) -> Array:
    return inner(block, block)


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


def shares_of(factor: Array, kept: Sequence[int], dropped: Sequence[int]) -> Array:
    """The coefficients of the `dropped` columns on the `kept` ones, (kept, dropped), from the triangular factor."""
    sizes = lengths(factor[:, kept])
    return np.linalg.lstsq(factor[:, kept] / sizes, factor[:, dropped], rcond=None)[0] / sizes[:, None]


def centre(values: Array, intercept: bool, weights: Array | None = None) -> Array:
    """With an intercept, centre a vector, or all of a matrix's columns but the first, in place. Returns the means.

    Any `weights` have a mean of 1.
    """
    if not intercept:
        return np.zeros(values.shape[1:])
    if values.ndim == 1:
        mean = (np.ones(len(values)) if weights is None else weights) @ values / len(values)
        values -= mean
        return np.asarray(mean)
    means = column_means(values, intercept, weights)
    by_blocks(lambda rows: np.subtract(values[rows], means, out=values[rows]), *values.shape)
    return means


def column_means(matrix: Array, intercept: bool, weights: Array | None = None) -> Array:
    """What `centre` would take from each column."""
    if not intercept:
        return np.zeros(matrix.shape[1])
    return np.r_[0, cross(matrix, np.ones(len(matrix)) if weights is None else weights)[1:] / len(matrix)]


def lengths(matrix: Array) -> Array:
    return np.sqrt(column_products(matrix, matrix))


def standardise(matrix: Array) -> Array:
    """Give each column mean 0 and variance 1, in place. One that is 0 once centred stays so."""
    matrix -= matrix.mean(axis=0)
    matrix /= np.maximum(lengths(matrix) / np.sqrt(len(matrix)), 1e-300)
    return matrix


def orthonormalise(matrix: Array, intercept: bool, before: Array | None = None) -> tuple[Array, list[int]]:
    """An orthonormal basis of the columns, and which columns gave it. Overwrites `matrix`."""
    means = centre(matrix, intercept)
    factor = triangular_factor(matrix)
    kept = independent_columns(factor, means * np.sqrt(len(matrix)), before)
    rotation = np.zeros((matrix.shape[1], len(kept)))
    if kept:
        rotation[kept] = solve_triangular(small_factor(factor[:, kept]), np.eye(len(kept)))
    return tall_product(matrix, rotation, out=matrix[:, : len(kept)]), kept
