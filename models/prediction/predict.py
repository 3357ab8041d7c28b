"""A saved model on a layer, before and after a change."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.design.variables import as_numbers, evaluate
from ...analysis.data.reading import Reading, read
from ...analysis.data.sample import Sample, select
from ...analysis.data.settings import NeighbourSettings, Source
from ...core import Notes, SpilloverError, clipped, counted, listing, stage
from ...core.arrays import Array, from_pairs, origins
from ...core.weights.matrix import LinkCounts, Weights
from ...files.layer import Layer
from ...files.values import model_matrix
from ...files.values.columns import Categories, same_level
from ...files.values.condition import Condition, parse_condition
from ...files.values.field_names import similar_fields
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from .changed_features import marked
from .effects import Effect, effect_of
from .predictor import NewRows, Prediction, Predictor
from .saved_design import Origin, ParsedDesign, check_neighbours, weights_as_fitted

_OF_ISLANDS = (
    "Their predictions lack the neighbours' part, and may be far off. Give a layer that has their neighbours too, or"
    " fit the model again with neighbours for all."
)


@dataclass(frozen=True)
class Change:
    """A change of the `kind` add, percent or set. It is made where any condition holds and any `features` mark."""

    field: str
    amount: float
    kind: str
    where: str | None
    features: Layer | None

    def applied(self, old: Array) -> Array:
        if self.kind == "add":
            return old + self.amount
        if self.kind == "percent":
            return old * (1 + self.amount / 100)
        return np.full(len(old), self.amount)


@dataclass(frozen=True)
class Best:
    """The known outcomes, and a prediction for those `missing`, (n,). It is `informed` if that uses the known."""

    values: Array
    missing: int
    informed: bool

    @property
    def fills_some(self) -> bool:
        return 0 < self.missing < len(self.values)


@dataclass(frozen=True)
class Predicted:
    """A prediction on a layer. There are `misses`, observed less predicted, if the layer has the outcome."""

    sample: Sample
    prediction: Prediction
    misses: Array | None
    neighbours: LinkCounts | None
    effect: Effect | None
    best: Best


def predict(
    source: Source,
    predictor: Predictor,
    origin: Origin,
    settings: NeighbourSettings | None,
    change: Change | None,
    of_error: Callable[[], tuple[Source, NeighbourSettings]] | None,
) -> Predicted:
    """The model's prediction on the source's layer. `settings` are None if that does not involve neighbours.

    `of_error` says how to find a spatial error's neighbours, unless the `settings` do. Only missing outcomes need them.
    """
    design, used, known = predictor.design, predictor.variables, source.layer.field_names
    observed = [design.response] if all(similar_fields(name, known) for name in design.response.fields) else []
    where = condition(change.where, known) if change and change.where else None
    # The layer may spell a field otherwise than the one that the model was fitted on.
    spelling = {name: source.name(name) for variable in used + observed for name in variable.fields}
    fitted = {spelt: how for name, how in design.readings.items() for spelt in similar_fields(name, known)}
    reading = read(replace(source, fitted=fitted), [*spelling.values(), *(where.fields if where else ())])
    numeric = [v.fields[0] for v in used + observed if len(v.program) == 1 and not v.categorical]
    fields = reading.fields.also_as(spelling).as_numbers(numeric)
    reading = replace(reading, fields=fields)
    for name in numeric:
        fields.numbers(name)  # which refuses text
    values, causes = evaluate(fields, used, design.constants)
    outcomes = [_outcomes(reading, predictor)] if observed else []
    tie_breakers = as_numbers(values.values()) + outcomes
    sample = select(reading, causes, tie_breakers, least=2 if settings else 1)
    values = _with_saved_levels(sample, design, values)
    weights = weights_as_fitted(sample, settings, origin.divisors) if settings else []

    def error_weights() -> Weights:
        if of_error is None:
            return weights[0]
        located, error_settings = of_error()
        places = select(read(replace(located, fitted=fitted), []), causes, tie_breakers, least=2)
        return _on_rows(weights_as_fitted(places, error_settings, origin.error_divisors)[0], places, sample)

    stage("Predicting", 0.5)
    rows, counts, effect = NewRows(sample, values, weights, error_weights), None, None
    prediction = predictor.predict(rows)
    _warn_of_dropped(sample, design, values)
    _warn_of_unseen(sample, design, used)
    if settings:
        counts = neighbours.describe(sample, weights[0], of_islands=_OF_ISLANDS)
        check_neighbours(origin, sample, settings, counts)
    if change:
        name = _changed_field(source.name(change.field), used, spelling)
        chosen = _chosen(sample, where, change.features)
        old = fields.numbers(name)
        after = _after(sample, predictor, name, np.where(chosen, change.applied(old), old))
        effect = effect_of(predictor, prediction, replace(rows, values=after), chosen[sample.rows])
    misses = outcomes[0][sample.rows] - prediction.values if outcomes else None
    _warn_of_negatives(sample, design, prediction, effect, outcomes)
    return Predicted(sample, prediction, misses, counts, effect, _best(prediction, misses, source.notes))


def _warn_of_negatives(
    sample: Sample, design: ParsedDesign, prediction: Prediction, effect: Effect | None, outcomes: Sequence[Array]
) -> None:
    """Warn of predictions below 0, if the outcome was always above it: in the fit, or failing that in this layer."""
    undo = design.undoing
    seen = np.concatenate([design.outcome_range, *([] if design.outcome_range else outcomes)])
    seen = undo(seen[np.isfinite(seen)])
    if undo.curved or not len(seen) or seen.min() <= 0:
        return
    negative = undo(prediction.values) < 0
    if effect:
        negative |= undo(prediction.values + effect.values) < 0
    if negative.any():
        sample.notes.warn(
            f"{clipped(undo.quantity)} is always above 0, but the model predicts less than 0 at"
            f" {counted(int(negative.sum()), 'feature')} ({sample.describe(np.flatnonzero(negative))}).",
            f"Fit the model again with log({undo.quantity}) as the outcome in FORMULA, which cannot do that.",
        )


def _warn_of_dropped(sample: Sample, design: ParsedDesign, values: Mapping[Variable, Values]) -> None:
    """Warn of terms that the fit could not estimate, if they matter in these rows."""
    of_regimes = set(design.regimes.fields if design.regimes else ())
    for name, column in design.dropped().items():
        if column.fields <= of_regimes:  # the regimes' own intercepts stand for it
            continue
        departing = design.departures(name, values, sample.rows)
        if departing is not None and not departing.any():
            continue
        rows = "any row where that does not hold"
        if departing is not None:
            rows = f"the {counted(int(departing.sum()), 'row')} where that does not hold"
            rows += f" ({sample.describe(np.flatnonzero(departing))})"
        sample.notes.warn(
            f"The fit dropped {clipped(name)} as constant or collinear, so its effect is missing from {rows}.",
            "Do not trust those predictions, or fit the model on data in which it varies.",
        )
    if design.lacking():
        sample.notes.warn(
            f"The fit could not estimate {listing(design.lacking())}, so in those regimes it predicts rightly only for"
            " values that it saw there.",
            "Do not trust it for a level or a value that is new to the regime.",
        )


def _warn_of_unseen(sample: Sample, design: ParsedDesign, used: Sequence[Variable]) -> None:
    """Warn of new values in a field that is only compared with a text, as a new spelling counts as unequal."""
    for name in dict.fromkeys(name for variable in used if len(variable.program) > 1 for name in variable.fields):
        fitted = design.readings.get(name)
        if fitted is None or not fitted.levels or fitted.unit is not None:
            continue
        present = sample.reading.fields.categories(name).sizes(sample.rows)
        unseen = [level for level in present if level not in fitted.levels]
        if unseen:
            sample.notes.warn(
                f"{clipped(name)} has values that the model never saw: {listing(unseen)}.",
                "If they are other spellings of values that it did see, correct them.",
            )


def _best(prediction: Prediction, misses: Array | None, notes: Notes) -> Best:
    if misses is None:
        return Best(prediction.values, len(prediction.values), False)
    lacking = ~np.isfinite(misses)
    plain = Best(prediction.values + np.where(lacking, 0, misses), int(lacking.sum()), False)
    if not (prediction.fill and plain.fills_some):
        return plain
    try:
        return Best(prediction.values + prediction.fill(np.where(lacking, np.nan, misses)), plain.missing, True)
    except SpilloverError as problem:
        notes.warn("Where the outcome is missing, pred_best is only the prediction from the regressors.", str(problem))
        return plain


def _on_rows(w: Weights, among: Sample, other: Sample) -> Weights:
    """The weights `among` one sample's rows, for another sample of the layer. A row that they lack is an island."""
    place = other.positions[among.rows]
    i, j = place[origins(w.matrix)], place[w.matrix.indices]
    shared = (i >= 0) & (j >= 0)
    return Weights(from_pairs(other.n, i[shared], j[shared], w.matrix.data[shared]))


def _outcomes(reading: Reading, predictor: Predictor) -> Array:
    """The outcome on every row, with NaN where it is not known. A value that gives none is warned of."""
    response, notes = predictor.design.response, reading.source.notes
    values, causes = evaluate(reading.fields, [response], predictor.design.constants)
    (outcomes,) = as_numbers(values.values())
    if predictor.words:
        words = reading.fields.categories(response.fields[0])
        odd = (words.codes >= 0) & (words.arranged(list(predictor.words)).codes < 0)
        problem = f"{response.fields[0]} is neither '{predictor.words[0]}' nor '{predictor.words[-1]}'"
    else:
        problem = f"{response.name} is undefined"
        odd = causes.pop(problem, np.zeros(reading.count, bool)) & ~np.any(list(causes.values()), axis=0)
    if odd.any():
        notes.warn(
            f"{problem} in {counted(int(odd.sum()), 'row')} ({reading.describe(np.flatnonzero(odd))}), which count as"
            " lacking the outcome, so pred_best replaces their values.",
            "If they are real outcomes, correct them or do not use pred_best there.",
        )
    return np.where(odd, np.nan, outcomes)


def condition(text: str, fields: Sequence[str]) -> Condition:
    try:
        return parse_condition(text, fields)
    except SpilloverError as error:
        raise SpilloverError(
            f"""CHANGE_WHERE takes a condition such as "TOWN" = 'Salem' AND "RM" > 6. {error}"""
        ) from None


def _with_saved_levels(
    sample: Sample, design: ParsedDesign, values: Mapping[Variable, Values]
) -> dict[Variable, Values]:
    recoded = dict(values)
    for variable, value in values.items():
        if isinstance(value, Categories):
            known = design.levels[variable.name]
            codes = np.array([*(same_level(level, known) for level in value.levels), -1])[value.codes]
            unseen = [value.levels[code] for code in np.unique(value.codes[sample.rows][codes[sample.rows] < 0])]
            if unseen:
                raise SpilloverError(
                    f"{variable.name} has values that the model never saw: {listing(unseen)}. Recode them, or fit the"
                    " model again."
                )
            recoded[variable] = Categories(codes, known)
    return recoded


def _changed_field(spelt: str, used: list[Variable], spelling: Mapping[str, str]) -> str:
    """The model's name for one of the layer's fields."""
    inputs = {name for variable in used for name in variable.fields}
    name = next((name for name in inputs if spelling[name] == spelt), None)
    if name is None:
        raise SpilloverError(
            f"The model does not use {spelt} as a regressor, so changing it does nothing. It uses"
            f" {listing(sorted(inputs), most=20)}."
        )
    return name


def _chosen(sample: Sample, where: Condition | None, features: Layer | None) -> Array:
    """Which of the layer's rows change."""
    chosen = marked(sample.reading, features) if features else np.ones(sample.reading.count, bool)
    if not chosen[sample.rows].any():
        raise SpilloverError("Every feature that CHANGE_FEATURES marks was left out, as it lacks a value.")
    if where:
        chosen &= where.holds(sample.reading.fields)
    if not chosen[sample.rows].any():
        raise SpilloverError(
            f"No feature{' of CHANGE_FEATURES' if features else ''} meets CHANGE_WHERE. Check the condition, and the"
            " spelling of any text in it."
        )
    return chosen


def _after(sample: Sample, predictor: Predictor, name: str, new: Array) -> dict[Variable, Values]:
    """The variables, once a field has these new values."""
    design, fields = predictor.design, sample.reading.fields.with_values({name: new})
    after = {variable: model_matrix.evaluate(variable, fields, design.constants) for variable in predictor.variables}
    for variable, value in after.items():
        lost = np.flatnonzero(model_matrix.missing(value)[sample.rows])
        if len(lost):
            raise SpilloverError(
                f"After the change, {variable.name} is undefined at {sample.describe(lost)}. Use a smaller change."
            )
    dropped = [term for term, column in design.dropped().items() if name in column.fields]
    if dropped:
        sample.notes.warn(
            f"The effect leaves out {listing(dropped)}, which the fit dropped as constant or collinear.",
            "Fit the model on data in which that varies.",
        )
    return _with_saved_levels(sample, design, after)
