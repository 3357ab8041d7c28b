"""The model that the tests point to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from ..analysis.settings import ErrorSettings, NeighbourSettings, SampleSettings, VariableSettings
from ..core.errors import SpilloverError
from ..reporting.outcome import Outcome
from ..reporting.words import LEVEL, p_words
from .definition.tool import Headline, Outputs, Tool, group
from .groups.errors import STANDARD_ERRORS
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import ERROR_HEADLINES, FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.variables import DURBIN, INSTRUMENT_ORDER, INSTRUMENTED, TERMS

if TYPE_CHECKING:
    from ..analysis.estimation import Estimate
    from ..analysis.reading import Source
    from ..analysis.regression import Regression
    from ..core.diagnostics.statistic import Statistic
    from ..core.weights.matrix import Weights


class _Candidate(NamedTuple):
    name: str
    title: str
    meaning: str
    lag: bool = False
    error: bool = False
    next_model: str = "the SARAR model"


class _Choice(NamedTuple):
    model: _Candidate
    reason: str


_NEITHER = _Candidate("ols", "Least squares", "So least squares is kept.", next_model="the spatial error model")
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


@dataclass(frozen=True)
class Auto(Tool):
    """Tests for spatial dependence, fits the model that the tests point to, and explains the choice.

    Start here if you are unsure. Pick the field to explain and the fields that explain it, then
    read the report. The result is least squares, a spatial lag model, a spatial error model or both.
    """

    name = "auto"
    title = "Automatic spatial regression (start here)"
    section = "Models"
    tags = ("autoregression", "model selection", "Lagrange multiplier", "SAR", "SEM", "SAC")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights")
    headlines = (
        FIT_HEADLINES | LAG_HEADLINES | ERROR_HEADLINES | {"MODEL": Headline("Model chosen", "model", text=True)}
    )

    variables: VariableSettings = group(VariableSettings, *TERMS, DURBIN, *INSTRUMENTED, INSTRUMENT_ORDER)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *STANDARD_ERRORS)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, model_tests, neighbours, regression, variables

        prepared = variables.prepare(source, self.variables)
        w = neighbours.weights(prepared.sample, self.neighbours)
        data = variables.build(prepared, w, spare=2)
        model = first = estimation.estimate(data)
        tests = model_tests.spatial_tests(first, w)
        if first.ordinary:
            choice = _by_lm_tests(tests)
        else:
            choice = _by_instrumented_fit(first, tests, w, self.variables.instrument_order)

        lags = [w] if choice.model.lag else []
        if choice.model.error:
            method = "het" if self.errors.se == "auto" else "kp"
            model = estimation.estimate(data, method, lags, w, self.variables.instrument_order)
            if method == "kp":
                source.notes.remark("The kp method was used, as it is the one that takes a choice of standard errors.")
        elif lags:
            model = estimation.estimate(data, "iv", lags, order=self.variables.instrument_order)
        if not lags and self.given(INSTRUMENT_ORDER):
            source.notes.remark("INSTRUMENT_ORDER had no effect, as the chosen model has no spatial lag.")
        concluded = regression.conclude(model, w, self.errors, per_feature=bool(self.outputs.output))
        return _outcome(choice, tests, concluded)


def _outcome(choice: _Choice, tests: Mapping[str, Statistic], concluded: Regression) -> Outcome:
    from ..reporting import models, references, sections

    model, explanation = choice.model, f"{choice.reason} {choice.model.meaning}"
    evidence = {name: test for name, test in tests.items() if test.statistic is not None}
    earlier = (
        [] if model is _NEITHER else [sections.tests(evidence, "Tests after least squares, which chose the model")]
    )
    outcome = models.outcome(model.name, model.title, concluded, model.next_model, earlier)
    recorded = {"model": model.name, "explanation": explanation, "level": LEVEL, "tests": evidence}
    return replace(
        outcome,
        results={**outcome.results, "choice": recorded},
        findings=[explanation, *outcome.findings],
        references=[*outcome.references, references.LM_TESTS],
    )


def _by_lm_tests(tests: Mapping[str, Statistic]) -> _Choice:
    """The rule of Anselin and others (1996): the plain tests first, then their robust forms."""
    lag, error, robust_lag, robust_error = (tests[name].p for name in ("lm_lag", "lm_error", "rlm_lag", "rlm_error"))
    assert lag is not None and error is not None
    opening = "After least squares, the LM tests find"
    if min(lag, error) >= LEVEL:
        return _Choice(
            _NEITHER, f"{opening} neither a spatial lag ({p_words(lag)}) nor a spatial error ({p_words(error)})."
        )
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


def _by_instrumented_fit(first: Estimate, tests: Mapping[str, Statistic], w: Weights, order: int) -> _Choice:
    """The LM tests do not hold with endogenous regressors, so fit both spatial terms and keep what is significant."""
    from ..analysis.estimation import estimate
    from ..core.diagnostics.statistic import two_sided

    try:
        full = estimate(first.data, "het", [w], w, order)
    except SpilloverError:
        p = tests["anselin_kelejian"].p
        assert p is not None
        return _Choice(
            _ERROR if p < LEVEL else _NEITHER,
            f"A spatial lag is not identified here, and the Anselin-Kelejian test of the residuals gives {p_words(p)}.",
        )
    assert full.fit.covariance is not None
    lag, error = two_sided(full.coefficients[-2:] / full.fit.covariance.diagonal()[-2:] ** 0.5)
    if lag < LEVEL:
        model = _BOTH if error < LEVEL else _LAG
    else:
        model = _ERROR if error < LEVEL else _NEITHER
    reason = "The LM tests do not hold with endogenous regressors, so a model with both spatial terms was tried"
    return _Choice(model, f"{reason}: it gives {p_words(lag)} for the lag and {p_words(error)} for the error.")
