"""The table of a model's coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...reporting import fields
from ...reporting.formatting import number, p_cell
from ...reporting.output import Part, Section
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
    return Part(
        {**results, "uncertainty": estimates.uncertainty},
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
