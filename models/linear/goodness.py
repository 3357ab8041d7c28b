"""How well a linear model fits."""

from collections.abc import Mapping

import numpy as np

from ...analysis.data.design.design import Design
from ...core import counted, listing
from ...core.estimators.linear import normal_log_likelihood
from ...reporting import Part
from ..regression.overview import facts, likelihood_measures, squared_correlation
from .fit import LinearModel


def measures_of(model: LinearModel) -> dict[str, float]:
    """The measures of fit, by their keys in RESULTS. Only least squares has an R².

    `spatial_pseudo_r2` is of a lag model's prediction from the regressors alone. Effects count as fitted, but for
    `within_r2`, which is of what fixed ones leave.
    """
    design, transform, spatial, df = model.design, model.design.transform, model.spatial, model.fit.residual_df
    y, u, e, n = design.y, model.residuals, model.innovations, len(design.y)
    weights = np.ones(n) if transform.weights is None else transform.weights
    squares, sigma2 = float((weights * u) @ u), float((weights * e) @ e) / df
    if transform.theta is not None:
        sigma2 = float(spatial.linear.residuals @ spatial.linear.residuals) / df
    measures = {
        "pseudo_r2": squared_correlation(y, y - u, weights),
        "rmse": np.sqrt(squares / n),
        "sigma2": spatial.variance or sigma2,
    }
    if model.lags and model.predicted is not None:
        measures["spatial_pseudo_r2"] = squared_correlation(y, model.predicted, weights)
    if transform.fixed:
        within = transform.residuals(design.working_y)
        measures["within_r2"] = squared_correlation(within, within - u, weights)
    parameters = len(model.fit.terms) + 1
    if spatial.likelihood:
        return measures | likelihood_measures(spatial.likelihood.value, parameters, spatial.likelihood.n)
    if not model.ordinary or transform.theta is not None:
        return measures
    centre, total_df = (transform.mean(y), n - 1) if design.has_level else (0, n)
    r2 = 1 - squares / float(weights @ (y - centre) ** 2)
    likelihood = float(normal_log_likelihood(squares, n)) + np.log(weights).sum() / 2
    measures |= {"r2": r2, "adjusted_r2": 1 - (1 - r2) * total_df / df}
    return measures | likelihood_measures(likelihood, parameters + transform.rank, n)


def rows(design: Design, measures: Mapping[str, float]) -> list[list[str]]:
    """The overview's rows on the case weights and the fit."""
    caveat = "" if design.has_level else " (uncentred: no intercept)"
    labels = {"r2": f"R²{caveat}", "adjusted_r2": f"Adjusted R²{caveat}", "within_r2": "R² within the effects"}
    if "r2" not in measures:
        labels |= {"pseudo_r2": "Pseudo-R²", "spatial_pseudo_r2": "Pseudo-R² from the regressors alone"}
    if design.transform.weights is None:
        return facts(measures, labels)
    worth = f"as precise as {design.transform.effective_rows:,.0f} equal rows, if rows are equally noisy"
    return [["Case weights", f"{design.saved.case_weights}; {worth}"], *facts(measures, labels)]


def part(model: LinearModel, measures: Mapping[str, float]) -> Part:
    """The measures, and the share that is explained, unless random effects would count towards it."""
    findings = [_share(model, measures)] if model.design.transform.theta is None else []
    design, negative = model.design, int(np.count_nonzero(model.fitted < 0))
    if negative and design.y.min() > 0 and len(design.outcome.program) == 1:
        findings.append(
            f"{design.response} is always above 0, but {counted(negative, 'fitted value')}"
            f" {'is' if negative == 1 else 'are'} below it. A model of log({design.outcome.source}) would avoid that."
        )
    return Part({"fit": measures}, findings)


def _share(model: LinearModel, measures: Mapping[str, float]) -> str:
    if "within_r2" in measures:
        lagged = " and the neighbours' outcomes" if model.lags else ""
        return (
            f"The variables{lagged} account for about {measures['within_r2']:.0%} of the variation that the effects of"
            f" {listing(model.design.saved.absorbed or ())} leave."
        )
    if "spatial_pseudo_r2" in measures:
        return (
            f"The variables account for about {measures['spatial_pseudo_r2']:.0%} of the variation, and"
            f" {measures['pseudo_r2']:.0%} with the neighbours' outcomes."
        )
    if model.lags:
        return "Nor can it say how much of the variation the variables account for."
    if "r2" in measures and not model.design.intercept:
        return (
            f"The variables account for about {measures['r2']:.0%} of the variation around zero. With no intercept,"
            " this cannot be compared with the usual share, which is around the mean."
        )
    return f"The variables account for about {measures['pseudo_r2']:.0%} of the variation."
