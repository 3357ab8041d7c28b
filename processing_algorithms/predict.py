"""Applying a saved model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from ..analysis.data.settings import Needs, NeighbourSettings, SampleSettings, Source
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
    from ..models.prediction.valuing import Neighbourhood

_WEIGHTS = Parameter(
    "weights",
    "files",
    "Weights files for this layer",
    "In place of the model's own neighbours: one file for each of its lags.",
    file_types=WEIGHTS_FILES,
)
_WHAT_IF = when(is_set("change_field"), otherwise="no CHANGE_FIELD is named.")


def _parsed(text: str, fields: Sequence[str]) -> object:
    from ..models.prediction.change import condition

    return condition(text, fields)


@dataclass(frozen=True)
class _Fitted(Tool):
    """The parameters by which a saved model located its features and found their neighbours."""

    neighbours: NeighbourSettings = group(NeighbourSettings, _WEIGHTS, *only_if(NO_FILE, *RULE), *MORE_LINKS, *WEIGHING)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs)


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
    title = "Predict and map ripple effects"
    section = "Models"
    tags = ("scenario", "what if", "spillover", "multiplier", "impute", "fill", "missing", "valuation")
    up_front = ("model", "known", "change_field", "change", "change_features", "change_where")
    headlines = {
        "N": Headline("Features predicted", "n"),
        "EFFECT_TOTAL": Headline("Sum of the effect over all features", "change/total"),
        "EFFECT_ELSEWHERE": Headline("Sum of the effect where nothing changed", "change/elsewhere"),
        "EFFECT_MEAN": Headline("Mean effect per feature", "change/mean"),
        "EFFECT_VALUE": Headline("Sum of the effect, in the outcome's units", "in_units/all/total"),
        "AFFECTED": Headline("Other features that are affected", "in_units/affected/features"),
        "RMSE": Headline("Root mean squared error at new features", "accuracy/rmse"),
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
        "For a model of a measurement: a layer that has the outcome, in any CRS, and usually the one that the model was"
        " fitted on. The input's features take their neighbours from it.",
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
        from ..models.prediction.change import Change
        from ..models.prediction.predict import Surroundings, predict

        model, predictor, origin = self._saved
        has_known, settings, change = "known" in source.layers, None, None
        if has_known and predictor.value is None:
            raise SpilloverError(
                "KNOWN cannot be used here: it is for a model of a measurement, and not of counts or of yes and no."
            )
        no_data = (*self.sample.no_data, *NO_DATA.clean(origin.parameters.get(NO_DATA.key)))
        source = given = replace(source, settings=replace(source.settings, no_data=no_data))
        if predictor.has_spillovers:
            settings = self._fitted(source).neighbours
        if settings or has_known or predictor.needs_known:
            source = given = self._with_rasters(self._located(source, settings))
        if self.neighbours.files:  # the divisors and the links belong to the model's own weights
            error_divisors = origin.error_divisors if predictor.has_spillovers else []
            origin = replace(origin, divisors=[], error_divisors=error_divisors, links=None)
        if self.change_field and self.change is not None:
            marks = source.layers.get("change_features")
            change = Change(self.change_field, self.change, self.change_as, self.change_where, marks)
        around = cache(lambda: self._neighbourhood(given, settings))
        predicted = predict(source, predictor, origin, Surroundings(settings, around, has_known), change)
        if not (predictor.has_spillovers or (predictor.spatial_error and (has_known or predicted.best.fills_some))):
            self.refuse(_WEIGHTS, reason="this model's predictions do not involve neighbours.")
        rule = "from a file" if self.neighbours.files else "as in the model"
        return report.output(model, predictor, predicted, change, rule)

    def _neighbourhood(self, source: Source, of_lags: NeighbourSettings | None) -> Neighbourhood:
        """The input and the known layer with all that finding their neighbours needs, a spatial error's too."""
        from ..models.prediction.valuing import Neighbourhood

        _, predictor, origin = self._saved
        of_error, known = None, source.layers.get("known")
        if predictor.spatial_error and (origin.parameters.get("ERROR_WEIGHTS") or not of_lags):
            of_error = self._fitted(source, of_error=True).neighbours
        located = self._located(source, of_lags, of_error)
        if known is None:
            return Neighbourhood(located, None, of_lags, of_error)
        placed_alike = all(similar_fields(name, known.field_names) for name in self.sample.coordinates)
        settings = replace(self.sample, no_data=source.settings.no_data)
        if not placed_alike or known.crs != source.layer.crs or (known.crs and not self.sample.coordinates):
            settings = replace(settings, coordinates=(), crs=None)
        of_known = self._located(replace(source, layer=known, settings=settings, sampled={}), of_lags, of_error)
        return Neighbourhood(located, self._with_rasters(of_known), of_lags, of_error)

    def _saved_values(self, source: Source) -> dict[str, Any]:
        """The saved parameters by their names, but for those that this run gives anew."""
        origin = self._saved[2]
        values: dict[str, Any] = {key.lower(): value for key, value in origin.parameters.items()}
        given, layer, located_by = source.settings, source.layer, values.get("coordinates")
        saved_id = (
            values.get("id")
            if similar_fields(str(values.get("id")), layer.field_names) or values.get("weights")
            else None
        )
        values |= {"input": self.input, "id": given.id or saved_id, "no_data": given.no_data}
        values["encoding"] = given.encoding
        if values.get("distance"):
            values["quartile"] = None  # the band stays as it was fitted
        if given.coordinates or given.crs:
            values |= {"coordinates": given.coordinates, "crs": given.crs}
        elif isinstance(located_by, list) and all(similar_fields(str(name), layer.field_names) for name in located_by):
            source.notes.remark(f"As in the model, the features are located by the fields {listing(located_by)}.")
        elif layer.crs and layer.source != origin.parameters.get("INPUT"):
            values |= {"coordinates": None, "crs": None}
        return values

    def _located(self, source: Source, *neighbours: NeighbourSettings | None) -> Source:
        """The source, located and measured as the model's was, and ready for finding these neighbours."""
        values = self._saved_values(source)
        if not (any(neighbours) or self._saved[1].needs_known):  # so its places serve only the intervals
            values |= {"fields": None, "metric": None}
            if not all(similar_fields(str(name), source.field_names) for name in values.get("coordinates") or ()):
                values["coordinates"] = source.settings.coordinates
        settings = SampleSettings(**{p.name: p.clean(values.get(p.name)) for p in sample_for_rule()})
        return replace(source, settings=settings, needs=sum((each.needs for each in neighbours if each), Needs()))

    def _fitted(self, source: Source, of_error: bool = False) -> _Fitted:
        """The saved parameters of the lags' neighbours, or of the error's, with any WEIGHTS in their place."""
        predictor, values = self._saved[1], self._saved_values(source)
        files = () if of_error and predictor.has_spillovers else self.neighbours.files
        if not files:
            listed = (of_error and values.get("error_weights")) or values.get("weights")
            files = tuple(map(self._moved, _WEIGHTS.clean(listed)))
        if files:
            values |= {**{p.name: None for p in RULE}, "weights": files}
        fitted, needed = _Fitted.create(values), max(predictor.lags, 1)
        if max(len(fitted.neighbours.files), 1) != needed:
            raise SpilloverError(f"The model needs {counted(needed, 'weights file')}: give WEIGHTS one for each lag.")
        return fitted

    def _with_rasters(self, source: Source) -> Source:
        """The source with the values of the model's rasters, where its layer has no field in their place."""
        from ..analysis.data.raster_fields import by_name, with_rasters

        saved = by_name(list(map(self._moved, _WEIGHTS.clean(self._saved[2].parameters.get("RASTERS")))))
        rasters = {name: path for name, path in saved.items() if not similar_fields(name, source.field_names)}
        for name, path in rasters.items():
            if not os.path.exists(path):
                raise SpilloverError(
                    f"The model takes {name} from the raster {path}, which is not there. Put it beside the results"
                    " file, or give the layer a field of that name."
                )
        return with_rasters(source, rasters)

    def _moved(self, path: str) -> str:
        """The path of a weights file or a raster, which may have moved together with the results file."""
        beside = Path(self.model).with_name(PureWindowsPath(path).name or "weights")
        return str(beside) if not os.path.exists(path) and os.path.exists(beside) else path
