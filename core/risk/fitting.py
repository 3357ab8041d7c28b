"""The surface's parameters by expectation propagation, and the coefficients by Laplace's approximation.

Laplace's alone would miss much of the surface under yes and no, or under counts that are mostly 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .. import SpilloverError, steps
from ..arrays import Array
from ..surface.climbing import uphill
from ..surface.matern import SMOOTHNESSES, Matern
from .counts import Counts, Normal, Readings
from .landscape import Landscape, Prior, Regression, Setting, matern_at
from .smoothing import Smoother
from .tiles import Tiles

_USUAL_STEPS, _MOST_STEPS = 6, 100  # of which the first share the progress bar
_LONGEST_MOVE = 2.0  # of a row's η, in a step towards its mode
# A last step's gain in the logarithm of the posterior, and its largest move of an η in standard deviations. Tiles
# themselves are no nearer to the truth than the second pair.
_CLOSELY, _ROUGHLY = (0.01, 0.03), (1.0, 0.25)
_PLACES_FOR_GAIN = 5_000  # beyond which the gain that is too small to move any rate grows with the map
_CLEARLY_SMOOTH = 2.0  # gain, for which a smooth surface is preferred to a rough one
_AS_SMOOTH = (-1.0, -0.1, 0.3)  # from a rough surface's point to where a smooth one may peak


def _steps() -> Iterator[float]:
    """Yield the factor for each step's tolerances, as wild counts never quite settle. Raise if the steps run out."""
    for step in chain(steps(range(_USUAL_STEPS)), range(_USUAL_STEPS, _MOST_STEPS)):
        yield max(1, step / 10)
    raise SpilloverError(
        f"The fit did not settle in {_MOST_STEPS} steps. Look for an error in a count or a population, and for extreme"
        " values of the variables."
    )


class _Damping:
    """Shortens the steps once they swing to and fro, as where counts say little an estimate can chase its readings."""

    def __init__(self) -> None:
        self._moves, self._pace = list[Array](), 1.0

    def toward(self, start: Array, end: Array) -> Array:
        """Where a step between these two should stop."""
        self._moves = [*self._moves[-3:], end - start]
        if len(self._moves) > 3 and self._moves[-1] @ self._moves[-2] < 0:
            self._pace /= 2
        return end if self._pace == 1 else start + self._pace * self._moves[-1]


def _is_settled(before: Normal, after: Normal, tolerance: float) -> bool:
    """Whether no η has moved by more than this share of its standard deviation."""
    return bool((np.abs(after.means - before.means) <= tolerance * np.sqrt(after.variances) + 1e-8).all())


def _smoothed(tiles: Tiles, matern: Matern, readings: Readings, fixed: Array) -> Normal:
    """What the readings say of each row's η, if the regressors' part is `fixed`."""
    smoothed, variances = Smoother(tiles, matern, readings.precisions, (readings.values - fixed)[:, None]).at_rows()
    return Normal(fixed + smoothed[:, 0], np.maximum(variances, 1e-14))


def _toward_mode(tiles: Tiles, matern: Matern, counts: Counts, fixed: Array, eta: Array) -> Normal:
    """Each row's η after one of Newton's steps."""
    means, variances = _smoothed(tiles, matern, counts.tangent(eta)[0], fixed)
    return Normal(eta + np.clip(means - eta, -_LONGEST_MOVE, _LONGEST_MOVE), variances)


def _refreshed(counts: Counts, readings: Readings, before: Normal, after: Normal) -> tuple[Readings, Normal]:
    """The next readings, once these have moved the belief; and the belief that they start from.

    Matching is sound only near its end. So a row that has moved far takes one of Newton's steps, of bounded length.
    """
    moves = after.means - before.means
    is_far = np.abs(moves) > np.minimum(3 * np.sqrt(after.variances), _LONGEST_MOVE)
    after = after._replace(means=before.means + np.clip(moves, -_LONGEST_MOVE, _LONGEST_MOVE))
    return Readings(*np.where(is_far, counts.tangent(after.means)[0], counts.matched(readings, after))), after


def _for_means(counts: Counts, mode: Normal) -> Readings:
    """The readings at the mode, moved so that they allow for the skew of the counts' likelihood."""
    (values, precisions), skews = counts.tangent(mode.means)
    return Readings(values - mode.variances * skews / 2, precisions)


@dataclass(frozen=True)
class Found:
    """The `best` setting, which has this `gain` in log-likelihood over no variation, and those `around` it.

    They rest on the `readings`. Under the best, there is this `belief` about each row.
    """

    best: Setting
    around: list[Setting]
    gain: float
    readings: Readings
    belief: Normal


def search(tiles: Tiles, counts: Counts, x: Array, plain: Array) -> Found:
    """The surface beside the regressors x (n × k), which give each row the η `plain` in a model without one."""
    prior, smoothness = Prior(tiles, not counts.is_yes_or_no), SMOOTHNESSES["rough"]
    belief = _toward_mode(tiles, matern_at(prior.starts[0], smoothness), counts, plain, counts.near_raw())
    readings, point, is_chosen = _for_means(counts, belief), np.empty(0), False
    damping, (least_gain, tolerance) = _Damping(), _CLOSELY if tiles.is_exact else _ROUGHLY
    least_gain *= max(1, tiles.n / _PLACES_FOR_GAIN)
    for slack in _steps():
        landscape = Landscape(tiles, prior, x, readings, smoothness)
        last = point if len(point) else np.array(max(prior.starts, key=lambda start: landscape(*start)))
        point = damping.toward(last, uphill(landscape, last, prior.bounds))
        best, height = landscape.setting(point), landscape(*point.tolist())
        before, belief = belief, _smoothed(tiles, best.matern, readings, x @ best.coefficients)
        gain = height - landscape(*last.tolist())
        if gain < 2 * max(least_gain, 1) and not is_chosen:
            is_chosen, smooth = True, _smoother_point(tiles, prior, x, readings, point, height + _CLEARLY_SMOOTH)
            if smooth is not None:
                smoothness, point, gain = SMOOTHNESSES["smooth"], smooth, np.inf
        if gain < slack * least_gain and _is_settled(before, belief, slack * tolerance):
            break
        readings, belief = _refreshed(counts, readings, before, belief)
    return Found(best, landscape.around(point, last), landscape.gain(best.matern), readings, belief)


def _smoother_point(
    tiles: Tiles, prior: Prior, x: Array, readings: Readings, rough: Array, to_beat: float
) -> Array | None:
    """A point at which a smooth surface is higher than this; or None, once its steps gain less than it lacks."""
    landscape = Landscape(tiles, prior, x, readings, SMOOTHNESSES["smooth"])
    point = np.clip(rough + _AS_SMOOTH[: len(rough)], *prior.bounds)
    height, gain = landscape(*point.tolist()), np.inf
    while height < to_beat < height + gain:
        point = uphill(landscape, point, prior.bounds)
        height, gain = landscape(*point.tolist()), landscape(*point.tolist()) - height
    return point if height >= to_beat else None


def readings_given(tiles: Tiles, matern: Matern, counts: Counts, fixed: Array) -> Readings:
    """The readings that stand in for the counts, under a known surface and a `fixed` part of the regressors."""
    belief = Normal(counts.near_raw(), np.ones(len(fixed)))
    readings = counts.tangent(belief.means)[0]
    for step, slack in enumerate(_steps()):
        before, belief = belief, _smoothed(tiles, matern, readings, fixed)
        if step > 1 and _is_settled(before, belief, slack * 0.02):
            break
        readings, belief = _refreshed(counts, readings, before, belief)
    return readings


def laplace(tiles: Tiles, matern: Matern, counts: Counts, x: Array, mode: Normal) -> Readings:
    """The readings whose generalised least squares on x maximises Laplace's likelihood, from a guess at the `mode`."""
    fixed, damping = np.zeros(len(x)), _Damping()
    for slack in _steps():
        setting = Regression(tiles, x, _for_means(counts, mode)).under(matern)[0]
        fixed = damping.toward(fixed, x @ setting.coefficients)
        before, mode = mode, _toward_mode(tiles, matern, counts, fixed, mode.means)
        if _is_settled(before, mode, slack * 0.01):
            break
    return _for_means(counts, mode)
