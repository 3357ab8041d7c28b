"""Numbers and names as people read them. This module loads nothing heavy."""

from __future__ import annotations

import math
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


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def bandwidth_words(bandwidth: Bandwidth) -> str:
    unit = f" {bandwidth.units}" if bandwidth.units else ""
    if bandwidth.k:
        return f"{bandwidth.k:,} neighbours (typically {number(bandwidth.median_distance, 3)}{unit})"
    if bandwidth.distance:
        return f"{number(bandwidth.distance)}{unit}"
    return "each feature's largest listed distance" if bandwidth.file else "none on the map"
