"""A regression with local slopes as the output of a tool."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...files.tables import MapStyle
from ...files.values.scales import Undoing, with_aliases
from ...reporting import Field, Part, RunOutput, Scatter, colours
from ..prediction import validation
from ..prediction.validation import Trial
from ..regression import coefficients, diagnostics, overview, residuals, restrictions, wording
from ..regression.findings import Findings
from ..regression.plots import measurement_axis
from . import findings, saved, slopes
from .problem import LocalFit, Problem

_TITLE = "Local slopes"


def output(problem: Problem, fitted: LocalFit, tests: Sequence[str], prefix: str) -> RunOutput:
    """The model with its findings and validation, and the user's `tests` of its mean slopes."""
    design, estimates, fit = problem.design, fitted.estimates, fitted.estimates.fit
    undo = Undoing(design.outcome, design.saved.constants or {})
    name = with_aliases(undo.quantity, design.outcome, design.sample.source.aliases)
    terms = slopes.of_terms(problem, fitted)
    constants = findings.of_constants(Findings.of(estimates, wording.of_measurement(design), []), terms)
    trial = Trial(design, problem.places, fitted.misses, fitted.afar)
    ours, theirs = validation.validate([trial, Trial.of_least_squares(problem.least_squares, problem.places)], undo)

    measures = _measures(design.y, fitted)
    labels = {"pseudo_r2": "Pseudo-R²", "parameters": "Effective number of parameters", "aicc": "AICc"}
    facts = overview.facts(measures, labels)
    if fitted.bandwidths:
        facts.insert(0, ["Kernel", f"Adaptive bisquare, with {fitted.bandwidths[0]:,} neighbours for the intercept"])
    parts = [
        overview.part("local", f"{_TITLE}, by {fit.method.label}", estimates, facts),
        findings.part(terms, constants),
        _of_published(fitted),
        slopes.part(terms, prefix),
        coefficients.part(estimates, {}, measurement_axis(design)),
        replace(constants.part(), figures=list),
        restrictions.part(estimates, tests),
        validation.part(ours, theirs, name, "least squares", undo.curved),
        Part({"fit": measures, **saved.entries(design, fitted.model)}),
        _at_features(problem, fitted),
        diagnostics.part(estimates, {"condition_number": diagnostics.condition_number(fit)}),
        coefficients.errors_part(estimates),
    ]
    title = _TITLE if fitted.surface is not None else fit.method.short
    return overview.output(estimates, parts, findings.answer(terms, constants), title)


def _measures(y: Array, fitted: LocalFit) -> dict[str, float]:
    """The measures of fit, by their keys in RESULTS. A surface in the errors counts as fitted."""
    noise, n = fitted.noise, len(y)
    return {
        "pseudo_r2": overview.squared_correlation(y, y - noise, np.ones(n)),
        "rmse": float(np.sqrt(np.mean(noise**2))),
        "parameters": fitted.parameters,
        "aicc": fitted.aicc,
    }


def _of_published(fitted: LocalFit) -> Part:
    if not fitted.bandwidths:
        return Part()
    method = fitted.estimates.fit.method.short
    finding = (
        f"The local intervals are {method}'s own, and are not calibrated: they are often too narrow, above all where"
        f" neighbours are alike. The fields have {method}'s local slopes even for a term that is mapped as one number."
        " The test of variation is Spillover's, and holds its level."
    )
    return Part(findings=[finding], leading=1, caveats=["The intervals of this method are often too narrow."])


def _at_features(problem: Problem, fitted: LocalFit) -> Part:
    design, response, noise = problem.design, problem.design.response, fitted.noise

    def new_fields() -> list[Field]:
        fields = [
            residuals.fitted(design.y - noise, response),
            residuals.raw(noise),
            residuals.standardised(design, noise),
        ]
        if fitted.surface is None:
            return fields
        style = (
            MapStyle("Surface", f"Surface under {response}", colours.diverging) if fitted.model.matern.share else None
        )
        return [Field("surface", "Surface: what the place adds", fitted.surface, style), *fields]

    def scatters() -> list[Scatter]:
        caption = "The dots should form an even band about 0. A funnel calls for the logarithm of the outcome."
        return [residuals.against_fitted(design.y - noise, noise, response, "Residual", caption)]

    missed = noise if fitted.surface is None else noise + fitted.surface  # a surface may leave no noise to map
    return Part(fields=new_fields, figures=lambda: residuals.residual_map(design, missed), scatters=scatters)
