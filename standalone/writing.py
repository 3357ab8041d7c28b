"""Writing layers and tables to files, through GDAL."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..core import Notes, SpilloverError, checkpoint
from ..core.arrays import slices
from ..files import delimited, tables
from ..files.formats import FORMATS, Limitations, geopackage_columns, unique_names
from ..files.layer import Layer, MemoryLayer
from ..files.locations import Location
from ..files.staging import Staging, incomplete
from ..files.workbooks import sheet_names
from .frames import FrameLayer
from .layers import FileLayer, gdal_messages, holds_moments, types_times

_WKB_NAMES = {1: "Point", 2: "LineString", 3: "Polygon", 4: "MultiPoint", 5: "MultiLineString", 6: "MultiPolygon"}


def destination(text: str) -> Location:
    place = Location.parse(text)
    if place.suffix not in FORMATS:
        raise SpilloverError(
            f"The format of {Path(place.path).name} is not known. End its name in one of {', '.join(FORMATS)}."
        )
    return place


def arrow_column(column: tables.Column) -> Any:

    if column.kind == "text":
        return pa.array(column.values, pa.string())
    null = np.isnan(column.values)
    values = np.where(null, 0, column.values).astype(np.int32) if column.kind == "integer" else column.values
    return pa.array(values, mask=null)


def input_table(layer: Layer) -> tuple[Any, Any]:
    """The layer's attributes as an Arrow table, and its geometry as WKB or None."""
    if isinstance(layer, FileLayer):
        return layer.arrow
    if isinstance(layer, MemoryLayer):
        types = {"text": pa.string(), "long": pa.int64(), "real": pa.float64()}
        columns = {name: pa.array(values, types[layer.kind(name)]) for name, values in layer.values.items()}
        return pa.table(columns), None
    assert isinstance(layer, FrameLayer)
    return layer.attributes(), None if layer.geometry is None else pa.array(layer.geometry.to_wkb(), pa.binary())


class FileWriter:
    def __init__(self, places: dict[str, Location], layer: Layer, notes: Notes) -> None:
        self.places, self.layer, self.notes = places, layer, notes

    def layers_in(self, path: Path) -> list[str]:
        return sheet_names(path)

    def extend(self, key: str, new: tables.Table, staging: Staging) -> None:

        limitations = Limitations(self.places[key], self.notes)
        table, wkb = input_table(self.layer)
        if wkb is None and new.located:
            wkb = pa.array(new.wkb(slice(None)), pa.binary())
        for field, column in zip(table.schema, table.columns):
            if holds_moments(field) or pa.types.is_binary(field.type):
                limitations.check_type(field.name, "dates with times" if holds_moments(field) else "binary data")
            if holds_moments(field) and pa.types.is_string(field.type) and not types_times():
                self.notes.warn(
                    f"Field {field.name} holds dates with times, which were written as text to keep their zones.",
                    "With pyogrio 0.12 or later they keep their type too.",
                )
            for value in column.to_pylist() if limitations.depend_on_values else ():
                limitations.check_value(field.name, value)
        names = limitations.kept_names(table.column_names)
        fields = [field.with_name(name) for field, name in zip(table.schema, names)]
        self._write(key, fields, table.columns, limitations.named(new, names), wkb, staging)

    def create(self, key: str, table: tables.Table, staging: Staging) -> None:

        wkb = pa.array(table.wkb(slice(None)), pa.binary()) if table.located else None
        self._write(key, [], [], Limitations(self.places[key], self.notes).created(table), wkb, staging)

    def _write(
        self, key: str, fields: list[Any], columns: list[Any], new: tables.Table, wkb: Any, staging: Staging
    ) -> None:

        place = self.places[key]
        for column in new.columns:
            columns = [*columns, arrow_column(column)]
            alias = {"GDAL:OGR:alternative_name": column.alias} if column.alias and place.suffix == ".gpkg" else None
            fields = [*fields, pa.field(column.name, columns[-1].type, metadata=alias)]
        table = pa.Table.from_arrays(columns, schema=pa.schema(fields))
        rules = FORMATS[place.suffix]
        options: dict[str, Any] = {"dataset_options": rules.dataset_options, "layer_options": rules.layer_options}
        if place.suffix == ".gpkg":
            options["layer_options"] = geopackage_columns(table.column_names, _ordered_key(table))
        if wkb is not None and rules.shapes:
            (name,), crs = unique_names(["geom"], table.column_names), new.crs or self.layer.crs
            wkb = wkb if isinstance(wkb.type, pa.BaseExtensionType) else wkb.cast(pa.binary())
            table, kinds = table.append_column(pa.field(name, wkb.type), wkb), _shape_kinds(wkb)
            curves, measures = any(kind.code > 7 for kind in kinds), any(kind.measures for kind in kinds)
            Limitations(place, self.notes).check_shapes(curves, measures, crs)
            options |= {"geometry_name": name, "geometry_type": _geometry_type(kinds), "crs": crs}
        if place.written("geometry_name" in options) != place.path:
            self.notes.remark(f"With no shapes, {Path(place.path).name} is only its table, the .dbf file.")
        options |= {"layer": staging.layer_name(place, key), "driver": rules.driver}
        staged, names = staging.path(place.path), table.column_names
        if place.suffix == ".csv":
            table = table.rename_columns(delimited.stand_in_names(len(names)))
        _store(table, Location(str(staged)), options, self.notes)
        if place.suffix == ".csv":
            delimited.restore_names(staged, names)


def _store(table: Any, place: Location, options: dict[str, Any], notes: Notes) -> None:
    import pyogrio

    stopped: list[BaseException] = []

    def batches() -> Iterator[Any]:
        # An exception cannot pass through GDAL, so it ends the stream and is raised afterwards.
        try:
            for part in slices(table.num_rows, 20_000):
                checkpoint(part.start / table.num_rows)
                yield from table[part].to_batches()
        except BaseException as stop:
            stopped.append(stop)

    problem = f"{Path(place.path).name} cannot be written"
    with gdal_messages(problem, notes):
        pyogrio.write_arrow(pa.RecordBatchReader.from_batches(table.schema, batches()), place.path, **options)
    if stopped:
        raise stopped[0]
    with gdal_messages(problem):
        layer = options["layer"] if place.suffix == ".gpkg" else None
        headed = {"HEADERS": "FORCE"} if place.suffix in (".xlsx", ".ods") else {}  # even if a name is a number
        info = pyogrio.read_info(place.written("geometry_name" in options), layer, force_feature_count=True, **headed)
    if info["features"] != table.num_rows:
        raise incomplete(Path(place.path), table.num_rows)


class _ShapeKind(NamedTuple):
    code: int  # WKB's, for a flat shape
    heights: bool
    measures: bool


def _shape_kinds(wkb: Any) -> set[_ShapeKind]:
    kinds = set()
    for header in {blob[:5] for blob in wkb.to_numpy(zero_copy_only=False) if blob}:
        code = int.from_bytes(header[1:], "little" if header[0] else "big")
        extra, flat = divmod(code & 0xFFFF, 1000)
        kinds.add(_ShapeKind(flat, bool(extra & 1 or code >> 31), bool(extra & 2 or code >> 30 & 1)))
    return kinds


def _geometry_type(kinds: set[_ShapeKind]) -> str:
    """The type's name in pyogrio. It has none for curves, so those are declared as any geometry."""
    kind = next(iter(kinds)) if len(kinds) == 1 else None
    if kind is None or kind.code not in _WKB_NAMES:
        return "Unknown"
    name = _WKB_NAMES[kind.code]
    if not kind.measures:
        return f"{name} Z" if kind.heights else name
    if kind.heights:
        return f"Measured 3D {name}"
    return "PointM" if name == "Point" else f"Measured {name}"


def _ordered_key(table: Any) -> str | None:
    """The name of the table's fid field, if it has one of rising whole numbers."""
    for name, column in zip(table.column_names, table.columns):
        if name.lower() == "fid" and column.type == pa.int64() and not column.null_count:
            return name if (np.diff(column.to_numpy(), prepend=-1) > 0).all() else None
    return None
