"""Regression with a surface, and a raster of its values."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.data.settings import SampleSettings, Source
from ..analysis.inference.settings import ErrorSettings
from ..core import SpilloverError
from ..models.kriging.settings import GridSettings, KrigingSettings
from ..reporting import RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, is_set, when
from .groups.errors import SE, STANDARD_ERRORS, TEST
from .groups.outputs import FIT_HEADLINES, MODEL_OUTPUTS
from .groups.sample import LOCATION, SURFACE_METRIC, UNITS
from .groups.variables import DEPENDENT, EXPLANATORY, FORMULA

_EXPLANATORY = replace(EXPLANATORY, help="Any fields that explain it. With none, the surface alone is fitted.")
_RASTERS = Parameter(
    "rasters",
    "files",
    "Explanatory rasters",
    "Rasters that explain it too, in any CRS. Each is a variable named after its file, as dist is after dist.tif. The"
    " features take its values, unless they have a field of that name.",
    file_types="Rasters (*.tif *.tiff *.vrt *.asc *.img *.nc)",
)
_SMOOTHNESS = Parameter(
    "smoothness",
    "choice",
    "Smoothness of the surface",
    "Automatic takes the likelier of the two.",
    choices={"auto": "Automatic", "rough": "Rough (exponential)", "smooth": "Smooth (Matérn 3/2)"},
)
_SURFACE = Parameter(
    "surface",
    "file_out",
    "Raster of values",
    "A GeoTIFF with three bands: the value at each cell, in the outcome's units, and the two ends of its 95% interval."
    " Every explanatory variable must be among the rasters.",
    file_types="GeoTIFF files (*.tif *.tiff)",
    prominent=True,
)
_FOR_SURFACE = [when(is_set("surface"), otherwise="no SURFACE is asked for.")]
_CELL_SIZE = Parameter(
    "cell_size",
    "number",
    "Cell size",
    "The width of the raster's cells, in the distance units. By default that of the finest explanatory raster, or a"
    " round size that gives some tens of thousands of cells.",
    above=0,
    applies=_FOR_SURFACE,
    prominent=True,
    hint="Automatic",
    measured_in=("units",),
)
_MASK = Parameter(
    "mask",
    "layer",
    "Area to cover",
    "Polygons, in any CRS, outside which the raster is left empty. By default, the features' convex hull.",
    applies=_FOR_SURFACE,
    prominent=True,
)
_SE = replace(
    SE,
    help="Calibrated errors keep a 5% test near 5% even where the surface is not just as the model has it. Classic ones"
    " are the textbook's, and take it to be. Automatic is calibrated, and published is classic.",
)


@dataclass(frozen=True)
class Kriging(Tool):
    """Fits a smooth surface under the data, for sharper slopes and for a value, with its interval, at any place.

    With no explanatory variables it is ordinary kriging. With some, each place is compared with its surroundings, which
    often tells what least squares cannot. Ask for the raster of values to map them everywhere, or give the model to the
    predict tool to value other features. It tests itself on features that it leaves out.
    """

    name = "kriging"
    title = "Kriging: a surface under the data"
    section = "Models"
    tags = ("interpolation", "geostatistics", "variogram", "Gaussian process", "Matérn", "raster", "universal", "GLS")
    up_front = ("dependent", "explanatory", "rasters", "formula")
    headlines = FIT_HEADLINES | {
        "RANGE": Headline("Range of the surface", "surface/range"),
        "SHARE": Headline("The surface's share of the variance", "surface/share"),
        "RMSE_NEAR": Headline("Root mean squared error at features left out", "validation/near/rmse"),
    }

    variables: KrigingSettings = group(KrigingSettings, DEPENDENT, _EXPLANATORY, _RASTERS, FORMULA, _SMOOTHNESS)
    grid: GridSettings = group(GridSettings, _SURFACE, _CELL_SIZE, _MASK)
    errors: ErrorSettings = group(ErrorSettings, _SE, *STANDARD_ERRORS[1:], TEST)
    sample: SampleSettings = group(SampleSettings, *LOCATION, SURFACE_METRIC, UNITS)
    outputs: Outputs = group(Outputs, *MODEL_OUTPUTS)

    def __post_init__(self) -> None:
        if self.grid.surface and Path(self.grid.surface).suffix.lower() not in (".tif", ".tiff"):
            raise SpilloverError("SURFACE is written as a GeoTIFF, so its name must end in .tif.")

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data.design import build
        from ..models.kriging import design, fit, grid, raster, report

        prepared, rasters = design.prepare(source, self.variables)
        prepared.sample.require_ruler("kriging needs")
        cells = None
        if self.grid.surface:
            raster.check_regressors(prepared, rasters)
            cells = grid.cells_of(prepared.sample, self.grid, rasters)
        model = fit.estimate(build.build(prepared, None), self.variables.smoothness)
        return report.output(model, self.errors, self.outputs.per_feature, cells, rasters)
