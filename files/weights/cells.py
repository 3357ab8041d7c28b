"""Writing a long text without making a string of each word.

A cell is a row of bytes in which zeros are padding, so a column of them is a matrix.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from .decimals import shortest_digits

_WIDTH = 24  # of any float's text
_FOUR_DIGITS = (np.arange(10_000)[:, None] // (1_000, 100, 10, 1) % 10 + ord("0")).astype(np.uint8)
_FROM = (np.arange(_WIDTH) >= np.arange(_WIDTH + 1)[:, None]).astype(np.uint8)


def of_texts(texts: Sequence[str]) -> Array:
    encoded = np.array([text.encode() for text in texts], "S")
    return encoded.view(np.uint8).reshape(len(texts), encoded.itemsize)


def of_floats(values: Array) -> Array:
    """As `repr` writes them."""
    number, places, sure = shortest_digits(np.abs(values))
    digits = np.hstack([_FOUR_DIGITS.take(number // 10**power % 10_000, 0) for power in (16, 12, 8, 4, 0)])
    digits = np.pad(digits, ((0, 0), (_WIDTH - digits.shape[1], 0)), constant_values=ord("0"))
    point = _WIDTH - places
    start = np.minimum(point - 1, _WIDTH - 17)
    end = np.maximum(point + 1, _WIDTH - (digits[:, ::-1] != ord("0")).argmax(axis=1))
    sign = (values < 0) * np.uint8(ord("-"))
    cells = _side_by_side([sign[:, None], _between(digits, start, point), ".", _between(digits, point, end)])
    others = of_texts(list(map(repr, values[~sure].tolist())))
    cells = np.pad(cells, ((0, 0), (0, max(0, others.shape[1] - cells.shape[1]))))
    cells[~sure] = np.pad(others, ((0, 0), (0, cells.shape[1] - others.shape[1])))
    return cells


def joined(*columns: Array | str) -> bytes:
    """Row after row. A column may be one character for all its rows."""
    return _side_by_side(columns).tobytes().translate(None, b"\0")


def _between(digits: Array, start: Array, end: Array) -> Array:
    kept = digits * (_FROM.take(start, 0) - _FROM.take(end, 0, mode="clip"))
    return kept[:, start.min() : end.max()]


def _side_by_side(columns: Sequence[Array | str]) -> Array:
    rows = len(columns[0])
    return np.hstack([np.full((rows, 1), ord(c), np.uint8) if isinstance(c, str) else c for c in columns])
