"""A saved model on a layer, before and after a change."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.design.variables import as_numbers, evaluate
from ...analysis.data.sample import Sample, select
from ...analysis.data.settings import NeighbourSettings
from ...analysis.data.source import Reading, Source, read
from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import SELECTION, Notes, counted, listing
from ...core.progress import stage
from ...core.weights.matrix import LinkCounts, Weights
from ...core.weights.multiplier import Multiplier
from ...files.layer import Layer
from ...files.values import model_matrix
from ...files.values.columns import Categories, same_level
from ...files.values.condition import Condition, parse_condition
from ...files.values.field_names import similar_fields
from ...files.values.formula import Variable
from ..linear import fill
from ..linear.fill import Best
from ..linear.predictor import Equation
from .changed_features import marked
from .intervals import Interval
from .saved_design import SavedModel


@dataclass(frozen=True)
class Change:
    """`kind` is add, percent or set. It is made where the condition holds and the `features` mark, of those given."""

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
class Totals:
    """How many features were changed, and the effect summed over all, over those, and over the others.

    Each sum has its mean per feature, and the total has a 95% interval.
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
class Effect:
    """The `interval` has the features' own ends, and then the total's."""

    values: Array
    changed: Array
    interval: Interval | None

    @property
    def totals(self) -> Totals:
        values, changed = self.values, self.changed
        here, others = values[changed], values[~changed]
        ends = (self.interval.low[-1], self.interval.high[-1]) if self.interval else (None, None)
        means = values.mean(), here.mean(), others.mean() if len(others) else None
        return Totals(len(here), values.sum(), here.sum(), others.sum(), *means, *ends)


@dataclass(frozen=True)
class Prediction:
    """There are `errors` if the layer has the dependent variable, and `rates` if the model has an exposure.

    The `interval` is worked out on demand.
    """

    sample: Sample
    values: Array
    interval: Callable[[], Interval | None]
    errors: Array | None
    neighbours: LinkCounts | None
    effect: Effect | None
    best: Best
    rates: Array | None


def predict(
    source: Source,
    saved: SavedModel,
    settings: NeighbourSettings | None,
    change: Change | None,
    of_error: Callable[[], tuple[Source, NeighbourSettings]] | None,
) -> Prediction:
    """`settings` are None for a model whose predictions do not involve neighbours.

    `of_error` says how to find a spatial error's neighbours, unless the `settings` do. Only missing outcomes need them.
    """
    used, response, known = saved.variables, saved.response, source.layer.field_names
    observed = [response] if all(similar_fields(name, known) for name in response.fields) else []
    where = condition(change.where, known) if change and change.where else None

    # The layer may spell a field otherwise than the one that the model was fitted on.
    spelling = {name: source.name(name) for variable in used + observed for name in variable.fields}
    reading = read(source, [*spelling.values(), *(where.fields if where else ())])
    as_fitted = {name: reading.fields.values[own] for name, own in spelling.items()}
    fields = reading.fields.with_values(as_fitted)
    for variable in used + observed:
        if len(variable.program) == 1 and not variable.categorical:
            fields.numbers(variable.fields[0])
    values, causes = evaluate(fields, used, saved.constants)
    actual = [_outcomes(replace(reading, fields=fields), saved)] if observed else []
    tie_breakers = as_numbers(values.values()) + actual
    sample = select(replace(reading, fields=fields), causes, tie_breakers, least=2 if settings else 1)
    values = _with_saved_levels(sample, saved, values)

    weights = _weights(sample, settings, saved.divisors) if settings else []
    stage("Predicting", 0.5)
    equation = Equation(saved, weights, sample.rows)
    _check_regimes(equation.lacking, source.notes)
    before, effect = equation.expected(values), None
    counts = neighbours.describe(sample, weights[0]) if weights else None
    if weights:
        _check_whole(reading, saved)
    if counts and settings and settings.files and sample.n == saved.rows and saved.links not in (None, counts.links):
        source.notes.warn(
            f"The model's weights file has changed: it has {counts.links:,} links, where the fit had {saved.links:,}.",
            "The coefficients belong to the old neighbours, so fit the model again.",
        )
    if change:
        name = _changed_field(source.name(change.field), used, spelling)
        chosen = _chosen(sample, where, change.features)
        new = np.where(chosen, change.applied(fields.numbers(name)), fields.numbers(name))
        after = _after(sample, used, saved.constants, name, new)
        _check_estimated(equation.dropped(name), source.notes)
        moved, interval = equation.change(before, equation.expected(_with_saved_levels(sample, saved, after)))
        effect = Effect(moved, chosen[sample.rows], interval)
    errors = actual[0][sample.rows] - before.values if actual else None

    def error_process() -> Multiplier:
        assert saved.error is not None
        if of_error is None:
            return Multiplier(weights[:1], [saved.error])
        located, own_settings = of_error()
        own = select(read(located, []), causes, tie_breakers, least=2)
        (m,) = _weights(own, own_settings, saved.error_divisors)
        return Multiplier([fill.on_rows(m, own, sample)], [saved.error])

    error = None if saved.error is None else error_process
    best = fill.best(sample, before.values, errors, equation.multiplier, error)
    rates = np.exp(before.linear) if saved.offset else None
    return Prediction(sample, before.values, partial(equation.interval, before), errors, counts, effect, best, rates)


def _outcomes(reading: Reading, saved: SavedModel) -> Array:
    """NaN where they are not known. Where a row has a value that gives none, that is said."""
    response, notes = saved.response, reading.source.notes
    values, causes = evaluate(reading.fields, [response], saved.constants)
    (found,) = as_numbers(values.values())
    if saved.outcome_words:
        words = reading.fields.categories(response.fields[0])
        odd = (words.codes >= 0) & (words.arranged(saved.outcome_words).codes < 0)
        problem = f"{response.fields[0]} is neither '{saved.outcome_words[0]}' nor '{saved.outcome_words[-1]}'"
    else:
        problem = f"{response.name} is undefined"
        odd = causes.pop(problem, np.zeros(reading.count, bool)) & ~np.any(list(causes.values()), axis=0)
    if odd.any():
        notes.warn(
            f"{problem} in {counted(int(odd.sum()), 'row')} ({reading.describe(np.flatnonzero(odd))}), which count as"
            " lacking the outcome, so pred_best replaces their values.",
            "If they are real outcomes, correct them or do not use pred_best there.",
        )
    return np.where(odd, np.nan, found)


def condition(text: str, fields: Sequence[str]) -> Condition:
    try:
        return parse_condition(text, fields)
    except SpilloverError as error:
        raise SpilloverError(
            f"""CHANGE_WHERE takes a condition such as "TOWN" = 'Salem' AND "RM" > 6. {error}"""
        ) from None


def _check_whole(reading: Reading, saved: SavedModel) -> None:
    """A feature that is not in the input is nobody's neighbour."""
    source = reading.source
    same_file = source.layer.source and source.layer.source == saved.parameters.get("INPUT")
    if SELECTION in source.notes.unrepeated or (same_file and reading.count < saved.rows):
        source.notes.warn(
            f"Only {counted(reading.count, 'feature')} of the layer went into this run. The others neither pass effects"
            " on nor receive any, so the predictions and the ripple are not those of the whole map.",
            "To change some features and see the effect on all, give the whole layer as INPUT, and those features as"
            " CHANGE_FEATURES.",
        )


def _weights(sample: Sample, settings: NeighbourSettings, divisors: list[float]) -> list[Weights]:
    """A coefficient belongs to the scale of the weights that it was fitted with, so their divisors are kept."""
    raw = map(neighbours.require_links, neighbours.raw_weights(sample, settings))
    return [w.divided(d) if d else neighbours.normalised(w, settings) for w, d in zip_longest(raw, divisors)]


def _with_saved_levels(
    sample: Sample, saved: SavedModel, values: Mapping[Variable, model_matrix.Values]
) -> dict[Variable, model_matrix.Values]:
    found = dict(values)
    for variable, value in values.items():
        if isinstance(value, Categories):
            known = saved.levels[variable.name]
            codes = np.array([*(same_level(level, known) for level in value.levels), -1])[value.codes]
            unseen = [value.levels[code] for code in np.unique(value.codes[sample.rows][codes[sample.rows] < 0])]
            if unseen:
                raise SpilloverError(
                    f"{variable.name} has values that the model never saw: {listing(unseen)}. Recode them, or fit the"
                    " model again."
                )
            found[variable] = Categories(codes, known)
    return found


def _check_regimes(lacking: list[str], notes: Notes) -> None:
    if lacking:
        notes.warn(
            f"The fit could not estimate {listing(lacking)}, so in those regimes it predicts rightly only for values"
            " that it saw there.",
            "Do not trust it for a level or a value that is new to the regime.",
        )


def _check_estimated(dropped: list[str], notes: Notes) -> None:
    if dropped:
        notes.warn(
            f"The effect leaves out {listing(dropped)}, which the fit dropped as constant or collinear.",
            "Fit the model on data in which that varies.",
        )


def _changed_field(own: str, used: list[Variable], spelling: Mapping[str, str]) -> str:
    """The model's name for one of the layer's fields."""
    inputs = {name for variable in used for name in variable.fields}
    name = next((name for name in inputs if spelling[name] == own), None)
    if name is None:
        raise SpilloverError(
            f"The model does not use {own} as a regressor, so changing it does nothing. It uses"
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


def _after(
    sample: Sample, used: list[Variable], constants: model_matrix.Constants, name: str, new: Array
) -> dict[Variable, model_matrix.Values]:
    """The variables, once a field has these new values."""
    fields = sample.reading.fields.with_values({name: new})
    after = {variable: model_matrix.evaluate(variable, fields, constants) for variable in used}
    for variable, value in after.items():
        lost = np.flatnonzero(model_matrix.missing(value)[sample.rows])
        if len(lost):
            raise SpilloverError(
                f"After the change, {variable.name} is undefined at {sample.describe(lost)}. Use a smaller change."
            )
    return after
