"""log |I − ΣλⱼWⱼ| and its derivatives, from sparse factors of a large map's pieces.

A determinant is a product over runs of rows, each given all the earlier ones. Of those, only the ones nearby matter:
a margin of h steps holds every round trip of up to 2h steps. So the cost grows no faster than the map.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import checkpoint, steps
from ..arrays import Array, Sparse, ranges, slices
from ..threads import in_threads
from . import factors
from .matrix import Weights
from .multiplier import Multiplier

_PIECE = 32_768  # rows
_MOST_OVERLAP = 2.5  # times the rows of the map, beyond which it is quicker in one piece
_DEEPEST = 128  # steps
_IMAGINARY = 1e-9


class _Piece(NamedTuple):
    """A run of rows, and the `margin` of earlier rows that lie near."""

    rows: slice
    margin: Array


class Determinant:
    """The log-determinant, near the coefficients of a `multiplier`.

    `neglected` bounds the share of what a feature at a piece's edge may lose. Most lose nothing.
    """

    def __init__(self, multiplier: Multiplier, neglected: float) -> None:
        self._matrices, self._links = [w.matrix for w in multiplier.weights], multiplier.links
        self._depth = _depth(multiplier.strength, neglected)

    @cached_property
    def _pieces(self) -> list[_Piece]:
        return _pieces(self._links, self._depth)

    def costs_more(self, than: float) -> bool:
        """Whether one value costs more, as `factors.cost` counts. The pieces are only found if that hangs on them."""
        whole, cost = self._links, 0.0
        if factors.cost(whole.matrix.nnz, 0) > than:
            return True
        for rows, margin in self._pieces:
            share = (rows.stop - rows.start + len(margin)) / whole.n
            cost += factors.cost(int(share * whole.matrix.nnz), int(np.sqrt(share) * whole.front))
        return cost > than

    def logarithms(self, points: Array) -> Array:
        """The value at each row of coefficients, which may be complex. RuntimeError means a singular matrix."""

        def part(task: tuple[_Piece, Array]) -> complex:
            (rows, margin), coefficients = task
            region = np.r_[margin, np.arange(rows.start, rows.stop)]
            terms = [c * (m[region][:, region] if len(self._pieces) > 1 else m) for c, m in zip(coefficients, matrices)]
            matrix, edge = sum(terms[1:], terms[0]), len(margin)
            return _logarithm(matrix) - (_logarithm(matrix[:edge, :edge]) if edge else 0)

        matrices, tasks = self._matrices, [(piece, point) for point in points for piece in self._pieces]
        parts = list(in_threads(part, tasks, abandon=self.costs_more(factors.BRIEF)))
        return np.reshape(parts, (len(points), -1)).sum(axis=1)

    def slopes(self, points: Array) -> Array:
        """The gradient at each row of coefficients. A tiny imaginary step gives it with no loss to rounding."""
        stepped = points[:, None] + 1j * _IMAGINARY * np.eye(points.shape[1])
        return self.logarithms(stepped.reshape(-1, points.shape[1])).imag.reshape(points.shape) / _IMAGINARY


def _logarithm(matrix: Sparse) -> complex:
    """log |I − matrix|, whatever the determinant's sign."""
    checkpoint()
    pivots = factors.Factors(matrix).pivots
    return np.log(pivots * np.where(pivots.real < 0, -1, 1)).sum()


def _depth(strength: float, neglected: float) -> float:
    """The steps h that a margin needs: degree 2h comes within exp(−2h·arcosh(1 / strength)) of the multiplier.

    The depths are few, so that close coefficients mostly share one, and the determinant is smooth between them.
    """
    if strength >= 1:
        return np.inf
    needed = -np.log(neglected) / 2 / np.arccosh(1 / max(strength, 0.1))
    return float(np.ceil(2 ** (np.ceil(3 * np.log2(needed)) / 3)))


def _pieces(w: Weights, depth: float) -> list[_Piece]:
    whole, count = [_Piece(slice(0, w.n), np.empty(0, int))], 2 ** int(np.log2(max(w.n / _PIECE, 1)) + 0.5)
    if count < 4 or depth > _DEEPEST:
        return whole
    pieces, room = [], (_MOST_OVERLAP - 1) * w.n
    for rows in steps(slices(w.n, -(-w.n // count))):
        pieces.append(_Piece(rows, _margin(w, rows, int(depth))))
        room -= len(pieces[-1].margin)
        if room < 0:
            return whole
    return pieces


def _margin(w: Weights, rows: slice, depth: int) -> Array:
    """The earlier rows within `depth` steps of these, along links in either direction."""
    seen, latest = np.zeros(rows.start, bool), np.arange(rows.start, rows.stop)
    for _ in range(depth):
        reached = np.concatenate([_neighbours(each.matrix, latest) for each in (w, w.T)])
        reached = reached[reached < rows.start]
        latest = np.unique(reached[~seen[reached]])
        seen[latest] = True
    return np.flatnonzero(seen)


def _neighbours(matrix: Sparse, rows: Array) -> Array:
    starts = matrix.indptr[rows]
    return matrix.indices[ranges(starts, matrix.indptr[rows + 1] - starts)]
