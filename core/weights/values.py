"""What the links weigh."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, origins, row_maxima, with_values
from ..covariance.kernels import KERNELS, ratios
from ..space.index import Space


def kernel_weights(distances: Sparse, kernel: str, band: float | None) -> Sparse:
    """The bandwidth is the band or each feature's farthest link, widened a hair so that link keeps a weight."""
    bandwidth = band or row_maxima(distances)[origins(distances)]
    return with_values(distances, KERNELS[kernel](ratios(distances.data.copy(), bandwidth * 1.0000001)))


def varies_within_rows(values: Sparse) -> bool:
    largest = row_maxima(values)[origins(values)]
    return bool((np.abs(largest - values.data) > 1e-9 * np.abs(largest)).any())


def agreement_with_distance(values: Sparse, space: Space) -> float:
    """From 1, where the farther of a feature's links always has the larger value, to -1; 0 if none differ."""
    rows = origins(values)
    first: Array = np.flatnonzero(rows[1:] == rows[:-1])
    if not len(first):
        # With one link each, only different features can be compared.
        first = np.arange(max(len(rows) - 1, 0))
    first = first[:: max(1, len(first) // 100_000)]
    a, b = (space.between(rows[at], values.indices[at]) for at in (first, first + 1))
    signs = np.sign(values.data[first] - values.data[first + 1]) * np.sign(a - b) * (np.abs(a - b) > 1e-6 * a)
    return float(signs.sum() / max(np.count_nonzero(signs), 1))
