"""Reading the words of a long text as numbers or as numbered ids, without making a string of each.

`np.loadtxt` and `str.split` take from two to five times as long over a file of eight million links.

Near ties and extreme exponents are left to `float`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from typing import TypeVar, Union

import numpy as np

from ...core import checkpoint
from ...core.arrays import Array, ranges
from ...core.threads import in_threads

_PLAIN = re.compile("0|[1-9][0-9]{0,17}")
_PADDED = re.compile("0[0-9]{1,17}")
_PAST_PLAIN = 10**18
T = TypeVar("T")
Which = Union[slice, Array]

_CHUNK = 1_000_000  # characters
_LONGEST = 24  # digits, with leading zeros
_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")
_TENS = np.array([10**power for power in range(20)], np.uint64)
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], np.uint64)
_EACH_BYTE = 0x0101010101010101
_FLOAT_TENS = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly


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


def in_chunks(work: Callable[[Words], T], text: str, start: int, line: int) -> Iterator[T]:
    """Yield work(words) for a few whole lines at a time. The text is read from `start`, which is on this `line`."""
    chunks = []
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        chunks.append((start, end, line))
        start, line = end, line + text.count("\n", start, end)
    return in_threads(lambda chunk: work(Words(text[chunk[0] : chunk[1]], chunk[2])), chunks)


class Words:
    """A text's words, as `str.split` gives them. `lines` numbers each line that has any, and `counts` counts them."""

    def __init__(self, text: str, first_line: int) -> None:
        self._text, self._first_line = text, first_line
        raw = b" " * _LONGEST + (text if text.isascii() else _WIDE_SPACE.sub(" ", text)).encode() + b"\n\n"
        self._bytes = codes = np.frombuffer(raw, np.uint8)
        self._eights = np.ndarray(len(raw) - 7, "<u8", raw, strides=(1,))  # the eight bytes from each position on
        blank = (codes - 9 < 5) | (codes - 28 < 5)
        edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
        self._starts, self._ends = edges[::2], edges[1::2]
        counts = np.diff(np.searchsorted(self._starts, np.flatnonzero(codes == 10)), prepend=0)
        self.lines, self.counts = (first_line + np.flatnonzero(counts)).astype(np.int32), counts[counts > 0]

    def line(self, number: int) -> str:
        return self._text.split("\n")[number - self._first_line]

    def texts(self, which: Which, among: Array) -> list[str]:
        starts, ends = self._starts[which][among], self._ends[which][among]
        return self._bytes[ranges(starts, ends + 1 - starts)].tobytes().decode().split()

    def keys(self, which: Which, id_keys: IdKeys) -> Array:
        """The ids among these words, as integers."""
        starts, ends = self._starts[which], self._ends[which]
        numbers, plain = self._digits(starts, ends)
        lengths = ends - starts
        plain &= lengths <= 18
        keys = id_keys.of_digits(numbers, lengths, plain & (self._bytes[starts] == ord("0")) & (lengths > 1))
        others = np.flatnonzero(~plain)
        keys[others] = id_keys.of(self.texts(which, others))
        return keys

    def counted(self, which: Which) -> Array:
        """The value of each word that is up to 15 digits, and otherwise −1."""
        starts, ends = self._starts[which], self._ends[which]
        numbers, plain = self._digits(starts, ends)
        return np.where(plain & (ends - starts < 16), numbers.view(np.int64), -1)

    def floats(self, which: Which) -> tuple[Array, Array]:
        """The values of these words, and which are sure. The others may be numbers too. A comma counts as a point."""
        starts, ends = self._starts[which], self._ends[which]
        negative, starts = self._sign(starts)
        stop = _first((self._bytes | 32) == ord("e"), starts, ends)
        point = _first((self._bytes == ord(".")) | (self._bytes == ord(",")), starts, stop)
        after = np.minimum(point + 1, stop)
        (whole, sure), (fraction, plain), places = self._digits(starts, point), self._digits(after, stop), stop - after
        sure &= plain & (point - starts + places > 0) & (whole < _TENS.take(19 - places, mode="clip"))
        digits = whole * _TENS.take(places, mode="clip") + fraction

        raised = np.flatnonzero(stop < ends)
        downward, first = self._sign(stop[raised] + 1)
        power, plain = self._digits(first, ends[raised])
        sure[raised] &= plain & (first < ends[raised]) & (power < 1_000)
        places[raised] += np.where(downward, 1, -1) * (power % 1_000).astype(int)
        values, rounded = _nearest_floats(digits, places)
        return np.where(negative, -values, values), sure & rounded

    def _sign(self, starts: Array) -> tuple[Array, Array]:
        """Whether there is a minus, and where the number goes on after any sign."""
        first = self._bytes[starts]
        return first == ord("-"), starts + ((first == ord("-")) | (first == ord("+")))

    def _digits(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The numbers that these stretches spell, and whether each is all digits and under 10¹⁹. Nothing spells 0."""
        lengths = ends - starts
        numbers, plain = np.zeros(len(starts), np.uint64), lengths <= _LONGEST
        for done in range(0, min(lengths.max(initial=0), _LONGEST), 8):
            eight = self._eights[ends - (done + 8)] ^ (ord("0") * _EACH_BYTE)
            eight &= _LAST_BYTES.take(lengths - done, mode="clip")
            plain &= ((eight + (128 - 10) * _EACH_BYTE) | eight) & (128 * _EACH_BYTE) == 0  # no byte is over 9
            # Neighbouring digits join into pairs, those into fours, and those into one number.
            eight = (eight * 10 + (eight >> 8)) & 0x00FF00FF00FF00FF
            eight = (eight * 100 + (eight >> 16)) & 0x0000FFFF0000FFFF
            eight = (eight * 10_000 + (eight >> 32)) & 0xFFFFFFFF
            plain &= eight < 10 ** (19 - done)
            numbers += eight * 10**done
        return numbers, plain


def _first(marked: Array, starts: Array, ends: Array) -> Array:
    """The first marked position in each stretch, or else its end."""
    positions = np.append(np.flatnonzero(marked), len(marked))
    return np.minimum(positions[np.searchsorted(positions, starts)], ends)


def _nearest_floats(digits: Array, places: Array) -> tuple[Array, Array]:
    """The floats nearest to digits / 10^places, and whether each is sure to be. `digits` are unsigned 64-bit integers.

    Products are carried in two floats, which settles the rounding of all but near ties. Those are left to Python.
    """
    ten, possible = _FLOAT_TENS.take(np.abs(places), mode="clip"), np.abs(places) < len(_FLOAT_TENS)
    if digits.max(initial=0) < 2**53:
        return np.where(places < 0, digits * ten, digits / ten), possible
    upper, lower = (digits >> 32).astype(float) * 2.0**32, (digits & 0xFFFFFFFF).astype(float)
    rough = (upper + lower) / ten
    product, error = _exact_product(rough, ten)
    rest = (upper - product + lower - error) / ten
    nearest = rough + rest * (1 + 1e-9)
    return nearest, possible & (places >= 0) & (nearest == rough + rest * (1 - 1e-9))


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and what it lacks, by Dekker's method."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits that sum to each value."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
