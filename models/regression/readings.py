"""What each test of a regression means where it stands out, and what to do then."""

from __future__ import annotations

from collections.abc import Mapping

from ...core.statistic import Statistic
from ...reporting.sections import Reading
from .estimates import Estimates

WEAK_INSTRUMENTS = 10  # the first-stage F
_ENOUGH_ROWS = 100  # for errors that are not normal to leave the tests alone
_IN_THE_MODEL = "Nothing need be done: the model allows for that."
_IN_THE_ERRORS = "Nothing need be done: the standard errors allow for that."
_OF_A_LAG = (
    "That is often a false alarm. Nothing need be done unless you ask about spillovers, which the auto tool tests"
    " soundly."
)
_UNCALIBRATED = "not calibrated, so this may be a false alarm"


def of_run(estimates: Estimates, tests: Mapping[str, Statistic]) -> dict[str, Reading]:
    """The reading of every test by its key, with the advice that suits this run's method and standard errors."""
    readings = _of_structure(estimates, tests) | _of_dependence(estimates) | _of_the_rest(estimates, tests)
    wording = estimates.fit.design.sample.notes.wording
    return {key: reading._replace(advice=wording(reading.advice)) for key, reading in readings.items()}


def _of_structure(estimates: Estimates, tests: Mapping[str, Statistic]) -> dict[str, Reading]:
    """The tests of regimes, of spatial terms, and of one fit against another."""
    by_calibrated = "Go by the calibrated test."
    chow = Reading("Chow", "the regimes differ", _IN_THE_MODEL)
    cure = "Add variables that explain the broad pattern, or Durbin terms."
    hausman = Reading(
        "Hausman",
        "the coefficients differ from those of a fit that assumes less",
        "Use fixed effects (EFFECTS=unit)." if estimates.fit.design.sample.panel else cure,
    )
    both = "Wald test of both spatial terms" + (", published" if estimates.published else "")
    readings = {
        "chow": chow,
        "chow_calibrated": chow._replace(name="Chow, calibrated"),
        "wald_spatial": Reading(both, "there is spatial dependence", _IN_THE_MODEL),
        "wald_lags": Reading("Wald test of all the lags", "at least one lag matters", _IN_THE_MODEL),
        "lr": Reading("Likelihood ratio", "there is spatial dependence", _IN_THE_MODEL),
        "hausman": hausman,
        "hausman_calibrated": hausman._replace(name="Hausman, calibrated"),
        "hausman_classic": Reading("Hausman, classic", _UNCALIBRATED, by_calibrated),
    }
    if not estimates.recorded.errors.calibrated:
        advice = by_calibrated if "chow_calibrated" in tests else estimates.fit.method.calibrating
        readings["chow"] = Reading("Chow", _UNCALIBRATED, advice)
    if "hausman_calibrated" in tests:
        readings["hausman"] = readings["hausman_classic"]
    return readings


def _of_dependence(estimates: Estimates) -> dict[str, Reading]:
    errors = estimates.errors
    advice = _IN_THE_ERRORS if errors.calibrated or errors.periods is not None else estimates.fit.method.calibrating
    if errors.kind == "hac":
        advice = f"These standard errors may allow for only part of that. {advice}"
    return {
        "robust_moran": Reading("Robust Moran's I", "the residuals of neighbours are alike", advice),
        "moran": Reading("Moran's I", "neighbours are not independent", advice),
        "lm_error": Reading("LM error", "a spatial error may be missing", advice),
        "lm_lag": Reading("LM lag", "a spatial lag may be missing", _OF_A_LAG),
        "rlm_error": Reading("Robust LM error", "a spatial error is missing, even given a lag", advice),
        "rlm_lag": Reading("Robust LM lag", "a spatial lag may be missing, even given an error", _OF_A_LAG),
        "lm_sarma": Reading("LM lag and error", "at least one of them is missing", advice),
        "anselin_kelejian": Reading("Anselin-Kelejian", "the residuals are spatially correlated", advice),
    }


def _of_the_rest(estimates: Estimates, tests: Mapping[str, Statistic]) -> dict[str, Reading]:
    """The tests of the errors' distribution, of the regressors and of the instruments."""
    method, of_variance = estimates.fit.method, _IN_THE_ERRORS
    if estimates.errors.kind == "classic":
        of_variance = method.calibrating
    of_outliers = "Look for outliers on the map of residuals, or take the logarithm of the outcome."
    if estimates.fit.design.sample.n >= _ENOUGH_ROWS:
        of_outliers = "With so many rows nothing need be done, unless the map of residuals shows mistakes in the data."
    strength = Reading("First-stage F", "the instruments are relevant", "Nothing need be done.")
    statistic = tests["first_stage_f"].statistic if "first_stage_f" in tests else None
    if statistic is not None and statistic < WEAK_INSTRUMENTS:
        meaning, advice = "the instruments are weak", "Add explanatory variables or instruments that matter more."
        strength = Reading(strength.name, meaning, advice, f"{meaning}. {advice}")
    return {
        "breusch_pagan": Reading("Breusch-Pagan", "the errors' variance is unequal", of_variance),
        "koenker": Reading("Koenker", "the errors' variance is unequal", of_variance),
        "jarque_bera": Reading("Jarque-Bera", "the errors are not normal", of_outliers),
        "condition_number": Reading(
            "Condition number",
            "the regressors overlap strongly",
            "Nothing need be done: the intervals allow for that. To narrow them, drop one of two variables that say"
            " the same.",
            "no strong overlap",
        ),
        "sargan": Reading(
            "Sargan",
            "the instruments disagree, so the model may be incomplete",
            "Add variables or Durbin terms, or drop a doubtful instrument.",
        ),
        "first_stage_f": strength,
    }
