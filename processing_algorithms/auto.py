"""The model that the tests point to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import ERROR_HEADLINES, LAG_HEADLINES, Model, OneMatrixModel, instrument_order

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Auto(OneMatrixModel):
    """Tests for spatial dependence, fits the model that the tests point to, and explains the choice.

    Start here if you are unsure. Pick the field to explain and the fields that explain it, then
    read the report. The result is least squares, a spatial lag model, a spatial error model or both.
    """

    name = "auto"
    title = "Automatic spatial regression (start here)"
    tags = ("autoregression", "model selection", "Lagrange multiplier", "SAR", "SEM", "SAC")
    headlines = Model.headlines | LAG_HEADLINES | ERROR_HEADLINES | {"MODEL": ("Model chosen", "model")}

    instrument_order: int = instrument_order()

    def run(self, study: Study) -> Outcome:
        from .steps.model_choice import choose_and_fit

        return choose_and_fit(self, study, self.instrument_order)
