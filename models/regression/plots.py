"""A regression's estimates with their intervals, on one axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...analysis.data.design.design import Design, Kind
from ...analysis.inference.fit import Fit
from ...core.linalg import column_products
from ...core.statistic import Inference
from ...reporting import Intervals
from ...reporting.svg import ACCENT, INK, MUTED, literal, svg
from .estimates import Estimates

_MOST_TERMS = 30


class Axis(NamedTuple):
    """Coefficients share an axis once they are per standard deviation of their term, and divided by this `unit`."""

    label: str
    unit: float = 1.0


def measurement_axis(design: Design) -> Axis:
    """The axis for a model of a measurement, in standard deviations of the outcome."""
    return Axis("Standard deviations of the outcome per standard deviation of the term", design.working_y.std())


def _standardised(fit: Fit, axis: Axis) -> dict[str, float]:
    """The factor that puts each regressor's coefficient on the axis."""
    z, terms, regimes = fit.z, fit.design.terms, fit.design.regimes
    spreads = np.sqrt(np.maximum(column_products(z, z) / len(z) - z.mean(axis=0) ** 2, 0))
    if regimes:  # a term's parts must share one unit
        spreads = np.array([regimes.spreads.get(str(term.whole), spread) for term, spread in zip(terms, spreads)])
    slopes = [(term, spread) for term, spread in zip(terms, spreads) if term.kind is not Kind.INTERCEPT]
    factors = [(term.name, spread / axis.unit) for term, spread in slopes]
    return dict(factors[:_MOST_TERMS])


def _scales(fit: Fit, axis: Axis) -> tuple[dict[str, float], str]:
    """The factors of the regressors and of the spatial coefficients, and the label of their axis."""
    spatial = {term.name: 1.0 for term in fit.terms if term.kind in (Kind.LAG, Kind.ERROR)}
    label = f"{axis.label}\n(spatial coefficients as they are)" if spatial else axis.label
    return _standardised(fit, axis) | spatial, label


def _scaled(name: str, c: Inference, scale: float) -> tuple[str, float, float | None, float | None]:
    low, high = (None if end is None else float(end * scale) for end in (c.low, c.high))
    return name, float(c.estimate * scale), low, high


def coefficient_intervals(estimates: Estimates, axis: Axis) -> Intervals:
    scales, label = _scales(estimates.fit, axis)
    return Intervals(label, [_scaled(name, estimates.coefficients[name], scale) for name, scale in scales.items()])


def impact_intervals(estimates: Estimates, axis: Axis) -> Intervals:
    scales, terms = _standardised(estimates.fit, axis), estimates.fit.design.regressors
    rows = [
        _scaled(f"{name}, {kind}", part, scales[terms[name].name])
        for name, impact in (estimates.impacts or {}).items()
        for kind, part in vars(impact).items()
        if terms[name].name in scales
    ]
    return Intervals(axis.label, rows)


def coefficient_chart(estimates: Estimates, classic: Mapping[str, float], axis: Axis) -> str:
    """SVG of the intervals, beside those that these `classic` errors would give."""
    scales, axis_label = _scales(estimates.fit, axis)

    def draw(axes: Any) -> None:
        axes.axvline(0, color=MUTED, linewidth=0.8)
        for row, (name, scale) in enumerate(scales.items()):
            _, middle, low, high = _scaled(name, estimates.coefficients[name], scale)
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
        axes.set_xlabel(axis_label)
        if classic:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)

    return svg(draw, 8, 1.3 + 0.3 * len(scales)) if scales else ""
