"""The spatial lag model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import LAG_HEADLINES, Model, OneMatrixModel, instrument_order
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Lag(OneMatrixModel):
    """Regression in which each feature's outcome depends on its neighbours' outcomes.

    Use it when effects spill over, as when house prices follow nearby prices: y = λWy + Xβ + u.
    A change in one place then reaches all the others, so read the impacts and not only the coefficients.
    """

    name = "lag"
    title = "Spatial lag model"
    tags = ("SAR", "SLM", "SDM", "Durbin", "Conley", "HAC", "2SLS", "autoregression")
    up_front = (*OneMatrixModel.up_front, "se")
    headlines = Model.headlines | LAG_HEADLINES

    method: str = parameter(
        "choice",
        "Method",
        "Instruments allow any standard error. Maximum likelihood is more precise if the errors are normal, independent"
        " and of equal variance.",
        choices={"iv": "Instruments (spatial 2SLS)", "ml": "Maximum likelihood"},
    )
    instrument_order: int = instrument_order()

    def run(self, study: Study) -> Outcome:
        from .steps.regression import regress

        return regress(self, study, "lag", self.method, self.instrument_order)
