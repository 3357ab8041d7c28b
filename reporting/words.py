"""Names for people to read. This module loads nothing heavy."""

from __future__ import annotations

STANDARD_ERRORS = {
    "hac": "Spatial HAC (Conley)",
    "classic": "Classic",
    "hc0": "Robust, HC0",
    "hc1": "Robust, HC1",
    "hc2": "Robust, HC2",
    "hc3": "Robust, HC3",
    "cluster": "Clustered",
}


def p_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
