"""From variable settings to the columns of a regression."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.effects.transform import Transform
from ..core.errors import SpilloverError
from ..core.linalg import centre, independent_columns, triangular_factor
from ..core.notes import counted, listing
from ..core.variables import design
from ..core.variables.columns import Categories
from ..core.variables.fields import Fields
from ..core.variables.formula import Formula, Variable, parse
from ..core.weights.matrix import Weights
from . import absorbing, few_rows, panel_sample
from .reading import Source, read
from .sample import Sample, select
from .settings import PanelSettings, VariableSettings
from .terms import Kind, Term, is_reserved


@dataclass(frozen=True)
class Prepared:
    """The variables on every row of the layer, and the rows to use, before any weights are applied."""

    sample: Sample
    formula: Formula
    outside: Formula
    lag_only: Formula
    endogenous_fields: set[str]
    durbin_fields: set[str]
    values: Mapping[Variable, design.Values]
    constants: design.Constants
    transform: Transform
    absorbed: list[str]
    case_weights: str | None


@dataclass(frozen=True)
class Design:
    """What RESULTS keeps, so that the predict tool can make a model's columns again."""

    fields: list[str]
    response: str
    terms: str
    lag_only: str
    levels: dict[str, list[str]]
    durbin: dict[str, str]
    entangled: list[str]
    constants: design.Constants | None = None
    absorbed: list[str] | None = None
    case_weights: str | None = None


@dataclass(frozen=True)
class Data:
    """`x` has a column for each term, the `exogenous` ones first: the intercept, the regressors, their Durbin terms.

    A model is fitted to the working columns that the `transform` makes. Fixed effects leave no `intercept`.
    """

    sample: Sample
    response: str
    y: Array
    x: Array
    terms: list[Term]
    exogenous: int
    intercept: bool
    instruments: Array
    design: Design
    transform: Transform = field(default_factory=Transform)
    cleared: Array | None = None  # x and then y, without the fixed effects, which are too dear to clear twice

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def has_level(self) -> bool:
        """Whether an intercept or fixed effects take up the outcome's mean."""
        return self.intercept or self.transform.fixed is not None

    @property
    def exchangeable(self) -> bool:
        """Whether independent errors would leave residuals that are alike, as the textbook's tests take them to be."""
        return self.transform.plain and self.sample.panel is None

    @cached_property
    def working_y(self) -> Array:
        return self._working(self.y) if self.cleared is None else self.cleared[:, -1].copy()

    @property
    def working_x(self) -> Array:
        return self._working(self.x) if self.cleared is None else self.cleared[:, :-1]

    def _working(self, values: Array) -> Array:
        found = values.copy()
        self.transform.apply(found, self.intercept)
        return found

    def under(self, transform: Transform) -> Data:
        """The same variables for a fit with other effects or weights."""
        if not transform.fixed:
            return replace(self, transform=transform, cleared=None)
        data = self.with_columns(range(int(self.intercept), len(self.terms)))
        cleared = np.column_stack([data.x, data.y])
        transform.apply(cleared)
        return replace(data, intercept=False, transform=transform, cleared=cleared)

    def with_columns(self, kept: Sequence[int]) -> Data:
        """Only these of x. Fixed effects take a regressor's place but not its lags', so it stays an instrument."""
        if len(kept) == len(self.terms):
            return self
        terms, exogenous = [self.terms[j] for j in kept], sum(j < self.exogenous for j in kept)
        cleared = None if self.cleared is None else self.cleared.take([*kept, -1], axis=1)
        lost = [j for j in range(self.exogenous) if self.transform.fixed and j not in kept and np.ptp(self.x[:, j])]
        instruments = np.hstack([self.instruments, self.x[:, lost]])
        x = self.x.take(kept, axis=1)
        return replace(self, x=x, terms=terms, exogenous=exogenous, instruments=instruments, cleared=cleared)

    @property
    def regressors(self) -> dict[str, Term]:
        """All that has an effect, by name. A Durbin term counts as the column that it lags."""
        found: dict[str, Term] = {}
        for term in self.terms:
            if term.kind is not Kind.INTERCEPT:
                found.setdefault(term.lag_of or term.name, term)
        return found


def evaluate(
    fields: Fields, variables: Iterable[Variable], constants: design.Constants
) -> tuple[dict[Variable, design.Values], dict[str, Array]]:
    """Each variable on every row, and the rows that are unusable, by cause."""
    values = {variable: design.evaluate(variable, fields, constants) for variable in variables}
    causes = {}
    for variable, value in values.items():
        missing = design.missing(value)
        if missing.any():
            for name in variable.fields:
                numbers = None if variable.categorical else fields.numbers_or_none(name)
                causes[f"{name} is missing"] = missing & (
                    fields.categories(name).codes < 0 if numbers is None else ~np.isfinite(numbers)
                )
            causes[f"{variable.name} is undefined"] = missing
    return values, causes


def tie_breakers(values: Iterable[design.Values]) -> list[Array]:
    return [value.codes if isinstance(value, Categories) else value for value in values]


def _terms(names: Iterable[str]) -> tuple[tuple[Variable, ...], ...]:
    return tuple((Variable.of_field(name),) for name in names)


def prepare(source: Source, settings: VariableSettings, panel: PanelSettings | None = None) -> Prepared:
    """Read the layer and settle which rows are used."""
    absorbed, weights = (
        source.names(settings.absorb),
        source.name(settings.case_weights) if settings.case_weights else None,
    )
    keys = [*absorbed, *filter(None, [weights])]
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
    wanted = [*(name for variable in variables for name in variable.fields), *keys]
    reading = panel_sample.read_rows(source, wanted) if panel else read(source, wanted)
    if len(response.program) == 1 and not response.categorical:
        reading.fields.numbers(response.fields[0])
    constants: design.Constants = {}
    values, causes = evaluate(reading.fields, variables, constants)
    if isinstance(values[response], Categories):
        raise SpilloverError("The dependent variable must be numeric, not categories.")
    if panel:
        sample = panel_sample.select(reading, causes, panel, source.settings)
    else:
        causes |= absorbing.unusable(reading, absorbed, weights)
        sample = select(
            reading, causes, [*tie_breakers(values.values()), *map(reading.fields.groups, absorbed)], least=3
        )
    transform = absorbing.transform_of(sample, absorbed, weights)
    special = set(endogenous), set(durbin)
    return Prepared(sample, formula, outside, lag_only, *special, values, constants, transform, absorbed, weights)


def build(prepared: Prepared, w: Weights | None, spare: int = 0) -> Data:
    """The columns, less the redundant ones. `spare` counts the spatial coefficients still to come."""
    sample, formula, values, rows = prepared.sample, prepared.formula, prepared.values, prepared.sample.rows
    assert formula.response
    y = design.matrix([design.Column(formula.response.name, ((formula.response, None),))], values, rows)[:, 0]
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        raise SpilloverError(
            f"The dependent variable {formula.response.name} is constant, so there is nothing to explain."
        )
    levels, transform = design.levels_in_use(values, rows, sample.notes), prepared.transform
    own = design.columns(formula, levels)[1 if transform.fixed else 0 :]
    exogenous = [c for c in own if not c.fields & prepared.endogenous_fields]
    endogenous = [c for c in own if c.fields & prepared.endogenous_fields]
    to_lag = [c for c in exogenous if c.fields & prepared.durbin_fields] + design.columns(prepared.lag_only, levels)[1:]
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

    x = design.matrix(exogenous, values, rows)
    if to_lag or endogenous:
        lags = [w @ design.matrix(to_lag, values, rows)] if w is not None and to_lag else []
        x = np.hstack([x, *lags, design.matrix(endogenous, values, rows)])
    outside = design.columns(prepared.outside, levels)[1:]
    instruments = design.matrix(outside, values, rows)
    kinds = {c.name: _kind(c) for c in own} | {name: _kind(c) for name, c in zip(lagged, to_lag)}
    terms = [Term(name, kinds[name], lag_of=lagged.get(name)) for name in names]
    saved = Design(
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
    )
    count, intercept = len(names) - len(endogenous), formula.intercept and not transform.fixed
    data = Data(sample, formula.response.name, y, x, terms, count, intercept, instruments, saved).under(transform)
    if transform.fixed:
        _check_variation(data, [c.name for c in outside])
    data = data.with_columns(_independent(data))
    return _annotated(data, prepared, {c.name: c for c in own})


def _annotated(data: Data, prepared: Prepared, own: dict[str, design.Column]) -> Data:
    """With what can be said of each term, now that it is settled which there are."""
    durbin = {term.name: term.lag_of for term in data.terms if term.lag_of}
    entangled = _entangled([column for name, column in own.items() if name in data.names])
    untestable = _check_few_rows(data, prepared, own)
    terms = [
        replace(term, entangled=term.name in entangled, testable=(term.lag_of or term.name) not in untestable)
        for term in data.terms
    ]
    return replace(data, terms=terms, design=replace(data.design, durbin=durbin, entangled=entangled))


def _check_few_rows(data: Data, prepared: Prepared, own: dict[str, design.Column]) -> set[str]:
    """The untestable columns. Durbin terms are set aside, as they spread one odd row over its neighbours."""
    places = [j for j, name in enumerate(data.names) if name in own]
    if not places:
        return set()

    def of_own(x: Array) -> Array:
        return x if len(places) == len(data.terms) else x.take(places, axis=1)

    names, sample = [data.names[j] for j in places], data.sample
    x, y = (data.x, data.y) if data.transform.plain else (data.working_x, data.working_y)
    few_rows.check_influence(sample, of_own(x), y, names, data.intercept)
    columns = [own[name] for name in names]
    return few_rows.untestable(sample, of_own(data.x), columns, prepared.values, data.design.levels)


def with_durbin(data: Data, names: Sequence[str], w: Weights) -> Data:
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


def _kind(column: design.Column) -> Kind:
    if not column.factors:
        return Kind.INTERCEPT
    (_, level), *others = column.factors
    return Kind.NUMBER if level is None or others else Kind.LEVEL


def _entangled(columns: Sequence[design.Column]) -> list[str]:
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


def varying(data: Data) -> list[int]:
    """The columns that neither the earlier ones nor fixed effects explain."""
    if data.transform.fixed:
        return independent_columns(triangular_factor(data.working_x), before=data.transform.spreads(data.x))
    centred = data.x.copy()
    offsets = centre(centred, data.intercept) * np.sqrt(len(centred))
    return independent_columns(triangular_factor(centred), offsets)


def _independent(data: Data) -> list[int]:
    kept, x, absorbed = varying(data), data.x, listing(data.design.absorbed or ())
    if not kept and absorbed:
        raise SpilloverError(
            f"The effects of {absorbed} explain all of {listing(data.names)}, so no coefficient is left to estimate. A"
            " variable must vary within their levels."
        )
    if not kept:
        raise SpilloverError("Every explanatory variable is zero in all the rows used.")
    reasons: dict[str, list[str]] = {}
    for j in sorted(set(range(len(data.terms))) - set(kept)):
        if np.ptp(x[:, j]) <= 1e-13 * np.abs(x[:, j]).max():
            reason = "constant"
        elif absorbed and _is_absorbed(x[:, j], data.working_x[:, j], data.transform):
            reason = f"collinear with the effects of {absorbed}"
        else:
            reason = f"collinear with the terms before{' and the effects' if absorbed else ''}"
        reasons.setdefault(reason, []).append(data.names[j])
    for reason, dropped in reasons.items():
        advice = "The other results are unaffected; leave such variables out to silence this."
        if absorbed and reason != "constant":
            advice = (
                "The effects allow for it already. Its neighbours' values can still be instruments of a spatial lag."
            )
        data.sample.notes.warn(
            f"Dropped {counted(len(dropped), 'term')} as {reason}: {listing(dropped, most=20)}.",
            advice,
        )
    return kept


def _is_absorbed(raw: Array, working: Array, transform: Transform) -> bool:
    return not independent_columns(np.linalg.norm(working).reshape(1, 1), before=transform.spreads(raw[:, None]))


def _check_variation(data: Data, outside: Sequence[str]) -> None:
    """Of the outcome and the `outside` instruments, beside fixed effects."""
    absorbed, cleared = listing(data.design.absorbed or ()), data.instruments.copy()
    if _is_absorbed(data.y, data.working_y, data.transform):
        raise SpilloverError(f"The effects of {absorbed} give {data.response} exactly, so there is nothing to explain.")
    if outside:
        data.transform.apply(cleared)
    lost = [
        name for j, name in enumerate(outside) if _is_absorbed(data.instruments[:, j], cleared[:, j], data.transform)
    ]
    if lost:
        problem = (
            f"Dropped {counted(len(lost), 'instrument')} as collinear with the effects of {absorbed}: {listing(lost)}."
        )
        if len(outside) - len(lost) < len(data.terms) - data.exogenous:
            raise SpilloverError(f"{problem} That leaves too few, so the model is not identified.")
        data.sample.notes.warn(problem, "An instrument must vary within their levels.")
