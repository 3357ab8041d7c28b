"""The best linear prediction of missing outcomes from the observed ones (Goulard, Laurent and Thomas-Agnan 2017)."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from .. import SpilloverError, checkpoint
from ..arrays import Array
from .multiplier import Multiplier

_TOLERANCE = 1e-12
_MOST_ROUNDS = 50_000


def filled(deviations: Array, filters: Sequence[Multiplier]) -> Array:
    """The deviations y − E[y], with those that are NaN chosen to make the innovations least in squares.

    The innovations are the deviations times I − ΣλW for each of the `filters` in turn: the lag's, then the error's.
    """
    missing = np.flatnonzero(np.isnan(deviations))
    known = np.nan_to_num(deviations)

    def innovations(values: Array) -> Array:
        checkpoint()
        for multiplier in filters:
            values = values - multiplier.step(values)
        return values

    def forward(guess: Array) -> Array:
        values = np.zeros(len(known))
        values[missing] = guess
        return innovations(values)

    def back(values: Array) -> Array:
        for multiplier in filters[::-1]:
            values = values - multiplier.step(values, transpose=True)
        return values[missing]

    operator = LinearOperator((len(known), len(missing)), forward, back, dtype=float)
    solution, _, rounds, *_ = lsqr(operator, -innovations(known), 0, _TOLERANCE, _TOLERANCE, 0, _MOST_ROUNDS)
    if rounds >= _MOST_ROUNDS:
        raise SpilloverError("The dependence is too strong, and the gaps too wide, to solve for the missing outcomes.")
    known[missing] = solution
    return known
