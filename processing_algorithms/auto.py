"""The model that the tests point to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from ..analysis.data.settings import ErrorSettings, NeighbourSettings, SampleSettings, VariableSettings
from ..core.errors import SpilloverError
from ..reporting.formatting import LEVEL, p_words
from ..reporting.output import Part, RunOutput
from .definition.tool import Headline, Outputs, Tool, group, parameter
from .groups.errors import STANDARD_ERRORS
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import ERROR_HEADLINES, FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.variables import DURBIN, INSTRUMENT_ORDER, INSTRUMENTED, TERMS

if TYPE_CHECKING:
    from ..analysis.data.source import Source
    from ..analysis.estimation import Estimate
    from ..core.statistic import Statistic
    from ..core.weights.matrix import Weights
    from ..models.linear.spillover_search import Search
    from ..models.regression.estimates import Regression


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
_DURBIN = _NEITHER._replace(
    title="Least squares with Durbin terms",
    meaning="So least squares was fitted with the neighbours' variables as further terms (Durbin terms).",
)
_ERROR_WITH_DURBIN = _ERROR._replace(
    title="Spatial error model with Durbin terms",
    meaning="So a spatial error model was fitted with the neighbours' variables as further terms (Durbin terms).",
)


@dataclass(frozen=True)
class Auto(Tool):
    """Tests for spatial dependence, fits the model that the tests point to, and explains the choice.

    Start here if you are unsure. Pick the field to explain and the fields that explain it, then
    read the report. The result is least squares, a spatial lag model, a spatial error model or both,
    with the neighbours' variables as Durbin terms where they are needed.
    """

    name = "auto"
    title = "Automatic spatial regression (start here)"
    section = "Models"
    tags = ("autoregression", "model selection", "Lagrange multiplier", "SAR", "SEM", "SAC")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights")
    headlines = (
        FIT_HEADLINES | LAG_HEADLINES | ERROR_HEADLINES | {"MODEL": Headline("Model chosen", "model", text=True)}
    )

    choose_by: str = parameter(
        "choice",
        "Choose the model by",
        "The default finds a spillover only where outcomes follow the neighbours' variables. The LM tests are the"
        " textbook's rule, and often take an influence that was left out for a spillover.",
        choices={"spillovers": "Evidence of spillovers", "lm": "Lagrange multiplier (LM) tests"},
        added_later=True,
        prominent=True,
    )
    variables: VariableSettings = group(VariableSettings, *TERMS, DURBIN, *INSTRUMENTED, INSTRUMENT_ORDER)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *STANDARD_ERRORS)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis import estimation
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import diagnostics
        from ..models.regression import estimates

        prepared = variables.prepare(source, self.variables)
        w = neighbours.weights(prepared.sample, self.neighbours)
        design = build.build(prepared, w, spare=2)
        model = first = estimation.estimate(design)
        tests, order, errors = diagnostics.spatial_tests(first, w), self.variables.instrument_order, self.errors
        if errors.se == "auto" and design.sample.geometry is not None:
            errors = replace(errors, se="calibrated")
        search = self._search(first, tests, w)
        if search:
            choice, design = _by_spillovers(search), search.design
        elif first.ordinary:
            choice = _by_lm_tests(tests)
        else:
            choice = _by_instrumented_fit(first, tests, w, order)

        lags = [w] if choice.model.lag else []
        if choice.model.error:
            method = "het" if errors.se in ("auto", "calibrated", "published") else "kp"
            model = estimation.estimate(design, method, lags, w, order)
            if method == "kp":
                source.notes.remark(
                    "Kelejian and Prucha's method of 1999 was used, as it takes a choice of standard errors."
                )
        elif lags or design is not first.design:
            model = estimation.estimate(design, "iv", lags, order=order)
        if not lags and self.given(INSTRUMENT_ORDER):
            source.notes.remark("INSTRUMENT_ORDER had no effect, as the chosen model has no spatial lag.")
        concluded = estimates.conclude(model, w, errors, per_feature=bool(self.outputs.output))
        return _outcome(choice, tests, search, concluded)

    def _search(self, first: Estimate, tests: Mapping[str, Statistic], w: Weights) -> Search | None:
        """None where the LM tests choose."""
        from ..analysis.inference import calibrated
        from ..models.linear import spillover_search

        if self.choose_by == "lm":
            return None
        obstacle = calibrated.obstacle(first.design.sample)
        if obstacle:
            first.design.sample.notes.warn(
                f"The model was chosen by the LM tests, as {obstacle}. They often take an influence that was left out"
                " for a spillover.",
                "Do not read a spatial lag as proof of one.",
            )
            return None
        return spillover_search.search(first, tests, w, self.variables.instrument_order)


def _outcome(
    choice: _Choice, tests: Mapping[str, Statistic], search: Search | None, concluded: Regression
) -> RunOutput:
    from ..models.linear import report
    from ..models.regression.findings import lag_range
    from ..reporting import references

    model, explanation = choice.model, f"{choice.reason} {choice.model.meaning}"
    evidence = {name: test for name, test in tests.items() if test.statistic is not None}
    recorded = {"model": model.name, "explanation": explanation, "level": LEVEL, "tests": evidence, "rule": "lm"}
    said, earlier, open_lag = [explanation], None, None
    if search:
        recorded |= {"rule": "spillovers", "steps": vars(search.steps)}
        if not search.steps.spillover and (model.error or search.steps.lag < LEVEL):
            open_lag = recorded["lag_test"] = search.accepted_lags()
            said.append(f"A spatial lag cannot be ruled out: the data accept {lag_range(open_lag)}.")
    elif model is not _NEITHER:
        earlier = evidence
    outcome = report.outcome(model.name, model.title, concluded, model.next_model, earlier, open_lag)
    cited = references.CALIBRATION if search else references.LM_TESTS
    return outcome.with_part(Part({"choice": recorded}, said, references=[cited]))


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
    said = [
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
            said.append(f"{significant if p < LEVEL else otherwise} ({p_words(p)}).")
    if steps.spillover and search.error and not search.lag and steps.neighbours_beside_lag is None:
        said.append("No stable spatial lag is clear.")
    return _Choice(model, " ".join(said))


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
    from ..core.statistic import two_sided

    try:
        full = estimate(first.design, "het", [w], w, order)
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
