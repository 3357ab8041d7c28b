"""The spatial lag model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, VariableSettings
from ..reporting.outcome import Outcome
from .definition.models import LAG_HEADLINES, Model, OneMatrixModel, instrument_order
from .definition.parameters import parameter

if TYPE_CHECKING:
    from ..analysis.reading import Source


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

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, neighbours, regression, variables
        from ..reporting import models

        prepared = variables.prepare(source, self.settings(VariableSettings))
        w = neighbours.weights(prepared.sample, self.settings(NeighbourSettings))
        data = variables.build(prepared, w, spare=1)
        model = estimation.estimate(data, self.method, lags=[w], order=self.instrument_order)
        concluded = regression.conclude(model, w, self.settings(ErrorSettings), per_feature=bool(self.output))
        return models.outcome(self.name, self.title, concluded)
