"""A linear model as the output of a tool."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...analysis.data.design.design import ERROR_TERM
from ...analysis.inference.settings import ErrorSettings
from ...core.calibration.lag_test import Accepted
from ...core.statistic import LEVEL, Statistic
from ...core.weights.matrix import Weights
from ...reporting import Part, RunOutput
from ..regression import coefficients, findings, overview, regimes, restrictions, spillovers, variation, wording
from ..regression.diagnostics import check_independence, correlated
from ..regression.findings import Findings, Objection
from ..regression.plots import measurement_axis
from ..regression.statements import Verdict
from . import diagnostics, goodness, local_fields, spatial_terms
from .fit import LinearModel
from .inference import Inferred, infer


class Choosing(NamedTuple):
    """What came up in choosing a model: the `tests` of least squares that chose it, and whether it `saw_spillover`.

    `left_out_lag` is the test of a lag that the model lacks, and that the data do not rule out.
    """

    tests: Mapping[str, Statistic] = {}
    saw_spillover: bool = False
    left_out_lag: Accepted | None = None


NOT_CHOSEN = Choosing()


def output(
    name: str,
    title: str,
    model: LinearModel,
    w: Weights | None,
    settings: ErrorSettings,
    per_feature: bool,
    next_model: str = "the sarar tool",
    choosing: Choosing = NOT_CHOSEN,
    lag_files: Sequence[str] = (),
) -> RunOutput:
    """The model with its errors, tests and findings, under its `name` in RESULTS.

    `w` serves its Durbin terms and tests. `next_model` is what to try if the residuals are still correlated, if any.
    `lag_files` name the matrices of several lags.
    """
    design, weights = model.design, model.lags or ([w] if w else [])
    names = lag_files if len(weights) > 1 else [""]
    counts = [overview.count_links(design.sample, matrix, file) for matrix, file in zip(weights, names)]
    inferred = infer(model, w, settings, per_feature)
    estimates, tests = inferred.estimates, diagnostics.all_tests(model, w, inferred)
    error_weights = spatial_terms.error_weights(model, w)
    check_independence(estimates, model.residuals, w, tests)
    measures = goodness.measures_of(model)
    facts = goodness.rows(design, measures)
    objection = findings.REPEATED if correlated(tests) or model.m or inferred.lags else findings.FAR_REACHING
    answer, of_estimates = estimate_parts(model, inferred, tests, objection, choosing)
    is_first_look = name == "ols" or choosing is not NOT_CHOSEN
    parts = [
        overview.part(name, described(title, model), estimates, facts, weights, counts[0] if counts else None),
        error_weights,
        *of_estimates,
        variation.pointer(estimates) if is_first_look and not model.withheld else Part(),
        restrictions.part(estimates, settings.test),
        goodness.part(model, measures),
        local_fields.part(model, w),
        diagnostics.part(model, estimates, tests, next_model, choosing.tests),
        coefficients.errors_part(estimates),
        local_fields.multipliers(model, inferred.averages),
    ]
    if lag_files:
        parts.append(spatial_terms.several_lags(model, lag_files, counts))
    return overview.output(estimates, parts, answer, title, w)


def described(title: str, model: LinearModel) -> str:
    return title if model.ordinary else f"{title}, by {model.fit.method.label}"


def estimate_parts(
    model: LinearModel,
    inferred: Inferred,
    tests: Mapping[str, Statistic],
    objection: Objection,
    choosing: Choosing = NOT_CHOSEN,
) -> tuple[str, list[Part]]:
    """The answer, and the parts on the coefficients, effects, regimes, spatial terms and impacts.

    The `objection` is why ordinary errors would mislead here, if the cause is dependence.
    """
    estimates, lags, outcome = inferred.estimates, inferred.lags, wording.of_measurement(model.design)
    axis = measurement_axis(model.design)
    if model.withheld:
        finding = "The model did not settle, so the effects of the variables cannot be read from it. See the warnings."
        effects = [Part({"withheld": model.withheld}, [finding])]
        answer = f"This model of {outcome.name} did not settle, so no effect can be read from it."
    else:
        of_lags = spatial_terms.verdict_on_lags(model, inferred, choosing.left_out_lag)
        if choosing.saw_spillover and of_lags is not Verdict.CLEAR:
            of_lags = Verdict.PARTLY
        claims = spillovers.claims(estimates, outcome, of_lags)
        found = Findings.of(estimates, outcome, claims)
        lost = []
        if estimates.errors.calibrated:
            lost = found.lost_significance(inferred.baselines, findings.UNEQUAL, objection)
        error = estimates.coefficients.get(ERROR_TERM.name)
        is_dependent = correlated(tests) or (error and error.estimate > 0 and (error.p is None or error.rejects(LEVEL)))
        effects = [found.part(lost), found.pointer_to_kriging() if is_dependent else Part()]
        answer = found.answer(claims + (regimes.claims(outcome.name, inferred.chow) if inferred.chow else []))
    parts = [coefficients.part(estimates, inferred.baselines, axis), *effects]
    if inferred.chow:
        parts.append(regimes.part(estimates, inferred.chow, outcome, settled=not model.withheld))
    parts.append(spatial_terms.part(model, inferred, tests, choosing.left_out_lag))
    return answer, [*parts, spillovers.part(estimates, axis, of_tested_lag=lags is not None)]
