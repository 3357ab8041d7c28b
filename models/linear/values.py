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
    old, new, x, ruler = known.rows, known.new, rows.matrix(design), rows.sample.ruler
    y, weights = np.nan_to_num(known.outcomes), list(rows.weights if lags else ())
    own, from_neighbours = x @ design.estimates, np.zeros(len(y))
    for lag, w in zip(lags, weights):
        from_neighbours += lag * (w @ y)
    absorbed = _absorbed(rows.sample, design, known, np.column_stack([x, y - own - from_neighbours]))
    if error is not None:
        weights.append(rows.error_weights())
        from_neighbours += error * (weights[-1] @ (y - own - from_neighbours - absorbed.effects[:, -1]))
    own += absorbed.of_others
    middle, leverage = own + from_neighbours, _leverage(design, known, x - absorbed.effects[:, :-1]) + absorbed.leverage
    errors = (y - middle)[old]
    misses, noise = left_out(errors, 1.0, leverage[old]), max(float(np.mean(errors**2)), 1e-300)
    variances = 1 + leverage  # over that of the noise
    middle[old], variances[old] = y[old] - misses.values, misses.spreads**2
    variances += absorbed.variance / noise

    places = Places(ruler.space.points[old], errors) if ruler else None
    if weights and ruler and places:
        # Far from the neighbours, what they give is unrelated to the outcome, and only adds to the error.
        unrelated = (np.var((y - own)[old]) + np.var(from_neighbours[old])) / noise
        variances[new] += max(unrelated - 1, 0) * (1 - places.closeness(ruler.space.points[new]) ** 2)
    for w in weights:
        middle[new[w.counts[new] == 0]] = np.nan
    effects = absorbed.effects[:, -1] if design.absorbed else None
    return Valuation(Guess(middle, np.sqrt(variances)), bool(weights), places, effects, absorbed.unseen)


def _leverage(design: ParsedDesign, known: Known, x: Array) -> Array:
    """Each row's leverage, (n,), had the fit's regressors been like those of the known rows."""
    x = design.centred(x, known.rows)
    of_known = x[known.rows]
    scaled = x @ unscaled_root(inner(of_known, of_known) * max(known.fitted_on / len(of_known), 1))
    return row_products(scaled, scaled)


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
