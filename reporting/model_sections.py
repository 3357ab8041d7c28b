"""A regression's own tables."""

from __future__ import annotations

from collections.abc import Mapping

from ..analysis.model_impacts import Impact
from ..analysis.regression import Regression
from . import plots, sections
from .outcome import Section
from .words import STANDARD_ERRORS, number, p_cell

_METHODS = {"ols": "least squares", "iv": "instrumental variables (2SLS)", "ml": "maximum likelihood"}
_OWN_ERRORS = {
    "het": "Robust to unequal variance",
    "het-short": "Robust to unequal variance",
    "hom": "Equal variance",
    "ml": "Information matrix",
}


def overview(title: str, regression: Regression) -> Section:
    model = regression.model
    method = _METHODS.get(model.method, f"generalised moments ({model.method})")
    return sections.overview(
        model.data.sample,
        model=title if model.ordinary else f"{title}, by {method}",
        dependent=model.data.response,
        neighbours=regression.neighbours[0] if regression.neighbours else None,
        errors={**STANDARD_ERRORS, **_OWN_ERRORS}[regression.errors.kind],
        bandwidth=regression.errors.bandwidth,
        more=_goodness(regression),
    )


def _goodness(regression: Regression) -> list[list[str]]:
    fit, caveat = regression.goodness, "" if regression.model.data.intercept else " (uncentred: no intercept)"
    measures = {
        f"R²{caveat}": fit.r2,
        f"Adjusted R²{caveat}": fit.adjusted_r2,
        "Pseudo-R²": fit.pseudo_r2 if fit.r2 is None else None,
        "Pseudo-R² from the regressors alone": fit.spatial_pseudo_r2,
        "Root mean squared residual": fit.rmse,
        "Log-likelihood": fit.log_likelihood,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    return [[label, number(value)] for label, value in measures.items() if value is not None]


def coefficients(regression: Regression) -> Section:
    others, rows = regression.other_errors, []
    for name, c in regression.coefficients.items():
        z = "" if c.z is None else f"{c.z:.2f}"
        row = [name, number(c.estimate, 5), number(c.se), z, p_cell(c.p), number(c.low), number(c.high)]
        rows.append(row + [number(errors.get(name)) for errors in others.values()])
    header = ["Term", "Estimate", "Std. error", "z", "p", "95% low", "95% high", *(f"{kind} s.e." for kind in others)]
    return Section("Coefficients", header, rows, chart=lambda: plots.intervals(regression))


def impacts(by_term: Mapping[str, Impact]) -> Section:
    rows = []
    for name, impact in by_term.items():
        row = [name]
        for part in (impact.direct, impact.indirect, impact.total):
            row += [number(part.estimate), number(part.se, 3)]
        rows.append([*row, p_cell(impact.total.p)])
    help = (
        "For a rise of one unit: direct is the average effect on the feature itself, indirect the summed effect on all"
        " the others, and total their sum."
    )
    header = ["Term", "Direct", "s.e.", "Indirect", "s.e.", "Total", "s.e.", "p of total"]
    return Section("Impacts", header, rows, more=(help,))
