"""Least squares."""

from dataclasses import dataclass

from ..analysis.data.settings import Needs, NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..reporting import RunOutput
from .definition import Outputs, Tool, group
from .groups.errors import STANDARD_ERRORS, TEST, beside_absorb
from .groups.neighbours import ONE_MATRIX, has_neighbours, sample_for_rule
from .groups.outputs import FIT_HEADLINES, MODEL_OUTPUTS, MORAN_HEADLINES
from .groups.variables import DURBIN, EFFECTS_AND_WEIGHTS, INSTRUMENTED, REGIMES, TERMS


@dataclass(frozen=True)
class Ols(Tool):
    """Ordinary regression, with standard errors that stay valid when nearby errors are correlated.

    Use it when neighbours resemble each other but do not affect each other. The tests say whether
    a spatial lag or error model is called for. With endogenous regressors it is two-stage least squares.
    """

    name = "ols"
    title = "Regression of a measurement (least squares)"
    topic = "regression"
    tags = ("OLS", "Conley", "HAC", "calibrated", "2SLS", "SLX", "Lagrange multiplier", "fixed effects", "weighted")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights", "se")
    headlines = FIT_HEADLINES | MORAN_HEADLINES

    variables: VariableSettings = group(VariableSettings, *TERMS, *EFFECTS_AND_WEIGHTS, REGIMES, DURBIN, *INSTRUMENTED)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *beside_absorb(*STANDARD_ERRORS), TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    @property
    def needs(self) -> Needs:
        """What it asks of the layer. With effects, weights or regimes, several periods may well be meant."""
        wanted = self.variables
        has_options = bool(wanted.absorb or wanted.case_weights or wanted.regimes)
        return super().needs + Needs(periods=has_options and not wanted.durbin)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import fit, report

        prepared = variables.prepare(source, self.variables)
        w = None
        if self.variables.durbin:
            w = neighbours.weights(prepared.sample, self.neighbours)
        elif has_neighbours(self, prepared.sample.ruler is not None):
            (w,) = neighbours.all_weights(prepared.sample, self.neighbours)  # which may have no links
        model = fit.estimate(build.build(prepared, w))
        is_plain = model.design.transform.plain and not model.design.regimes
        next_model = "the auto tool" if is_plain else ""
        return report.output(self.name, "Least squares", model, w, self.errors, self.outputs.per_feature, next_model)
