"""Between floats and their decimal digits, an array at a time, exactly as `float` and `repr` have them.

Products are carried in two floats, which settles the rounding of all but near ties. Each function says which of its
results are sure, and the caller leaves the others to Python.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array

_TENS = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly


def nearest_floats(digits: Array, places: Array) -> tuple[Array, Array]:
    """digits / 10^places, for unsigned 64-bit digits, and whether each is sure."""
    ten, possible = _TENS.take(np.abs(places), mode="clip"), np.abs(places) < len(_TENS)
    if digits.max(initial=0) < 2**53:
        return np.where(places < 0, digits * ten, digits / ten), possible
    upper, lower = (digits >> 32).astype(float) * 2.0**32, (digits & 0xFFFFFFFF).astype(float)
    rough = (upper + lower) / ten
    product, error = _exact_product(rough, ten)
    rest = (upper - product + lower - error) / ten
    found = rough + rest * (1 + 1e-9)
    return found, possible & (places >= 0) & (found == rough + rest * (1 - 1e-9))


def shortest_digits(values: Array) -> tuple[Array, Array, Array]:
    """17 digits, with as many zeros at their end as still give the value; their decimal places; and which are sure.

    Only positive values that are written with no exponent can be sure.
    """
    # Floats are closer together below a power of two than above it.
    sure = (values >= 1e-4) & (values < 1e16) & (np.frexp(values)[0] != 0.5)
    values = np.where(sure, values, 3.0)
    places = 16 - np.floor(np.log10(values)).astype(int)
    product, error = _exact_product(values, _TENS[places])
    sure &= (product > 1e16) & (product < 1e17 - 200) & (places > 0)
    digits = whole = product.astype(np.int64)
    leeway = np.spacing(values) / 2 * _TENS[places]
    for unit in (1, 10, 100):
        below = whole // unit * unit
        rest = whole - below + error
        step = np.rint(rest / unit) * unit
        miss = np.abs(step - rest)
        digits = np.where(miss < leeway, below + step.astype(np.int64), digits)
        sure &= np.abs(miss - np.minimum(leeway, unit / 2)) > 1e-9
    return digits, places, sure


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and what it lacks, by Dekker's method."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits that sum to each value."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
