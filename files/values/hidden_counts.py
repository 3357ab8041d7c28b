"""Counts that a publisher has suppressed: with a range such as <5 or 1-9, or with a mere mark."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...core import limits

_BELOW = re.compile(r"(?i)(<=|≤|<|less than|fewer than|under)\s*(\d{1,9})")
_BETWEEN = re.compile(r"(\d{1,9})\s*(?:-|–|to)\s*(\d{1,9})")
_MARK = re.compile(
    r"(?i)[\[(]?(\*+|\^|~|[cdsx]|supp(r|ressed)?\.?|masked|censored|confidential|withheld|redacted)[\])]?"
)


def ranges_among(texts: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The least and the most count of each text that gives a short range. If 0 is shown, then <5 is from 1 to 4."""
    ranges, least = {}, int(any(re.fullmatch(r"0([.,]0*)?", text) for text in texts))
    for text in texts:
        if below := _BELOW.fullmatch(text):
            most = int(below[2]) - (below[1] not in ("<=", "≤"))
            ranges[text] = min(least, max(most, 0)), most
        elif between := _BETWEEN.fullmatch(text):
            ranges[text] = int(between[1]), int(between[2])
    return {text: (low, high) for text, (low, high) in ranges.items() if 0 <= high - low <= limits.HIDDEN_RANGE}


def is_mark(text: str) -> bool:
    return bool(_MARK.fullmatch(text))
