"""Reading linear restrictions on a model's coefficients, such as `a + b = 1` or `a = 0 & b = 0`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from ...core import SpilloverError, clipped, limits, listing
from ...core.arrays import Array
from ...core.linalg import independent_columns
from .model_matrix import INTERCEPT

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.])"
_OTHER_NAMES = {"(Intercept)": INTERCEPT, "Intercept": INTERCEPT}
_DEEPEST = 50


class Restrictions(NamedTuple):
    """The hypothesis that `rows` (m, terms) times the coefficients are the `targets` (m,). No row is redundant."""

    rows: Array
    targets: Array


class UnknownTerm(SpilloverError):
    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


def parse(text: str, terms: Sequence[str]) -> Restrictions:
    """The equations that & joins, each as its left side less its right. One with no = sign is equal to 0."""
    parser = _Parser(text, terms)
    equations = np.array(parser.equations())
    rows, targets = equations[:, :-1], -equations[:, -1]
    if not np.isfinite(equations).all() or not rows.any(axis=1).all():
        parser.fail("each equation needs a term that does not cancel, and finite numbers.")
    kept = independent_columns(rows.T)
    if len(independent_columns(equations.T)) > len(kept):
        parser.fail("its equations contradict each other.")
    return Restrictions(rows[kept], targets[kept])


def _pattern(name: str) -> str:
    """The pattern of a term's name, perhaps in backticks, and not part of a longer word.

    Spaces are free inside brackets. Outside they count, so that a - b is never a field called a-b.
    """
    pieces, depth = [], 0
    for letter in name:
        depth += (letter in "([") - (letter in ")]")
        is_free = depth > 0 or letter == ":"
        if not (is_free and letter.isspace()):
            pieces.append(r"\s*" * (letter == ":") + re.escape(letter) + (r"[\s`]*" if is_free else "`?"))
    return "`?" + "".join(pieces) + (r"(?![\w.])" if name[-1].isalnum() else "")


class _Parser:
    """A sum is held as the multiple of each term in it, and last a plain number."""

    def __init__(self, text: str, terms: Sequence[str]) -> None:
        self.text, self.terms, self.at, self.depth = text.strip(), list(terms), 0, 0
        if len(text) > limits.FORMULA_LENGTH:
            self.fail(f"it is longer than the limit of {limits.FORMULA_LENGTH:,} characters.")
        self.names = {other: name for other, name in _OTHER_NAMES.items() if name in terms} | {n: n for n in terms}

    def fail(self, problem: str) -> NoReturn:
        raise SpilloverError(f"The TEST '{clipped(self.text)}' cannot be used: {problem}")

    def take(self, pattern: str, flags: int = 0) -> str | None:
        """The text that comes next, if it matches; it is then passed over."""
        match = re.compile(rf"\s*({pattern})", flags).match(self.text, self.at)
        if match:
            self.at = match.end()
        return match[1] if match else None

    def equations(self) -> list[Array]:
        equations: list[Array] = []
        while not equations or self.take("&&?"):
            sides = [self.sum()]
            while self.take("==?"):
                sides.append(self.sum())
            equations += [side - sides[-1] for side in sides[:-1]] or sides
        if self.at < len(self.text):
            rest = clipped(self.text[self.at :].strip(), 20)
            self.fail(f"'{rest}' is not expected. Write equations such as a + 2 * b = 1, and join them with &.")
        return equations

    def sum(self) -> Array:
        total = self.product()
        while sign := self.take("[-+\u2212]"):
            total = total + self.product() * (1 if sign == "+" else -1)
        return total

    def product(self) -> Array:
        left = self.factor()
        while sign := self.take("[*/]"):
            right = self.factor()
            if right[:-1].any() and (sign == "/" or left[:-1].any()):
                self.fail("it is not linear. A term may only be multiplied or divided by a number.")
            with np.errstate(all="ignore"):
                left = left / right[-1] if sign == "/" else right * left[-1] if right[:-1].any() else left * right[-1]
        return left

    def factor(self) -> Array:
        self.depth += 1
        if self.depth > _DEEPEST:
            self.fail("it is nested too deeply.")
        value = self._factor()
        self.depth -= 1
        return value

    def _factor(self) -> Array:
        value = np.zeros(len(self.terms) + 1)
        if number := self.take(_NUMBER):
            value[-1] = float(number)
            return value
        if name := self._term():
            value[self.terms.index(name)] = 1
            return value
        if sign := self.take("[-+\u2212]"):
            return self.factor() * (1 if sign == "+" else -1)
        if self.take(r"\("):
            value = self.sum()
            if not self.take(r"\)"):
                self.fail("a bracket is not closed.")
            return value
        word = re.match(r"\s*([^-+*/=&]*)", self.text[self.at :])[1].strip()  # type: ignore[index]
        if not word:
            self.fail("a term or a number is missing.")
        known = listing(self.terms, most=20)
        message = (
            f"The TEST '{clipped(self.text)}' names {clipped(word)}, which is no term of the model. It has {known}."
        )
        raise UnknownTerm(message, word)

    def _term(self) -> str | None:
        """The term whose name comes next: the longest, and in its own case if that can be."""
        start, matches = self.at, []
        first = self.text[start:].lstrip().lstrip("`")[:1].casefold()
        for spelt, name in self.names.items():
            text = self.take(_pattern(spelt), re.IGNORECASE) if spelt.lstrip()[:1].casefold() == first else None
            # What goes on with a bracket or a colon is another term.
            if text and not self.take(r"[(\[:]"):
                matches.append((self.at, text.strip("`") == spelt, bool(re.fullmatch(_pattern(spelt), text)), name))
            self.at = start
        if not matches:
            return None
        self.at, _, _, name = max(matches)
        return name
