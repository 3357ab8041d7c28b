"""Layers from the files that GDAL reads.

They go through GDAL's Arrow interface (geopandas' pyogrio engine), because a pandas column
would turn integers with NULLs into floats and lose the difference between dates and times.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..core import Notes, SpilloverError, listing, steps
from ..core.arrays import Array
from ..core.space import geometry as shapes
from ..files import geojson, shapefile
from ..files.layer import Content, Request
from ..files.locations import PICK_ANOTHER, Location

_BYTES = "ISO-8859-1"  # the encoding in which GDAL hands a shapefile's text over byte for byte
_MOMENTS = {b"GDAL:OGR:type": b"DateTime"}
_ALIAS = b"GDAL:OGR:alternative_name"
_ONE_THREAD = "OGR_GPKG_STREAM_BASE_IMPL"


@contextmanager
def gdal_messages(action: str, notes: Notes | None = None) -> Iterator[None]:
    """Turn GDAL's errors into one message. Its warnings go to `notes`, if given."""
    from pyogrio.errors import DataLayerError, DataSourceError

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except SpilloverError:
            raise
        except (
            DataSourceError,
            DataLayerError,
            pa.ArrowException,
            OSError,
            ValueError,
            TypeError,
            RuntimeError,
        ) as error:
            raise SpilloverError(f"{action}: {str(error).partition('; It might help')[0]}") from None
    messages = [str(warning.message) for warning in caught if warning.category is RuntimeWarning]
    if messages and notes:
        notes.warn(f"GDAL warned while writing: {messages[0].rstrip('.')}.", "A GeoPackage keeps every value as it is.")


def read_arrow(path: str | Path, **options: Any) -> tuple[Any, Any]:
    """What pyogrio's function gives. Before GDAL 3.11.4, a GeoPackage with a deleted row must be read on one thread."""
    import pyogrio

    before = pyogrio.get_gdal_config_option(_ONE_THREAD)
    if pyogrio.__gdal_version__ < (3, 11, 4):
        pyogrio.set_gdal_config_options({_ONE_THREAD: True})
    try:
        meta, table = pyogrio.read_arrow(path, **options)
    finally:
        pyogrio.set_gdal_config_options({_ONE_THREAD: before})
    return meta, table


class FileLayer:
    def __init__(self, place: Location, request: Request) -> None:
        import pyogrio

        path, layer, notes = place.path, place.layer, request.notes
        self.path, self._problem = path, f"{Path(path).name} cannot be read as a layer"
        with gdal_messages(self._problem):
            shapefile.check_whole(path)
            self._encoding = shapefile.encoding(path, request.encoding, notes)
            try:
                names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
            except pyogrio.errors.DataSourceError:
                geojson.explain_failure(place)
                raise
            if (layer and layer not in names) or not names:
                raise SpilloverError(
                    f"{Path(path).name} has no layer {layer or 'at all'}. Its layers:"
                    f" {listing(names, most=20) or 'none'}."
                )
            self.name = layer or (Path(path).stem if Path(path).stem in names else names[0])
            self.info = pyogrio.read_info(path, layer=self.name, encoding=self._encoding and _BYTES)
        geojson.check_features(place, self.info["features"])
        if len(names) > 1 and not layer:
            notes.remark(f"{Path(path).name} has several layers; {self.name} was used. {PICK_ANOTHER}")
        self.source = str(Location(path, self.name if len(names) > 1 else None))
        self.stored = [Location(path, self.name)]
        self.crs: str | None = self.info["crs"]
        self.field_names = list(map(self._decoded, self.info["fields"]))
        # As in QGIS, a GeoPackage's key is a field.
        self._key = self.info["fid_column"] if self.info["fid_column"] not in ("", *self.field_names) else None
        if self._key:
            self.field_names.insert(0, self._key)

    def _decoded(self, text: str) -> str:
        if not self._encoding or not text or text.isascii():
            return text
        return text.encode(_BYTES).decode(self._encoding, "replace")

    def _recoded(self, table: Any) -> Any:

        for position, (field, column) in enumerate(zip(table.schema, table.columns)):
            if pa.types.is_string(field.type) and pa.compute.all(pa.compute.string_is_ascii(column)).as_py() is False:
                column = pa.array(map(self._decoded, column.to_pylist()), pa.string())
                field = field.remove_metadata()  # its width, which counts the bytes of another encoding
            table = table.set_column(position, field.with_name(self._decoded(field.name)), column)
        return table

    def _with_times_as_text(self, table: Any) -> Any:
        """The table with its times as ISO text. Before GDAL 3.11, its Arrow interface turns every time into UTC."""
        import pyogrio.raw

        names = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
        if names:
            options = {"columns": names, "read_geometry": False, "datetime_as_string": True}
            meta, _, _, columns = pyogrio.raw.read(self.path, self.name, **options)
            for name, texts in zip(meta["fields"], columns):
                field = pa.field(name, pa.string(), metadata=_MOMENTS)
                column = pa.array(map(_as_iso, texts), pa.string())
                table = table.set_column(table.column_names.index(name), field, column)
        return table

    @cached_property
    def arrow(self) -> tuple[Any, Any]:
        """All the attributes as an Arrow table, and the geometry as a column of WKB or None."""
        # As text, a time keeps its own zone, or its lack of one.
        options = {"return_fids": bool(self._key), **({"datetime_as_string": True} if types_times() else {})}
        with gdal_messages(self._problem):
            meta, table = read_arrow(self.path, layer=self.name, encoding=self._encoding and _BYTES, **options)
            table = self._with_times_as_text(self._recoded(table) if self._encoding else table)
            table.validate(full=True)
        if self.info["features"] > table.num_rows and self.info["driver"] != "ESRI Shapefile":
            raise SpilloverError(
                f"{self._problem}: it ends after {table.num_rows:,} of its {self.info['features']:,} features."
            )
        if meta["geometry_type"] is None:
            return table, None
        last = table.num_columns - 1
        return table.remove_column(last), table.column(last)

    @cached_property
    def aliases(self) -> Mapping[str, str]:
        stored = {field.name: (field.metadata or {}).get(_ALIAS) for field in self.arrow[0].schema}
        return {name: alias.decode(errors="replace") for name, alias in stored.items() if alias}

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        table, wkb = self.arrow
        geometry = None if wkb is None else shapes.from_wkb(self._straight(wkb.to_numpy(zero_copy_only=False)), degrees)
        return Content(table.num_rows if wkb is None else len(wkb), self.columns(fields), geometry)

    def columns(self, fields: Sequence[str]) -> Mapping[str, Array]:
        table = self.arrow[0]
        return {name: _from_arrow(table.field(name), table.column(name)) for name in steps(fields)}

    def _straight(self, blobs: Any) -> Any:
        """The WKB without curves and measures, which GEOS may not read."""
        if {blob[:5] for blob in blobs if blob} <= {bytes([1, kind, 0, 0, 0]) for kind in range(1, 7)}:
            return blobs
        import pyogrio.raw

        with gdal_messages(self._problem):
            return pyogrio.raw.read(self.path, layer=self.name, columns=[], force_2d=True)[2]


def holds_moments(field: Any) -> bool:
    """Whether an Arrow field has dates with times, as such or as text."""
    return bool(pa.types.is_timestamp(field.type) or _MOMENTS.items() <= (field.metadata or {}).items())


def _as_iso(time: str | None) -> str | None:
    """A time in ISO form, from GDAL's 2020/06/01 12:00:00+0530 or +00."""
    if not time or "/" not in time:
        return time
    iso = time.replace("/", "-").replace(" ", "T")
    return re.sub(r"(?<=:\d\d|\d{3})([-+]\d\d)(\d\d)?$", lambda zone: f"{zone[1]}:{zone[2] or '00'}", iso)


def types_times() -> bool:
    """Whether times can pass to and from GDAL as text, and still be stored as times."""
    import pyogrio

    return tuple(map(int, pyogrio.__version__.split(".")[:2])) >= (0, 12) and pyogrio.__gdal_version__ >= (3, 11)


def _from_arrow(field: Any, column: Any) -> Array:

    if pa.types.is_floating(column.type):
        return column.to_numpy().astype(float, copy=False)
    if holds_moments(field):
        # As QGIS spells them, so that a level has one name everywhere.
        texts = (v if v is None or isinstance(v, str) else v.isoformat() for v in column.to_pylist())
        bare = (text and text.replace(".000", "").removesuffix("+00:00").rstrip("Z") for text in texts)
        return np.fromiter(bare, object)
    if pa.types.is_integer(column.type) and not column.null_count:
        return column.to_numpy()
    return np.fromiter((v if v is None or isinstance(v, (str, int)) else str(v) for v in column.to_pylist()), object)
