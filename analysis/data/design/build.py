"""From variable settings to the columns of a regression."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.effects.transform import Transform
from ....core.errors import SpilloverError
from ....core.notes import listing
from ....core.weights.matrix import Weights
from ....files.values import model_matrix
from ....files.values.columns import Categories
from ....files.values.fields import Fields
from ....files.values.formula import Formula, Variable, parse
from .. import panel_rows
from ..sample import Sample, arrange, complete, select
from ..settings import PanelSettings, VariableSettings
from ..source import Reading, Source, read
from . import collinearity, fixed_effects, influential_rows, regimes
from .design import Design, SavedDesign
from .response import from_text, point_to_glm
from .terms import Kind, Term, is_reserved


@dataclass(frozen=True)
class Prepared:
    """The variables on every row of the layer, and the rows to use, before any weights are applied.

    Durbin terms are taken from the rows `around`, which also has those that are left out only for their counts of 0.
    """

    sample: Sample
    around: Sample
    formula: Formula
    outside: Formula
    lag_only: Formula
    endogenous_fields: set[str]
    durbin_fields: set[str]
    values: Mapping[Variable, model_matrix.Values]
    constants: model_matrix.Constants
    transform: Transform
    absorbed: list[str]
    case_weights: str | None
    regimes: str | None
    exposure: str | None
    words: list[str] | None
    linear: bool


def evaluate(
    fields: Fields, variables: Iterable[Variable], constants: model_matrix.Constants
) -> tuple[dict[Variable, model_matrix.Values], dict[str, Array]]:
    """Each variable on every row, and the rows that are unusable, by cause."""
    values = {variable: model_matrix.evaluate(variable, fields, constants) for variable in variables}
    causes = {}
    for variable, value in values.items():
        missing = model_matrix.missing(value)
        if missing.any():
            for name in variable.fields:
                numbers = None if variable.categorical else fields.numbers_or_none(name)
                causes[f"{name} is missing"] = missing & (
                    fields.categories(name).codes < 0 if numbers is None else ~np.isfinite(numbers)
                )
            causes[f"{variable.name} is undefined"] = missing
    return values, causes


def tie_breakers(values: Iterable[model_matrix.Values]) -> list[Array]:
    return [value.codes if isinstance(value, Categories) else value for value in values]


def _terms(names: Iterable[str]) -> tuple[tuple[Variable, ...], ...]:
    return tuple((Variable.of_field(name),) for name in names)


def prepare(
    source: Source, settings: VariableSettings, panel: PanelSettings | None = None, linear: bool = True
) -> Prepared:
    """Read the layer and settle which rows are used. A model that is not `linear` has a link."""
    absorbed = source.names(settings.absorb)
    weights, by, exposure = (
        source.name(given) if given else None for given in (settings.case_weights, settings.regimes, settings.exposure)
    )
    keys = [*absorbed, *filter(None, [weights, by, exposure])]
    if panel:
        keys = [source.name(panel.unit), source.name(panel.time)]
        absorbed = {"twoway": keys, "unit": keys[:1], "time": keys[1:]}.get(panel.effects, [])
    if settings.formula:
        aside = [*source.placing_fields, *keys, *source.names(settings.instruments)]
        formula = parse(settings.formula, source.layer.field_names, aside=aside)
        if formula.dotted:
            source.notes.remark(
                f"With its dot written out, the formula has {listing([v.name for v in formula.variables], most=30)}."
            )
    else:
        assert settings.dependent
        formula = Formula(
            Variable.of_field(source.name(settings.dependent)), _terms(source.names(settings.explanatory))
        )
    response = formula.response
    assert response
    used = {name for variable in formula.variables for name in variable.fields}
    endogenous, instruments, durbin = map(source.names, (settings.endogenous, settings.instruments, settings.durbin))
    formula = replace(formula, terms=formula.terms + _terms(name for name in endogenous if name not in used))
    if absorbed:  # they give categories a base, as an intercept does
        formula = replace(formula, intercept=True)
    for clash, reason in (
        (
            {response.name} & {*(v.name for v in formula.variables), *instruments, *durbin},
            "is the dependent variable, so it cannot also explain itself",
        ),
        (
            {by} & set(response.fields) if by else set(),
            "makes the dependent variable, so it cannot also set the REGIMES",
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

    variables = list(dict.fromkeys([*formula.variables, *lag_only.variables, *outside.variables]))
    wanted = [*(name for variable in (*variables, response) for name in variable.fields), *keys]
    reading = panel_rows.read_rows(source, wanted) if panel else read(source, wanted)
    constants: model_matrix.Constants = {}
    values, causes = evaluate(reading.fields, [*variables, response], constants)
    y, words = values[response], None
    if isinstance(y, Categories):
        response, words = from_text(response, y, source.layer.field_names, not linear, source.notes)
        formula = replace(formula, response=response)
        values, causes = evaluate(reading.fields, [*variables, response], constants)
    if panel:
        sample = around = panel_rows.select(reading, causes, panel, source.settings)
    else:
        causes |= fixed_effects.unusable(reading, [*absorbed, *filter(None, [by])], weights)
        causes |= _unexposed(reading, exposure) if exposure else {}
        ties, empty = tie_breakers([*values.values(), *map(reading.fields.groups, keys)]), {}
        if absorbed and not linear:
            whole = complete(reading, causes)
            empty = fixed_effects.without_events(reading, absorbed, np.asarray(values[response]), whole)
        sample = around = select(reading, causes | empty, ties, least=3, rightly=empty)
        if empty and durbin:
            around = arrange(reading, np.flatnonzero(whole), {}, ties)
    transform = fixed_effects.transform_of(sample, absorbed, weights)
    terms = formula, outside, lag_only, set(endogenous), set(durbin)
    return Prepared(
        sample, around, *terms, values, constants, transform, absorbed, weights, by, exposure, words, linear
    )


def _unexposed(reading: Reading, exposure: str) -> dict[str, Array]:
    values = reading.fields.numbers(exposure)
    return {f"{exposure} is missing": ~np.isfinite(values), f"the exposure {exposure} is not above 0": values <= 0}


def build(prepared: Prepared, w: Weights | None, spare: int = 0) -> Design:
    """The columns, less the redundant ones. `spare` counts the spatial coefficients still to come."""
    sample, formula, values, rows = prepared.sample, prepared.formula, prepared.values, prepared.sample.rows
    assert formula.response
    y = model_matrix.matrix([model_matrix.Column(formula.response.name, ((formula.response, None),))], values, rows)[
        :, 0
    ]
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        raise SpilloverError(
            f"The dependent variable {formula.response.name} is constant, so there is nothing to explain."
        )
    if prepared.linear:
        point_to_glm(formula.response.name, y, sample.notes)
    levels, transform = model_matrix.levels_in_use(values, rows, sample.notes), prepared.transform
    own = model_matrix.columns(formula, levels)[1 if transform.fixed else 0 :]
    exogenous = [c for c in own if not c.fields & prepared.endogenous_fields]
    endogenous = [c for c in own if c.fields & prepared.endogenous_fields]
    to_lag = [c for c in exogenous if c.fields & prepared.durbin_fields] + model_matrix.columns(
        prepared.lag_only, levels
    )[1:]
    lagged = {f"W_{c.name}": c.name for c in to_lag}
    names = [*(c.name for c in exogenous), *lagged, *(c.name for c in endogenous)]
    _check_names(names)
    if len(rows) <= len(names) + spare + transform.rank:
        effects = f" and {transform.rank:,} effects" if transform.rank else ""
        raise SpilloverError(
            f"Too few rows: {len(rows)} can be used, but the model has {len(names) + spare} terms{effects}. Use fewer"
            " variables."
        )
    if not names:
        raise SpilloverError("The model has no terms at all. Name at least one explanatory variable.")

    x = model_matrix.matrix(exogenous, values, rows)
    if to_lag or endogenous:
        lags = [_lagged(prepared, w, to_lag)] if w is not None and to_lag else []
        x = np.hstack([x, *lags, model_matrix.matrix(endogenous, values, rows)])
    outside = model_matrix.columns(prepared.outside, levels)[1:]
    instruments = model_matrix.matrix(outside, values, rows)
    kinds = {c.name: _kind(c) for c in own} | {name: _kind(c) for name, c in zip(lagged, to_lag)}
    of_levels = {c.name: c.factors[0][0].name for c in own if kinds[c.name] is Kind.LEVEL}
    terms = [Term(name, kinds[name], lag_of=lagged.get(name), variable=of_levels.get(name)) for name in names]
    saved = SavedDesign(
        fields=list(dict.fromkeys(name for variable in values for name in variable.fields)),
        response=formula.response.source,
        terms=formula.right_side,
        lag_only=prepared.lag_only.right_side,
        levels=levels,
        durbin={},
        entangled=[],
        constants=prepared.constants or None,
        absorbed=prepared.absorbed or None,
        case_weights=prepared.case_weights,
        exposure=prepared.exposure,
        outcome_words=prepared.words,
    )
    count, intercept = len(names) - len(endogenous), formula.intercept and not transform.fixed
    data = Design(sample, formula.response.name, y, x, terms, count, intercept, instruments, saved).under(transform)
    if transform.fixed:
        collinearity.check_variation(data, [c.name for c in outside])
    data = _annotated(collinearity.reduced(data), prepared, {c.name: c for c in own})
    if prepared.regimes is None:
        return data
    found = sample.reading.fields.categories(prepared.regimes)
    return regimes.split(data, prepared.regimes, Categories(found.codes[rows], found.levels), spare)


def _lagged(prepared: Prepared, w: Weights, columns: Sequence[model_matrix.Column]) -> Array:
    around, sample = prepared.around, prepared.sample
    found = w @ model_matrix.matrix(columns, prepared.values, around.rows)
    return found if around is sample else found[around.positions[sample.rows]]


def _annotated(data: Design, prepared: Prepared, own: dict[str, model_matrix.Column]) -> Design:
    """With what can be said of each term, now that it is settled which there are."""
    durbin = {term.name: term.lag_of for term in data.terms if term.lag_of}
    entangled = _entangled([column for name, column in own.items() if name in data.names])
    untestable = _check_few_rows(data, prepared, own)
    terms = [
        replace(term, entangled=term.name in entangled, testable=(term.lag_of or term.name) not in untestable)
        for term in data.terms
    ]
    return replace(data, terms=terms, design=replace(data.design, durbin=durbin, entangled=entangled))


def _check_few_rows(data: Design, prepared: Prepared, own: dict[str, model_matrix.Column]) -> set[str]:
    """The untestable columns. Durbin terms are set aside, as they spread one odd row over its neighbours."""
    places = [j for j, name in enumerate(data.names) if name in own]
    if not places:
        return set()

    def of_own(x: Array) -> Array:
        return x if len(places) == len(data.terms) else x.take(places, axis=1)

    names, sample = [data.names[j] for j in places], data.sample
    if prepared.linear:
        x, y = (data.x, data.y) if data.transform.plain else (data.working_x, data.working_y)
        influential_rows.check_influence(sample, of_own(x), y, names, data.intercept)
    columns = [own[name] for name in names]
    return influential_rows.untestable(sample, of_own(data.x), columns, prepared.values, data.design.levels)


def with_durbin(data: Design, names: Sequence[str], w: Weights) -> Design:
    """With Durbin terms for these exogenous regressors, after the other exogenous terms."""
    columns, at = [data.names.index(name) for name in names], data.exogenous
    added = [Term(f"W_{name}", data.terms[j].kind, lag_of=name) for name, j in zip(names, columns)]
    return replace(
        data,
        x=np.hstack([data.x[:, :at], w @ data.x.take(columns, axis=1), data.x[:, at:]]),
        terms=[*data.terms[:at], *added, *data.terms[at:]],
        exogenous=at + len(added),
        design=replace(data.design, durbin=data.design.durbin | {f"W_{name}": name for name in names}),
    )


def _kind(column: model_matrix.Column) -> Kind:
    if not column.factors:
        return Kind.INTERCEPT
    (_, level), *others = column.factors
    return Kind.NUMBER if level is None or others else Kind.LEVEL


def _entangled(columns: Sequence[model_matrix.Column]) -> list[str]:
    """The columns that cannot change alone: products, and those that share a field with another term."""
    terms = {c.name: tuple(variable for variable, _ in c.factors) for c in columns}
    uses = Counter(name for term in set(terms.values()) for name in {f for variable in term for f in variable.fields})
    return [c.name for c in columns if len(c.factors) > 1 or any(uses[name] > 1 for name in c.fields)]


def _check_names(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen or is_reserved(name):
            raise SpilloverError(
                f"Two terms of the model would both be called {name}. Rename the field, or write it as I({name}) in a"
                " formula."
            )
        seen.add(name)
