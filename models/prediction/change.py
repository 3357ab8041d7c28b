"""A change in one field: where it is made, and what the model's variables are after it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.data.sample import Sample
from ...core import SpilloverError, listing
from ...core.arrays import Array
from ...files.layer import Layer
from ...files.values import model_matrix
from ...files.values.condition import Condition, parse_condition
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from .changed_features import marked
from .predictor import Predictor
from .rows import ModelRows, with_saved_levels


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


def condition(text: str, fields: Sequence[str]) -> Condition:
    try:
        return parse_condition(text, fields)
    except SpilloverError as error:
        raise SpilloverError(
            f"""CHANGE_WHERE takes a condition such as "TOWN" = 'Salem' AND "RM" > 6. {error}"""
        ) from None


def changed(
    rows: ModelRows, predictor: Predictor, change: Change, where: Condition | None
) -> tuple[Array, dict[Variable, Values]]:
    """Which of the sample's rows the change is made at, and the variables after it."""
    sample = rows.sample
    name = _changed_field(sample.source.name(change.field), predictor.variables, rows.spelling)
    chosen, old = _chosen(sample, where, change.features), sample.reading.fields.numbers(name)
    return chosen[sample.rows], _after(sample, predictor, name, np.where(chosen, change.applied(old), old))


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
    return with_saved_levels(sample, design, after)
