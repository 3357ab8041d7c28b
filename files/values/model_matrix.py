"""From a parsed formula to named columns of numbers.

Centring, scaling and orthogonal polynomials take constants from the data: as in R, from every row where the step's
argument has a value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Union

import numpy as np

from ...core import Notes, SpilloverError, clipped, limits, listing
from ...core.arrays import Array, slices
from ...core.linalg import assembled
from ...core.threads import for_each
from .columns import Categories, categories, composed, same_level
from .field_names import loose
from .fields import Fields
from .formula import SHIFTS, Formula, Variable
from .number_text import is_plain_number

Values = Union[Array, Categories]
Constants = dict[str, list[float]]
INTERCEPT = "const"
FEW_ROWS = 2  # too few to test a level by

_FUNCTIONS: dict[str, Callable[..., Any]] = {"I": np.positive, "negative": np.negative}
_ARITHMETIC: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
COMPARISONS: dict[str, Any] = {"==": np.equal, "!=": np.not_equal, "<": np.less, ">": np.greater}
COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}
_LOGIC = COMPARISONS | {"&": np.logical_and, "|": np.logical_or}
STEPS = ("center", "scale", "poly")


def evaluate(variable: Variable, fields: Fields, known: Constants) -> Values:
    """Numbers that are not finite where the variable is missing or undefined, or else categories.

    Constants that are not `known` yet are taken from these fields, and added to it.
    """
    if len(variable.program) == 1:
        name = variable.fields[0]
        numbers = None if variable.categorical else fields.numbers_or_none(name)
        return fields.categories(name) if numbers is None else numbers

    stack: list[Any] = []

    def number(item: Any) -> Any:
        if isinstance(item, tuple) and item[0] == "text":
            raise SpilloverError(
                f"In {clipped(variable.name)}, text in quotes can only be compared with a field, by == or !=."
            )
        return fields.numbers(item[1]) if isinstance(item, tuple) else item

    with np.errstate(all="ignore"):
        for operation, argument in variable.program:
            if operation in ("field", "text"):
                stack.append((operation, argument))
            elif operation == "number":
                stack.append(np.float64(argument))
            elif operation in STEPS:
                degree = int(stack.pop()) if operation == "poly" else 1
                inner = np.atleast_1d(number(stack.pop()))
                if argument not in known:
                    known[argument] = learn(operation, argument, inner, degree)
                stack.append(applied(operation, known[argument], inner, degree))
            elif operation in SHIFTS:
                inner = number(stack.pop())
                earlier = _earlier(inner, fields, int(argument), variable)
                stack.append(earlier if operation == "lag" else inner - earlier)
            elif operation == "function":
                inner = number(stack.pop())
                result = (_FUNCTIONS.get(argument) or getattr(np, argument))(inner)
                stack.append(np.where(np.isfinite(inner), result, np.nan))
            else:
                right, left = stack.pop(), stack.pop()
                named: dict[str, str] = dict(item for item in (left, right) if isinstance(item, tuple))
                if argument in ("==", "!=") and len(named) == 2:
                    stack.append(_equals_text(fields, named["field"], named["text"][1:-1], argument == "=="))
                else:
                    left, right = number(left), number(right)
                    stack.append(_operated(argument, left, right))
    result = number(stack.pop())
    return categories(result) if variable.categorical else result


def _earlier(values: Array, fields: Fields, periods: int, variable: Variable) -> Array:
    """The values that each row's unit had so many periods before, or NaN."""
    if fields.earlier is None:
        raise SpilloverError(
            f"{clipped(variable.name)} reaches to another period, which only the panel and did tools can do. For the"
            " neighbours' values, use DURBIN."
        )
    return np.r_[values, np.nan][fields.earlier(periods)]


def _operated(sign: str, left: Array, right: Array) -> Array:
    """The result, with NaN where a side is missing. As in R, the other side may still settle an "or" or an "and"."""
    result = (_ARITHMETIC.get(sign) or _LOGIC[sign])(left, right)
    result = np.where(np.isfinite(left) & np.isfinite(right), result, np.nan)
    if sign == "|":
        return np.where((np.isfinite(left) & (left != 0)) | (np.isfinite(right) & (right != 0)), 1.0, result)
    if sign == "&":
        return np.where((left == 0) | (right == 0), 0.0, result)
    return result


def _equals_text(fields: Fields, name: str, text: str, equal: bool) -> Array:
    field, text = fields.categories(name), composed(text)
    return np.where(field.codes < 0, np.nan, (field.codes == same_level(text.strip(), field.levels)) == equal)


def missing(values: Values) -> Array:
    return values.codes < 0 if isinstance(values, Categories) else ~np.isfinite(values)


def levels_in_use(values: Mapping[Variable, Values], rows: Array, notes: Notes) -> dict[str, list[str]]:
    """Each categorical variable's levels among the rows. The first is the base."""
    by_variable = {}
    for variable, value in values.items():
        if isinstance(value, Categories):
            sizes = value.sizes(rows)
            levels = list(sizes)
            if len(levels) > limits.LEVELS or (len(levels) > 10 and len(levels) > 0.7 * len(rows)):
                reason = f"the limit is {limits.LEVELS:,}" if len(levels) > limits.LEVELS else "nearly one for each row"
                raise SpilloverError(
                    f"{clipped(variable.name)} has {len(levels):,} different values in {len(rows):,} rows ({reason}),"
                    f" such as {listing(levels[:3])}. It cannot become dummies: leave it out, or group its values."
                )
            base = _chosen_base(variable, value.levels, levels) if variable.base else _base(variable, sizes, notes)
            by_variable[variable.name] = [base, *(level for level in levels if level != base)]
    return by_variable


def _chosen_base(variable: Variable, every: list[str], used: list[str]) -> str:
    """The level that the user means, among those `used`. As in R, a position or a count is of `every` row's levels."""
    assert variable.base
    base, name = variable.base, clipped(variable.name)
    meanings = []
    at = -1 if base.level is None else same_level(composed(base.level), used)
    if at >= 0:
        meanings.append(used[at])
    if base.position and base.position <= len(every) and base.count in (None, len(every), len(used)):
        among = used if base.count == len(used) else every
        in_r = sorted(among, key=loose) if among == sorted(among) and not is_plain_number(among[0]) else among
        meanings += [among[base.position - 1], in_r[base.position - 1]]  # R's order ignores case
    meanings = list(dict.fromkeys(meanings))
    if len(meanings) > 1:
        forms = " or ".join(f'relevel({name}, "{clipped(level)}")' for level in meanings)
        raise SpilloverError(
            f"The base of {name} can be read in two ways, as R takes a bare number for a position or a count of levels."
            f" Put the level in quotes: {forms}."
        )
    if not meanings or meanings[0] not in used:
        problem = f"has no level '{clipped(meanings[0] if meanings else base.level or '')}' to be its base"
        if base.count and not meanings:
            problem = f"has {len(every):,} levels, and not {base.count:,} as contr.treatment( ) says"
        raise SpilloverError(f"{name} {problem}. In the rows used its levels are {listing(used, most=20)}.")
    return meanings[0]


def _base(variable: Variable, sizes: Mapping[str, int], notes: Notes) -> str:
    """The first level with enough rows to compare the others with."""
    levels = list(sizes)
    base = next((level for level in levels if sizes[level] > FEW_ROWS), levels[0])
    if base != levels[0]:
        notes.remark(
            f"The base of {clipped(variable.name)} is {clipped(base)}, as {clipped(levels[0])} has too few rows."
        )
    return base


@dataclass(frozen=True)
class Column:
    """A product of variables; a categorical one enters as the indicator of one level."""

    name: str
    factors: tuple[tuple[Variable, str | None], ...]

    @property
    def fields(self) -> set[str]:
        return {name for variable, _ in self.factors for name in variable.fields}


def in_regime(field: str, level: str, name: str) -> str:
    """The name of a column's part in one regime."""
    return f"{field}[{level}]:{name}"


def columns(formula: Formula, levels: Mapping[str, Sequence[str]]) -> list[Column]:
    """The formula's columns. As in R, a categorical variable loses its base if the term without it is in the model."""
    present, made = {frozenset(term) for term in formula.terms}, []
    if formula.intercept:
        present.add(frozenset())
        made.append(Column(INTERCEPT, ()))
    for term in formula.terms:
        choices: list[Sequence[str | None]] = []
        count = 1
        for variable in term:
            its_levels = levels.get(variable.name)
            if its_levels is not None and len(its_levels) > 1 and frozenset(term) - {variable} in present:
                its_levels = its_levels[1:]
            choices.append([None] if its_levels is None else its_levels)
            count *= len(choices[-1])
        if len(made) + count > limits.TERMS:
            raise SpilloverError(
                f"The variables expand to more than the limit of {limits.TERMS:,} columns. Use fewer categories."
            )
        for chosen in product(*choices):
            name = ":".join(v.name if level is None else f"{v.name}[{level}]" for v, level in zip(term, chosen))
            made.append(Column(name, tuple(zip(term, chosen))))
        if len(term) == 1 and term[0].name in levels:
            present.add(frozenset())  # a full set of dummies stands in for the intercept
    return made


def matrix(wanted: Sequence[Column], values: Mapping[Variable, Values], rows: Array) -> Array:
    """The columns' values on these rows (rows × columns)."""
    if len(rows) * len(wanted) > limits.DESIGN_CELLS:
        raise SpilloverError(
            f"{len(wanted):,} columns on {len(rows):,} rows are more than the limit of {limits.DESIGN_CELLS:,} values. "
            "Use fewer variables or categories."
        )
    by_column = np.ones((len(wanted), len(rows)))

    def fill(j: int) -> None:
        column, target = wanted[j], by_column[j]
        for variable, level in column.factors:
            value = values[variable]
            if isinstance(value, Categories):
                target *= codes[variable] == (value.levels.index(str(level)) if level in value.levels else -2)
            else:
                with np.errstate(over="ignore"):
                    target *= value.take(rows)
        size = max(target.max(), -target.min())
        if not (size == 0 or 1e-60 < size < 1e60):
            raise SpilloverError(
                f"{clipped(column.name)} reaches {size:.3g}, too extreme to compute with. Rescale it, or check for a"
                " no-data value."
            )

    used = {variable: values[variable] for column in wanted for variable, _ in column.factors}
    codes = {variable: value.codes.take(rows) for variable, value in used.items() if isinstance(value, Categories)}
    for_each(lambda part: list(map(fill, range(part.start, part.stop))), slices(len(wanted), 500_000 // len(rows)))
    return assembled(lambda block: by_column[:, block].T, len(rows), len(wanted))


def constant_count(step: str, degree: int) -> int:
    return 2 * degree + 1 if step == "poly" else 2


def learn(step: str, name: str, values: Array, degree: int) -> list[float]:
    """A centre and a divisor; for a polynomial, the recurrence's centres and the lengths of the columns from 0 on."""
    x = np.sort(values[np.isfinite(values)])  # so that the order of the rows cannot touch the last digit
    if step != "center" and np.count_nonzero(np.diff(x)) < degree:
        raise SpilloverError(f"{clipped(name)} needs at least {degree + 1} different values to work on.")
    if step != "poly":
        return [float(x.mean()) if len(x) else 0.0, float(x.std(ddof=1)) if step == "scale" else 1.0]
    centres: list[float] = []
    lengths = [len(x) ** 0.5]
    for _ in range(degree):
        last = _polynomial(x, centres, lengths) / lengths[-1]
        centres.append(float(x @ last**2))
        lengths.append(float(np.linalg.norm(_polynomial(x, centres, lengths))))
    return centres + lengths


def applied(step: str, constants: list[float], values: Array, degree: int) -> Array:
    if step != "poly":
        return (values - constants[0]) / constants[1]
    return _polynomial(values, constants[:degree], constants[degree:]) / constants[-1]


def _polynomial(x: Array, centres: list[float], lengths: list[float]) -> Array:
    """The monic polynomial at x, of as many degrees as there are centres, by the three-term recurrence."""
    before, current = np.zeros_like(x), np.ones_like(x)
    for j, centre in enumerate(centres):
        ratio = np.square(np.divide(lengths[j], lengths[j - 1])) if j else 0.0
        before, current = current, (x - centre) * current - ratio * before
    return current
