"""The spatial error model."""

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..core import listing
from ..reporting import RunOutput
from .definition import Outputs, Tool, group, only_if
from .groups.errors import GM_ERRORS, GM_METHODS, TEST, gm_method
from .groups.neighbours import ERROR_WEIGHTS, FILE_OR_RULE, ONE_MATRIX, sample_for_rule
from .groups.outputs import ERROR_HEADLINES, FIT_HEADLINES, MODEL_OUTPUTS
from .groups.variables import DURBIN, INSTRUMENTED, REGIMES, TERMS, not_likelihood


@dataclass(frozen=True)
class Error(Tool):
    """Regression in which what the variables leave unexplained is shared between neighbours.

    Use it when something that you have not measured varies smoothly over the map: y = Xβ + u, with
    u = ρMu + ε. The coefficients read as in ordinary regression, and are estimated more precisely.
    """

    name = "error"
    title = "Regression with shared influences (spatial error)"
    topic = "regression"
    tags = ("SEM", "SDEM", "GMM", "Kelejian", "Prucha")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights")
    headlines = FIT_HEADLINES | ERROR_HEADLINES

    method: str = gm_method()
    variables: VariableSettings = group(
        VariableSettings, *TERMS, REGIMES, DURBIN, *only_if(not_likelihood(*GM_METHODS), *INSTRUMENTED)
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, ERROR_WEIGHTS, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *GM_ERRORS, TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import fit, report

        prepared = variables.prepare(source, self.variables)
        if self.neighbours.error_weights and not self.variables.durbin:
            w = m = neighbours.error_weights(prepared.sample, self.neighbours)
            unused = self.given(*FILE_OR_RULE)
            if unused:
                source.notes.warn(
                    f"{listing(unused)} had no effect: with no Durbin term, the error model uses only ERROR_WEIGHTS.",
                    "Give one or the other.",
                )
        else:
            w, m = neighbours.lag_and_error_weights(prepared.sample, self.neighbours)
        model = fit.estimate(build.build(prepared, w, spare=1), self.method, m=m)
        return report.output(self.name, "Spatial error model", model, w, self.errors, self.outputs.per_feature)
