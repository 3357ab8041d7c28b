"""The SARAR model."""

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..reporting import RunOutput
from .definition import Outputs, Tool, group, only_if
from .groups.errors import GM_ERRORS, GM_METHODS, TEST, gm_method
from .groups.neighbours import ERROR_WEIGHTS, ONE_MATRIX, sample_for_rule
from .groups.outputs import ERROR_HEADLINES, FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.variables import DURBIN, INSTRUMENT_ORDER, INSTRUMENTED, REGIMES, TERMS, not_likelihood

_INSTRUMENTS = only_if(not_likelihood(*GM_METHODS), *INSTRUMENTED, INSTRUMENT_ORDER)


@dataclass(frozen=True)
class Sarar(Tool):
    """Regression with both a spatial lag and a spatial error.

    Outcomes depend on neighbouring outcomes, and neighbours share unmeasured influences too:
    y = λWy + Xβ + u, with u = ρMu + ε. It is fitted by the generalised spatial two-stage least
    squares of Kelejian and Prucha, or by maximum likelihood.
    """

    name = "sarar"
    title = "Spillovers and shared influences (SARAR)"
    topic = "spillovers"
    tags = ("SAC", "SARAR", "GS2SLS", "GMM", "combo", "Kelejian", "Prucha")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights")
    headlines = FIT_HEADLINES | LAG_HEADLINES | ERROR_HEADLINES

    method: str = gm_method()
    variables: VariableSettings = group(VariableSettings, *TERMS, REGIMES, DURBIN, *_INSTRUMENTS)
    neighbours: NeighbourSettings = group(NeighbourSettings, ERROR_WEIGHTS, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *GM_ERRORS, TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import fit, report

        prepared = variables.prepare(source, self.variables)
        w, m = neighbours.lag_and_error_weights(prepared.sample, self.neighbours)
        design = build.build(prepared, w, spare=2)
        model = fit.estimate(design, self.method, lags=[w], m=m, order=self.variables.instrument_order)
        return report.output(
            self.name, "Spatial lag and error model (SARAR)", model, w, self.errors, self.outputs.per_feature
        )
