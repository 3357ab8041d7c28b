"""A change in a variable as people would put it, such as 10% more, and the columns that it moves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...analysis.data.design.design import Design, Kind
from ...core import clipped
from ...core.arrays import Array
from ...files.values import model_matrix, scales
from ...files.values.formula import Variable

_NARROW = 0.03  # the spread of a logarithm, below which 10% would reach beyond the data


@dataclass(frozen=True)
class Change:
    """A `step` in a `subject`, such as "10% more rain"; or else a move to one of two `levels` from the other.

    It `moves` some regressors' columns by so much. Where it starts from given values of columns, `starts` has those.
    It is made at the neighbours too, unless it is made at one feature `alone`.
    """

    subject: str
    moves: Mapping[str, float]
    starts: Mapping[str, float] = field(default_factory=dict)
    step: str = ""
    levels: tuple[str, str] = ("", "")
    alone: bool = False

    @property
    def label(self) -> str:
        """The change for a plot or a legend, such as "10% more rain" or "zone being east, not west"."""
        return self.step or f"{self.subject} being {self.levels[0]}, not {self.levels[1]}"


def plain_number(value: float) -> str:
    """A value of a variable, in full. One that may be a year has no comma."""
    return f"{value:,.12g}" if abs(value) >= 10_000 else f"{value:.12g}"


def round_step(values: Array) -> float:
    """A power of ten of about the size in which the values vary: at most half their range, and whole if they are."""
    step = 10.0 ** round(math.log10(values.std() or 1))
    while step > np.ptp(values) / 2 > 0:
        step /= 10
    is_whole = step < 1 and (values == np.round(values)).all()
    return 1.0 if is_whole else float(f"{step:.1g}")


def values_of(design: Design, variable: Variable) -> Array:
    """A numeric variable on the rows of the sample, (n,)."""
    values = model_matrix.evaluate(variable, design.sample.reading.fields, design.saved.constants or {})
    return np.asarray(values)[design.sample.rows]


def of_regressor(design: Design, name: str) -> Change | None:
    """The change by which to quote a regressor that can move alone. None if it is a curve in its field."""
    term, aliases = design.regressors[name], design.sample.source.aliases
    assert term.column
    ((variable, level),) = term.column.factors
    where = " among the neighbours" if term.lag_of else ""
    subject = scales.in_words(variable, aliases) + where
    if term.kind is Kind.LEVEL:
        base = design.saved.levels[variable.name][0]
        alike = [
            n
            for n, t in design.regressors.items()
            if t.column and t.regime == term.regime and variable in dict(t.column.factors)
        ]
        return Change(subject, {name: 1}, dict.fromkeys(alike, 0), levels=(clipped(str(level)), clipped(base)))

    values, base_of_log = values_of(design, variable), scales.log_base(variable)
    low, high = float(values.min()), float(values.max())
    if not base_of_log and all(((part == low) | (part == high)).all() for part in (values[:100], values)):
        levels = (
            ("true", "false") if len(variable.program) > 1 and (low, high) == (0, 1) else (f"{high:.4g}", f"{low:.4g}")
        )
        if len(variable.program) == 1:
            levels = plain_number(high), plain_number(low)
        return Change(subject, {name: high - low}, {name: low}, levels=levels)
    if base_of_log:
        percent = 10 if values.std() * math.log(base_of_log) > _NARROW else 1
        return Change(subject, {name: math.log(1 + percent / 100, base_of_log)}, step=f"{percent}% more {subject}")

    slope = 1.0
    if len(variable.program) > 1 and len(set(variable.fields)) == 1 and not variable.is_shifted:
        own = Variable.of_field(variable.fields[0])
        of_field = design.sample.numbers(own.fields)[:, 0]
        slope = float((values[of_field.argmax()] - values[of_field.argmin()]) / np.ptp(of_field))
        if np.ptp(values - slope * of_field) > 1e-7 * (high - low):
            return None
        subject, values = scales.in_words(own, aliases) + where, of_field
    step = round_step(values)
    return Change(subject, {name: slope * step}, step=f"a rise of {plain_number(step)} in {subject}")
