"""Loading the sample data."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ...files.samples import BOSTON, BOSTON_ALIASES, FOLDER


def _load(file: str, name: str) -> Any:
    layer = QgsVectorLayer(str(FOLDER / file), name, "ogr")
    layer.setReadOnly(True)
    return QgsProject.instance().addMapLayer(layer)


def load_tracts() -> None:
    layer = _load(BOSTON.name, "Boston tracts")
    for name, alias in BOSTON_ALIASES.items():
        layer.setFieldAlias(layer.fields().lookupField(name), alias)


def _load_soil() -> None:
    QgsProject.instance().addMapLayer(QgsRasterLayer(str(FOLDER / "dist.tif"), "dist"))
    _load("meuse.gpkg", "Meuse soil")


def _load_sales() -> None:
    _load("baltimore_houses.fgb", "Houses to value")
    _load("baltimore_sales.fgb", "Sales")


LOADERS: dict[str, Callable[[], object]] = {
    "Home values (Boston)": load_tracts,
    "House sales (Baltimore)": _load_sales,
    "Soil samples and a raster (the Meuse)": _load_soil,
    "Infant deaths (North Carolina)": partial(_load, "infant_deaths.gpkg", "North Carolina"),
    "Minimum wages (US counties)": partial(_load, "minimum_wage.gpkg", "Minimum wages"),
    "Output over 17 years (US states)": partial(_load, "produc.gpkg", "US states"),
}
