"""Traces of matrices that are known only by their products, from seeded random probes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import steps
from ..arrays import Array, slices
from ..linalg import row_products

_MOST_COLOURS = 1_024


def _diagonals(n: int, products: Callable[[Array], Array], colours: int, seed: int) -> Array:
    """Per-row terms whose sums estimate the traces.

    Row i takes a random sign in probe i mod `colours`. Rows that share a probe are far apart in tree order, where the
    multiplier has died away.
    """
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], n)
    colour = np.arange(n) % colours
    total: Any = 0.0
    for part in steps(slices(colours, max(1, min(256, 4_000_000 // n)))):
        total = total + products(signs[:, None] * (colour[:, None] == np.arange(part.start, part.stop)))
    return total


def _excess(deviations: Array, factor: float, allowed: Array) -> float:
    errors = np.sqrt(factor * row_products(deviations, deviations)) / deviations.shape[1]
    return float((errors / np.maximum(allowed, 1e-12)).max())


def estimate_traces(
    n: int, products: Callable[[Array], Array], allowed: Callable[[Array], Array], affordable: Callable[[float], bool]
) -> Array | None:
    """Traces over n, refined to a standard error; or None if that needs a number of probes that is not `affordable`.

    `products` maps a block of probes to an array (quantities, n) of row sums such as Σ z∘Az. `allowed` gives the
    acceptable standard error of each trace from its current estimate. The spread of the rows' terms overstates the
    error. If that is too wide, a second set of signs measures it, and the colours multiply until it is met.
    """
    colours = max(1, 100_000 // n)
    while affordable(2 * colours):
        rows = _diagonals(n, products, colours, 0)
        traces = rows.mean(axis=1)
        excess = _excess(rows - traces[:, None], 2, allowed(traces))
        if excess > 1:
            second = _diagonals(n, products, colours, 1)
            traces = (traces + second.mean(axis=1)) / 2
            excess = _excess(rows - second, 1 / 2, allowed(traces))
        if excess <= 1 or colours >= _MOST_COLOURS:
            return traces
        colours = int(colours * np.clip(excess**2, 2, 8)) | 1
    return None
