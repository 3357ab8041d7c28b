"""Choosing among the linear models, and explaining the choice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ...analysis.data.design.design import Design
from ...analysis.data.sample import Sample
from ...analysis.data.settings import VariableSettings
from ...analysis.inference import calibrated
from ...analysis.inference.settings import ErrorSettings
from ...core import SpilloverError
from ...core.calibration.lag_test import Accepted
from ...core.statistic import LEVEL, Statistic, two_sided
from ...core.weights.matrix import Weights
from ...reporting import Part, RunOutput, p_words, references
from . import diagnostics, report, spillover_search
from .fit import LinearModel, estimate
from .spatial_terms import lag_range
from .spillover_search import Search


class _Candidate(NamedTuple):
    name: str
    title: str
    meaning: str
    lag: bool = False
    error: bool = False
    next_model: str = "the sarar tool"


class _Choice(NamedTuple):
    model: _Candidate
    reason: str


_NEITHER = _Candidate("ols", "Least squares", "So least squares is kept.", next_model="the error tool")
_LAG = _Candidate(
    "lag",
    "Spatial lag model",
    "So a spatial lag model was fitted: each feature's outcome depends on its neighbours' outcomes.",
    lag=True,
)
_ERROR = _Candidate(
    "error",
    "Spatial error model",
    "So a spatial error model was fitted: neighbours share influences that the variables leave out.",
    error=True,
)
_BOTH = _Candidate(
    "sarar",
    "Spatial lag and error model (SARAR)",
    "So a model with both (SARAR) was fitted: outcomes depend on neighbouring outcomes, and neighbours also share"
    " influences that the variables leave out.",
    lag=True,
    error=True,
)
_DURBIN = _NEITHER._replace(
    title="Least squares with Durbin terms",
    meaning="So least squares was fitted with the neighbours' variables as further terms (Durbin terms).",
)
_ERROR_WITH_DURBIN = _ERROR._replace(
    title="Spatial error model with Durbin terms",
    meaning="So a spatial error model was fitted with the neighbours' variables as further terms (Durbin terms).",
)
_MERELY_ALIKE = "Neighbours are alike, but that may come from something that they share, and not from each other."


def output(
    design: Design, w: Weights, by_lm_tests: bool, order: int, settings: ErrorSettings, per_feature: bool
) -> RunOutput:
    """The model that the tests point to, with the reasons. The instruments reach W to the power `order`."""
    first = estimate(design)
    tests, notes, search = diagnostics.spatial_tests(first, w), design.sample.notes, None
    if not by_lm_tests and _can_search(design.sample):
        search = spillover_search.search(first, tests, w, order)
        choice, design = _by_spillovers(search), search.design
    elif first.ordinary:
        choice = _by_lm_tests(tests)
    else:
        choice = _by_instrumented_fit(first, tests, w, order)
    if settings.se == "auto" and design.sample.geometry is not None:
        settings = replace(settings, se="calibrated")

    chosen, model = choice.model, first
    lags, method = [w] if chosen.lag else [], "het" if chosen.error else "iv"
    if chosen.error and settings.se not in ("auto", "calibrated", "published"):
        method = "kp"
        notes.remark("Kelejian and Prucha's method of 1999 was used, as it takes a choice of standard errors.")
    if chosen.error or lags or design is not first.design:
        model = estimate(design, method, lags, w if chosen.error else None, order)
    if order != VariableSettings.instrument_order and not lags:
        notes.remark("INSTRUMENT_ORDER had no effect, as the chosen model has no spatial lag.")

    evidence, open_lag = {name: test for name, test in tests.items() if test.statistic is not None}, None
    if search and not search.steps.spillover and (chosen.error or search.steps.lag < LEVEL):
        open_lag = search.accepted_lags()
    earlier = {} if search or chosen is _NEITHER else evidence
    choosing = report.Choosing(earlier, bool(search and search.steps.spillover), open_lag)
    name, title, next_model = chosen.name, chosen.title, chosen.next_model
    fitted = report.output(name, title, model, w, settings, per_feature, next_model, choosing)
    if not (chosen.lag or open_lag or model.withheld or any(term.lag_of for term in design.terms)):
        fitted = replace(fitted, answer=f"{fitted.answer} There is no sign that effects spill over between neighbours.")
    return fitted.with_part(_explanation(choice, evidence, search, open_lag))


def _can_search(sample: Sample) -> bool:
    obstacle = calibrated.obstacle(sample)
    if obstacle:
        sample.notes.warn(
            f"The model was chosen by the LM tests, as {obstacle}. They often take an influence that was left out for a"
            " spillover.",
            "Do not read a spatial lag as proof of one.",
        )
    return obstacle is None


def _explanation(
    choice: _Choice, tests: Mapping[str, Statistic], search: Search | None, open_lag: Accepted | None
) -> Part:
    findings = [f"{choice.reason} {choice.model.meaning}"]
    results = {"model": choice.model.name, "explanation": findings[0], "level": LEVEL, "tests": tests, "rule": "lm"}
    if search:
        results |= {"rule": "spillovers", "steps": vars(search.steps)}
    if open_lag:
        results["lag_test"] = open_lag
        findings.append(f"A spatial lag cannot be ruled out: the data accept {lag_range(open_lag)}.")
    brief = [_MERELY_ALIKE] if choice.model is _ERROR else []
    cited = [references.CALIBRATION if search else references.LM_TESTS]
    return Part({"choice": results}, findings, references=cited, brief=brief)


def _by_spillovers(search: Search) -> _Choice:
    steps = search.steps
    if search.lag:
        model = _BOTH if search.error else _LAG
    elif search.added:
        model = _ERROR_WITH_DURBIN if search.error else _DURBIN
    else:
        model = _ERROR if search.error else _NEITHER

    evidence = f"{p_words(steps.lag)} for a spatial lag"
    if steps.neighbours is not None:
        evidence += f", {p_words(steps.neighbours)} for their variables one by one"
    sentences = [
        "A spillover would make a feature's outcome follow its neighbours' variables, and"
        f" {'it does' if steps.spillover else 'there is no clear sign of that'} ({evidence}; each needs p < 0.025)."
    ]
    for p, significant, otherwise in (
        (steps.correlation, "The residuals of neighbours are correlated", "Nor are their residuals clearly correlated"),
        (
            steps.correlation_with_durbin,
            "With those variables added, the residuals of neighbours are still correlated",
            "With those variables added, no clear correlation is left in the residuals",
        ),
        (
            steps.neighbours_beside_lag,
            "A spatial lag cannot stand in for those variables",
            "A spatial lag can stand in for those variables",
        ),
        (steps.correlation_with_lag, "The lag leaves the residuals correlated", "The lag leaves no clear correlation"),
    ):
        if p is not None:
            sentences.append(f"{significant if p < LEVEL else otherwise} ({p_words(p)}).")
    if steps.spillover and search.error and not search.lag and steps.neighbours_beside_lag is None:
        sentences.append("No stable spatial lag is clear.")
    return _Choice(model, " ".join(sentences))


def _by_lm_tests(tests: Mapping[str, Statistic]) -> _Choice:
    """The choice by the rule of Anselin and others (1996): the plain tests first, then their robust forms."""
    lag, error, robust_lag, robust_error = (tests[name].p for name in ("lm_lag", "lm_error", "rlm_lag", "rlm_error"))
    assert lag is not None and error is not None
    opening = "After least squares, the LM tests find"
    if min(lag, error) >= LEVEL:
        neither = f"neither a spatial lag ({p_words(lag)}) nor a spatial error ({p_words(error)})"
        return _Choice(_NEITHER, f"{opening} {neither}.")
    if error >= LEVEL:
        return _Choice(_LAG, f"{opening} a spatial lag ({p_words(lag)}) but no spatial error ({p_words(error)}).")
    if lag >= LEVEL:
        return _Choice(_ERROR, f"{opening} a spatial error ({p_words(error)}) but no spatial lag ({p_words(lag)}).")
    both = "After least squares, the LM tests for a spatial lag and for a spatial error are both significant."
    if robust_lag is None or robust_error is None:
        return _Choice(_ERROR, f"{both} These variables cannot tell the two apart, and the error model assumes less.")
    robust = (
        f"{both} Their robust forms, which each allow for the other, give {p_words(robust_lag)} for the lag and"
        f" {p_words(robust_error)} for the error"
    )
    if max(robust_lag, robust_error) < LEVEL:
        return _Choice(_BOTH, f"{robust}: both remain.")
    stronger = _LAG if robust_lag < robust_error else _ERROR
    if min(robust_lag, robust_error) < LEVEL:
        return _Choice(stronger, f"{robust}: only the {stronger.name} remains.")
    return _Choice(stronger, f"{robust}: neither is clear, and the {stronger.name} has the stronger evidence.")


def _by_instrumented_fit(first: LinearModel, tests: Mapping[str, Statistic], w: Weights, order: int) -> _Choice:
    """The choice of what is significant in a fit of both spatial terms, for where the LM tests do not hold."""

    try:
        full = estimate(first.design, "het", [w], w, order)
    except SpilloverError:
        p = tests["anselin_kelejian"].p
        assert p is not None
        reason = "A spatial lag is not identified here, and the Anselin-Kelejian test of the residuals gives"
        return _Choice(_ERROR if p < LEVEL else _NEITHER, f"{reason} {p_words(p)}.")
    assert full.spatial.covariance is not None
    lag, error = two_sided(full.fit.coefficients[-2:] / full.spatial.covariance.diagonal()[-2:] ** 0.5)
    if lag < LEVEL:
        model = _BOTH if error < LEVEL else _LAG
    else:
        model = _ERROR if error < LEVEL else _NEITHER
    reason = "The LM tests do not hold with endogenous regressors, so a model with both spatial terms was tried"
    return _Choice(model, f"{reason}: it gives {p_words(lag)} for the lag and {p_words(error)} for the error.")
