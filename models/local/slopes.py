"""Each term's slope in the user's terms: as fields, a map, a row of a table and entries of RESULTS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core.arrays import Array
from ...core.statistic import Inference
from ...files.formats import unique_names
from ...files.tables import Classes, MapStyle
from ...files.values import scales
from ...reporting import Field, Figure, Part, Section, colours, maps, number, p_cell, signed
from ..regression import changes, wording
from ..regression.changes import Change
from ..regression.statements import is_readable
from ..regression.variation import subject_of
from ..regression.wording import Outcome
from .problem import LocalFit, Problem, Slope

_MOST_MAPS = 6  # in the report


@dataclass(frozen=True)
class TermSlopes:
    """The term at a `position`, whose fields have the `stem` in their names."""

    problem: Problem
    fitted: LocalFit
    position: int
    stem: str

    @property
    def name(self) -> str:
        return self.problem.design.names[self.position]

    @cached_property
    def subject(self) -> str:
        return subject_of(self.problem.design, self.name)

    @property
    def p(self) -> float | None:
        return self.problem.p_values.get(self.position)

    @property
    def varies(self) -> bool:
        return self.position in self.problem.varying

    @property
    def mean(self) -> Inference:
        return self.fitted.estimates.coefficients[self.name]

    @cached_property
    def slope(self) -> Slope:
        """The slope at every row: the method's local one, or else the mean."""
        if self.position in self.fitted.slopes:
            return self.fitted.slopes[self.position]
        ends = self.mean.estimate, self.mean.low, self.mean.high
        return Slope(*(np.broadcast_to(np.array(end, float), self.fitted.noise.shape) for end in ends))

    @property
    def muted(self) -> Array:
        """The rows at which the slope cannot be told from 0."""
        return np.asarray((self.slope.low <= 0) & (self.slope.high >= 0))

    @cached_property
    def change(self) -> Change | None:
        """The change by which to quote the slope, unless it is no variable's effect by itself."""
        design = self.problem.design
        return changes.of_regressor(design, self.name) if is_readable(design, self.name) else None

    @cached_property
    def outcome(self) -> Outcome:
        return wording.of_measurement(self.problem.design)

    def shown(self, slope: Inference) -> Inference:
        """A slope as the effect of the change, in the outcome's unit."""
        if self.change is None:
            return slope
        move = self.change.moves[self.name]
        return self.outcome.shown(self.change, wording.converted(slope, lambda value: value * move))

    def at(self, row: int) -> Inference:
        """The effect at one row."""
        value, low, high = (float(each[row]) for each in self.slope)
        return self.shown(Inference(value, None, None, None, low, high, None))

    def _effects(self, slopes: Array) -> Array:
        """What `shown` gives, for many slopes."""
        if self.change is None:
            return slopes
        effects, base = slopes * self.change.moves[self.name], scales.log_base(self.problem.design.outcome)
        return 100 * np.expm1(np.minimum(effects * np.log(base), 700)) if base else effects

    @property
    def unit(self) -> str:
        return self.outcome.unit if self.change else ""

    @property
    def quoted_for(self) -> str:
        """What the effects are of, such as "10% more rain"."""
        if self.change is None:
            return f"the coefficient of {self.name}"
        return self.change.label

    def _classes(self, _: Array) -> Classes:
        if not self.varies:
            mean = signed(self.shown(self.mean).estimate, self.unit)
            if self.mean.rejects(0.05):
                return Classes([], [colours.SEQUENTIAL[3]], [f"{mean} everywhere"])
            return Classes([], [colours.MUTED], [f"{mean} everywhere, which {colours.MUTED_WORDS}"])
        slopes = np.sort(self.slope.values if self.muted.all() else self.slope.values[~self.muted])
        effects = self._effects(slopes)
        classes = colours.of_slopes(effects, lambda limit: f"{limit:+,.10g}{self.unit}" if limit else "0")
        way = -1 if effects[0] > effects[-1] else 1  # a term may fall as its variable rises
        breaks = np.interp(classes.breaks, effects[::way], slopes[::way]).tolist()
        return Classes(breaks[::way], classes.colours[::way], classes.labels[::way])

    @property
    def roles(self) -> list[str]:
        """The names of the slope's field, and of those with the ends of its interval."""
        return [f"{kind}_{self.stem}" for kind in ("b", "lo", "hi")]

    def fields(self) -> list[Field]:
        own, low, high = self.roles
        what, style = f"Slope of {self.name}" if self.position else "Intercept", None
        if self.position:
            title = f"{wording.response_words(self.problem.design)}, with {self.quoted_for}" if self.change else what
            style = MapStyle(what, title, self._classes, True, (low, high) if self.varies else None)
        return [
            Field(own, what, self.slope.values, style),
            Field(low, f"{what}: low end of its 95% interval", self.slope.low),
            Field(high, f"{what}: high end of its 95% interval", self.slope.high),
        ]

    def figures(self) -> list[Figure]:
        field = self.fields()[0]
        assert field.style
        caption = f"What a change in {self.subject} goes with at each place. Grey is where these data cannot tell."
        drawn = maps.value_map(self.problem.design.sample, field, field.style.title, caption, self.muted)
        return [replace(figure, heading=field.style.name) for figure in drawn]


def of_terms(problem: Problem, fitted: LocalFit) -> list[TermSlopes]:
    """The terms that were tested, after the intercept if that is local."""
    positions, names = sorted({*problem.p_values, *fitted.slopes}), problem.design.names
    stems = unique_names([re.sub(r"\W+", "_", names[j]).strip("_")[:50] or "term" for j in positions], ())
    return [TermSlopes(problem, fitted, j, stem) for j, stem in zip(positions, stems)]


def part(terms: Sequence[TermSlopes], prefix: str) -> Part:
    """The table, the fields and the maps. New fields have the `prefix`."""
    slopes = [term for term in terms if term.position]
    varying = sorted((term for term in slopes if term.varies), key=lambda term: term.p or 0)
    in_order = [*varying, *(term for term in slopes if not term.varies), *terms[: len(terms) - len(slopes)]]
    return Part(
        {"local": {term.name: partial(_entry, term, prefix) for term in terms}},
        sections=lambda: [_section(slopes)],
        figures=lambda: [figure for term in varying[:_MOST_MAPS] for figure in term.figures()],
        fields=lambda: [field for term in in_order for field in term.fields()],
    )


def _entry(term: TermSlopes, prefix: str) -> dict[str, object]:
    source = term.problem.design.sample.source
    unwritten = unique_names([prefix + role for role in term.roles], source.layer.field_names)
    names = map(source.notes.written.get, term.roles, unwritten)
    return {
        "p_varies": term.p,
        "varies": term.varies if term.position else None,
        "bandwidth": term.fitted.bandwidths.get(term.position),
        **dict(zip(("field", "low_field", "high_field"), names)),
        "min": term.slope.values.min(),
        "max": term.slope.values.max(),
        "clear": np.mean((term.slope.low > 0) | (term.slope.high < 0)),
    }


def _section(terms: Sequence[TermSlopes]) -> Section:
    header = ["Term", "Varies", "p", "Mean slope", "95% low", "95% high", "Lowest", "Highest", "Told from 0"]
    bandwidths, rows = terms[0].fitted.bandwidths, []
    for term in terms:
        verdict = "held" if term.position not in term.problem.allowed else "yes" if term.varies else "not clearly"
        mean, values, local = term.mean, term.slope.values, ["", "", ""]
        if term.varies:
            local = [number(values.min()), number(values.max()), f"{1 - term.muted.mean():.0%}"]
        rows.append([term.name, verdict, p_cell(term.p), *map(number, (mean.estimate, mean.low, mean.high)), *local])
        rows[-1] += [number(bandwidths.get(term.position))] if bandwidths else []
    more = (
        "p is of the test that a slope is the same all over the map. The last columns have the range of one that"
        " varies, and the share of the features at which its 95% interval is clear of 0."
    )
    header += ["Bandwidth"] if bandwidths else []
    short = Section("Slopes", header, rows, (0, 1))
    return Section("Local slopes", header, rows, (0, 1), (more,), short=short)
