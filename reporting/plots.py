"""The report's charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.estimation import Estimate
from ..analysis.regression import Regression
from ..analysis.terms import Kind
from ..core.calibration.lag_test import Accepted
from ..core.linalg import column_products
from ..core.statistic import Inference
from .canvas import ACCENT, INK, MUTED, literal, svg
from .outcome import Figure, Intervals, Scatter
from .words import LEVEL, STANDARD_ERRORS, with_unit

if TYPE_CHECKING:
    from ..analysis.bandwidth_study import Sensitivity
    from ..analysis.hac_bandwidth import Bandwidth
    from ..analysis.placebo import FalseAlarms
    from ..core.bandwidth.crossvalidation import CrossValidation
    from ..core.bandwidth.semivariogram import Semivariogram

_MOST_TERMS = 30
_MOST_CURVES = 10
_MOST_DOTS = 3_000
_UNIT = "Standard deviations of the outcome per standard deviation of the term"


def _standardised(model: Estimate) -> dict[str, float]:
    """The factor that puts each regressor's coefficient in standard deviations, so that they can share an axis."""
    z, data, unit = model.z, model.data, 1.0 if model.link else model.data.working_y.std()
    spreads = np.sqrt(np.maximum(column_products(z, z) / len(z) - z.mean(axis=0) ** 2, 0))
    if data.regimes:  # a term's parts must share one unit
        spreads = np.array([data.regimes.spreads.get(str(t.whole), own) for t, own in zip(data.terms, spreads)])
    terms = [(term.name, own / unit) for term, own in zip(data.terms, spreads) if term.kind is not Kind.INTERCEPT]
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
    scales, terms = _standardised(regression.model), regression.model.data.regressors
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


def accepted_lags(lags: Mapping[str, Accepted], usual: Mapping[str, Inference]) -> str:
    """Each lag's p-value at every value that it might have. `usual` has the estimates, where there are any."""

    def draw(axes: Any) -> None:
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.axhline(LEVEL, color="#b2182b", linestyle="--", linewidth=1, label="rejected below this")
        for row, (name, lag) in enumerate(lags.items()):
            colour, whose = ACCENT if row == 0 else f"C{row}", f"{name}: " if len(lags) > 1 else ""
            axes.plot(lag.lags, lag.curve, color=colour, linewidth=1.2)
            if lag.low is not None:
                inside = (lag.lags >= lag.low) & (lag.lags <= lag.high)
                label = f"{whose}accepted, {lag.low:.3g} to {lag.high:.3g}"
                axes.fill_between(lag.lags[inside], lag.curve[inside], color=colour, alpha=0.25, lw=0, label=label)
            if name in usual:
                own, height = usual[name], -0.06 * (row + 1)
                label = "_" if row else "estimate, with the usual interval"
                axes.plot([own.low, own.high], [height] * 2, color=MUTED, linewidth=2, label=label)
                axes.plot(own.estimate, height, "o", color=INK, markersize=4)
        ends = [end for lag in lags.values() for end in lag.lags[[0, -1]]] + [own.estimate for own in usual.values()]
        axes.set(xlabel="Value of the spatial lag (0 is none)", ylabel="p-value", yticks=np.linspace(0, 1, 6))
        axes.set(xlim=(min(ends) - 0.03 * np.ptp(ends), max(ends) + 0.03 * np.ptp(ends)))
        axes.set_ylim(-0.06 * (len(usual) + 1), 1.03)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, columnspacing=1.2)

    return svg(draw, 8, 3)


def moran_scatter(dots: Scatter) -> Figure:
    z, lag, slope = dots.x, dots.y, dots.slope

    def draw(axes: Any) -> None:
        step = -(-len(z) // _MOST_DOTS)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.scatter(z[::step], lag[::step], s=10, color=ACCENT, alpha=0.45, linewidths=0, rasterized=True)
        ends = np.array([z[::step].min(), z[::step].max()])
        axes.plot(ends, lag.mean() + slope * ends, color="#b2182b", label=f"slope {slope:.3f}")
        axes.set(xlabel=literal(dots.x_label, 50), ylabel=dots.y_label)
        axes.legend(loc="upper left")

    return Figure(dots.title, svg(draw, 8, 3.8), dots.caption)


def semivariogram(curve: Semivariogram, unit: str | None) -> str:
    def draw(axes: Any) -> None:
        axes.plot(curve.distance, curve.gamma, "o", color=INK, markersize=4, label="residuals")
        if curve.range and curve.nugget is not None and curve.sill is not None:
            h = np.linspace(0, curve.max_distance, 200)
            fitted = curve.nugget - (curve.sill - curve.nugget) * np.expm1(-3 * h / curve.range)
            axes.plot(h, fitted, color=ACCENT, label="exponential fit")
        if curve.shape == "levels off":
            axes.axvline(curve.range, color=MUTED, linestyle="--", label="range")
        axes.set(xlabel=with_unit("Distance", unit), ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right")

    return svg(draw)


def _neighbour_axis(axes: Any) -> None:
    from matplotlib.ticker import NullFormatter, ScalarFormatter

    axes.set(xscale="log", xlabel="Bandwidth in neighbours")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def cross_validation(cv: CrossValidation) -> str:
    def draw(axes: Any) -> None:
        axes.plot(cv.tried, cv.scores, color=ACCENT)
        axes.plot(cv.k, cv.score, "o", color=INK, label=f"best: {cv.k:,}")
        axes.set(
            ylabel="Sum of squared errors",
            ylim=(0.95 * cv.score, 1.05 * min(max(cv.scores), 2 * max(cv.scores[-1], cv.score))),
        )
        _neighbour_axis(axes)
        axes.legend()

    return svg(draw)


def sensitivity(s: Sensitivity, rules: Mapping[str, Bandwidth]) -> str:
    def draw(axes: Any) -> None:
        names = list(s.se)[:_MOST_CURVES]
        lines = [axes.plot(s.k, np.array(s.se[name], float) / (s.hc0[name] or np.nan), marker=".")[0] for name in names]
        axes.axhline(1, color=MUTED, linewidth=0.8)
        for rule, hac in rules.items():
            if hac.k:
                axes.axvline(hac.k, color=MUTED, linestyle="--", linewidth=0.8)
                axes.annotate(rule, (hac.k, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom")
        axes.set_ylabel("HAC standard error ÷ robust one")
        _neighbour_axis(axes)
        axes.legend(lines, [f" {literal(name)}" for name in names], loc="center left", bbox_to_anchor=(1, 0.5))

    return svg(draw)


def _alarm_axis(axes: Any, level: float, columns: int = 1) -> None:
    from matplotlib.ticker import PercentFormatter

    axes.axvline(level, color="#b2182b", linestyle="--", label="what it should be")
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="False alarms", xlim=(0, None))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=columns)


def false_alarms(found: FalseAlarms) -> str:
    rates, errors = found.worst.rejection, found.worst.rejection_se

    def draw(axes: Any) -> None:
        names = [STANDARD_ERRORS[kind] for kind in rates]
        axes.barh(names, list(rates.values()), 0.6, xerr=[1.96 * se for se in errors.values()], color=ACCENT)
        _alarm_axis(axes, found.level)

    return svg(draw, 8, 2.6)


def false_alarms_by_design(found: FalseAlarms) -> str:
    styles = {"classic": ("s", MUTED), "hc1": ("+", INK), "hac": ("^", "#c77700"), "calibrated": ("o", ACCENT)}

    def draw(axes: Any) -> None:
        for kind in found.worst.rejection:
            rates, (marker, colour) = [each.rejection[kind] for each in found.by_design.values()], styles[kind]
            axes.plot(rates, list(found.by_design), marker, color=colour, label=STANDARD_ERRORS[kind])
        axes.grid(axis="y", color="#e4e7eb")
        _alarm_axis(axes, found.level, 3)

    return svg(draw, 8, 4.4)
