"""Several spatial lags."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import LAG_HEADLINES, Model, instrument_order
from .definition.neighbours import WEIGHTS_FILES
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Multilag(Model):
    """A spatial lag model with a separate lag for each of several weights files.

    Use it to tell channels apart, such as bordering regions and trading partners:
    y = λ₁W₁y + λ₂W₂y + … + Xβ + u. Durbin terms and local diagnostics use the first file.
    """

    name = "multilag"
    title = "Model with several spatial lags"
    tags = ("higher order", "SAR", "Gupta", "Conley", "HAC")
    up_front = ("dependent", "explanatory", "formula", "weights", "se")
    headlines = (
        Model.headlines | LAG_HEADLINES | {"WALD_P": ("p-value of the joint test of the lags", "tests/wald_lags/p")}
    )

    weights: tuple[str, ...] = parameter(
        "files", "Weights files", "One GAL, GWT, KWT or SWM file for each lag.", required=True, file_types=WEIGHTS_FILES
    )
    method: str = parameter(
        "choice",
        "Method",
        "Least squares is consistent only when every feature has many neighbours, each with a small weight.",
        choices={"iv": "Instruments (spatial 2SLS)", "ols": "Least squares"},
    )
    instrument_order: int = instrument_order()

    @property
    def weights_files(self) -> tuple[str, ...]:
        return self.weights

    def check(self) -> None:
        super().check()
        if self.method == "ols":
            self.refuse("endogenous instruments instrument_order", "least squares uses no instruments. Use METHOD=iv.")

    def run(self, study: Study) -> Outcome:
        from .steps.regression import regress

        return regress(self, study, "multilag", self.method, self.instrument_order)
