"""A map's bisquare kernels, held for many products. Rows that follow each other must be near."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, slices
from ..threads import for_each
from .bisquare import Problem, weights

_RUN = 128  # rows that share their neighbours
_TASK = 30_000_000  # multiplications


class _Strip(NamedTuple):
    """The `weights` that a run of `rows` gives to the rows that are `near`."""

    rows: slice
    near: Array
    weights: Array


class Kernel(NamedTuple):
    """A kernel's weights (n × n), less most of those that are 0."""

    strips: list[_Strip]

    def times(self, values: Array) -> Array:
        def multiply(part: slice) -> list[Array]:
            return [strip.weights @ values.take(strip.near, 0) for strip in self.strips[part]]

        work = values.size // len(values) * self.strips[0].weights.size
        parts = for_each(multiply, slices(len(self.strips), _TASK // work))
        return np.concatenate([product for part in parts for product in part])

    def totals(self, x: Array) -> Array:
        """The weighted sums of x² (n,), by which a local slope on x is divided."""
        return np.maximum(self.times(x * x), 1e-20)

    def smoother(self, x: Array) -> Array:
        """The matrix (n × n) that gives the local slopes on x."""
        matrix, totals = np.zeros((len(x), len(x))), self.totals(x)
        for rows, near, values in self.strips:
            matrix[rows, near] = values * x[near] / totals[rows, None]
        return matrix


class Kernels:
    """The kernels of a map, in floats of some `kind`. Each run of rows has the others in the order of their nearness.

    So a narrow kernel needs only the first few columns of each run.
    """

    def __init__(self, problem: Problem, kind: Any) -> None:
        def run(rows: slice) -> tuple[slice, Array, Array, Array, Array]:
            distances = problem.arcs(cdist(problem.points[rows], problem.points)).astype(kind, copy=False)
            gaps = distances.min(axis=0)
            near = np.argsort(gaps)
            return rows, near, gaps[near], distances.take(near, 1), np.sort(distances, axis=1)

        self._runs = for_each(run, slices(len(problem.y), _RUN))

    def kernel(self, bandwidth: int) -> Kernel:
        def strip(run: tuple[slice, Array, Array, Array, Array]) -> _Strip:
            rows, near, gaps, distances, ranked = run
            last = ranked[:, bandwidth - 1]
            width = np.searchsorted(gaps, 1.001 * last.max(), "right")
            return _Strip(rows, near[:width], weights(distances[:, :width], last))

        return Kernel(for_each(strip, self._runs))
