"""A panel's units as a layer of their own, with their effects and their residuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...files.map_style import MapStyle
from ...reporting import colours, fields, maps
from ...reporting.output import Field, Figure, Part
from .by_period import without_rounding
from .fit import PanelFit


def part(fitted: PanelFit, effects: Array | None, prefix: str) -> Part:
    """The units' layer, whose fields take the `prefix`, and their map."""
    return Part(
        figures=lambda: _unit_map(fitted, effects),
        tables={"unit_output": lambda: fields.of_units(fitted.panel, _unit_fields(fitted, effects), prefix)},
    )


def _unit_fields(fitted: PanelFit, effects: Array | None) -> list[Field]:
    """The units' fields. Their effects are mapped, or if they have none, their mean residuals."""
    u, index, response = fitted.model.residuals, fitted.panel.index, fitted.model.design.response
    effect = Field("unit_eff", "Unit effect", np.full(index.units, np.nan))
    mean = Field("resid_mean", "Mean residual", without_rounding(index.unit_means(u), u))
    if effects is None:
        mean = replace(mean, style=MapStyle("Mean residuals", f"Mean residuals of {response}", colours.diverging))
    else:
        style = MapStyle("Unit effects", f"Unit effects on {response}", colours.diverging)
        effect = replace(effect, values=effects, style=style)
    style = MapStyle("Size of the residuals", f"Size of the residuals of {response}", colours.by_quantile)
    size = Field("resid_rms", "Root mean squared residual", np.sqrt(index.unit_means(u * u)), style)
    return [effect, mean, size, Field("periods", "Number of periods", index.lengths)]


def _unit_map(fitted: PanelFit, effects: Array | None) -> list[Figure]:
    response = fitted.model.design.response
    if effects is None:
        title, caption = "Mean residual", f"Red units have a higher {response} than the model expects, blue a lower."
    else:
        title = "Unit effect"
        caption = (
            f"How much higher (red) or lower (blue) a unit's {response} is over all periods than its variables account"
            " for. Each effect rests on that unit's few rows, so read the pattern and not the single values."
        )
    mapped = next(field for field in _unit_fields(fitted, effects) if field.style)
    return maps.value_map(fitted.panel.units, mapped, title, caption)
