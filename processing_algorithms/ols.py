"""Least squares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import MORAN_HEADLINES, Model, OneMatrixModel

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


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

    def run(self, study: Study) -> Outcome:
        from .steps.regression import regress

        return regress(self, study, "ols", "ols")
