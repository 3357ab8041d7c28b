"""The spatial instruments H = [X, WX, W²X, ...]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .. import SpilloverError, limits
from ..arrays import Array, rows_of, slices
from ..effects.fixed import Effects
from ..effects.transform import Transform
from ..linalg import orthonormalise, row_blocks
from ..threads import for_each
from ..weights.matrix import Weights


def instrument_basis(
    exogenous: Array,
    intercept: bool,
    weights: Sequence[Weights] = (),
    order: int = 2,
    error_weights: Weights | None = None,
    transform: Transform | None = None,
) -> Array:
    """An orthonormal basis of the exogenous columns and their lags, as working columns.

    The lags are by every product of up to `order` of the weights, and then by `error_weights` once
    more. The intercept, if it is the first column, is never lagged.
    """
    n, first = len(exogenous), int(intercept)
    width = exogenous.shape[1] - first
    blocks = sum(len(weights) ** power for power in range(order + 1)) * (2 if error_weights else 1)
    columns = first + blocks * width
    if columns > 5 * limits.TERMS or n * columns > limits.DESIGN_CELLS:
        raise SpilloverError(
            f"This model needs {columns:,} instruments on {n:,} features, which is more than fits in memory. "
            "Use fewer variables or a smaller INSTRUMENT_ORDER."
        )
    h = _side_by_side(list(_lags(np.ascontiguousarray(exogenous), weights, order, error_weights)), first)
    if transform is None or transform.plain:
        return orthonormalise(h, intercept)[0]
    if transform.effects and not transform.fixed:
        return _within_and_between(orthonormalise(h, intercept)[0], transform.effects)
    before = transform.spreads(h)
    transform.apply(h, intercept)
    return orthonormalise(h, False, before)[0]


def _lags(
    block: Array, weights: Sequence[Weights], order: int, error_weights: Weights | None
) -> Iterator[tuple[Weights | None, Array]]:
    """Yield each block; or a matrix and what it has yet to be multiplied by, if no later block needs the product."""
    yield None, block
    if error_weights:
        yield error_weights, block
    for w in weights if order else ():
        if order == 1 and not error_weights:
            yield w, block
        else:
            yield from _lags(w @ block, weights, order - 1, error_weights)


def _side_by_side(blocks: list[tuple[Weights | None, Array]], first: int) -> Array:
    """An intercept, if `first` is 1, and then each block without its own."""
    n, width = len(blocks[0][1]), blocks[0][1].shape[1] - first
    h = np.empty((n, first + len(blocks) * width))

    def fill(rows: slice) -> None:
        h[rows, :first] = 1
        for at, (w, block) in enumerate(blocks):
            lagged = block[rows] if w is None else rows_of(w.matrix, rows) @ block
            h[rows, first + at * width : first + (at + 1) * width] = lagged[:, first:]

    for_each(fill, slices(n, max(250_000 // h.shape[1], 1_000)))
    return h


def _within_and_between(basis: Array, units: Effects) -> Array:
    """An orthonormal basis for random effects, with each instrument split into its units' means and the rest."""
    means, roots = units.of(basis), np.sqrt(np.bincount(units.fields[0]))[:, None]
    ones = np.ones(basis.shape[1])
    for rows in row_blocks(basis):
        basis[rows] -= means[units.fields[0][rows]]
    within, between = orthonormalise(basis, False, ones)[0], orthonormalise(means * roots, False, ones)[0] / roots
    split = np.empty((len(basis), within.shape[1] + between.shape[1]))
    for rows in row_blocks(split):
        split[rows] = np.hstack([within[rows], between[units.fields[0][rows]]])
    return split
