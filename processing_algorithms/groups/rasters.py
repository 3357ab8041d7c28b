"""The parameters of a model that reads rasters, and writes one."""

from ..definition import Parameter, is_set, when

RASTERS = Parameter(
    "rasters",
    "files",
    "Explanatory rasters",
    "Rasters that explain it too, in any CRS. Each is a variable named after its file, as dist is after dist.tif. The"
    " features take its values, unless they have a field of that name.",
    file_types="Rasters (*.tif *.tiff *.vrt *.asc *.img *.nc)",
)
SURFACE = Parameter(
    "surface",
    "file_out",
    "Raster of values",
    "A GeoTIFF with three bands: the value at each cell, in the outcome's units, and the two ends of its 95% interval."
    " Every explanatory variable must be among the rasters.",
    file_types="GeoTIFF files (*.tif *.tiff)",
    prominent=True,
)
_FOR_SURFACE = [when(is_set("surface"), otherwise="no SURFACE is asked for.")]
CELL_SIZE = Parameter(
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
MASK = Parameter(
    "mask",
    "layer",
    "Area to cover",
    "Polygons, in any CRS, outside which the raster is left empty. By default, the features' convex hull.",
    applies=_FOR_SURFACE,
    prominent=True,
)
