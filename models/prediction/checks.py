"""Warnings about the rows that a saved model is applied to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.data.sample import Sample
from ...core import SELECTION, clipped, counted, listing
from ...core.arrays import Array
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from ..comparison import fingerprints
from .predictor import Predictor
from .rows import ModelRows
from .saved_design import Origin, ParsedDesign


def are_new(rows: ModelRows, predictor: Predictor, origin: Origin) -> bool:
    """Whether the rows are not those that the model was fitted on, nor a copy of them that is edited or reprojected."""
    sample, source = rows.sample, rows.sample.source.layer.source
    if source and source == origin.parameters.get("INPUT") and sample.reading.count <= origin.rows:
        return False
    if sample.reading.count != origin.rows or not origin.fingerprint:
        return sample.reading.count != origin.rows
    observed = sample.rows[np.isfinite(rows.outcomes[sample.rows])]
    if (
        len(observed)
        and [rows.outcomes[observed].min(), rows.outcomes[observed].max()] == predictor.design.outcome_range
    ):
        return False
    return origin.fingerprint not in (fingerprints.of_rows(sample, each) for each in (sample.rows, observed))


def warn_of_new(sample: Sample, predictor: Predictor) -> None:
    """Warn that new rows were predicted without the known ones. Where that changes no value, it is only a remark."""
    if SELECTION in sample.notes.unrepeated and predictor.has_spillovers:  # which has a warning of its own
        return
    problem = "These are not the features that the model was fitted on, and they"
    advice = "Give KNOWN the layer that the model was fitted on."
    if predictor.has_spillovers:
        advice = advice if predictor.value else "Unless they are a whole map, add their real neighbours to the layer."
        sample.notes.warn(f"{problem} became each other's only neighbours, so their values may be far off.", advice)
    elif predictor.spatial_error:
        sample.notes.warn(f"{problem} got nothing from their known neighbours, so their values are rough.", advice)
    elif predictor.value:
        sample.notes.remark(f"{problem} have no interval for their own outcome. {advice}")


def warn_of_negatives(sample: Sample, design: ParsedDesign, predicted: Sequence[Array], outcomes: Array) -> None:
    """Warn of any `predicted` below 0, if the outcome was always above it: in the fit, or else in this layer."""
    undo, seen = design.undoing, np.array(design.outcome_range or outcomes)
    seen = undo(seen[np.isfinite(seen)])
    if undo.curved or not len(seen) or seen.min() <= 0:
        return
    negative = np.any([undo(values) < 0 for values in predicted], axis=0)
    if negative.any():
        sample.notes.warn(
            f"{clipped(undo.quantity)} is always above 0, but the model predicts less than 0 at"
            f" {counted(int(negative.sum()), 'feature')} ({sample.describe(np.flatnonzero(negative))}).",
            f"Fit the model again with log({undo.quantity}) as the outcome in FORMULA, which cannot do that.",
        )


def warn_of_dropped(sample: Sample, design: ParsedDesign, values: Mapping[Variable, Values]) -> None:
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


def warn_of_unseen(sample: Sample, design: ParsedDesign, used: Sequence[Variable]) -> None:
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
