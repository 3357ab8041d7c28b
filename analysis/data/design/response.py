"""What kind of quantity the dependent variable is, and so which model suits it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ....core.errors import SpilloverError
from ....core.estimators.families import FAMILIES, Family
from ....core.notes import Notes, clipped, listing
from ....files.values.columns import Categories
from ....files.values.formula import Variable, parse
from .design import Design

_YES = {"yes", "y", "true", "t", "ja", "j", "oui", "si", "sí", "sì", "sim", "tak", "да"}
_YES |= {"case", "present", "presence", "positive"}
_DENIALS = {"not", "no", "non", "un", "in"}
_SMALL_COUNT = 10  # the median of counts, up to which a straight line suits them badly


def is_yes_or_no(y: Array) -> bool:
    return all(((part == 0) | (part == 1)).all() for part in (y[:100], y))


def is_counts(y: Array) -> bool:
    return bool(y.min() >= 0 and (y == np.round(y)).all())


def _is_small_counts(y: Array) -> bool:
    return is_counts(y[:100]) and is_counts(y) and y.min() <= 1 and np.median(y) <= _SMALL_COUNT


def point_to_glm(response: str, y: Array, notes: Notes) -> None:
    """For a linear model."""
    if not _is_small_counts(y):
        return
    if is_yes_or_no(y):
        notes.warn(
            f"{clipped(response)} is only ever 0 or 1, and a straight line can predict chances below 0 or above 1.",
            "For yes/no outcomes, use the glm tool.",
        )
    else:
        notes.warn(
            f"{clipped(response)} looks like small counts (whole numbers from {y.min():.0f} to {y.max():,.0f}), and a"
            " straight line can predict fewer than none.",
            "If they are counts, use the glm tool.",
        )


def from_text(
    response: Variable, found: Categories, fields: Sequence[str], takes_it: bool, notes: Notes
) -> tuple[Variable, list[str]]:
    """An outcome of two words as 1 and 0, for a model that `takes_it`; and the words for yes and for no."""
    levels, name = found.levels, clipped(response.name)
    if len(levels) != 2 or len(response.program) > 1 or not takes_it:
        holds = "" if response.categorical else f" Field {name} holds text such as '{clipped(levels[0])}'."
        advice = " For a yes/no outcome, use the glm tool." if len(levels) == 2 and not takes_it else ""
        if takes_it:
            advice = (
                f" A yes/no outcome needs just two words, and it has {listing([repr(level) for level in levels])}."
                " Spell each answer in one way, and empty the cells that are unknown."
            )
        raise SpilloverError(f"The dependent variable must be numeric, not categories.{holds}{advice}")
    known = [level for level in levels if _means_yes(level, levels)]
    yes, no = levels if known == levels[:1] else levels[::-1]
    field = Variable.of_field(response.fields[0]).source
    said = f"In {name}, '{clipped(yes)}' counts as yes, and '{clipped(no)}' as no."
    if len(known) == 1:
        notes.remark(said)
    else:
        notes.warn(said, f"For the other way round, write a FORMULA such as I({field} == {_quoted(no)}) ~ …")
    variable = parse(f"I({field} == {_quoted(yes)}) ~ 1", fields).response
    assert variable
    return variable, [yes, no]


def _means_yes(word: str, both: Sequence[str]) -> bool:
    """By itself, or because the other word denies it, as Not flooded and Unburned do."""
    word, other = word.casefold(), both[1 - both.index(word)].casefold()
    return word in _YES or (other.endswith(word) and other.removesuffix(word).strip(" -_") in _DENIALS)


def _quoted(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'


def family_of(data: Design, chosen: str) -> tuple[Family, str | None]:
    """And the reason for it, if it was not `chosen` by name."""
    reason = None
    if chosen == "auto":
        chosen, reason = _automatic(data)
    data.sample.notes.settled["FAMILY"] = chosen
    (_check_binary if FAMILIES[chosen].binary else _check_counts)(data)
    return FAMILIES[chosen], reason


def _automatic(data: Design) -> tuple[str, str]:
    y, name, design = data.y, clipped(data.response), data.design
    if is_yes_or_no(y) and design.absorbed and not design.exposure:
        raise SpilloverError(
            f"{name} is yes/no, and ABSORB is only for counts. Write the groups as C(field) in a FORMULA, or set"
            " FAMILY=poisson for ratios of risks."
        )
    if is_yes_or_no(y) and not design.exposure:
        return "logit", "is only ever 0 or 1"
    if y.min() >= 0 and design.exposure:
        return "poisson", f"is counted against {design.exposure}"
    if y.min() > 0 and ((y == y.min()) | (y == y.max())).all():
        raise SpilloverError(
            f"{name} has just two values, {y.min():g} and {y.max():g}. If they mean yes and no, write a FORMULA such as"
            f" I({design.response} == {y.max():g}) ~ …; if they are counts, set FAMILY=poisson."
        )
    if is_counts(y):
        return "poisson", f"holds whole numbers from {y.min():,.0f} to {y.max():,.0f}"
    if y.min() >= 0 and y.max() <= 1 and not design.absorbed:
        return "logit", "holds shares between 0 and 1"
    other = " For amounts that change by percentages, FAMILY=poisson also serves." if y.min() >= 0 else ""
    raise SpilloverError(
        f"{name} runs from {y.min():.4g} to {y.max():.4g}, and is neither counts nor yes/no. For a measured quantity,"
        f" use the auto tool or the ols tool.{other}"
    )


def _check_binary(data: Design) -> None:
    outside, name, notes = np.flatnonzero((data.y < 0) | (data.y > 1)), clipped(data.response), data.sample.notes
    if len(outside):
        raise SpilloverError(
            f"A logit or probit model needs 0 and 1, or shares between them, but {name} is {data.y[outside[0]]:g} in"
            f" {data.sample.describe(outside[:1])}. Divide percentages by 100; for counts, use FAMILY=poisson; for a"
            " measured quantity, use the ols tool."
        )
    if not is_yes_or_no(data.y) and not data.design.case_weights:
        notes.warn(
            f"{name} is not yes/no, so it was taken as shares, and each row counts alike.",
            "If they are shares of known totals, give those as CASE_WEIGHTS. For a measurement, use the ols tool.",
        )


def _check_counts(data: Design) -> None:
    y, name, notes = data.y, clipped(data.response), data.sample.notes
    if y.min() < 0:
        raise SpilloverError(
            f"Counts cannot be negative, but {name} is in {data.sample.describe(np.flatnonzero(y < 0))}. Give a code"
            " for no data as NO_DATA; for a measured quantity, use the ols tool."
        )
    if not is_counts(y):
        twice = f"If it is a rate already, EXPOSURE divides it by {data.design.exposure} again: give the count. "
        notes.warn(
            f"{name} has fractions, so it is not counts. The ratios hold, but not the likelihood or classic errors.",
            f"{twice if data.design.exposure else ''}For a measured quantity, the ols tool is the usual choice.",
        )
    elif y.min() > _SMALL_COUNT and not data.design.exposure:
        notes.warn(
            f"{name} was taken as counts, though it is never below {y.min():,.0f}.",
            "If it is a measured quantity, such as a price, the ols tool is the usual choice.",
        )
