"""Sparse LU factors of I − S, and a forecast of what they cost.

A cost is counted in the multiplications of a sparse product that would take as long.
"""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs, lu_solve
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..arrays import Array, Sparse, identity

BRIEF = 1e8  # a cost that nobody waits for
# The usual ordering takes time by the square of a row's or column's length, which tells beyond this.
_LONG_LINE = 30_000
_DENSE = 0.1  # of all pairs


class Factors:
    """The factors of I − matrix, ordered for a map's nearly symmetric pattern. RuntimeError means it is singular.

    SuperLU ties its memory to a thread, so factors made on a worker must be used up there.
    """

    def __init__(self, matrix: Sparse) -> None:
        n = matrix.shape[0]
        system = (identity(n) - matrix).tocsc()
        self._sparse: Any = None
        if matrix.nnz > _DENSE * n * n:
            (getrf,) = get_lapack_funcs(["getrf"], [system.data])
            *self._dense, singular = getrf(system.toarray(), overwrite_a=True)
            if singular:
                raise RuntimeError("The matrix is singular.")
            return
        longest = max(np.diff(system.indptr).max(), np.diff(matrix.indptr).max())
        ordering = "COLAMD" if longest > _LONG_LINE else "MMD_AT_PLUS_A"
        symmetric = {"SymmetricMode": True}
        self._sparse = splu(system, ordering, diag_pivot_thresh=0.01, relax=1, panel_size=4, options=symmetric)

    @property
    def pivots(self) -> Array:
        return np.asarray((self._dense[0] if self._sparse is None else self._sparse.U).diagonal())

    def solve(self, x: Array, transpose: bool = False) -> Array:
        if self._sparse is None:
            return np.asarray(lu_solve(self._dense, x, int(transpose), check_finite=False))
        return np.asarray(self._sparse.solve(np.asarray(x, float), "T" if transpose else "N"))


def cost(links: int, front: int) -> float:
    """The cost of factorising a matrix with so many links, and such a `front`."""
    return 400.0 * links + float(front) ** 3


def front(matrix: Sparse, transposed: Sparse, hubs: Array) -> int:
    """About how many features it takes to cut the neighbours in two: on a map, the root of the number of links.

    `transposed` is the transpose. Rows that are not in the order of a map are first put in that of a search.
    """
    if hubs.any():
        matrix, transposed = (each[~hubs][:, ~hubs] for each in (matrix, transposed))
    width = _widest(matrix, transposed) if matrix.nnz else 0
    if width > 3 * np.sqrt(matrix.nnz):
        order = reverse_cuthill_mckee(abs(matrix) + abs(transposed), symmetric_mode=True)
        width = min(width, _widest(*(each[order][:, order] for each in (matrix, transposed))))
    return width + int(hubs.sum())


def _widest(matrix: Sparse, transposed: Sparse) -> int:
    """The most rows that lie beyond a cut in their order, and have a neighbour before it."""
    n = matrix.shape[0]
    first = np.arange(n)
    for each in (matrix, transposed):
        filled = np.flatnonzero(np.diff(each.indptr))
        first[filled] = np.minimum(first[filled], np.minimum.reduceat(each.indices, each.indptr[filled]))
    return int(np.cumsum(np.bincount(first, minlength=n) - 1).max())
