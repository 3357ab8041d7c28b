"""Numbers and names as people read them. This module loads nothing heavy."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..analysis.inference.hac_bandwidth import Bandwidth

STANDARD_ERRORS = {
    "hac": "Spatial HAC (Conley)",
    "classic": "Classic",
    "hc0": "Robust, HC0",
    "hc1": "Robust, HC1",
    "hc2": "Robust, HC2",
    "hc3": "Robust, HC3",
    "cluster": "Clustered",
    "calibrated": "Calibrated on this map",
    "driscoll-kraay": "Driscoll-Kraay",
}
DESIGNS = {
    "none": "No dependence",
    "sar 0.5": "Autoregressions, mild (0.5)",
    "sar 0.8": "Autoregressions, strong (0.8)",
    "sar 0.95": "Autoregressions, very strong (0.95)",
    "exponential": "Correlation that fades with distance",
    "smooth": "Smooth surfaces with a little noise",
    "faint": "A faint, wide pattern in noisy errors",
    "random walk": "Surfaces that wander with no fixed level",
    "treated area": "One treated area, with dependent errors",
    "uneven": "Autoregressions whose spread grows eastwards",
    "skewed": "Skewed errors of unequal variance, no dependence",
    "regions": "Jumps at the borders of 12 hidden regions",
}


def number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return ""
    if isinstance(value, int) or 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def p_cell(p: float | None) -> str:
    if p is None or math.isnan(p):
        return ""
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def p_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def bound_cell(end: float | None, digits: int = 4) -> str:
    """One end of an interval."""
    return "unbounded" if end is not None and math.isinf(end) else number(end, digits)


def range_words(low: float, high: float) -> str:
    if math.isinf(low) and math.isinf(high):
        return "no limit on either side"
    if math.isinf(high):
        return f"at least {number(low, 3)}, with no upper limit"
    if math.isinf(low):
        return f"at most {number(high, 3)}, with no lower limit"
    return f"{number(low, 3)} to {number(high, 3)}"


def ratio_words(value: float, digits: int = 3) -> str:
    """A ratio with enough digits to tell it from 1."""
    if not 0 < value < math.inf:
        return "0" if value == 0 else "no limit"
    gap = min(max(abs(value - 1), 1e-9), 0.1)
    return number(value, digits + math.ceil(-math.log10(2 * gap)) - 1)


def amount(value: float, unit: str = "") -> str:
    """The size of a difference, without its sign. A percentage has two digits, unless that would make a fall total."""
    if unit != "%":
        return f"{number(abs(value), 3)}{unit}"
    if -100 < value < -99:
        return f"{min(-value, 99.9):.1f}%"
    return f"{number(abs(value), 2) if abs(value) >= 0.01 else format(Decimal(f'{abs(value):.2g}'), 'f')}%"


def signed(value: float, unit: str = "") -> str:
    """A difference with its sign, as a legend has it."""
    return f"{'-' if value < 0 else '+'}{amount(value, unit)}" if value else "0"


def amounts_between(low: float, high: float, unit: str = "") -> str:
    """The interval of a difference, such as "4.1% to 6.5% higher" or "2 lower to 3 higher"."""
    ways = ["higher" if end > 0 else "lower" for end in (low, high)]
    if math.isinf(low) and math.isinf(high):
        return "higher or lower by any amount"
    if math.isinf(low) or math.isinf(high):
        end, way, far = (low, ways[0], "higher") if math.isinf(high) else (high, ways[1], "lower")
        return f"at least {amount(end, unit)} {way}" if way == far else f"{amount(end, unit)} {way} to any amount {far}"
    if low < 0 < high:
        return f"{amount(low, unit)} lower to {amount(high, unit)} higher"
    near, far_end = sorted([low, high], key=abs)
    first_unit = unit if unit == "%" else ""
    return f"{amount(near, first_unit)} to {amount(far_end, unit)} {'higher' if far_end > 0 else 'lower'}"


def readable_unit(length: float, unit: str | None) -> tuple[float, str | None]:
    """What to divide such distances by, and the unit that they then have: long ones in metres go in kilometres."""
    return (1_000, "km") if unit == "m" and length >= 1_000 else (1, unit)


def length_words(length: float, unit: str | None, digits: int = 4) -> str:
    divisor, unit = readable_unit(length, unit)
    return f"{number(length / divisor, digits)} {unit or ''}".rstrip()


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def bandwidth_words(bandwidth: Bandwidth) -> str:
    if bandwidth.k:
        return (
            f"{bandwidth.k:,} neighbours (typically {length_words(bandwidth.median_distance or 0, bandwidth.units, 3)})"
        )
    if bandwidth.distance:
        return length_words(bandwidth.distance, bandwidth.units)
    return "each feature's largest listed distance" if bandwidth.file else "none on the map"
