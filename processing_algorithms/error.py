"""The spatial error model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import ERROR_HEADLINES, GM_METHODS, Model, OneMatrixModel, error_weights
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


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

    def run(self, study: Study) -> Outcome:
        from .steps.regression import regress

        return regress(self, study, "error", self.method)
