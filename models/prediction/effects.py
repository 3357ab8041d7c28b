"""What a change does to a prediction: on the model's scale, and in the outcome's own units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .predictor import Interval, NewRows, Prediction, Predictor, shifted

NOTICEABLE = 0.01  # of the effect at a changed feature, below which another does not count as affected


@dataclass(frozen=True)
class Totals:
    """How many features were changed, and the effect summed over all, over those, and over the others.

    These are on the model's scale. Each sum has its mean per feature, and the total has a 95% interval.
    """

    features: int
    total: float
    at_changed: float
    elsewhere: float
    mean: float
    mean_at_changed: float
    mean_elsewhere: float | None
    total_low: float | None
    total_high: float | None


@dataclass(frozen=True)
class Sum:
    """The effect summed over some `features`, in the outcome's units, with its 95% interval if there is one.

    `percent` is its share of their values, where those are all above 0. `largest` is the effect farthest from 0.
    """

    features: int
    total: float
    low: float | None
    high: float | None
    percent: float | None
    largest: float


@dataclass(frozen=True)
class Effect:
    """A change's effect at each feature, (n,), on the model's scale. The `interval` has their ends, and more after.

    `in_units` is the same in the outcome's units, and `percent` its share of the value before. `sums` are over the
    features that were `changed`, the others that are `affected` if there are any, and `all`.
    """

    values: Array
    interval: Interval | None
    changed: Array
    in_units: Array
    percent: Array
    sums: dict[str, Sum]
    affected: Array

    @property
    def totals(self) -> Totals:
        values, changed, n = self.values, self.changed, len(self.values)
        here, others = values[changed], values[~changed]
        ends = (self.interval.low[n], self.interval.high[n]) if self.interval else (None, None)
        means = values.mean(), here.mean(), others.mean() if len(others) else None
        return Totals(len(here), values.sum(), here.sum(), others.sum(), *means, *ends)


def _paces(predictor: Predictor, rows: NewRows, own: Array) -> Array:
    """How fast each feature's value in the outcome's units moves with its prediction, (n,)."""
    undo = predictor.design.undoing
    if not undo.curved:
        return np.ones(rows.sample.n)
    predicted = predictor.predict(rows).values + own
    nudge = 1e-6 * (np.abs(predicted).max() or 1)
    return np.asarray(np.nan_to_num(np.abs(undo(predicted + nudge) - undo(predicted)) / nudge, posinf=0))


def effect_of(predictor: Predictor, prediction: Prediction, before: Array, after: NewRows, changed: Array) -> Effect:
    """The effect of the variables' values `after` a change, which was made at the features marked as `changed`.

    A sum in the outcome's units gets its interval from that of a sum on the model's scale, in which each feature
    counts by how fast its new value moves. The values `before` the change, on the model's scale, are taken as known.
    """
    undo, n = predictor.design.undoing, len(changed)
    values, paces = undo(before), _paces(predictor, after, before - prediction.values)
    weights = np.array([np.ones(n), paces * changed, paces * ~changed, paces])
    effect, interval = prediction.change(after, weights)

    def in_units(on_scale: Array) -> Array:
        return on_scale if undo.plain else undo(before + on_scale) - values

    gains = in_units(effect)

    def summed(rows: Array, at: int) -> Sum:
        each, low, high = gains[rows], None, None
        if interval:
            ends = interval.low[n + at], interval.high[n + at]
            low, high = sorted(
                end if np.isinf(end) else in_units(shifted(effect, weights[at], end))[rows].sum() for end in ends
            )
        percent = 100 * each.sum() / values[rows].sum() if (values[rows] > 0).all() else None
        return Sum(len(each), each.sum(), low, high, percent, each[np.abs(each).argmax()])

    sizes = np.abs(effect)
    affected = ~changed & (sizes > NOTICEABLE * max(sizes[changed].mean(), sizes[~changed].max(initial=0)))
    groups = {"changed": changed, "affected": affected, "all": np.ones(n, bool)}
    sums = {name: summed(rows, at) for at, (name, rows) in enumerate(groups.items(), 1) if rows.any()}
    percent = 100 * gains / np.where(values > 0, values, np.nan)
    return Effect(effect, interval, changed, gains, percent, sums, affected)
