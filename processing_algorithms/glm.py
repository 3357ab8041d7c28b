"""Counts and yes/no outcomes."""

from dataclasses import dataclass, replace

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..models.glm.settings import GlmSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_, only_if, when
from .groups.errors import SE, STANDARD_ERRORS, TEST, beside_absorb
from .groups.exposure import EXPOSURE
from .groups.neighbours import ONE_MATRIX, has_neighbours, sample_for_rule
from .groups.outputs import FIT_HEADLINES, MODEL_OUTPUTS
from .groups.variables import ABSORB, CASE_WEIGHTS, DEPENDENT, DURBIN, EXPLANATORY, FORMULA, LOG_FIELDS

_FAMILY = Parameter(
    "family",
    "choice",
    "Kind of outcome",
    "Automatic takes whole numbers as counts, and 0 and 1, or shares between them, as yes/no. It says what it chose.",
    choices={
        "auto": "Automatic",
        "poisson": "Counts (Poisson)",
        "logit": "Yes/no or shares (logit)",
        "probit": "Yes/no or shares (probit)",
    },
)
_DEPENDENT = replace(DEPENDENT, help="The field to explain: counts, 0 and 1, two words such as yes and no, or shares.")
_CASE_WEIGHTS = replace(
    CASE_WEIGHTS,
    help="A numeric field that says how many cases each row stands for, such as the total of which it has a share. A"
    " row with 0 is left out.",
)
_SE = replace(
    SE,
    help="Calibrated errors keep a 5% test near 5% when nearby features are alike, or counts vary more than by chance."
    " Spatial HAC errors do so if the likeness is short in range; classic ones allow for neither. Automatic is"
    " calibrated, and published is spatial HAC.",
)
_COUNTS = when(is_("family", "auto", "poisson"), otherwise="it is only for counts, and FAMILY is {family}.")
_FAMILIES = (_FAMILY, *only_if(_COUNTS, EXPOSURE, ABSORB))


@dataclass(frozen=True)
class Glm(Tool):
    """Regression for counts, such as cases or crashes, and for yes/no outcomes: Poisson, logit and probit.

    Effects come as rate ratios or percentage points. The default standard errors stay valid when nearby features are
    alike, and when counts vary more than by chance. Give counts their population at risk, to model rates.
    To map where the rate is high, use the risk tool.

    There is no spatial lag of the outcome. Neighbours' counts that multiply each other's rates would explode, and the
    lag of a hidden yes/no tendency gives wrong answers unless its errors are exactly as assumed. For spillovers, add
    the neighbours' variables as Durbin terms.
    """

    name = "glm"
    title = "Counts and yes/no outcomes"
    topic = "regression"
    tags = ("GLM", "Poisson", "logit", "logistic", "probit", "binary", "rate", "PPML", "Conley", "fixed effects")
    up_front = ("dependent", "explanatory", "formula", "family", "exposure")
    headlines = FIT_HEADLINES | {"FAMILY_USED": Headline("Family used", "family", text=True)}

    variables: GlmSettings = group(
        GlmSettings, _DEPENDENT, EXPLANATORY, LOG_FIELDS, FORMULA, *_FAMILIES, _CASE_WEIGHTS, DURBIN
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    errors: ErrorSettings = group(ErrorSettings, *beside_absorb(_SE, *STANDARD_ERRORS[1:]), TEST)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..models.glm import design, fit, report

        prepared, coding = design.prepare(source, self.variables)
        test_weights = durbin_weights = None
        if self.variables.durbin:
            durbin_weights = neighbours.weights(prepared.around, self.neighbours)
        if durbin_weights and prepared.around is prepared.sample:
            test_weights = durbin_weights
        elif durbin_weights or has_neighbours(self, prepared.sample.ruler is not None):
            (test_weights,) = neighbours.all_weights(prepared.sample, self.neighbours)  # which may have no links
        columns = design.build(prepared, durbin_weights)
        chosen, reason = design.choose_family(columns, self.variables.family, coding.exposure)
        model = fit.estimate(columns, chosen, coding.exposure)
        return report.output(model, coding, reason, test_weights, self.errors, self.outputs.per_feature)
