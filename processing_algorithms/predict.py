"""Applying a saved model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..core import SpilloverError, counted, listing
from ..files.values.field_names import similar_fields
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_set, only_if, parameter, when
from .groups.neighbours import MORE_LINKS, NO_FILE, RULE, WEIGHING, WEIGHTS_FILES, sample_for_rule
from .groups.outputs import NEW_FIELDS
from .groups.sample import LOCATION, NO_DATA

if TYPE_CHECKING:
    from ..models.prediction.predictor import Predictor
    from ..models.prediction.saved_design import Origin

_WEIGHTS = Parameter(
    "weights",
    "files",
    "Weights files for this layer",
    "In place of the model's own neighbours: one file for each of its lags.",
    file_types=WEIGHTS_FILES,
)
_WHAT_IF = when(is_set("change_field"), otherwise="no CHANGE_FIELD is named.")


def _parsed(text: str, fields: Sequence[str]) -> object:
    from ..models.prediction.predict import condition

    return condition(text, fields)


@dataclass(frozen=True)
class _Fitted(Tool):
    """The parameters by which a saved model located its features and found their neighbours."""

    neighbours: NeighbourSettings = group(NeighbourSettings, _WEIGHTS, *only_if(NO_FILE, *RULE), *MORE_LINKS, *WEIGHING)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs)


@dataclass(frozen=True)
class Predict(Tool):
    """Applies a saved model to a layer, and maps how a change in some places ripples out to the rest.

    Give the results file of any model, and the same, an edited or a new layer with the same fields.
    For a what-if, name a field, an amount and where it changes: the new fields then show how much
    the prediction moves at every feature, in the outcome's own units and in per cent.
    Predictions and effects come with 95% intervals.
    Where some features lack the outcome, it is filled in with the help of their neighbours' outcomes.
    """

    name = "predict"
    title = "Predict and map ripple effects"
    section = "Models"
    tags = ("scenario", "what if", "spillover", "multiplier", "impute", "fill", "missing")
    up_front = ("model", "change_field", "change", "change_features", "change_where")
    headlines = {
        "N": Headline("Features predicted", "n"),
        "EFFECT_TOTAL": Headline("Sum of the effect over all features", "change/total"),
        "EFFECT_ELSEWHERE": Headline("Sum of the effect where nothing changed", "change/elsewhere"),
        "EFFECT_MEAN": Headline("Mean effect per feature", "change/mean"),
        "EFFECT_VALUE": Headline("Sum of the effect, in the outcome's units", "in_units/all/total"),
        "AFFECTED": Headline("Other features that are affected", "in_units/affected/features"),
    }

    model: str = parameter(
        "file",
        "Results file of a model",
        "The results file that a model wrote.",
        required=True,
        file_types="JSON files (*.json)",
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
    neighbours: NeighbourSettings = group(NeighbourSettings, _WEIGHTS)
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
        from ..models.prediction.predict import Change, predict

        model, predictor, origin = self._saved
        no_data = (*self.sample.no_data, *NO_DATA.clean(origin.parameters.get(NO_DATA.key)))
        source = replace(source, settings=replace(source.settings, no_data=no_data))
        settings = change = of_error = None
        if origin.parameters.get("ERROR_WEIGHTS") or not predictor.has_spillovers:
            of_error = partial(self._as_fitted, source, of_error=True)
        if predictor.has_spillovers:
            source, settings = self._as_fitted(source)
        if self.neighbours.files:  # the divisors and the links belong to the model's own weights
            error_divisors = origin.error_divisors if predictor.has_spillovers else []
            origin = replace(origin, divisors=[], error_divisors=error_divisors, links=None)
        if self.change_field and self.change is not None:
            marks = source.layers.get("change_features")
            change = Change(self.change_field, self.change, self.change_as, self.change_where, marks)
        predicted = predict(source, predictor, origin, settings, change, of_error)
        if not predictor.has_spillovers and not (predicted.prediction.fill and predicted.best.fills_some):
            self.refuse(_WEIGHTS, reason="this model's predictions do not involve neighbours.")
        rule = "from a file" if self.neighbours.files else "as in the model"
        return report.output(model, predictor, predicted, change, rule)

    def _as_fitted(self, source: Source, of_error: bool = False) -> tuple[Source, NeighbourSettings]:
        """The saved parameters, but for those that this run gives anew: of the lags' neighbours, or of the error's."""
        _, predictor, origin = self._saved
        values: dict[str, Any] = {key.lower(): value for key, value in origin.parameters.items()}
        given, layer, located_by = source.settings, source.layer, values.get("coordinates")
        values |= {"input": self.input, "id": given.id or values.get("id"), "no_data": given.no_data}
        values["encoding"] = given.encoding
        if values.get("distance"):
            values["quartile"] = None  # the band stays as it was fitted
        if given.coordinates or given.crs:
            values |= {"coordinates": given.coordinates, "crs": given.crs}
        elif isinstance(located_by, list) and all(similar_fields(str(name), layer.field_names) for name in located_by):
            source.notes.remark(f"As in the model, the features are located by the fields {listing(located_by)}.")
        elif layer.crs and layer.source != origin.parameters.get("INPUT"):
            values |= {"coordinates": None, "crs": None}
        files = () if of_error and predictor.has_spillovers else self.neighbours.files
        if not files:
            listed = (of_error and values.get("error_weights")) or values.get("weights")
            files = tuple(map(self._moved, _WEIGHTS.clean(listed)))
        if files:
            values |= {**{p.name: None for p in RULE}, "weights": files}
        fitted, needed = _Fitted.create(values), max(predictor.lags, 1)
        if max(len(fitted.neighbours.files), 1) != needed:
            raise SpilloverError(f"The model needs {counted(needed, 'weights file')}: give WEIGHTS one for each lag.")
        return replace(source, settings=fitted.sample, needs=fitted.needs), fitted.neighbours

    def _moved(self, path: str) -> str:
        """The path of a weights file, which may have moved together with the results file."""
        beside = Path(self.model).with_name(PureWindowsPath(path).name or "weights")
        return str(beside) if not os.path.exists(path) and os.path.exists(beside) else path
