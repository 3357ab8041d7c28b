"""What GWR and MGWR share: the adaptive bisquare kernel, AICc, and the form of a fit. The conventions are mgwr's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .. import SpilloverError
from ..arrays import Array

_PAST = 1.0000001  # times the distance of the last neighbour, which so keeps a trace of weight
SINGULAR, SHAKY = 1e-9, 1e-3  # the shares of a term's variance that a window may leave it


class Singular(SpilloverError):
    """At this `bandwidth`, nothing tells a `column` apart from the others around some `rows`."""

    def __init__(self, column: int, rows: Array, bandwidth: int) -> None:
        super().__init__(f"The local fit of regressor {column + 1} is singular with {bandwidth} neighbours.")
        self.column, self.rows, self.bandwidth = column, rows, bandwidth


class Problem(NamedTuple):
    """A regression at `points`, between which `arcs` makes distances of straight lines.

    The slopes of `x` vary, and its first column is the constant; those of `held` do not. All else is standardised.
    """

    points: Array
    arcs: Callable[[Array], Array]
    x: Array
    held: Array
    y: Array

    def of(self, rows: Array) -> Problem:
        return Problem(self.points[rows], self.arcs, self.x[rows], self.held[rows], self.y[rows])


@dataclass(frozen=True)
class Weighted:
    """A fit's `slopes` (n × terms), the varying ones first, and the `leverage` (n,) of its rows.

    For errors of variance 1 the slopes have `variances`, which have one more column, for a combination of them. The
    mean slopes are the two-stage least squares on the `instruments` (n × terms). Each varying term is worth so many
    `parameters`, and has some `shares` of its variance left to it in the windows (n × varying).
    """

    slopes: Array
    variances: Array
    leverage: Array
    instruments: Array
    parameters: Array
    shares: Array


def aicc(squares: float, trace: float, n: int) -> float:
    """The corrected Akaike criterion of a smoother with this trace. It is infinite if that leaves too few rows."""
    if not (n - trace > 2 and 0 < squares < np.inf):
        return np.inf
    return float(n * np.log(2 * np.pi * squares / n) + n + 2 * n * (trace + 1) / (n - trace - 2))


def weights(distances: Array, last: Array) -> Array:
    """The kernel's weights at each row's distances, where `last` has that of its last neighbour."""
    values = distances * (1 / np.maximum(_PAST * last, 1e-15))[:, None].astype(distances.dtype)
    np.minimum(values, 1, out=values)
    np.subtract(1, np.square(values, out=values), out=values)
    return np.square(values, out=values)


def windows(problem: Problem, rows: slice, bandwidths: Sequence[int]) -> tuple[Array, Iterator[Array]]:
    """The rows near a run of rows, and for each bandwidth the weights that the run gives to the first so many."""
    points, arcs = problem.points, problem.arcs
    from_middle = arcs(cdist(points[rows][:1], points))[0]
    width, near = from_middle[rows].max(), np.argsort(from_middle)
    from_middle = from_middle[near] / _PAST**2
    near = near[: np.searchsorted(from_middle, from_middle[max(bandwidths) - 1] * _PAST**2 + 2 * width, "right")]
    distances = arcs(cdist(points[rows], points[near]))
    lasts = np.sort(distances, axis=1)[:, np.array(bandwidths) - 1].T
    return near, (weights(distances[:, : np.searchsorted(from_middle, r.max() + width, "right")], r) for r in lasts)
