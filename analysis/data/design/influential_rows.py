"""Terms that rest on a few rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ....core.arrays import Array
from ....core.diagnostics.influence import deciding_rows
from ....core.notes import clipped, counted, listing
from ....files.values import model_matrix
from ....files.values.columns import Categories
from ....files.values.formula import Variable
from ..sample import Sample


def untestable(
    sample: Sample,
    x: Array,
    columns: Sequence[model_matrix.Column],
    values: Mapping[Variable, model_matrix.Values],
    levels: Mapping[str, list[str]],
) -> set[str]:
    """The names of the columns that set one or two rows apart from all the others, or compare with a base that small.

    Such rows are fitted all but exactly, which leaves robust standard errors nothing to go by.
    """
    found, usual = {}, np.median(x[:5], axis=0)
    for j in np.flatnonzero((x[:50] != usual).sum(axis=0) <= model_matrix.FEW_ROWS).tolist():
        apart = np.flatnonzero(x[:, j] != usual[j])
        if 0 < len(apart) <= model_matrix.FEW_ROWS:
            found[columns[j].name] = apart
    if found:
        named = [f"{clipped(name, 40)} ({sample.describe(rows)})" for name, rows in list(found.items())[:5]]
        more = f" and {len(found) - 5:,} more" if len(found) > 5 else ""
        sample.notes.warn(
            f"One or two rows are too few to test a term by, so the test is withheld for {', '.join(named)}{more}.",
            "Check those rows for a typing error, or merge a small level with another.",
        )
    names = set(found)
    for variable, value in values.items():
        if not isinstance(value, Categories):
            continue
        base = levels[variable.name][0]
        size = value.sizes(sample.rows)[base]
        compared = {c.name for c in columns if not c.factors or variable in dict(c.factors)}
        if size <= model_matrix.FEW_ROWS and not any((variable, base) in c.factors for c in columns):
            names |= compared
            sample.notes.warn(
                f"The base of {clipped(variable.name)}, {clipped(base)}, has only {counted(size, 'row')}, so the tests"
                f" of {listing(sorted(compared))} are withheld.",
                "Choose a larger base, or merge small levels.",
            )
    return names


def check_influence(sample: Sample, x: Array, y: Array, names: Sequence[str], intercept: bool) -> None:
    found = deciding_rows(x, y, intercept)
    if found:
        many = len(found.rows) > 1
        sample.notes.warn(
            f"Just {counted(len(found.rows), 'row')} ({sample.describe(found.rows, most=10)}) decide{'s' * (not many)}"
            f" the coefficient of {clipped(names[found.column])}: by plain least squares it is {found.coefficient:.3g},"
            f" and {found.without:.3g} without {'them' if many else 'it'}.",
            "Look for an error or a no-data code (NO_DATA) there. If the values are right, try a logarithm, or report"
            " the fit both ways.",
        )
