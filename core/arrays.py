"""Names for the array types, and the few sparse constructions that scipy versions disagree on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
Sparse = Any  # a scipy.sparse.csr_array; scipy ships no type information


def from_rows(counts: Array, columns: Array, values: Array | None = None) -> Sparse:
    """A square matrix from each row's number of entries and the entries in row order."""
    n = len(counts)
    index = np.int32 if len(columns) < 2**31 else np.int64
    starts = np.zeros(n + 1, index)
    np.cumsum(counts, out=starts[1:])
    data = np.ones(len(columns)) if values is None else values
    matrix = sparse.csr_array((data, columns.astype(index, copy=False), starts), shape=(n, n))
    matrix.sort_indices()
    return matrix


def from_pairs(n: int, rows: Array, columns: Array, values: Array | None = None) -> Sparse:
    """A square matrix from entries in any order.

    Explicit zeros are kept, because a distance of 0 is a real link. Without values, a repeated
    pair counts once.
    """
    data = np.ones(len(rows)) if values is None else values
    matrix = sparse.csr_array((data, (rows.astype(np.int32), columns.astype(np.int32))), shape=(n, n))
    return matrix if values is not None else with_values(matrix, np.ones(matrix.nnz))


def as_matrix(entries: Array, members: Array, columns: int) -> Sparse:
    """The sparse matrix whose rows have these `entries` in the columns `members`, which share their shape."""
    starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
    return sparse.csr_array((entries.ravel(), members.ravel(), starts), shape=(len(entries), columns))


def with_values(matrix: Sparse, values: Array) -> Sparse:
    """The same links, shared and not copied, holding other values."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def rows_of(matrix: Sparse, rows: slice) -> Sparse:
    """A run of rows as a matrix of its own, which shares the whole one's memory."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    stored = slice(starts[0], starts[-1])
    # Set after construction, which would copy a small view of a large array.
    strip = sparse.csr_array((rows.stop - rows.start, matrix.shape[1]))
    strip.data, strip.indices, strip.indptr = matrix.data[stored], matrix.indices[stored], starts - starts[0]
    return strip


def without_rows(matrix: Sparse, emptied: Array) -> Sparse:
    """The matrix with the marked rows emptied."""
    if not emptied.any():
        return matrix
    counts = np.diff(matrix.indptr)
    kept = np.repeat(~emptied, counts)
    return from_rows(counts * ~emptied, matrix.indices[kept], matrix.data[kept])


def origins(matrix: Sparse) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def values_at(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries at these pairs, with 0 where none is stored."""
    entries: Sparse = matrix[rows, columns] if len(rows) else np.empty(0)
    return np.ravel(entries.toarray() if sparse.issparse(entries) else entries)


def row_maxima(matrix: Sparse) -> Array:
    """Each row's largest stored value, or 0 for an empty row."""
    filled = np.diff(matrix.indptr) > 0
    largest = np.zeros(matrix.shape[0])
    if matrix.nnz:
        largest[filled] = np.maximum.reduceat(matrix.data, matrix.indptr[:-1][filled])
    return largest


def identity(n: int) -> Sparse:
    return from_rows(np.ones(n, int), np.arange(n))


def ranges(starts: Array, counts: Array) -> Array:
    """The integers start, start + 1, ... start + count - 1 for each pair, end to end."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - (ends - counts), counts)


def renumbered(codes: Array) -> Array:
    """Codes from 0 on, in the same order, with none unused."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


@contextmanager
def row_by_row() -> Iterator[None]:
    """Speed up work on wide tables, in this thread.

    numpy copies the rows of a slice or a broadcast into a buffer if several fit it. That is slower than the arithmetic.
    """
    before = np.setbufsize(128)
    try:
        yield
    finally:
        np.setbufsize(before)


def slices(n: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover 0 to n."""
    size = max(1, size)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]
