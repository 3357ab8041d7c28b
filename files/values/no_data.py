"""Numbers that stand for a missing value: those that surely do, and those that look as if they might."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array

_CENSUS = [-111_111_111.0 * digit for digit in range(1, 10)]
# The last of them rounds to a billion in single precision, which could be a real amount.
_CENSUS += [float(np.float32(code)) for code in _CENSUS[:-1]]
# The largest single and double, to however many digits they were written, and netCDF's fill value.
_EXTREMES = ((3.4e38, 3.41e38), (1.79e308, float(np.finfo(float).max)), (9.969e36, 9.97e36))
_INTEGER_LIMITS = ("32767", "32768", "65535", "2147483647", "2147483648", "4294967295")
_LONG_CODE = re.compile(r"(99+\d|777|888|(\d)\2{3,}\d?0*)(\.(9+\d?|8+|7+|25))?")
_SHORT_CODE = re.compile(r"(9[6-9]|77|88)(\.9+)?|12[78]|255|10{6,}")
_NEGATIVE_CODE = re.compile(r"(\d)\1*(\.9+)?|10{3,}")
_STEPS = 4  # a gap is wide at so many times the usual step between the values beside it


def missing_codes(values: Array, given: Sequence[float]) -> Array:
    """Which values are the user's codes, the US census's, or a float's extreme."""
    with np.errstate(over="ignore"):
        coded = np.isin(values, [*given, *np.array(given, np.float32)])
    if max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) > 1e8:
        size = np.abs(values)
        coded |= np.isin(values, _CENSUS)
        for low, high in _EXTREMES:
            coded |= (size >= low) & (size <= high)
    return coded


def spelt(code: float) -> str:
    """The code as it would be typed, without the digits that single precision adds."""
    return f"{code:.0f}" if 1e6 <= abs(code) < 1e15 and code == round(code) else f"{code:.7g}"


def _digits(value: float) -> str:
    size = abs(value) if abs(value) >= 1e6 else float(spelt(abs(value)))  # seven digits would round 9999997.6 to a code
    return f"{size:.6f}".rstrip("0").rstrip(".") if size < 1e15 else ""


def _is_long_code(value: float) -> bool:
    """Whether the value is a code that real data hardly ever end on."""
    digits = _digits(value)
    return digits in _INTEGER_LIMITS or bool(_LONG_CODE.fullmatch(digits))


def looks_like_a_code(value: float) -> bool:
    digits = _digits(value)
    return bool(
        _is_long_code(value)
        or value in (8, 9)
        or _SHORT_CODE.fullmatch(digits)
        or (value < 0 and _NEGATIVE_CODE.fullmatch(digits))
        or re.fullmatch(r"-?(1|9\.9+)e\+\d+", spelt(value))
        or abs(value) == 2**63
    )


def suspects(values: Array) -> list[float]:
    """The values at either end that look like codes and stand far from the rest."""
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if not any(looks_like_a_code(end) or np.isinf(end) for end in ends):
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    low, high = 0, len(distinct)
    for _ in range(2):  # codes at one end can hide those at the other
        low += _cut(distinct[low:high], counts[low:high])
        high -= _cut(distinct[low:high][::-1], counts[low:high][::-1])
    return [*distinct[:low].tolist(), *distinct[high:].tolist()]


def _cut(inward: Array, counts: Array) -> int:
    """How many of the distinct values, counted from one end, are suspect."""
    run = 0
    while run < min(len(inward) - 1, 10) and looks_like_a_code(inward[run]):
        run += 1
    return next((cut for cut in range(run, 0, -1) if _is_far(inward[cut - 1], cut, inward, counts)), 0)


def _is_far(code: float, cut: int, inward: Array, counts: Array) -> bool:
    """Whether a value stands apart from the rest. The more likely it is to be a code, the less far it needs to be."""
    rest = inward[cut:]
    gap, span = abs(code - rest[0]), abs(rest[-1] - rest[0])
    step, repeated = abs(rest[:6][-1] - rest[0]) / max(len(rest[:6]) - 1, 1), counts[cut - 1] > 1
    if _is_long_code(code):
        return bool(gap > min(_STEPS * step, span))
    if len(rest) < 2:
        return False
    if code in (8, 9):  # "no answer", beyond the well-used end of a short scale
        return bool(code - rest[0] >= 3 and (rest == rest.round()).all() and counts[cut] >= 0.08 * counts.sum())
    if (code < 0 <= rest.min()) or (abs(code) > 10 and repeated):
        return bool(gap > min(_STEPS * step * (1.5 if repeated else 3), span + 2))
    return bool(abs(code) > 10 and gap > span)
