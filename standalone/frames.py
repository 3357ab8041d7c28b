"""Layers from data frames, and from the files that pandas reads: Stata and Parquet."""

from __future__ import annotations

import json
import struct
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..core import Notes, SpilloverError, clipped, steps
from ..core.arrays import Array
from ..core.space import geometry as shapes
from ..files.layer import Content
from ..files.locations import Location
from ..files.values.columns import Storage, composed, label
from ..files.values.number_text import is_numeric

FRAME_EXTENSIONS = (".dta", ".parquet", ".geoparquet", ".pq")


def read_frame(path: Path, notes: Notes) -> FrameLayer:
    try:
        frame, labels = _stata(path, notes) if path.suffix.lower() == ".dta" else (_parquet(path), {})
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, StopIteration, struct.error) as error:
        raise SpilloverError(f"{path.name} cannot be read: {clipped(str(error), 200)}") from None
    return FrameLayer(frame, notes, path, labels)


def _stata(path: Path, notes: Notes) -> tuple[Any, dict[str, dict[str, float]]]:
    """The file as a data frame, and for each field that shows its labels, the number behind each.

    A field shows them only if all its values have one, as 99 alone may be "refused", and most are words.
    """
    import pandas as pd

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame, labels = pd.read_stata(path, convert_categoricals=False), {}
        try:
            labelled = pd.read_stata(path).select_dtypes("category")
        except ValueError:
            labelled = pd.DataFrame()
            notes.remark(f"{path.name}: two values share a label, so its fields keep their numbers.")
    for name, column in labelled.items():
        words = column.cat.categories
        if all(isinstance(word, str) for word in words) and 2 * sum(map(is_numeric, words)) < len(words):
            numbers = frame[name].groupby(column, observed=True).first()
            labels[name] = {composed(label(word)): float(number) for word, number in numbers.items()}
            frame[name] = column
    if any(warning.category is UnicodeWarning for warning in caught):
        notes.warn(f"{path.name} is not UTF-8, so it was read as Latin-1.", "Check the text in the outputs.")
    return frame, labels


def _parquet(path: Path) -> Any:
    import geopandas
    import pandas as pd
    import pyarrow.parquet

    frame = pd.read_parquet(path, dtype_backend="numpy_nullable")  # which keeps whole numbers beside NULLs
    described = (pyarrow.parquet.read_schema(path).metadata or {}).get(b"geo")
    if not described:
        return frame
    geo = json.loads(described)
    located = geopandas.read_parquet(path, columns=list(geo["columns"]))
    frame = frame.assign(**{name: located[name].array for name in geo["columns"]})
    return geopandas.GeoDataFrame(frame, geometry=geo["primary_column"])


class FrameLayer:
    """A GeoDataFrame, or a DataFrame with no geometry. A named index counts as a field."""

    def __init__(
        self, frame: Any, notes: Notes, path: Path | None = None, labels: Mapping[str, dict[str, float]] | None = None
    ) -> None:
        self.frame, self._notes, self._labels = frame, notes, labels or {}
        self.name, self.source = (path.stem, str(path)) if path else ("layer", "")
        self.stored = [Location(self.source, self.name)] if path else []
        self.geometry = getattr(frame, "geometry", None) if hasattr(type(frame), "to_crs") else None
        shapes_name = None if self.geometry is None else self.geometry.name
        self._columns = {str(name): name for name in frame.columns if name != shapes_name}
        if len(self._columns) < len(frame.columns) - (shapes_name is not None):
            raise SpilloverError("The data frame has two columns of the same name. Rename one.")
        self.field_names = list(self._columns)
        self.aliases: Mapping[str, str] = {}
        if isinstance(frame.index.name, str) and frame.index.name not in self._columns:
            self.field_names.append(frame.index.name)
        crs = None if self.geometry is None else self.geometry.crs
        self.crs: str | None = None if crs is None else crs.to_string()

    def _series(self, name: str) -> Any:
        return self.frame[self._columns[name]] if name in self._columns else self.frame.index

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        orders = {}
        for name in fields:
            series = self._series(name)
            if series.dtype.name == "category" and series.dtype.categories.dtype.kind in "iuf":
                self._notes.remark(f"{name} is a categorical of numbers. It becomes dummies only as C({name}).")
            if series.dtype.name == "category":
                orders[name] = list(map(label, _from_pandas(series.dtype.categories)))
        geometry = None if self.geometry is None else shapes.from_shapes(np.asarray(self.geometry.array), degrees)
        return Content(len(self.frame), self.columns(fields), geometry, Storage(orders, self._labels))

    def columns(self, fields: Sequence[str]) -> Mapping[str, Array]:
        return {name: _from_pandas(self._series(name)) for name in steps(fields)}

    def attributes(self) -> Any:
        """The fields as an Arrow table, in types that files have. What has no such type becomes text."""
        return pa.table([_to_arrow(self._series(name)) for name in self.field_names], self.field_names)


def _to_arrow(series: Any) -> Any:

    if series.dtype.name == "category":
        series = series.astype(object)
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        column = None
    plain = [pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal, pa.types.is_binary]
    plain += [pa.types.is_timestamp, pa.types.is_date, pa.types.is_time, pa.types.is_string, pa.types.is_large_string]
    if column is not None and any(fits(column.type) for fits in plain):
        return column
    texts = [None if null else _as_text(v) for v, null in zip(series.astype(object), series.isna())]
    return pa.array(texts, pa.string())


def _as_text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, (list, tuple, dict)):
        return json.dumps(value, ensure_ascii=False, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    return str(value)


def _from_pandas(series: Any) -> Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy({"f": float, "b": np.int64}.get(series.dtype.kind))
    known = (str, int, float, np.integer, np.floating)
    cells = zip(series.astype(object), series.isna())
    return np.fromiter((None if null else v if isinstance(v, known) else _as_text(v) for v, null in cells), object)
