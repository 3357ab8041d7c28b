"""Numbers and names as people read them. This module loads nothing heavy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..analysis.hac_bandwidth import Bandwidth

LEVEL = 0.05  # below which a p-value is called significant
STANDARD_ERRORS = {
    "hac": "Spatial HAC (Conley)",
    "classic": "Classic",
    "hc0": "Robust, HC0",
    "hc1": "Robust, HC1",
    "hc2": "Robust, HC2",
    "hc3": "Robust, HC3",
    "cluster": "Clustered",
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


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def bandwidth_words(bandwidth: Bandwidth) -> str:
    unit = f" {bandwidth.units}" if bandwidth.units else ""
    if bandwidth.k:
        return f"{bandwidth.k:,} neighbours (typically {number(bandwidth.median_distance, 3)}{unit})"
    if bandwidth.distance:
        return f"{number(bandwidth.distance)}{unit}"
    return "each feature's largest listed distance" if bandwidth.file else "none on the map"
