"""The table of a model's coefficients, and what their standard errors rest on."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...analysis.inference.fit import Fit
from ...core.arrays import Array
from ...reporting import Field, Part, Section, fields, number, p_cell, references, sections
from ...reporting.results import entries
from . import plots
from .estimates import Estimates
from .plots import Axis


def part(estimates: Estimates, baselines: Mapping[str, Estimates], axis: Axis, remarks: Sequence[str] = ()) -> Part:
    """The coefficients and their covariance. The `baselines`' standard errors are shown for comparison."""
    fit, matrix = estimates.fit, estimates.errors.matrix
    covariance = np.full((len(fit.terms),) * 2, np.nan)
    covariance[: len(matrix), : len(matrix)] = matrix
    variances = {kind: np.diag(other.errors.matrix) for kind, other in baselines.items()}
    other_se = {kind: dict(zip(fit.names, np.abs(values) ** 0.5)) for kind, values in variances.items()}
    results = {"coefficients": estimates.coefficients, "covariance": covariance, "other_se": other_se}
    plain = None if estimates.uncertainty else partial(estimates.errors.plain_uncertainty, fit)
    return Part(
        {**results, "uncertainty": estimates.uncertainty, "plain_uncertainty": plain},
        sections=lambda: [_section(estimates, other_se, axis, remarks)],
        tables={"coefficients": lambda: fields.coefficients(estimates.coefficients)},
    )


def _section(
    estimates: Estimates, other_se: dict[str, dict[str, float]], axis: Axis, remarks: Sequence[str]
) -> Section:
    calibrated, rows = estimates.errors.calibrated is not None, []
    for name, c in estimates.coefficients.items():
        test = ["" if c.z is None else f"{c.z:.2f}", *([number(c.df, 3)] if calibrated else []), p_cell(c.p)]
        others = [number(errors.get(name)) for errors in other_se.values()]
        rows.append([name, number(c.estimate, 5), number(c.se), *test, number(c.low), number(c.high), *others])
    header = ["Term", "Estimate", "Std. error", *(["t", "df"] if calibrated else ["z"]), "p", "95% low", "95% high"]
    header += [f"{kind} s.e." for kind in other_se]
    if calibrated:
        of_df = (
            "df is roughly the number of independent places that the evidence amounts to. The last columns ignore"
            " space, and are only for comparison."
        )
        remarks = [of_df, *remarks]
    chart = partial(plots.coefficient_chart, estimates, other_se.get("classic", {}), axis)
    intervals = partial(plots.coefficient_intervals, estimates, axis)
    return Section("Coefficients", header, rows, more=tuple(remarks), chart=chart, intervals=intervals)


def errors_part(estimates: Estimates) -> Part:
    errors, kernel = estimates.errors, estimates.errors.kernel
    if kernel is None:
        cited = [] if errors.periods is None else [references.DRISCOLL_KRAAY]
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
