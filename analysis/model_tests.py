"""The tests that each kind of model gets."""

from __future__ import annotations

import numpy as np

from ..core.diagnostics import dependence, specification
from ..core.diagnostics.statistic import Statistic, not_applicable, wald
from ..core.linalg import triangular_factor
from ..core.notes import Notes
from ..core.progress import stage
from ..core.weights.matrix import Weights
from .estimation import Estimate
from .lag_inference import Lags
from .standard_errors import Covariance

_AFTER_LEAST_SQUARES = ("moran", *dependence.LM_TESTS)
_WEAK_INSTRUMENTS = 10


def spatial_tests(model: Estimate, w: Weights | None) -> dict[str, Statistic]:
    """Is there dependence left in the residuals?"""
    fit = model.fit.linear
    if w is None or not w.matrix.nnz:
        reason = "There are no neighbours: the layer needs geometry that gives some, or a WEIGHTS file."
        return dict.fromkeys((*_AFTER_LEAST_SQUARES, "anselin_kelejian"), not_applicable(reason))
    if model.ordinary:
        return {
            "moran": dependence.residual_moran(fit, model.z, w),
            **dependence.lagrange_multipliers(fit, model.data.y, model.z, w),
            "anselin_kelejian": not_applicable("It is for fits by instruments; after least squares, read Moran's I."),
        }
    tests = dict.fromkeys(
        _AFTER_LEAST_SQUARES,
        not_applicable("Such a test holds only for the residuals of ordinary least squares with no lag."),
    )
    if model.m is not None:
        tests["anselin_kelejian"] = not_applicable("The model already allows for dependence in the error.")
    elif model.instruments is None:
        tests["anselin_kelejian"] = not_applicable("It is for fits by instruments.")
    else:
        tests["anselin_kelejian"] = dependence.anselin_kelejian(fit, model.z, w)
    return tests


def all_tests(
    model: Estimate, w: Weights | None, errors: Covariance, lags: Lags | None, notes: Notes
) -> dict[str, Statistic]:
    stage("Tests", 0.25)
    data, k = model.data, len(model.data.terms)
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
    tests |= spatial_tests(model, w)
    first = 1 if data.intercept else 0
    tests |= specification.heteroskedasticity(model.innovations, data.x[:, first : data.exogenous])
    tests["jarque_bera"] = specification.jarque_bera(model.innovations)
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
    h, first = model.instruments, model.data.exogenous
    if h is None or first == model.z.shape[1]:
        return dict.fromkeys(("sargan", "first_stage_f"), not_applicable("No regressor is instrumented."))
    strength = specification.first_stage(model.z[:, first:], model.names[first : model.z.shape[1]], h, first)
    if strength.statistic is not None and strength.statistic < _WEAK_INSTRUMENTS:
        notes.warn(
            f"The instruments are weak (first-stage F = {strength.statistic:.1f}, below {_WEAK_INSTRUMENTS}), so"
            " estimates may be biased.",
            "Add explanatory variables or instruments that matter more.",
        )
    return {"sargan": specification.sargan(model.fit.linear.residuals, h, model.z.shape[1]), "first_stage_f": strength}
