"""The rows of a risk map: those with a count, which the model is fitted to, and those that are filled in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.design.response import check_growth, is_counts, is_yes_or_no, refuse_negative
from ...analysis.data.design.variables import Prepared, Roles, Variables, evaluated
from ...analysis.data.reading import read
from ...analysis.data.sample import Sample, complete, select, without_exposure
from ...analysis.data.settings import Source, present
from ...core import SpilloverError, clipped, counted
from ...core.arrays import Array
from ...core.risk.counts import Counts
from ...files.values import model_matrix
from ...files.values.columns import Categories
from ...files.values.fields import Fields
from ...files.values.formula import Variable
from ..glm import checks
from ..glm import design as glm
from ..glm.design import ResponseCoding
from ..rasters.design import roles_with_rasters
from .settings import RiskSettings

_LEAST_ROWS = 3
_COMMON = 0.3  # share of the people, above which cases are too many for Poisson's law


@dataclass(frozen=True)
class Problem:
    """The `sample` of all rows that get a rate, with their regressors `x` (n × k) and their `sizes` (n,).

    The `design` and the `counts` are of the rows at the positions `told`, whose counts are known or lie in a range.
    `rasters` has the paths of those among the `roles`, by their names.
    """

    sample: Sample
    x: Array
    sizes: Array
    told: Array
    design: Design
    counts: Counts
    coding: ResponseCoding
    roles: Roles
    rasters: Mapping[str, str]

    @cached_property
    def untold(self) -> Array:
        """The positions of the rows of whose counts nothing is known."""
        return np.setdiff1d(np.arange(self.sample.n), self.told)

    @cached_property
    def raw_rates(self) -> Array:
        return self.cases / self.sizes

    @cached_property
    def cases(self) -> Array:
        """Each row's count, or NaN where it is missing or hidden; (n,)."""
        cases = np.full(self.sample.n, np.nan)
        cases[self.told] = np.where(self.counts.least < self.counts.most, np.nan, self.counts.least)
        return cases


def ends_of(fields: Fields, response: Variable, outcomes: Array) -> Array:
    """The least and the most that each of the layer's rows may count (rows × 2), or NaN where nothing is known."""
    known = np.where(np.isfinite(outcomes), outcomes, np.nan)[:, None]
    return np.where(np.isnan(known), fields.ranges.get(response.name, np.full(2, np.nan)), known)


def counts_of(sample: Sample, name: str, ends: Array, sizes: Array, binomial: bool) -> Counts:
    """The counts between these `ends` (n × 2), which must be possible."""
    least, most = ends.T
    refuse_negative(sample, name, least)
    if binomial and (least > sizes).any():
        rows = np.flatnonzero(least > sizes)
        raise SpilloverError(
            f"{clipped(name)} is more than the number of trials in {sample.describe(rows)}. FAMILY=binomial needs 0 and"
            " 1, or the trials as EXPOSURE. For cases that one person may have several times, use FAMILY=poisson."
        )
    return Counts(least, np.minimum(most, np.maximum(np.floor(sizes), least)) if binomial else most, sizes, binomial)


def prepare(source: Source, settings: RiskSettings) -> Problem:
    source, roles, rasters = roles_with_rasters(source, settings, present(settings.exposure))
    exposure = source.name(settings.exposure) if settings.exposure else None
    reading = read(source, roles.fields)
    if len(roles.response.program) == 1:
        reading = replace(reading, fields=reading.fields.as_counts(roles.response.name))
    variables, words = glm.with_numeric_outcome(evaluated(reading, roles))
    response = variables.roles.response
    ends = ends_of(variables.reading.fields, response, np.asarray(variables.values[response]))
    variables = replace(variables, values={**variables.values, response: ends.mean(axis=1)})

    sample = _rows(variables, exposure)
    told = np.flatnonzero(np.isfinite(ends[sample.rows, 0]))
    if len(told) < _LEAST_ROWS:
        raise SpilloverError(f"Too few rows: {len(told)} have a count, and at least {_LEAST_ROWS} are needed.")
    design = glm.build(Prepared.of(variables, sample.part(told) if len(told) < sample.n else sample), None)
    sizes = sample.numbers([exposure])[:, 0] if exposure else np.ones(sample.n)
    binomial = _is_binomial(design, settings.family, exposure)
    counts = counts_of(design.sample, design.response, ends[design.sample.rows], sizes[told], binomial)
    if exposure:
        checks.check_exposure(design, exposure)
        _check_counts(design, counts, exposure)
    x = model_matrix.matrix(design.columns, variables.values, sample.rows)
    return Problem(sample, x, sizes, told, design, counts, ResponseCoding(exposure, words), variables.roles, rasters)


def _rows(variables: Variables, exposure: str | None) -> Sample:
    """The rows that have people and every regressor. One that lacks only its count stays, if its levels are known."""
    reading, response = variables.reading, variables.roles.response
    regressors = {variable: values for variable, values in variables.values.items() if variable != response}
    lacking = np.zeros(reading.count, bool)
    for values in regressors.values():
        lacking |= model_matrix.missing(values)
    of_outcome = {f"{name} is missing" for name in response.fields} | {f"{response.name} is undefined"}
    causes = {cause: rows & lacking for cause, rows in variables.unusable().items() if cause not in of_outcome}
    causes |= without_exposure(reading, exposure) | {"a variable is missing": lacking}
    outcomes = np.asarray(variables.values[response])
    told = complete(reading, causes) & np.isfinite(outcomes)
    for variable, values in regressors.items():
        if isinstance(values, Categories) and told.any():
            causes[f"no row at their level of {variable.name} has a count"] = ~np.isin(values.codes, values.codes[told])
    empty = [cause for cause in causes if cause.endswith("not above 0")]
    if empty and (stranded := np.flatnonzero(causes[empty[0]] & (outcomes > 0))).size:
        reading.source.notes.warn(
            f"There are cases but no {exposure} in {counted(len(stranded), 'row')} ({reading.describe(stranded)}), so"
            " those cases are in no rate.",
            "Correct the population, or add those cases to the areas where the people live.",
        )
    return select(reading, causes, variables.tie_breakers(), _LEAST_ROWS, rightly=empty)


def _is_binomial(design: Design, family: str, exposure: str | None) -> bool:
    """Whether the outcome is taken as binomial. With no population at risk, only yes and no will do."""
    if exposure:
        return family == "binomial"
    if not is_yes_or_no(design.y):
        raise SpilloverError(
            f"EXPOSURE is missing: among how many was {clipped(design.response)} counted? Without the population at"
            " risk, a map of counts only shows where the people are. Expected counts serve too, and a yes/no outcome"
            " needs neither."
        )
    if family != "binomial":
        design.sample.notes.remark(f"{clipped(design.response)} is yes/no and has no EXPOSURE, so FAMILY=binomial.")
    design.sample.notes.settled["FAMILY"] = "binomial"
    return True


def _check_counts(design: Design, counts: Counts, exposure: str) -> None:
    name, notes, known = clipped(design.response), design.sample.notes, counts.least[counts.least == counts.most]
    if not len(counts.hidden):
        check_growth(design.y, counts.sizes, name, exposure, notes)
    if len(known) and not is_counts(known):
        notes.warn(
            f"{name} has fractions, and was taken as counts that were shared out among areas. Such areas are then alike"
            " by construction, so their intervals may be too narrow.",
            f"If it is a rate or a share already, it is divided by {clipped(exposure)} again: give the count.",
        )
    are_people = is_counts(counts.sizes) and (counts.least <= counts.sizes).all()
    if are_people and not counts.binomial and counts.least.sum() > _COMMON * counts.sizes.sum():
        notes.remark(
            f"{name} is a large share of {clipped(exposure)}. If each of those can be a case only once,"
            " FAMILY=binomial gives narrower intervals, which stay below 100%."
        )
