"""The columns that a run writes."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..analysis.data.sample import Panel, Sample
from ..analysis.data.weights_summary import LinkSummary
from ..core.arrays import Array, origins, values_at
from ..core.errors import SpilloverError
from ..core.space.geometry import link_ends
from ..core.statistic import Inference
from ..files.tables import Column, Table

ALIASES = {
    "fitted": "Fitted value",
    "resid": "Residual",
    "resid_std": "Residual in standard deviations",
    "resid_dev": "Deviance residual",
    "rate": "Expected count per unit of exposure",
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
    "unit_eff": "Unit effect",
    "resid_mean": "Mean residual",
    "resid_rms": "Root mean squared residual",
    "periods": "Number of periods",
    "pred_error": "Observed minus predicted",
    "pred_best": "Outcome, with the missing ones filled in",
    "pred_new": "Prediction after the change",
    "effect": "Effect of the change",
    "changed": "Changed here (1) or not (0)",
    "pred_low": "Expected value: low end of its 95% interval",
    "pred_high": "Expected value: high end of its 95% interval",
    "eff_low": "Effect: low end of its 95% interval",
    "eff_high": "Effect: high end of its 95% interval",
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


def new_fields(sample: Sample, fields: Mapping[str, Array], prefix: str) -> Table:
    """In the layer's own order, with NULL in the rows that were left out."""
    columns = [_column(name, values, sample.rows, sample.reading.count, prefix) for name, values in fields.items()]
    points = sample.geometry.centres if sample.geometry and sample.source.settings.coordinates else None
    shapes = sample.reading.text_shapes
    return Table(columns, points=points, shapes=shapes.wkb if shapes else None, crs=sample.reading.crs)


def of_units(panel: Panel, fields: Mapping[str, Array], prefix: str) -> Table:
    """A feature for each unit."""
    reading, order = panel.units.reading, panel.listed
    rows, geometry = panel.units.rows[order], reading.geometry
    ids = reading.fields.values[panel.unit][rows]
    if all(isinstance(value, (int, float)) and abs(value) < 2**53 for value in ids):
        whole = all(abs(value) < 2**31 and value == int(value) for value in ids)
        key = Column(panel.unit, "integer" if whole else "real", ids.astype(float))
    else:
        key = Column(panel.unit, "text", np.array(panel.names(order), object))
    table = Table([key, *(_column(name, values[order], prefix=prefix) for name, values in fields.items())])
    if geometry is None:
        return table
    table = dataclasses.replace(table, crs=reading.crs or reading.source.layer.crs)
    if geometry.shapes is None:
        return dataclasses.replace(table, points=geometry.centres[rows])
    from ..core.space import geos

    return dataclasses.replace(table, shapes=geos.to_wkb(geometry.shapes[rows]))


def coefficients(by_term: Mapping[str, Inference]) -> Table:
    rows = np.array([dataclasses.astuple(row) for row in by_term.values()], float)
    numbers = [_column(field.name, values) for field, values in zip(dataclasses.fields(Inference), rows.T)]
    return Table([_column("term", np.array(list(by_term), object)), *numbers])


def links(summary: LinkSummary, id_field: str | None) -> Table:
    sample, matrix = summary.sample, summary.weights.matrix
    if sample.geometry is None:
        raise SpilloverError("LINKS cannot be drawn: the layer has no geometry. Give its COORDINATES, or skip them.")
    values = {"weight": matrix.data}
    if summary.distances is not None:  # a distance that gave no weight has no link
        values["distance"] = values_at(summary.distances, origins(matrix), matrix.indices)
    i, j = sample.rows[origins(matrix)], sample.rows[matrix.indices]
    order = np.lexsort([j, i])
    i, j = i[order], j[order]
    ids = np.array(sample.reading.ids(id_field), object)
    lines = link_ends(sample.geometry.centres[i], sample.geometry.centres[j], sample.reading.reference.degrees)
    numbers = [_column(name, column[order]) for name, column in values.items()]
    return Table([_column("origin", ids[i]), _column("target", ids[j]), *numbers], lines, crs=sample.reading.crs)
