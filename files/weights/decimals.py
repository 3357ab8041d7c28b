"""Decimal digits as floats, an array at a time, exactly as `float` rounds them.

Products are carried in two floats, which settles the rounding of all but near ties. Those are left
to Python.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array

_TENS = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly


def nearest_floats(digits: Array, places: Array) -> tuple[Array, Array]:
    """The floats nearest to digits / 10^places, and whether each is sure to be. `digits` are
    unsigned 64-bit integers.
    """
    ten, possible = _TENS.take(np.abs(places), mode="clip"), np.abs(places) < len(_TENS)
    if digits.max(initial=0) < 2**53:
        return np.where(places < 0, digits * ten, digits / ten), possible
    upper, lower = (digits >> 32).astype(float) * 2.0**32, (digits & 0xFFFFFFFF).astype(float)
    rough = (upper + lower) / ten
    product, error = _exact_product(rough, ten)
    rest = (upper - product + lower - error) / ten
    nearest = rough + rest * (1 + 1e-9)
    return nearest, possible & (places >= 0) & (nearest == rough + rest * (1 - 1e-9))


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and what it lacks, by Dekker's method."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits that sum to each value."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
