"""What a family gives the predict tool and is given by it, and the 95% intervals of a linear prediction.

The intervals are of the expected outcome, and not of a single feature's own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...analysis.data.sample import Sample
from ...analysis.inference.saved_uncertainty import SavedUncertainty, Uncertainty
from ...core import steps
from ...core.arrays import Array
from ...core.linalg import row_products
from ...core.surface.kriging import Guess
from ...core.surface.places import Places
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from ...reporting import Part
from .saved_design import ParsedDesign

# A slice's margins may use the multiplier of an earlier slice, if the two differ by less than this share.
_ALIKE = 0.02


class Interval(NamedTuple):
    """The ends of intervals. An unbounded end is infinite."""

    low: Array
    high: Array


def intervals(
    saved: SavedUncertainty | None,
    columns: Array,
    weights: Sequence[Weights],
    estimates: Array,
    sums: Array | None = None,
) -> Interval | None:
    """The intervals of A·columns·β, whose `estimates` are (n,), where A is the multiplier of the lags' `weights`.

    The (n, k) columns are those of the terms before the lags, or their changes. After the intervals of a change at the
    features come those of its `sums` over them, whose weights are (sums, n).
    """
    if saved is None:
        return None
    uncertainty = saved.uncertainty

    def with_sums(values: Array) -> Array:
        return values if sums is None else np.concatenate([values, sums @ values])

    k, low = columns.shape[1], with_sums(estimates)
    high, unbounded, last = low, uncertainty.unbounded, Interval(low, low)
    gradients, solved_at = None, np.zeros(len(weights))
    for at_lag in steps(uncertainty.slices):
        lags, values = at_lag.coefficients[k:], columns @ at_lag.coefficients[:k]
        multiplier = Multiplier(weights, lags.tolist()) if weights else None
        # With this layer's neighbours the lag may lie on the very end of its range, or past it.
        if multiplier and not Multiplier(weights, (lags * (1 + 1e-9)).tolist()).stable:
            unbounded = True
            continue
        if multiplier:
            values = multiplier.apply(values, tolerance=1e-8)
        margins = np.zeros(len(low))
        if at_lag.margins.any():
            if gradients is None or not _alike(weights, lags, solved_at):
                gradients, solved_at = with_sums(_gradients(uncertainty, columns, multiplier, values)), lags
            scaled = gradients * at_lag.margins
            margins = np.sqrt(np.maximum(row_products(scaled @ uncertainty.correlation, scaled), 0))
        last = Interval(with_sums(values) - margins, with_sums(values) + margins)
        low, high = np.minimum(low, last.low), np.maximum(high, last.high)
    if not unbounded:
        return Interval(low, high)
    if sums is None:  # the level of the outcome itself may run off either way
        return Interval(np.full(len(low), -np.inf), np.full(len(low), np.inf))
    return Interval(np.where(last.low < 0, -np.inf, low), np.where(last.high > 0, np.inf, high))


def shifted(effects: Array, weights: Array, end: float) -> Array:
    """The effects, (n,), each moved in proportion to its size until their sum under these weights is at this `end`."""
    return effects + (end - weights @ effects) * np.abs(effects) / (weights @ np.abs(effects) or 1)


def _gradients(uncertainty: Uncertainty, columns: Array, multiplier: Multiplier | None, values: Array) -> Array:
    """The values' gradients in the centred columns' coefficients, (n, k + lags). Any intercept comes first."""
    gradients = np.column_stack([columns, *(w @ values for w in (multiplier.weights if multiplier else ()))])
    if uncertainty.basis is None:
        gradients -= columns[:, :1] * uncertainty.means
    else:
        gradients = gradients @ uncertainty.basis
    if multiplier:
        used = gradients.any(axis=0) & np.any([at_lag.margins for at_lag in uncertainty.slices], axis=0)
        gradients[:, used] = multiplier.apply(gradients[:, used], tolerance=1e-4)
    return gradients


def _alike(weights: Sequence[Weights], lags: Array, others: Array) -> bool:
    norms = np.array([min(w.norms) for w in weights])
    return bool(np.abs(lags - others) @ norms <= _ALIKE * (1 - np.abs(lags) @ norms))


@dataclass(frozen=True)
class NewRows:
    """The rows to predict for. `values` are the variables on every row of the layer.

    `weights` has the model's matrices among the sample's rows, if it uses any. `error_weights` finds a spatial error's.
    `effects` are what absorbed fields add at each of the sample's rows.
    """

    sample: Sample
    values: Mapping[Variable, Values]
    weights: Sequence[Weights]
    error_weights: Callable[[], Weights]
    effects: Array | float = 0.0

    def matrix(self, design: ParsedDesign) -> Array:
        """The design's columns on these rows, (n, k)."""
        return design.matrix(self.values, self.sample.rows, self.weights)


@dataclass(frozen=True)
class Prediction:
    """The expected `values` of the outcome, (n,), and their `interval`, if there is any.

    `change` gives the effect of other values of the variables, with each feature's interval and then those of some
    weighted sums, (sums, n). `fill` takes observed less predicted outcomes, with NaN where they are missing, and fills
    those in from the neighbours'. `part` is what else the family reports.
    """

    values: Array
    change: Callable[[NewRows, Array], tuple[Array, Interval | None]]
    interval: Callable[[], Interval | None] = lambda: None
    fill: Callable[[Array], Array] | None = None
    part: Part = field(default_factory=Part)


class Known(NamedTuple):
    """The rows' `outcomes`, which are NaN unless known, and any case `weights`; (n,) each.

    The model was `fitted_on` so many rows.
    """

    outcomes: Array
    weights: Array | None
    fitted_on: int

    @property
    def rows(self) -> Array:
        return np.flatnonzero(np.isfinite(self.outcomes))

    @property
    def new(self) -> Array:
        return np.flatnonzero(~np.isfinite(self.outcomes))


@dataclass(frozen=True)
class Valuation:
    """The `guess` at each row's own outcome from the known rows, its own aside. It is `informed` if neighbours help.

    `places` are those of the known rows, if they have any. `effects` are what absorbed fields add at each row, and
    `unseen` marks, by field, the rows whose level no known row has. The spreads are standard errors once they
    are multiplied by the root of the model's `variance`, if it has a view on that.
    """

    guess: Guess
    informed: bool
    places: Places | None
    effects: Array | None = None
    unseen: Mapping[str, Array] = field(default_factory=dict)
    variance: float | None = None


@dataclass(frozen=True)
class Predictor:
    """A saved model, ready to `predict`. It has so many spatial `lags`, and may need `more_variables` than its terms.

    A text outcome has its `words` for yes and for no. Findings on a what-if with no ripple say why it has `no_ripple`,
    and name a `rival` model that would. Those on outcomes that neighbours could not fill in end with `unfilled`.
    Where the predictions are `chances`, effects are said in percentage points.

    A model of a measurement can `value` rows from those that are known. For that it may need the neighbours of a
    `spatial_error`. One that can do nothing without known rows has the reason in `needs_known`. One whose predictions
    go `by_place` needs the rows located as the fit's were.

    A model of counts whose expectations draw on known counts is `given` their rows and their layer's outcomes, and
    returns what then takes the place of `predict`.
    """

    design: ParsedDesign
    predict: Callable[[NewRows], Prediction]
    lags: int = 0
    more_variables: Sequence[Variable] = ()
    words: Sequence[str] = ()
    no_ripple: str = "it has neither a spatial lag nor a Durbin term"
    rival: str = "the sarar tool"
    unfilled: str = ""
    chances: bool = False
    value: Callable[[NewRows, Known], Valuation] | None = None
    spatial_error: bool = False
    needs_known: str = ""
    by_place: bool = False
    given: Callable[[NewRows, Array], Callable[[NewRows], Prediction]] | None = None

    @property
    def has_spillovers(self) -> bool:
        """Whether a feature's prediction depends on the others' regressors."""
        return bool(self.lags or self.design.durbin)

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys([*self.design.variables, *self.more_variables]))
