"""The toy family's tool."""

from dataclasses import dataclass

from ..analysis.data.settings import SampleSettings, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from .definition import Outputs, Tool, group
from .groups.errors import STANDARD_ERRORS
from .groups.outputs import MODEL_OUTPUTS
from .groups.sample import LOCATION
from .groups.variables import TERMS


@dataclass(frozen=True)
class Toy(Tool):
    """Finds the factor by which each variable multiplies a positive outcome."""

    name = "toy"
    title = "Toy model"
    topic = "regression"
    up_front = ("dependent", "explanatory", "formula")

    variables: VariableSettings = group(VariableSettings, *TERMS)
    errors: ErrorSettings = group(ErrorSettings, *STANDARD_ERRORS)
    sample: SampleSettings = group(SampleSettings, *LOCATION)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source):
        from ..analysis.data.design import build, variables
        from ..models.toy import fit, report

        design = build.columns(variables.prepare(source, self.variables), None)
        return report.output(fit.estimate(design), self.errors)
