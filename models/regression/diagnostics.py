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
from ...reporting import Part, Section, sections
from .estimates import Estimates

READINGS = {
    "chow": ("Chow", "the regimes differ"),
    "chow_calibrated": ("Chow, calibrated", "the regimes differ"),
    "wald_spatial": ("Wald test of both spatial terms", "there is spatial dependence"),
    "wald_lags": ("Wald test of all the lags", "at least one lag matters"),
    "lr": ("Likelihood ratio", "there is spatial dependence"),
    "hausman": ("Hausman", "the coefficients differ from those of a fit that assumes less"),
    "hausman_calibrated": ("Hausman, calibrated", "the coefficients differ from those of a fit that assumes less"),
    "hausman_classic": ("Hausman, classic", "not calibrated, so this may be a false alarm"),
    "robust_moran": ("Robust Moran's I", "the residuals of neighbours are alike"),
    **sections.MORAN,
    "lm_error": ("LM error", "a spatial error may be missing"),
    "lm_lag": ("LM lag", "a spatial lag may be missing"),
    "rlm_error": ("Robust LM error", "a spatial error is missing, even given a lag"),
    "rlm_lag": ("Robust LM lag", "a spatial lag is missing, even given an error"),
    "lm_sarma": ("LM lag and error", "at least one of them is missing"),
    "anselin_kelejian": ("Anselin-Kelejian", "the residuals are spatially correlated"),
    "breusch_pagan": ("Breusch-Pagan", "the errors' variance is unequal"),
    "koenker": ("Koenker", "the errors' variance is unequal"),
    "jarque_bera": ("Jarque-Bera", "the errors are not normal"),
    "condition_number": ("Condition number", "the regressors overlap strongly"),
    "sargan": ("Sargan", "the instruments disagree, so the model may be incomplete"),
    "first_stage_f": ("First-stage F", "the instruments are relevant"),
}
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
    return Part({"tests": dict(tests)}, findings, sections=lambda: [section(estimates, tests)])


def section(estimates: Estimates, tests: Mapping[str, Statistic], title: str = "Tests") -> Section:
    doubted = (
        {}
        if estimates.recorded.errors.calibrated
        else {"chow": ("Chow", "not calibrated, so this may be a false alarm")}
    )
    if estimates.published:
        doubted["wald_spatial"] = ("Wald test of both spatial terms, published", READINGS["wald_spatial"][1])
    if "hausman_calibrated" in tests:
        doubted["hausman"] = READINGS["hausman_classic"]
    return sections.tests(tests, READINGS | doubted, title)
