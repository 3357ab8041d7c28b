"""Adding the layers of a finished GeoPackage to one that other programs may be using.

The tables that GDAL wrote are copied by SQLite, inside the caller's transaction. GDAL itself would delete an earlier
layer in a transaction of its own, and pyogrio deletes a file that it cannot open.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Mapping
from typing import Any

from ..core import checkpoint
from .geopackage import check_layer_name, quoted, shape_column, tables_in
from .geopackage_index import add_triggers

_SYSTEMS = "gpkg_spatial_ref_sys"
Row = dict[str, Any]


def add_layers(database: sqlite3.Connection, name: str) -> None:
    """Copy each layer of the attached `staged` into the file of this name, in place of any that is called the same."""
    if not tables_in(database):
        for pragma in ("application_id", "user_version"):
            database.execute(f"pragma main.{pragma} = {database.execute(f'pragma staged.{pragma}').fetchone()[0]}")
    for table in sorted(tables_in(database, "staged") - tables_in(database)):
        if table.startswith("gpkg_") and table not in _layers(database):
            _create(database, table)
    _add_shared_rows(database)
    for layer in _layers(database):
        checkpoint()
        check_layer_name(database, name, layer)
        _remove(database, layer)
        _add(database, layer)


def _layers(database: sqlite3.Connection) -> list[str]:
    return [row["table_name"] for row in _staged(database, "gpkg_contents")]


def _staged(database: sqlite3.Connection, table: str, where: str = "1", *values: object) -> list[Row]:
    """The rows of a staged table that meet a condition. There are none if there is no such table."""
    if table not in tables_in(database, "staged"):
        return []
    cursor = database.execute(f"select * from staged.{table} where {where} order by rowid", values)
    return [dict(zip((column[0] for column in cursor.description), row)) for row in cursor]


def _columns(database: sqlite3.Connection, table: str) -> list[str]:
    return [column[1] for column in database.execute(f"pragma main.table_info({quoted(table)})")]


def _insert(database: sqlite3.Connection, table: str, row: Mapping[str, Any], verb: str = "insert") -> int | None:
    """Add those of the row's values that the table has columns for, and return the new row's key."""
    names = [name for name in _columns(database, table) if name in row]
    sql = f"{verb} into main.{table} ({', '.join(names)}) values ({', '.join('?' * len(names))})"
    return database.execute(sql, [row[name] for name in names]).lastrowid


def _first(database: sqlite3.Connection, query: str, *values: object) -> Any:
    """The first value that the query finds, or None."""
    return next((row[0] for row in database.execute(query, values).fetchall()), None)


def _create(database: sqlite3.Connection, table: str) -> None:
    database.execute(_first(database, "select sql from staged.sqlite_master where name = ?", table))


def _add_shared_rows(database: sqlite3.Connection) -> None:
    """Add what belongs to no one layer, where it is lacking: the standard's CRSs, extensions and fields' domains."""
    for row in _staged(database, _SYSTEMS, "srs_id in (-1, 0, 4326)"):
        if _first(database, f"select 1 from main.{_SYSTEMS} where srs_id = ?", row["srs_id"]) is None:
            _system_id(database, row["srs_id"])
    for row in _staged(database, "gpkg_extensions", "table_name not in (select table_name from staged.gpkg_contents)"):
        known = "select 1 from main.gpkg_extensions where table_name = ? and extension_name = ?"
        if row["table_name"] != _SYSTEMS and not _first(database, known, row["table_name"], row["extension_name"]):
            _insert(database, "gpkg_extensions", row)
    domains = "gpkg_data_column_constraints"
    for row in _staged(database, domains, f"constraint_name not in (select constraint_name from main.{domains})"):
        _insert(database, domains, row)


def _system_id(database: sqlite3.Connection, staged_id: int) -> int:
    """The file's number for a staged CRS, which is added if it is new. Its own number may be another's there."""
    (row,) = _staged(database, _SYSTEMS, "srs_id = ?", staged_id)
    # A CRS that WKT 1 cannot express has only this second definition.
    if row["definition"] == "undefined" and row.get("definition_12_063", "undefined") != "undefined":
        _allow_second_definitions(database)
    row.setdefault("definition_12_063", "undefined")
    coded = row["organization"].upper() != "NONE" or staged_id <= 0
    keys = ["organization", "organization_coordsys_id"] if coded else ["definition", "definition_12_063"]
    keys = [key for key in keys if key in _columns(database, _SYSTEMS)]
    alike = " and ".join(f"upper({key}) = upper(?)" for key in keys)
    known = _first(database, f"select srs_id from main.{_SYSTEMS} where {alike}", *(row[key] for key in keys))
    if known is not None:
        return int(known)
    if _first(database, f"select 1 from main.{_SYSTEMS} where srs_id = ?", staged_id):
        row["srs_id"] = _first(database, f"select max(max(srs_id) + 1, 100000) from main.{_SYSTEMS}")
        if not coded:
            row["organization_coordsys_id"] = row["srs_id"]
    _insert(database, _SYSTEMS, row)
    return int(row["srs_id"])


def _allow_second_definitions(database: sqlite3.Connection) -> None:
    if "definition_12_063" in _columns(database, _SYSTEMS):
        return
    database.execute(f"alter table main.{_SYSTEMS} add column definition_12_063 TEXT NOT NULL DEFAULT 'undefined'")
    for row in _staged(database, "gpkg_extensions", "column_name = 'definition_12_063'"):
        _insert(database, "gpkg_extensions", row | {"extension_name": "gpkg_crs_wkt"})


def _remove(database: sqlite3.Connection, layer: str) -> None:
    """Remove any layer of this name, with its index and all that describes it."""
    tables = tables_in(database)
    shape = shape_column(database, layer) if "gpkg_geometry_columns" in tables else None
    for table in [layer, f"rtree_{layer}_{shape}"] if shape else [layer]:
        database.execute(f"drop table if exists main.{quoted(table)}")
    if "gpkg_metadata_reference" in tables:
        referred = "select md_file_id from main.gpkg_metadata_reference where lower(table_name) {} lower(?1)"
        only_its = f"{referred.format('is')} except {referred.format('is not')}"
        database.execute(f"delete from main.gpkg_metadata where id in ({only_its})", [layer])
    for table in tables:
        if table.startswith("gpkg_") and "table_name" in _columns(database, table):
            database.execute(f"delete from main.{quoted(table)} where lower(table_name) = lower(?)", [layer])


def _add(database: sqlite3.Connection, layer: str) -> None:
    (contents,) = _staged(database, "gpkg_contents", "table_name = ?", layer)
    shapes = _staged(database, "gpkg_geometry_columns", "table_name = ?", layer)
    srs_id = None if contents["srs_id"] is None else _system_id(database, contents["srs_id"])
    _create(database, layer)
    database.execute(f"insert into main.{quoted(layer)} select * from staged.{quoted(layer)}")
    taken = _first(database, "select 1 from main.gpkg_contents where identifier = ?", layer)
    _insert(database, "gpkg_contents", contents | {"srs_id": srs_id, "identifier": None if taken else layer})
    for row in shapes:
        _insert(database, "gpkg_geometry_columns", row | {"srs_id": srs_id})
        if srs_id != row["srs_id"]:  # each shape's header repeats it
            database.create_function("relabelled", 1, lambda blob: _relabelled(blob, srs_id))
            shape = quoted(row["column_name"])
            database.execute(f"update main.{quoted(layer)} set {shape} = relabelled({shape}) where {shape} not null")
        _add_index(database, layer, row["column_name"])

    for table in ("gpkg_extensions", "gpkg_ogr_contents", "gpkg_data_columns"):
        for row in _staged(database, table, "table_name = ?", layer):
            _insert(database, table, row, "insert or ignore")  # older files let no two fields share an alias
    for row in _staged(database, "gpkg_metadata_reference", "table_name = ?", layer):
        (metadata,) = _staged(database, "gpkg_metadata", "id = ?", row["md_file_id"])
        key = _insert(database, "gpkg_metadata", metadata | {"id": None})
        _insert(database, "gpkg_metadata_reference", row | {"md_file_id": key, "md_parent_id": None})
    others = "select sql from staged.sqlite_master where tbl_name = ? and type != 'table' and name not like 'rtree%'"
    for (sql,) in database.execute(f"{others} and sql not null", [layer]).fetchall():
        database.execute(sql)


def _relabelled(blob: bytes, srs_id: int | None) -> bytes:
    return blob[:4] + struct.pack("<i" if blob[3] & 1 else ">i", srs_id) + blob[8:]


def _add_index(database: sqlite3.Connection, layer: str, shape: str) -> None:
    """Copy the layer's spatial index node by node, which is quick, with the triggers of this file's version."""
    index = f"rtree_{layer}_{shape}"
    if index.lower() not in tables_in(database, "staged"):
        return
    _create(database, index)
    for part in ("node", "rowid", "parent"):
        table = quoted(f"{index}_{part}")
        database.execute(f"delete from main.{table}")
        database.execute(f"insert into main.{table} select * from staged.{table}")
    key = next(column[1] for column in database.execute(f"pragma main.table_info({quoted(layer)})") if column[5])
    add_triggers(database, layer, key, shape)
