"""Regression with a surface, and a raster of its values."""

from dataclasses import dataclass, replace

from ..analysis.data.settings import SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..models.kriging.settings import KrigingSettings
from ..models.rasters.settings import GridSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group
from .groups.errors import STANDARD_ERRORS, SURFACE_SE, TEST
from .groups.outputs import FIT_HEADLINES, MODEL_OUTPUTS
from .groups.rasters import CELL_SIZE, MASK, RASTERS, SURFACE
from .groups.sample import LOCATION, SURFACE_METRIC, UNITS
from .groups.variables import DEPENDENT, EXPLANATORY, FORMULA, LOG, LOG_FIELDS

_EXPLANATORY = replace(EXPLANATORY, help="Any fields that explain it. With none, the surface alone is fitted.")
_SMOOTHNESS = Parameter(
    "smoothness",
    "choice",
    "Smoothness of the surface",
    "Automatic takes the likelier of the two.",
    choices={"auto": "Automatic", "rough": "Rough (exponential)", "smooth": "Smooth (Matérn 3/2)"},
)


@dataclass(frozen=True)
class Kriging(Tool):
    """Fits a smooth surface under the data, for sharper slopes and for a value, with its interval, at any place.

    With no explanatory variables it is ordinary kriging. With some, each place is compared with its surroundings, which
    often tells what least squares cannot. Ask for the raster of values to map them everywhere, or give the model to the
    predict tool to value other features. It tests itself on features that it leaves out.
    """

    name = "kriging"
    title = "Values from nearby places (kriging)"
    topic = "values"
    tags = ("interpolation", "geostatistics", "variogram", "Gaussian process", "Matérn", "raster", "universal", "GLS")
    up_front = ("dependent", "explanatory", "rasters", "formula")
    headlines = FIT_HEADLINES | {
        "RANGE": Headline("Range of the surface", "surface/range"),
        "SHARE": Headline("The surface's share of the variance", "surface/share"),
        "RMSE_NEAR": Headline("Root mean squared error at features left out", "validation/near/rmse"),
    }

    variables: KrigingSettings = group(
        KrigingSettings, DEPENDENT, LOG, _EXPLANATORY, LOG_FIELDS, RASTERS, FORMULA, _SMOOTHNESS
    )
    grid: GridSettings = group(GridSettings, SURFACE, CELL_SIZE, MASK)
    errors: ErrorSettings = group(ErrorSettings, SURFACE_SE, *STANDARD_ERRORS[1:], TEST)
    sample: SampleSettings = group(SampleSettings, *LOCATION, SURFACE_METRIC, UNITS)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data.design import build, variables
        from ..models.kriging import fit, report
        from ..models.rasters import design, grid

        source, roles, rasters = design.roles_with_rasters(source, self.variables)
        prepared = variables.prepare_roles(source, roles)
        prepared.sample.require_ruler("kriging needs")
        cells = grid.cells_of(prepared.sample, roles, self.grid, rasters) if self.grid.surface else None
        model = fit.estimate(build.build(prepared, None), self.variables.smoothness)
        return report.output(model, self.errors, self.outputs.per_feature, cells)
