"""Writing layers and tables to files, through GDAL."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import slices
from ..core.errors import SpilloverError
from ..core.notes import Notes
from ..core.progress import checkpoint
from ..processing_algorithms.definition.tool import Tool
from ..processing_algorithms.output import tables
from ..processing_algorithms.output.staging import Staging
from ..processing_algorithms.running import same_file
from ..processing_algorithms.steps.layer import Layer, Table
from .layers import FileLayer, FrameLayer, gdal_messages

_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".dbf": "ESRI Shapefile",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
}
_DRIVERS |= {".fgb": "FlatGeobuf", ".csv": "CSV", ".xlsx": "XLSX", ".ods": "ODS"}
_NO_GEOMETRY = (".csv", ".xlsx", ".ods", ".dbf")
_WKB_NAMES = {1: "Point", 2: "LineString", 3: "Polygon", 4: "MultiPoint", 5: "MultiLineString", 6: "MultiPolygon"}


def check_format(path: str) -> None:
    if Path(path).suffix.lower() not in _DRIVERS:
        raise SpilloverError(
            f"The format of {Path(path).name} is not known. End its name in one of {', '.join(_DRIVERS)}."
        )


def arrow_column(column: tables.Column) -> Any:
    import pyarrow as pa

    if column.kind == "text":
        return pa.array(column.values, pa.string())
    null = np.isnan(column.values)
    return pa.array(
        np.where(null, 0, column.values).astype(np.int32) if column.kind == "integer" else column.values, mask=null
    )


def input_table(layer: Layer) -> tuple[Any, Any]:
    """The layer's attributes as an Arrow table, and its geometry as WKB or None."""
    import pyarrow as pa

    if isinstance(layer, FileLayer):
        return layer.arrow
    if isinstance(layer, Table):
        return pa.table({name: pa.array(values, pa.string()) for name, values in layer.values.items()}), None
    assert isinstance(layer, FrameLayer)
    frame = layer.frame if layer.geometry is None else layer.frame.drop(columns=layer.geometry.name)
    with gdal_messages("The data frame cannot be written"):
        table = pa.Table.from_pandas(frame, preserve_index=frame.index.name is not None)
    plain = [
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for column in table.columns
    ]
    return pa.table(plain, table.column_names), (
        None if layer.geometry is None else pa.array(layer.geometry.to_wkb(), pa.binary())
    )


class FileWriter:
    def __init__(self, tool: Tool, layer: Layer, notes: Notes) -> None:
        self.tool, self.layer, self.notes = tool, layer, notes

    def extend(self, key: str, new: tables.Table, staging: Staging) -> None:
        import pyarrow as pa

        destination = getattr(self.tool, key.lower())
        table, wkb = input_table(self.layer)
        if wkb is None and new.points is not None:
            wkb = pa.array(new.wkb(slice(None)), pa.binary())
        names = tables.kept_names(table.column_names, destination, self.notes)
        fields = [field.with_name(name) for field, name in zip(table.schema, names)]
        self._write(key, fields, table.columns, new.named_for(names, destination, self.notes), wkb, staging)

    def create(self, key: str, table: tables.Table, staging: Staging) -> None:
        import pyarrow as pa

        wkb = None if table.lines is None else pa.array(table.wkb(slice(None)), pa.binary())
        self._write(key, [], [], table.safe_in(getattr(self.tool, key.lower())), wkb, staging)

    def _write(
        self, key: str, fields: list[Any], columns: list[Any], new: tables.Table, wkb: Any, staging: Staging
    ) -> None:
        import pyarrow as pa
        import pyogrio

        destination = getattr(self.tool, key.lower())
        suffix = Path(destination).suffix.lower()
        for column in new.columns:
            columns = [*columns, arrow_column(column)]
            alias = {"GDAL:OGR:alternative_name": column.alias} if column.alias and suffix == ".gpkg" else None
            fields = [*fields, pa.field(column.name, columns[-1].type, metadata=alias)]
        table = pa.Table.from_arrays(columns, schema=pa.schema(fields))
        options = self._format_options(suffix, table)
        if wkb is not None and suffix not in _NO_GEOMETRY:
            (name,) = tables.unique_names(["geom"], table.column_names, short=False)
            wkb = wkb.cast(pa.binary()) if not isinstance(wkb.type, pa.BaseExtensionType) else wkb
            table = table.append_column(pa.field(name, wkb.type), wkb)
            options |= {
                "geometry_name": name,
                "geometry_type": self._geometry_type(wkb),
                "crs": self.tool.crs or self.layer.crs,
            }
            options["layer_options"] |= {"GEOMETRY_NAME": name} if suffix == ".gpkg" else {}
        own = isinstance(self.layer, FileLayer) and same_file(self.layer.path, destination)
        layer, path = staging.layer_name(destination, key, self.layer.name if own else None), staging.path(destination)

        stopped: list[BaseException] = []

        def batches() -> Iterator[Any]:
            # An exception cannot pass through GDAL, so it ends the stream and is raised afterwards.
            try:
                for part in slices(table.num_rows, 20_000):
                    checkpoint(part.start / table.num_rows)
                    yield from table[part].to_batches()
            except BaseException as stop:
                stopped.append(stop)

        with gdal_messages(f"{Path(destination).name} cannot be written", self.notes):
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(table.schema, batches()),
                str(path),
                layer=layer,
                driver=_DRIVERS[suffix],
                **options,
            )
        if stopped:
            raise stopped[0]
        with gdal_messages(f"{Path(destination).name} was not written whole"):
            written = pyogrio.read_info(
                str(path), layer=layer if suffix == ".gpkg" else None, force_feature_count=True
            )["features"]
        if written != table.num_rows:
            raise SpilloverError(
                f"{Path(destination).name} would keep only {written:,} of the {table.num_rows:,} rows. Write a"
                " GeoPackage."
            )

    def _geometry_type(self, wkb: Any) -> str:
        kinds = {
            int.from_bytes(blob[1:5], "little" if blob[0] else "big")
            for blob in wkb.to_numpy(zero_copy_only=False)
            if blob
        }
        kind = kinds.pop() if len(kinds) == 1 else 0
        if kind & 0x80000000 or kind // 1000 == 1:
            base = _WKB_NAMES.get(kind & 0xFF if kind & 0x80000000 else kind % 1000)
            return f"{base} Z" if base else "Unknown"
        return _WKB_NAMES.get(kind, "Unknown")

    @staticmethod
    def _format_options(suffix: str, table: Any) -> dict[str, Any]:
        import pyarrow as pa
        import pyarrow.compute as pc

        if suffix == ".gpkg":
            # A field called fid would become the key, and with it the order of the rows.
            fid = next((table.column(name) for name in table.column_names if name.lower() == "fid"), None)
            usable = fid is None or (
                fid.type == pa.int64() and not fid.null_count and (np.diff(fid.to_numpy(), prepend=-1) > 0).all()
            )
            own = next((name for name in table.column_names if name.lower() == "fid"), "fid")
            key = own if usable else tables.unique_names(["fid"], table.column_names, short=False)[0]
            # Older GDAL warns about the default version.
            return {"dataset_options": {"VERSION": "1.2"}, "layer_options": {"FID": key}}
        if suffix in (".shp", ".dbf"):
            for name, column in zip(table.column_names, table.columns):
                if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
                    tables.check_fits_shapefile(name, pc.max(pc.binary_length(column)).as_py() or 0)
            return {"layer_options": {"ENCODING": "UTF-8"}}
        # FlatGeobuf's index would reorder the rows, and drop those with no geometry.
        return {
            "layer_options": (
                {".fgb": {"SPATIAL_INDEX": "NO"}, ".geojson": {"SIGNIFICANT_FIGURES": "17"}}.get(suffix, {})
            )
        }
