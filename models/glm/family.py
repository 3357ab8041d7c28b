"""Which family suits an outcome: Poisson, logit or probit."""

from __future__ import annotations

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.design.response import SMALL_COUNT, is_counts, is_yes_or_no
from ...core.errors import SpilloverError
from ...core.estimators.glm import FAMILIES, Family
from ...core.notes import clipped


def choose(design: Design, wanted: str, exposure: str | None) -> tuple[Family, str | None]:
    """The family that is `wanted`; or for `auto`, the one that suits the outcome, with the reason."""
    name, reason = _automatic(design, exposure) if wanted == "auto" else (wanted, None)
    design.sample.notes.settled["FAMILY"] = name
    if FAMILIES[name].binary:
        _check_binary(design)
    else:
        _check_counts(design, exposure)
    return FAMILIES[name], reason


def _automatic(design: Design, exposure: str | None) -> tuple[str, str]:
    """The name of the family that suits the outcome, and the reason."""
    y, name, saved = design.y, clipped(design.response), design.saved
    if is_yes_or_no(y) and saved.absorbed and not exposure:
        raise SpilloverError(
            f"{name} is yes/no, and ABSORB is only for counts. Write the groups as C(field) in a FORMULA, or set"
            " FAMILY=poisson for ratios of risks."
        )
    if is_yes_or_no(y) and not exposure:
        return "logit", "is only ever 0 or 1"
    if y.min() >= 0 and exposure:
        return "poisson", f"is counted against {exposure}"
    if y.min() > 0 and ((y == y.min()) | (y == y.max())).all():
        raise SpilloverError(
            f"{name} has just two values, {y.min():g} and {y.max():g}. If they mean yes and no, write a FORMULA such as"
            f" I({saved.response} == {y.max():g}) ~ …; if they are counts, set FAMILY=poisson."
        )
    if is_counts(y):
        return "poisson", f"holds whole numbers from {y.min():,.0f} to {y.max():,.0f}"
    if y.min() >= 0 and y.max() <= 1 and not saved.absorbed:
        return "logit", "holds shares between 0 and 1"
    other = " For amounts that change by percentages, FAMILY=poisson also serves." if y.min() >= 0 else ""
    raise SpilloverError(
        f"{name} runs from {y.min():.4g} to {y.max():.4g}, and is neither counts nor yes/no. For a measured quantity,"
        f" use the auto tool or the ols tool.{other}"
    )


def _check_binary(design: Design) -> None:
    name, notes = clipped(design.response), design.sample.notes
    outside = np.flatnonzero((design.y < 0) | (design.y > 1))
    if len(outside):
        raise SpilloverError(
            f"A logit or probit model needs 0 and 1, or shares between them, but {name} is {design.y[outside[0]]:g} in"
            f" {design.sample.describe(outside[:1])}. Divide percentages by 100; for counts, use FAMILY=poisson; for a"
            " measured quantity, use the ols tool."
        )
    if not is_yes_or_no(design.y) and not design.saved.case_weights:
        notes.warn(
            f"{name} is not yes/no, so it was taken as shares, and each row counts alike.",
            "If they are shares of known totals, give those as CASE_WEIGHTS. For a measurement, use the ols tool.",
        )


def _check_counts(design: Design, exposure: str | None) -> None:
    y, name, notes = design.y, clipped(design.response), design.sample.notes
    if y.min() < 0:
        raise SpilloverError(
            f"Counts cannot be negative, but {name} is in {design.sample.describe(np.flatnonzero(y < 0))}. Give a code"
            " for no data as NO_DATA; for a measured quantity, use the ols tool."
        )
    if not is_counts(y):
        twice = f"If it is a rate already, EXPOSURE divides it by {exposure} again: give the count. "
        notes.warn(
            f"{name} has fractions, so it is not counts. The ratios hold, but not the likelihood or classic errors.",
            f"{twice if exposure else ''}For a measured quantity, the ols tool is the usual choice.",
        )
    elif y.min() > SMALL_COUNT and not exposure:
        notes.warn(
            f"{name} was taken as counts, though it is never below {y.min():,.0f}.",
            "If it is a measured quantity, such as a price, the ols tool is the usual choice.",
        )
