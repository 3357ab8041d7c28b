"""The model's slopes beside those of least squares, and why they may differ."""

from __future__ import annotations

from collections.abc import Iterator

from ...core import listing
from ...core.statistic import Inference
from ...reporting import Part, Section, number, plots
from ..regression.estimates import Estimates
from ..regression.findings import Findings

_WHY = (
    "This model compares each place with its surroundings, where least squares also compares distant places. So a"
    " variable looks weaker here if it is measured roughly, acts at a distance, or only stands for something else that"
    " varies broadly."
)


def part(findings: Findings, plain: Estimates) -> Part:
    """The `findings`' estimates beside the `plain` ones of least squares."""
    ours, theirs = findings.estimates.effects, plain.effects
    results = {"least_squares": plain.coefficients}
    if not ours or not findings.estimates.fit.whitened:
        return Part(results)
    by_term, groups = {name: [ours[name], theirs[name]] for name in ours}, ["This model", "Least squares"]
    rows = [
        [name, *(number(value) for c in pair for value in (c.estimate, c.low, c.high))]
        for name, pair in by_term.items()
    ]
    section = Section(
        "Beside least squares",
        ["Term", *["Estimate", "95% low", "95% high"] * 2],
        rows,
        more=(_WHY,),
        chart=lambda: plots.chart(by_term, groups),
        intervals=lambda: plots.on_one_axis(by_term, groups),
        groups=["", *[groups[0]] * 3, *[groups[1]] * 3],
    )
    differences = list(_differences(findings, plain))
    opening = " ".join(differences) or "Least squares gives much the same slopes."
    return Part(results, [f"{opening} {_WHY}"], lambda: [section], leading=int(bool(differences)))


def _excludes(interval: Inference, other: Inference) -> bool:
    if interval.low is None or interval.high is None:
        return False
    return not interval.low <= other.estimate <= interval.high


def _differences(findings: Findings, plain: Estimates) -> Iterator[str]:
    """Yields the sentences on variables whose slope by least squares lies outside their interval here."""
    ours, theirs = findings.estimates.effects, plain.effects
    by_way, doubtful = dict[str, list[str]](), []
    for statement in findings.statements:
        differing = [name for name in statement.regressors if _excludes(ours[name], theirs[name])]
        if not differing:
            continue
        way = "different"
        if len(statement.regressors) == 1:
            ratio = ours[differing[0]].estimate / theirs[differing[0]].estimate
            is_reversed = ratio < 0 and ours[differing[0]].rejects(0.05)
            way = "of the opposite sign" if is_reversed else "weaker" if abs(ratio) < 1 else "stronger"
        by_way.setdefault(way, []).append(statement.subject)
        if not any(_excludes(theirs[name], ours[name]) for name in differing):
            doubtful.append(statement.subject)
    if by_way:
        ways = [f"{way} for {listing(subjects)}" for way, subjects in by_way.items()]
        yield f"Beside that of least squares, the slope here is {', and '.join(ways)}."
    if doubtful:
        yield f"For {listing(doubtful)} that may be chance, as least squares is much less sure."
