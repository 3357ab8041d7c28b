"""The rows and variables of a study of a policy, less those whose outcomes without it cannot be imputed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data import panel_rows
from ...analysis.data.design import build
from ...analysis.data.design.design import Design
from ...analysis.data.design.response import require_numbers
from ...analysis.data.design.variables import Prepared, Variables, evaluated, roles_of
from ...analysis.data.sample import Panel, Sample
from ...analysis.data.settings import PanelSettings, Source
from ...core import SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from ...core.effects.imputation import imputable
from ...files.values.formula import Variable
from . import exposure, starts
from .exposure import Exposure
from .settings import PolicySettings


@dataclass(frozen=True)
class Whole:
    """The `sample` of all rows that have a unit, a period and a place; their `exposure`; and their units' `starts`."""

    sample: Sample
    exposure: Exposure
    starts: Array


@dataclass(frozen=True)
class Study:
    """A `design` of two-way effects, whose first column marks the treated rows, and its rows' `exposure`.

    The `rings` end at these distances. So many treated rows were `lost`, as they cannot be imputed.
    """

    design: Design
    exposure: Exposure
    rings: list[float]
    whole: Whole
    lost: int

    @property
    def panel(self) -> Panel:
        assert self.design.sample.panel
        return self.design.sample.panel

    @property
    def weights(self) -> Array:
        weights = self.design.transform.weights
        return np.ones(len(self.design.y)) if weights is None else weights

    @property
    def unit(self) -> str:
        """The unit of distances."""
        ruler = self.panel.units.ruler
        return ruler.unit if ruler else ""

    def units_among(self, rows: Array) -> int:
        """How many units the marked rows are of."""
        return int(np.count_nonzero(np.bincount(self.panel.index.unit[rows])))


def prepare(source: Source, settings: PolicySettings, keys: PanelSettings) -> Study:
    field, rings = source.name(settings.treated or settings.start or ""), sorted(settings.rings)
    roles = roles_of(source, replace(settings, absorb=(keys.unit, keys.time)), [field])
    if any(variable.program == Variable.of_field(field).program for variable in roles.variables):
        raise SpilloverError(
            f"{clipped(field)} says where the policy applies, so it cannot also be a variable of the model. Leave it"
            " out: with no other variables, the FORMULA is as in y ~ 1."
        )
    variables = evaluated(panel_rows.read_rows(source, roles.fields, keys), roles)
    require_numbers(roles.response, variables.values[roles.response])
    sample = panel_rows.select(variables.reading, {}, keys, source.settings)
    assert sample.panel
    if rings:
        sample.places.require_ruler("RINGS need", ", or a MAP")
    of_units, unknown = starts.read(sample, settings)
    whole = Whole(sample, exposure.of_panel(sample.panel, of_units, rings), of_units)

    causes = {cause: marked[sample.rows] for cause, marked in variables.unusable().items()} | unknown
    complete = ~np.any(list(causes.values()), axis=0)
    beyond = _beyond_imputing(sample.panel, whole.exposure, complete)
    kept = complete & ~np.any(list(beyond.values()), axis=0)
    used = panel_rows.without(sample, causes | beyond, [*variables.rightly_missing, *beyond])
    if not whole.exposure.treated[kept].any():
        raise _nothing_to_compare(whole, complete, settings, field)
    if used.places.n < 3:
        raise SpilloverError("With only two units, a policy cannot be told from chance. Add more untreated ones.")
    reached = whole.exposure.part(kept)
    design = _design(variables, used, field if settings.treated else "treated", field, reached.treated)
    return Study(design, reached, rings, whole, int((whole.exposure.treated & complete & ~kept).sum()))


def _beyond_imputing(panel: Panel, reached: Exposure, complete: Array) -> dict[str, Array]:
    """The `complete` rows that the clean ones give no outcome for, marked by cause."""
    index, clean = panel.index, reached.clean & complete
    lost = complete & ~imputable(index, clean)

    def lacking(codes: Array, rows: Array) -> Array:
        return lost & (np.bincount(codes, rows)[codes] == 0)

    return {
        "their unit is treated from its first period": lacking(index.unit, complete & ~reached.treated),
        "their unit is in a ring from its first period": lacking(index.unit, clean),
        "their period has no clean control": lacking(index.period, clean),
        "no clean rows link their unit with their period": lost,
    }


def _nothing_to_compare(whole: Whole, complete: Array, settings: PolicySettings, field: str) -> SpilloverError:
    """Why no treated row is left."""
    panel, treated = whole.sample.panel, whole.exposure.treated
    assert panel
    if not treated[complete].any():
        return SpilloverError(f"No treated row has all the values. {' '.join(whole.sample.notes.warnings[-1:])}")
    units, untreated = np.unique(panel.index.unit[treated & complete]), ~treated & complete
    if not np.isin(units, panel.index.unit[untreated]).any():
        advice = "START should be the first treated period, written as in TIME, with 0 or a blank for never."
        if settings.treated:
            advice = "TREATED should be 1 only from a unit's start, and not in all its rows."
        return SpilloverError(
            f"By {clipped(field)}, every treated unit ({panel.units.describe(units)}) is treated from its first period,"
            f" so there is no time before to compare with. {advice}"
        )
    if (treated & complete & imputable(panel.index, untreated)).any():
        return SpilloverError(
            f"There are no clean controls: the RINGS reach {max(settings.rings):,g}, which takes in all the untreated"
            " units that could serve. Give shorter distances, and check their UNITS."
        )
    periods = [panel.periods[at] for at in np.unique(panel.index.period[treated & complete])]
    return SpilloverError(
        f"There are no clean controls: in {counted(len(periods), 'period')} with the policy ({listing(periods)}), no"
        " untreated unit can be compared with the treated, so the policy cannot be told from whatever else happened"
        " then. Add units that are treated later, or never."
    )


def _design(variables: Variables, sample: Sample, name: str, field: str, treated: Array) -> Design:
    """The design with the marks of the `treated` rows first, under this `name`. Its saved formula lacks them."""
    marks, roles = np.zeros(sample.reading.count), variables.roles
    marks[sample.rows] = treated
    variable = replace(Variable.of_field(field), name=name)
    formula = replace(roles.formula, terms=((variable,), *roles.formula.terms))
    variables = replace(variables, roles=replace(roles, formula=formula), values={**variables.values, variable: marks})
    design = build.columns(Prepared.of(variables, sample), None)
    return replace(design, saved=replace(design.saved, terms=roles.formula.right_side))
