"""A parser for R's everyday formula notation. Nothing in a formula is ever executed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NoReturn

from .. import limits
from ..errors import SpilloverError
from ..notes import clipped
from .names import match_field

FUNCTIONS = ("I", "log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
_CATEGORICAL = ("C", "factor", "as.factor")
_PRECEDENCE = (("|",), ("&",), ("==", "!=", "<", "<=", ">", ">="), ("+", "-"), ("*", "/"))
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d][\w.\u0300-\u036f\u0900-\u0e7f]*)|`(?P<quoted>(?:[^`\\]|\\.)*)`|(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/^:~()<>&|]))""",
    re.VERBOSE | re.DOTALL,
)
_MOST_FACTORS = 100 * limits.TERMS
_HINTS = {
    ".": "List the variables one by one.",
    "=": "Write ~ between the dependent variable and the others, and == to compare.",
    ",": "Join variables with +, write decimals with a point, and give a function one argument.",
    "`": "A backtick is not closed.",
}


@dataclass(frozen=True)
class Variable:
    """One field, or an expression of fields as (operation, argument) steps for a stack."""

    name: str
    program: tuple[tuple[str, str], ...]
    categorical: bool = False
    source: str = field(default="", compare=False)

    @property
    def fields(self) -> list[str]:
        return [argument for operation, argument in self.program if operation == "field"]

    @classmethod
    def of_field(cls, name: str) -> Variable:
        return cls(name, (("field", name),), source=quoted(name))


Term = tuple[Variable, ...]


@dataclass(frozen=True)
class Formula:
    response: Variable | None
    terms: tuple[Term, ...]
    intercept: bool = True

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def right_side(self) -> str:
        """The terms, written so that they parse back to themselves."""
        return " + ".join([str(int(self.intercept)), *(":".join(v.source for v in term) for term in self.terms)])


def quoted(name: str) -> str:
    if name.isascii() and name.isidentifier():
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


def parse(text: str, fields: Sequence[str], response: bool = True) -> Formula:
    """`y ~ terms`, or just the terms, with each name matched to one of the fields."""
    if len(text) > limits.FORMULA_LENGTH:
        raise SpilloverError(
            f"The formula has {len(text):,} characters, more than the limit of {limits.FORMULA_LENGTH:,}."
        )
    return _Parser(text, fields).formula(response)


class _Parser:
    def __init__(self, text: str, fields: Sequence[str]) -> None:
        self.text, self.fields = text.rstrip(), fields
        self.tokens: list[tuple[str, str, int]] = []
        self.at, self.depth, self.work, self.intercept = 0, 0, 0, True
        self.program: list[tuple[str, str]] = []
        position = 0
        while position < len(self.text):
            found = _TOKEN.match(self.text, position)
            if not found:
                position = len(self.text) - len(self.text[position:].lstrip())
                sign = self.text[position]
                self.fail(
                    f"'{clipped(sign)}' is not allowed. {_HINTS.get(sign, 'Put backticks round an odd field name.')}",
                    position,
                )
            kind = str(found.lastgroup)
            value = re.sub(r"\\(.)", r"\1", found[kind]) if kind == "quoted" else found[kind]
            self.tokens.append((kind, value, found.start(kind)))
            position = found.end()
        self.tokens.append(("end", "", position))

    def fail(self, problem: str, position: int | None = None) -> NoReturn:
        position = self.tokens[self.at][2] if position is None else position
        place = (
            f"at character {position + 1} ('{clipped(self.text[position:], 20)}')"
            if position < len(self.text)
            else "at its end"
        )
        raise SpilloverError(f"The formula cannot be read {place}: {problem}")

    def take(self, *signs: str) -> str | None:
        kind, value, _ = self.tokens[self.at]
        if kind != "sign" or value not in signs:
            return None
        self.at += 1
        return value

    @contextmanager
    def nested(self, bracket: bool = True) -> Iterator[None]:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            self.fail(f"it is nested deeper than the limit of {limits.FORMULA_DEPTH} levels.")
        yield
        if bracket and not self.take(")"):
            self.fail("a closing bracket or an operator is missing.")
        self.depth -= 1

    def formula(self, with_response: bool) -> Formula:
        response = None
        if with_response:
            if not any(token[:2] == ("sign", "~") for token in self.tokens) or self.take("~"):
                raise SpilloverError(
                    "A formula has the dependent variable, then ~, then the others: log(price) ~ rooms + age."
                )
            response = self.variable(lambda: self.arithmetic(0))
            if not self.take("~"):
                self.fail("~ should follow the dependent variable. Put backticks round a name with spaces.")
        terms = self.sum()
        if self.tokens[self.at][0] != "end":
            self.fail(
                "terms are joined by +, : or *. Put arithmetic inside I( ), and backticks round a name with spaces."
            )
        formula = Formula(response, tuple(terms), self.intercept)
        categorical = {variable.name for variable in formula.variables if variable.categorical}
        for variable in formula.variables:
            if variable.name in categorical and not variable.categorical:
                name = clipped(variable.name)
                raise SpilloverError(f"{name} is used both as numbers and as categories. Write the first as I({name}).")
        return formula

    def sum(self) -> list[Term]:
        terms: dict[frozenset[Variable], Term] = {}
        sign = self.take("+", "-") or "+"
        while sign:
            kind, value, _ = self.tokens[self.at]
            if kind == "number" and value in ("0", "1"):
                self.at += 1
                self.intercept = (value == "1") == (sign == "+")
            else:
                for term in self.product():
                    if sign == "+":
                        terms.setdefault(frozenset(term), term)
                    elif terms.pop(frozenset(term), None) is None:
                        self.fail("- removes a term, and this one is not in the model. To subtract, write I(a - b).")
            self.check_size(len(terms))
            sign = self.take("+", "-") or ""
        return list(terms.values())

    def check_size(self, count: int) -> None:
        if count > limits.TERMS:
            self.fail(f"it expands to more than the limit of {limits.TERMS:,} terms.")

    def crossed(self, left: list[Term], right: list[Term], keep: bool) -> list[Term]:
        self.check_size(len(left) * len(right) // 10)
        self.work += len(right) * sum(map(len, left)) + len(left) * sum(map(len, right))
        if self.work > _MOST_FACTORS:
            self.fail("its interactions are too involved to expand. Use fewer or shorter ones.")
        terms: dict[frozenset[Variable], Term] = {}
        for term in (left + right if keep else []) + [tuple(dict.fromkeys(a + b)) for a in left for b in right]:
            terms.setdefault(frozenset(term), term)
        self.check_size(len(terms))
        return list(terms.values())

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.take("*"):
            terms = self.crossed(terms, self.interaction(), keep=True)
        return terms

    def interaction(self) -> list[Term]:
        terms = self.power()
        while self.take(":"):
            terms = self.crossed(terms, self.power(), keep=False)
        return terms

    def power(self) -> list[Term]:
        if self.take("("):
            with self.nested():
                terms = self.sum()
                if not terms:
                    self.fail("a bracket needs a field in it.")
        else:
            if self.tokens[self.at][0] not in ("name", "quoted"):
                self.fail("a field name is expected.")
            terms = [(self.variable(self.operand),)]
        if not self.take("^", "**"):
            return terms
        degree = self.tokens[self.at][1]
        if len(terms) < 2 or degree not in list("123456789"):
            self.fail("to raise a variable to a power, write I(x^2).")
        self.at += 1
        expanded = terms
        for _ in range(int(degree) - 1):
            expanded = self.crossed(expanded, terms, keep=True)
        return expanded

    def variable(self, read: Callable[[], None]) -> Variable:
        kind, value, _ = self.tokens[self.at]
        categorical = kind == "name" and value in _CATEGORICAL and self.tokens[self.at + 1][:2] == ("sign", "(")
        self.program, start = [], self.at
        if categorical:
            self.at += 2
            with self.nested():
                self.arithmetic(0)
        else:
            read()
        if not any(operation == "field" for operation, _ in self.program):
            self.fail("this term uses no field.", self.tokens[start][2])
        used = self.tokens[start : self.at]
        name = "".join(value for _, value, _ in (used[2:-1] if categorical else used))
        source = "".join(quoted(value) if kind == "field" else value for kind, value, _ in used)
        return Variable(name, tuple(self.program), categorical, source)

    def arithmetic(self, level: int) -> None:
        if level == len(_PRECEDENCE):
            return self.signed()
        self.arithmetic(level + 1)
        while sign := self.take(*_PRECEDENCE[level]):
            self.arithmetic(level + 1)
            self.program.append(("operator", sign))
        return None

    def signed(self) -> None:
        sign = self.take("-", "+")
        if sign:
            with self.nested(bracket=False):
                self.signed()
            self.program.append(("function", "negative" if sign == "-" else "I"))
            return
        self.operand()
        if self.take("^", "**"):
            with self.nested(bracket=False):
                self.signed()
            self.program.append(("operator", "^"))

    def operand(self) -> None:
        kind, value, position = self.tokens[self.at]
        if self.take("("):
            with self.nested():
                self.arithmetic(0)
        elif kind == "name" and self.tokens[self.at + 1][:2] == ("sign", "("):
            if value not in FUNCTIONS:
                self.fail(
                    f"{clipped(value)}( ) is not allowed here. The functions are {', '.join(FUNCTIONS)}, and C round a"
                    " whole term."
                )
            self.at += 2
            with self.nested():
                self.arithmetic(0)
            self.program.append(("function", value))
        elif kind in ("name", "quoted"):
            name = match_field(value, self.fields)
            self.tokens[self.at] = ("field", name, position)
            self.program.append(("field", name))
            self.at += 1
        elif kind in ("number", "text"):
            self.program.append((kind, value))
            self.at += 1
        else:
            self.fail("a field name or a number is expected.")
