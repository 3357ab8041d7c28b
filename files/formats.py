"""How each output format is written, and what it cannot hold.

Names are made to fit, and any other loss is refused or reported.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core import Notes, SpilloverError, listing
from .locations import CSV_EXTENSIONS, Location
from .tables import Table

_SHAPEFILE_NAME = 10
_SHAPEFILE_TEXT = 254
_SPREADSHEET_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.,]*(?:[eE][-+]?\d+)?$)")
_KEEPS_ALL = "A GeoPackage keeps everything."


@dataclass(frozen=True)
class Format:
    """GDAL's driver and its options, and which shapes the format holds."""

    driver: str
    layer_options: Mapping[str, str] = field(default_factory=dict)
    dataset_options: Mapping[str, str] = field(default_factory=dict)
    shapes: bool = True
    curves: bool = True
    measures: bool = True
    any_crs: bool = True


_SHAPEFILE = Format("ESRI Shapefile", {"ENCODING": "UTF-8"}, curves=False)
_GEOJSON = Format("GeoJSON", {"SIGNIFICANT_FIGURES": "17"}, curves=False, measures=False, any_crs=False)
FORMATS = {
    ".gpkg": Format("GPKG", dataset_options={"VERSION": "1.2"}),  # older GDAL warns of the default version
    ".shp": _SHAPEFILE,
    ".dbf": Format(_SHAPEFILE.driver, _SHAPEFILE.layer_options, shapes=False),
    ".geojson": _GEOJSON,
    ".json": _GEOJSON,
    ".fgb": Format("FlatGeobuf", {"SPATIAL_INDEX": "NO"}),  # an index reorders rows, and drops those with no shape
    ".csv": Format("CSV", shapes=False),
    ".xlsx": Format("XLSX", shapes=False),
    ".ods": Format("ODS", shapes=False),
}


def geopackage_columns(names: Sequence[str], ordered_key: str | None) -> dict[str, str]:
    """The layer options that name a GeoPackage's key and shapes, beside fields of these names.

    The key sets the order of the rows, so a field called fid becomes it only if it is the `ordered_key`.
    """
    key, shapes = unique_names(["fid", "geom"], names)
    return {"FID": ordered_key or key, "GEOMETRY_NAME": shapes}


def as_options(options: Mapping[str, str]) -> list[str]:
    """The options as GDAL lists them: KEY=value."""
    return [f"{key}={value}" for key, value in options.items()]


def inert(text: str) -> str:
    """The text, with an apostrophe before it if a spreadsheet would run it as a formula."""
    return f"'{text}" if _SPREADSHEET_FORMULA.match(text) else text


def unique_names(wanted: Sequence[str], existing: Iterable[str], short: bool = False) -> list[str]:
    """The wanted names, numbered where they are taken in any case. One that fits a shapefile still does."""

    def cut(name: str, size: int) -> str:
        return name.encode()[:size].decode(errors="ignore")

    taken, names = {name.lower() for name in existing}, []
    for name in wanted:
        room = _SHAPEFILE_NAME if short or len(name.encode()) <= _SHAPEFILE_NAME else 1_000
        candidate, number = cut(name, room), 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{cut(name, room - 1 - len(str(number))).rstrip('_')}_{number}"
        taken.add(candidate.lower())
        names.append(candidate)
    return names


@dataclass(frozen=True)
class Limitations:
    """What the format of the file at `place` cannot hold. With no place, such as in memory, it holds all."""

    place: Location | None
    notes: Notes

    def _is(self, *suffixes: str) -> bool:
        return self.place is not None and self.place.suffix in suffixes

    @property
    def shapefile(self) -> bool:
        return self._is(".shp", ".dbf")

    def kept_names(self, names: Sequence[str]) -> list[str]:
        """The input's field names, changed only where the format cannot hold them."""
        kept = list(names) if self.place is None or self._is(".csv") else unique_names(names, (), self.shapefile)
        changed = [f"{old} to {new}" for old, new in zip(names, kept) if old != new]
        if changed:
            self.notes.warn(
                f"The output format cannot hold some field names, which were changed: {listing(changed)}.",
                "A GeoPackage keeps long names, and a CSV file also those that differ only in case.",
            )
        return kept

    def named(self, new: Table, existing: Iterable[str]) -> Table:
        """The new columns under names that fit and are not taken yet."""
        names = unique_names([column.name for column in new.columns], existing, self.shapefile)
        renamed = [name for name, column in zip(names, new.columns) if name != column.name]
        if renamed:
            self.notes.remark(f"Some new fields were renamed, to be unique or to fit the format: {listing(renamed)}.")
        self.notes.written |= {column.role: name for column, name in zip(new.columns, names)}
        # Two runs' fields must not look alike under their aliases.
        columns = []
        for column, name in zip(new.columns, names):
            alias = f"{column.alias} ({name})" if column.alias and name != column.role else column.alias
            columns.append(replace(column, name=name, alias=alias))
        return replace(new, columns=columns)

    def created(self, table: Table) -> Table:
        """A table of the run's own, under names that fit.

        A spreadsheet would run a CSV cell that begins like a formula, so such text gets an apostrophe.
        """
        table = self.named(table, ())
        for column in table.columns:
            for value in column.values if self.shapefile and column.kind == "text" else ():
                self.check_value(column.name, value)
        if not self._is(*CSV_EXTENSIONS):
            return table

        def guard(texts: Iterable[str | None]) -> np.ndarray:
            return np.array([text and inert(text) for text in texts], object)

        columns = [replace(c, values=guard(c.values)) if c.kind == "text" else c for c in table.columns]
        return replace(table, columns=columns)

    @property
    def depend_on_values(self) -> bool:
        return self.shapefile or self._is(*CSV_EXTENSIONS)

    def check_value(self, name: str, value: object) -> None:
        """Refuse or warn of a value that the format cannot hold. The input's fields are never altered to fit."""
        if not self.shapefile:
            if isinstance(value, str) and _SPREADSHEET_FORMULA.match(value):
                self.notes.warn(
                    f"Field {name} has text that a spreadsheet would run as a formula, and it was kept as it is.",
                    "Import that column as text, or write a GeoPackage.",
                )
        elif isinstance(value, str) and len(value.encode()) > _SHAPEFILE_TEXT:
            raise SpilloverError(
                f"Field {name} has text longer than a shapefile's {_SHAPEFILE_TEXT} bytes, which would be cut. Write a"
                " GeoPackage."
            )
        elif isinstance(value, (int, float)) and (0 < abs(value) < 1e-9 or abs(value) >= 10**17):
            self.notes.warn(f"Field {name} has numbers too large or small for a shapefile's digits.", _KEEPS_ALL)

    def check_type(self, name: str, holds: str) -> None:
        """Warn of a field that `holds` dates with times or binary data, if the format has no type for them."""
        if self.shapefile:
            self.notes.warn(f"Field {name} holds {holds}, for which a shapefile has no type.", _KEEPS_ALL)

    def check_shapes(self, curves: bool, measures: bool, crs: str | None) -> None:
        """Warn of what the format loses of shapes with curves, with M values, or in this CRS."""
        if self.place is None or self.place.suffix not in FORMATS:
            return
        holds, name = FORMATS[self.place.suffix], Path(self.place.path).name
        if curves and not holds.curves:
            self.notes.warn(f"{name} cannot hold curves, which became straight segments.", _KEEPS_ALL)
        if measures and not holds.measures:
            self.notes.warn(f"{name} cannot hold the shapes' M values.", _KEEPS_ALL)
        if not holds.any_crs and not (crs or "").upper().startswith("EPSG:") and "CRS84" not in (crs or ""):
            self.notes.warn(f"{name} cannot name this CRS, so other programs will take it for degrees.", _KEEPS_ALL)
