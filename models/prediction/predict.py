"""A saved model on a layer, before and after a change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.sample import Sample
from ...analysis.data.settings import NeighbourSettings, Source
from ...core import Notes, SpilloverError, stage
from ...core.arrays import Array, from_pairs, origins
from ...core.weights.matrix import LinkCounts, Weights
from . import checks, valuing
from .change import Change, changed, condition
from .effects import Effect, effect_of
from .joined import among_known
from .predictor import NewRows, Prediction, Predictor
from .rows import ModelRows, read_rows
from .saved_design import Origin, check_neighbours, weights_as_fitted
from .values import Accuracy, Values, accuracy
from .valuing import Neighbourhood, Valued

_OF_ISLANDS = (
    "Their predictions lack the neighbours' part, and may be far off. Give a layer that has their neighbours too, or"
    " fit the model again with neighbours for all."
)
_GIVE_KNOWN = "Give KNOWN the layer that it was fitted on."


@dataclass(frozen=True)
class Best:
    """The known outcomes, and a prediction for those `lacking`, (n,) each. It is `informed` if that uses the known."""

    values: Array
    lacking: Array
    informed: bool

    @property
    def missing(self) -> int:
        return int(self.lacking.sum())

    @property
    def fills_some(self) -> bool:
        return 0 < self.missing < len(self.values)


@dataclass(frozen=True)
class Predicted:
    """A prediction on a layer. There are `misses`, observed less predicted, if the layer has the outcome.

    `own` has the values for the rows' own outcomes, which are the prediction unless they were `valued` from known rows.
    Rows that have the outcome show their `accuracy`, which is flattered unless they `are_new`.
    """

    sample: Sample
    prediction: Prediction
    misses: Array | None
    neighbours: LinkCounts | None
    effect: Effect | None
    best: Best
    own: Values
    valued: Valued | None
    accuracy: Accuracy | None
    are_new: bool


class Surroundings(NamedTuple):
    """How the input's rows find their neighbours: by the `settings`, unless the expected outcomes involve none.

    `around` gives all that it takes to value them, a spatial error's neighbours included. It is asked only if there are
    known rows: in the input, or in a layer of them, which the run then `has_known`.
    """

    settings: NeighbourSettings | None
    around: Callable[[], Neighbourhood]
    has_known: bool


def predict(
    source: Source, predictor: Predictor, origin: Origin, surroundings: Surroundings, change: Change | None
) -> Predicted:
    """The model's prediction on the source's layer."""
    design, has_known = predictor.design, surroundings.has_known
    if design.withheld and change:
        raise SpilloverError(design.withheld)
    where = condition(change.where, source.field_names) if change and change.where else None
    least = 2 if surroundings.settings and not has_known else 1
    asked = read_rows(source, predictor, where.fields if where else (), least)
    sample, outcomes = asked.sample, asked.outcomes[asked.sample.rows]
    are_new = has_known or (not asked.has_blanks and checks.are_new(asked, predictor, origin))
    valued = None
    if predictor.given:
        of_known = surroundings.around().known if has_known else None
        known = valuing.read_known(of_known, predictor, []) if of_known else asked
        rows = _among_themselves(known, predictor, origin, surroundings)[0]
        predictor = replace(predictor, predict=predictor.given(rows, known.outcomes))
    else:
        valued = _valued(asked, predictor, origin, surroundings, are_new)
    checks.warn_of_dropped(sample, design, asked.values)
    checks.warn_of_unseen(sample, design, predictor.variables)
    if are_new and not has_known:
        checks.warn_of_new(sample, predictor)

    counts: LinkCounts | None
    if surroundings.settings and valued and not valued.joined.is_input:
        predictor = among_known(predictor, valued.joined, valued.rows, sample)
        rows, counts = replace(valued.rows, sample=sample, values=asked.values), valued.rows.weights[0].summary()
    else:
        rows, counts = _among_themselves(asked, predictor, origin, surroundings)
        if valued and design.absorbed:
            rows = replace(rows, effects=np.take(valued.rows.effects, valued.joined.positions(sample)))
    stage("Predicting", 0.5)
    prediction = _withheld(sample, design.withheld) if design.withheld else predictor.predict(rows)
    misses = outcomes - prediction.values if asked.observed else None
    own = _own_values(valued, predictor, rows, prediction, has_known) if valued else Values.bare(prediction.values)
    if valued and (has_known or prediction.fill is None):
        best = Best(np.where(np.isnan(outcomes), own.middle, outcomes), np.isnan(outcomes), valued.informed)
    else:
        best = _best(prediction, misses, source.notes)

    effect, shown = None, [prediction.values, own.middle]
    if change:
        chosen, after = changed(asked, predictor, change, where)
        effect = effect_of(predictor, prediction, own.middle, replace(rows, values=after), chosen)
        shown.append(own.middle + effect.values)
    checks.warn_of_negatives(sample, design, shown, asked.outcomes)
    tested = accuracy(outcomes, own, design.undoing) if has_known or not (change or asked.has_blanks) else None
    return Predicted(sample, prediction, misses, counts, effect, best, own, valued, tested, are_new)


def _among_themselves(
    asked: ModelRows, predictor: Predictor, origin: Origin, surroundings: Surroundings
) -> tuple[NewRows, LinkCounts | None]:
    """The rows as each other's neighbours, and the counts of their links if the expected outcomes involve any."""
    sample, settings, weights, counts = asked.sample, surroundings.settings, [], None
    if settings:
        weights = weights_as_fitted(sample, settings, origin.divisors)
        counts = neighbours.describe(sample, weights[0], of_islands=_OF_ISLANDS)
        check_neighbours(origin, sample, settings, counts)

    def error_weights() -> Weights:
        around = surroundings.around()
        if around.of_error is None:
            return weights[0]
        places = read_rows(around.input, predictor, least=2).sample
        return _on_rows(weights_as_fitted(places, around.of_error, origin.error_divisors)[0], places, sample)

    return NewRows(sample, asked.values, weights, error_weights), counts


def _valued(
    asked: ModelRows, predictor: Predictor, origin: Origin, surroundings: Surroundings, are_new: bool
) -> Valued | None:
    """The rows' values from the known ones, if any are known. A model that cannot do without is refused."""
    design, notes = predictor.design, asked.sample.notes
    is_own_layer = not are_new and asked.observed and len(asked.outcomes) == origin.rows
    if surroundings.has_known or (design.absorbed and is_own_layer):
        return valuing.value(asked.sample, predictor, origin, surroundings.around())
    refusal = f"{predictor.needs_known}. {_GIVE_KNOWN}" if predictor.needs_known else ""
    if design.absorbed:
        refusal = f"The model's absorbed effects are not in its results file, but in its features. {_GIVE_KNOWN}"
    if design.withheld:
        refusal = f"{design.withheld} It can still value features from their known neighbours. {_GIVE_KNOWN}"
    if not (predictor.value and asked.has_blanks):
        if refusal:
            raise SpilloverError(refusal)
        return None
    try:
        return valuing.value(asked.sample, predictor, origin, surroundings.around())
    except SpilloverError as problem:
        if refusal:
            raise
        notes.warn("The field value has no interval, and owes nothing to the known outcomes.", str(problem))
        return None


def _withheld(sample: Sample, reason: str) -> Prediction:
    """A prediction that has no expected outcomes."""

    def change(after: NewRows, sums: Array) -> tuple[Array, None]:
        raise SpilloverError(reason)

    sample.notes.remark(f"{reason} So predicted is left empty; value rests on the known neighbours, and stands.")
    return Prediction(np.full(sample.n, np.nan), change)


def _own_values(valued: Valued, predictor: Predictor, rows: NewRows, prediction: Prediction, has_known: bool) -> Values:
    """The values, or the prediction where there is none. Where the input is the known layer, its edits move them."""
    values = valued.values
    if has_known and valued.joined.is_input and not predictor.design.withheld:
        edits = prediction.values - predictor.predict(replace(rows, values=valued.joined.values)).values
        values = Values(*(each + edits for each in values))
    return values._replace(middle=np.where(np.isnan(values.middle), prediction.values, values.middle))


def _best(prediction: Prediction, misses: Array | None, notes: Notes) -> Best:
    if misses is None:
        return Best(prediction.values, np.ones(len(prediction.values), bool), False)
    lacking = ~np.isfinite(misses)
    plain = Best(prediction.values + np.where(lacking, 0, misses), lacking, False)
    if not (prediction.fill and plain.fills_some):
        return plain
    try:
        return Best(prediction.values + prediction.fill(np.where(lacking, np.nan, misses)), lacking, True)
    except SpilloverError as problem:
        notes.warn("Where the outcome is missing, pred_best is only the prediction from the regressors.", str(problem))
        return plain


def _on_rows(w: Weights, among: Sample, other: Sample) -> Weights:
    """The weights `among` one sample's rows, for another sample of the layer. A row that they lack is an island."""
    place = other.positions[among.rows]
    i, j = place[origins(w.matrix)], place[w.matrix.indices]
    shared = (i >= 0) & (j >= 0)
    return Weights(from_pairs(other.n, i[shared], j[shared], w.matrix.data[shared]))
