"""Terms that rest on a few rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....core.arrays import Array
from ....core.diagnostics.influence import deciding_rows
from ....core.notes import clipped, counted, listing
from ....files.values import model_matrix
from ....files.values.columns import Categories
from ....files.values.formula import Variable
from ....files.values.model_matrix import Values
from .design import Design


def _without_durbin(design: Design, x: Array) -> tuple[list[str], Array]:
    """The names and the columns of x but the Durbin terms, which spread one odd row over its neighbours."""
    places = [j for j, term in enumerate(design.terms) if not term.lag_of]
    return [design.names[j] for j in places], x if len(places) == len(design.terms) else x.take(places, axis=1)


def untestable(
    design: Design, by_name: Mapping[str, model_matrix.Column], values: Mapping[Variable, Values]
) -> set[str]:
    """The names of the columns that set one or two rows apart from all the others, or compare with a base that small.

    Such rows are fitted all but exactly, which leaves robust standard errors nothing to go by.
    """
    names, x = _without_durbin(design, design.x)
    if not names:
        return set()
    sample, columns = design.sample, [by_name[name] for name in names]
    rare_rows, usual = {}, np.median(x[:5], axis=0)
    for j in np.flatnonzero((x[:50] != usual).sum(axis=0) <= model_matrix.FEW_ROWS).tolist():
        apart = np.flatnonzero(x[:, j] != usual[j])
        if 0 < len(apart) <= model_matrix.FEW_ROWS:
            rare_rows[names[j]] = apart
    if rare_rows:
        named = [f"{clipped(name, 40)} ({sample.describe(rows)})" for name, rows in list(rare_rows.items())[:5]]
        more = f" and {len(rare_rows) - 5:,} more" if len(rare_rows) > 5 else ""
        sample.notes.warn(
            f"One or two rows are too few to test a term by, so the test is withheld for {', '.join(named)}{more}.",
            "Check those rows for a typing error, or merge a small level with another.",
        )
    withheld = set(rare_rows)
    for variable, value in values.items():
        if not isinstance(value, Categories):
            continue
        base = design.saved.levels[variable.name][0]
        size = value.sizes(sample.rows)[base]
        compared = {c.name for c in columns if not c.factors or variable in dict(c.factors)}
        if size <= model_matrix.FEW_ROWS and not any((variable, base) in c.factors for c in columns):
            withheld |= compared
            sample.notes.warn(
                f"The base of {clipped(variable.name)}, {clipped(base)}, has only {counted(size, 'row')}, so the tests"
                f" of {listing(sorted(compared))} are withheld.",
                "Choose a larger base, or merge small levels.",
            )
    return withheld


def check_influence(design: Design) -> None:
    """Warns if a few rows decide a coefficient of least squares."""
    x, y = (design.x, design.y) if design.transform.plain else (design.working_x, design.working_y)
    names, x = _without_durbin(design, x)
    deciding = deciding_rows(x, y, design.intercept) if names else None
    if deciding is None:
        return
    verb, them = ("decide", "them") if len(deciding.rows) > 1 else ("decides", "it")
    design.sample.notes.warn(
        f"Just {counted(len(deciding.rows), 'row')} ({design.sample.describe(deciding.rows, most=10)}) {verb} the"
        f" coefficient of {clipped(names[deciding.column])}: by plain least squares it is {deciding.coefficient:.3g},"
        f" and {deciding.without:.3g} without {them}.",
        "Look for an error or a no-data code (NO_DATA) there. If the values are right, try a logarithm, or report"
        " the fit both ways.",
    )
