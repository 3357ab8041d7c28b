"""The quantity behind a variable of a formula: what it is called, and how to get it back."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...core import counted
from ...core.arrays import Array
from .formula import Variable
from .model_matrix import Constants

_Program = tuple[tuple[str, str], ...]
_BASES = {"log": math.e, "log10": 10.0, "log2": 2.0, "log1p": math.e}
_INVERSES: dict[str, Callable[[Array], Array]] = {
    "I": np.positive,
    "negative": np.negative,
    "log": np.exp,
    "log10": lambda values: 10**values,
    "log2": np.exp2,
    "log1p": np.expm1,
    "sqrt": lambda values: np.maximum(values, 0) ** 2,
}
# From v and c, the x of v = x ∘ c; and the x of v = c ∘ x.
_BEFORE: dict[str, Any] = {"+": np.subtract, "-": np.add, "*": np.divide, "/": np.multiply}
_BEFORE["^"] = lambda v, c: np.maximum(v, 0) ** (1 / c)
_AFTER: dict[str, Any] = {"+": np.subtract, "-": lambda v, c: c - v, "*": np.divide}


def _bare(variable: Variable) -> tuple[_Program, str]:
    """The variable's steps and its name, without any I( ) round them."""
    program, name = variable.program, variable.name
    while program[-1] == ("function", "I"):
        program, name = program[:-1], _inside(name)
    return program, name


def _inside(call: str) -> str:
    """The argument of a function, from the text of its call."""
    return call.partition("(")[2][:-1]


def in_words(variable: Variable, aliases: Mapping[str, str]) -> str:
    """The variable by its fields' aliases. A logarithm goes by what it is the logarithm of."""
    program, name = _bare(variable)
    if program[-1][0] == "lag":
        periods = int(program[-1][1])
        inner = Variable(re.sub(r",(\w+=)?-?\d+$", "", _inside(name)), program[:-1])
        return f"{in_words(inner, aliases)} {counted(abs(periods), 'period')} {'earlier' if periods > 0 else 'later'}"
    if len(program) == 1:
        return aliases.get(variable.fields[0], variable.fields[0])
    if log_base(variable):
        name = f"1 + {_inside(name)}" if program[-1][1] == "log1p" else _inside(name)
        signs = [argument for step, argument in program[:-1] if step != "field" and step != "number"]
        is_multiple = signs == ["*"] or (signs == ["/"] and program[0][0] == "field")
        if len(variable.fields) == 1 and is_multiple and program[-1][1] != "log1p":  # its units cancel in a percentage
            name = variable.fields[0]
        elif "+" in signs or "-" in signs or program[-1][1] == "log1p":
            name = f"({name})"
    return with_aliases(name, variable, aliases)


def with_aliases(text: str, variable: Variable, aliases: Mapping[str, str]) -> str:
    """A part of the variable's name, with the aliases of its fields in place of their names."""
    return aliased(text, variable.fields, aliases)


def aliased(text: str, fields: Iterable[str], aliases: Mapping[str, str]) -> str:
    """The text with the aliases of these fields in place of their names."""
    known = sorted(set(fields) & set(aliases), key=len, reverse=True)
    if not known:
        return text
    return re.sub(rf"(?<!\w)({'|'.join(map(re.escape, known))})(?![\w(])", lambda name: aliases[name[0]], text)


def log_base(variable: Variable) -> float | None:
    """The base of the logarithm that the variable is, or None if it is none."""
    step, function = next(step for step in _bare(variable)[0][::-1] if step[0] != "lag")
    return _BASES.get(function) if step == "function" else None


class Undoing:
    """Turns a variable's values back into the `quantity` that it was made from, a field or an expression of fields.

    It is `curved` unless the way back is a straight line, and `plain` where there is nothing to undo. A step that
    some prediction could not come back through, such as 1 / y, is left as it is.
    """

    def __init__(self, variable: Variable, constants: Constants) -> None:
        self._steps: list[Callable[[Array], Array]] = []
        self.curved, self.quantity = False, variable.name
        is_one_field = len(variable.fields) == 1
        program = variable.program
        while len(program) > 1:
            step, argument = program[-1]
            if step == "function" and argument in _INVERSES and (is_one_field or argument != "negative"):
                self._add(_INVERSES[argument], curved=argument not in ("I", "negative"))
                program, self.quantity = program[:-1], _inside(self.quantity)
            elif is_one_field and (rest := self._undo_arithmetic(program, constants)):
                program = rest
            else:
                break
        if len(program) == 1:
            self.quantity = variable.fields[0]
        elif is_one_field:  # such as y > 0, or abs(y)
            self._steps, self.curved, self.quantity = [], False, _bare(variable)[1]

    def _add(self, step: Callable[[Array], Array], curved: bool = False) -> None:
        if step is not np.positive:
            self._steps.append(step)
        self.curved |= curved

    def _undo_arithmetic(self, program: _Program, constants: Constants) -> _Program | None:
        """The steps that remain once the last is undone, or None unless that is arithmetic with one number."""
        step, sign = program[-1]
        if step in ("center", "scale"):
            centre, divisor = constants[sign]
            self._add(lambda values: values * divisor + centre)
            return program[:-1]
        if step == "operator" and program[-2][0] == "number" and sign in _BEFORE:
            constant = float(program[-2][1])
            if not constant or (sign == "^" and constant > 1):
                return None
            self._add(lambda values: _BEFORE[sign](values, constant), curved=sign == "^")
            return program[:-2]
        if step == "operator" and program[0][0] == "number" and sign in _AFTER and _is_whole(program[1:-1]):
            self._add(lambda values: _AFTER[sign](values, float(program[0][1])))
            return program[1:-1]
        return None

    @property
    def plain(self) -> bool:
        return not self._steps

    def __call__(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            for step in self._steps:
                values = step(values)
        return values


def _is_whole(program: _Program) -> bool:
    """Whether the steps are one expression by themselves."""
    depths = np.cumsum([{"field": 1, "number": 1, "operator": -1, "poly": -1}.get(step, 0) for step, _ in program])
    return bool(depths.min() >= 1 and depths[-1] == 1)
