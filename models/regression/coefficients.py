"""The table of a model's coefficients, and what their standard errors rest on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis.data.design.design import Term
from ...analysis.inference.fit import Fit
from ...core import listing
from ...core.arrays import Array
from ...core.statistic import Inference
from ...reporting import Field, Part, Section, fields, number, p_cell, references, sections
from ...reporting.results import entries
from . import plots
from .estimates import Estimates
from .plots import Axis

_MOST_LEVELS = 8  # terms of one category in a short table


def part(estimates: Estimates, baselines: Mapping[str, Estimates], axis: Axis) -> Part:
    """The coefficients and their covariance. The `baselines`' standard errors are shown for comparison."""
    fit, recorded = estimates.fit, estimates.recorded
    variances = {kind: np.diag(other.errors.matrix) for kind, other in baselines.items()}
    other_se = {kind: dict(zip(fit.names, np.abs(values) ** 0.5)) for kind, values in variances.items()}
    calibrated = _calibrated(estimates) if estimates.published else None
    results = {
        "coefficients": recorded.coefficients,
        "calibrated": calibrated,
        "covariance": covariance_of(recorded),
        "other_se": other_se,
        "uncertainty": estimates.uncertainty,
        "plain_uncertainty": None if estimates.uncertainty else partial(estimates.errors.plain_uncertainty, fit),
    }
    return Part(
        results,
        sections=lambda: [_section(estimates, other_se, axis)],
        tables={"coefficients": lambda: fields.coefficients(recorded.coefficients, calibrated, estimates.lag_tests)},
    )


def covariance_of(estimates: Estimates) -> Array:
    """The covariance (terms, terms), with NaN for a term that has no standard error."""
    matrix, covariance = estimates.errors.matrix, np.full((len(estimates.fit.terms),) * 2, np.nan)
    covariance[: len(matrix), : len(matrix)] = matrix
    return covariance


def _calibrated(estimates: Estimates) -> dict[str, Inference]:
    """The calibrated coefficients. A lag's p-value is from its own test, and so goes with no z."""
    return {
        name: replace(c, z=None) if name in estimates.lag_tests else c for name, c in estimates.coefficients.items()
    }


def test_columns(tests: Sequence[Inference], with_df: bool, with_interval: bool = True) -> dict[str, list[str]]:
    """The cells of one kind of test, by the titles of their columns."""
    statistic = "t" if any(c.df for c in tests) else "z"
    columns = {
        "Std. error": [number(c.se) for c in tests],
        statistic: ["" if c.z is None else f"{c.z:.2f}" for c in tests],
    }
    if with_df:
        columns["df"] = [number(c.df, 3) for c in tests]
    columns["p"] = [p_cell(c.p) for c in tests]
    if with_interval:
        columns |= {"95% low": [number(c.low) for c in tests], "95% high": [number(c.high) for c in tests]}
    return columns


def _section(estimates: Estimates, other_se: dict[str, dict[str, float]], axis: Axis) -> Section:
    fit, published, calibrated = estimates.fit, estimates.published, estimates.errors.calibrated is not None
    own = [
        replace(c, se=None, z=None, df=None) if name in estimates.lag_tests else c
        for name, c in estimates.coefficients.items()
    ]
    groups = {
        "": {"Term": fit.names, "Estimate": [number(c.estimate, 5) for c in own]},
        "Calibrated": test_columns(own, with_df=calibrated),
    }
    remarks = ["df is roughly the number of independent places that the evidence amounts to."] if calibrated else []
    if published:
        usual = published.coefficients | {
            name: published.errors.of_coefficients(fit)[name] for name in estimates.lag_tests
        }
        groups["Published"] = test_columns(list(usual.values()), with_df=False, with_interval=False)
        remarks.append(
            "The findings and the plot rest on the calibrated columns. The published ones take the method's model of"
            " the dependence to be exactly right, and are there to match other programs."
        )
    main = sum(map(len, groups.values()))
    groups["Textbook" if fit.whitened else "Ignoring space"] = {
        f"{kind} s.e.": [number(errors.get(name)) for name in fit.names] for kind, errors in other_se.items()
    }
    if fit.whitened and other_se:
        remarks.append(
            "The last column takes the model of the surface to be exactly right, and is only for comparison."
        )
    elif calibrated and other_se:
        remarks.append("The last columns ignore space, and are only for comparison.")
    if estimates.lag_tests:
        remarks.append("A spatial lag's calibrated p-value and interval are from its own test, below.")
    header = [title for columns in groups.values() for title in columns]
    rows = list(map(list, zip(*(cells for columns in groups.values() for cells in columns.values()))))
    labels = [label for label, columns in groups.items() for _ in columns] if published else []
    chart = partial(plots.coefficient_chart, estimates, other_se.get("classic", {}), axis)
    intervals = partial(plots.coefficient_intervals, estimates, axis)
    legend = (
        "Where effects spill over a coefficient is no effect: the findings quote total impacts."
        if estimates.impacts
        else ""
    )
    return as_main(
        Section("Coefficients", header, rows, (0,), tuple(remarks), chart, intervals, labels), fit, main, legend
    )


def as_main(section: Section, fit: Fit, columns: int, legend: str) -> Section:
    """A table by term, with a short version: its first `columns` and a `legend`, less any large category's levels."""
    sizes = Counter(variable for term in fit.terms if (variable := _category_of(term)))
    large = [variable for variable, size in sizes.items() if size > _MOST_LEVELS]
    hidden = {term.name for term in fit.terms if _category_of(term) in large}
    more = [legend, f"The {len(hidden):,} terms of {listing(large)} are left out." if large else ""]
    rows = [row[:columns] for row in section.rows if row[0] not in hidden]
    short = Section(
        section.title, section.header[:columns], rows, more=tuple(filter(None, more)), groups=section.groups[:columns]
    )
    return replace(section, short=short if rows else section)


def _category_of(term: Term) -> str | None:
    """The name of a categorical variable that a term has a level of, if any."""
    factors = term.column.factors if term.column else ()
    return next((variable.name for variable, level in factors if level is not None), None)


def errors_part(estimates: Estimates) -> Part:
    errors = estimates.recorded.errors
    kernel = errors.kernel
    if kernel is None:
        cited = [] if errors.periods is None else [references.DRISCOLL_KRAAY]
        cited += [references.CALIBRATION] if estimates.published else []
        return Part({"clusters_used": errors.clusters}, references=cited)
    results = {**entries(kernel.evidence), "hac": kernel.bandwidth}
    cited = [references.HAC]
    if errors.calibrated:
        cited.append(references.CALIBRATION)
    if kernel.evidence.cv or kernel.evidence.semivariogram:
        cited.append(references.BANDWIDTH_RULES)
    return Part(
        results,
        sections=lambda: sections.evidence(kernel.evidence, kernel.bandwidth.units),
        fields=lambda: _fields(estimates.fit, *kernel.sums()),
        references=cited,
    )


def _fields(fit: Fit, sums: Array, counts: Array) -> list[Field]:
    """How many features each one's kernel holds, and its mean share of the slopes' variances."""
    k = sums.shape[1]
    slopes = slice(1 if fit.design.intercept and k > 1 else 0, k)
    contributions = fit.regression.scores[:, slopes] * sums[:, slopes]
    totals = contributions.sum(axis=0)
    shares = contributions @ (1 / np.where(totals, totals, np.inf)) / len(totals)
    return [
        Field("hac_nbrs", "Features under the HAC kernel", counts),
        Field("hac_share", "Share of the HAC variance", shares),
    ]
