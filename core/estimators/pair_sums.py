"""The sums over pairs of features behind the variance of the moment conditions."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, rows_of, slices, without_rows
from ..threads import for_each, in_threads
from ..weights.matrix import Weights

_WORK = 2_000_000  # multiplications in one task


class PairSums:
    """Σ sᵢsⱼ times Gᵢⱼ², GᵢⱼSᵢⱼ and Sᵢⱼ² over the pairs i < j, for G = M'M and S = M + M'.

    A hub's row would link all its neighbours with each other in G. So G = L'L + H'H is split between the other rows L
    and the hubs' rows H, and the second part is never formed.
    """

    def __init__(self, m: Weights) -> None:
        long = m.hubs & (m.counts > 100)
        self._m, self._hubs, self._light = m, m.matrix[np.flatnonzero(long)], without_rows(m.matrix, long)

        def build(rows: slice) -> tuple[slice, list[Sparse]]:
            back = rows_of(m.T.matrix, rows)
            gram = _beyond_diagonal(back @ self._light, rows)
            both = _beyond_diagonal(rows_of(m.matrix, rows) + back, rows)
            mixed = gram.multiply(both)
            gram.data **= 2
            both.data **= 2
            return rows, [gram, mixed, both]

        # Each product clears a table as long as a row, so there must not be too many.
        tasks = np.clip(float(m.counts @ m.counts.astype(float)) / _WORK, 1, 32 * max(m.matrix.nnz // (8 * m.n), 1))
        built = in_threads(build, slices(m.n, int(np.ceil(m.n / tasks))))
        # Copies are compact. Made on this thread, their memory also serves the steps that follow the fit.
        self._strips = [(rows, [matrix.copy() for matrix in matrices]) for rows, matrices in built]

    def at(self, s: Array) -> Array:
        def part(strip: tuple[slice, list[Sparse]]) -> Array:
            return np.array([s[strip[0]] @ (matrix @ s) for matrix in strip[1]])

        sums = np.sum(for_each(part, self._strips), axis=0)
        return sums + self._of_hubs(s) if self._hubs.shape[0] else sums

    def _of_hubs(self, s: Array) -> Array:
        """The hubs' part of the sums. Over all pairs, s'(G∘G)s sums the squares of MΣM'; s'(G∘M)s is tr(MΣMΣM')."""
        hubs, light, ones = self._hubs, self._light, np.ones(self._hubs.shape[0])
        scaled = sparse.csr_array((hubs.data * s[hubs.indices], hubs.indices, hubs.indptr), shape=hubs.shape)
        squares = 2 * np.sum((light @ scaled.T).data ** 2) + np.sum((hubs @ scaled.T).data ** 2)
        hub_squares = ones @ hubs.multiply(hubs)
        diagonal = (2 * self._m.T.row_squares - hub_squares) * hub_squares @ s**2
        return np.array([(squares - diagonal) / 2, (scaled @ self._m.matrix).multiply(scaled).sum(), 0])


def _beyond_diagonal(strip: Sparse, rows: slice) -> Sparse:
    """The entries right of the diagonal in a run of rows, which is overwritten."""
    row = np.repeat(np.arange(rows.start, rows.stop, dtype=strip.indices.dtype), np.diff(strip.indptr))
    strip.data *= strip.indices > row
    strip.eliminate_zeros()
    return strip
