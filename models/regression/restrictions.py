"""The user's own tests: linear restrictions on the coefficients, under the errors that the run rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.data.design.design import is_reserved
from ...core import clipped, listing
from ...core.statistic import LEVEL, Statistic, not_applicable, with_p_value
from ...files.values.restrictions import Restrictions, UnknownTerm, parse
from ...reporting import Part, Section, number, p_cell, p_words, range_words
from ...reporting.results import entries as results_of
from .estimates import Estimates
from .wording import converted


def test(estimates: Estimates, text: str) -> Statistic:
    """The Wald test of the equations in a text. A single one has the estimate of its left side less its right."""
    fit, errors = estimates.fit, estimates.errors
    rows, targets = restrictions = parse(text, fit.names)
    used = [name for name, multiples in zip(fit.names, rows.T) if multiples.any()]
    lacking = [name for name in used if estimates.coefficients[name].p is None]
    if lacking:
        return not_applicable(f"This run has no test of {listing(lacking)}.")
    if len(rows) == 1:
        return _single(estimates, restrictions, used)
    return replace(errors.joint(fit, rows, targets), reason=_doubt(estimates, used))


def _single(estimates: Estimates, restrictions: Restrictions, used: Sequence[str]) -> Statistic:
    fit, (row,), (target,) = estimates.fit, *restrictions
    if len(used) == 1 and used[0] in estimates.lag_tests:
        multiple, lag = float(row.sum()), estimates.coefficients[used[0]]
        p = estimates.lag_tests[used[0]](target / multiple)
        gap = converted(lag, lambda value: multiple * value - target)
        return replace(with_p_value(p), estimate=gap.estimate, low=gap.low, high=gap.high)
    (gap,) = estimates.errors.of_combinations(fit, np.array([row @ fit.coefficients - target]), row[None])
    test = gap.as_test()
    if test is None:
        return not_applicable("These standard errors give this combination no positive variance.")
    return replace(test, reason=_doubt(estimates, used))


def _doubt(estimates: Estimates, used: Sequence[str]) -> str | None:
    if not set(used) & set(estimates.lag_tests):
        return None
    return "It rests on the lag's standard error, which can be too small. A restriction on the lag alone is safer."


def part(estimates: Estimates, entries: Sequence[str]) -> Part:
    """The tests in these entries, each of which may have several between semicolons."""
    texts = [text.strip() for entry in entries for text in entry.split(";") if text.strip()]
    tests = [_of_chosen_model(estimates, text) for text in texts]
    if not tests:
        return Part()
    results = [{"restriction": text, **results_of(each)} for text, each in zip(texts, tests)]
    findings, rows = list(map(_finding, texts, tests)), []
    for text, each in zip(texts, tests):
        interval = [number(value) for value in (each.estimate, each.low, each.high)]
        rows.append([text, number(each.statistic), number(each.df), p_cell(each.p), *interval])
    header = ["Restriction", "Statistic", "df", "p", "Left less right", "95% low", "95% high"]
    section = Section("Your tests", header, rows, more=("Each uses the same kind of errors as the findings.",))
    return Part({"tests": {"restrictions": results}}, findings, lambda: [section], leading=len(findings))


def _of_chosen_model(estimates: Estimates, text: str) -> Statistic:
    """The test. A spatial term that is missing costs only that test, as the model may have been chosen for the user."""
    try:
        return test(estimates, text)
    except UnknownTerm as unknown:
        if not is_reserved(unknown.name) and unknown.name.removeprefix("W_") not in estimates.fit.names:
            raise
        return not_applicable(f"The model has no {unknown.name}.")


def _finding(text: str, test: Statistic) -> str:
    quoted = f"'{clipped(text)}'"
    if test.p is None:
        return f"{quoted} cannot be tested. {test.reason}"
    finding = f"The data {'reject' if test.p < LEVEL else 'do not reject'} {quoted} ({p_words(test.p)})"
    if test.estimate is not None:
        finding += f": its left side less its right is {number(test.estimate, 3)}"
    if test.low is not None and test.high is not None:
        finding += f" (95% interval: {range_words(test.low, test.high)})"
    return " ".join(filter(None, [f"{finding}.", test.reason]))
