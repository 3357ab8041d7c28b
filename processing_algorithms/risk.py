"""Where risk is high."""

from dataclasses import dataclass, replace

from ..analysis.data.settings import SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..models.rasters.settings import GridSettings
from ..models.risk.settings import USUAL_PER, RiskSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group
from .groups.errors import STANDARD_ERRORS, SURFACE_SE, TEST
from .groups.exposure import EXPOSURE
from .groups.outputs import MODEL_OUTPUTS
from .groups.rasters import CELL_SIZE, MASK, RASTERS, SURFACE
from .groups.sample import ID, LOCATION, SURFACE_METRIC, UNITS
from .groups.variables import DEPENDENT, EXPLANATORY, FORMULA, LOG_FIELDS

_DEPENDENT = replace(
    DEPENDENT,
    label="Cases",
    help="The count of cases in each area, or yes and no at points. A count that is empty, or suppressed as <5 or *, is"
    " filled in.",
)
_EXPLANATORY = replace(EXPLANATORY, help="Any fields that may go with the risk. None are needed.")
_PER = Parameter("per", "number", "Rates per", "The number of people that rates are given for.", USUAL_PER, above=0)
_FAMILY = Parameter(
    "family",
    "choice",
    "Kind of outcome",
    "Binomial is for cases out of a number of trials, such as positive tests, and for yes and no at points.",
    choices={"poisson": "Counts (Poisson)", "binomial": "Yes/no, or so many out of trials (binomial)"},
)
_SURFACE = replace(
    SURFACE,
    label="Raster of the risk",
    help="A GeoTIFF with three bands: the risk at each cell, and the two ends of its 95% interval. It has chances from"
    " 0 to 1 for a binomial outcome, and else rates. Every explanatory variable must be among the rasters.",
)
_ID = replace(ID, label="Names of the areas", help="The field by which the findings name the areas.")
_VARIABLES = (_DEPENDENT, EXPOSURE, _PER, _FAMILY, _EXPLANATORY, LOG_FIELDS, RASTERS, FORMULA)


@dataclass(frozen=True)
class Risk(Tool):
    """Maps where a rate is high: of disease, deaths, crashes or crime, from counts and their population at risk.

    The raw rate of a small area is mostly chance. Each area here gets a smoothed rate with its 95% interval, from its
    own cases and those around it, and is classed as high, low or unclear. Any explanatory variables get
    rate ratios. For yes and no at points, ask for the raster to map the chance everywhere.
    """

    name = "risk"
    title = "Map of risk (smoothed rates)"
    topic = "risk"
    tags = (
        "disease mapping",
        "rate",
        "SMR",
        "smoothing",
        "empirical Bayes",
        "BYM",
        "prevalence",
        "hot spot",
        "Poisson",
    )
    up_front = ("dependent", "exposure", "id", "per", "family", "explanatory")
    headlines = {
        "N": Headline("Features with a rate", "n"),
        "RATE": Headline("The whole map's rate", "risk/rate"),
        "HIGH": Headline("Features classed as high", "risk/classes/high"),
        "LOW": Headline("Features classed as low", "risk/classes/low"),
    }

    variables: RiskSettings = group(RiskSettings, *_VARIABLES)
    grid: GridSettings = group(GridSettings, _SURFACE, CELL_SIZE, MASK)
    errors: ErrorSettings = group(ErrorSettings, SURFACE_SE, *STANDARD_ERRORS[1:], TEST)
    sample: SampleSettings = group(SampleSettings, _ID, *LOCATION[1:], SURFACE_METRIC, UNITS)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..models.rasters import grid
        from ..models.risk import design, fit, report

        problem = design.prepare(source, self.variables)
        problem.sample.require_ruler("a risk map needs")
        cells = grid.cells_of(problem.sample, problem.roles, self.grid, problem.rasters) if self.grid.surface else None
        return report.output(fit.estimate(problem), self.variables.per, self.errors, cells)
