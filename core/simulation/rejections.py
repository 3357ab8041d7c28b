"""Placebo regressions: y has nothing to do with x, so every rejection is a false alarm."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import SpilloverError
from ..arrays import Array
from ..calibration.shocks import Shocks
from ..calibration.variance import CellDesign, CellResiduals, Contrasts
from ..covariance.by_column import variances
from ..covariance.hac import Nearby
from ..statistic import two_sided
from ..threads import in_threads

# Given a draw's x and residuals, gives its bandwidth.
Rule = Callable[[Array, Array], Nearby]

_WAITING, _MOST_WAITING = 200_000_000, 200  # scores, and draws, that are held for one HAC pass
_SAMPLED, _SPARSEST = 20_000, 20  # the least features in a sample of the map, which is at least one in so many
# Standard errors by which a sample's variance must clear the critical one. The second stops only an infinite error.
_SURE, _ROUGHLY = 4, 1e-9


class _Draw(NamedTuple):
    """One regression, with the `p_values` that need no search of the map."""

    p_values: dict[str, float]
    slope: float
    scores: Array
    measure: Nearby


class Rejections(NamedTuple):
    """How many draws each kind of standard error rejects, and each draw's bandwidth."""

    counts: dict[str, int]
    measures: list[Nearby]


def rejections(
    batches: Iterable[tuple[Array, Array]],
    rule: Rule,
    kernel: str,
    shocks: Shocks | None,
    level: float,
    exact: bool = True,
) -> Rejections:
    """The tests at this level of the slope of y on x, which come in batches (n × some draws).

    Unless the counts must be `exact`, a sample of a large map decides even the HAC tests that are close.
    """
    counts, measures = dict.fromkeys(("classic", "hc1", "hac", "calibrated")[: 4 if shocks else 3], 0), []
    hac = _HacTests(kernel, level, _SURE if exact else _ROUGHLY)
    for x, y in batches:
        for draw in in_threads(lambda pair: _regressed(*pair, rule, shocks), list(zip(x.T, y.T))):
            for kind, p in draw.p_values.items():
                counts[kind] += p < level
            hac.add(draw)
            measures.append(draw.measure)
        del x, y
    return Rejections(counts | {"hac": hac.finish()}, measures)


def _regressed(x: Array, y: Array, rule: Rule, shocks: Shocks | None) -> _Draw:
    n, x, residuals = len(x), x.astype(float), y.astype(float)
    x -= x.mean()
    if not x.any():
        raise SpilloverError("The features are at too few places for this DESIGN: its regressor came out constant.")
    x /= np.sqrt(x @ x / n)
    slope = float(x @ residuals / n)
    residuals -= residuals.mean()
    residuals -= slope * x
    scores = x * residuals
    scores /= n
    p_values = {
        "classic": float(two_sided(slope / np.sqrt(residuals @ residuals / n / (n - 2)), n - 2)),
        "hc1": float(two_sided(slope / np.sqrt(scores @ scores * n / (n - 2)))),
    }
    if shocks:
        p_values["calibrated"] = _calibrated_p(shocks, x, residuals, scores, slope)
    return _Draw(p_values, slope, scores, rule(x, residuals))


def _calibrated_p(shocks: Shocks, x: Array, u: Array, scores: Array, slope: float) -> float:
    """The slope's calibrated p-value. As x is standardised, five sums by cell are all that this needs."""
    n, counts = len(x), shocks.cells.counts
    of_x, of_xx, of_u, of_uu, of_scores = map(shocks.cells.sums, (x, x * x, u, u * u, scores))
    sums = np.column_stack([counts, of_x])[None]
    means = sums / counts[:, None]
    design = CellDesign(sums / n, means, np.eye(2) / n, means, None)
    errors = CellResiduals.of(shocks, design, np.column_stack([of_u / n, of_scores]), of_u[None] / counts, of_uu, None)
    jacobians = np.column_stack([of_x, of_xx])[None] / n
    calibrated = Contrasts(shocks, design, np.array([[0.0, 1.0]]), jacobians, of_xx[None] / n**2).calibrate(errors)
    return float(two_sided(slope / np.sqrt(calibrated.variances[0]), calibrated.df[0]))


class _HacTests:
    """Counts the draws that HAC errors reject. A search of the map costs as much as many draws, so they share one.

    On a large map a sample of it settles most of them. Only those that it leaves in doubt wait for the whole map.
    """

    def __init__(self, kernel: str, level: float, margin: float) -> None:
        self._kernel, self._critical, self._count = kernel, float(-special.ndtri(level / 2)), 0
        # The waiting draws' scores, as rows, and their bandwidths. Below its limit a draw's variance rejects.
        self._scores, self._measures, self._limits = np.empty((0, 0)), list[Nearby](), list[float]()
        self._in_doubt, self._margin = 0, margin  # the first so many lie within this many errors of their limits

    def add(self, draw: _Draw) -> None:
        n = len(draw.scores)
        if not self._scores.size:
            self._scores = np.empty((int(np.clip(_WAITING // n, 1, _MOST_WAITING)), n), np.float32)
        self._scores[len(self._measures)] = draw.scores
        self._measures.append(draw.measure)
        self._limits.append((draw.slope / self._critical) ** 2)
        if len(self._measures) == len(self._scores):
            self._settle(room=len(self._scores) // 2)

    def finish(self) -> int:
        """The number of rejections among all the draws."""
        self._settle(room=0)
        return self._count

    def _settle(self, room: int) -> None:
        """Test the waiting draws. As many as there is `room` for may stay in doubt."""
        every = min(self._scores.shape[1] // _SAMPLED, _SPARSEST)
        if every > 2:
            self._test(self._in_doubt, every)
        if every <= 2 or self._in_doubt > room:
            self._test(0, 1)

    def _test(self, first: int, every: int) -> None:
        """Test the draws from the `first` on by one in `every` so many blocks of the map, and keep those in doubt."""
        scores = self._scores[first : len(self._measures)].T
        values, errors = variances(scores, self._measures[first:], self._kernel, every)
        limits = np.array(self._limits[first:])
        is_sure = np.abs(values - limits) >= self._margin * errors
        # A negative variance would be repaired to about 0, and so rejects.
        self._count += int(np.sum(is_sure & (values < limits)))
        kept = [*range(first), *(first + np.flatnonzero(~is_sure)).tolist()]
        for row, draw in enumerate(kept[first:], first):
            self._scores[row] = self._scores[draw]
        self._measures, self._limits = [self._measures[j] for j in kept], [self._limits[j] for j in kept]
        self._in_doubt = len(kept)
