"""What each feature receives from all the others through a spatial lag, and what it sends to them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, slices, without_rows
from ..threads import for_each
from ..weights.multiplier import Multiplier
from .impacts import Averages

_DENSE = 40  # links for each feature, beyond which walks of four steps are too many, and matter little


def spillovers(multiplier: Multiplier, averages: Averages) -> tuple[Array, Array]:
    """The multiplier's row and column sums, less its diagonal.

    On a large layer the diagonal is its power series to the fourth term (the second, where links
    are dense), with the remainder shared out in proportion to that term.
    """
    diagonal, n = averages.diagonal, multiplier.n
    if diagonal is None:
        terms = _returns(multiplier.matrix, multiplier.links.hubs, multiplier.matrix.nnz <= _DENSE * n)
        diagonal, last = 1 + terms.sum(axis=0), np.abs(terms[-1])
        diagonal += (averages.direct[0, 0] - diagonal.mean()) * last / (last.mean() or 1)
    ones = np.ones(n)
    received = multiplier.gain or multiplier.apply(ones, tolerance=1e-8)
    return received - diagonal, multiplier.apply(ones, True, tolerance=1e-8) - diagonal


def _returns(matrix: Sparse, hubs: Array, further: bool) -> Array:
    """The diagonal of the matrix's square and, if `further`, those of its third and fourth powers.

    Those leave out the walks whose first or last turn is at a hub, which are countless and faint.
    """
    transposed = matrix.T.tocsr()
    onward, backward = (without_rows(each, hubs) for each in (matrix, transposed))

    def part(rows: slice) -> Array:
        out, back = matrix[rows], transposed[rows]
        products = [(out, back)]
        if further:
            far = out @ onward
            products += [(far, back), (far, back @ backward)]
        return np.array([a.multiply(b) @ np.ones(matrix.shape[0]) for a, b in products])

    return np.hstack(for_each(part, slices(matrix.shape[0], max(32_768, matrix.shape[0] // 32))))
