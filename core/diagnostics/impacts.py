"""Impacts: the averages of A(βI + θW), where A = (I − ΣλⱼWⱼ)⁻¹, and what each feature receives and sends through A."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import checkpoint
from ..arrays import Array, Sparse, slices, without_rows
from ..linalg import row_products
from ..threads import for_each
from ..weights.determinants import Determinant
from ..weights.matrix import Weights
from ..weights.multiplier import EXACT, Multiplier
from ..weights.probes import estimate_traces

_ERROR = 2e-4  # a fifth of the promised 0.1%, for the direct impact and for what it leaves of the total
_ROUGH = 1e-3  # the tolerance of a probe's solves
_NEGLECTED = 1e-2  # at the very edge of a determinant's piece; the averages then lose about 1e-5
_DENSE = 40  # links for each feature, beyond which walks of four steps are too many, and matter little
_MOST_TERMS = 24
_PROBED = 20_000  # features times probes


@dataclass(frozen=True)
class Averages:
    """The mean diagonal (`direct`) and mean row sum (`total`), each 2 × (1 + lags), and A's `diagonal` if it is exact.

    Row 0 is of A and row 1 of AW. Column 0 is the average, and the others are its derivatives in each λ.
    """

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
    """The multiplier's averages: exact on a small layer, and on a large one by whichever way should be quicker."""
    total = _row_sums(multiplier)
    if multiplier.n <= EXACT:
        return _by_inverse(multiplier, total)
    lags, links = len(multiplier.weights), multiplier.links.matrix.nnz
    probe = (3 if durbin else 2) * multiplier.cost(_ROUGH) + 10 * lags * links
    determinant = Determinant(multiplier, _NEGLECTED)

    def affordable(probes: float) -> bool:
        factorings = lags * len(_directions(multiplier, durbin))
        return determinant.costs_more(probes * probe / factorings)

    direct = _by_probes(multiplier, durbin, total[0, 0], affordable) if affordable(_probes_needed(multiplier)) else None
    return Averages(_by_determinant(multiplier, durbin, determinant) if direct is None else direct, total)


def _by_inverse(multiplier: Multiplier, total: Array) -> Averages:
    inverse = np.ascontiguousarray(multiplier.apply(np.eye(multiplier.n)))
    lagged = [w @ inverse for w in multiplier.weights]
    direct = [[np.trace(a), *(np.einsum("ij,ji", a, b) for b in lagged)] for a in (inverse, lagged[0])]
    return Averages(np.array(direct) / multiplier.n, total, inverse.diagonal().copy())


def _directions(multiplier: Multiplier, durbin: bool) -> Array:
    """The steps from the lags to where the determinant's slopes are needed: none, the lags, and the first axis."""
    lams = np.array(multiplier.coefficients)
    return np.array([0 * lams, lams, np.eye(len(lams))[0]][: 3 if durbin and len(lams) > 1 else 2])


def _by_determinant(multiplier: Multiplier, durbin: bool, determinant: Determinant) -> Array:
    """`Averages.direct` from the slopes of log |I − ΣλW|. That in λⱼ is −tr(AWⱼ), and A = I + ΣλⱼAWⱼ."""
    lams, step = np.array(multiplier.coefficients), 1e-7 / multiplier.strength
    traces = -determinant.slopes(lams - step * _directions(multiplier, durbin)) / multiplier.n
    changes = (traces[0] - traces[1:]) / step
    of_first = changes[0] / lams[0] if len(lams) == 1 else changes[-1]
    return np.array([np.r_[1 + lams @ traces[0], traces[0] + changes[0]], np.r_[traces[0, 0], of_first]])


def _probes_needed(multiplier: Multiplier) -> float:
    """About how many probes a flat map needs. Their variance goes by the squares of A's terms beyond the second."""
    squares = sum(c * c * w.trace_gram for c, w in zip(multiplier.coefficients, multiplier.weights)) / multiplier.n
    strength = multiplier.persistence
    return squares * strength**4 / (1 - strength) / (multiplier.n * _ERROR**2)


def _by_probes(multiplier: Multiplier, durbin: bool, total: float, affordable: Callable[[float], bool]) -> Array | None:
    """`Averages.direct`, exact up to the weights' second power and probed beyond. None if that is not affordable."""
    n, weights, lams = multiplier.n, multiplier.weights, np.array(multiplier.coefficients)
    p, step = len(weights), multiplier.step
    pairs = np.array([[a.trace_with(b) for b in weights] for a in weights]) / n
    known = np.array([np.r_[1 + lams @ pairs @ lams, 2 * pairs @ lams], np.r_[lams @ pairs[0], pairs[0]]])

    def products(z: Array) -> Array:
        # Az = z + Sz + S²z + rest and A'z = z + S'z + back, for S = ΣλW.
        once, turned = step(z), step(z, True)
        twice = step(once)
        rest = multiplier.apply(step(twice), tolerance=_ROUGH)
        back = multiplier.apply(step(turned, True), True, tolerance=_ROUGH)
        later = twice + rest
        rows = [row_products(z, rest)]
        for w in weights:
            forward = row_products(z, w @ later) + row_products(turned, w @ (once + later))
            rows.append(forward + row_products(back, w @ (z + once + later)))
        if durbin:
            lagged = weights[0] @ z
            beyond = multiplier.apply(step(lagged), tolerance=1e-4)
            rows.append(row_products(turned, beyond))
            rows += [row_products(z, w @ beyond) + row_products(turned + back, w @ (lagged + beyond)) for w in weights]
        return np.array(rows)

    def allowed(rest: Array) -> Array:
        direct = known[0, 0] + rest[0]
        error = _ERROR * min(abs(direct), max(abs(total - direct), 1e-3))
        level = np.arange(len(rest)) % (p + 1) == 0
        return np.where(level, error, 5e-4 * (abs(direct) + np.abs(known.ravel()[: len(rest)] + rest)))

    rest = estimate_traces(n, products, allowed, affordable)
    if rest is None:
        return None
    known.flat[: len(rest)] += rest
    return known


def _row_sums(multiplier: Multiplier) -> Array:
    weights, n, gain = multiplier.weights, multiplier.n, multiplier.gain
    if gain is not None:
        return np.tile(np.r_[gain, np.full(len(weights), gain**2)], (2, 1))
    received = multiplier.apply(np.column_stack([np.ones(n), weights[0].row_sums]))
    sent = multiplier.apply(np.ones(n), transpose=True)
    return np.column_stack([received.mean(axis=0), *(sent @ (w @ received) / n for w in weights)])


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


def averages_at(lags: Array, w: Weights, first: Weights, radius: float, order: Array, farthest: float) -> Array:
    """The mean diagonal (row 0) and row sum (row 1) of A (column 0) and A·first (column 1), as lags × 2 × 2.

    A = (I − λW)⁻¹, and `radius` is W's spectral radius. The series is cut where it has died away at the lag `farthest`,
    and its last terms continued geometrically. Diagonals come from fixed probes, laid on the features by their `order`.
    """
    n, colours = w.n, int(np.clip(_PROBED // w.n, 1, w.n))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)[order]
    probes = signs[:, None] * (order[:, None] % colours == np.arange(colours))
    strength = np.clip(abs(farthest) * radius, 0.1, 0.9)
    count = min(int(np.log(1e-3) / np.log(strength)) + 2, _MOST_TERMS)
    ratios = np.minimum(lags * radius, 1 - 1e-9)

    diagonals = _moments(w, first, probes, radius, count)
    diagonals[1, 0] = diagonals[0, 1] = 0  # no feature is its own neighbour
    if all(np.abs(each.row_sums - 1).max() < 1e-12 for each in (w, first)):
        sums = np.tile(1 / (1 - ratios[:, None]), 2)
    else:
        sums = _summed(_moments(w, first, np.ones((n, 1)), radius, count), ratios, n)
    averages = np.stack([_summed(diagonals, ratios, n), sums], axis=1)
    averages[lags == 0, :, 0] = 1
    return averages


def _moments(w: Weights, first: Weights, probes: Array, radius: float, count: int) -> Array:
    """z'Sʲz and z'Sʲ·first·z over n, for S = W / radius and each power j."""
    ends, moments, left = np.column_stack([probes.ravel(), (first @ probes).ravel()]), [], probes
    for _ in range(count):
        checkpoint()
        moments.append(left.ravel() @ ends)
        left = w.T @ left / radius
    return np.array(moments) / w.n


def _summed(moments: Array, ratios: Array, n: int) -> Array:
    """The series' sum at each ratio (ratios × 2). Below −1 it has none, and is held at its value there."""
    ratios = np.maximum(ratios, -1)
    # Where features alternate, as on a chessboard, so do the moments.
    later = np.maximum(moments[-2:].mean(axis=0), 1 / n)
    tail = ratios ** len(moments) / (1 - ratios)
    return ratios[:, None] ** np.arange(len(moments)) @ moments + tail[:, None] * later
