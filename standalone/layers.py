"""Layers from files and from data frames.

Files go through GDAL's Arrow interface (geopandas' pyogrio engine), because a pandas column
would turn integers with NULLs into floats and lose the difference between dates and times.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import SpilloverError
from ..core.notes import Notes, listing
from ..core.space import geometry as shapes
from ..files import delimited, shapefile
from ..files.layer import Content, Layer, MemoryLayer
from ..files.locations import CSV_EXTENSIONS, Location


def open_layer(source: Any, notes: Notes) -> Layer:
    """From a path (with `|layername=` to pick one of a file's layers), a data frame, or nothing."""
    if source is None:
        return MemoryLayer()
    if isinstance(source, (str, os.PathLike)):
        place = Location.parse(os.fspath(source))
        if not os.path.exists(place.path):
            raise SpilloverError(f"The input {place.path} does not exist.")
        if place.suffix in CSV_EXTENSIONS:
            return delimited.read_delimited(Path(place.path).absolute(), notes)
        return FileLayer(os.path.abspath(place.path), place.layer, notes)
    if not hasattr(source, "iloc") or not hasattr(source, "columns"):
        raise SpilloverError(f"The input should be a path, a GeoDataFrame or a DataFrame, not {type(source).__name__}.")
    return FrameLayer(source, notes)


@contextmanager
def gdal_messages(action: str, notes: Notes | None = None) -> Iterator[None]:
    """Turn GDAL's errors into one message. Its warnings go to `notes`, if given."""
    from pyarrow import ArrowException
    from pyogrio.errors import DataLayerError, DataSourceError

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except SpilloverError:
            raise
        except (DataSourceError, DataLayerError, ArrowException, OSError, ValueError, TypeError, RuntimeError) as error:
            raise SpilloverError(f"{action}: {str(error).partition('; It might help')[0]}") from None
    said = [str(warning.message) for warning in caught if warning.category is RuntimeWarning]
    if said and notes:
        notes.warn(f"GDAL warned while writing: {said[0].rstrip('.')}.", "A GeoPackage keeps every value as it is.")


class FileLayer:
    def __init__(self, path: str, layer: str | None, notes: Notes) -> None:
        import pyogrio

        self.path, self._problem = path, f"{Path(path).name} cannot be read as a layer"
        with gdal_messages(self._problem):
            shapefile.check_whole(path)
            names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
            if (layer and layer not in names) or not names:
                raise SpilloverError(
                    f"{Path(path).name} has no layer {layer or 'at all'}. Its layers:"
                    f" {listing(names, most=20) or 'none'}."
                )
            self.name = layer or (Path(path).stem if Path(path).stem in names else names[0])
            self.info = pyogrio.read_info(path, layer=self.name)
        if len(names) > 1 and not layer:
            notes.remark(
                f"{Path(path).name} has several layers; {self.name} was used. To pick another, add |layername=NAME to"
                " the path."
            )
        self.source = f"{path}|layername={self.name}" if len(names) > 1 else path
        self.stored = [Location(path, self.name)]
        self.crs: str | None = self.info["crs"]
        self.field_names = list(self.info["fields"])
        # As in QGIS, a GeoPackage's key is a field.
        self._key = self.info["fid_column"] if self.info["fid_column"] not in ("", *self.field_names) else None
        if self._key:
            self.field_names.insert(0, self._key)

    @cached_property
    def arrow(self) -> tuple[Any, Any]:
        """All the attributes as an Arrow table, and the geometry as a column of WKB or None."""
        import pyogrio

        # As text, a time keeps its own zone, or its lack of one.
        recent = tuple(map(int, pyogrio.__version__.split(".")[:2])) >= (0, 12)
        options = {"return_fids": bool(self._key), **({"datetime_as_string": True} if recent else {})}
        with gdal_messages(self._problem):
            # A shapefile that names no encoding may be in either; GDAL passes its bytes through.
            for encoding in (None, "cp1252") if self.info["driver"] == "ESRI Shapefile" else (None,):
                meta, table = pyogrio.read_arrow(self.path, layer=self.name, encoding=encoding, **options)
                if encoding or _is_sound(table):
                    break
            table.validate(full=True)
        if self.info["features"] > table.num_rows and self.info["driver"] != "ESRI Shapefile":
            raise SpilloverError(
                f"{self._problem}: it ends after {table.num_rows:,} of its {self.info['features']:,} features."
            )
        if meta["geometry_type"] is None:
            return table, None
        last = table.num_columns - 1
        return table.remove_column(last), table.column(last)

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        table, wkb = self.arrow
        geometry = None if wkb is None else shapes.from_wkb(self._straight(wkb.to_numpy(zero_copy_only=False)), degrees)
        return Content(
            table.num_rows if wkb is None else len(wkb),
            {name: _from_arrow(table.field(name), table.column(name)) for name in fields},
            geometry,
        )

    def _straight(self, blobs: Any) -> Any:
        """Curves and measures, which GEOS may not read, as GDAL's plain version of them."""
        if {blob[:5] for blob in blobs if blob} <= {bytes([1, kind, 0, 0, 0]) for kind in range(1, 7)}:
            return blobs
        import pyogrio.raw

        with gdal_messages(self._problem):
            return pyogrio.raw.read(self.path, layer=self.name, columns=[], force_2d=True)[2]


def holds_moments(field: Any) -> bool:
    """Whether an Arrow field has dates with times, as such or as text."""
    from pyarrow import types

    return bool(types.is_timestamp(field.type) or (field.metadata or {}).get(b"GDAL:OGR:type") == b"DateTime")


def _is_sound(table: Any) -> bool:
    try:
        table.validate(full=True)
        return all(isinstance(name, str) for name in table.column_names)
    except ValueError:
        return False


def _from_arrow(field: Any, column: Any) -> Array:
    from pyarrow import types

    if types.is_floating(column.type):
        return column.to_numpy().astype(float, copy=False)
    if holds_moments(field):
        # As QGIS spells them, so that a level has one name everywhere.
        texts = (v if v is None or isinstance(v, str) else v.isoformat() for v in column.to_pylist())
        return np.fromiter(
            (text and text.replace(".000", "").removesuffix("+00:00").rstrip("Z") for text in texts), object
        )
    if types.is_integer(column.type) and not column.null_count:
        return column.to_numpy()
    return np.fromiter((v if v is None or isinstance(v, (str, int)) else str(v) for v in column.to_pylist()), object)


class FrameLayer:
    """A GeoDataFrame, or a DataFrame with no geometry. A named index counts as a field."""

    name, source = "layer", ""

    def __init__(self, frame: Any, notes: Notes) -> None:
        self.frame, self._notes, self.stored = frame, notes, list[Location]()
        self.geometry = getattr(frame, "geometry", None) if hasattr(type(frame), "to_crs") else None
        own = None if self.geometry is None else self.geometry.name
        self._columns = {str(name): name for name in frame.columns if name != own}
        if len(self._columns) < len(frame.columns) - (own is not None):
            raise SpilloverError("The data frame has two columns of the same name. Rename one.")
        self.field_names = list(self._columns)
        if isinstance(frame.index.name, str) and frame.index.name not in self._columns:
            self.field_names.append(frame.index.name)
        self.crs: str | None = (
            None if self.geometry is None or self.geometry.crs is None else self.geometry.crs.to_string()
        )

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        values = {}
        for name in fields:
            series = self.frame[self._columns[name]] if name in self._columns else self.frame.index
            if series.dtype.name == "category" and series.dtype.categories.dtype.kind in "iuf":
                self._notes.remark(f"{name} is a categorical of numbers. It becomes dummies only as C({name}).")
            values[name] = _from_pandas(series)
        return Content(
            len(self.frame),
            values,
            None if self.geometry is None else shapes.from_shapes(np.asarray(self.geometry.array), degrees),
        )


def _from_pandas(series: Any) -> Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy({"f": float, "b": int}.get(series.dtype.kind))
    known = (str, int, float, np.integer, np.floating)
    return np.fromiter(
        (
            None if null else v if isinstance(v, known) else str(v)
            for v, null in zip(series.astype(object), series.isna())
        ),
        object,
    )
