"""Several spatial lags."""

from dataclasses import dataclass
from pathlib import Path

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source, VariableSettings
from ..analysis.inference.settings import ErrorSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_, only_if, parameter, when
from .groups.errors import STANDARD_ERRORS, TEST
from .groups.neighbours import MORE_LINKS, WEIGHING, WEIGHTS_FILES
from .groups.outputs import FIT_HEADLINES, LAG_HEADLINES, MODEL_OUTPUTS
from .groups.sample import FIELDS, LOCATION, MEASURE
from .groups.variables import DURBIN, INSTRUMENT_ORDER, INSTRUMENTED, TERMS

_WEIGHTS = Parameter(
    "weights",
    "files",
    "Weights files",
    "One GAL, GWT, KWT, SWM or CSV file for each lag.",
    required=True,
    file_types=WEIGHTS_FILES,
)
_BY_INSTRUMENTS = when(is_("method", "iv"), otherwise="least squares uses no instruments. Use METHOD=iv.")


@dataclass(frozen=True)
class Multilag(Tool):
    """A spatial lag model with a separate lag for each of several weights files.

    Use it to tell channels apart, such as bordering regions and trading partners:
    y = λ₁W₁y + λ₂W₂y + … + Xβ + u. Durbin terms and local diagnostics use the first file.
    """

    name = "multilag"
    title = "Spillovers by several channels (several lags)"
    topic = "spillovers"
    tags = ("higher order", "SAR", "Gupta", "Conley", "HAC")
    up_front = ("dependent", "explanatory", "formula", "weights", "se")
    headlines = FIT_HEADLINES | LAG_HEADLINES
    headlines["WALD_P"] = Headline("p-value of the joint test of the lags", "tests/wald_lags/p")

    method: str = parameter(
        "choice",
        "Method",
        "Least squares is consistent only when every feature has many neighbours, each with a small weight.",
        choices={"iv": "Instruments (spatial 2SLS)", "ols": "Least squares"},
        prominent=True,
    )
    variables: VariableSettings = group(
        VariableSettings, *TERMS, DURBIN, *only_if(_BY_INSTRUMENTS, *INSTRUMENTED, INSTRUMENT_ORDER)
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, _WEIGHTS, *MORE_LINKS, *WEIGHING)
    errors: ErrorSettings = group(ErrorSettings, *STANDARD_ERRORS, TEST)
    sample: SampleSettings = group(SampleSettings, *LOCATION, *MEASURE, FIELDS)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.design import build, variables
        from ..models.linear import fit, report

        prepared = variables.prepare(source, self.variables)
        lags = [neighbours.require_links(w) for w in neighbours.all_weights(prepared.sample, self.neighbours)]
        design = build.build(prepared, lags[0], spare=len(lags))
        model = fit.estimate(design, self.method, lags, order=self.variables.instrument_order)
        files = [Path(path).name for path in self.neighbours.files]
        per_feature = self.outputs.per_feature
        return report.output(
            self.name, "Model with several spatial lags", model, lags[0], self.errors, per_feature, lag_files=files
        )
