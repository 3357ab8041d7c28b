"""Regression whose slopes vary over the map."""

from dataclasses import dataclass

from ..analysis.data.settings import SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..models.local.settings import LocalSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_, when
from .groups.errors import TEST
from .groups.outputs import FIT_HEADLINES, MODEL_OUTPUTS
from .groups.sample import LOCATION, SURFACE_METRIC, UNITS
from .groups.variables import TERMS

_VARYING = Parameter(
    "varying",
    "fields",
    "Let only these vary",
    "The fields whose slopes may differ from place to place. With none, those of all numbers may, and those of"
    " categories do not.",
)
_METHOD = Parameter(
    "method",
    "choice",
    "Method",
    "Surfaces are the most accurate, have intervals that hold, and take a million features. GWR and MGWR are the"
    " published methods, for up to 25,000 and 5,000 features.",
    choices={
        "surface": "Smooth surfaces",
        "gwr": "Geographically weighted regression (GWR)",
        "mgwr": "Multiscale GWR (MGWR)",
    },
)
_BANDWIDTHS = Parameter(
    "bandwidths",
    "numbers",
    "Bandwidths",
    "Counts of neighbours, a feature itself among them: one for GWR; for MGWR, one for the intercept and then one for"
    " each slope that may vary. By default those with the least AICc.",
    least=2,
    repeats=True,
    applies=[when(is_("method", "gwr", "mgwr"), otherwise="only GWR and MGWR have bandwidths. Set METHOD to one.")],
    prominent=True,
    hint="Those with the least AICc",
)


@dataclass(frozen=True)
class Local(Tool):
    """Tests whether each variable's effect differs across the map, and maps where it is stronger.

    A slope with no evidence of variation is given as one number. One that varies gets a field with its 95% interval at
    every feature, and a map that mutes the places where it cannot be told from 0. GWR and MGWR are here by name too.
    The model tests itself on features that it leaves out, and serves the predict tool.
    """

    name = "local"
    title = "Where an effect differs (local slopes)"
    topic = "differences"
    tags = ("GWR", "MGWR", "geographically weighted", "varying coefficients", "non-stationarity", "heterogeneity")
    up_front = ("dependent", "explanatory", "formula", "varying", "method")
    headlines = FIT_HEADLINES | {
        "AICC": Headline("Corrected Akaike criterion", "fit/aicc"),
        "RMSE_NEAR": Headline("Root mean squared error at features left out", "validation/near/rmse"),
    }

    variables: LocalSettings = group(LocalSettings, *TERMS, _VARYING, _METHOD, _BANDWIDTHS)
    errors: ErrorSettings = group(ErrorSettings, TEST)
    sample: SampleSettings = group(SampleSettings, *LOCATION, SURFACE_METRIC, UNITS)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data.design import build, variables
        from ..models.local import by_surfaces, by_weights, problem, report

        settings, prepared = self.variables, variables.prepare(source, self.variables)
        prepared.sample.require_ruler("local slopes need")
        by_weights.check_size(settings.method, prepared.sample.n)
        posed = problem.pose(build.build(prepared, None), settings.varying)
        if settings.method == "surface":
            fitted = by_surfaces.estimate(posed)
        else:
            fitted = by_weights.estimate(posed, settings.method, settings.bandwidths)
        return report.output(posed, fitted, self.errors.test, self.outputs.prefix)
