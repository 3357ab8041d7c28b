"""The tests of a linear model's assumptions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core import Notes, stage
from ...core.diagnostics import dependence, specification
from ...core.statistic import LEVEL, Statistic, chi_squared, not_applicable, wald
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from ...reporting import Part, Section, p_words, references, sections
from ..regression import diagnostics, readings, regimes
from ..regression.estimates import Estimates
from ..regression.readings import WEAK_INSTRUMENTS
from .fit import LinearModel
from .inference import Inferred


def spatial_tests(model: LinearModel, w: Weights | None) -> dict[str, Statistic]:
    """The tests of dependence that is left in the residuals, by their keys."""
    fit = model.fit.regression
    if w is None or not w.matrix.nnz:
        return diagnostics.WITHOUT_NEIGHBOURS
    if not model.design.exchangeable:
        tests = dict.fromkeys(diagnostics.OF_DEPENDENCE, _withheld(model))
        return {"robust_moran": _robust_moran(model, w), **tests}
    if model.ordinary:
        return {
            "moran": dependence.residual_moran(fit, model.fit.z, w),
            **dependence.lagrange_multipliers(fit, model.design.y, model.fit.z, w),
            "anselin_kelejian": not_applicable("It is for fits by instruments; after least squares, read Moran's I."),
        }
    reason = "Such a test holds only for the residuals of ordinary least squares with no lag."
    tests = dict.fromkeys(diagnostics.AFTER_LEAST_SQUARES, not_applicable(reason))
    if model.m is not None:
        tests["anselin_kelejian"] = not_applicable("The model already allows for dependence in the error.")
    elif not model.instrumented:
        tests["anselin_kelejian"] = not_applicable("It is for fits by instruments.")
    else:
        tests["anselin_kelejian"] = dependence.anselin_kelejian(fit, model.fit.z, w)
    return tests


def _withheld(model: LinearModel) -> Statistic:
    design = model.design
    has = "several periods" if design.sample.panel else "absorbed effects" if design.transform.fixed else "case weights"
    return not_applicable(f"Such a test does not hold its level in a model with {has}.")


def _robust_moran(model: LinearModel, w: Weights) -> Statistic:
    panel = model.design.sample.panel
    if model.m is not None:
        return not_applicable("The model already allows for dependence in the error.")
    if model.spatial.likelihood:
        return not_applicable("It is for fits by least squares or instruments.")
    return dependence.robust_moran(model.fit.regression, model.fit.z, w, panel.index.unit if panel else None)


def hausman(model: LinearModel, m: Weights) -> Statistic:
    if not model.spatial.likelihood:
        return not_applicable("It is for fits by maximum likelihood (METHOD=ml).")
    if model.withheld:
        return not_applicable("The model did not settle.")
    return dependence.spatial_hausman(model.fit.regression, model.fit.z, Multiplier([m], [model.spatial.filtered_at]))


def all_tests(model: LinearModel, w: Weights | None, inferred: Inferred) -> dict[str, Statistic]:
    """All the tests by their keys, in the order of their table. Failures that matter are warned of."""
    stage("Tests", 0.25)
    design, notes = model.design, model.design.sample.notes
    tests = regimes.chow_tests(inferred.chow, inferred.estimates) if inferred.chow else {}
    tests |= _of_spatial_terms(model, inferred)
    if model.m is not None and not model.lags and design.exchangeable:
        tests["hausman"] = hausman(model, model.m)
    tests |= spatial_tests(model, w)
    if design.exchangeable:
        regressors = design.x[:, int(design.intercept) : design.exogenous]
        tests |= specification.heteroskedasticity(model.innovations, regressors)
        tests["jarque_bera"] = specification.jarque_bera(model.innovations)
    else:
        tests |= dict.fromkeys(diagnostics.OF_DISTRIBUTION, _withheld(model))
    tests["condition_number"] = diagnostics.condition_number(model.fit)
    tests |= _instrument_tests(model, notes)
    if tests["koenker"].rejects(0.01) and model.estimator.assumes_equal_variance:
        notes.warn(
            f"The errors' variance is unequal (Koenker test), which METHOD={model.fit.method.key} does not allow for.",
            "Use the default METHOD.",
        )
    return tests


def _of_spatial_terms(model: LinearModel, inferred: Inferred) -> dict[str, Statistic]:
    """The tests that all the spatial coefficients are 0."""
    errors, k, likelihood = inferred.estimates.recorded.errors, len(model.design.terms), model.spatial.likelihood
    spatial, tests = model.fit.coefficients[k:], {}

    def joint() -> Statistic:
        if len(errors.matrix) < len(model.fit.terms):
            return not_applicable("This method gives spatial_error no standard error.")
        return wald(spatial, errors.matrix[k:, k:], errors.least_df(np.arange(len(errors.df)) >= k))

    if model.lags and model.m is not None:
        tests["wald_spatial"] = joint()
    elif inferred.lags and inferred.lags.joint:
        tests["wald_lags"] = inferred.lags.joint
    elif len(model.lags) > 1 or (model.lags and not model.instrumented and not likelihood):
        tests["wald_lags"] = joint()
    if likelihood:
        tests["lr"] = chi_squared(2 * (likelihood.value - likelihood.null), len(spatial))
    return tests


def part(
    model: LinearModel,
    estimates: Estimates,
    tests: Mapping[str, Statistic],
    next_model: str,
    earlier: Mapping[str, Statistic],
) -> Part:
    """The tests, after any `earlier` ones of least squares that chose the model."""
    findings, cited, hausman = [], [], tests.get("hausman")
    if hausman and hausman.p is not None and hausman.p < LEVEL:
        findings.append(
            f"Least squares gives other coefficients than this model (Hausman test, {p_words(hausman.p)}), though both"
            " should be right if it were. A variable may be missing, or the errors follow another pattern: try DURBIN"
            " terms, or the ols tool."
        )
    if hausman and model.spatial.likelihood:
        cited.append(references.HAUSMAN)
    if model.ordinary and model.design.exchangeable:
        cited.append(references.LM_TESTS)

    def tables() -> list[Section]:
        own = readings.of_run(estimates, tests)
        if model.estimator.assumes_equal_variance:
            advice = model.design.sample.notes.wording("Use the default METHOD.")
            own |= {key: own[key]._replace(advice=advice) for key in ("breusch_pagan", "koenker")}
        heeded = "Nothing need be done: the model was chosen with that in view."
        first = {key: own[key]._replace(advice=heeded) for key in earlier}
        return [
            sections.tests(earlier, first, "Tests after least squares, which chose the model"),
            sections.tests(tests, own, "Tests of the chosen model" if earlier else "Tests"),
        ]

    shared = diagnostics.part(estimates, tests, next_model)
    return replace(shared, findings=[*findings, *shared.findings], sections=tables, references=cited)


def _instrument_tests(model: LinearModel, notes: Notes) -> dict[str, Statistic]:
    regressions, first = model.regressions, model.design.exogenous
    if not regressions.instrumented or first == model.fit.z.shape[1]:
        return diagnostics.WITHOUT_INSTRUMENTS
    names = model.fit.names[first : model.fit.z.shape[1]]
    strength = specification.first_stage(
        model.fit.z[:, first:], names, regressions.parts(0)[:, :-1], model.design.transform.rank
    )
    if strength.statistic is not None and strength.statistic < WEAK_INSTRUMENTS:
        notes.warn(
            f"The instruments are weak (first-stage F = {strength.statistic:.1f}, below {WEAK_INSTRUMENTS}), so"
            " estimates may be biased.",
            "Add explanatory variables or instruments that matter more.",
        )
    if not model.design.exchangeable:
        return {"sargan": _withheld(model), "first_stage_f": strength}
    fit = model.fit.regression
    parts = regressions.parts(model.spatial.filtered_at) @ np.r_[-fit.coefficients, 1]
    return {"sargan": specification.sargan(fit.residuals, parts, model.fit.z.shape[1]), "first_stage_f": strength}
