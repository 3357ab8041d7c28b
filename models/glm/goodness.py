"""How well a model of counts or yes/no outcomes fits."""

from collections.abc import Mapping

import numpy as np

from ...analysis.data.design.response import is_yes_or_no
from ...reporting import Part
from ..regression.overview import facts, likelihood_measures, squared_correlation
from .fit import GlmFit

_LABELS = {
    "deviance_r2": "Share of the deviance explained",
    "dispersion": "Dispersion (1 by chance alone)",
}
_CRITERIA = ("aic", "bic")


def measures_of(model: GlmFit) -> dict[str, float]:
    """The measures of fit, by their keys in RESULTS.

    The pseudo-R² is of the rates, so that the exposure explains nothing. Unless the outcome is 0 or 1 there is a
    `dispersion`: Pearson's χ² for each degree of freedom.
    """
    fit, family, weights, y = model.fit, model.family, model.weights, model.design.y
    sizes = np.exp(model.offset)
    deviance = float(model.deviance_residuals @ model.deviance_residuals)
    null_deviance = float(weights @ family.deviance(y, family.null_eta(y, weights, model.offset)))
    measures = {
        "pseudo_r2": squared_correlation(y / sizes, model.rate, weights * sizes / np.mean(weights * sizes)),
        "rmse": float(np.sqrt(model.average((y - model.mean) ** 2))),
        "deviance": deviance,
        "deviance_r2": 1 - deviance / null_deviance,
    }
    if fit.variance and not (family.binary and is_yes_or_no(y)):
        pearson = fit.regression.residuals
        measures["dispersion"] = float(pearson @ pearson) / fit.variance / fit.residual_df
    likelihood = float(weights @ family.log_likelihood(y, model.eta))
    return measures | likelihood_measures(likelihood, len(fit.terms) + model.design.transform.rank, len(y))


def rows(model: GlmFit, measures: Mapping[str, float]) -> list[list[str]]:
    untrue = () if model.has_likelihood else ("log_likelihood", *_CRITERIA)
    return facts({key: value for key, value in measures.items() if key not in untrue}, _LABELS)


def part(model: GlmFit, measures: Mapping[str, float]) -> Part:
    effects = " and the fixed effects" if model.design.transform.fixed else ""
    share = max(measures["deviance_r2"], 0)
    finding = f"The variables{effects} account for about {share:.0%} of the variation (the deviance)."
    untrue = dict.fromkeys(() if model.has_likelihood else _CRITERIA)
    return Part({"fit": {**measures, **untrue, "sigma2": None}}, [finding])
