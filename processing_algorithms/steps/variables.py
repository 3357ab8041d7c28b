"""From a tool's variable parameters to the columns of a regression."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.linalg import centre, independent_columns, triangular_factor
from ...core.notes import counted, listing
from ...core.variables import design
from ...core.variables.columns import Categories, categories
from ...core.variables.formula import Formula, Variable, parse
from ...core.weights.matrix import Weights
from ..definition.models import Variables
from .study import Study

_RESERVED = ("spatial_lag", "spatial_error")


@dataclass(frozen=True)
class Data:
    """`x` has the `exogenous` columns first: the intercept, the regressors, their Durbin terms.

    The endogenous regressors follow. `lagged` maps each Durbin term to the column that it lags.
    `design` is what the predict tool needs to make these columns again.
    """

    response: str
    y: Array
    x: Array
    names: list[str]
    exogenous: int
    intercept: bool
    instruments: Array
    lagged: dict[str, str]
    design: dict[str, Any]


@dataclass(frozen=True)
class Prepared:
    """The variables on the study's rows, before any weights are applied."""

    formula: Formula
    outside: Formula
    lag_only: Formula
    values: Mapping[Variable, design.Values]


def evaluate(study: Study, variables: Iterable[Variable]) -> tuple[dict[Variable, design.Values], dict[str, Array]]:
    """Each variable on every row, and the rows that are unusable, by cause."""
    values = {variable: design.evaluate(variable, study.fields) for variable in variables}
    causes = {}
    for variable, value in values.items():
        missing = design.missing(value)
        if missing.any():
            for name in variable.fields:
                raw = study.fields.values[name]
                numbers = None if variable.categorical else study.fields.numbers_or_none(name)
                causes[f"{name} is missing"] = missing & (
                    categories(raw).codes < 0 if numbers is None else ~np.isfinite(numbers)
                )
            causes[f"{variable.name} is undefined"] = missing
    return values, causes


def tie_breakers(values: Iterable[design.Values]) -> list[Array]:
    return [value.codes if isinstance(value, Categories) else value for value in values]


def _terms(names: Iterable[str]) -> tuple[tuple[Variable, ...], ...]:
    return tuple((Variable.of_field(name),) for name in names)


def prepare(tool: Variables, study: Study) -> Prepared:
    """Read the layer and settle which rows are used."""
    if tool.formula:
        formula = parse(tool.formula, study.layer.field_names)
    else:
        formula = Formula(Variable.of_field(study.names(tool.dependent)[0]), _terms(study.names(tool.explanatory)))
    response = formula.response
    assert response
    used = {name for variable in formula.variables for name in variable.fields}
    endogenous, instruments, durbin = (study.named_in(p) for p in ("endogenous", "instruments", "durbin"))
    formula = replace(formula, terms=formula.terms + _terms(name for name in endogenous if name not in used))
    for clash, reason in (
        (
            {response.name} & {*(v.name for v in formula.variables), *instruments, *durbin},
            "is the dependent variable, so it cannot also explain itself",
        ),
        (set(endogenous) & set(instruments), "is endogenous, so it cannot be its own instrument"),
        (set(endogenous) & set(durbin), "is endogenous, so its Durbin term would be too"),
        (
            set(instruments) & {term[0].name for term in formula.terms if len(term) == 1},
            "is already a regressor, so it is no outside instrument",
        ),
    ):
        if clash:
            raise SpilloverError(f"{min(clash)} {reason}.")
    outside = Formula(None, _terms(instruments))
    lag_only = Formula(None, _terms(name for name in durbin if name not in used))

    variables = list(dict.fromkeys([*formula.variables, *lag_only.variables, *outside.variables, response]))
    study.read(name for variable in variables for name in variable.fields)
    if len(response.program) == 1 and not response.categorical:
        study.fields.numbers(response.fields[0])
    values, causes = evaluate(study, variables)
    if isinstance(values[response], Categories):
        raise SpilloverError("The dependent variable must be numeric, not categories.")
    study.keep(causes, tie_breakers(values.values()), least=3)
    return Prepared(formula, outside, lag_only, values)


def build(study: Study, prepared: Prepared, w: Weights | None, spare: int = 0) -> Data:
    """The columns, less the redundant ones. `spare` counts the spatial coefficients still to come."""
    formula, values, rows = prepared.formula, prepared.values, study.rows
    assert formula.response
    y = design.matrix([design.Column(formula.response.name, ((formula.response, None),))], values, rows)[:, 0]
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        raise SpilloverError(
            f"The dependent variable {formula.response.name} is constant, so there is nothing to explain."
        )
    levels = design.levels_in_use(values, rows)
    endogenous_fields, durbin_fields = set(study.named_in("endogenous")), set(study.named_in("durbin"))
    own = design.columns(formula, levels)
    exogenous = [c for c in own if not c.fields & endogenous_fields]
    endogenous = [c for c in own if c.fields & endogenous_fields]
    to_lag = [c for c in exogenous if c.fields & durbin_fields] + design.columns(prepared.lag_only, levels)[1:]
    lagged = {f"W_{c.name}": c.name for c in to_lag}
    names = [*(c.name for c in exogenous), *lagged, *(c.name for c in endogenous)]
    _check_names(names)
    if len(rows) <= len(names) + spare:
        raise SpilloverError(
            f"Too few rows: {len(rows)} can be used, but the model has {len(names) + spare} terms. Use fewer variables."
        )
    if not names:
        raise SpilloverError("The model has no terms at all. Name at least one explanatory variable.")

    x = design.matrix(exogenous, values, rows)
    if to_lag or endogenous:
        lags = [w @ design.matrix(to_lag, values, rows)] if w is not None and to_lag else []
        x = np.hstack([x, *lags, design.matrix(endogenous, values, rows)])
    kept = _independent(study, x, names, formula.intercept)
    count = sum(j < len(names) - len(endogenous) for j in kept)
    if len(kept) < len(names):
        x, names = x.take(kept, axis=1), [names[j] for j in kept]
    instruments = design.matrix(design.columns(prepared.outside, levels)[1:], values, rows)
    lagged = {name: base for name, base in lagged.items() if name in names}
    saved = {
        "fields": list(dict.fromkeys(name for variable in values for name in variable.fields)),
        "response": formula.response.source,
        "terms": formula.right_side,
        "lag_only": prepared.lag_only.right_side,
        "levels": levels,
        "durbin": lagged,
        "entangled": _entangled([c for c in own if c.name in names]),
    }
    return Data(formula.response.name, y, x, names, count, formula.intercept, instruments, lagged, saved)


def _entangled(columns: Sequence[design.Column]) -> list[str]:
    """The columns that cannot change alone: products, and those that share a field with another term."""
    terms = {c.name: tuple(variable for variable, _ in c.factors) for c in columns}
    uses = Counter(name for term in set(terms.values()) for name in {f for variable in term for f in variable.fields})
    return [c.name for c in columns if len(c.factors) > 1 or any(uses[name] > 1 for name in c.fields)]


def _check_names(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if (
            name in seen
            or name in _RESERVED
            or name.removeprefix("spatial_lag_").isdigit()
            and name.startswith("spatial")
        ):
            raise SpilloverError(
                f"Two terms of the model would both be called {name}. Rename the field, or write it as I({name}) in a"
                " formula."
            )
        seen.add(name)


def _independent(study: Study, x: Array, names: Sequence[str], intercept: bool) -> list[int]:
    centred = x.copy()
    offsets = centre(centred, intercept) * np.sqrt(len(x))
    kept = independent_columns(triangular_factor(centred), offsets)
    if not kept:
        raise SpilloverError("Every explanatory variable is zero in all the rows used.")
    redundant = sorted(set(range(len(names))) - set(kept))
    constant = [j for j in redundant if np.ptp(x[:, j]) <= 1e-13 * np.abs(x[:, j]).max()]
    for dropped, reason in (
        (constant, "constant"),
        (sorted(set(redundant) - set(constant)), "collinear with the terms before"),
    ):
        if dropped:
            study.notes.warn(
                f"Dropped {counted(len(dropped), 'term')} as {reason}:"
                f" {listing([names[j] for j in dropped], most=20)}.",
                "The other results are unaffected; leave such variables out to silence this.",
            )
    return kept
