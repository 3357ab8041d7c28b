"""The columns that a run writes, in a form that any front end can store."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, origins
from ...core.errors import SpilloverError
from ..definition.tool import Tool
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
