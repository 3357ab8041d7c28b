"""Fields as the tables that a run writes, and the fields that several tools share."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..analysis.data.sample import Panel, Sample
from ..analysis.data.weights_summary import LinkSummary
from ..core import SpilloverError
from ..core.arrays import Array, origins, values_at
from ..core.diagnostics.moran import CLASSES, LocalMoran
from ..core.space.geometry import link_ends
from ..core.statistic import Inference
from ..core.weights.matrix import Weights
from ..files.tables import Column, MapStyle, Table
from . import colours
from .output import Field


def _column(field: Field, rows: Array | None = None, count: int = 0, prefix: str = "") -> Column:
    """The field as a column. With `rows`, it has `count` values, and NULL in all the other rows."""
    values, kind = field.values, {"f": "real", "O": "text"}.get(field.values.dtype.kind, "integer")
    if rows is not None:
        values = np.full(count, None if kind == "text" else np.nan)
        values[rows] = field.values
    if kind != "text":
        values = np.where(np.isfinite(values), values, np.nan)
    return Column(prefix + field.name, kind, values, field.alias, field.name, field.style, field.outlined)


def _table(columns: Mapping[str, Array]) -> Table:
    return Table([_column(Field(name, "", values)) for name, values in columns.items()])


def new_fields(sample: Sample, fields: Sequence[Field], prefix: str) -> Table:
    """The fields in the layer's own order, with NULL in the rows that were left out."""
    columns = [_column(field, sample.rows, sample.reading.count, prefix) for field in fields]
    points = sample.geometry.centres if sample.geometry and sample.source.settings.coordinates else None
    shapes = sample.reading.text_shapes
    return Table(columns, points=points, shapes=shapes.wkb if shapes else None, crs=sample.reading.crs)


def of_units(panel: Panel, fields: Sequence[Field], prefix: str) -> Table:
    """A layer with a feature for each unit."""
    reading, order = panel.units.reading, panel.listed
    rows, geometry = panel.units.rows[order], reading.geometry
    ids = reading.fields.values[panel.unit][rows]
    if all(isinstance(value, (int, float)) and abs(value) < 2**53 for value in ids):
        whole = all(abs(value) < 2**31 and value == int(value) for value in ids)
        key = Column(panel.unit, "integer" if whole else "real", ids.astype(float))
    else:
        key = Column(panel.unit, "text", np.array(panel.names(order), object))
    in_order = (dataclasses.replace(field, values=field.values[order]) for field in fields)
    table = Table([key, *(_column(field, prefix=prefix) for field in in_order)])
    if geometry is None:
        return table
    table = dataclasses.replace(table, crs=reading.crs or reading.source.layer.crs)
    if geometry.shapes is None:
        return dataclasses.replace(table, points=geometry.centres[rows])
    from ..core.space import geos

    return dataclasses.replace(table, shapes=geos.to_wkb(geometry.shapes[rows]))


def coefficients(
    by_term: Mapping[str, Inference], calibrated: Mapping[str, Inference] | None, tested_lags: Collection[str]
) -> Table:
    """The table of coefficients, with any `calibrated` tests beside them, and a note on each of the `tested_lags`."""

    def column(tests: Mapping[str, Inference], name: str) -> Array:
        return np.array([getattr(c, name) for c in tests.values()], float)

    columns = {"term": np.array(list(by_term), object)}
    columns |= {field.name: column(by_term, field.name) for field in dataclasses.fields(Inference)}
    if calibrated:
        columns |= {f"cal_{name}": column(calibrated, name) for name in ("se", "df", "p", "low", "high")}
    if tested_lags:
        note = "p, low and high are from the lag's own test, not from z"
        columns["note"] = np.array([note if name in tested_lags else None for name in by_term], object)
    return _table(columns)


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
    table = _table({"origin": ids[i], "target": ids[j], **{name: column[order] for name, column in values.items()}})
    return Table(table.columns, lines, crs=sample.reading.crs)


def spatial_lag(name: str, values: Array, style: MapStyle | None = None) -> Field:
    return Field(f"W_{name}", f"Spatial lag of {name}", values, style)


def neighbour_counts(w: Weights) -> Field:
    return Field("n_nbrs", "Number of neighbours", w.counts)


def clusters(local: LocalMoran, name: str, subject: str, first: bool = False) -> list[Field]:
    """The fields of local Moran's I. The last is the type of cluster, whose map has this `name`."""
    style = MapStyle(name, f"{name} of {subject}", colours.CLUSTERS, first)
    return [
        Field("lisa_i", "Local Moran's I", local.i),
        Field("lisa_z", "Local Moran z-value", local.z),
        Field("lisa_p", "Local Moran p-value", local.p),
        Field("lisa_class", "Cluster type", np.array(CLASSES, object)[local.classes()], style),
    ]
