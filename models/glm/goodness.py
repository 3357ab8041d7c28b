"""How well a model of counts or yes/no outcomes fits."""

from collections.abc import Mapping

import numpy as np

from ...analysis.data.design.response import is_yes_or_no
from ...reporting import Part
from ..regression.overview import facts, likelihood_measures, squared_correlation
from .fit import GlmFit

_LABELS = {
    "pseudo_r2": "Pseudo-R²",
    "deviance_r2": "Share of the deviance explained",
    "dispersion": "Dispersion (1 by chance alone)",
}


def measures_of(model: GlmFit) -> dict[str, float]:
    """The measures of fit, by their keys in RESULTS.

    Unless the outcome is 0 or 1 there is a `dispersion`: Pearson's χ² for each degree of freedom.
    """
    fit, family, weights, y = model.fit, model.family, model.weights, model.design.y
    deviance = float(model.deviance_residuals @ model.deviance_residuals)
    null_deviance = float(weights @ family.deviance(y, family.null_eta(y, weights, model.offset)))
    measures = {
        "pseudo_r2": squared_correlation(y, model.mean, weights / weights.mean()),
        "rmse": float(np.sqrt(model.average((y - model.mean) ** 2))),
        "deviance": deviance,
        "deviance_r2": 1 - deviance / null_deviance,
    }
    if fit.variance and not (family.binary and is_yes_or_no(y)):
        pearson = fit.regression.residuals
        measures["dispersion"] = float(pearson @ pearson) / fit.variance / fit.residual_df
    likelihood = float(weights @ family.log_likelihood(y, model.eta))
    return measures | likelihood_measures(likelihood, len(fit.terms) + model.design.transform.rank, len(y))


def rows(measures: Mapping[str, float]) -> list[list[str]]:
    return facts(measures, _LABELS)


def part(model: GlmFit, measures: Mapping[str, float]) -> Part:
    effects = " and the fixed effects" if model.design.transform.fixed else ""
    share = max(measures["deviance_r2"], 0)
    finding = f"The variables{effects} account for about {share:.0%} of the variation (the deviance)."
    return Part({"fit": {**measures, "sigma2": None}}, [finding])
