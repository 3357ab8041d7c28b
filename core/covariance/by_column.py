"""The spatial HAC variances of many columns of scores, from the whole map or from a sample of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from .. import steps
from ..arrays import Array
from ..linalg import column_products, lengths, row_products
from ..space.index import Space
from ..threads import for_each
from .hac import Nearby, block_weights, hac, without_piles

_LEAST_WORTH = 300  # equal scores in a sample. Where a few scores hold much of the variance, it says nothing.


def variances(scores: Array, measures: Sequence[Nearby], kernel: str, every: int = 1) -> tuple[Array, Array]:
    """The variance s'Ks of each column of scores under a bandwidth of its own, all in one space; and its error.

    Under a number of neighbours it may be estimated from one in `every` so many blocks of rows. The error is then its
    standard error, which may be infinite, and otherwise 0.
    """
    (values, errors), ks = np.zeros((2, len(measures))), np.array([measure.k for measure in measures])
    for measure in steps(list(dict.fromkeys(measure for measure in measures if not measure.k))):
        columns = [j for j, other in enumerate(measures) if other == measure]
        values[columns] = hac(scores[:, columns], [measure], kernel).diagonal()
    if ks.any():
        adaptive = scores if ks.all() else scores[:, ks > 0]
        values[ks > 0], errors[ks > 0] = _adaptive_variances(adaptive, measures[0].space, ks[ks > 0], kernel, every)
    return values, errors


def _adaptive_variances(scores: Array, space: Space, own: Array, kernel: str, every: int) -> tuple[Array, Array]:
    """The same where each column has its `own` number of neighbours."""
    ks = np.unique(own).tolist()
    space, scores = without_piles(space, scores, ks[-1] + 1)
    by_column, spans = np.ascontiguousarray(scores.T), [np.flatnonzero(own == k) for k in ks]

    def visit(rows: Array, columns: Array) -> Array:
        """The block's parts of s'Ks and of s's (2 × columns of scores)."""
        near, sums = by_column.take(columns, 1).astype(float), np.zeros((2, len(own)))
        for part, tables in block_weights(space, rows, columns, ks, kernel):
            of_rows = by_column.take(part, 1).astype(float)
            sums[1] += row_products(of_rows, of_rows)
            for span, w in zip(spans, tables):
                sums[0, span] += row_products(of_rows[span], near[span, : w.shape[1]] @ w.T)
        return sums

    parts, squares = np.stack(list(space.around(visit, k=ks[-1], every=every)), axis=1)
    if every == 1:
        return parts.sum(axis=0), np.zeros(len(own))
    all_squares, worth = np.transpose(for_each(_size_and_worth, list(by_column)))
    seen = np.maximum(squares.sum(axis=0), 1e-100)
    ratio = parts.sum(axis=0) / seen
    errors = np.maximum(all_squares / seen, every) * lengths(parts - ratio * squares)
    # As in Student's t, the error is widened where it rests on few blocks.
    shares = (squares / seen) ** 2
    blocks = shares.sum(axis=0) ** 2 / np.maximum(column_products(shares, shares), 1e-300)
    errors *= special.stdtrit(np.maximum(blocks, 1), special.ndtr(4)) / 4
    return ratio * all_squares, np.where(worth > _LEAST_WORTH * every, errors, np.inf)


def _size_and_worth(scores: Array) -> tuple[float, float]:
    """The sum of the squares, and the number of equal scores that would be as evenly spread."""
    squares = np.square(scores, dtype=float)
    return squares.sum(), squares.sum() ** 2 / max(squares @ squares, 1e-300)
