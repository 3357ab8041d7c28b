"""Extending a GeoPackage's layer without taking its features through QGIS.

GDAL copies the table and SQLite fills in the new fields. That is several times quicker, and keeps
what QGIS's own types would change: small integers, milliseconds, time zones and missing shapes.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from osgeo import gdal, ogr

from ..core import Cancelled, SpilloverError, checkpoint, steps
from ..core.arrays import slices
from ..files.formats import FORMATS, as_options
from ..files.geopackage import quoted, shape_column
from ..files.geopackage_index import add_index
from ..files.locations import Location
from ..files.tables import Table
from .gdal_state import gdal_options

_TYPES = {"real": ogr.OFTReal, "integer": ogr.OFTInteger, "text": ogr.OFTString}
# The spatial index's triggers name these. They are never called, as no shape or key changes.
_TRIGGER_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")
_OWN_INDEX = int(gdal.VersionInfo()) < 3_08_00_00


def copy_with_fields(source: Location, target: Path, name: str, keys: Sequence[int], new: Table) -> None:
    """Copy the `source` layer to `target`, with the new columns. `keys` gives each row's key."""
    work = [lambda: _copy(source, target, name, new), lambda: _fill(target, name, keys, new)]
    try:
        for step in steps(work):
            step()
    except (RuntimeError, sqlite3.Error) as error:
        checkpoint()
        raise SpilloverError(f"{target.name} cannot be written: {error}") from None


def _copy(source: Location, target: Path, name: str, new: Table) -> None:
    def carry_on(fraction: float, message: str, data: object) -> bool:
        try:
            checkpoint(fraction)
        except Cancelled:
            return False
        return True

    how = {"options": ["-preserve_fid"], "format": "GPKG", "layers": [source.layer], "layerName": name}
    how["layerCreationOptions"] = ["SPATIAL_INDEX=NO"] if _OWN_INDEX else []
    if target.exists():
        how["accessMode"] = "update"
    else:
        how["datasetCreationOptions"] = as_options(FORMATS[".gpkg"].dataset_options)
    # The route through Arrow, from GDAL 3.8 on, turns every time into UTC, and in 3.10 crashes at random.
    with gdal_options({"OGR2OGR_USE_ARROW_API": "NO"}):
        copy = gdal.VectorTranslate(str(target), source.path, callback=carry_on, **how)
    if copy is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    for column in new.columns:
        field = ogr.FieldDefn(column.name, _TYPES[column.kind])
        field.SetAlternativeName(column.alias)
        if copy.GetLayerByName(name).CreateField(field):
            raise RuntimeError(gdal.GetLastErrorMsg())


def _fill(target: Path, name: str, keys: Sequence[int], new: Table) -> None:
    with closing(sqlite3.connect(target)) as database:
        for function in _TRIGGER_FUNCTIONS:
            database.create_function(function, 1, lambda shape: None)
        key = next(row[1] for row in database.execute(f"pragma table_info({quoted(name)})") if row[5])
        settings = ", ".join(f"{quoted(column.name)} = ?" for column in new.columns)
        filled = 0
        for part in steps(slices(len(keys), 20_000)):
            rows = zip(*(column.python_values(part) for column in new.columns), keys[part])
            update = f"update {quoted(name)} set {settings} where {quoted(key)} = ?"
            filled += database.executemany(update, rows).rowcount
        if {filled, database.execute(f"select count(*) from {quoted(name)}").fetchone()[0]} != {len(keys)}:
            raise SpilloverError(
                f"{target.name} cannot be written: the input changed while the tool ran. Run it again."
            )
        shape = shape_column(database, name)
        if _OWN_INDEX and shape:
            add_index(database, name, key, shape)
        database.commit()
