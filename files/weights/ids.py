"""Numbering the ids in a weights file."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ...core import checkpoint
from ...core.arrays import Array

_PLAIN = re.compile("0|[1-9][0-9]{0,17}")
_PADDED = re.compile("0[0-9]{1,17}")
_PAST_PLAIN = 10**18


class IdKeys(dict[str, int]):
    """An integer for each id: its own value if it is a plain whole number, and a negative one if it is text.

    Looking millions of ids up in a dictionary takes several times as long as reading them as numbers. So digits with
    leading zeros are not looked up either: they get a 1 before them, and 10¹⁸ is added.
    """

    def __init__(self) -> None:
        self._unused = itertools.count(-1, -1)  # which threads may share

    def __missing__(self, text: str) -> int:
        if _PADDED.fullmatch(text):
            return self.setdefault(text, _PAST_PLAIN + int(f"1{text}"))
        return self.setdefault(text, int(text) if _PLAIN.fullmatch(text) else next(self._unused))

    def of(self, ids: list[str]) -> Array:
        return np.fromiter(map(self.__getitem__, ids), np.int64, len(ids))

    @staticmethod
    def of_digits(numbers: Array, lengths: Array, padded: Array) -> Array:
        """The keys of ids that are up to 18 digits, of which some are `padded` with zeros."""
        keys = numbers.astype(np.int64)
        keys[padded] += _PAST_PLAIN + 10 ** lengths[padded].astype(np.int64)
        return keys

    def numbered(self, keys: Array) -> tuple[list[str], Array]:
        """The distinct ids in order of first appearance, and each key's position among them."""
        distinct, positions = numbered(keys)
        ids = list(map(str, np.where(distinct < _PAST_PLAIN, distinct, distinct - _PAST_PLAIN).tolist()))
        for at in np.flatnonzero(distinct >= _PAST_PLAIN).tolist():
            ids[at] = ids[at][1:]
        texts = {key: text for text, key in self.items()}
        return list(map(texts.get, distinct.tolist(), ids)) if texts else ids, positions


def numbered(keys: Array) -> tuple[Array, Array]:
    """The distinct integers in order of first appearance, and each one's position among them."""
    checkpoint()
    low, high = (int(keys.min()), int(keys.max())) if len(keys) else (0, 0)
    slots = keys - low if high - low <= 4 * len(keys) else np.unique(keys, return_inverse=True)[1]
    checkpoint()
    table = np.full(slots.max(initial=0) + 1, -1, np.int32)
    table[slots[::-1]] = np.arange(len(keys), dtype=np.int32)[::-1]
    first = np.sort(table[table >= 0])
    table[slots[first]] = np.arange(len(first))
    return keys[first], table[slots]
