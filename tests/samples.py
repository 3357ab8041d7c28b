"""A small made-up layer, ways to store it, and a run of every tool on it."""

import contextlib
import csv
import functools
import sqlite3
import struct

import numpy as np
import pytest
from fronts import IN_QGIS, columns

N = 60
MODELS = ("ols", "lag", "error", "sarar", "multilag", "auto")
FITTING = (*MODELS, "bandwidth")
ADDING_FIELDS = (*MODELS, "predict", "moran", "spatiallag", "kriging", "local", "risk")
USING_VARIABLES = (*ADDING_FIELDS, "bandwidth")
TOOLS = (*USING_VARIABLES, "weights", "distances", "inspect", "simulate")
UTM = "EPSG:32619"
DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}


def village(n=N, seed=1):
    """Fields as lists. Numbers have few enough digits for any format to keep them."""
    random = np.random.default_rng(seed)
    east, north = random.uniform(0, 1000, (2, n))
    a, b, noise = random.normal(size=(3, n))
    fields = {
        "id": np.arange(101, 101 + n),
        "east": (330_000 + east).round(2),
        "north": (4_690_000 + north).round(2),
        "y": (20 + 2 * a - b + np.sin(east / 200) + noise).round(4),
        "a": (10 + a).round(4),
        "b": b.round(4),
        "zone": random.choice(["north", "east", "west"], n),
    }
    return {name: values.tolist() for name, values in fields.items()}


def taken(fields, rows):
    return {name: [values[i] for i in rows] for name, values in fields.items()}


def wkb(kind, *parts):
    """ISO well-known binary. A part is a vertex, a list of vertices, or the WKB of a member."""

    def packed(part):
        if isinstance(part, bytes):
            return part
        if isinstance(part, tuple):
            return struct.pack(f"<{len(part)}d", *part)
        return struct.pack("<I", len(part)) + b"".join(map(packed, part))

    return struct.pack("<BI", 1, kind) + packed(parts[0] if kind % 1000 == 1 else list(parts))


def points(xy):
    return [wkb(1, (x, y)) for x, y in xy]


def places(fields):
    return points(zip(fields["east"], fields["north"]))


@functools.cache
def _definition(crs):
    from pyproj import CRS

    return CRS(crs).to_wkt("WKT1_GDAL")


_SCHEMA = """
pragma application_id = 1196444487; pragma user_version = 10200; pragma synchronous = off;
create table if not exists gpkg_spatial_ref_sys (srs_name text, srs_id integer primary key, organization text,
    organization_coordsys_id integer, definition text, description text);
create table if not exists gpkg_contents (table_name text primary key, data_type text, identifier text unique,
    description text default '', last_change datetime, min_x double, min_y double, max_x double, max_y double,
    srs_id integer);
create table if not exists gpkg_geometry_columns (table_name text, column_name text, geometry_type_name text,
    srs_id integer, z tinyint, m tinyint);
"""
_SHAPES = {1: "POINT", 2: "LINESTRING", 3: "POLYGON", 4: "MULTIPOINT", 6: "MULTIPOLYGON", 10: "CURVEPOLYGON"}


def write_gpkg(path, fields, shapes="points", crs=UTM, types=None, table=None, key="fid"):
    """Written with SQLite alone, so that both front ends get the very same file. `shapes` may be None."""
    shapes = places(fields) if shapes == "points" else shapes
    table, code = table or path.stem, int(crs[5:]) if crs and crs.startswith("EPSG:") else 100_000 if crs else -1

    authority = "EPSG" if 0 < code < 100_000 else "NONE"

    def declared(name):
        kinds = set(map(type, fields[name]))
        return (types or {}).get(name) or ("TEXT" if str in kinds else "INTEGER" if int in kinds else "REAL")

    stored = {f'"{name}" {declared(name)}': values for name, values in fields.items()}
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript("pragma synchronous = off; pragma journal_mode = off;" + _SCHEMA)
        database.execute(
            "insert or ignore into gpkg_spatial_ref_sys values (?, ?, ?, ?, ?, '')",
            (crs or "Undefined Cartesian SRS", code, authority, code, _definition(crs) if crs else "undefined"),
        )
        database.execute(
            "insert into gpkg_contents (table_name, data_type, identifier, srs_id) values (?, ?, ?, ?)",
            (table, "attributes" if shapes is None else "features", table, code),
        )
        if shapes is not None:
            kinds = {struct.unpack_from("<I", shape, 1)[0] for shape in shapes if shape}
            extra, kind = divmod(kinds.pop(), 1000) if len(kinds) == 1 else (0, 0)
            name = _SHAPES.get(kind, "GEOMETRY")
            database.execute(
                "insert into gpkg_geometry_columns values (?, 'geom', ?, ?, ?, ?)",
                (table, name, code, extra & 1, extra >> 1),
            )
            stored[f"geom {name}"] = [shape and b"GP\0\1" + struct.pack("<i", code) + shape for shape in shapes]
        database.execute(f'create table "{table}" ({key} integer primary key, {", ".join(stored)})')
        database.executemany(f'insert into "{table}" values (null{", ?" * len(stored)})', zip(*stored.values()))
        database.commit()
    return path


def write_csv(path, fields, encoding="utf-8", **dialect):
    with open(path, "w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows([list(fields), *zip(*fields.values())])
    return path


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def query(geopackage, sql):
    with contextlib.closing(sqlite3.connect(f"file:{geopackage}?mode=ro", uri=True)) as database:
        return database.execute(sql).fetchall()


def stored(geopackage, name, table="out"):
    """A column exactly as SQLite holds it."""
    return [value for (value,) in query(geopackage, f'select "{name}" from "{table}" order by rowid')]


def shapes_in(geopackage, table="out"):
    """Each row's WKB, without GeoPackage's header and envelope."""
    blobs = stored(geopackage, "geom", table)
    return [blob and blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :] for blob in blobs]


def convert(source, target):
    """By GDAL, keeping the order of the rows."""
    driver = DRIVERS[target.suffix]
    options = {".fgb": {"SPATIAL_INDEX": "NO"}, ".shp": {"ENCODING": "UTF-8"}, ".gpkg": {"GEOMETRY_NAME": "geom"}}
    options = options.get(target.suffix, {})
    target.unlink(missing_ok=True)
    if IN_QGIS:
        from osgeo import gdal

        listed = [f"{key}={value}" for key, value in options.items()]
        assert gdal.VectorTranslate(
            str(target), str(source), format=driver, layerName=target.stem, layerCreationOptions=listed
        )
    else:
        import pyogrio
        from spillover.standalone.layers import read_arrow

        meta, table = read_arrow(source)
        located = {key: meta[key] for key in ("geometry_type", "crs")} if meta["geometry_type"] else {}
        located |= {"geometry_name": table.column_names[-1]} if located else {}
        pyogrio.write_arrow(table, target, layer=target.stem, driver=driver, layer_options=options, **located)
    return target


def read_back(path):
    return columns(path if path.suffix == ".gpkg" else convert(path, path.with_name("back.gpkg")))


def ring_file(path, ids, step):
    """A GAL file in which each id has the two that are `step` places away."""
    lines = [f"{own} 2\n{ids[i - step]} {ids[(i + step) % len(ids)]}\n" for i, own in enumerate(ids)]
    path.write_text(f"0 {len(ids)} village id\n{''.join(lines)}", encoding="utf-8")
    return path


def settings(run, tool, formula="y ~ a + b", ids=tuple(range(101, 101 + N))):
    """What a tool needs besides INPUT, using the fields y, a and b."""
    if tool == "predict":
        model = run.folder / "model.json"
        if not model.exists():
            run("lag", INPUT=write_gpkg(run.folder / "fitted.gpkg", village()), FORMULA=formula, RESULTS=model)
        return {"MODEL": model}
    if tool in ("multilag", "inspect"):
        files = [ring_file(run.folder / f"ring{step}.gal", ids, step) for step in (1, 7)]
        return {"WEIGHTS": files[0]} if tool == "inspect" else {"FORMULA": formula, "WEIGHTS": list(map(str, files))}
    if tool == "risk":
        return {"FORMULA": formula, "EXPOSURE": "id"}
    own = {"moran": {"FIELD": "a"}, "spatiallag": {"FIELD": ["a", "b"]}, "simulate": {"DRAWS": 20}}
    return {"FORMULA": formula} if tool in (*FITTING, "kriging", "local") else own.get(tool, {})


def numbers(results, path=""):
    """Every number that a run found, by its path."""
    if isinstance(results, (dict, list)):
        items = results.items() if isinstance(results, dict) else enumerate(results)
        about_input = ("parameters", "dropped", "dropped_by_cause", "warnings", "notes", "design")
        return {
            place: value
            for key, item in items
            if path or key not in about_input
            for place, value in numbers(item, f"{path}/{key}").items()
        }
    return {} if isinstance(results, str) else {path: np.nan if results is None else float(results)}


def assert_same(got, expected, rel=1e-9):
    assert numbers(got) == pytest.approx(numbers(expected), rel=rel, abs=1e-12, nan_ok=True)


def said(results):
    return "\n".join(results["warnings"] + results["notes"])


def least_squares(y, *regressors):
    return np.linalg.lstsq(np.column_stack(regressors).astype(float), np.asarray(y, float), rcond=None)[0]
