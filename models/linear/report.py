"""A linear model as the output of a tool."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...analysis.inference.settings import ErrorSettings
from ...core.calibration.lag_test import Accepted
from ...core.statistic import Statistic
from ...core.weights.matrix import Weights
from ...reporting import Part, RunOutput
from ..regression import coefficients, findings, overview, regimes, spillovers
from ..regression.diagnostics import check_independence, correlated
from ..regression.findings import Objection, answer
from ..regression.plots import Axis
from . import diagnostics, goodness, local_fields, spatial_terms
from .fit import LinearModel
from .inference import Inferred, infer


def output(
    name: str,
    title: str,
    model: LinearModel,
    w: Weights | None,
    settings: ErrorSettings,
    per_feature: bool,
    next_model: str = "the SARAR model",
    earlier_tests: Mapping[str, Statistic] | None = None,
    left_out_lag: Accepted | None = None,
    lag_files: Sequence[str] = (),
) -> RunOutput:
    """The model with its errors, tests and findings, under its `name` in RESULTS.

    `w` serves its Durbin terms and tests. `next_model` is what to try if the residuals are still correlated, if any.
    `lag_files` name the matrices of several lags. `earlier_tests` are those of least squares that chose the model, and
    `left_out_lag` is the test of a lag that the model lacks, and that the data do not rule out.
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
    parts = [
        overview.part(name, described(title, model), estimates, facts, weights, counts[0] if counts else None),
        error_weights,
        *estimate_parts(model, inferred, tests.get("lr"), objection, left_out_lag),
        goodness.part(model, measures),
        local_fields.part(model, w),
        diagnostics.part(model, estimates, tests, next_model, earlier_tests or {}),
        coefficients.errors_part(estimates),
        local_fields.multipliers(model, inferred.averages),
    ]
    if lag_files:
        parts.append(spatial_terms.several_lags(model, lag_files, counts))
    return overview.output(design, parts, answer_of(model, inferred, left_out_lag), title, w)


def described(title: str, model: LinearModel) -> str:
    return title if model.ordinary else f"{title}, by {model.fit.method.label}"


def estimate_parts(
    model: LinearModel,
    inferred: Inferred,
    lr: Statistic | None,
    objection: Objection,
    left_out_lag: Accepted | None = None,
) -> list[Part]:
    """The parts on the coefficients, regimes, effects, spatial terms and impacts.

    The `objection` is why ordinary errors would mislead here, if the cause is dependence.
    """
    estimates, lags = inferred.estimates, inferred.lags
    axis = Axis("Standard deviations of the outcome per standard deviation of the term", model.design.working_y.std())
    remarks = ["A spatial lag's p-value and interval are from its own test, below."] if lags else []
    parts = [coefficients.part(estimates, inferred.baselines, axis, remarks)]
    if inferred.chow:
        parts.append(regimes.part(estimates, inferred.chow, settled=not model.withheld))
    if model.withheld:
        finding = "The model did not settle, so the effects of the variables cannot be read from it. See the warnings."
        parts.append(Part({"withheld": model.withheld}, [finding]))
    else:
        lost = []
        if estimates.errors.calibrated or lags:
            lost = findings.lost_significance(estimates, inferred.baselines, findings.UNEQUAL, objection)
        parts.append(findings.part(estimates, findings.in_units(estimates), lost))
    parts.append(spatial_terms.part(model, inferred, lr, left_out_lag))
    return [*parts, spillovers.part(estimates, axis, of_tested_lag=lags is not None)]


def answer_of(model: LinearModel, inferred: Inferred, left_out_lag: Accepted | None = None) -> str:
    response = model.design.response
    if model.withheld:
        return f"This model of {response} did not settle, so no effect can be read from it."
    lag_is_clear = False if left_out_lag else spatial_terms.lag_is_clear(model, inferred)
    claims = spillovers.claims(inferred.estimates, lag_is_clear)
    if inferred.chow:
        claims += regimes.claims(response, inferred.chow)
    return answer(inferred.estimates, claims)
