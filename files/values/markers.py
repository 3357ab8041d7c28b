"""Words that stand for a missing value in a field of text, where some of them could also be real values."""

import re
from collections.abc import Collection

from .number_text import is_missing

BARE_NA = "<NA>"  # for an NA that a CSV file shows to be missing, by quoting all its real text
DOUBTFUL = {"na", "none", "missing"}  # worth a note where they stay
_REAL = {"none", "inf", "infinity"}  # as in None, Low, High
_NAMES = {"Nan", "Na", "Nat"}  # a province of Thailand, sodium, and a name
_SIGNS = {"-", "--", "—", "–", ".", "..", "...", "…", ":", "?"}
_REGIONS = {"EMEA", "APAC", "LATAM"}
_ANSWERS = {"NO", "SI", "JA"}


def may_mark(level: str) -> bool:
    """Whether this text is one that other programs write for a missing value."""
    return is_missing(level) and level.lower() not in _REAL and level not in _NAMES


def marking(levels: Collection[str]) -> set[str]:
    """Those of a field's levels that mean a missing value, judged by the others."""
    markers = set(filter(may_mark, levels))
    others = set(levels) - markers
    if len(others) < 2 or any(re.fullmatch(r"\++", level) for level in others):  # as x beside -, or + beside -
        markers -= _SIGNS
    if _are_codes(others):
        markers -= {"NA"}
    return markers


def _are_codes(levels: set[str]) -> bool:
    """Whether NA would be one of these, as for Naples, Namibia or North America."""
    pairs = [level for level in levels if re.fullmatch("[A-Z]{2}", level)]
    return bool(levels & _REGIONS) or (2 * len(pairs) > len(levels) and not levels <= _ANSWERS)
