"""The top of a smooth function of a few numbers, by Newton's steps on differences.

The function is asked for the same point more than once, so it should keep its answers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..arrays import Array

_NUDGE = 1e-3
_LONGEST_STEP = 1.5
_MOST_STEPS = 30


def derivatives(height: Callable[..., float], point: Array) -> tuple[Array, Array]:
    """The function's slopes at the point (d,), and its second derivatives (d × d)."""
    nudges = _NUDGE * np.eye(len(point))
    middle = height(*point.tolist())
    ahead, behind = (np.array([height(*(point + way * nudge).tolist()) for nudge in nudges]) for way in (1, -1))
    bend = np.diag(ahead + behind - 2 * middle)
    for i, j in combinations(range(len(point)), 2):
        bend[i, j] = bend[j, i] = height(*(point + nudges[i] + nudges[j]).tolist()) - ahead[i] - ahead[j] + middle
    return (ahead - behind) / (2 * _NUDGE), bend / _NUDGE**2


def uphill(height: Callable[..., float], point: Array, bounds: Array) -> Array:
    """The point after one step, which stays between the `bounds` (2 × d). It is the same if none leads higher."""
    slope, bend = derivatives(height, point)
    free = ~(((point <= bounds[0]) & (slope < 0)) | ((point >= bounds[1]) & (slope > 0)))
    sizes, directions = np.linalg.eigh(bend * np.outer(free, free))
    along = (slope * free) @ directions / np.maximum(np.abs(sizes), 1e-9)
    step = directions @ np.clip(along, -_LONGEST_STEP, _LONGEST_STEP)

    def gain(share: float) -> float:
        return height(*np.clip(point + share * step, *bounds).tolist()) - height(*point.tolist())

    share = next((share for share in (1, 1 / 3, 1 / 9, 1 / 27) if gain(share) > 0), 0)
    # A variance that heads for 0 gains more than a parabola in its logarithm would, and goes on gaining.
    while 1 <= share < 4 and gain(share) > 0.55 * (slope @ step) and gain(2 * share) > gain(share):
        share *= 2
    return np.asarray(np.clip(point + share * step, *bounds))


def peak(height: Callable[..., float], point: Array, bounds: Array, enough: float) -> Sequence[float]:
    """The top between the `bounds` (2 × d). The search stops after a step that gains less than is `enough`."""
    for _ in range(_MOST_STEPS):
        before, point = height(*point.tolist()), uphill(height, point, bounds)
        if height(*point.tolist()) - before < enough:
            break
    return list(point.tolist())
