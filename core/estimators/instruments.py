"""The spatial instruments H = [X, WX, W²X, ...]."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import SpilloverError
from ..linalg import orthonormalise
from ..weights.matrix import Weights


def instrument_basis(
    exogenous: Array,
    intercept: bool,
    weights: Sequence[Weights] = (),
    order: int = 2,
    error_weights: Weights | None = None,
) -> Array:
    """An orthonormal basis of the exogenous columns and their lags.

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
    h = np.empty((n, columns))
    h[:, :first] = 1
    filled = first

    def add(block: Array) -> None:
        nonlocal filled
        for part in [block, error_weights @ block] if error_weights else [block]:
            h[:, filled : filled + width] = part
            filled += width

    def descend(block: Array, depth: int) -> None:
        add(block)
        for w in weights if depth < order else ():
            descend(w @ block, depth + 1)

    descend(np.ascontiguousarray(exogenous[:, first:]), 0)
    return orthonormalise(h, intercept)[0]
