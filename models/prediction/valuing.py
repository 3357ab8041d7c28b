"""Values for features' own outcomes, from those of the known features."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...analysis.data.known_neighbours import toward_known
from ...analysis.data.sample import Sample
from ...analysis.data.settings import NeighbourSettings, Source
from ...core import Notes, SpilloverError, listing, stage
from ...core.arrays import Array
from ...core.surface.margins import Margins
from ...core.weights.matrix import Weights
from .joined import Joined, join
from .outside import flagged
from .predictor import Known, NewRows, Predictor, Valuation
from .rows import ModelRows, read_rows
from .saved_design import Origin, scaled_as_fitted
from .values import Values


class Neighbourhood(NamedTuple):
    """The input and any layer of `known` features, to be read as the fit read its own.

    The settings find the neighbours `of_lags`, or of Durbin terms, and those `of_error`, where the model has any.
    """

    input: Source
    known: Source | None
    of_lags: NeighbourSettings | None
    of_error: NeighbourSettings | None


@dataclass(frozen=True)
class Valued:
    """The `values` of the input's sample, on the model's scale, from so many `known` features. Any may be NaN.

    A model that says how far it expects to miss has those standard `errors`. `remote` and `extreme` mark the rows that
    are far outside the known places, and values. `rows` are those of the `joined` layer.
    """

    values: Values
    errors: Array | None
    known: int
    informed: bool
    remote: Array
    extreme: Array
    joined: Joined
    rows: NewRows


def value(sample: Sample, predictor: Predictor, origin: Origin, around: Neighbourhood) -> Valued:
    """The values of the input's sample. Each is the same whatever other new rows there are."""
    assert predictor.value
    joined, weights = _joined(predictor, around)
    outcomes = joined.outcomes[joined.sample.rows]
    if weights is not None:
        weights = np.r_[weights, np.ones(len(joined.outcomes) - len(weights))][joined.sample.rows]
        outcomes = np.where(weights > 0, outcomes, np.nan)
    known = Known(outcomes, weights, origin.used)
    if len(known.rows) < 2:
        raise SpilloverError(
            f"Too few features are known: {len(known.rows)} of them can be used, with {predictor.design.response.name}"
            " and every variable, and at least 2 are needed."
        )

    matrices = partial(_toward_known, joined, np.isfinite(outcomes), sample.notes)
    of_lags = matrices(around.of_lags, origin.divisors) if around.of_lags else []

    def of_error() -> Weights:
        return matrices(around.of_error, origin.error_divisors)[0] if around.of_error else of_lags[0]

    rows = NewRows(joined.sample, joined.values, of_lags, of_error)
    valuation = predictor.value(rows, known)
    if valuation.effects is not None:
        rows = replace(rows, effects=valuation.effects)
    stage("Intervals", 0.3)
    at, errors = joined.positions(sample), None

    def of_input(values: Array) -> Array:
        return np.where(at < 0, np.nan, values[at])

    values = Values(*map(of_input, _with_intervals(joined, valuation, known, at)))
    if valuation.variance is not None:
        errors = of_input(valuation.guess.spreads * valuation.variance**0.5)
    remote, extreme = flagged(sample, predictor, rows, valuation, known, at)
    return Valued(values, errors, len(known.rows), valuation.informed, remote, extreme, joined, rows)


def _toward_known(
    joined: Joined, known: Array, notes: Notes, settings: NeighbourSettings, divisors: list[float]
) -> list[Weights]:
    """The model's matrices on the joined layer. Any doubts about a weights file go to the run's `notes`."""
    unshown = joined.sample.notes.warnings
    before = len(unshown)
    try:
        raw = toward_known(joined.sample, known, settings, notes)
    except SpilloverError as error:
        if joined.is_input or not settings.files:
            raise
        raise SpilloverError(
            f"The model's neighbours are in a file, which must list both the KNOWN and the new features. {error}"
            " Give such a file as WEIGHTS, or fit the model with a rule for NEIGHBOURS."
        ) from None
    notes.warnings.extend(text for text in unshown[before:] if text not in notes.warnings)
    return scaled_as_fitted(raw, settings, divisors)


def _joined(predictor: Predictor, around: Neighbourhood) -> tuple[Joined, Array | None]:
    """The rows on one map, and the known layer's case weights if its absorbed effects need them."""
    design = predictor.design
    weighing = [design.case_weights] if design.absorbed and design.case_weights else []
    source = replace(around.input, notes=Notes())  # as all that there is to say of it has been said
    if around.known is None:
        known = read_rows(source, predictor, source.names(weighing))
        joined = Joined.of(known)
    else:
        known = read_known(around.known, predictor, weighing)
        joined = join(read_rows(source, predictor), known, linked=bool(around.of_lags or around.of_error))
    reading = known.sample.reading
    return joined, reading.fields.numbers(reading.source.name(weighing[0])) if weighing else None


def read_known(source: Source, predictor: Predictor, more_fields: list[str]) -> ModelRows:
    """The rows of KNOWN. Whatever is said of them names that layer."""
    notes = Notes()
    try:
        source.names(predictor.design.response.fields)
        rows = read_rows(replace(source, notes=notes), predictor, source.names(more_fields))
    except SpilloverError as error:
        raise SpilloverError(f"KNOWN cannot be used. {error}") from None
    if rows.sample.dropped:
        causes = listing([f"{count:,} where {cause}" for cause, count in rows.sample.left_out.items()])
        source.notes.remark(f"Of the rows of KNOWN, {rows.sample.dropped:,} could not be used: {causes}.")
    source.notes.warnings.extend(f"In KNOWN: {text}" for text in notes.warnings if not text.startswith("Left out"))
    return rows


def _with_intervals(joined: Joined, valuation: Valuation, known: Known, wanted: Array) -> Values:
    """The values of the joined sample, which have intervals at the `wanted` rows."""
    (middle, spreads), old, ruler = valuation.guess, known.rows, joined.sample.ruler
    margins = Margins(valuation.places, ((known.outcomes - middle) / spreads)[old])
    scales, own, new = np.full(len(middle), np.nan), np.flatnonzero(np.isin(old, wanted)), known.new
    scales[old[own]] = margins.scales_of(own)
    scales[new] = margins.scales_at(ruler.space.points[new] if ruler else np.empty((len(new), 0)))
    return Values.around(middle, spreads * scales, margins.ends)
