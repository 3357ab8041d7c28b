"""A model of counts or yes/no outcomes read back from its RESULTS file."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core import SpilloverError
from ...core.arrays import Array
from ...core.estimators.glm import FAMILIES, Family
from ...files.results_file import ResultsFile
from ...files.values.formula import Variable
from ...reporting import Part
from ..families import Description, ModelFamily
from ..prediction.predictor import Interval, NewRows, Prediction, Predictor, intervals, shifted
from ..prediction.saved_design import ParsedDesign, read_design
from .fit import METHOD
from .local_fields import rate

_LARGEST = 60  # logarithm of an expected count


def _family(file: ResultsFile) -> Family:
    file.require(file.get("family", str) in FAMILIES, "family")
    return FAMILIES[file.get("family", str)]


def describe(file: ResultsFile) -> Description:
    family = _family(file)
    return Description(
        family.name.capitalize(),
        METHOD.short,
        facts={"Population at risk": file.optional("design/exposure", str)},
        scale=family.name,
        kind="yes or no" if family.binary else "count",
        quasi="its outcome has fractions, which no count has" if file.optional("quasi_likelihood", bool) else "",
    )


def predictor(file: ResultsFile) -> Predictor:
    design, exposure = read_design(file), file.optional("design/exposure", str)
    if design.absorbed:
        raise SpilloverError(
            f"Nothing can be predicted from {file.name}: its results file does not keep the absorbed effects. The fit's"
            " output layer has each row's prediction. For a what-if, fit it with C(field) in a FORMULA in place of"
            " ABSORB."
        )
    offset = Variable.logarithm_of(exposure) if exposure else None
    is_shares = file.optional("quasi_likelihood", bool) or file.optional("design/case_weights", str)
    return Predictor(
        design,
        partial(_predict, design, _family(file), offset),
        more_variables=[offset] if offset else [],
        words=list(map(str, file.optional("design/outcome_words", list))),
        rival="a model with Durbin terms",
        chances=_family(file).binary and not is_shares,
    )


def _predict(design: ParsedDesign, family: Family, log_exposure: Variable | None, rows: NewRows) -> Prediction:
    def linear_predictor(at: NewRows) -> tuple[Array, Array, Array]:
        """The columns, (n, k), what the coefficients make of them, and the offset."""
        x = at.matrix(design)
        offset = np.asarray(at.values[log_exposure])[at.sample.rows] if log_exposure else np.zeros(len(x))
        linear = x @ design.estimates
        if not family.binary and (linear + offset).max() > _LARGEST:
            raise SpilloverError(
                "The model would predict absurdly large counts, as these values lie far outside those that it was"
                " fitted on. Check the fields' units, or the size of the CHANGE."
            )
        return x, linear, offset

    def interval() -> Interval | None:
        ends = intervals(design.uncertainty, x, [], linear)
        with np.errstate(over="ignore"):
            return Interval(*(family.mean(end + offset) for end in ends)) if ends else None

    def change(after: NewRows, sums: Array) -> tuple[Array, Interval | None]:
        """The effect, with intervals by the delta method for the features and for the first of the sums.

        Those of the other sums come through the linear predictor, and so agree with the coefficients' own.
        """
        new_x, new_linear, new_offset = linear_predictor(after)
        new_eta = new_linear + new_offset
        effect = family.mean(new_eta) - means
        gradients = family.slope(new_eta)[:, None] * new_x - family.slope(linear + offset)[:, None] * x
        ends = intervals(design.uncertainty, gradients, [], gradients @ design.estimates, sums[:1])
        gap, paces = new_linear - linear, sums[1:] * family.slope(linear + offset)
        of_gap = intervals(design.uncertainty, new_x - x, [], gap, paces)
        if ends is None or of_gap is None:
            return effect, None

        def of_sums(linear_ends: Array) -> list[float]:
            gaps = map(partial(shifted, gap), paces, linear_ends[len(gap) :])
            with np.errstate(over="ignore"):
                return [
                    row @ (family.mean(linear + at_end + new_offset) - means) for row, at_end in zip(sums[1:], gaps)
                ]

        middles, margins = np.r_[effect, sums[0] @ effect], (ends.high - ends.low) / 2
        return effect, Interval(
            np.r_[middles - margins, of_sums(of_gap.low)], np.r_[middles + margins, of_sums(of_gap.high)]
        )

    x, linear, offset = linear_predictor(rows)
    means = family.mean(linear + offset)
    scale = "chances or shares, from 0 to 1" if family.binary else "expected counts"
    part = Part(
        {"family": family.name},
        [f"Predictions and effects are {scale}, and not on the scale of the coefficients."],
        fields=lambda: [rate(np.exp(linear), design.response.name, log_exposure.fields[0])] if log_exposure else [],
    )
    return Prediction(means, change, interval, part=part)


FAMILY = ModelFamily(["glm"], describe, predictor)
