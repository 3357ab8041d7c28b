"""Several spatial lags."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..analysis.settings import ErrorSettings, NeighbourSettings, VariableSettings
from ..reporting.outcome import Outcome
from .definition.models import LAG_HEADLINES, Model, instrument_order
from .definition.neighbours import WEIGHTS_FILES
from .definition.parameters import parameter

if TYPE_CHECKING:
    from ..analysis.reading import Source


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

    def run(self, source: Source) -> Outcome:
        from ..analysis import estimation, neighbours, regression, variables
        from ..reporting import models, references, results

        prepared = variables.prepare(source, self.settings(VariableSettings))
        lags = [
            neighbours.require_links(w)
            for w in neighbours.all_weights(prepared.sample, self.settings(NeighbourSettings))
        ]
        data = variables.build(prepared, lags[0], spare=len(lags))
        model = estimation.estimate(data, self.method, lags, order=self.instrument_order)
        files = [Path(path).name for path in self.settings(NeighbourSettings).files]
        concluded = regression.conclude(
            model, lags[0], self.settings(ErrorSettings), per_feature=bool(self.output), lag_names=files
        )
        regression.check_several_lags(model)

        outcome = models.outcome(self.name, self.title, concluded)
        described = [
            {"file": file, **results.entries(counts), "largest_weight": abs(w.matrix.data).max()}
            for file, counts, w in zip(files, concluded.neighbours, lags)
        ]
        return replace(
            outcome,
            results={**outcome.results, "lags": described},
            references=[*outcome.references, references.SEVERAL_LAGS],
        )
