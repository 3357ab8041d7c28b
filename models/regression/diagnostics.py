"""The tests of a model's assumptions that families share, and their table."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...analysis.inference.fit import Fit
from ...core.arrays import Array
from ...core.diagnostics import dependence, specification
from ...core.linalg import triangular_factor
from ...core.statistic import LEVEL, Statistic, not_applicable
from ...core.weights.matrix import Weights
from ...reporting import Part, sections
from . import readings
from .estimates import Estimates

AFTER_LEAST_SQUARES = ("moran", *dependence.LM_TESTS)
OF_DEPENDENCE = (*AFTER_LEAST_SQUARES, "anselin_kelejian")
OF_DISTRIBUTION = ("breusch_pagan", "koenker", "jarque_bera")
WITHOUT_NEIGHBOURS = dict.fromkeys(
    OF_DEPENDENCE,
    not_applicable("There are no neighbours: the layer needs geometry that gives some, or a WEIGHTS file."),
)
WITHOUT_INSTRUMENTS = dict.fromkeys(("sargan", "first_stage_f"), not_applicable("No regressor is instrumented."))


def condition_number(fit: Fit) -> Statistic:
    """The condition number of the design's columns as they were given, from the factor of the centred ones."""
    k = len(fit.design.terms)
    return specification.condition_number(triangular_factor(fit.z)[:k, :k] @ np.linalg.inv(fit.basis[:k, :k]))


def correlated(tests: Mapping[str, Statistic], level: float = LEVEL) -> bool:
    """Whether the residuals of neighbours are correlated, by whichever test applies."""
    return any(tests[name].rejects(level) for name in ("moran", "anselin_kelejian", "robust_moran") if name in tests)


def check_independence(
    estimates: Estimates, residuals: Array, w: Weights | None, tests: Mapping[str, Statistic]
) -> None:
    """Warns if the standard errors take places to be independent, and the residuals show that they are not."""
    errors, sample = estimates.errors, estimates.fit.design.sample
    by_unit = sample.panel is not None and errors.clusters == sample.places.n
    if w is None or not (errors.assumes_independence or by_unit) or not correlated(tests, 0.01):
        return
    z = tests.get("robust_moran", tests["moran"]).z
    if (residuals @ (w @ residuals) if z is None else z) > 0:
        problem = "The residuals are spatially correlated, so these standard errors are probably too small."
    else:
        problem = (
            "The residuals of neighbours are negatively correlated, which these standard errors do not allow for: they"
            " are too large for a variable that is alike among neighbours."
        )
    sample.notes.warn(problem, estimates.fit.method.calibrating)


def part(estimates: Estimates, tests: Mapping[str, Statistic], next_model: str = "") -> Part:
    """The tests. The `next_model`, if any, is what to try where the residuals are still correlated."""
    findings = []
    if correlated(tests):
        name = {"hac": "HAC", "calibrated": "calibrated"}.get(estimates.errors.kind)
        allowed = f"; the {name} standard errors allow for that" if name else ""
        advice = f" To model the correlation, try {next_model}." if next_model else ""
        findings.append(f"The residuals of neighbours are still correlated{allowed}.{advice}")
    return Part(
        {"tests": dict(tests)}, findings, sections=lambda: [sections.tests(tests, readings.of_run(estimates, tests))]
    )
