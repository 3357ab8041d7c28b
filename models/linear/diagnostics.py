"""The tests that each kind of model gets."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...analysis.estimation import Estimate
from ...analysis.inference.standard_errors import Covariance
from ...core.diagnostics import dependence, specification
from ...core.linalg import triangular_factor
from ...core.notes import Notes
from ...core.progress import stage
from ...core.statistic import Statistic, chi_squared, not_applicable, wald
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from .lag_tests import Lags

_AFTER_LEAST_SQUARES = ("moran", *dependence.LM_TESTS)
_WEAK_INSTRUMENTS = 10


def spatial_tests(model: Estimate, w: Weights | None) -> dict[str, Statistic]:
    """Is there dependence left in the residuals?"""
    fit = model.fit.linear
    if w is None or not w.matrix.nnz:
        reason = "There are no neighbours: the layer needs geometry that gives some, or a WEIGHTS file."
        return dict.fromkeys((*_AFTER_LEAST_SQUARES, "anselin_kelejian"), not_applicable(reason))
    if not model.design.exchangeable:
        tests = dict.fromkeys((*_AFTER_LEAST_SQUARES, "anselin_kelejian"), _withheld(model))
        return {"robust_moran": _robust_moran(model, w), **tests}
    if model.ordinary:
        return {
            "moran": dependence.residual_moran(fit, model.z, w),
            **dependence.lagrange_multipliers(fit, model.design.y, model.z, w),
            "anselin_kelejian": not_applicable("It is for fits by instruments; after least squares, read Moran's I."),
        }
    tests = dict.fromkeys(
        _AFTER_LEAST_SQUARES,
        not_applicable("Such a test holds only for the residuals of ordinary least squares with no lag."),
    )
    if model.m is not None:
        tests["anselin_kelejian"] = not_applicable("The model already allows for dependence in the error.")
    elif not model.instrumented:
        tests["anselin_kelejian"] = not_applicable("It is for fits by instruments.")
    else:
        tests["anselin_kelejian"] = dependence.anselin_kelejian(fit, model.z, w)
    return tests


def correlated(tests: Mapping[str, Statistic], level: float) -> bool:
    """Whether the residuals of neighbours are, by whichever test applies."""
    return any(tests[name].rejects(level) for name in ("moran", "anselin_kelejian", "robust_moran") if name in tests)


def _withheld(model: Estimate) -> Statistic:
    design = model.design
    if model.link:
        return not_applicable("Such a test is for linear models.")
    has = "several periods" if design.sample.panel else "absorbed effects" if design.transform.fixed else "case weights"
    return not_applicable(f"Such a test does not hold its level in a model with {has}.")


def _robust_moran(model: Estimate, w: Weights) -> Statistic:
    panel = model.design.sample.panel
    if model.m is not None:
        return not_applicable("The model already allows for dependence in the error.")
    if model.method == "ml":
        return not_applicable("It is for fits by least squares or instruments.")
    return dependence.robust_moran(model.fit.linear, model.z, w, panel.index.unit if panel else None)


def hausman(model: Estimate, m: Weights) -> Statistic:
    if not model.fit.likelihood:
        return not_applicable("It is for fits by maximum likelihood (METHOD=ml).")
    if model.withheld:
        return not_applicable("The model did not settle.")
    return dependence.spatial_hausman(model.fit.linear, model.z, Multiplier([m], [model.fit.filtered_at]))


def all_tests(
    model: Estimate, w: Weights | None, errors: Covariance, lags: Lags | None, notes: Notes
) -> dict[str, Statistic]:
    stage("Tests", 0.25)
    design, k = model.design, len(model.design.terms)
    tests, covariance, df = {}, errors.matrix, errors.least_df(np.arange(len(errors.df)) >= k)
    if model.lags and model.m is not None:
        joint = len(covariance) == len(model.names)
        tests["wald_spatial"] = (
            wald(model.coefficients[k:], covariance[k:, k:], df)
            if joint
            else not_applicable("This method gives spatial_error no standard error.")
        )
    elif lags and lags.joint:
        tests["wald_lags"] = lags.joint
    elif len(model.lags) > 1 or (model.lags and model.method == "ols"):
        tests["wald_lags"] = wald(model.coefficients[k:], covariance[k:, k:], df)
    likelihood = model.fit.likelihood
    if likelihood:
        tests["lr"] = chi_squared(2 * (likelihood.value - likelihood.null), len(model.terms) - k)
    if model.m is not None and not model.lags and design.exchangeable:
        tests["hausman"] = hausman(model, model.m)
    tests |= spatial_tests(model, w)
    if design.exchangeable:
        tests |= specification.heteroskedasticity(
            model.innovations, design.x[:, int(design.intercept) : design.exogenous]
        )
        tests["jarque_bera"] = specification.jarque_bera(model.innovations)
    else:
        tests |= dict.fromkeys(("breusch_pagan", "koenker", "jarque_bera"), _withheld(model))
    # The factor of the columns as given, from that of the centred ones.
    factor = triangular_factor(model.z)[:k, :k] @ np.linalg.inv(model.basis[:k, :k])
    tests["condition_number"] = specification.condition_number(factor)
    tests |= _instrument_tests(model, notes)

    if tests["koenker"].rejects(0.01) and model.method in ("hom", "ml"):
        notes.warn(
            f"The errors' variance is unequal (Koenker test), which METHOD={model.method} does not allow for.",
            "Use the default METHOD.",
        )
    return tests


def _instrument_tests(model: Estimate, notes: Notes) -> dict[str, Statistic]:
    regressions, first = model.regressions, model.design.exogenous
    if regressions is None or not regressions.instrumented or first == model.z.shape[1]:
        return dict.fromkeys(("sargan", "first_stage_f"), not_applicable("No regressor is instrumented."))
    names = model.names[first : model.z.shape[1]]
    strength = specification.first_stage(
        model.z[:, first:], names, regressions.parts(0)[:, :-1], model.design.transform.rank
    )
    if strength.statistic is not None and strength.statistic < _WEAK_INSTRUMENTS:
        notes.warn(
            f"The instruments are weak (first-stage F = {strength.statistic:.1f}, below {_WEAK_INSTRUMENTS}), so"
            " estimates may be biased.",
            "Add explanatory variables or instruments that matter more.",
        )
    if not model.design.exchangeable:
        return {"sargan": _withheld(model), "first_stage_f": strength}
    fit = model.fit.linear
    parts = regressions.parts(model.fit.filtered_at) @ np.r_[-fit.coefficients, 1]
    return {"sargan": specification.sargan(fit.residuals, parts, model.z.shape[1]), "first_stage_f": strength}
