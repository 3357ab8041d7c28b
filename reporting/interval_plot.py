"""Each term's estimates from several regimes or models, with their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.statistic import Inference
from .output import Intervals
from .svg import ACCENT, INK, MUTED, literal, svg

_MOST_TERMS = 24
_MOST_GROUPS = 20
_ACROSS = 3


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
