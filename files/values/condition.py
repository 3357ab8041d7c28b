"""A condition on a layer's rows, in a formula's notation or in QGIS's, as in "TOWN" = 'Cambridge' AND "RM" > 6.

Only the everyday part of QGIS's expression language is known. Nothing is executed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...core import SpilloverError, clipped, limits
from ...core.arrays import Array
from . import comparing, formula_parser, model_matrix
from .columns import Categories
from .comparing import SIGNS, Field, Value, all_of, any_of, compared, negated
from .field_names import match_field, similar_fields
from .fields import Fields

_ONLY_IN_FORMULAS = re.compile(rf"[&|`^]|\b({'|'.join(formula_parser.FUNCTIONS)})\(")
_ONLY_IN_QGIS = re.compile(r"(?<![<>=!])=(?!=)|<>|\b(and|or|not|in|is|i?like|between)\b", re.IGNORECASE)
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<word>[^\W\d]\w*)
    |"(?P<field>(?:[^"]|"")*)"|'(?P<text>(?:[^'\\]|''|\\.)*)'|(?P<sign><>|[<>=!]=|\S))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"''": "'", "\\'": "'", "\\\\": "\\", "\\n": "\n", "\\t": "\t"}
_ARITHMETIC: tuple[dict[str, Any], ...] = ({"+": np.add, "-": np.subtract}, {"*": np.multiply, "/": np.divide})
_LIMITS = "It may have comparisons, arithmetic, AND, OR, NOT, IN, LIKE, BETWEEN and IS NULL."


class Condition(NamedTuple):
    fields: list[str]
    value: Callable[[Fields], Array]

    def holds(self, fields: Fields) -> Array:
        """Whether it holds in each row. It does not where its value is missing."""
        return np.nan_to_num(self.value(fields)) != 0


def parse_condition(text: str, names: Sequence[str]) -> Condition:
    """The condition as QGIS reads it, or else as a formula. There double quotes hold text, and in QGIS a field."""
    if len(text) > limits.FORMULA_LENGTH:
        raise SpilloverError(f"It has {len(text):,} characters, more than the limit of {limits.FORMULA_LENGTH:,}.")
    signs = re.sub(r"'[^']*'|\"[^\"]*\"|`[^`]*`", "", text)
    if "--" in signs or "/*" in signs:
        raise SpilloverError("In QGIS, -- and /* begin a comment. Remove it; for two minus signs, write - -.")
    try:
        as_formula = _as_formula(text, names)
    except SpilloverError:
        if _ONLY_IN_FORMULAS.search(signs) and not _ONLY_IN_QGIS.search(signs):
            raise
        return Condition(*parse(text, names))
    try:
        in_qgis = Condition(*parse(text, names))
    except SpilloverError:
        return as_formula
    if "==" in signs:
        return as_formula
    return _either(in_qgis, as_formula, re.findall('"([^"]*)"', text)) if '"' in text else in_qgis


def _either(in_qgis: Condition, as_formula: Condition, quoted: list[str]) -> Condition:
    """One of two readings. In zone != "a", the field a is meant unless zone has that value, or they do not compare."""

    def value(fields: Fields) -> Array:
        if not any(text in fields.categories(name).levels for name in as_formula.fields for text in quoted):
            with suppress(SpilloverError):
                return in_qgis.value(fields)
        return as_formula.value(fields)

    return Condition(in_qgis.fields, value)


def _as_formula(text: str, names: Sequence[str]) -> Condition:
    variable = formula_parser.parse(f"{text} ~ 1", names).response
    assert variable
    steps = " ".join(argument if operation == "operator" else operation for operation, argument in variable.program)
    if "text" in re.sub("(field text|text field) [=!]=", "", steps):
        raise SpilloverError("With a field in double quotes, join the comparisons by AND and OR.")

    def value(fields: Fields) -> Array:
        values = model_matrix.evaluate(variable, fields, {})
        return fields.numbers(variable.fields[0]) if isinstance(values, Categories) else values

    return Condition(variable.fields, value)


Step = Callable[[Fields], Value]


def parse(text: str, names: Sequence[str]) -> tuple[list[str], Callable[[Fields], Array]]:
    """The fields that a condition uses, and the function that gives its value on every row."""
    parser = _Parser(text.rstrip(), names)
    step = parser.either()
    if parser.tokens[parser.at][0] != "end":
        parser.fail()
    if not parser.used:
        raise SpilloverError("It uses no field.")
    return parser.used, lambda fields: comparing.truths(fields, step(fields))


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
        return _step(any_of, *steps) if len(steps) > 1 else steps[0]

    def both(self) -> Step:
        steps = self.several(self.negated, "AND")
        return _step(all_of, *steps) if len(steps) > 1 else steps[0]

    def negated(self) -> Step:
        return _step(negated, self.nested(self.negated)) if self.take("NOT") else self.comparison()

    def comparison(self) -> Step:
        left = self.arithmetic()
        if sign := self.take(*SIGNS):
            step = _step(partial(compared, sign), left, self.arithmetic())
            if self.take(*SIGNS):
                raise SpilloverError("Comparisons cannot be chained. Write 5 < x AND x < 6.")
            return step
        is_ = self.take("IS")
        opposite = self.take("NOT")
        if is_:
            self.need("NULL")
            step = _step(comparing.is_null, left)
        elif self.take("IN"):
            self.need("(")
            step = _step(comparing.among, left, *self.several(self.arithmetic, ","))
            self.need(")")
        elif self.take("BETWEEN"):
            low = _step(partial(compared, ">="), left, self.arithmetic())
            self.need("AND")
            step = _step(all_of, low, _step(partial(compared, "<="), left, self.arithmetic()))
        elif word := self.take("LIKE", "ILIKE"):
            if self.tokens[self.at][0] != "text":
                self.fail()
            step = _step(partial(comparing.like, word == "ILIKE"), left, self.operand())
        elif opposite:
            self.fail()
        else:
            step = left
        return _step(negated, step) if opposite else step

    def arithmetic(self, level: int = 0) -> Step:
        if level == len(_ARITHMETIC):
            return self.operand()
        steps, operations = [self.arithmetic(level + 1)], []
        while sign := self.take(*_ARITHMETIC[level]):
            operations.append(_ARITHMETIC[level][sign])
            steps.append(self.arithmetic(level + 1))
        return _step(partial(comparing.worked_out, operations), *steps) if operations else steps[0]

    def operand(self) -> Step:
        if self.take("("):
            step = self.nested(self.either)
            self.need(")")
            return step
        if self.take("-"):
            return _step(lambda fields, value: -comparing.numbers(fields, value), self.nested(self.operand))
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
            if not set(re.findall(r"\\.", text, re.DOTALL)) <= set(_ESCAPES):
                raise SpilloverError("QGIS needs a backslash in a text to be doubled.")
            return re.sub(r"''|\\.", lambda escape: _ESCAPES[escape[0]], text)
        if kind == "word" and text.upper() in ("TRUE", "FALSE"):
            return text.upper() == "TRUE"
        if kind == "word" and text.upper() == "NULL":
            raise SpilloverError("Nothing equals NULL: write IS NULL or IS NOT NULL.")
        name = text.replace('""', '"')
        if not similar_fields(name, self.names) and self.used:
            raise SpilloverError(f"The layer has no field '{clipped(name)}'. If it is text, put it in single quotes.")
        self.used.append(match_field(name, self.names))
        return Field(self.used[-1])
