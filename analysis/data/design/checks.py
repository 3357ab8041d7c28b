"""Columns that the others or fixed effects already explain, and terms that rest on a few rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....core import SpilloverError, clipped, counted, listing
from ....core.arrays import Array
from ....core.diagnostics.influence import deciding_rows
from ....core.effects.transform import Transform
from ....core.linalg import column_means, factor_of_blocks, independent_columns, shares_of, triangular_factor
from ....files.values import model_matrix
from ....files.values.columns import Categories
from ....files.values.formula import Variable
from ....files.values.model_matrix import Values
from .design import Design, Redundancy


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
    if reasons and not absorbed:
        design = replace(design, saved=replace(design.saved, dropped=_redundancies(design, kept)))
    return design.with_columns(kept)


def _redundancies(design: Design, kept: Sequence[int]) -> dict[str, Redundancy]:
    """How the `kept` columns make each of the others, by its name. Durbin terms take no part."""
    plain = [j for j, term in enumerate(design.terms) if not term.lag_of]
    used, dropped = [j for j in plain if j in kept], [j for j in plain if j not in kept]
    means = column_means(design.x, design.intercept)
    factor = factor_of_blocks(lambda rows: design.x[rows] - means, *design.x.shape)
    shares = shares_of(factor, used, dropped)
    if design.intercept:
        shares[0] += means[dropped] - means[used] @ shares
    misses = np.abs(design.x[:, dropped] - design.x[:, used] @ shares).max(axis=0)
    names = [design.names[j] for j in used]
    return {
        design.names[j]: Redundancy(dict(zip(names, of_one.tolist())), float(10 * miss))
        for j, of_one, miss in zip(dropped, shares.T, misses)
    }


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
        if len(outside) - len(lost) < sum(not term.lag_of for term in design.terms[design.exogenous :]):
            raise SpilloverError(f"{problem} That leaves too few, so the model is not identified.")
        design.sample.notes.warn(problem, "An instrument must vary within their levels.")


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
