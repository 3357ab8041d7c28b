"""A GeoPackage's spatial index, packed all at once.

Before 3.8, GDAL inserts the boxes one by one, which makes a whole run half as long again, and cannot be cancelled.
"""

import sqlite3

import numpy as np

from ..core import checkpoint, steps
from ..core.arrays import Array, slices
from .geopackage import ROWS_AT_ONCE, quoted

_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])  # a box is least x, greatest x, least y, greatest y
_AT_ONCE = 50_000
_EMPTY, _ENVELOPE = 0b10000, 0b1110  # flags in a shape's header


def add_index(database: sqlite3.Connection, table: str, key: str, shape: str) -> None:
    """Add the index, with its triggers, to a table whose shapes GDAL wrote."""
    index = f"rtree_{table}_{shape}"
    database.execute(f"create virtual table {quoted(index)} using rtree(id, minx, maxx, miny, maxy)")
    _pack(database, index, _cells(database, table, key, shape))
    add_triggers(database, table, key, shape)
    database.execute(
        "create table if not exists gpkg_extensions (table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL,"
        " definition TEXT NOT NULL, scope TEXT NOT NULL,"
        " CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name))"
    )
    database.execute(
        "insert into gpkg_extensions values (?, ?, 'gpkg_rtree_index', ?, 'write-only')",
        (table, shape, "http://www.geopackage.org/spec120/#extension_rtree"),
    )


def _cells(database: sqlite3.Connection, table: str, key: str, shape: str) -> Array:
    """The key and the box of each shape that is not empty.

    GDAL puts an envelope in the header of every shape but a point, in little-endian order.
    """
    query = f"select {quoted(key)}, substr({quoted(shape)}, 1, 40) from {quoted(table)} where {quoted(shape)} not null"
    cursor, parts = database.execute(query), [np.empty(0, _CELL)]
    for rows in iter(lambda: cursor.fetchmany(ROWS_AT_ONCE), []):
        checkpoint()
        keys, starts = zip(*rows)
        heads = np.array(starts, "S40").view(np.uint8).reshape(-1, 40)
        envelopes, points = heads[:, 8:].copy().view("<f8"), heads[:, 13:29].copy().view("<f8").repeat(2, axis=1)
        boxes = np.where(heads[:, 3:4] & _ENVELOPE, envelopes, points)
        cells = np.empty(len(rows), _CELL)
        cells["id"], cells["box"] = keys, _rounded_outward(boxes)
        parts.append(cells[(heads[:, 3] & _EMPTY == 0) & ~np.isnan(boxes).any(axis=1)])
    return np.concatenate(parts, dtype=_CELL)


def _rounded_outward(boxes: Array) -> Array:
    with np.errstate(over="ignore"):
        rounded, outward = boxes.astype(np.float32), np.array([-np.inf, np.inf] * 2, np.float32)
        inside = np.where(outward < 0, rounded > boxes, rounded < boxes)
        return np.where(inside, np.nextafter(rounded, outward), rounded)


def _pack(database: sqlite3.Connection, index: str, cells: Array) -> None:
    """Fill SQLite's own tables, level by level from the leaves. Node 1 is the root, and alone says the depth."""
    nodes, leaves, parents = (quoted(f"{index}_{part}") for part in ("node", "rowid", "parent"))
    (size,) = database.execute(f"select length(data) from {nodes}").fetchone()
    capacity, unused, depth = (size - 4) // _CELL.itemsize, 2, 0
    while len(cells):
        root, cells = len(cells) <= capacity, cells[_tiled(cells["box"], capacity)]
        parts, first = slices(len(cells), capacity), 1 if root else unused
        for number, part in enumerate(parts, first):
            head = np.array([depth * root, part.stop - part.start], ">u2").tobytes()
            data = (head + cells[part].tobytes()).ljust(size, b"\0")
            database.execute(f"insert or replace into {nodes} values (?, ?)", (number, data))
        order = np.argsort(cells["id"])
        for part in steps(slices(len(order), _AT_ONCE)):
            homes = zip(cells["id"][order[part]].tolist(), (first + order[part] // capacity).tolist())
            database.executemany(f"insert into {parents if depth else leaves} values (?, ?)", homes)
        if root:
            return
        boxes, starts, cells = cells["box"], np.arange(0, len(cells), capacity), np.empty(len(parts), _CELL)
        cells["id"] = first + np.arange(len(parts))
        cells["box"][:, ::2] = np.minimum.reduceat(boxes[:, ::2], starts)
        cells["box"][:, 1::2] = np.maximum.reduceat(boxes[:, 1::2], starts)
        unused, depth = unused + len(parts), depth + 1


def _tiled(boxes: Array, capacity: int) -> Array:
    """An order that makes each run of `capacity` boxes a compact tile: in strips by x, and within each by y."""
    by_x, strip = np.argsort(boxes[:, 0]), capacity * int(np.ceil(np.sqrt(len(boxes) / capacity)))
    return np.concatenate([by_x[part][np.argsort(boxes[by_x[part], 2])] for part in slices(len(boxes), strip)])


def add_triggers(database: sqlite3.Connection, table: str, key: str, shape: str) -> None:
    """Add the triggers that keep a table's index current, as the file's version of the standard has them."""
    name = f"rtree_{table}_{shape}"
    index, table, key, shape = map(quoted, (name, table, key, shape))
    sides = {side.lower(): f"ST_{side}(NEW.{shape})" for side in ("MinX", "MaxX", "MinY", "MaxY")}
    row = f"INTO {index} VALUES (NEW.{key}, {', '.join(sides.values())});"
    add, remove = f"INSERT OR REPLACE {row}", f"DELETE FROM {index} WHERE id = OLD.{key};"
    remove_both = f"DELETE FROM {index} WHERE id IN (OLD.{key}, NEW.{key});"
    located, was_located = (f"({age}.{shape} NOTNULL AND NOT ST_IsEmpty({age}.{shape}))" for age in ("NEW", "OLD"))
    same, reshaped = f"OLD.{key} = NEW.{key}", f"UPDATE OF {shape}"
    triggers = {
        "insert": ("INSERT", located, add),
        "update1": (reshaped, f"{same} AND {located}", add),
        "update2": (reshaped, f"{same} AND NOT {located}", remove),
        "update3": ("UPDATE", f"NOT {same} AND {located}", f"{remove} {add}"),
        "update4": ("UPDATE", f"NOT {same} AND NOT {located}", remove_both),
        "delete": ("DELETE", f"OLD.{shape} NOTNULL", remove),
    }
    if database.execute("pragma main.user_version").fetchone()[0] >= 10400:
        move = f"UPDATE {index} SET {', '.join(map(' = '.join, sides.items()))} WHERE id = NEW.{key};"
        del triggers["update1"]
        triggers["update5"] = triggers.pop("update3")
        triggers["update6"] = (reshaped, f"{same} AND {located} AND {was_located}", move)
        triggers["update7"] = (reshaped, f"{same} AND {located} AND NOT {was_located}", f"INSERT {row}")
    for suffix, (event, condition, action) in triggers.items():
        trigger = quoted(f"{name}_{suffix}")
        database.execute(f"CREATE TRIGGER {trigger} AFTER {event} ON {table} WHEN {condition} BEGIN {action} END")
