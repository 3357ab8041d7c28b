"""Where risk is high: in words, in a table, in fields and on maps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core import clipped, counted
from ...core.arrays import Array
from ...core.risk.posterior import CLASSES
from ...files.tables import MapStyle
from ...files.values.columns import label
from ...files.values.markers import marking
from ...files.values.number_text import is_plain_number
from ...reporting import Field, Figure, Intervals, Part, Scatter, Section, answer_plots, colours, maps, number
from .fit import RiskFit
from .scale import Scale

_IN_ANSWER, _IN_FINDINGS, _IN_LOG, _IN_TABLE = 3, 6, 10, 30  # areas


@dataclass(frozen=True)
class Areas:
    """What a `model` says of each of its rows, on a `scale`."""

    model: RiskFit
    scale: Scale

    @property
    def noun(self) -> str:
        return "point" if self.model.problem.counts.is_yes_or_no else "area"

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The number of rows in each class."""
        return dict(zip(CLASSES, np.bincount(self.model.classes, minlength=len(CLASSES)).tolist()))

    @cached_property
    def _highest(self) -> Array:
        """Some of the rows that are classed as high, from the highest rate down."""
        high = np.flatnonzero(self.model.classes == CLASSES.index("high"))
        return high[np.argsort(-self.model.rates.expected[high], kind="stable")][:_IN_TABLE]

    @cached_property
    def _naming_field(self) -> str | None:
        source = self.model.problem.sample.source
        return source.id_field() or source.naming_field

    def _ids(self, rows: Array) -> list[str]:
        """The rows' ids, or their numbers in the layer."""
        sample = self.model.problem.sample
        if self._naming_field is None:
            return [str(row + 1) for row in sample.rows[rows]]
        return list(map(label, sample.reading.fields.values[self._naming_field][sample.rows[rows]]))

    def _names(self, rows: Array) -> list[str]:
        """The rows as a sentence names them. A mere number gets its field, and a name that repeats gets its row."""
        ids, names = self._ids(rows), []
        uses, unnamed = Counter(ids), marking(set(ids))
        for text, row in zip(ids, self.model.problem.sample.rows[rows] + 1):
            name = f"{self._naming_field or 'row'} {text}" if is_plain_number(text) else clipped(text)
            if not name or text in unnamed:
                name = f"row {row}"
            elif uses[text] > 1:
                name += f" in row {row}"
            names.append(name)
        return names

    def _case_words(self, row: int) -> str:
        cases = self.model.problem.cases[row]
        if np.isnan(cases):
            return "count not known"
        words = f"{int(cases):,}" if cases == int(cases) else number(float(cases), 3)
        return f"{words} case{'s' * (words != '1')}"

    def _quoted(self, rows: Array) -> list[str]:
        """Each row's name and rate, with its interval and its cases. Only the first has the words for those."""
        texts, bare = list[str](), self.scale.bare
        for name, row in zip(self._names(rows), rows):
            rate, interval = (
                self.model.rates.expected[row],
                " to ".join(bare(end[row]) for end in self.model.rates.ends),
            )
            cases = "" if self.noun == "point" else f"; {self._case_words(row)}"
            if texts:
                texts.append(f"{name} at {bare(rate)} ({interval}{cases})")
            else:
                texts.append(f"{name} at {self.scale.full(rate)} (95% interval: {interval}{cases})")
        return texts

    def answer(self) -> str:
        """The whole map's rate, how many rows differ from it, and the highest."""
        model, scale, noun, (high, low, _) = self.model, self.scale, self.noun, self.sizes.values()
        text = f"Over all {counted(model.problem.sample.n, noun)}, the {scale.name} is {scale.full(model.overall)}."
        if not high:
            but = f"as higher, though {low:,} {'does' if low == 1 else 'do'} as lower" if low else "as higher or lower"
            return f"{text} No {noun} stands out {but}."
        *first, last = self._quoted(self._highest[:_IN_ANSWER])
        text += f" It stands out as higher in {high:,} of them, and as lower in {f'{low:,}' if low else 'none'};"
        text += " about 1 in 20 such findings is chance."
        return f"{text} The highest are {', '.join(first)} and {last}." if first else f"{text} The high one is {last}."

    def _findings(self) -> Iterator[str]:
        model, scale, noun, high = self.model, self.scale, self.noun, self.sizes["high"]
        if high:
            rest = f", and {high - _IN_FINDINGS:,} more" if high > _IN_FINDINGS else ""
            yield f"Classed as high: {'; '.join(self._quoted(self._highest[:_IN_FINDINGS]))}{rest}."
            if self._naming_field is None:
                yield f"To have the {noun}s named here, set ID to the field with their names."
            yield (
                f"As a group, about 19 in 20 of the {noun}s classed as high are truly above the whole map, though some"
                " are less sure than others: p_above has each one's chance. Unclear does not mean safe."
            )
        else:
            low, top = (float(np.median(end)) for end in self.model.rates.ends)
            yield (
                f"No {noun} stands out as high. That does not show that all are alike: a typical one's {scale.name}"
                f" could be from {scale.bare(low)} to {scale.full(top)}."
            )
        if model.fit.design.regressors:
            yield (
                f"The rates draw on the variables too, and are not adjusted for them: {noun}s can be high because their"
                " variables go with high rates elsewhere."
            )
        raw = model.problem.raw_rates
        if noun == "area" and np.isfinite(raw).any():
            top = int(np.nanargmax(raw))
            if self.model.classes[top] != CLASSES.index("high"):
                yield (
                    f"The highest raw figure, {scale.full(raw[top])} in {self._names(np.array([top]))[0]}, rests on"
                    f" {self._case_words(top)} and may be chance. Its smoothed one is"
                    f" {scale.bare(model.rates.expected[top])}."
                )

    def _section(self) -> Section:
        model, scale, rows, problem = self.model, self.scale, self._highest, self.model.problem
        columns = {self._naming_field or "Row": self._ids(rows)}
        if self.noun == "area":
            columns["Cases"] = [number(float(cases), 6) for cases in self.model.problem.cases[rows]]
            columns["Among"] = [number(float(size)) for size in problem.sizes[rows]]
            columns["Raw"] = [scale.bare(raw) if raw >= 0 else "" for raw in problem.raw_rates[rows]]
        for title, values in zip(("Smoothed", "95% low", "95% high"), (model.rates.expected, *self.model.rates.ends)):
            columns[title] = list(map(scale.bare, values[rows]))
        columns["Relative risk"] = [f"{ratio:,.2f}" for ratio in model.relative[rows]]
        columns["Chance above"] = [f"{min(chance, 0.99):.0%}" for chance in model.rates.above(model.overall)[rows]]
        cells, legend = list(map(list, zip(*columns.values()))), f"{scale.title}."
        left = self.sizes["high"] - len(rows)
        more = f"{legend} The output layer has the other {left:,} that are classed as high." if left else legend
        title = f"Highest {self.noun}s"
        short = Section(title, list(columns), cells[:_IN_LOG], more=(legend,))
        return Section(title, list(columns), cells, more=(more,), short=short)

    @cached_property
    def _fields(self) -> dict[str, Field]:
        model, scale, filled = self.model, self.scale, np.isnan(self.model.problem.cases)
        style = MapStyle(
            "Raw rate", f"Raw {scale.name}{scale.unit}", scale.classes(model.rates, model.overall), blank="no count"
        )
        raw = scale.per * model.problem.raw_rates
        classes = MapStyle("Risk class", f"Where the {scale.name} is high or low", colours.RISKS)
        fields = [
            Field("raw_rate", f"Raw rate, per {scale.per:,.12g}", raw, style),
            *scale.fields(model.rates, model.overall, first=True),
            Field(
                "risk_class",
                "High, low or unclear, against the whole map",
                np.array(CLASSES, object)[self.model.classes],
                classes,
            ),
            Field("filled", "Count missing or suppressed (1) or known (0)", filled.astype(int), outlined=True),
        ]
        return {field.name: field for field in fields}

    def _figures(self) -> list[Figure]:
        scale, noun = self.scale, self.noun
        whole = f"The pale middle class holds the whole map's {scale.full(self.model.overall)}."
        shown = {
            "rate": ("Smoothed", scale.title, f"Each {noun}'s own evidence, with what its surroundings add. {whole}"),
            "risk_class": (
                "High or low",
                "Against the whole map",
                "About 19 in 20 of those marked are truly so.",
            ),
            "raw_rate": (
                "Raw",
                scale.title,
                "The same classes as on the first map. What is extreme only here may be chance.",
            ),
        }
        marked = np.isnan(self.model.problem.cases), "filled in"
        mapped = [
            replace(figure, heading=heading)
            for name, (heading, title, caption) in shown.items()
            for figure in maps.value_map(self.model.problem.sample, self._fields[name], title, caption, crossed=marked)
        ]
        return [*mapped, *self._plot()]

    def _plot(self) -> list[Figure]:
        """The rates that are classed as high, or else the highest of all, with their intervals."""
        rates, times = self.model.rates, self.scale.times
        rows = self._highest if len(self._highest) else np.argsort(-rates.expected, kind="stable")
        rows = rows[:_IN_FINDINGS]
        values = times * np.array([rates.expected[rows], *(end[rows] for end in rates.ends)])
        intervals = Intervals(self.scale.title, list(zip(self._names(rows), *values)))
        caption = (
            f"The highest {self.noun}s, with 95% intervals. The line is the whole map's. A grey one, taken alone, may"
            " be chance."
        )
        return answer_plots.estimates(
            "The highest", intervals, lambda value: self.scale.bare(value / times), caption, times * self.model.overall
        )

    def _scatters(self) -> list[Scatter]:
        model, times = self.model, self.scale.times
        if self.noun == "point":
            return []
        raw = np.where(np.isnan(self.model.problem.cases), model.rates.expected, model.problem.raw_rates)
        caption = "An area with few cases is drawn towards its surroundings, and one with many keeps its own figure."
        return [Scatter("Smoothed against raw", "Raw", "Smoothed", times * raw, times * model.rates.expected, caption)]

    def part(self) -> Part:
        model, per, rows = self.model, self.scale.per, self._highest
        highest = [
            {"id": name, "rate": per * model.rates.expected[row], "cases": self.model.problem.cases[row]}
            | {"low": per * self.model.rates.ends[0][row], "high": per * self.model.rates.ends[1][row]}
            for name, row in zip(self._ids(rows), rows)
        ]
        totals = {"rate": per * model.overall, "cases": model.cases, "exposure": model.problem.counts.sizes.sum()}
        results = {
            **totals,
            "classes": self.sizes,
            "filled": np.isnan(self.model.problem.cases).sum(),
            "highest": highest,
        }
        return Part(
            {"per": per, "risk": results},
            list(self._findings()),
            sections=lambda: [self._section()],
            figures=self._figures,
            scatters=self._scatters,
            fields=lambda: list(self._fields.values()),
            leading=int(not len(rows)),
            caveats=[
                f"The figures are smoothed: {self.noun}s with few cases are drawn towards their surroundings, so a lone"
                " hot spot may be understated.",
                "A place that does not stand out is not thereby safe, and a high figure does not show its cause.",
            ],
        )
