"""The report's charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.estimation import Estimate
from ..analysis.regression import Regression
from ..analysis.terms import Kind
from ..core.arrays import Array
from ..core.weights.matrix import Weights
from .canvas import ACCENT, INK, MUTED, literal, svg
from .outcome import Figure
from .words import STANDARD_ERRORS, with_unit

if TYPE_CHECKING:
    from ..analysis.bandwidth_study import Sensitivity
    from ..analysis.hac_bandwidth import Bandwidth
    from ..analysis.placebo import FalseAlarms
    from ..core.bandwidth.crossvalidation import CrossValidation
    from ..core.bandwidth.semivariogram import Semivariogram

_MOST_TERMS = 30
_MOST_CURVES = 10
_MOST_DOTS = 3_000


def _standardised(model: Estimate) -> dict[str, float]:
    """The factor that puts each regressor's coefficient in standard deviations, so that they can share an axis."""
    z = model.z
    spreads = np.sqrt(np.maximum(np.einsum("ij,ij->j", z, z) / len(z) - z.mean(axis=0) ** 2, 0)) / model.data.y.std()
    terms = [(term.name, spread) for term, spread in zip(model.data.terms, spreads) if term.kind is not Kind.INTERCEPT]
    return dict(terms[:_MOST_TERMS])


def intervals(regression: Regression) -> str:
    spatial = {term.name: 1.0 for term in regression.model.terms if term.kind in (Kind.LAG, Kind.ERROR)}
    scales, classic = _standardised(regression.model) | spatial, regression.other_errors.get("classic", {})

    def draw(axes: Any) -> None:
        axes.axvline(0, color=MUTED, linewidth=0.8)
        for row, (name, scale) in enumerate(scales.items()):
            c = regression.coefficients[name]
            middle = c.estimate * scale
            if c.low is not None and c.high is not None:
                label = None if row else "95% interval"
                axes.plot([c.low * scale, c.high * scale], [row, row], color=ACCENT, linewidth=2.5, label=label)
            if classic.get(name):
                span = middle + 1.96 * classic[name] * scale * np.array([-1, 1])
                label = None if row else "with classic errors"
                axes.plot(span, [row + 0.25] * 2, color=MUTED, linewidth=1.5, label=label)
            axes.plot(middle, row, "o", color=INK, markersize=4)
        axes.set_yticks(range(len(scales)))
        axes.set_yticklabels([literal(name) for name in scales])
        axes.set_ylim(len(scales) - 0.4, -0.6)
        unit = "Standard deviations of the outcome per standard deviation of the term"
        axes.set_xlabel(f"{unit}\n(spatial coefficients as they are)" if spatial else unit)
        if classic:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)

    return svg(draw, 8, 1.3 + 0.3 * len(scales)) if scales else ""


def moran_scatter(values: Array, w: Weights, name: str) -> Figure:
    z = (values - values.mean()) / values.std()
    lag = w @ z

    def draw(axes: Any) -> None:
        step = -(-len(z) // _MOST_DOTS)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.scatter(z[::step], lag[::step], s=10, color=ACCENT, alpha=0.45, linewidths=0, rasterized=True)
        ends, slope = np.array([z[::step].min(), z[::step].max()]), z @ lag / (z @ z)
        axes.plot(ends, lag.mean() + slope * ends, color="#b2182b", label=f"slope {slope:.3f}")
        axes.set(xlabel=f"Standardised {literal(name)}", ylabel="The same among its neighbours")
        axes.legend(loc="upper left")

    caption = (
        "Each dot is a feature. A flat line means that neighbours are unrelated; a rising one, that they are alike."
    )
    return Figure("Moran scatter plot", svg(draw, 8, 3.8), caption)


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


def false_alarms(found: FalseAlarms) -> str:
    def draw(axes: Any) -> None:
        from matplotlib.ticker import PercentFormatter

        names = [STANDARD_ERRORS[kind] for kind in found.rates]
        axes.barh(
            names, list(found.rates.values()), 0.6, xerr=[1.96 * se for se in found.errors.values()], color=ACCENT
        )
        axes.axvline(found.level, color="#b2182b", linestyle="--", label="what it should be")
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel("False alarms")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1))

    return svg(draw, 8, 2.4)
