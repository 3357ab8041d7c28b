"""The fields that enter a model through powers, products or a bend, and the values at which to compare each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ...analysis.data.design.design import Design
from ...core import clipped
from ...core.arrays import Array
from ...files.values import model_matrix
from .changes import Change, plain_number
from .estimates import Estimates

Value = Union[float, str]  # a number, or a level
_ROWS = 2_000  # over which other variables are averaged
_POINTS = 11
_MOST_LEVELS = 50  # the largest of a category, among which to look for those to quote


@dataclass(frozen=True)
class Group:
    """The `regressors` that hold a `field`, in one `regime` if there are any."""

    field: str
    regime: str | None
    regressors: list[str]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `change` of a field `to` one value from a `base`. `line` says what value its partner has, if any."""

    line: str
    to: Value
    base: Value
    change: Change


@dataclass(frozen=True)
class Plan:
    """The comparisons of a field: `across` its middle half or its levels, and those that its plot has `drawn`.

    A curve that turns once has two `legs`, up to the turn and beyond it. One that never turns is `steady`.
    """

    across: Sequence[Comparison] = ()
    drawn: Sequence[Comparison] = ()
    legs: Sequence[Comparison] = ()
    steady: bool = False


def groups_of(design: Design, bent: Sequence[str]) -> list[Group]:
    """The fields of the terms that cannot move alone or are `bent`, but for those with a term that cannot be read."""
    mixed = {name for name, is_mixed in zip(design.names, design.regimes.mixed) if is_mixed} if design.regimes else ()
    members: dict[tuple[str, str | None], list[str]] = {}
    for name, term in design.regressors.items():
        if term.column and (term.entangled or name in bent):
            for field in dict.fromkeys(field for variable, _ in term.column.factors for field in variable.fields):
                members.setdefault((field, term.regime), []).append(name)
    groups = [Group(*key, names) for key, names in members.items()]
    sound = {name for name, term in design.regressors.items() if term.testable and name not in mixed}
    sound -= {c.name for c in design.columns if any(variable.is_shifted for variable, _ in c.factors)}
    groups = [g for g in groups if set(g.regressors) <= sound and (design.has_level or not _levels(design, g.field))]
    return [group for group in groups if group.regime is None or not Tracer(design, group).is_constant()]


def _levels(design: Design, field: str) -> list[str] | None:
    """The levels of a field that enters as categories, the base first; or None for a number."""
    for term in design.terms:
        for variable, level in term.column.factors if term.column else ():
            if level is not None and len(variable.program) == 1 and variable.fields == [field]:
                return design.saved.levels[variable.name]
    return None


class Tracer:
    """Works out what a group's columns would be, on average, if its field and a partner had given values."""

    def __init__(self, design: Design, group: Group) -> None:
        self.design, self.group, sample = design, group, design.sample
        positions = np.argsort(sample.rank)
        if design.regimes and group.regime:
            positions = positions[design.regimes.codes[positions] == list(design.regimes.sizes).index(group.regime)]
        self._rows = sample.rows[positions]
        self._some = self._rows[:: -(-len(self._rows) // _ROWS)]
        self._columns = [column for name in group.regressors if (column := design.regressors[name].column)]
        others = (field for column in self._columns for field in sorted(column.fields) if field != group.field)
        self.partner = next(others, None)

    def columns(self, values: Mapping[str, Value]) -> Array:
        """The means of the group's columns, (regressors,), where some fields have these values on every row."""
        fields, constants = self.design.sample.reading.fields.on_rows(self._some, values), self.design.saved.constants
        used = {variable for column in self._columns for variable, _ in column.factors}
        evaluated = {variable: model_matrix.evaluate(variable, fields, constants or {}) for variable in used}
        return np.asarray(model_matrix.matrix(self._columns, evaluated, np.arange(len(self._some))).mean(axis=0))

    def levels(self, field: str) -> list[Value] | None:
        """A category's base and then its other levels, the largest first; or a number's one or two values."""
        fields, levels = self.design.sample.reading.fields, _levels(self.design, field)
        if levels or fields.numbers_or_none(field) is None:
            sizes = fields.categories(field).sizes(self._rows)
            by_size = sorted(sizes, key=lambda level: (not levels or level != levels[0], -sizes[level]))
            return list(by_size[:_MOST_LEVELS])
        values = fields.numbers(field)[self._rows]
        ends = [float(values.min()), float(values.max())]
        return list(dict.fromkeys(ends)) if np.isin(values, ends).all() else None

    def is_constant(self) -> bool:
        """Whether the group's field has a single value, as it may within a regime."""
        return len(self.levels(self.group.field) or ()) == 1

    def rounded(self, field: str, shares: Sequence[float], between: int = 0) -> list[float]:
        """Round values near these quantiles of a field, or so many evenly `between` them; without repeats."""
        values = self.design.sample.reading.fields.numbers(field)[self._rows]
        usual = np.ptp(np.quantile(values, [0.05, 0.95])) or np.ptp(values)
        digits = -math.floor(math.log10(usual / 12))
        if (values == np.round(values)).all():
            digits = min(digits, 0)
        points = np.quantile(values, shares)
        points = np.linspace(points[0], points[1], between) if between else points
        near = np.round(points, digits)
        inside = (near >= values.min()) & (near <= values.max())
        return sorted({float(a) if ok else float(f"{b:.3g}") for a, b, ok in zip(near, points, inside)})

    def spanning(self, field: str, between: int = 0) -> list[float]:
        """Values across the middle half of a field, or with so many `between`, across most of it. Never just one."""
        for tail in (0.025, 0.0) if between else (0.25, 0.05, 0.0):
            values = self.rounded(field, [tail, 1 - tail], between)
            if len(values) > (2 if between else 1):
                break
        return values

    def comparison(self, to: Value, base: Value, beside: Value | None) -> Comparison:
        fixed, line = {}, ""
        if self.partner and beside is not None:
            fixed = {self.partner: beside}
            line = f"{self.design.sample.source.alias(self.partner)} is {value_words(beside)}"
        start, end = (self.columns({self.group.field: value, **fixed}) for value in (base, to))
        moves, starts = (dict(zip(self.group.regressors, each.tolist())) for each in (end - start, start))
        return Comparison(line, to, base, Change(self.group.field, moves, starts))


def value_words(value: Value) -> str:
    """A number or a level, as a sentence has it."""
    return clipped(value) if isinstance(value, str) else plain_number(value)


def plan_of(estimates: Estimates, group: Group) -> Plan:
    """The comparisons that describe a group. Its estimates choose among levels, and place a turn."""
    tracer = Tracer(estimates.fit.design, group)
    levels, partners = tracer.levels(group.field), list[Union[Value, None]]([None])
    if tracer.partner:
        partners = [*(tracer.levels(tracer.partner) or tracer.spanning(tracer.partner))]
    if levels:
        base, *others = levels
        pairs = [tracer.comparison(level, base, beside) for level in others for beside in partners[:3]]
        low: Value = base
        high = max(pairs, key=lambda each: abs(_fitted(estimates, each))).to
    else:
        low, high = tracer.spanning(group.field)
    # Of a partner's many levels: the base, and those at which the effect is least and greatest.
    across = [tracer.comparison(high, low, beside) for beside in partners]
    sizes = [_fitted(estimates, each) for each in across]
    kept = sorted({0, int(np.argmin(sizes)), int(np.argmax(sizes))} if len(partners) > 3 else range(len(partners)))
    partners, across = [partners[at] for at in kept], [across[at] for at in kept]
    if levels:
        return Plan(across)

    grid, (middle,) = tracer.spanning(group.field, _POINTS), tracer.rounded(group.field, [0.5])
    lines = [[tracer.comparison(value, middle, beside) for value in sorted({*grid, middle})] for beside in partners]
    drawn = [point for line in lines for point in line]
    slopes = [np.sign(np.diff([_fitted(estimates, point) for point in line])) for line in lines]
    turns, legs = np.flatnonzero(slopes[0][1:] * slopes[0][:-1] < 0), []
    if len(lines) == 1 and len(turns) == 1:
        before, near, after = (float(point.to) for point in lines[0][turns[0] : turns[0] + 3])
        around = [near, *(value for value in tracer.spanning(group.field, 10 * _POINTS) if before < value < after)]
        turn = max(around, key=lambda value: slopes[0][0] * _fitted(estimates, tracer.comparison(value, middle, None)))
        legs = [tracer.comparison(turn, grid[0], None), tracer.comparison(grid[-1], turn, None)]
    return Plan(across, drawn, legs, steady=not {1, -1} <= set(np.concatenate(slopes).tolist()))


def _fitted(estimates: Estimates, comparison: Comparison) -> float:
    """The estimate of a comparison, on the scale of the coefficients."""
    return sum(move * estimates.effects[name].estimate for name, move in comparison.change.moves.items())
