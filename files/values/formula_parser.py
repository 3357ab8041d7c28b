"""A parser for R's everyday formula notation. Nothing in a formula is ever executed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NoReturn

from ...core import SpilloverError, clipped, limits
from .field_names import match_field, similar_fields
from .formula import SHIFTS, Base, Factors, Formula, Variable, quoted

FUNCTIONS = ("I", "log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
_NUMPY_NAMES = {f"{module}.{name}": name for module in ("np", "numpy") for name in FUNCTIONS[1:]}
_CATEGORICAL = ("C", "factor", "as.factor", "relevel")
_TRUTHS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_HIGHEST_DEGREE = 9
_LONGEST_SHIFT = 999
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_PRECEDENCE = (("|",), ("&",), _COMPARISONS, ("+", "-"), ("*", "/"))
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d][\w.\u0300-\u036f\u0900-\u0e7f]*)|`(?P<quoted>(?:[^`\\]|\\.)*)`|(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/^:~()<>&|,=.\[\]]))""",
    re.VERBOSE | re.DOTALL,
)
_MOST_FACTORS = 100 * limits.TERMS
_HINTS = {
    ".": "A dot stands only for all the other fields, as in y ~ .",
    "=": "Write ~ between the dependent variable and the others, and == to compare.",
    ",": "Join variables with +, write decimals with a point, and check the function's arguments.",
    "[": "Put backticks round an odd field name.",
    "|": "Fixed effects go after one bar at the end, as in y ~ x | town, or in ABSORB. Put a condition inside I( ).",
    "`": "A backtick is not closed.",
}


def parse(
    text: str, fields: Sequence[str], response: bool = True, aside: Sequence[str] = (), saved: bool = False
) -> Formula:
    """`y ~ terms`, or just the terms, with each name matched to one of the fields. A dot leaves out those `aside`.

    One that a model has `saved` may chain comparisons, as version 0.2.0 let it, and is read as it was fitted.
    """
    if len(text) > limits.FORMULA_LENGTH:
        raise SpilloverError(
            f"The formula has {len(text):,} characters, more than the limit of {limits.FORMULA_LENGTH:,}."
        )
    return _Parser(text, fields, aside, saved).formula(response)


class _Parser:
    def __init__(self, text: str, fields: Sequence[str], aside: Sequence[str], saved: bool) -> None:
        self.saved = saved
        self.text, self.fields, self.aside, self.dotted = text.rstrip(), fields, list(aside), False
        self.tokens: list[tuple[str, str, int]] = []
        self.at, self.depth, self.work, self.intercept = 0, 0, 0, True
        self.program: list[tuple[str, str]] = []
        position = 0
        while position < len(self.text):
            token = _TOKEN.match(self.text, position)
            if not token:
                position = len(self.text) - len(self.text[position:].lstrip())
                sign = self.text[position]
                self.fail(
                    f"'{clipped(sign)}' is not allowed. {_HINTS.get(sign, 'Put backticks round an odd field name.')}",
                    position,
                )
            kind = str(token.lastgroup)
            value = re.sub(r"\\(.)", r"\1", token[kind]) if kind == "quoted" else token[kind]
            self.tokens.append((kind, value, token.start(kind)))
            position = token.end()
        self.tokens.append(("end", "", position))

    def fail(self, problem: str, position: int | None = None) -> NoReturn:
        if position is None:
            kind, value, position = self.tokens[self.at]
            if kind == "sign" and value in _HINTS:
                problem = f"'{value}' is not allowed here. {_HINTS[value]}"
        rest = self.text[position:]
        place = f"at character {position + 1} ('{clipped(rest, 20)}')" if rest else "at its end"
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
                    "A formula has the dependent variable, then ~, then the others. Write ~ as in log(price) ~ rooms +"
                    " age."
                )
            response = self.variable(lambda: self.arithmetic(0))
            self.aside += response.fields
            if not self.take("~"):
                self.fail("~ should follow the dependent variable. Put backticks round a name with spaces.")
        terms = self.sum()
        if self.tokens[self.at][0] != "end":
            self.fail(
                "terms are joined by +, : or *. Put arithmetic inside I( ), and backticks round a name with spaces."
            )
        formula = Formula(response, tuple(terms), self.intercept, self.dotted)
        categorical = {variable.name for variable in formula.variables if variable.categorical}
        for variable in formula.variables:
            if variable.name in categorical and not variable.categorical:
                name = clipped(variable.name)
                raise SpilloverError(f"{name} is used both as numbers and as categories. Write the first as I({name}).")
        return formula

    def sum(self) -> list[Factors]:
        terms: dict[frozenset[Variable], Factors] = {}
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
                    elif terms.pop(frozenset(term), None) is None and not (self.dotted and term[0].name in self.aside):
                        self.fail("- removes a term, and this one is not in the model. To subtract, write I(a - b).")
            self.check_size(len(terms))
            sign = self.take("+", "-") or ""
        return list(terms.values())

    def check_size(self, count: int) -> None:
        if count > limits.TERMS:
            self.fail(f"it expands to more than the limit of {limits.TERMS:,} terms.")

    def crossed(self, left: list[Factors], right: list[Factors], keep: bool) -> list[Factors]:
        self.check_size(len(left) * len(right) // 10)
        self.work += len(right) * sum(map(len, left)) + len(left) * sum(map(len, right))
        if self.work > _MOST_FACTORS:
            self.fail("its interactions are too involved to expand. Use fewer or shorter ones.")
        terms: dict[frozenset[Variable], Factors] = {}
        for term in (left + right if keep else []) + [tuple(dict.fromkeys(a + b)) for a in left for b in right]:
            terms.setdefault(frozenset(term), term)
        self.check_size(len(terms))
        return list(terms.values())

    def product(self) -> list[Factors]:
        terms = self.interaction()
        while self.take("*"):
            terms = self.crossed(terms, self.interaction(), keep=True)
        return terms

    def interaction(self) -> list[Factors]:
        terms = self.power()
        while self.take(":"):
            terms = self.crossed(terms, self.power(), keep=False)
        return terms

    def power(self) -> list[Factors]:
        if self.take("("):
            with self.nested():
                terms = self.sum()
                if not terms:
                    self.fail("a bracket needs a field in it.")
        elif self.take("."):
            self.dotted, terms = True, [(Variable.of_field(name),) for name in self.fields if name not in self.aside]
        elif self.call("poly"):
            return self.polynomial()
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
        start = self.at
        if function := self.call(*_CATEGORICAL):
            with self.nested():
                inner = self.variable(lambda: self.arithmetic(0))
                base = self.base(function) if self.take(",") else inner.base
            return replace(inner, categorical=True, source=self.source(start), base=base)
        self.program = []
        read()
        if not any(operation == "field" for operation, _ in self.program):
            self.fail("this term uses no field.", self.tokens[start][2])
        name = self.program[0][1] if len(self.program) == 1 and self.tokens[start][1] == "Q" else self.spelt(start)
        return Variable(name, tuple(self.program), source=self.source(start))

    def spelt(self, start: int) -> str:
        """The tokens that were read since `start`, as a name."""
        return "".join(value for _, value, _ in self.tokens[start : self.at])

    def source(self, start: int) -> str:
        """The same, so that they parse again."""
        return "".join(quoted(value) if kind == "field" else value for kind, value, _ in self.tokens[start : self.at])

    def named(self, names: Sequence[str], sign: str) -> str | None:
        """Take one of the names, if that sign follows it."""
        kind, value, _ = self.tokens[self.at]
        if kind != "name" or value not in names or self.tokens[self.at + 1][:2] != ("sign", sign):
            return None
        self.at += 2
        return value

    def call(self, *functions: str) -> str | None:
        return self.named(functions, "(")

    def base(self, function: str) -> Base | None:
        """What follows the first argument of relevel( ) or C( ): a level, bare or inside one of the treatments."""
        if self.tokens[self.at][1] == "contr.treatment" and self.tokens[self.at + 1][1] != "(":
            self.at += 1
            return self.base(function) if self.take(",") else None
        keyword = self.named(("ref", "reference", "base"), "=")
        if self.call("Treatment"):
            with self.nested():
                self.named(("reference", "base"), "=")
                return Base(self.level()[0])
        if self.call("contr.treatment"):
            with self.nested():
                return self.treatment()
        level, number = self.level()
        return Base(level, number if function == "relevel" or keyword == "base" else None)

    def treatment(self) -> Base:
        """The arguments of contr.treatment( ): in R a count and a position, and in formulaic a level."""
        if self.named(("base",), "="):
            return Base(*self.level())
        self.named(("n",), "=")
        level, count = self.level()
        if count is None:
            return Base(level)
        if not self.take(","):
            return Base(level, 1, count)
        self.named(("base",), "=")
        return Base(None, self.whole_number(count, "the base of contr.treatment( )"), count)

    def level(self) -> tuple[str, int | None]:
        """A level's text, and its value if it is a bare whole number."""
        sign = self.take("-") or ""
        kind, value, position = self.tokens[self.at]
        if kind not in ("text", "number"):
            self.fail(
                "the base level is expected, as in relevel(zone, 'north') or C(zone, Treatment('north')).", position
            )
        self.at += 1
        if kind == "text":
            return value[1:-1], None
        return sign + value, int(value) if value.isdigit() and not sign and len(value) < 9 else None

    def truth(self) -> bool:
        value = self.tokens[self.at][1]
        if value not in _TRUTHS:
            self.fail("TRUE or FALSE is expected.")
        self.at += 1
        return _TRUTHS[value]

    def whole_number(self, most: int, meaning: str) -> int:
        kind, value, position = self.tokens[self.at]
        if kind != "number" or value not in map(str, range(1, most + 1)):
            self.fail(f"{meaning} should be a whole number from 1 to {most}.", position)
        self.at += 1
        return int(value)

    def polynomial(self) -> list[Factors]:
        """poly(x, 2) is the two terms poly(x,2)[1] and poly(x,2)[2], each of which can also be written alone."""
        start, degree, raw = self.at - 2, 1, False
        with self.nested():
            inner = self.variable(lambda: self.arithmetic(0))
            if inner.categorical:
                self.fail("poly( ) needs numbers, not categories.", self.tokens[start][2])
            while self.take(","):
                if self.named(("raw",), "="):
                    raw = self.truth()
                else:
                    self.named(("degree",), "=")
                    degree = self.whole_number(_HIGHEST_DEGREE, "the degree of poly( )")
        name, source, powers = self.spelt(start), self.source(start), list(range(1, degree + 1))
        if self.take("["):
            powers = [self.whole_number(degree, "the part of poly( )")]
            if not self.take("]"):
                self.fail("a closing ] is missing.")
        terms: list[Factors] = []
        for power in powers:
            last = ("operator", "^") if raw else ("poly", f"{name}[{power}]")
            program = (*inner.program, ("number", str(power)), last)
            terms.append((Variable(f"{name}[{power}]", program, source=f"{source}[{power}]"),))
        return terms

    def arithmetic(self, level: int) -> None:
        if level == len(_PRECEDENCE):
            return self.signed()
        self.arithmetic(level + 1)
        while sign := self.take(*_PRECEDENCE[level]):
            self.arithmetic(level + 1)
            self.program.append(("operator", sign))
            if sign in _COMPARISONS and not self.saved and self.take(*_COMPARISONS):
                self.fail("comparisons cannot be chained. Write 5 < x & x < 6.", self.tokens[self.at - 1][2])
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

    def shift(self, function: str) -> None:
        """The arguments of lag( ) or diff( ): a variable, and so many periods. A negative lag looks ahead."""
        start, periods = len(self.program), 1
        with self.nested():
            self.arithmetic(0)
            if not any(operation == "field" for operation, _ in self.program[start:]):
                self.fail(f"{function}( ) needs a field.", self.tokens[self.at][2])
            if self.take(","):
                self.named(("k", "n", "lag"), "=")
                sign = -1 if function == "lag" and self.take("-") else 1
                periods = sign * self.whole_number(_LONGEST_SHIFT, f"the number of periods in {function}( )")
        self.program.append((function, str(periods)))

    def operand(self) -> None:
        (kind, value, position), start = self.tokens[self.at], self.at
        if self.take("("):
            with self.nested():
                self.arithmetic(0)
        elif self.call(*FUNCTIONS, *_NUMPY_NAMES):
            with self.nested():
                self.arithmetic(0)
            self.program.append(("function", _NUMPY_NAMES.get(value, value)))
        elif self.call("scale", "center"):
            with self.nested():
                self.arithmetic(0)
                while self.take(","):
                    if self.named(("scale",), "="):
                        value = "scale" if self.truth() else "center"
                    elif not (self.named(("center",), "=") and self.truth()):
                        self.fail("scale( ) always centres, and its one option is scale=FALSE.", position)
            self.program.append((value, self.spelt(start)))
        elif self.call(*SHIFTS):
            self.shift(value)
        elif self.call("Q"):  # formulaic's way of quoting a name
            with self.nested():
                if self.tokens[self.at][0] == "text":
                    self.tokens[self.at] = ("quoted", self.tokens[self.at][1][1:-1], position)
                self.operand()
        elif self.call("offset"):
            self.fail("offset( ) stands for EXPOSURE, so there can be just one, and it must be added.", position)
        elif kind == "name" and self.tokens[self.at + 1][:2] == ("sign", "("):
            self.fail(
                f"{clipped(value)}( ) is not allowed here. The functions are {', '.join(FUNCTIONS)}, scale and center,"
                " in a panel lag and diff, and round a whole term C, relevel and poly."
            )
        elif kind == "name" and value in ("TRUE", "FALSE") and not similar_fields(value, self.fields):
            self.program.append(("number", str(int(self.truth()))))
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
