"""What a model of counts or yes/no outcomes expects at each feature, and its deviance residuals."""

from __future__ import annotations

from ...analysis.estimation import Estimate
from ...analysis.link import Link
from ...core.arrays import Array
from ...core.weights.matrix import Weights
from ...files.map_style import MapStyle
from ...reporting import colours, plots
from ...reporting.output import Field, Figure, Part, Scatter
from ..regression import residuals


def rate(values: Array, response: str) -> Field:
    style = MapStyle("Expected rates", f"Expected rate of {response}", colours.by_quantile)
    return Field("rate", "Expected count per unit of exposure", values, style)


def part(model: Estimate, link: Link, exposure: str | None, w: Weights | None) -> Part:
    design, response, deviances = model.design, model.design.response, link.deviance_residuals

    def new_fields() -> list[Field]:
        return [
            residuals.fitted(link.mean, response),
            residuals.raw(design.y - link.mean),
            residuals.standardised(deviances, response),
            Field("resid_dev", "Deviance residual", deviances),
            *([rate(link.rate, response)] if exposure else []),
            residuals.predicted(link.mean),
            *residuals.influence(design, model.fit.linear),
            *residuals.among_neighbours(design, deviances, w),
        ]

    def moran() -> list[Scatter]:
        return residuals.moran_dots(deviances, w, "deviance residual")

    def figures() -> list[Figure]:
        return [*residuals.residual_map(design, deviances, "Deviance residuals"), *map(plots.moran_scatter, moran())]

    def scatters() -> list[Scatter]:
        caption = (
            "Small counts and yes/no outcomes lie on curves, one for each value. Look for dots far from the others."
        )
        return [*moran(), residuals.against_fitted(link.mean, deviances, response, "Deviance residual", caption)]

    return Part(fields=new_fields, figures=figures, scatters=scatters)
