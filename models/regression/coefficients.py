"""A regression's own tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ...analysis.estimation import Estimate
from ...core.calibration.lag_test import Accepted
from ...core.notes import counted
from ...core.statistic import Inference
from ...reporting import plots, sections
from ...reporting.formatting import OWN_ERRORS, STANDARD_ERRORS, bound_cell, number, p_cell
from ...reporting.output import Section
from .estimates import Regression
from .plots import coefficient_intervals, impact_intervals, intervals

_METHODS = {
    "ols": "least squares",
    "iv": "instrumental variables (2SLS)",
    "ml": "maximum likelihood",
    "irls": "maximum likelihood",
    "kkp": "generalised moments",
}


def overview(title: str, regression: Regression) -> Section:
    model = regression.model
    method = _METHODS.get(model.method, f"generalised moments ({model.method})")
    return sections.overview(
        model.design.sample,
        model=title if model.ordinary else f"{title}, by {method}",
        dependent=model.design.response,
        neighbours=regression.neighbours[0] if regression.neighbours else None,
        errors=_errors(regression),
        bandwidth=regression.errors.bandwidth,
        more=[*_effects_and_weights(model), *_goodness(regression)],
    )


def _errors(regression: Regression) -> str:
    errors = regression.errors
    name = {**STANDARD_ERRORS, **OWN_ERRORS}[errors.kind]
    return name if errors.lags is None else f"{name}, reaching {counted(errors.lags, 'period')}"


def _effects_and_weights(model: Estimate) -> list[list[str]]:
    design = model.design
    rows, transform, panel = [], design.transform, design.sample.panel
    if transform.fixed:
        levels = zip(design.saved.absorbed or (), transform.fixed.levels)
        rows.append(["Fixed effects", ", ".join(f"{name} ({count:,})" for name, count in levels)])
    elif transform.effects and panel:
        rows.append(["Random effects", panel.unit])
    if model.link:
        named = {"Exposure": design.saved.exposure, "Case weights": design.saved.case_weights}
        rows += [[label, field] for label, field in named.items() if field]
    elif transform.weights is not None:
        worth = f"as precise as {transform.effective_rows:,.0f} equal rows, if rows are equally noisy"
        rows.append(["Case weights", f"{design.saved.case_weights}; {worth}"])
    return rows


def _goodness(regression: Regression) -> list[list[str]]:
    fit, caveat = regression.goodness, "" if regression.model.design.has_level else " (uncentred: no intercept)"
    measures = {
        f"R²{caveat}": fit.r2,
        f"Adjusted R²{caveat}": fit.adjusted_r2,
        "R² within the effects": fit.within_r2,
        "Pseudo-R²": fit.pseudo_r2 if fit.r2 is None else None,
        "Pseudo-R² from the regressors alone": fit.spatial_pseudo_r2,
        "Share of the deviance explained": fit.deviance_r2,
        "Dispersion (1 by chance alone)": fit.dispersion,
        "Root mean squared residual": fit.rmse,
        "Log-likelihood": fit.log_likelihood,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    return [[label, number(value)] for label, value in measures.items() if value is not None]


def coefficients(regression: Regression) -> Section:
    others, rows = regression.other_se, []
    calibrated = regression.errors.kind == "calibrated"
    for name, c in regression.coefficients.items():
        test = ["" if c.z is None else f"{c.z:.2f}", *([number(c.df, 3)] if calibrated else []), p_cell(c.p)]
        row = [name, number(c.estimate, 5), number(c.se), *test, number(c.low), number(c.high)]
        rows.append(row + [number(errors.get(name)) for errors in others.values()])
    header = ["Term", "Estimate", "Std. error", *(["t", "df"] if calibrated else ["z"]), "p", "95% low", "95% high"]
    more = []
    if calibrated:
        more.append(
            "df is roughly the number of independent places that the evidence amounts to. The last columns ignore"
            " space, and are only for comparison."
        )
    if regression.lags:
        more.append("A spatial lag's p-value and interval are from its own test, below.")
    header += [f"{kind} s.e." for kind in others]
    chart, on_axis = partial(intervals, regression), partial(coefficient_intervals, regression)
    return Section("Coefficients", header, rows, more=tuple(more), chart=chart, intervals=on_axis)


def lag_tests(lags: Mapping[str, Accepted], usual: Mapping[str, Inference]) -> Section:
    """`usual` is empty for a lag that was tested and not fitted."""
    rows = []
    for name, lag in lags.items():
        ends = ["none", "none"] if lag.low is None else [number(lag.low, 3), number(lag.high, 3)]
        rows.append([name, "calibrated", p_cell(lag.p), *ends])
        if name in usual:
            own = usual[name]
            rows.append([name, "usual, for comparison", p_cell(own.p), number(own.low, 3), number(own.high, 3)])
    help = (
        "Each value of the lag is tested in turn, and those that the data do not reject make its interval. The usual"
        " test, from the standard error, finds lags that are not there when neighbours share unmeasured influences."
    )
    header = ["Term", "Test", "p of no lag", "95% low", "95% high"]
    return Section("Test of the spatial lag", header, rows, (0, 1), (help,), lambda: plots.accepted_lags(lags, usual))


def impacts(regression: Regression) -> Section:
    """Where the intervals carry a lag's calibrated one, standard errors would mislead."""
    by_term, carried = regression.impacts or {}, bool(regression.lags)
    help = [
        "For a rise of one unit: direct is the average effect on the feature itself, indirect the summed effect on all"
        " the others, and total their sum."
    ]
    if regression.model.link:
        help.append("They are on the scale of the coefficients, and not in the outcome's units.")
    if regression.model.design.regimes:
        help.append("A regime's impacts are those of a map on which every feature had that regime's coefficients.")
    if carried:
        help.append("The intervals and p-values allow for every value of the lag that the data accept.")
    rows = []
    for name, impact in by_term.items():
        for kind, part in vars(impact).items():
            se = [] if carried else [number(part.se, 3)]
            ends = [bound_cell(part.low), bound_cell(part.high)]
            rows.append([name, kind, number(part.estimate), *se, p_cell(part.p), *ends])
    header = ["Term", "Impact", "Estimate", *([] if carried else ["Std. error"]), "p", "95% low", "95% high"]
    return Section("Impacts", header, rows, (0, 1), tuple(help), intervals=partial(impact_intervals, regression))
