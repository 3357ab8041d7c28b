"""What a model of counts or yes/no outcomes expects at each feature, and its deviance residuals."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.weights.matrix import Weights
from ...files.tables import MapStyle
from ...reporting import Field, Figure, Part, Scatter, colours, maps, plots
from ..regression import residuals, wording
from .fit import GlmFit


def _round_population(rates: Array) -> int:
    """The least power of ten for which a typical rate is 10 or more, up to a million."""
    return int(10 ** np.clip(np.ceil(1 - np.log10(np.median(rates) or 1)), 0, 6))


def _per_words(rates: Array, exposure: str) -> str:
    per = _round_population(rates)
    return f"per {per:,} {exposure}" if per > 1 else f"per unit of {exposure}"


def rate(values: Array, response: str, exposure: str) -> Field:
    """The rates for each unit of exposure, whose legend has them for a round number of units."""
    classes = partial(colours.by_quantile, times=_round_population(values))
    style = MapStyle("Expected rates", f"Expected {response} {_per_words(values, exposure)}", classes)
    return Field("rate", "Expected count per unit of exposure", values, style)


def part(model: GlmFit, exposure: str | None, w: Weights | None) -> Part:
    design, response, deviances = model.design, model.design.response, model.deviance_residuals

    def new_fields() -> list[Field]:
        return [
            residuals.fitted(model.mean, response),
            residuals.raw(design.y - model.mean),
            residuals.standardised(design, deviances, are_deviances=True),
            Field("resid_dev", "Deviance residual", deviances),
            *([rate(model.rate, response, exposure)] if exposure else []),
            residuals.predicted(model.mean),
            *residuals.influence(design, model.fit.regression),
            *residuals.among_neighbours(design, deviances, w),
        ]

    def moran() -> list[Scatter]:
        return residuals.moran_dots(deviances, w, "deviance residual")

    def figures() -> list[Figure]:
        patches = residuals.residual_map(design, deviances, are_deviances=True)
        return [*_fitted_map(model, exposure), *patches, *map(plots.moran_scatter, moran())]

    def scatters() -> list[Scatter]:
        caption = (
            "Small counts and yes/no outcomes lie on curves, one for each value. Look for dots far from the others."
        )
        return [*moran(), residuals.against_fitted(model.mean, deviances, response, "Deviance residual", caption)]

    return Part(fields=new_fields, figures=figures, scatters=scatters)


def _fitted_map(model: GlmFit, exposure: str | None) -> list[Figure]:
    design, response = model.design, wording.response_words(model.design)
    field = Field("fitted", "", model.mean, MapStyle("", "", colours.by_quantile))
    if exposure:
        field, per = rate(model.rate, response, exposure), _per_words(model.rate, design.sample.source.alias(exposure))
        heading, title = "Fitted rates", f"Fitted rate, {per}"
        caption = f"The {response} that the variables alone give, {per}. An area's own rate may differ."
    elif model.family.binary:
        title, caption = f"Fitted {model.binary_noun}", f"What the model expects of {response}, from 0 to 1."
        heading = f"{title}s"
    else:
        heading, title, caption = "Fitted counts", "Fitted count", f"The {response} that the model expects."
    return [replace(figure, heading=heading) for figure in maps.value_map(design.sample, field, title, caption)]
