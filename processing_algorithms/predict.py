"""Applying a saved model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from ..analysis.data.settings import NeighbourSettings, SampleSettings
from ..core.errors import SpilloverError
from ..core.notes import counted, listing
from ..files.values.field_names import similar_fields
from ..reporting.formatting import number, range_words
from ..reporting.output import Part, RunOutput
from .definition.conditions import is_set, when
from .definition.parameters import Parameter, only_if
from .definition.tool import Headline, Outputs, Tool, group, parameter
from .groups.neighbours import MORE_LINKS, NO_FILE, RULE, WEIGHING, WEIGHTS_FILES, sample_for_rule
from .groups.outputs import NEW_FIELDS
from .groups.sample import LOCATION, NO_DATA

if TYPE_CHECKING:
    from ..analysis.data.source import Source
    from ..models.linear.fill import Best
    from ..models.prediction.predict import Prediction, Totals
    from ..models.prediction.saved_design import SavedModel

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
    For a what-if, name a field, an amount and where it changes: the effect field then shows how
    much the prediction moves at every feature. Predictions and effects come with 95% intervals.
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
    def _saved(self) -> SavedModel:
        from ..files.results_file import read_results
        from ..models.prediction.saved_design import read_model

        return read_model(read_results(Path(self.model)))

    def mentioned(self) -> list[str]:
        return [*super().mentioned(), *(name for variable in self._saved.variables for name in variable.fields)]

    def run(self, source: Source) -> RunOutput:
        from ..models.prediction.predict import Change, predict

        saved, settings, change = self._saved, None, None
        no_data = self.sample.no_data or NO_DATA.clean(saved.parameters.get(NO_DATA.key))
        source = replace(source, settings=replace(source.settings, no_data=no_data))
        of_error = None
        if saved.parameters.get("ERROR_WEIGHTS") or not saved.spreads:
            of_error = partial(self._as_fitted, saved, source, of_error=True)
        if saved.spreads:
            source, settings = self._as_fitted(saved, source)
        if self.neighbours.files:  # the divisors and the links belong to the model's own weights
            saved = replace(saved, divisors=[], error_divisors=saved.error_divisors * saved.spreads, links=None)
        if self.change_field and self.change is not None:
            marks = source.layers.get("change_features")
            change = Change(self.change_field, self.change, self.change_as, self.change_where, marks)
        prediction = predict(source, saved, settings, change, of_error)
        if not saved.spreads and not (saved.error is not None and 0 < prediction.best.missing < prediction.sample.n):
            self.refuse(_WEIGHTS, reason="this model's predictions do not involve neighbours.")
        return self._outcome(saved, prediction)

    def _as_fitted(self, saved: SavedModel, source: Source, of_error: bool = False) -> tuple[Source, NeighbourSettings]:
        """The saved parameters, but for those that this run gives anew: of the lags' neighbours, or of the error's."""
        values: dict[str, Any] = {key.lower(): value for key, value in saved.parameters.items()}
        own, layer, located_by = source.settings, source.layer, values.get("coordinates")
        values |= {"input": self.input, "id": own.id or values.get("id"), "no_data": own.no_data}
        values["encoding"] = own.encoding
        if values.get("distance"):
            values["quartile"] = None  # the band stays as it was fitted
        if own.coordinates or own.crs:
            values |= {"coordinates": own.coordinates, "crs": own.crs}
        elif isinstance(located_by, list) and all(similar_fields(str(name), layer.field_names) for name in located_by):
            source.notes.remark(f"As in the model, the features are located by the fields {listing(located_by)}.")
        elif layer.crs and layer.source != saved.parameters.get("INPUT"):
            values |= {"coordinates": None, "crs": None}
        files = () if of_error and saved.spreads else self.neighbours.files
        if not files:
            listed = (of_error and values.get("error_weights")) or values.get("weights")
            files = tuple(map(self._found, _WEIGHTS.clean(listed)))
        if files:
            values |= {**{p.name: None for p in RULE}, "weights": files}
        fitted, needed = _Fitted.create(values), max(len(saved.lags), 1)
        if max(len(fitted.neighbours.files), 1) != needed:
            raise SpilloverError(f"The model needs {counted(needed, 'weights file')}: give WEIGHTS one for each lag.")
        return replace(source, settings=fitted.sample, needs=fitted.needs), fitted.neighbours

    def _found(self, path: str) -> str:
        """A file that has moved together with the results file is looked for beside it."""
        beside = Path(self.model).with_name(PureWindowsPath(path).name or "weights")
        return str(beside) if not os.path.exists(path) and os.path.exists(beside) else path

    def _outcome(self, saved: SavedModel, prediction: Prediction) -> RunOutput:
        from ..models.prediction import report
        from ..reporting import maps, references, sections

        sample, values, effect, dependent = prediction.sample, prediction.values, prediction.effect, saved.response.name
        low, mean, high = values.min(), values.mean(), values.max()
        results: dict[str, object] = {"model": saved.kind, "dependent": dependent}
        results["prediction"] = {"min": low, "mean": mean, "max": high}
        findings = [
            f"The predicted {dependent} runs from {number(low)} to {number(high)}, with a mean of {number(mean)}."
        ]
        if saved.family:
            results["family"] = saved.family.name
            scale = "chances or shares, from 0 to 1" if saved.family.binary else "expected counts"
            findings.append(f"Predictions and effects are {scale}, and not on the scale of the coefficients.")
        shown, title = "predicted", "Prediction"
        about = dependent
        if prediction.neighbours:
            results["neighbours"] = prediction.neighbours
        best = prediction.best
        if 0 < best.missing < sample.n:
            results["filled"] = {"features": best.missing, "from_neighbours": best.informed}
            findings.append(_of_filling(best, saved))
            shown, title = "pred_best", "Observed or filled in"
        if effect:
            results["change"] = effect.totals
            findings = [*_of_change(str(self.change_field), effect.totals, saved), *findings]
            shown, title = "effect", "Effect of the change"
            how = {"add": "{:+g}", "percent": "{:+g}%", "set": "set to {:g}"}[self.change_as].format(self.change)
            about = f"{self.change_field} {how} at {counted(effect.totals.features, 'feature')}"
        rule = "from a file" if self.neighbours.files else "as in the model"
        part = Part(
            results,
            findings=[*findings, _of_intervals(saved)],
            sections=lambda: [
                sections.overview(sample, dependent=dependent, neighbours=prediction.neighbours, rule=rule)
            ],
            figures=lambda: maps.value_map(sample, report.shown_field(prediction, dependent, shown), title),
            references=[references.BEST_PREDICTION] if best.informed else [],
            fields=lambda: report.new_fields(prediction, dependent, shown),
        )
        return RunOutput(sample, [part], title="What if" if effect else "Prediction", about=about, subject=dependent)


def _of_change(field: str, totals: Totals, saved: SavedModel) -> list[str]:
    interval = ""
    if totals.total_low is not None and totals.total_high is not None:
        interval = f" (95% interval: {range_words(totals.total_low, totals.total_high)})"
    others = "" if totals.mean_elsewhere is None else f" and {number(totals.mean_elsewhere)} at the others"
    split = f": {number(totals.at_changed)} at those features and {number(totals.elsewhere)} at the others."
    if totals.mean_elsewhere is None:
        split = ". The input has no other features."
    said = [
        f"Changing {field} at {counted(totals.features, 'feature')} moves the predictions by"
        f" {number(totals.total)} in all{interval}{split}",
        f"The mean effect per feature is {number(totals.mean)}: {number(totals.mean_at_changed)} where {field}"
        f" changes{others}.",
    ]
    if not saved.spreads and totals.mean_elsewhere is not None:
        why = "it has neither a spatial lag nor a Durbin term"
        if saved.kind == "error":
            why = "in a spatial error model neighbours share unmeasured influences, but do not affect each other"
        said.append(
            f"There is no ripple because this model cannot have one: {why}. That does not show that there is none; a"
            f" {'model with Durbin terms' if saved.family else 'SARAR model'} would allow for it."
        )
    return said


def _of_filling(best: Best, saved: SavedModel) -> str:
    said = (
        f"The field pred_best has {saved.response.name}, filled in at the {counted(best.missing, 'feature')} without it"
    )
    if best.informed:
        return f"{said} from the regressors and the neighbours' outcomes. Filled values vary less than real ones."
    if saved.lags or saved.error is not None:
        return f"{said} from the regressors alone. See the warnings."
    if saved.family:
        return f"{said} from the regressors alone."
    return f"{said} from the regressors alone. Only a spatial lag or error would let the neighbours' outcomes help."


def _of_intervals(saved: SavedModel) -> str:
    if saved.spread is None:
        return "There are no intervals, as the results file has no usable covariance, or accepts no value of its lag."
    said = "The 95% intervals are for what the model expects on average; single features scatter more widely."
    if saved.spread.uncertainty.unbounded:
        return f"{said} An end that is left empty is unbounded, as the data accept a lag at which effects never fade."
    if saved.spread.calibrated:
        return said
    return f"{said} They rest on the model's own covariance, which is not calibrated, and may be too narrow."
