"""A layer read as a saved model read its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.variables import as_numbers, evaluate
from ...analysis.data.reading import Reading, read
from ...analysis.data.sample import Sample, select
from ...analysis.data.settings import Needs, Source
from ...core import SpilloverError, counted, listing
from ...core.arrays import Array
from ...files.values.columns import Categories
from ...files.values.field_names import similar_fields
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from .predictor import Predictor
from .saved_design import ParsedDesign


@dataclass(frozen=True)
class ModelRows:
    """The `sample` of a layer that has the regressors. The variables' `values` and the `outcomes` are on all its rows.

    An outcome that is not known is NaN, and the layer may not even be `observed`. `spelling` has the layer's name for
    each of the model's fields.
    """

    sample: Sample
    values: Mapping[Variable, Values]
    outcomes: Array
    observed: bool
    spelling: Mapping[str, str]

    @property
    def has_blanks(self) -> bool:
        """Whether some of the sample's rows have the outcome, and some lack it."""
        known = np.isfinite(self.outcomes[self.sample.rows])
        return bool(known.any() and not known.all())


def read_rows(source: Source, predictor: Predictor, more_fields: Sequence[str] = (), least: int = 1) -> ModelRows:
    """The layer's rows, of which so many must be usable."""
    design, used, known = predictor.design, predictor.variables, source.field_names
    observed = [design.response] if all(similar_fields(name, known) for name in design.response.fields) else []
    # The layer may spell a field otherwise than the one that the model was fitted on.
    spelling = {name: source.name(name) for variable in used + observed for name in variable.fields}
    fitted = {spelt: how for name, how in design.readings.items() for spelt in similar_fields(name, known)}
    source = replace(source, fitted=fitted, needs=source.needs + Needs(groups=tuple(design.absorbed)))
    reading = read(source, [*spelling.values(), *more_fields])
    numeric = [v.fields[0] for v in used + observed if len(v.program) == 1 and not v.categorical]
    fields = reading.fields.also_as(spelling).as_numbers(numeric)
    if predictor.given and observed and len(design.response.program) == 1:
        fields = fields.as_counts(design.response.name)
    reading = replace(reading, fields=fields)
    for name in numeric:
        fields.numbers(name)  # which refuses text
    values, causes = evaluate(fields, used, design.constants)
    outcomes = _outcomes(reading, predictor) if observed else np.full(reading.count, np.nan)
    sample = select(reading, causes, [*as_numbers(values.values()), outcomes], least)
    return ModelRows(sample, with_saved_levels(sample, design, values), outcomes, bool(observed), spelling)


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
    return np.where(odd | ~np.isfinite(outcomes), np.nan, outcomes)


def with_saved_levels(
    sample: Sample, design: ParsedDesign, values: Mapping[Variable, Values]
) -> dict[Variable, Values]:
    """The values, with categories under the fit's levels. One that the fit never saw is refused."""
    recoded = dict(values)
    for variable, value in values.items():
        if isinstance(value, Categories):
            recoded[variable] = saved = value.among(design.levels[variable.name])
            unseen = [value.levels[code] for code in np.unique(value.codes[sample.rows][saved.codes[sample.rows] < 0])]
            if unseen:
                raise SpilloverError(
                    f"{variable.name} has values that the model never saw: {listing(unseen)}. Recode them, or fit the"
                    " model again."
                )
    return recoded
