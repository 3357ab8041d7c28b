"""The steps of a formula that take constants from the data: centring, scaling and orthogonal polynomials.

As in R, the constants come from every row where the step's argument has a value.
"""

from __future__ import annotations

import numpy as np

from ...core import SpilloverError, clipped
from ...core.arrays import Array

STEPS = ("center", "scale", "poly")


def count(step: str, degree: int) -> int:
    return 2 * degree + 1 if step == "poly" else 2


def learn(step: str, name: str, values: Array, degree: int) -> list[float]:
    """A centre and a divisor; for a polynomial, the recurrence's centres and the lengths of the columns from 0 on."""
    x = np.sort(values[np.isfinite(values)])  # so that the order of the rows cannot touch the last digit
    if step != "center" and np.count_nonzero(np.diff(x)) < degree:
        raise SpilloverError(f"{clipped(name)} needs at least {degree + 1} different values to work on.")
    if step != "poly":
        return [float(x.mean()) if len(x) else 0.0, float(x.std(ddof=1)) if step == "scale" else 1.0]
    centres: list[float] = []
    lengths = [len(x) ** 0.5]
    for _ in range(degree):
        last = _polynomial(x, centres, lengths) / lengths[-1]
        centres.append(float(x @ last**2))
        lengths.append(float(np.linalg.norm(_polynomial(x, centres, lengths))))
    return centres + lengths


def applied(step: str, constants: list[float], values: Array, degree: int) -> Array:
    if step != "poly":
        return (values - constants[0]) / constants[1]
    return _polynomial(values, constants[:degree], constants[degree:]) / constants[-1]


def _polynomial(x: Array, centres: list[float], lengths: list[float]) -> Array:
    """The monic polynomial at x, of as many degrees as there are centres, by the three-term recurrence."""
    before, current = np.zeros_like(x), np.ones_like(x)
    for j, centre in enumerate(centres):
        ratio = np.square(np.divide(lengths[j], lengths[j - 1])) if j else 0.0
        before, current = current, (x - centre) * current - ratio * before
    return current
