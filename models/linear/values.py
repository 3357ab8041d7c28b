"""A linear model's prediction of each row's own outcome, from its regressors and its neighbours' known outcomes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...analysis.data.sample import Sample
from ...core.arrays import Array
from ...core.effects.fixed import Effects
from ...core.linalg import inner, row_products
from ...core.surface.kriging import Guess, left_out, unscaled_root
from ...core.surface.places import Places
from ..prediction.predictor import Known, NewRows, Valuation
from ..prediction.saved_design import ParsedDesign


class Absorbed(NamedTuple):
    """What absorbed fields give each row, as the known rows show it.

    `effects` (n × columns) fit some columns, and `of_others` (n,) the last one as far as other rows have a row's level.
    A level that none shows has the mean effect, with this `variance`. Rows that lack one are `unseen`, by field.
    """

    effects: Array
    of_others: Array
    leverage: Array
    variance: Array
    unseen: dict[str, Array]


def value(design: ParsedDesign, lags: list[float], error: float | None, rows: NewRows, known: Known) -> Valuation:
    """The valuation xβ + λWy + ρMu, in which W and M lead to known rows alone, and u are those rows' residuals."""
    old, new, x = known.rows, known.new, rows.matrix(design)
    y, weights = np.nan_to_num(known.outcomes), list(rows.weights if lags else ())
    own, passed = x @ design.estimates, sum((lag * (w @ y) for lag, w in zip(lags, weights)), np.zeros(len(y)))
    absorbed = _absorbed(rows.sample, design, known, np.column_stack([x, y - own - passed]))
    if error is not None:
        weights.append(rows.error_weights())
        passed += error * (weights[-1] @ (y - own - passed - absorbed.effects[:, -1]))
    own += absorbed.of_others
    errors = (y - own - passed)[old]

    cleared = x - absorbed.effects[:, :-1]
    if design.absorbed or (design.uncertainty and design.uncertainty.uncertainty.means.any()):
        cleared = np.column_stack([cleared - cleared[old].mean(axis=0), np.full(len(x), float(not design.absorbed))])
    scaled = cleared @ unscaled_root(inner(cleared[old], cleared[old]) * max(known.fitted_on / len(old), 1))
    leverage = row_products(scaled, scaled) + absorbed.leverage
    middle, variances, misses = own + passed, 1 + leverage, left_out(errors, 1.0, leverage[old])
    middle[old], variances[old] = y[old] - misses.values, misses.spreads**2
    usual = max(
        float(np.mean(errors[absorbed.variance[old] == 0] ** 2 if not absorbed.variance[old].all() else errors**2)),
        1e-300,
    )
    variances += absorbed.variance / usual

    points = rows.sample.ruler.space.points if rows.sample.ruler else None
    places = None if points is None else Places(points[old], errors)
    if weights and places and points is not None:
        # Far from them, the neighbours' part is only so much more noise.
        unrelated = (np.var((y - own)[old]) + np.var(passed[old])) / usual
        variances[new] += max(unrelated - 1, 0) * (1 - places.closeness(points[new]) ** 2)
    for w in weights:
        middle[new[w.counts[new] == 0]] = np.nan
    effects = absorbed.effects[:, -1] if design.absorbed else None
    return Valuation(Guess(middle, np.sqrt(variances)), bool(weights), places, effects, absorbed.unseen)


def _absorbed(sample: Sample, design: ParsedDesign, known: Known, columns: Array) -> Absorbed:
    n, old = sample.n, known.rows
    effects, of_others, leverage, variance = np.zeros(columns.shape), np.zeros(n), np.zeros(n), np.zeros(n)
    if not design.absorbed:
        return Absorbed(effects, of_others, leverage, variance, {})
    codes = [sample.codes(name) for name in design.absorbed]
    levels = [np.unique(each[old], return_inverse=True) for each in codes]
    weights = np.ones(len(old)) if known.weights is None else known.weights[old] / known.weights[old].mean()
    fixed, means = Effects([of_rows for _, of_rows in levels], weights), weights @ columns[old] / len(old)
    table, unseen = fixed.of(columns[old] - means), {}
    effects, of_others = effects + means, of_others + means[-1]
    for name, each, (seen, of_rows), span in zip(design.absorbed, codes, levels, fixed.spans):
        level = np.minimum(np.searchsorted(seen, each), len(seen) - 1)
        unseen[name] = seen[level] != each
        others = np.where(unseen[name], 0, np.bincount(of_rows)[level]) - np.isfinite(known.outcomes)
        mean, here = table[span][of_rows].mean(axis=0), table[span][level]
        effects += np.where(unseen[name][:, None], mean, here)
        of_others += np.where(others > 0, here[:, -1], mean[-1])
        variance += np.where(others > 0, 0, table[span][of_rows, -1].var())
        own_weight = np.ones(n)
        own_weight[old] = weights
        leverage += np.where(others > 0, own_weight / np.bincount(of_rows, weights)[level], 0)
    return Absorbed(effects, of_others, leverage, variance, unseen)
