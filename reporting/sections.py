"""The tables that several tools show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..analysis.data.sample import Panel, Sample
from ..analysis.inference.hac_bandwidth import Bandwidth, Evidence
from ..core.statistic import LEVEL, Statistic
from ..core.weights.matrix import LinkCounts
from . import plots
from .formatting import bandwidth_words, length_words, number, p_cell
from .output import Section

_HIGH_CONDITION_NUMBER = 30


class Reading(NamedTuple):
    """A test's `name`, and the `meaning` of a small p-value, or of a large statistic where there is no p-value.

    The `advice` then says what to do, or that nothing need be done. `otherwise` is the reading of any other outcome.
    """

    name: str
    meaning: str
    advice: str
    otherwise: str = "not significant"


def overview(
    sample: Sample,
    *,
    model: str = "",
    dependent: str = "",
    neighbours: LinkCounts | None = None,
    rule: str = "",
    errors: str = "",
    bandwidth: Bandwidth | None = None,
    more: Sequence[list[str]] = (),
) -> Section:
    """The table that opens a report. `rule` says where the neighbours come from, if not from this run's settings."""
    rule = rule or str(sample.notes.settled.get("NEIGHBOURS", "from a file"))
    left_out = f" ({sample.dropped:,} more left out)" if sample.dropped else ""
    rows = [
        ["Model", model],
        ["Dependent variable", dependent],
        ["Rows" if sample.panel else "Features", f"{sample.n:,}{left_out}"],
        ["Units and periods", _extent(sample.panel) if sample.panel else ""],
        ["Neighbours", f"{rule}; {_links(neighbours)}" if neighbours else ""],
        ["Standard errors", errors],
        ["HAC bandwidth", _bandwidth(bandwidth) if bandwidth else ""],
    ]
    return Section("Overview", [], [*(row for row in rows if row[1]), *more], (0, 1))


def _extent(panel: Panel) -> str:
    index = panel.index
    span = f"{index.periods:,} of {panel.time}, from {panel.periods[0]} to {panel.periods[-1]}"
    return f"{index.units:,} of {panel.unit}; {span}; {'balanced' if index.balanced else 'unbalanced'}"


def _links(counts: LinkCounts) -> str:
    return f"{counts.links:,} links, {number(counts.mean, 3)} per feature ({counts.min:,} to {counts.max:,})"


def _bandwidth(bandwidth: Bandwidth) -> str:
    if bandwidth.rule == "calibrated":
        return f"{bandwidth_words(bandwidth)}, as calibration sets it; {bandwidth.kernel} kernel"
    rule = f", by the {bandwidth.rule} rule" if bandwidth.rule not in ("given", "file", "more") else ""
    more = f"; {len(bandwidth.more)} more distance measure(s)" if bandwidth.more else ""
    return f"{bandwidth_words(bandwidth)}{rule}; {bandwidth.kernel} kernel{more}"


def tests(by_key: Mapping[str, Statistic], readings: Mapping[str, Reading], title: str = "Tests") -> Section:
    """The table of those tests that apply. RESULTS has the reason why any other does not."""
    rows = []
    for key, test in by_key.items():
        if test.statistic is None:
            continue
        reading = readings[key]
        stands_out = test.statistic > _HIGH_CONDITION_NUMBER if test.best_p is None else test.best_p < LEVEL
        words = f"{reading.meaning}. {reading.advice}" if stands_out else reading.otherwise
        rows.append([reading.name, number(test.statistic), number(test.df), p_cell(test.best_p), words])
    return Section(title, ["Test", "Statistic", "df", "p", "Reading"], rows, (0, 4))


def evidence(of_rules: Evidence, unit: str | None) -> list[Section]:
    """What the bandwidth rules went by. `unit` is that of distances."""
    curve, cv, shown = of_rules.semivariogram, of_rules.cv, []
    if curve:
        rows = [
            ["Shape", curve.shape],
            ["Nugget", number(curve.nugget)],
            ["Sill", number(curve.sill)],
            ["Range", length_words(curve.range, unit) if curve.range else ""],
            [
                "Standard error of the range",
                length_words(curve.range_se, unit) if number(curve.range_se) and curve.range_se else "",
            ],
            ["p-value of range = 0", p_cell(curve.range_p)],
        ]
        rows = [row for row in rows if row[1]]
        shown.append(Section("Semivariogram", [], rows, (0, 1), chart=partial(plots.semivariogram, curve, unit)))
    if cv:
        rows = [
            ["Best number of neighbours", number(cv.k)],
            ["Sum of squared errors", number(cv.score)],
            ["Features left out in turn", number(cv.locations)],
        ]
        shown.append(Section("Cross-validation", [], rows, (0, 1), chart=partial(plots.cross_validation, cv)))
    return shown
