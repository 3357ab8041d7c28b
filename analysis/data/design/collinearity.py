"""Columns that the others, or fixed effects, already explain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ....core.effects.transform import Transform
from ....core.errors import SpilloverError
from ....core.linalg import column_means, factor_of_blocks, independent_columns, triangular_factor
from ....core.notes import counted, listing
from .design import Design


def varying(design: Design) -> list[int]:
    """The columns that neither the earlier ones nor fixed effects explain."""
    if design.transform.fixed:
        return independent_columns(triangular_factor(design.working_x), before=design.transform.spreads(design.x))
    x, means = design.x, column_means(design.x, design.intercept)
    return independent_columns(factor_of_blocks(lambda rows: x[rows] - means, *x.shape), means * np.sqrt(len(x)))


def reduced(design: Design) -> Design:
    """The design without its redundant columns, which a warning names."""
    kept, x, absorbed = varying(design), design.x, listing(design.saved.absorbed or ())
    if not kept and absorbed:
        raise SpilloverError(
            f"The effects of {absorbed} explain all of {listing(design.names)}, so no coefficient is left to estimate."
            " A variable must vary within their levels."
        )
    if not kept:
        raise SpilloverError("Every explanatory variable is zero in all the rows used.")
    reasons: dict[str, list[str]] = {}
    for j in sorted(set(range(len(design.terms))) - set(kept)):
        if np.ptp(x[:, j]) <= 1e-13 * np.abs(x[:, j]).max():
            reason = "constant"
        elif absorbed and _is_absorbed(x[:, j], design.working_x[:, j], design.transform):
            reason = f"collinear with the effects of {absorbed}"
        else:
            reason = f"collinear with the terms before{' and the effects' if absorbed else ''}"
        reasons.setdefault(reason, []).append(design.names[j])
    for reason, dropped in reasons.items():
        advice = "The other results are unaffected; leave such variables out to silence this."
        if absorbed and reason != "constant":
            advice = (
                "The effects allow for it already. Its neighbours' values can still be instruments of a spatial lag."
            )
        design.sample.notes.warn(
            f"Dropped {counted(len(dropped), 'term')} as {reason}: {listing(dropped, most=20)}.",
            advice,
        )
    return design.with_columns(kept)


def _is_absorbed(raw: Array, working: Array, transform: Transform) -> bool:
    return not independent_columns(np.linalg.norm(working).reshape(1, 1), before=transform.spreads(raw[:, None]))


def check_variation(design: Design, outside: Sequence[str]) -> None:
    """Refuse an outcome that fixed effects explain, and warn of `outside` instruments that they do."""
    absorbed, cleared = listing(design.saved.absorbed or ()), design.instruments.copy()
    if _is_absorbed(design.y, design.working_y, design.transform):
        raise SpilloverError(
            f"The effects of {absorbed} give {design.response} exactly, so there is nothing to explain."
        )
    if outside:
        design.transform.apply(cleared)
    columns = zip(outside, design.instruments.T, cleared.T)
    lost = [name for name, raw, working in columns if _is_absorbed(raw, working, design.transform)]
    if lost:
        dropped = counted(len(lost), "instrument")
        problem = f"Dropped {dropped} as collinear with the effects of {absorbed}: {listing(lost)}."
        if len(outside) - len(lost) < len(design.terms) - design.exogenous:
            raise SpilloverError(f"{problem} That leaves too few, so the model is not identified.")
        design.sample.notes.warn(problem, "An instrument must vary within their levels.")
