"""Applying a saved model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.errors import SpilloverError
from .definition.models import AddsFields
from .definition.neighbours import WEIGHTS_FILES
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Predict(AddsFields):
    """Applies a saved model to a layer, and maps how a change in some places ripples out to the rest.

    Give the results file of any model, and the same, an edited or a new layer with the same fields.
    For a what-if, name a field, an amount and where it changes: the effect field then shows how
    much the prediction moves at every feature.
    """

    name = "predict"
    title = "Predict and map ripple effects"
    section = "Models"
    tags = ("scenario", "what if", "spillover", "multiplier")
    up_front = ("model", "change_field", "change", "change_where")
    headlines = {
        "N": ("Features predicted", "n"),
        "EFFECT_TOTAL": ("Sum of the effect over all features", "change/total"),
        "EFFECT_ELSEWHERE": ("Sum of the effect where nothing changed", "change/elsewhere"),
    }

    model: str = parameter(
        "file",
        "Results file of a model",
        "The RESULTS file that a model wrote.",
        required=True,
        file_types="JSON files (*.json)",
    )
    change_field: str | None = parameter("field", "What if this field", "A numeric field that the model uses.")
    change: float | None = parameter(
        "number", "Changes by", "The size of the change, in the field's own units unless CHANGE_AS says otherwise."
    )
    change_where: str | None = parameter(
        "text",
        "At features where",
        'A condition such as TOWN == "Cambridge" or RM > 6 & AGE < 50, or a field of 1 and 0. If empty, everywhere.',
    )
    change_as: str = parameter(
        "choice",
        "Kind of change",
        "Whether the change is added, is a percentage, or is the new value.",
        choices={"add": "Add it", "percent": "Per cent", "set": "Set the field to it"},
    )
    weights: tuple[str, ...] = parameter(
        "files",
        "Weights files for this layer",
        "In place of the model's own neighbours: one file for each of its lags.",
        file_types=WEIGHTS_FILES,
    )

    def check(self) -> None:
        super().check()
        if not self.change_field:
            self.refuse("change change_where change_as", "no CHANGE_FIELD is named.")
        elif self.change is None:
            raise SpilloverError("CHANGE is missing: by how much should CHANGE_FIELD change?")

    def run(self, study: Study) -> Outcome:
        from .steps.prediction import predict

        return predict(self, study)
