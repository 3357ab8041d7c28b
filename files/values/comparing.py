"""The values in a condition, compared as QGIS does. What that would do by accident is refused."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Union

import numpy as np

from ...core import SpilloverError, clipped
from ...core.arrays import Array
from .columns import label
from .fields import Fields
from .model_matrix import COMPARISONS

SIGNS = COMPARISONS | {"=": np.equal, "<>": np.not_equal}
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")
_TRUTHS = {"true": 1.0, "false": 0.0}
_NEAR = 4 * np.finfo(float).eps


class Field:
    """A field in a condition, which keeps what has been found out about its cells."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._cells: Array | None = None
        self._types: set[type] = set()
        self._distinct: tuple[list[str], Array] | None = None

    def types(self, fields: Fields) -> set[type]:
        """The types of its cells, unless they are an array of numbers."""
        cells = fields.values[self.name]
        if cells is not self._cells:
            self._cells, self._distinct = cells, None
            self._types = set(map(type, cells.tolist())) if cells.dtype == object else set()
        return self._types

    def texts(self, fields: Fields) -> tuple[list[str], Array]:
        """The distinct texts just as they are stored, and each row's position among them, or -1 for NULL."""
        self.types(fields)
        if self._distinct is None:
            places: dict[Any, int] = {None: -1}
            cells = (None if cell != cell else cell for cell in fields.values[self.name].tolist())  # NaN is NULL
            codes = np.array([places.setdefault(cell, len(places) - 1) for cell in cells])
            texts = [cell if isinstance(cell, str) else label(cell).lower() for cell in list(places)[1:]]
            declared = fields.declared_missing(self.name, list(map(str.strip, texts)))
            is_null = np.array([*(text.strip() in declared for text in texts), True])
            self._distinct = texts, np.where(is_null[codes], -1, codes)
        return self._distinct


# A text or a truth is a constant. Numbers have NaN for NULL, and the outcome of a comparison is 1, 0 or NaN.
Value = Union[Field, str, bool, Array]


def _kind(fields: Fields, value: Value) -> str:
    """Whether it is `text`, a `truth` or a `number`. In a table with no types, a field of numbers counts as that."""
    if not isinstance(value, Field):
        return "text" if isinstance(value, str) else "truth" if isinstance(value, bool) else "number"
    kinds = value.types(fields)
    if str not in kinds:
        return "truth" if bool in kinds else "number"
    return "text" if fields.stored.typed or not _reads_as_numbers(fields, value.name) else "number"


def _reads_as_numbers(fields: Fields, name: str) -> bool:
    try:
        return fields.numbers_or_none(name) is not None
    except SpilloverError:  # codes such as 10, 11 and 12a
        return False


def _texts(fields: Fields, value: Field | str) -> tuple[list[str], Array]:
    return ([value], np.array(0)) if isinstance(value, str) else value.texts(fields)


def _each(fields: Fields, value: Field | str, results: Any) -> Array:
    """On each row, what the function `results` gives for its text, and NaN for NULL."""
    texts, codes = _texts(fields, value)
    used = set(np.unique(codes).tolist())
    return np.array([*(results(text) if at in used else np.nan for at, text in enumerate(texts)), np.nan], float)[codes]


def numbers(fields: Fields, value: Value, blank: float | None = None) -> Array:
    """The value as numbers. Text must be plain numbers, or be empty if there is a number for a `blank`."""
    if isinstance(value, Field) and (_kind(fields, value) != "text" or value.name in fields.stored.labels):
        return fields.numbers(value.name)
    if not isinstance(value, (Field, str)):
        return np.asarray(value, float)

    def number(text: str) -> float:
        if _NUMBER.fullmatch(text):
            return float(text)
        if not isinstance(value, Field):
            raise SpilloverError(f"The condition has the text '{clipped(text)}' where a number is needed.")
        if blank is not None and not text:
            return blank
        raise SpilloverError(
            f"The condition needs numbers, but field {clipped(value.name)} holds text such as '{clipped(text)}'."
            " Compare it with text in single quotes, give a missing value as NO_DATA, or make a numeric field."
        )

    return _each(fields, value, number)


def truths(fields: Fields, value: Value) -> Array:
    """The value as a condition of its own: numbers, or the words true and false."""
    if isinstance(value, Field) and _kind(fields, value) == "text":
        texts, _ = _texts(fields, value)
        if {text.lower() for text in texts} <= set(_TRUTHS):
            return _each(fields, value, lambda text: _TRUTHS[text.lower()])
    return numbers(fields, value)


def _yes_or_no(fields: Fields, value: Value) -> Array:
    """The value as 1 and 0, to compare it with a truth."""
    if isinstance(value, str) and value.lower() in _TRUTHS:
        return np.array(_TRUTHS[value.lower()])
    answers = truths(fields, value)
    if not np.isin(answers[~np.isnan(answers)], (0, 1)).all():
        raise SpilloverError("The condition compares true or false with a number other than 1 and 0.")
    return answers


def compared(sign: str, fields: Fields, left: Value, right: Value) -> Array:
    """Two texts are compared letter by letter, so '02139' is not '2139' and '10' is less than '9'."""
    compare, kinds = SIGNS[sign], {_kind(fields, side) for side in (left, right)}
    is_equality = compare in (np.equal, np.not_equal)
    if "truth" in kinds:
        if not is_equality:
            raise SpilloverError(f"True and false have no order: in place of {sign}, write = TRUE or = FALSE.")
        a, b = _yes_or_no(fields, left), _yes_or_no(fields, right)
        return np.where(np.isnan(a + b), np.nan, compare(a, b))
    if kinds == {"text"} or (is_equality and "text" in kinds and _is_written(fields, left, right)):
        assert isinstance(left, (Field, str)) and isinstance(right, (Field, str))
        (texts, codes), (others, other_codes) = _texts(fields, left), _texts(fields, right)
        rank = {text: at for at, text in enumerate(sorted({*texts, *others}))}
        results = compare(
            np.array([*map(rank.get, texts), 0])[codes], np.array([*map(rank.get, others), 0])[other_codes]
        )
        return np.where((codes < 0) | (other_codes < 0), np.nan, results)
    # To QGIS, empty text is less than any number.
    a, b = (numbers(fields, side, blank=-np.inf) for side in (left, right))
    with np.errstate(invalid="ignore"):
        difference = np.where(a == b, 0, a - b)
    equal = np.abs(difference) <= _NEAR
    return np.where(np.isnan(difference), np.nan, compare(~equal, 0) if is_equality else compare(difference, 0))


def _is_written(fields: Fields, *sides: Value) -> bool:
    """Whether every side is held as text, as all of a CSV file's fields are."""
    return all(str in side.types(fields) if isinstance(side, Field) else isinstance(side, str) for side in sides)


def among(fields: Fields, value: Value, *listed: Value) -> Array:
    for other in listed:
        kinds = {_kind(fields, value), _kind(fields, other)}
        texts = [side for side in (value, other) if isinstance(side, (Field, str)) and _kind(fields, side) == "text"]
        words = (text for side in texts for text in _texts(fields, side)[0])
        if "truth" in kinds and ("number" in kinds or not all(word in _TRUTHS for word in words)):
            raise SpilloverError("For true and false, write = TRUE or = FALSE in place of IN.")
    return any_of(fields, *(compared("=", fields, value, other) for other in listed))


def like(any_case: bool, fields: Fields, value: Value, pattern: Value) -> Array:
    """Whether each row's text fits the pattern, in which % stands for any text and _ for one character."""
    if not isinstance(value, Field):
        raise SpilloverError("LIKE compares a field with a pattern, as in \"TOWN\" LIKE 'Boston%'.")
    pieces = [
        re.sub(r"\\[%_]|.", lambda sign: "." if sign[0] == "_" else re.escape(sign[0][-1]), piece)
        for piece in re.split(r"(?<!\\)%", str(pattern))
    ]
    pieces[0], flags = rf"\A{pieces[0]}", re.DOTALL | (re.IGNORECASE if any_case else 0)
    pieces[-1] += r"\Z"

    def matches(text: str) -> bool:
        """Whether the text fits, piece by piece: one pattern with many wildcards could backtrack for hours."""
        position = 0
        for piece in pieces:
            hit = re.compile(piece, flags).search(text, position)
            if not hit:
                return False
            position = hit.end()
        return True

    return _each(fields, value, matches)


def is_null(fields: Fields, value: Value) -> Array:
    if isinstance(value, (Field, str)) and _kind(fields, value) == "text":
        return 1.0 * (_texts(fields, value)[1] < 0)
    return 1.0 * np.isnan(numbers(fields, value))


def worked_out(operations: Sequence[Any], fields: Fields, first: Value, *others: Value) -> Array:
    if operations[0] is np.add and _kind(fields, first) == _kind(fields, others[0]) == "text":
        raise SpilloverError("In QGIS, + joins two texts. To add them as numbers, start with 0 +.")
    result = numbers(fields, first)
    with np.errstate(all="ignore"):
        for operation, other in zip(operations, others):
            result = operation(result, numbers(fields, other))
    return np.where(np.isfinite(result), result, np.nan)


def negated(fields: Fields, value: Value) -> Array:
    answers = truths(fields, value)
    return np.where(np.isnan(answers), np.nan, answers == 0)


def any_of(fields: Fields, *values: Value) -> Array:
    """True if one is, even beside a NULL."""
    true, null = np.array(False), np.array(False)
    for value in values:
        answers = truths(fields, value)
        true, null = true | (np.nan_to_num(answers) != 0), null | np.isnan(answers)
    return np.where(null & ~true, np.nan, true)


def all_of(fields: Fields, *values: Value) -> Array:
    return negated(fields, any_of(fields, *(negated(fields, value) for value in values)))
