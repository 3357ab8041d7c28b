"""Applying a saved model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..core import SpilloverError
from ..reporting import RunOutput
from .definition import Headline, Outputs, Tool, group, is_set, parameter, when
from .groups.as_fitted import OWN_WEIGHTS, AsFitted
from .groups.outputs import NEW_FIELDS
from .groups.sample import LOCATION, NO_DATA

if TYPE_CHECKING:
    from ..models.prediction.predictor import Predictor
    from ..models.prediction.saved_design import Origin

_WHAT_IF = when(is_set("change_field"), otherwise="no CHANGE_FIELD is named.")


def _parsed(text: str, fields: Sequence[str]) -> object:
    from ..models.prediction.change import condition

    return condition(text, fields)


@dataclass(frozen=True)
class Predict(Tool):
    """Applies a saved model to a layer: to value new places, or to map how a change in some ripples out to the rest.

    Give the results file of any model, and the same, an edited or a new layer with the same fields.
    With the known features too, each new one is valued from its known neighbours, with a 95% interval for its own
    outcome. So is a feature that lacks the outcome in a layer where others have it.

    For a what-if, name a field, an amount and where it changes: the new fields then show how much
    the prediction moves at every feature, in the outcome's own units and in per cent.
    Predictions and effects come with 95% intervals.
    """

    name = "predict"
    title = "Value other places, or try a change (predict)"
    topic = "values"
    tags = ("scenario", "what if", "spillover", "multiplier", "impute", "fill", "missing", "valuation")
    up_front = ("model", "known", "change_field", "change", "change_features", "change_where")
    headlines = {
        "N": Headline("Features predicted", "n"),
        "EFFECT_TOTAL": Headline("Sum of the effect over all features", "change/total"),
        "EFFECT_ELSEWHERE": Headline("Sum of the effect where nothing changed", "change/elsewhere"),
        "EFFECT_MEAN": Headline("Mean effect per feature", "change/mean"),
        "EFFECT_VALUE": Headline("Sum of the effect, in the outcome's units", "in_units/all/total"),
        "AFFECTED": Headline("Other features that are affected", "in_units/affected/features"),
        "RMSE": Headline("Root mean squared error, where the outcome is known", "accuracy/rmse"),
    }

    model: str = parameter(
        "file",
        "Results file of a model",
        "The results file that a model wrote.",
        required=True,
        file_types="JSON files (*.json)",
    )
    known: Any = parameter(
        "layer",
        "Known features",
        "For a model of a measurement, or a risk map: a layer that has the outcome, in any CRS, and usually the one"
        " that the model was fitted on. The input's features take their neighbours from it.",
    )
    change_field: str | None = parameter("field", "What if this field", "A numeric field that the model uses.")
    change: float | None = parameter(
        "number",
        "Changes by",
        "The size of the change, in the field's own units unless it is a percentage.",
        applies=[_WHAT_IF],
    )
    change_features: Any = parameter(
        "layer",
        "At the features of",
        "A layer, or its selection, that marks the features to change: some of the input's own, polygons round them, or"
        " points on them.",
        applies=[_WHAT_IF],
    )
    change_where: str | None = parameter(
        "text",
        "At features where",
        """A condition as in QGIS ("TOWN" = 'Cambridge' AND "RM" > 6) or as in R (TOWN == "Cambridge" & RM > 6), or a"""
        " field of 1 and 0. With neither this nor features, the change is made everywhere.",
        applies=[_WHAT_IF],
        hint='"TOWN" = \'Salem\' AND "RM" > 6',
        check=_parsed,
    )
    change_as: str = parameter(
        "choice",
        "Kind of change",
        "Whether the change is added, is a percentage, or is the new value.",
        choices={"add": "Add it", "percent": "Per cent", "set": "Set the field to it"},
        applies=[_WHAT_IF],
        prominent=True,
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, OWN_WEIGHTS)
    sample: SampleSettings = group(SampleSettings, *LOCATION)
    outputs: Outputs = group(Outputs, *NEW_FIELDS)

    def __post_init__(self) -> None:
        if self.change_field and self.change is None:
            raise SpilloverError("CHANGE is missing: by how much should CHANGE_FIELD change?")

    @cached_property
    def _saved(self) -> tuple[str, Predictor, Origin]:
        """The kind of model, its predictor, and what it was fitted on."""
        from ..files.results_file import read_results
        from ..models.families import family_of
        from ..models.prediction.saved_design import read_origin

        file = read_results(self.model)
        predictor = family_of(file).predictor(file)
        return file.model, predictor, read_origin(file, max(predictor.lags, 1))

    def mentioned(self) -> list[str]:
        return [*super().mentioned(), *(name for variable in self._saved[1].variables for name in variable.fields)]

    def run(self, source: Source) -> RunOutput:
        from ..models.prediction import report
        from ..models.prediction.change import Change
        from ..models.prediction.predict import Surroundings, predict

        model, predictor, origin = self._saved
        has_known, settings, change = "known" in source.layers, None, None
        if has_known and not (predictor.value or predictor.given):
            raise SpilloverError(
                "KNOWN cannot be used here: it is for a model of a measurement or a risk map, and not for glm."
            )
        no_data = (*self.sample.no_data, *NO_DATA.clean(origin.parameters.get(NO_DATA.key)))
        given = source = replace(source, settings=replace(source.settings, no_data=no_data))
        fitted = AsFitted(predictor, origin.parameters, self.model, self.neighbours.files)
        if predictor.has_spillovers:
            settings = fitted.neighbours(given)
        if settings or has_known or predictor.by_place:
            source = fitted.located(given, settings)
        if self.neighbours.files:  # the divisors and the links belong to the model's own weights
            error_divisors = origin.error_divisors if predictor.has_spillovers else []
            origin = replace(origin, divisors=[], error_divisors=error_divisors, links=None)
        if self.change_field and self.change is not None:
            marks = source.layers.get("change_features")
            change = Change(self.change_field, self.change, self.change_as, self.change_where, marks)
        around = cache(lambda: fitted.neighbourhood(replace(given, sampled=source.sampled), settings))
        predicted = predict(source, predictor, origin, Surroundings(settings, around, has_known), change)
        if not (predictor.has_spillovers or (predictor.spatial_error and (has_known or predicted.best.fills_some))):
            self.refuse(OWN_WEIGHTS, reason="this model's predictions do not involve neighbours.")
        rule = "from a file" if self.neighbours.files else "as in the model"
        return report.output(model, predictor, predicted, change, rule)
