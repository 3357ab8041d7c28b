"""The report's charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import NullFormatter, PercentFormatter, ScalarFormatter

from ..core.arrays import Array
from .canvas import ACCENT, INK, MUTED, literal, svg
from .sections import Results
from .words import STANDARD_ERRORS

_MOST_TERMS = 30
_MOST_CURVES = 10
_MOST_DOTS = 3_000


def intervals(r: Results, scales: Mapping[str, float]) -> str:
    """Regressors are standardised so that they can share an axis."""
    terms = [
        (name, c, scales.get(name, 1.0))
        for name, c in r["coefficients"].items()
        if name in scales or name.startswith("spatial_")
    ]
    terms = [term for term in terms if term[0] in scales][:_MOST_TERMS] + [
        term for term in terms if term[0] not in scales
    ]
    classic = r.get("other_se", {}).get("classic", {})

    def draw(axes: Any) -> None:
        axes.axvline(0, color=MUTED, linewidth=0.8)
        for row, (name, c, scale) in enumerate(terms):
            middle = c["estimate"] * scale
            if c["se"] is not None:
                axes.plot(
                    [c["low"] * scale, c["high"] * scale],
                    [row, row],
                    color=ACCENT,
                    linewidth=2.5,
                    label=None if row else "95% interval",
                )
            if classic.get(name):
                span = middle + 1.96 * classic[name] * scale * np.array([-1, 1])
                axes.plot(
                    span, [row + 0.25] * 2, color=MUTED, linewidth=1.5, label=None if row else "with classic errors"
                )
            axes.plot(middle, row, "o", color=INK, markersize=4)
        axes.set_yticks(range(len(terms)))
        axes.set_yticklabels([literal(name) for name, _, _ in terms])
        axes.set_ylim(len(terms) - 0.4, -0.6)
        axes.set_xlabel(
            "Standard deviations of the outcome per standard deviation of the term"
            + "\n(spatial coefficients as they are)" * (terms[-1][0] not in scales)
        )
        if classic:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2)

    return svg(draw, 8, 1.3 + 0.3 * len(terms)) if terms else ""


def moran_scatter(z: Array, lag: Array, name: str) -> str:
    def draw(axes: Any) -> None:
        step = -(-len(z) // _MOST_DOTS)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.scatter(z[::step], lag[::step], s=10, color=ACCENT, alpha=0.45, linewidths=0, rasterized=True)
        ends, slope = np.array([z[::step].min(), z[::step].max()]), z @ lag / (z @ z)
        axes.plot(ends, lag.mean() + slope * ends, color="#b2182b", label=f"slope {slope:.3f}")
        axes.set(xlabel=f"Standardised {literal(name)}", ylabel="The same among its neighbours")
        axes.legend(loc="upper left")

    return svg(draw, 8, 3.8)


def semivariogram(r: Results) -> str:
    v = r["semivariogram"]

    def draw(axes: Any) -> None:
        axes.plot(v["distance"], v["gamma"], "o", color=INK, markersize=4, label="residuals")
        if v["range"]:
            h = np.linspace(0, v["max_distance"], 200)
            axes.plot(
                h,
                v["nugget"] - (v["sill"] - v["nugget"]) * np.expm1(-3 * h / v["range"]),
                color=ACCENT,
                label="exponential fit",
            )
        if v["shape"] == "levels off":
            axes.axvline(v["range"], color=MUTED, linestyle="--", label="range")
        unit = r.get("rules", {}).get("semivariogram", r["hac"])["units"]
        axes.set(xlabel="Distance" + f" ({unit})" * bool(unit), ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right")

    return svg(draw)


def _neighbour_axis(axes: Any) -> None:
    axes.set(xscale="log", xlabel="Bandwidth in neighbours")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def cross_validation(r: Results) -> str:
    cv = r["cv"]

    def draw(axes: Any) -> None:
        axes.plot(cv["tried"], cv["scores"], color=ACCENT)
        axes.plot(cv["k"], cv["score"], "o", color=INK, label=f"best: {cv['k']:,}")
        axes.set(
            ylabel="Sum of squared errors",
            ylim=(0.95 * cv["score"], 1.05 * min(max(cv["scores"]), 2 * max(cv["scores"][-1], cv["score"]))),
        )
        _neighbour_axis(axes)
        axes.legend()

    return svg(draw)


def sensitivity(r: Results) -> str:
    s = r["sensitivity"]

    def draw(axes: Any) -> None:
        names = list(s["se"])[:_MOST_CURVES]
        lines = [
            axes.plot(s["k"], np.array(s["se"][name], float) / (s["hc0"][name] or np.nan), marker=".")[0]
            for name in names
        ]
        axes.axhline(1, color=MUTED, linewidth=0.8)
        for rule, hac in r["rules"].items():
            if hac["k"]:
                axes.axvline(hac["k"], color=MUTED, linestyle="--", linewidth=0.8)
                axes.annotate(rule, (hac["k"], 1), xycoords=("data", "axes fraction"), ha="center", va="bottom")
        axes.set_ylabel("HAC standard error ÷ robust one")
        _neighbour_axis(axes)
        axes.legend(lines, [f" {literal(name)}" for name in names], loc="center left", bbox_to_anchor=(1, 0.5))

    return svg(draw)


def rejection(r: Results) -> str:
    def draw(axes: Any) -> None:
        names = [STANDARD_ERRORS[kind] for kind in r["rejection"]]
        axes.barh(
            names,
            list(r["rejection"].values()),
            0.6,
            xerr=[1.96 * se for se in r["rejection_se"].values()],
            color=ACCENT,
        )
        axes.axvline(r["level"], color="#b2182b", linestyle="--", label="what it should be")
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel("False alarms")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1))

    return svg(draw, 8, 2.4)
