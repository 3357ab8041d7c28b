"""The traces in the information matrix of a spatial lag, a spatial error, or both.

G is W(I − λW)⁻¹ for a lag or an error. Beside an error's filter B = I − ρM, the lag's is BGB⁻¹. With `centred`
residuals, the columns of G lose their means.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..linalg import row_products
from ..weights.determinants import Determinant
from ..weights.multiplier import EXACT, Multiplier
from ..weights.probes import estimate_traces

_TOLERANCE = 1e-5  # of a probe's solves
_ERROR = 0.002  # of the information, which is half as much of a standard error
_FEW = 8  # probes, which are quicker than factors


def information_traces(multipliers: list[Multiplier], centred: bool, beside: float) -> tuple[Array, Array]:
    """Each tr(Gᵣ), and the table of tr(GᵣGₛ + Gᵣ'Gₛ). The first multiplier has more information `beside` its traces."""
    n, count = multipliers[0].n, len(multipliers)
    if n <= EXACT:
        whole = [_times(multipliers, r, np.eye(n), centred) for r in range(count)]
        table = [[np.einsum("ij,ij", a, b) + np.einsum("ij,ji", a, b) for b in whole] for a in whole]
        return np.array([np.trace(g) for g in whole]), np.array(table)
    per_feature = _probed(multipliers, centred, beside / n, None)
    if per_feature is None:
        per_feature = _probed(multipliers, centred, beside / n, _from_determinants(multipliers, centred))
    assert per_feature is not None
    return n * per_feature[0], n * per_feature[1]


def _times(multipliers: list[Multiplier], r: int, values: Array, centred: bool, transpose: bool = False) -> Array:
    """Gᵣ, or its transpose, times the values."""
    multiplier, error = multipliers[r], multipliers[-1]
    w = multiplier.weights[0]
    filtered = w is not error.weights[0]  # or else B and G commute
    if transpose:
        values = values - values.mean(axis=0) if centred else values
        values = values - error.step(values, True) if filtered else values
        values = multiplier.apply(w.T @ values, True, _TOLERANCE)
        return error.apply(values, True, _TOLERANCE) if filtered else values
    values = error.apply(values, tolerance=_TOLERANCE) if filtered else values
    values = w @ multiplier.apply(values, tolerance=_TOLERANCE)
    values = values - error.step(values) if filtered else values
    return values - values.mean(axis=0) if centred else values


def _from_determinants(multipliers: list[Multiplier], centred: bool) -> tuple[Array, Array]:
    """Each tr(Gᵣ) and the table of tr(GᵣGₛ), over n. Between different weights that is unknown, and NaN."""
    n, traces, table = multipliers[0].n, [], np.full((len(multipliers),) * 2, np.nan)
    for r, multiplier in enumerate(multipliers):
        step = 1e-7 / multiplier.weights[0].spectral_radius
        points = multiplier.coefficients[0] - np.array([[0], [step]])
        here, below = (-Determinant(multiplier, 1e-3).slopes(points) - (1 / (1 - points) if centred else 0))[:, 0] / n
        traces.append(here)
        table[r, r] = (here - below) / step
    first, last = multipliers[0], multipliers[-1]
    if first is not last and first.weights[0] is last.weights[0]:
        gap = first.coefficients[0] - last.coefficients[0]
        alike = abs(table[0, 0] / table[1, 1] - 1) < 0.02 and abs(gap) * first.weights[0].spectral_radius < 0.01
        table[0, 1] = table[1, 0] = np.sqrt(table[0, 0] * table[1, 1]) if alike else (traces[0] - traces[1]) / gap
    return np.array(traces), table


def _probed(
    multipliers: list[Multiplier], centred: bool, beside: float, known: tuple[Array, Array] | None
) -> tuple[Array, Array] | None:
    """The traces and their table, over n. With nothing `known`, None if many probes would be needed.

    Where tr(GᵣGₛ) is known, the probes need only find how far G is from symmetric: tr(Gᵣ'Gₛ) is greater by half the
    inner product of Gᵣ − Gᵣ' and Gₛ − Gₛ'.
    """
    n, count = multipliers[0].n, len(multipliers)
    pairs = list(combinations_with_replacement(range(count), 2))
    squares = np.full((count, count), np.nan) if known is None else known[1]

    def products(probes: Array) -> Array:
        forward, back = ([_times(multipliers, r, probes, centred, way) for r in range(count)] for way in (False, True))
        rows = [row_products(probes, image) * (known is None) for image in forward]
        for r, s in pairs:
            if np.isnan(squares[r, s]):
                rows.append(row_products(forward[r] + back[r], forward[s]))
            else:
                rows.append(row_products(forward[r] - back[r], forward[s] - back[s]) / 2)
        return np.array(rows)

    def table(values: Array) -> Array:
        pairwise = np.empty((count, count))
        for (r, s), value in zip(pairs, values[count:]):
            pairwise[r, s] = pairwise[s, r] = value
        return pairwise + 2 * np.nan_to_num(squares)

    def allowed(values: Array) -> Array:
        sizes = np.sqrt(np.abs(np.diag(table(values))) + beside * (np.arange(count) == 0))
        return np.r_[5 * _ERROR * sizes, [_ERROR * sizes[r] * sizes[s] for r, s in pairs]]

    estimates = estimate_traces(n, products, allowed, lambda probes: known is not None or probes <= _most(n))
    if estimates is None:
        return None
    return estimates[:count] if known is None else known[0], table(estimates)


def _most(n: int) -> float:
    return max(_FEW, 2_000_000 / n)
