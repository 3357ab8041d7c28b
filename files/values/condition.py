"""A condition on a layer's rows, in a formula's notation or in QGIS's, as in "TOWN" = 'Cambridge' AND "RM" > 6.

Only the everyday part of QGIS's expression language is known. Nothing is executed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn, Union

import numpy as np

from ...core import SpilloverError, clipped, limits
from ...core.arrays import Array
from . import formula, model_matrix, number_text
from .columns import Categories, composed
from .field_names import match_field, similar_fields
from .fields import Fields
from .model_matrix import COMPARISONS

_ONLY_IN_FORMULAS = re.compile(rf"[&|`^]|\b({'|'.join(formula.FUNCTIONS)})\(")
_ONLY_IN_QGIS = re.compile(r"(?<![<>=!])=(?!=)|<>|\b(and|or|not|in|is|i?like|between)\b", re.IGNORECASE)
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<word>[^\W\d]\w*)
    |"(?P<field>(?:[^"]|"")*)"|'(?P<text>(?:[^'\\]|''|\\.)*)'|(?P<sign><>|[<>=!]=|\S))""",
    re.VERBOSE | re.DOTALL,
)
_COMPARISONS = COMPARISONS | {"=": np.equal, "<>": np.not_equal}
_ARITHMETIC: tuple[dict[str, Any], ...] = ({"+": np.add, "-": np.subtract}, {"*": np.multiply, "/": np.divide})
_LIMITS = "It may have comparisons, arithmetic, AND, OR, NOT, IN, LIKE, BETWEEN and IS NULL."


class Condition(NamedTuple):
    fields: list[str]
    value: Callable[[Fields], Array]

    def holds(self, fields: Fields) -> Array:
        """Whether it holds in each row. It does not where its value is missing."""
        return np.nan_to_num(self.value(fields)) != 0


def parse_condition(text: str, names: Sequence[str]) -> Condition:
    """The condition, read as a formula if it makes sense as one. There double quotes hold text, and in QGIS a field."""
    if len(text) > limits.FORMULA_LENGTH:
        raise SpilloverError(f"It has {len(text):,} characters, more than the limit of {limits.FORMULA_LENGTH:,}.")
    try:
        return _as_formula(text, names)
    except SpilloverError:
        signs = re.sub(r"'[^']*'|\"[^\"]*\"", "", text)
        if _ONLY_IN_FORMULAS.search(signs) and not _ONLY_IN_QGIS.search(signs):
            raise
    return Condition(*parse(text, names))


def _as_formula(text: str, names: Sequence[str]) -> Condition:
    variable = formula.parse(f"{text} ~ 1", names).response
    assert variable
    steps = " ".join(argument if operation == "operator" else operation for operation, argument in variable.program)
    if "text" in re.sub("(field text|text field) [=!]=", "", steps):
        raise SpilloverError("With a field in double quotes, join the comparisons by AND and OR.")

    def value(fields: Fields) -> Array:
        values = model_matrix.evaluate(variable, fields, {})
        return values.codes if isinstance(values, Categories) else values

    return Condition(variable.fields, value)


class _Field(str):
    """A field's name. Whether it is read as numbers or as text depends on what it is compared with."""


# Numbers have NaN for NULL, and a truth is 1, 0 or NaN.
Value = Union[Array, _Field, str]
Step = Callable[[Fields], Value]


def parse(text: str, names: Sequence[str]) -> tuple[list[str], Callable[[Fields], Array]]:
    """The fields that a condition uses, and the function that gives its value on every row."""
    parser = _Parser(text.rstrip(), names)
    step = parser.either()
    if parser.tokens[parser.at][0] != "end":
        parser.fail()
    if not parser.used:
        raise SpilloverError("It uses no field.")
    return parser.used, lambda fields: _numbers(fields, step(fields))


def _step(work: Callable[..., Value], *operands: Step) -> Step:
    return lambda fields: work(fields, *(operand(fields) for operand in operands))


class _Parser:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names, self.used = text, names, list[str]()
        matches = _TOKEN.finditer(text)
        self.tokens = [(str(m.lastgroup), m[str(m.lastgroup)], m.end() - len(m[0].lstrip())) for m in matches]
        self.tokens.append(("end", "", len(text)))
        self.at = self.depth = 0

    def fail(self) -> NoReturn:
        kind, _, position = self.tokens[self.at]
        problem = "It ends too soon." if kind == "end" else f"'{clipped(self.text[position:], 20)}' is not understood."
        raise SpilloverError(f"{problem} {_LIMITS}")

    def take(self, *wanted: str) -> str | None:
        kind, value, _ = self.tokens[self.at]
        if kind not in ("sign", "word") or value.upper() not in wanted:
            return None
        self.at += 1
        return value.upper()

    def need(self, wanted: str) -> None:
        if not self.take(wanted):
            self.fail()

    def nested(self, read: Callable[[], Step]) -> Step:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise SpilloverError(f"It is nested deeper than the limit of {limits.FORMULA_DEPTH} levels.")
        step = read()
        self.depth -= 1
        return step

    def several(self, read: Callable[[], Step], joint: str) -> list[Step]:
        steps = [read()]
        while self.take(joint):
            steps.append(read())
        return steps

    def either(self) -> Step:
        steps = self.several(self.both, "OR")
        return _step(_any, *steps) if len(steps) > 1 else steps[0]

    def both(self) -> Step:
        steps = self.several(self.negated, "AND")
        return _step(_all, *steps) if len(steps) > 1 else steps[0]

    def negated(self) -> Step:
        return _step(_not, self.nested(self.negated)) if self.take("NOT") else self.comparison()

    def comparison(self) -> Step:
        left = self.arithmetic()
        if sign := self.take(*_COMPARISONS):
            return _step(partial(_compared, sign), left, self.arithmetic())
        is_ = self.take("IS")
        opposite = self.take("NOT")
        if is_:
            self.need("NULL")
            step = _step(_is_null, left)
        elif self.take("IN"):
            self.need("(")
            step = _step(_among, left, *self.several(self.arithmetic, ","))
            self.need(")")
        elif self.take("BETWEEN"):
            low = _step(partial(_compared, ">="), left, self.arithmetic())
            self.need("AND")
            step = _step(_all, low, _step(partial(_compared, "<="), left, self.arithmetic()))
        elif word := self.take("LIKE", "ILIKE"):
            if self.tokens[self.at][0] != "text":
                self.fail()
            step = _step(partial(_like, word == "ILIKE"), left, self.operand())
        elif opposite:
            self.fail()
        else:
            step = left
        return _step(_not, step) if opposite else step

    def arithmetic(self, level: int = 0) -> Step:
        if level == len(_ARITHMETIC):
            return self.operand()
        steps, operations = [self.arithmetic(level + 1)], []
        while sign := self.take(*_ARITHMETIC[level]):
            operations.append(_ARITHMETIC[level][sign])
            steps.append(self.arithmetic(level + 1))
        return _step(partial(_worked_out, operations), *steps) if operations else steps[0]

    def operand(self) -> Step:
        if self.take("("):
            step = self.nested(self.either)
            self.need(")")
            return step
        if self.take("-"):
            return _step(lambda fields, value: -_numbers(fields, value), self.nested(self.operand))
        kind, text, _ = self.tokens[self.at]
        if kind in ("sign", "end") or (kind == "word" and self.tokens[self.at + 1][:2] == ("sign", "(")):
            self.fail()
        self.at += 1
        value = self.constant_or_field(kind, text)
        return lambda fields: value

    def constant_or_field(self, kind: str, text: str) -> Value:
        if kind == "number":
            return np.array(float(text))
        if kind == "text":
            return composed(re.sub(r"'(')|\\([\\'])", r"\1\2", text))
        if kind == "word" and text.upper() in ("TRUE", "FALSE"):
            return np.array(float(text.upper() == "TRUE"))
        if kind == "word" and text.upper() == "NULL":
            raise SpilloverError("Nothing equals NULL: write IS NULL or IS NOT NULL.")
        name = text.replace('""', '"')
        if not similar_fields(name, self.names) and self.used:
            raise SpilloverError(f"The layer has no field '{clipped(name)}'. If it is text, put it in single quotes.")
        self.used.append(match_field(name, self.names))
        return _Field(self.used[-1])


def _numbers(fields: Fields, value: Value) -> Array:
    if isinstance(value, _Field):
        return fields.numbers(value)
    if not isinstance(value, str):
        return value
    if not number_text.is_plain_number(value):
        raise SpilloverError(f"The condition has the text '{clipped(value)}' where a number is needed.")
    return np.array(number_text.number(value))


def _texts(fields: Fields, value: Value) -> tuple[Array, Array]:
    """Each row's text, and whether it is NULL."""
    if not isinstance(value, _Field):
        return np.array(value, object), np.array(False)
    field = fields.categories(value)
    return np.array([*field.levels, ""], object)[field.codes], field.codes < 0


def _is_text(fields: Fields, value: Value) -> bool:
    return fields.numbers_or_none(value) is None if isinstance(value, _Field) else isinstance(value, str)


def _compared(sign: str, fields: Fields, left: Value, right: Value) -> Array:
    sides = (left, right)
    # A code such as '02139' in a text field is not the number 2139.
    stored_as_text = all(fields.values[side].dtype == object for side in sides if isinstance(side, _Field))
    texts = [_is_text(fields, side) for side in sides]
    equality = _COMPARISONS[sign] in (np.equal, np.not_equal)
    if all(texts) or (any(texts) and equality and stored_as_text and all(isinstance(side, str) for side in sides)):
        (a, a_null), (b, b_null) = _texts(fields, left), _texts(fields, right)
        return np.where(a_null | b_null, np.nan, _COMPARISONS[sign](a, b))
    a, b = _numbers(fields, left), _numbers(fields, right)
    return np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[sign](a, b))


def _among(fields: Fields, value: Value, *listed: Value) -> Array:
    return _any(fields, *(_compared("=", fields, value, other) for other in listed))


def _like(any_case: bool, fields: Fields, value: Value, pattern: Value) -> Array:
    """Whether each row's text fits the pattern, in which % stands for any text and _ for one character."""
    if not isinstance(value, _Field):
        raise SpilloverError("LIKE compares a field with a pattern, as in \"TOWN\" LIKE 'Boston%'.")
    pieces = [
        re.sub(r"\\?.", lambda sign: "." if sign[0] == "_" else re.escape(sign[0][-1]), piece)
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

    field = fields.categories(value)
    return np.array([*map(matches, field.levels), np.nan])[field.codes]


def _is_null(fields: Fields, value: Value) -> Array:
    return 1.0 * (_texts(fields, value)[1] if _is_text(fields, value) else np.isnan(_numbers(fields, value)))


def _worked_out(operations: list[Any], fields: Fields, first: Value, *others: Value) -> Array:
    result = _numbers(fields, first)
    with np.errstate(all="ignore"):
        for operation, other in zip(operations, others):
            result = operation(result, _numbers(fields, other))
    return np.where(np.isfinite(result), result, np.nan)


def _not(fields: Fields, value: Value) -> Array:
    numbers = _numbers(fields, value)
    return np.where(np.isnan(numbers), np.nan, numbers == 0)


def _any(fields: Fields, *values: Value) -> Array:
    """True if one is, even beside a NULL."""
    true, null = np.array(False), np.array(False)
    for value in values:
        numbers = _numbers(fields, value)
        true, null = true | (np.nan_to_num(numbers) != 0), null | np.isnan(numbers)
    return np.where(null & ~true, np.nan, true)


def _all(fields: Fields, *values: Value) -> Array:
    return _not(fields, _any(fields, *(_not(fields, value) for value in values)))
