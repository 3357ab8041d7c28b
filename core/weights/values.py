"""What the links weigh."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, origins, row_maxima, with_values
from ..covariance.kernels import KERNELS, ratios
from ..space.index import Space

_SAMPLE = 2_000  # links


def kernel_weights(distances: Sparse, kernel: str, band: float | None) -> Sparse:
    """The kernel's weights, out to the band or each feature's farthest link, and a hair more so that it counts."""
    bandwidth = band or row_maxima(distances)[origins(distances)]
    return with_values(distances, KERNELS[kernel](ratios(distances.data.copy(), bandwidth * 1.0000001)))


def varies_within_rows(values: Sparse) -> bool:
    largest = row_maxima(values)[origins(values)]
    return bool((np.abs(largest - values.data) > 1e-9 * np.abs(largest)).any())


def shortness(links: Sparse, space: Space) -> float | None:
    """How short the links are: 0 if no shorter than random pairs, and 1 if as short as so many can be.

    A link counts by the size of its value. None if there are too few to tell, or they join most pairs.
    """
    sizes, n = np.abs(links.data), space.n
    if np.count_nonzero(sizes) < 30:
        return None
    sizes /= sizes.max()
    weaker = len(sizes) - n * (n - 1) // 4
    if weaker > 0:  # of a dense matrix, the strongest quarter shows the pattern
        sizes[sizes < np.partition(sizes, weaker)[weaker]] = 0
    density = sizes.sum() ** 2 / (sizes @ sizes) / (n * (n - 1))
    if density > 0.5:
        return None
    random, total = np.random.default_rng(0), np.cumsum(sizes, out=sizes)
    chosen = np.searchsorted(total, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * total[-1])
    rows = np.searchsorted(links.indptr, chosen, side="right") - 1
    linked = space.between(rows, links.indices[chosen])
    # From the same features, so that one that lies far from all the others is not held against its links.
    others = space.between(np.tile(rows, 4), (np.tile(rows, 4) + random.integers(1, n, 4 * _SAMPLE)) % n)
    shorter = np.sign(others - np.tile(linked, 4)).mean()
    return float(shorter / (1 - density))


def agreement_with_distance(values: Sparse, space: Space) -> float:
    """A score from 1, where a feature's farther link always has the larger value, to -1; 0 if none differ."""
    rows = origins(values)
    first: Array = np.flatnonzero(rows[1:] == rows[:-1])
    if not len(first):
        # With one link each, only different features can be compared.
        first = np.arange(max(len(rows) - 1, 0))
    first = first[:: max(1, len(first) // 100_000)]
    a, b = (space.between(rows[at], values.indices[at]) for at in (first, first + 1))
    signs = np.sign(values.data[first] - values.data[first + 1]) * np.sign(a - b) * (np.abs(a - b) > 1e-6 * a)
    return float(signs.sum() / max(np.count_nonzero(signs), 1))
