"""What a model of counts or yes/no outcomes expects at each feature, and its deviance residuals."""

from __future__ import annotations

from dataclasses import replace

from ...core.arrays import Array
from ...core.weights.matrix import Weights
from ...files.tables import MapStyle
from ...reporting import Field, Figure, Part, Scatter, colours, maps, plots
from ..regression import residuals
from .fit import GlmFit


def rate(values: Array, response: str) -> Field:
    style = MapStyle("Expected rates", f"Expected rate of {response}", colours.by_quantile)
    return Field("rate", "Expected count per unit of exposure", values, style)


def part(model: GlmFit, exposure: str | None, w: Weights | None) -> Part:
    design, response, deviances = model.design, model.design.response, model.deviance_residuals

    def new_fields() -> list[Field]:
        return [
            residuals.fitted(model.mean, response),
            residuals.raw(design.y - model.mean),
            residuals.standardised(deviances, response),
            Field("resid_dev", "Deviance residual", deviances),
            *([rate(model.rate, response)] if exposure else []),
            residuals.predicted(model.mean),
            *residuals.influence(design, model.fit.regression),
            *residuals.among_neighbours(design, deviances, w),
        ]

    def moran() -> list[Scatter]:
        return residuals.moran_dots(deviances, w, "deviance residual")

    def figures() -> list[Figure]:
        patches = residuals.residual_map(design, deviances, "Deviance residuals")
        return [*_fitted_map(model, exposure), *patches, *map(plots.moran_scatter, moran())]

    def scatters() -> list[Scatter]:
        caption = (
            "Small counts and yes/no outcomes lie on curves, one for each value. Look for dots far from the others."
        )
        return [*moran(), residuals.against_fitted(model.mean, deviances, response, "Deviance residual", caption)]

    return Part(fields=new_fields, figures=figures, scatters=scatters)


def _fitted_map(model: GlmFit, exposure: str | None) -> list[Figure]:
    response = model.design.response
    if exposure:
        title, caption = "Fitted rate", f"The {response} that the model expects per unit of {exposure}."
    elif model.family.binary:
        title, caption = f"Fitted {model.binary_noun}", f"What the model expects of {response}, from 0 to 1."
    else:
        title, caption = "Fitted count", f"The {response} that the model expects."
    figures = maps.value_map(model.design.sample, rate(model.rate, response), title, caption)
    return [replace(figure, heading=f"{title}s") for figure in figures]
