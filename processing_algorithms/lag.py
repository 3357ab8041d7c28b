"""The spatial lag model."""

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..reporting import RunOutput
from .definition import Outputs, Tool, group, is_, only_if, parameter, when
from .groups.errors import TEST, beside_absorb, errors_under
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.variables import (
    DURBIN,
    EFFECTS_AND_WEIGHTS,
    INSTRUMENT_ORDER,
    INSTRUMENTED,
    REGIMES,
    TERMS,
    not_likelihood,
)

_BY_INSTRUMENTS = when(is_("method", "iv"), otherwise="maximum likelihood takes no effects or weights. Use METHOD=iv.")
_EFFECTS = only_if(_BY_INSTRUMENTS, *EFFECTS_AND_WEIGHTS)
_INSTRUMENTS = only_if(not_likelihood("iv"), *INSTRUMENTED, INSTRUMENT_ORDER)


@dataclass(frozen=True)
class Lag(Tool):
    """Regression in which each feature's outcome depends on its neighbours' outcomes.

    Use it when effects spill over, as when house prices follow nearby prices: y = λWy + Xβ + u.
    A change in one place then reaches all the others, so read the impacts and not only the coefficients.
    """

    name = "lag"
    title = "Spillovers between neighbours (spatial lag)"
    topic = "spillovers"
    tags = ("SAR", "SLM", "SDM", "Durbin", "Conley", "HAC", "2SLS", "autoregression")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights", "se")
    headlines = FIT_HEADLINES | LAG_HEADLINES

    method: str = parameter(
        "choice",
        "Method",
        "Instruments allow any standard error. Maximum likelihood is more precise if the errors are normal, independent"
        " and of equal variance.",
        choices={"iv": "Instruments (spatial 2SLS)", "ml": "Maximum likelihood"},
        prominent=True,
    )
    variables: VariableSettings = group(VariableSettings, *TERMS, *_EFFECTS, REGIMES, DURBIN, *_INSTRUMENTS)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *beside_absorb(*errors_under("iv")), TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import fit, report

        prepared = variables.prepare(source, self.variables)
        w = neighbours.weights(prepared.sample, self.neighbours)
        design = build.build(prepared, w, spare=1)
        model = fit.estimate(design, self.method, lags=[w], order=self.variables.instrument_order)
        next_model = "the sarar tool" if design.transform.plain else ""
        return report.output(
            self.name, "Spatial lag model", model, w, self.errors, self.outputs.per_feature, next_model
        )
