"""The plots for a report's first page. They are in the outcome's own units, and call fields by their aliases."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array
from .formatting import number
from .output import Figure, Intervals
from .svg import ACCENT, INK, MUTED, literal, svg

MOST_ROWS = 8
_MOST_DOTS = 2_000
_MOST_BARS = 200


def estimates(
    heading: str, intervals: Intervals, words: Callable[[float], str], caption: str, mark: float = 0
) -> list[Figure]:
    """The first few estimates with their intervals, also in `words`; or nothing if there are none.

    One is grey unless its interval is clear of the `mark`. An unbounded interval runs to the edge.
    """
    rows = [row for row in intervals.rows if np.isfinite(row[1])][:MOST_ROWS]
    if not rows:
        return []
    known = [mark, *(value for row in rows for value in row[1:] if value is not None and np.isfinite(value))]
    room = 0.05 * np.ptp(known) or 1
    least, most = min(known) - room, max(known) + room

    def in_words(estimate: float, low: float | None, high: float | None) -> str:
        if low is None or high is None:
            return words(estimate)
        return f"{words(estimate)}  ({' to '.join(words(end) if np.isfinite(end) else 'any' for end in (low, high))})"

    def draw(axes: Any) -> None:
        axes.axvline(mark, color=INK, linewidth=0.8)
        for at, (_, estimate, low, high) in enumerate(rows):
            colour = MUTED
            if low is not None and high is not None:
                colour = MUTED if low <= mark <= high else ACCENT
                axes.plot(np.clip([low, high], least, most), [at, at], color=colour, linewidth=3, solid_capstyle="butt")
            axes.plot(estimate, at, "o", color=colour, markeredgecolor=INK, markersize=6)
        for side, labels in (
            (axes, [literal(row[0], 44) for row in rows]),
            (axes.twinx(), [in_words(*row[1:]) for row in rows]),
        ):
            side.set(yticks=range(len(rows)), ylim=(len(rows) - 0.4, -0.6))
            side.set_yticklabels(labels, fontsize=9)
            side.tick_params(axis="y", length=0)
            side.spines["left"].set_visible(False)
        axes.set(xlim=(least, most), xlabel=textwrap.fill(literal(intervals.axis, 100), 56))
        axes.locator_params(axis="x", nbins=4)
        _plain_ticks(axes.xaxis)

    return [Figure(heading, svg(draw, 8, 0.75 + 0.23 * len(rows)), caption, "answer")]


def _plain_ticks(*of_axes: Any) -> None:
    for axis in of_axes:
        axis.set_major_formatter(lambda value, _: number(float(f"{value:.9g}"), 6))


def ranked(middle: Array, low: Array, high: Array, outcome: str) -> list[Figure]:
    """Values from the lowest to the highest, each with its interval; or nothing if none has one."""
    rows = np.flatnonzero(np.isfinite(middle + low + high))
    if not len(rows):
        return []
    places = np.unique(np.linspace(0, len(rows) - 1, _MOST_BARS).round().astype(int))
    rows = rows[np.argsort(middle[rows], kind="stable")[places]]

    def draw(axes: Any) -> None:
        width = min(4, 360 / len(rows))
        axes.vlines(places + 1, low[rows], high[rows], color=ACCENT, alpha=0.35, linewidth=width)
        axes.plot(places + 1, middle[rows], "o", color=INK, markersize=width)
        axes.set(xlabel="Features, from the lowest value to the highest", ylabel=textwrap.fill(literal(outcome), 20))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        _plain_ticks(axes.xaxis, axes.yaxis)

    caption = "Each dot is a predicted value. 19 times in 20, the real one lies within its bar."
    return [Figure("Values and their intervals", svg(draw, 8, 2.3), caption, "answer")]


def against_truth(predicted: Array, real: Array, outcome: str) -> Figure:
    """Real values against those that were predicted without them."""
    step = -(-len(real) // _MOST_DOTS)
    x, y = predicted[::step], real[::step]

    def draw(axes: Any) -> None:
        ends = [np.nanmin(x), np.nanmax(x)]
        axes.scatter(x, y, s=9, color=ACCENT, alpha=0.45, linewidths=0, rasterized=True)
        axes.plot(ends, ends, color=INK, linewidth=0.8)
        axes.set(xlabel=f"Predicted {literal(outcome, 60)}", ylabel="Real value")
        _plain_ticks(axes.xaxis, axes.yaxis)

    caption = "Each dot is a known feature, valued as if it were not known. The nearer the line, the better the value."
    return Figure("Real against predicted values", svg(draw, 8, 2.3), caption, "answer")
