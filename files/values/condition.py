"""A condition on a layer's rows, in a formula's notation or in QGIS's."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core import SpilloverError, limits
from ...core.arrays import Array
from . import formula, model_matrix, qgis_condition
from .columns import Categories
from .fields import Fields

_ONLY_IN_FORMULAS = re.compile(rf"[&|`^]|\b({'|'.join(formula.FUNCTIONS)})\(")
_ONLY_IN_QGIS = re.compile(r"(?<![<>=!])=(?!=)|<>|\b(and|or|not|in|is|i?like|between)\b", re.IGNORECASE)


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
    return Condition(*qgis_condition.parse(text, names))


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
