"""The report's charts."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.calibration.lag_test import Accepted
from ..core.statistic import LEVEL, Inference
from ..core.weights.matrix import Weights
from .formatting import STANDARD_ERRORS, readable_unit, with_unit
from .output import Figure, Intervals, Scatter
from .svg import ACCENT, INK, MUTED, literal, svg

if TYPE_CHECKING:
    from ..analysis.inference.bandwidth_study import Sensitivity
    from ..analysis.inference.false_alarms import FalseAlarms
    from ..analysis.inference.hac_bandwidth import Bandwidth
    from ..core.bandwidth.crossvalidation import CrossValidation
    from ..core.bandwidth.semivariogram import Semivariogram

_MOST_CURVES = 10
_MOST_DOTS = 3_000
_MOST_TERMS = 24
_MOST_GROUPS = 20
_ACROSS = 3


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
                estimate, height = usual[name], -0.06 * (row + 1)
                label = "_" if row else "estimate, with the usual interval"
                axes.plot([estimate.low, estimate.high], [height] * 2, color=MUTED, linewidth=2, label=label)
                axes.plot(estimate.estimate, height, "o", color=INK, markersize=4)
        ends = [end for lag in lags.values() for end in lag.lags[[0, -1]]] + [c.estimate for c in usual.values()]
        axes.set(xlabel="Value of the spatial lag (0 is none)", ylabel="p-value", yticks=np.linspace(0, 1, 6))
        axes.set(xlim=(min(ends) - 0.03 * np.ptp(ends), max(ends) + 0.03 * np.ptp(ends)))
        axes.set_ylim(-0.06 * (len(usual) + 1), 1.03)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, columnspacing=1.2)

    return svg(draw, 8, 3)


def curves(lines: Mapping[str, Sequence[tuple[float, Inference]]], x_label: str, y_label: str) -> str:
    """Curves through their points, by their labels, each in the band of its 95% intervals."""

    def draw(axes: Any) -> None:
        axes.axhline(0, color=MUTED, linewidth=0.8)
        known = [0, *_finite([c for points in lines.values() for _, c in points])]
        for (label, points), colour in zip(lines.items(), (ACCENT, "#c77700", "#1b7837")):
            x, middle, low, high = np.array([(at, c.estimate, c.low, c.high) for at, c in points], float).T
            ends = np.clip([low, high], min(known), max(known))
            axes.fill_between(x, *ends, color=colour, alpha=0.18, lw=0, label=None if label else "95% interval")
            axes.plot(
                x, middle, color=colour, marker="o", markersize=3, label=f"where {literal(label)}" if label else None
            )
        axes.set(xlabel=literal(x_label, 60), ylabel=textwrap.fill(literal(y_label, 80), 36))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3)

    return svg(draw)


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
    divisor, unit = readable_unit(curve.max_distance / 2, unit)

    def draw(axes: Any) -> None:
        axes.plot(np.divide(curve.distance, divisor), curve.gamma, "o", color=INK, markersize=4, label="residuals")
        if curve.range and curve.nugget is not None and curve.sill is not None:
            h = np.linspace(0, curve.max_distance, 200)
            fitted = curve.nugget - (curve.sill - curve.nugget) * np.expm1(-3 * h / curve.range)
            axes.plot(h / divisor, fitted, color=ACCENT, label="exponential fit")
        if curve.range and curve.shape == "levels off":
            axes.axvline(curve.range / divisor, color=MUTED, linestyle="--", label="range")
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
        top = 1.05 * min(max(cv.scores), 2 * max(cv.scores[-1], cv.score))
        axes.set(ylabel="Sum of squared errors", ylim=(0.95 * cv.score, top))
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


def false_alarms(alarms: FalseAlarms) -> str:
    rates, errors = alarms.worst.rejection, alarms.worst.rejection_se

    def draw(axes: Any) -> None:
        names = [STANDARD_ERRORS[kind] for kind in rates]
        axes.barh(names, list(rates.values()), 0.6, xerr=[1.96 * se for se in errors.values()], color=ACCENT)
        _alarm_axis(axes, alarms.level)

    return svg(draw, 8, 2.6)


def false_alarms_by_design(alarms: FalseAlarms) -> str:
    styles = {"classic": ("s", MUTED), "hc1": ("+", INK), "hac": ("^", "#c77700"), "calibrated": ("o", ACCENT)}

    def draw(axes: Any) -> None:
        for kind in alarms.worst.rejection:
            rates, (marker, colour) = [each.rejection[kind] for each in alarms.by_design.values()], styles[kind]
            axes.plot(rates, list(alarms.by_design), marker, color=colour, label=STANDARD_ERRORS[kind])
        axes.grid(axis="y", color="#e4e7eb")
        _alarm_axis(axes, alarms.level, 3)

    return svg(draw, 8, 4.4)


def moran_dots(values: Array, w: Weights, name: str, more: str = "") -> Scatter:
    z = (values - values.mean()) / values.std()
    lag = w @ z
    caption = (
        "Each dot is a feature. A flat line means that neighbours are unrelated; a rising one, that they are alike."
    )
    labels = f"Standardised {name}", "The same among its neighbours"
    return Scatter("Moran scatter plot", *labels, z, lag, f"{caption} {more}".strip(), float(z @ lag / (z @ z)))


def chart(by_term: Mapping[str, Sequence[Inference | None]], groups: Sequence[str]) -> str:
    """A small plot for each term, on its own axis, with a line for each of the `groups` that has it."""
    names, shown = list(by_term)[:_MOST_TERMS], groups[:_MOST_GROUPS]
    if not names:
        return ""
    across = 2 if len(names) == 4 else min(_ACROSS, len(names))
    down = -(-len(names) // across)

    def draw(grid: Any) -> None:
        every = np.ravel(grid)
        for at, (axes, name) in enumerate(zip(every, names)):
            _draw_term(axes, by_term[name][: len(shown)])
            axes.set_title(literal(name, 28), fontsize=10, loc="left")
            axes.set(yticks=range(len(shown)), ylim=(len(shown) - 0.4, -0.6))
            axes.set_yticklabels([] if at % across else [literal(group, 24) for group in shown])
        for axes in every[len(names) :]:
            axes.set_axis_off()
        left_out = len(names) < len(by_term) or len(shown) < len(groups)
        note = "Estimates with their 95% intervals" + ". The table has more." * left_out
        every[0].figure.supxlabel(note, fontsize=10)

    return svg(draw, 8, 0.3 + down * (0.75 + 0.22 * len(shown)), grid=(down, across))


def on_one_axis(by_term: Mapping[str, Sequence[Inference | None]], groups: Sequence[str]) -> Intervals:
    """The same for QGIS's panel, where each term is scaled to reach 1."""
    rows = []
    for name, by_group in list(by_term.items())[:_MOST_TERMS]:
        unit = max(map(abs, _finite(by_group)), default=0) or 1
        for group, c in zip(groups[:_MOST_GROUPS], by_group):
            if c:
                low, high = (None if end is None else end / unit for end in (c.low, c.high))
                rows.append((f"{name}, {group}", c.estimate / unit, low, high))
    return Intervals("Each term on a scale of its own", rows)


def _finite(estimates: Sequence[Inference | None]) -> list[float]:
    return [v for c in estimates if c for v in (c.estimate, c.low, c.high) if v is not None and np.isfinite(v)]


def _draw_term(axes: Any, estimates: Sequence[Inference | None]) -> None:
    """Draw one term's estimates. An unbounded interval runs to the edge, and ends in an arrow."""
    known = [0, *_finite(estimates)]
    least, most = min(known), max(known)
    room = 0.08 * (most - least) or 1
    axes.axvline(0, color=MUTED, linewidth=0.8)
    for row, c in enumerate(estimates):
        if c and c.low is not None and c.high is not None:
            ends = np.clip([c.low, c.high], least - room / 2, most + room / 2)
            axes.plot(ends, [row, row], color=ACCENT, linewidth=2.5, solid_capstyle="butt")
            for end, at, arrow in zip((c.low, c.high), ends, "<>"):
                if np.isinf(end):
                    axes.plot(at, row, arrow, color=ACCENT)
        if c:
            axes.plot(c.estimate, row, "o", color=INK, markersize=4)
    axes.set_xlim(least - room, most + room)
    axes.locator_params(axis="x", nbins=4)
