"""A regression's estimates with their intervals, on one axis."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...analysis.data.design.terms import Kind
from ...analysis.estimation import Estimate
from ...core.linalg import column_products
from ...core.statistic import Inference
from ...reporting.output import Intervals
from ...reporting.svg import ACCENT, INK, MUTED, literal, svg
from .estimates import Regression

_MOST_TERMS = 30


_UNIT = "Standard deviations of the outcome per standard deviation of the term"


def _standardised(model: Estimate) -> dict[str, float]:
    """The factor that puts each regressor's coefficient in standard deviations, so that they can share an axis."""
    z, design, unit = model.z, model.design, 1.0 if model.link else model.design.working_y.std()
    spreads = np.sqrt(np.maximum(column_products(z, z) / len(z) - z.mean(axis=0) ** 2, 0))
    if design.regimes:  # a term's parts must share one unit
        spreads = np.array([design.regimes.spreads.get(str(t.whole), own) for t, own in zip(design.terms, spreads)])
    terms = [(term.name, own / unit) for term, own in zip(design.terms, spreads) if term.kind is not Kind.INTERCEPT]
    return dict(terms[:_MOST_TERMS])


def _unit(model: Estimate) -> str:
    return "Coefficient per standard deviation of the term" if model.link else _UNIT


def _scales(model: Estimate) -> tuple[dict[str, float], str]:
    """The same with the spatial coefficients, and the name of the axis."""
    spatial = {term.name: 1.0 for term in model.terms if term.kind in (Kind.LAG, Kind.ERROR)}
    return _standardised(model) | spatial, f"{_UNIT}\n(spatial coefficients as they are)" if spatial else _unit(model)


def _scaled(name: str, c: Inference, scale: float) -> tuple[str, float, float | None, float | None]:
    low, high = (None if end is None else float(end * scale) for end in (c.low, c.high))
    return name, float(c.estimate * scale), low, high


def coefficient_intervals(regression: Regression) -> Intervals:
    scales, axis = _scales(regression.model)
    return Intervals(axis, [_scaled(name, regression.coefficients[name], scale) for name, scale in scales.items()])


def impact_intervals(regression: Regression) -> Intervals:
    scales, terms = _standardised(regression.model), regression.model.design.regressors
    rows = [
        _scaled(f"{name}, {kind}", part, scales[terms[name].name])
        for name, impact in (regression.impacts or {}).items()
        for kind, part in vars(impact).items()
        if terms[name].name in scales
    ]
    return Intervals(_unit(regression.model), rows)


def intervals(regression: Regression) -> str:
    (scales, axis), classic = _scales(regression.model), regression.other_se.get("classic", {})

    def draw(axes: Any) -> None:
        axes.axvline(0, color=MUTED, linewidth=0.8)
        for row, (name, scale) in enumerate(scales.items()):
            _, middle, low, high = _scaled(name, regression.coefficients[name], scale)
            if low is not None and high is not None:
                label = None if row else "95% interval"
                axes.plot([low, high], [row, row], color=ACCENT, linewidth=2.5, label=label)
            if classic.get(name):
                span = middle + 1.96 * classic[name] * scale * np.array([-1, 1])
                label = None if row else "with classic errors"
                axes.plot(span, [row + 0.25] * 2, color=MUTED, linewidth=1.5, label=label)
            axes.plot(middle, row, "o", color=INK, markersize=4)
        axes.set_yticks(range(len(scales)))
        axes.set_yticklabels([literal(name) for name in scales])
        axes.set_ylim(len(scales) - 0.4, -0.6)
        axes.set_xlabel(axis)
        if classic:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)

    return svg(draw, 8, 1.3 + 0.3 * len(scales)) if scales else ""
