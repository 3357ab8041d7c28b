"""The columns that a run writes, in a form that any front end can store."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, origins
from ...core.errors import SpilloverError
from ...core.notes import Notes, listing
from ..definition.tool import Tool
from ..steps import CSV_EXTENSIONS
from ..steps.outcome import Outcome
from ..steps.study import Study

ALIASES = {
    "fitted": "Fitted value",
    "resid": "Residual",
    "resid_std": "Residual in standard deviations",
    "predicted": "Prediction from the regressors alone",
    "innov": "Residual without its spatial dependence",
    "leverage": "Leverage",
    "influence": "Influence (Cook's distance)",
    "resid_lag": "Neighbours' residual",
    "lisa_i": "Local Moran's I",
    "lisa_z": "Local Moran z-value",
    "lisa_p": "Local Moran p-value",
    "lisa_class": "Cluster type",
    "n_nbrs": "Number of neighbours",
    "hac_nbrs": "Features under the HAC kernel",
    "hac_share": "Share of the HAC variance",
    "spill_in": "Multiplier received from others",
    "spill_out": "Multiplier sent to others",
    "pred_error": "Observed minus predicted",
    "pred_new": "Prediction after the change",
    "effect": "Effect of the change",
    "changed": "Changed here (1) or not (0)",
}
_SHAPEFILE_NAME = 10
_SHAPEFILE_TEXT = 254
_WKB_LINE = np.dtype([("header", "S5"), ("count", "<u4"), ("xy", "<f8", 4)])


@dataclass(frozen=True)
class Column:
    """`kind` is real, integer or text. Numbers are floats with NaN for NULL; text has None."""

    name: str
    kind: str
    values: Array
    alias: str = ""
    role: str = ""  # the name before any prefix or renaming

    def python_values(self, rows: slice) -> list[Any]:
        part = self.values[rows]
        if self.kind == "text":
            return part.tolist()
        null = np.isnan(part)
        plain = np.where(null, 0, part).astype(int) if self.kind == "integer" else part
        return np.where(null, None, plain.astype(object)).tolist() if null.any() else plain.tolist()  # type: ignore[call-overload]


@dataclass(frozen=True)
class Table:
    """`lines` has x₁, y₁, x₂, y₂ for each row of a layer of lines. `points` has the x and y that COORDINATES gave."""

    columns: list[Column]
    lines: Array | None = None
    points: Array | None = None

    def wkb(self, rows: slice) -> list[bytes | None]:
        if self.points is not None:
            return [
                struct.pack("<BIdd", 1, 1, x, y) if math.isfinite(x + y) else None
                for x, y in self.points[rows].tolist()
            ]
        assert self.lines is not None
        records = np.zeros(len(self.lines[rows]), _WKB_LINE)
        records["header"], records["count"], records["xy"] = b"\x01\x02", 2, self.lines[rows]
        return records.view(f"V{_WKB_LINE.itemsize}").tolist()

    def named_for(self, existing: Iterable[str], destination: str, notes: Notes) -> Table:
        """With names that are not taken yet and that fit the destination's format."""
        short = destination.lower().endswith((".shp", ".dbf"))
        names = unique_names([column.name for column in self.columns], existing, short)
        renamed = [name for name, column in zip(names, self.columns) if name != column.name]
        if renamed:
            notes.remark(f"Some new fields were renamed, to be unique or to fit the format: {listing(renamed)}.")
        # Two runs' fields must not look alike under their aliases.
        columns = [
            replace(c, name=name, alias=c.alias and c.alias + f" ({name})" * (name != c.role))
            for c, name in zip(self.columns, names)
        ]
        return replace(self, columns=columns)

    def safe_in(self, destination: str) -> Table:
        """A spreadsheet would run a CSV cell that begins like a formula, so such text gets an apostrophe."""
        if not destination.lower().endswith(CSV_EXTENSIONS):
            return self

        def guarded(text: str | None) -> str | None:
            return f"'{text}" if text and text[0] in "=+-@\t\r" and not text[1:].isdigit() else text

        columns = [
            replace(c, values=np.array([guarded(v) for v in c.values], object)) if c.kind == "text" else c
            for c in self.columns
        ]
        return replace(self, columns=columns)


def unique_names(wanted: Sequence[str], existing: Iterable[str], short: bool) -> list[str]:
    """A name that fits a shapefile still does after it is numbered. Case does not make names differ."""

    def cut(name: str, size: int) -> str:
        return name.encode()[:size].decode(errors="ignore")

    taken, found = {name.lower() for name in existing}, []
    for name in wanted:
        room = _SHAPEFILE_NAME if short or len(name.encode()) <= _SHAPEFILE_NAME else 1_000
        candidate, number = cut(name, room), 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{cut(name, room - 1 - len(str(number))).rstrip('_')}_{number}"
        taken.add(candidate.lower())
        found.append(candidate)
    return found


def kept_names(names: Sequence[str], destination: str, notes: Notes) -> list[str]:
    """The input's field names, changed only where the destination cannot hold them."""
    short = destination.lower().endswith((".shp", ".dbf"))
    found = unique_names(names, (), short) if short or destination.lower().endswith(".gpkg") else list(names)
    changed = [f"{old} to {new}" for old, new in zip(names, found) if old != new]
    if changed:
        notes.warn(
            f"The output format cannot hold some field names, which were changed: {listing(changed)}.",
            "A GeoPackage keeps long names.",
        )
    return found


def check_fits_shapefile(name: str, longest_text: int) -> None:
    if longest_text > _SHAPEFILE_TEXT:
        raise SpilloverError(
            f"Field {name} has text longer than a shapefile's {_SHAPEFILE_TEXT} bytes, which would be cut. Write a"
            " GeoPackage."
        )


def _column(name: str, values: Array, rows: Array | None = None, count: int = 0, prefix: str = "") -> Column:
    kind = {"f": "real", "O": "text"}.get(values.dtype.kind, "integer")
    if rows is not None:
        whole = np.full(count, None if kind == "text" else np.nan)
        whole[rows] = values
        values = whole
    if kind != "text":
        values = np.where(np.isfinite(values), values, np.nan)
    alias = ALIASES.get(name, f"Spatial lag of {name[2:]}" if name.startswith("W_") else "")
    return Column(prefix + name, kind, values, alias, name)


def new_fields(tool: Tool, study: Study, outcome: Outcome) -> Table:
    """In the layer's own order, with NULL in the rows that were left out."""
    columns = [
        _column(name, values, study.rows, study.count, getattr(tool, "prefix", ""))
        for name, values in outcome.fields().items()
    ]
    return Table(columns, points=study.geometry.centres if study.geometry and study.tool.coordinates else None)


def coefficients(results: Mapping[str, Any]) -> Table:
    rows = results["coefficients"]
    numbers = [
        _column(key, np.array([row[key] for row in rows.values()], float))
        for key in ("estimate", "se", "z", "p", "low", "high")
    ]
    return Table([_column("term", np.array(list(rows), object)), *numbers])


def links(study: Study, outcome: Outcome) -> Table:
    if study.geometry is None:
        raise SpilloverError("LINKS cannot be drawn: the layer has no geometry. Give its COORDINATES fields.")
    matrices = outcome.links()
    i, j = study.rows[origins(matrices["weight"])], study.rows[matrices["weight"].indices]
    order = np.lexsort([j, i])
    i, j = i[order], j[order]
    path = getattr(study.tool, "weights", None)
    ids = np.array(study.ids(study.id_field(study.file(path) if path else None)), object)
    lines = np.hstack([study.geometry.centres[i], study.geometry.centres[j]])
    if study.reference.degrees:
        # Across 180°, run the short way, off the edge of the map.
        lines[:, 2] -= 360 * np.round((lines[:, 2] - lines[:, 0]) / 360)
    values = [_column(name, matrix.data[order]) for name, matrix in matrices.items()]
    return Table([_column("origin", ids[i]), _column("target", ids[j]), *values], lines)
