"""From a model's variables to its design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core import SpilloverError
from ....core.arrays import Array
from ....core.weights.matrix import Weights
from ....files.values import model_matrix
from ....files.values.columns import Categories
from . import checks, regimes
from .design import Design, Kind, SavedDesign, Term, is_reserved
from .response import point_to_glm
from .variables import Prepared


def build(prepared: Prepared, w: Weights | None, spare: int = 0) -> Design:
    """The design of a model of a measurement, with the warnings that least squares calls for.

    `w` makes any Durbin terms, and `spare` counts the spatial coefficients still to come.
    """
    roles = prepared.variables.roles
    point_to_glm(roles.response.name, prepared.y, prepared.sample.notes)
    design = columns(prepared, w, spare)
    checks.check_influence(design)
    design = with_testable_terms(design, prepared)
    if roles.regimes is None:
        return design
    labels = prepared.sample.reading.fields.categories(roles.regimes)
    return regimes.split(design, roles.regimes, Categories(labels.codes[prepared.sample.rows], labels.levels), spare)


def columns(prepared: Prepared, w: Weights | None, spare: int = 0) -> Design:
    """The design with all its columns but the redundant ones."""
    sample, transform, y = prepared.sample, prepared.transform, prepared.y
    roles, values, rows = prepared.variables.roles, prepared.variables.values, sample.rows
    levels = model_matrix.levels_in_use(values, rows, sample.notes)
    regressors = model_matrix.columns(roles.formula, levels)[1 if transform.fixed else 0 :]
    exogenous = [column for column in regressors if not column.fields & roles.endogenous]
    endogenous = [column for column in regressors if column.fields & roles.endogenous]
    to_lag = [column for column in exogenous if column.fields & roles.durbin]
    to_lag += model_matrix.columns(roles.lag_only, levels)[1:]
    durbin_terms = [_durbin_term(_term(column)) for column in to_lag]
    terms = [*map(_term, exogenous), *durbin_terms]
    n_exogenous = len(terms)
    endogenous_to_lag = [column for column in endogenous if column.fields & roles.endogenous & roles.durbin]
    terms += [*map(_term, endogenous), *(_durbin_term(_term(column)) for column in endogenous_to_lag)]
    _check_terms(terms, sample.n, spare, transform.rank)

    x = model_matrix.matrix(exogenous, values, rows)
    if to_lag or endogenous:
        of_endogenous = model_matrix.matrix(endogenous, values, rows)
        x = np.hstack([x, _lagged(prepared, w, to_lag), of_endogenous, _lagged(prepared, w, endogenous_to_lag)])
    outside = model_matrix.columns(roles.outside, levels)[1:]
    read = [*roles.fields, *sample.source.number_fields]
    saved = SavedDesign(
        fields=list(dict.fromkeys(name for variable in values for name in variable.fields)),
        response=roles.response.source,
        terms=roles.formula.right_side,
        lag_only=roles.lag_only.right_side,
        levels=levels,
        durbin={},
        entangled=[],
        constants=prepared.variables.constants or None,
        absorbed=roles.absorbed or None,
        case_weights=roles.case_weights,
        readings=sample.reading.fields.readings(name for name in read if name not in roles.absorbed),
    )
    instruments = model_matrix.matrix(outside, values, rows)
    intercept = roles.formula.intercept and not transform.fixed
    design = Design(sample, roles.response, y, x, terms, n_exogenous, intercept, instruments, saved)
    if endogenous_to_lag:
        design = replace(design, lagged_instruments=_lagged(prepared, w, outside))
    design = design.under(transform)
    if transform.fixed:
        checks.check_variation(design, [column.name for column in outside])
    return checks.reduced(design)


def _lagged(prepared: Prepared, w: Weights | None, to_lag: Sequence[model_matrix.Column]) -> Array:
    """The Durbin terms' columns, (n, len(to_lag))."""
    around, sample = prepared.around, prepared.sample
    if w is None or not to_lag:
        return np.empty((sample.n, 0))
    lags = w @ model_matrix.matrix(to_lag, prepared.variables.values, around.rows)
    return lags if around is sample else lags[around.positions[sample.rows]]


def with_testable_terms(design: Design, prepared: Prepared) -> Design:
    """The design, in which each term says whether it can be tested, and read alone."""
    every = model_matrix.columns(prepared.variables.roles.formula, design.saved.levels)
    by_name = {column.name: column for column in every}
    entangled = _entangled([column for name, column in by_name.items() if name in design.names])
    untestable = checks.untestable(design, by_name, prepared.variables.values)
    terms = [
        replace(term, entangled=term.name in entangled, testable=(term.lag_of or term.name) not in untestable)
        for term in design.terms
    ]
    durbin = {term.name: term.lag_of for term in design.terms if term.lag_of}
    return replace(design, terms=terms, saved=replace(design.saved, durbin=durbin, entangled=entangled))


def with_durbin(design: Design, names: Sequence[str], w: Weights) -> Design:
    """The design with Durbin terms for these exogenous regressors, after the other exogenous terms."""
    columns, at = [design.names.index(name) for name in names], design.exogenous
    added = [_durbin_term(design.terms[j]) for j in columns]
    x = np.hstack([design.x[:, :at], w @ design.x.take(columns, axis=1), design.x[:, at:]])
    terms = [*design.terms[:at], *added, *design.terms[at:]]
    saved = replace(design.saved, durbin=design.saved.durbin | {f"W_{name}": name for name in names})
    return replace(design, x=x, terms=terms, exogenous=at + len(added), saved=saved)


def _term(column: model_matrix.Column) -> Term:
    if not column.factors:
        return Term(column.name, Kind.INTERCEPT)
    (variable, level), *others = column.factors
    if level is None or others:
        return Term(column.name, Kind.NUMBER, column=column)
    return Term(column.name, Kind.LEVEL, variable=variable.name, column=column)


def _durbin_term(term: Term) -> Term:
    return Term(f"W_{term.name}", term.kind, lag_of=term.name, column=term.column)


def _entangled(columns: Sequence[model_matrix.Column]) -> list[str]:
    """The columns that cannot change alone: products, and those that share a field with another term."""
    terms = {c.name: tuple(variable for variable, _ in c.factors) for c in columns}
    uses = Counter(name for term in set(terms.values()) for name in {f for variable in term for f in variable.inputs})
    return [
        c.name
        for c in columns
        if len(c.factors) > 1 or any(uses[name] > 1 for variable in terms[c.name] for name in variable.inputs)
    ]


def _check_terms(terms: Sequence[Term], rows: int, spare: int, effects: int) -> None:
    seen: set[str] = set()
    for term in terms:
        if term.name in seen or is_reserved(term.name):
            raise SpilloverError(
                f"Two terms of the model would both be called {term.name}. Rename the field, or write it as"
                f" I({term.name}) in a formula."
            )
        seen.add(term.name)
    if rows <= len(terms) + spare + effects:
        beside = f" and {effects:,} effects" if effects else ""
        raise SpilloverError(
            f"Too few rows: {rows} can be used, but the model has {len(terms) + spare} terms{beside}. Use fewer"
            " variables."
        )
    if not terms:
        raise SpilloverError("The model has no terms at all. Name at least one explanatory variable.")
