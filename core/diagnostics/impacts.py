"""Direct, indirect and total impacts: averages of A(βI + θW), where A = (I − ΣλⱼWⱼ)⁻¹."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Sparse, slices
from ..threads import in_threads
from ..weights.matrix import Weights
from ..weights.multiplier import EXACT, Multiplier, estimate_traces


@dataclass(frozen=True)
class Averages:
    """Mean diagonal and mean row sum. Row 0 is of A and row 1 of AW; column 0 is the average and
    the others its derivatives in each λ. `diagonal` is A's, where it is known exactly."""

    direct: Array
    total: Array
    diagonal: Array | None = None

    def table(self) -> Array:
        """The direct and the total row, for A and for AW."""
        return np.array([self.direct[:, 0], self.total[:, 0]])

    def impacts(self, beta: float, theta: float) -> tuple[Array, Array]:
        """The direct, indirect and total impacts, and their gradients in (β, θ, λ₁, λ₂, ...)."""
        tables = np.array([self.direct, self.total - self.direct, self.total])
        combined = beta * tables[:, 0] + theta * tables[:, 1]
        return combined[:, 0], np.hstack([tables[:, :, 0], combined[:, 1:]])


def without_lag(w: Weights) -> Averages:
    return Averages(np.array([[1.0], [0.0]]), np.array([[1.0], [w.row_sums.mean()]]))


def with_lag(multiplier: Multiplier, durbin: bool) -> Averages:
    """Terms up to the second power of the weights are exact; probes estimate only the remainder."""
    n, weights, lams = multiplier.n, multiplier.weights, np.array(multiplier.coefficients)
    p, step = len(weights), multiplier.step
    total = _row_sums(multiplier)
    pairs = (
        np.array(
            [[a.trace_square if a is b else a.matrix.multiply(b.T.matrix).sum() for b in weights] for a in weights]
        )
        / n
    )
    known = np.array([np.r_[1 + lams @ pairs @ lams, 2 * pairs @ lams], np.r_[lams @ pairs[0], pairs[0]]])

    def products(z: Array) -> Array:
        def rowwise(a: Array, b: Array) -> Array:
            return np.einsum("ij,ij->i", a, b)

        # Az = z + Sz + S²z + rest and A'z = z + S'z + back, for S = ΣλW.
        once, turned = step(z), step(z, True)
        twice = step(once)
        rest = multiplier.apply(step(twice), tolerance=1e-3 if n > EXACT else 0)
        back = multiplier.apply(step(turned, True), True, tolerance=1e-3 if n > EXACT else 0)
        later = twice + rest
        rows = [rowwise(z, rest)]
        for w in weights:
            rows.append(
                rowwise(z, w @ later) + rowwise(turned, w @ (once + later)) + rowwise(back, w @ (z + once + later))
            )
        if durbin:
            lagged = weights[0] @ z
            beyond = multiplier.apply(step(lagged), tolerance=1e-4)
            rows.append(rowwise(turned, beyond))
            rows += [rowwise(z, w @ beyond) + rowwise(turned + back, w @ (lagged + beyond)) for w in weights]
        return np.array(rows)

    def allowed(rest: Array) -> Array:
        # A fifth of the promised 0.1%, for the direct impact and for what it leaves of the total.
        direct = known[0, 0] + rest[0]
        error = 2e-4 * min(abs(direct), max(abs(total[0, 0] - direct), 1e-3))
        level = np.arange(len(rest)) % (p + 1) == 0
        return np.where(level, error, 5e-4 * (abs(direct) + np.abs(known.ravel()[: len(rest)] + rest)))

    rest, rows = estimate_traces(n, products, allowed)
    direct = known.copy()
    direct.flat[: len(rest)] += rest
    diagonal = 1 + _returns(multiplier.matrix, 2)[0] + rows[0] if n <= EXACT else None
    return Averages(direct, total, diagonal)


def _row_sums(multiplier: Multiplier) -> Array:
    weights, n = multiplier.weights, multiplier.n
    if all(np.abs(w.row_sums - 1).max() < 1e-12 for w in weights):
        gain = 1 / (1 - sum(multiplier.coefficients))
        return np.tile(np.r_[gain, np.full(len(weights), gain**2)], (2, 1))
    received = multiplier.apply(np.column_stack([np.ones(n), weights[0].row_sums]))
    sent = multiplier.apply(np.ones(n), transpose=True)
    return np.column_stack([received.mean(axis=0), *(sent @ (w @ received) / n for w in weights)])


def _returns(matrix: Sparse, highest: int) -> Array:
    """The diagonals of the matrix's powers from 2 up to `highest`, which is 2 or 4."""
    turned = matrix.T.tocsr()

    def part(rows: slice) -> Array:
        out, back = matrix[rows], turned[rows]
        products = [(out, back)]
        if highest > 2:
            far = out @ matrix
            products += [(far, back), (far, back @ turned)]
        return np.array([a.multiply(b) @ np.ones(matrix.shape[0]) for a, b in products])

    return np.hstack(list(in_threads(part, slices(matrix.shape[0], max(32_768, matrix.shape[0] // 32)))))


def spillovers(multiplier: Multiplier, averages: Averages) -> tuple[Array, Array]:
    """What each feature receives from, and sends to, all the others: A's row and column sums less its diagonal.

    On a large layer the diagonal is its power series to the fourth term (the second, where links
    are dense), with the remainder shared out in proportion to that term.
    """
    diagonal, n = averages.diagonal, multiplier.n
    if diagonal is None:
        terms = _returns(multiplier.matrix, 4 if multiplier.matrix.nnz <= 40 * n else 2)
        diagonal, last = 1 + terms.sum(axis=0), np.abs(terms[-1])
        diagonal += (averages.direct[0, 0] - diagonal.mean()) * last / (last.mean() or 1)
    ones = np.ones(n)
    return multiplier.apply(ones, tolerance=1e-8) - diagonal, multiplier.apply(ones, True, tolerance=1e-8) - diagonal
