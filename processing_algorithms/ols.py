"""Least squares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, VariableSettings
from ..reporting.outcome import Outcome
from .definition.models import MORAN_HEADLINES, Model, OneMatrixModel
from .definition.neighbours import RULE_PARAMETERS

if TYPE_CHECKING:
    from ..analysis.reading import Source


@dataclass(frozen=True)
class Ols(OneMatrixModel):
    """Ordinary regression, with standard errors that stay valid when nearby errors are correlated.

    Use it when neighbours resemble each other but do not affect each other. The tests say whether
    a spatial lag or error model is called for. With endogenous regressors it is two-stage least squares.
    """

    name = "ols"
    title = "Least squares with spatial HAC errors"
    tags = ("OLS", "Conley", "HAC", "2SLS", "SLX", "Lagrange multiplier")
    up_front = (*OneMatrixModel.up_front, "se")
    headlines = Model.headlines | MORAN_HEADLINES

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, neighbours, regression, variables
        from ..reporting import models

        prepared = variables.prepare(source, self.settings(VariableSettings))
        if self.settings(VariableSettings).durbin:
            w = neighbours.weights(prepared.sample, self.settings(NeighbourSettings))
        elif prepared.sample.ruler or self.given("weights", *RULE_PARAMETERS.split()):
            (w,) = neighbours.all_weights(
                prepared.sample, self.settings(NeighbourSettings)
            )  # only for the tests, so it may have no links
        else:
            w = None
            self.refuse(
                "weight_values normalise mutual join_islands", "the layer has no geometry and no WEIGHTS file is given."
            )
        model = estimation.estimate(variables.build(prepared, w))
        concluded = regression.conclude(model, w, self.settings(ErrorSettings), per_feature=bool(self.output))
        return models.outcome(self.name, "Least squares", concluded, next_model="the automatic spatial regression")
