"""The model that the tests point to."""

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Tool, group, parameter
from .groups.errors import STANDARD_ERRORS, TEST
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import ERROR_HEADLINES, FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.variables import DURBIN, INSTRUMENT_ORDER, INSTRUMENTED, TERMS


@dataclass(frozen=True)
class Auto(Tool):
    """Tests for spatial dependence, fits the model that the tests point to, and explains the choice.

    Pick the field to explain and the fields that explain it. The answer says whether a change in one place reaches
    its neighbours. The model is least squares, a spatial lag model, a spatial error model or both,
    with the neighbours' variables as Durbin terms where they are needed.
    """

    name = "auto"
    title = "Look for spillovers, and choose the model"
    topic = "spillovers"
    tags = ("autoregression", "model selection", "Lagrange multiplier", "SAR", "SEM", "SAC")
    up_front = ("dependent", "explanatory", "formula", "neighbours", "weights")
    headlines = FIT_HEADLINES | LAG_HEADLINES | ERROR_HEADLINES
    headlines["MODEL"] = Headline("Model chosen", "model", text=True)

    choose_by: str = parameter(
        "choice",
        "Choose the model by",
        "The default finds a spillover only where outcomes follow the neighbours' variables. The LM tests are the"
        " textbook's rule, and often take an influence that was left out for a spillover.",
        choices={"spillovers": "Evidence of spillovers", "lm": "Lagrange multiplier (LM) tests"},
        added_later=True,
        prominent=True,
    )
    variables: VariableSettings = group(VariableSettings, *TERMS, DURBIN, *INSTRUMENTED, INSTRUMENT_ORDER)
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *STANDARD_ERRORS, TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, response, variables
        from ..models.linear import choice

        prepared = variables.prepare(source, self.variables)
        w = neighbours.weights(prepared.sample, self.neighbours)
        design, order = build.build(prepared, w, spare=2), self.variables.instrument_order
        response.point_to_count_tools(design.response, design.y, source.notes)
        return choice.output(design, w, self.choose_by == "lm", order, self.errors, self.outputs.per_feature)
