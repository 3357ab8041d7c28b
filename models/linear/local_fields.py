"""A linear model's residuals, and the multipliers of its lags, at each feature."""

from __future__ import annotations

import numpy as np

from ...core.diagnostics.impacts import Averages, spillovers
from ...core.weights.matrix import Weights
from ...files.tables import MapStyle
from ...reporting import Field, Figure, Part, Scatter, colours, plots
from ..regression import residuals
from .fit import LinearModel


def part(model: LinearModel, w: Weights | None, mapped: bool = True) -> Part:
    """The fitted values and the residuals, as fields and plots. They are `mapped` unless rows share their places."""
    design, response = model.design, model.design.response

    def new_fields() -> list[Field]:
        filtered = []
        if model.m:
            style = MapStyle("Filtered residuals", f"Filtered residuals of {response}", colours.diverging)
            filtered = [Field("innov", "Residual without its spatial dependence", model.innovations, style)]
        return [
            residuals.fitted(model.fitted, response),
            residuals.raw(model.residuals),
            residuals.standardised(design, model.residuals),
            residuals.predicted(np.full(design.sample.n, np.nan) if model.predicted is None else model.predicted),
            *filtered,
            *residuals.influence(design, model.fit.regression),
            *residuals.among_neighbours(design, model.residuals, w, model.innovations if model.m else None),
        ]

    def moran() -> list[Scatter]:
        if not model.m:
            return residuals.moran_dots(model.residuals, w, "residual")
        remark = (
            "These are filtered residuals: what is left of the mapped ones once the spatial error is taken out. So the"
            " map may show patches while this line is flat, which means that the model has dealt with them."
        )
        return residuals.moran_dots(model.innovations, w, "filtered residual", remark)

    def figures() -> list[Figure]:
        remark = " The model allows for such patches." if model.m else ""
        patches = residuals.residual_map(design, model.residuals, remark=remark) if mapped else []
        return [*patches, *map(plots.moran_scatter, moran())]

    def scatters() -> list[Scatter]:
        caption = (
            "The dots should form an even band about 0. A curve calls for a logarithm or a squared term; a funnel means"
            " unequal variance."
        )
        return [*moran(), residuals.against_fitted(model.fitted, model.residuals, response, "Residual", caption)]

    return Part(fields=new_fields, figures=figures, scatters=scatters)


def multipliers(model: LinearModel, averages: Averages | None) -> Part:
    """What each feature receives from the others through the lags, and what it sends them."""

    def new_fields() -> list[Field]:
        if model.multiplier is None:
            return []
        each = spillovers(model.multiplier.block, averages) if averages else (np.nan, np.nan)
        received, sent = (np.resize(values, model.design.sample.n) for values in each)
        title = f"Multiplier sent, in {model.design.response}"
        style = MapStyle("Multiplier sent to others", title, colours.by_quantile)
        return [
            Field("spill_in", "Multiplier received from others", received),
            Field("spill_out", "Multiplier sent to others", sent, style),
        ]

    return Part(fields=new_fields)
