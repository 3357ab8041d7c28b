"""A regression with a surface as the output of a tool."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...analysis.inference import standard_errors
from ...analysis.inference.calibrated import covariance as calibrated_covariance
from ...analysis.inference.covariance import independent
from ...analysis.inference.settings import ErrorSettings
from ...core.arrays import Array
from ...core.surface.margins import Margins
from ...files.tables import MapStyle
from ...files.values.scales import Undoing, with_aliases
from ...reporting import Field, Figure, Part, RunOutput, answer_plots, colours, maps
from ..prediction import validation
from ..prediction.validation import Trial, Validation
from ..prediction.values import MEDIANS, Values, interval_fields, of_medians
from ..rasters import raster
from ..rasters.grid import Cells
from ..regression import coefficients, diagnostics, overview, restrictions, variation, wording
from ..regression.estimates import under
from ..regression.findings import Findings
from ..regression.plots import measurement_axis
from . import least_squares, surface
from .fit import KrigingFit

_TITLE = "Kriging"


def output(model: KrigingFit, settings: ErrorSettings, per_feature: bool, cells: Cells | None) -> RunOutput:
    """The model with its errors, findings and validation, and with a raster if there are `cells` for one."""
    fit, design = model.fit, model.design
    undo = Undoing(design.outcome, design.saved.constants or {})
    name = with_aliases(undo.quantity, design.outcome, design.sample.source.aliases)
    kind = standard_errors.plan(fit.design.sample, fit.method, settings).kind
    estimates = under(standard_errors.covariance(fit, kind, settings, None, per_feature), fit)
    plain = under(calibrated_covariance(model.least_squares), model.least_squares)
    textbook = {} if kind == "classic" else {"classic": under(independent(fit, "classic"), fit)}
    found = Findings.of(estimates, wording.of_measurement(design), [])
    trial = Trial.of_surface(fit, model.places, model.matern, model.kriging.left_out())
    ours, theirs = validation.validate([trial, Trial.of_least_squares(model.least_squares, model.places)], undo)

    of_raster, measures = _raster(model, trial.margins, undo, cells, name) if cells else Part(), _measures(model)
    facts = overview.facts(measures, {"pseudo_r2": "Pseudo-R², with the surface"})
    parts = [
        overview.part("kriging", f"{_TITLE}, by {fit.method.label}", estimates, facts),
        replace(of_raster, findings=(), leading=0),
        _values(trial, undo, name, ours),
        coefficients.part(estimates, textbook, measurement_axis(design)),
        found.part() if design.regressors else Part(),
        variation.pointer(estimates),
        restrictions.part(estimates, settings.test),
        least_squares.part(found, plain),
        Part(findings=of_raster.findings, leading=of_raster.leading),
        surface.part(model, name),
        validation.part(ours, theirs, name, "least squares" if design.regressors else "the mean alone", undo.curved),
        surface.at_features(model),
        Part({"fit": measures}, of_medians(undo, design.response)),
        diagnostics.part(
            estimates, {"condition_number": diagnostics.condition_number(fit)} if design.regressors else {}
        ),
        coefficients.errors_part(estimates),
        Part(findings=_of_other_features(model)),
    ]
    answer = found.answer() if design.regressors else _answer(model, name, ours, theirs)
    return overview.output(estimates, parts, f"{answer} {_typical(trial, undo, name)}".strip(), _TITLE)


def _raster(model: KrigingFit, margins: Margins, undo: Undoing, cells: Cells, name: str) -> Part:
    def values(points: Array, x: Array) -> Values:
        errors = model.kriging.at(points, x - model.fit.means)
        sizes = errors.spreads * margins.scales_at(points)
        return Values.around(x @ model.fit.coefficients + errors.values, sizes, margins.ends).undone(undo)

    positive = undo.quantity if undo(model.design.y).min() > 0 else ""
    mapped = raster.Surface(model.design, model.places, values, cells, positive)
    return raster.part(mapped, name, f"Predicted {name}", "where a new sample would lie")


def _values(trial: Trial, undo: Undoing, name: str, tested: Validation) -> Part:
    """The values at the features, and how near they come."""

    new_fields = cache(partial(_fields, trial, undo, name))

    def figures() -> list[Figure]:
        design, value = trial.design, new_fields()[0]
        caption = f"The {name} that is predicted for each known feature, from all the others."
        mapped = [replace(each, heading="Values") for each in maps.value_map(design.sample, value, name, caption)]
        return [*mapped, answer_plots.against_truth(value.values, undo(design.y), name)]

    brief, caveats = [], [MEDIANS] if undo.curved else []
    if tested.near and tested.far:
        brief.append(f"Tried on known features that were left out, the values {tested.near.words}.")
        caveats.insert(
            0, f"Away from known features the values are less sure: for a whole new district they {tested.far.words}."
        )
    return Part(figures=figures, fields=new_fields, brief=brief, caveats=caveats)


def _measures(model: KrigingFit) -> dict[str, float]:
    """The measures of fit, by their keys in RESULTS. The surface counts as fitted."""
    y, noise = model.design.y, model.noise
    explained = overview.squared_correlation(y, y - noise, np.ones(len(y)))
    return {"pseudo_r2": explained, "rmse": float(np.sqrt(np.mean(noise**2)))}


def _answer(model: KrigingFit, name: str, ours: Validation, theirs: Validation) -> str:
    """The answer of a model that has no regressors."""
    if not (model.matern.share and ours.near and theirs.near):
        return f"These data show no pattern in {name} across the map, so a place says nothing of its value."
    gain = 1 - ours.near.mae / theirs.near.mae
    if gain < 0.02:
        return f"The pattern in {name} across the map is faint: nearby features hardly help to tell a place's value."
    return f"Nearby features tell a place's {name} with {min(gain, 0.99):.0%} less error than the map's mean does."


def _typical(trial: Trial, undo: Undoing, name: str) -> str:
    """The sentence on a typical feature's value, as the others give it. It is empty if there are no intervals."""
    values = trial.own_values(trial.margins.sampled[0], trial.margins.ends).undone(undo)
    rows = np.flatnonzero(np.isfinite(values.low + values.high))
    if not len(rows):
        return ""
    middle, low, high = values.at(rows).typical()
    return (
        f"A typical known feature's {name} is put at {middle}; 19 times in 20, its own lies between {low} and {high}."
    )


def _fields(trial: Trial, undo: Undoing, name: str) -> list[Field]:
    """What all the other features say of each one, and the values that rasters gave it."""
    sample = trial.design.sample
    values = trial.own_values(np.arange(sample.n), trial.margins.ends).undone(undo)
    style = MapStyle("Value from the others", f"{name}, as the other features predict it", colours.by_quantile, True)
    sampled = [
        Field(field, f"{field}, from its raster", each[sample.rows]) for field, each in sample.source.sampled.items()
    ]
    own = Field("value", "Value, as the other features predict it", values.middle, style)
    return [own, *interval_fields(values, name), *sampled]


def _of_other_features(model: KrigingFit) -> list[str]:
    if not any(f"{field} is missing" in model.design.sample.left_out for field in model.design.outcome.fields):
        return ["To value other features, give the predict tool this model and a layer of them."]
    return ["To value the features that lack the outcome, give the predict tool this model and the same layer."]
