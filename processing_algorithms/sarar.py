"""The SARAR model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, VariableSettings
from ..reporting.outcome import Outcome
from .definition.models import (
    ERROR_HEADLINES,
    GM_METHODS,
    LAG_HEADLINES,
    Model,
    OneMatrixModel,
    error_weights,
    instrument_order,
)
from .definition.parameters import parameter

if TYPE_CHECKING:
    from ..analysis.reading import Source


@dataclass(frozen=True)
class Sarar(OneMatrixModel):
    """Regression with both a spatial lag and a spatial error.

    Outcomes depend on neighbouring outcomes, and neighbours share unmeasured influences too:
    y = λWy + Xβ + u, with u = ρMu + ε. It is fitted by the generalised spatial two-stage least
    squares of Kelejian and Prucha.
    """

    name = "sarar"
    title = "Spatial lag and error model (SARAR)"
    tags = ("SAC", "SARAR", "GS2SLS", "GMM", "combo", "Kelejian", "Prucha")
    headlines = Model.headlines | LAG_HEADLINES | ERROR_HEADLINES

    method: str = parameter(
        "choice",
        "Method",
        "The default is valid when the errors' variance differs between features. Only the kp methods take a choice of"
        " standard errors.",
        choices=GM_METHODS,
    )
    instrument_order: int = instrument_order()
    error_weights: str | None = error_weights()

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, neighbours, regression, variables
        from ..reporting import models

        prepared = variables.prepare(source, self.settings(VariableSettings))
        w, m = neighbours.lag_and_error_weights(prepared.sample, self.settings(NeighbourSettings))
        data = variables.build(prepared, w, spare=2)
        model = estimation.estimate(data, self.method, lags=[w], m=m, order=self.instrument_order)
        concluded = regression.conclude(model, w, self.settings(ErrorSettings), per_feature=bool(self.output))
        return models.outcome(self.name, self.title, concluded)
