"""The spatial error model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, VariableSettings
from ..core.notes import listing
from ..reporting.outcome import Outcome
from .definition.models import ERROR_HEADLINES, GM_METHODS, Model, OneMatrixModel, error_weights
from .definition.neighbours import RULE_PARAMETERS
from .definition.parameters import parameter

if TYPE_CHECKING:
    from ..analysis.reading import Source


@dataclass(frozen=True)
class Error(OneMatrixModel):
    """Regression in which what the variables leave unexplained is shared between neighbours.

    Use it when something that you have not measured varies smoothly over the map: y = Xβ + u, with
    u = ρMu + ε. The coefficients read as in ordinary regression, and are estimated more precisely.
    """

    name = "error"
    title = "Spatial error model"
    tags = ("SEM", "SDEM", "GMM", "Kelejian", "Prucha")
    headlines = Model.headlines | ERROR_HEADLINES

    method: str = parameter(
        "choice",
        "Method",
        "The default is valid when the errors' variance differs between features. Only the kp methods take a choice of"
        " standard errors.",
        choices={**GM_METHODS, "ml": "Maximum likelihood"},
    )
    error_weights: str | None = error_weights()

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, neighbours, regression, variables
        from ..reporting import models

        prepared = variables.prepare(source, self.settings(VariableSettings))
        if self.settings(NeighbourSettings).error_weights and not self.settings(VariableSettings).durbin:
            w = m = neighbours.error_weights(prepared.sample, self.settings(NeighbourSettings))
            unused = self.given("weights", *RULE_PARAMETERS.split())
            if unused:
                source.notes.warn(
                    f"{listing(unused)} had no effect: with no Durbin term, the error model uses only ERROR_WEIGHTS.",
                    "Give one or the other.",
                )
        else:
            w, m = neighbours.lag_and_error_weights(prepared.sample, self.settings(NeighbourSettings))
        model = estimation.estimate(variables.build(prepared, w, spare=1), self.method, m=m)
        concluded = regression.conclude(model, w, self.settings(ErrorSettings), per_feature=bool(self.output))
        return models.outcome(self.name, self.title, concluded)
