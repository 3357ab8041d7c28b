"""The columns that a run writes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array, origins
from ...core.errors import SpilloverError
from ...files.tables import Column, Table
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
