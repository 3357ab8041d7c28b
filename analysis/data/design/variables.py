"""From variable settings to each variable's values, and the rows that a model can use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core import SpilloverError, clipped, listing
from ....core.arrays import Array
from ....core.effects.transform import Transform
from ....files.values import model_matrix
from ....files.values.columns import Categories
from ....files.values.field_names import combined_fields, match_fields
from ....files.values.fields import Fields
from ....files.values.formula import Formula, Variable
from ....files.values.formula_parser import parse
from ....files.values.model_matrix import Constants, Values
from ..reading import Reading, read
from ..sample import Sample, select
from ..settings import Source, VariableSettings
from . import fixed_effects
from .response import require_numbers


@dataclass(frozen=True)
class Roles:
    """What the layer's fields do in a model, under the layer's own names.

    `outside` has the outside instruments, and `lag_only` the variables that enter only as Durbin terms. `keys` are the
    fields that are read but are no variables, such as the case weights.
    """

    formula: Formula
    outside: Formula
    lag_only: Formula
    endogenous: set[str]
    durbin: set[str]
    absorbed: list[str]
    case_weights: str | None
    regimes: str | None
    keys: list[str]

    @property
    def response(self) -> Variable:
        assert self.formula.response
        return self.formula.response

    @property
    def variables(self) -> list[Variable]:
        regressors = [*self.formula.variables, *self.lag_only.variables, *self.outside.variables]
        return [*dict.fromkeys(regressors), self.response]

    @property
    def fields(self) -> list[str]:
        """The names of all that must be read."""
        return [*(name for variable in self.variables for name in variable.fields), *self.keys]


@dataclass(frozen=True)
class Variables:
    """The variables' `values` on every row of the layer. `missing` marks the rows that lack one, by cause."""

    reading: Reading
    roles: Roles
    values: Mapping[Variable, Values]
    constants: Constants
    missing: dict[str, Array]

    def unusable(self) -> dict[str, Array]:
        """The rows that lack a value, a level, a regime or a case weight, marked by cause."""
        groups = [*self.roles.absorbed, *filter(None, [self.roles.regimes])]
        return self.missing | fixed_effects.unusable(self.reading, groups, self.roles.case_weights)

    @property
    def rightly_missing(self) -> list[str]:
        """The causes that need no mending."""
        return [out_of_reach(variable) for variable in self.values if variable.is_shifted]

    def tie_breakers(self) -> list[Array]:
        """The columns that put coincident features in order."""
        return as_numbers([*self.values.values(), *map(self.reading.fields.groups, self.roles.keys)])


@dataclass(frozen=True)
class Prepared:
    """A model's variables and its rows, before any neighbours are found.

    Durbin terms are taken from the rows `around`: the sample, unless rows were left out that still count as neighbours.
    """

    variables: Variables
    sample: Sample
    around: Sample
    transform: Transform

    @classmethod
    def of(cls, variables: Variables, sample: Sample, around: Sample | None = None) -> Prepared:
        transform = fixed_effects.transform_of(sample, variables.roles.absorbed, variables.roles.case_weights)
        return cls(variables, sample, around or sample, transform)

    @cached_property
    def y(self) -> Array:
        """The outcome, (n,). It must vary."""
        response = self.variables.roles.response
        column = model_matrix.Column(response.name, ((response, None),))
        y = model_matrix.matrix([column], self.variables.values, self.sample.rows)[:, 0]
        if np.ptp(y) <= 1e-14 * np.abs(y).max():
            raise SpilloverError(f"The dependent variable {response.name} is constant, so there is nothing to explain.")
        return y


def prepare(source: Source, settings: VariableSettings) -> Prepared:
    """The variables and the rows of a model of a measurement on one map."""
    return prepare_roles(source, roles_of(source, settings))


def prepare_roles(source: Source, roles: Roles) -> Prepared:
    """The same, once the fields' roles are settled."""
    variables = evaluated(read(source, roles.fields), roles)
    require_numbers(roles.response, variables.values[roles.response])
    sample = select(variables.reading, variables.unusable(), variables.tie_breakers(), least=3)
    return Prepared.of(variables, sample)


def roles_of(source: Source, settings: VariableSettings, more_keys: Sequence[str] = ()) -> Roles:
    """The roles that the settings give. `more_keys` are the fields of a family's own settings."""
    absorbed = match_fields(settings.absorb, source.field_names, combining=True)
    case_weights = source.name(settings.case_weights) if settings.case_weights else None
    regimes = source.name(settings.regimes) if settings.regimes else None
    keys = [*absorbed, *filter(None, [case_weights, regimes]), *map(source.name, more_keys)]
    formula = _formula(source, settings, keys)
    used = {name for variable in formula.variables for name in variable.fields}
    endogenous, instruments, durbin = map(source.names, (settings.endogenous, settings.instruments, settings.durbin))
    formula = replace(formula, terms=formula.terms + _terms(name for name in endogenous if name not in used))
    if absorbed:  # they give categories a base, as an intercept does
        formula = replace(formula, intercept=True)
    outside = Formula(None, _terms(instruments))
    lag_only = Formula(None, _terms(name for name in durbin if name not in used and name not in endogenous))
    roles = Roles(formula, outside, lag_only, set(endogenous), set(durbin), absorbed, case_weights, regimes, keys)
    _refuse_clashes(roles, set(instruments))
    return roles


def _terms(names: Iterable[str]) -> tuple[tuple[Variable, ...], ...]:
    return tuple((Variable.of_field(name),) for name in names)


def _of_fields(source: Source, settings: VariableSettings) -> Formula:
    """The formula that the lists of fields stand for, with any logarithms."""
    assert settings.dependent
    outcome, explanatory = source.name(settings.dependent), source.names(settings.explanatory)
    logged = source.names(settings.log_fields)
    for name in logged:
        if name not in explanatory:
            raise SpilloverError(f"LOG_FIELDS has {clipped(name)}, which is not among the EXPLANATORY variables.")
    terms = tuple((Variable.logarithm_of(name) if name in logged else Variable.of_field(name),) for name in explanatory)
    return Formula(Variable.logarithm_of(outcome) if settings.log else Variable.of_field(outcome), terms)


def _formula(source: Source, settings: VariableSettings, keys: list[str]) -> Formula:
    if not settings.formula:
        return _of_fields(source, settings)
    in_keys = [name for key in keys for name in combined_fields(key, source.field_names)]
    aside = [*source.placing_fields, *in_keys, *source.names(settings.instruments)]
    formula = parse(settings.formula, source.field_names, aside=aside)
    if formula.dotted:
        names = listing([variable.name for variable in formula.variables], most=30)
        source.notes.remark(f"With its dot written out, the formula has {names}.")
    return formula


def _refuse_clashes(roles: Roles, instruments: set[str]) -> None:
    explaining = {variable.name for variable in roles.formula.variables} | instruments | roles.durbin
    regressors = {term[0].name for term in roles.formula.terms if len(term) == 1}
    of_outcome = {name for name in roles.response.fields if name == roles.regimes}
    for names, reason in (
        ({roles.response.name} & explaining, "is the dependent variable, so it cannot also explain itself"),
        (of_outcome, "makes the dependent variable, so it cannot also set the REGIMES"),
        (roles.endogenous & instruments, "is endogenous, so it cannot be its own instrument"),
        (instruments & regressors, "is already a regressor, so it is no outside instrument"),
    ):
        if names:
            raise SpilloverError(f"{min(names)} {reason}.")


def evaluated(reading: Reading, roles: Roles) -> Variables:
    constants: Constants = {}
    fields, response = reading.fields, roles.response
    coded = sorted(fields.stored.labels.get(response.name, {}).values())
    # An outcome with labels is its numbers, unless they are two answers coded as 1 and 2 or the like.
    if coded and not response.categorical and (len(coded) != 2 or coded == [0, 1]):
        fields = fields.as_numbers([response.name])
        reading = replace(reading, fields=fields)
    values, missing = evaluate(fields, roles.variables, constants)
    for variable, value in values.items():
        if isinstance(value, Categories) and not variable.categorical and variable.name in fields.stored.labels:
            reading.source.notes.remark(
                f"{variable.name} has a label for each value, so it was taken as categories. For its numbers, write"
                f" I({variable.source}) in a FORMULA."
            )
    return Variables(reading, roles, values, constants, missing)


def evaluate(
    fields: Fields, variables: Iterable[Variable], constants: Constants
) -> tuple[dict[Variable, Values], dict[str, Array]]:
    """Each variable on every row, and the rows that are unusable, by cause."""
    values = {variable: model_matrix.evaluate(variable, fields, constants) for variable in variables}
    causes = {}
    for variable, value in values.items():
        missing = model_matrix.missing(value)
        if missing.any():
            for name in variable.fields:
                numbers = None if variable.categorical else fields.numbers_or_none(name)
                empty = fields.categories(name).codes < 0 if numbers is None else ~np.isfinite(numbers)
                causes[f"{name} is missing"] = missing & empty
            causes[out_of_reach(variable) if variable.is_shifted else f"{variable.name} is undefined"] = missing
    return values, causes


def out_of_reach(variable: Variable) -> str:
    """The cause for which rows lack a variable that takes values from other periods."""
    return f"{variable.name} needs a period that has no value"


def as_numbers(values: Iterable[Values]) -> list[Array]:
    """The values, with codes in place of categories."""
    return [value.codes if isinstance(value, Categories) else value for value in values]
