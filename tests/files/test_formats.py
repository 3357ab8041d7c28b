"""Every format in and out, and what an output keeps of its input."""

import contextlib
import csv
import json
import re
import sqlite3
from datetime import datetime

import numpy as np
import pytest
from fronts import IN_QGIS, Refused, Runner, write_geojson
from samples import (
    MODELS,
    N,
    assert_same,
    convert,
    places,
    query,
    read_back,
    ring_file,
    said,
    settings,
    shapes_in,
    stored,
    village,
    write_gpkg,
)

pytestmark = pytest.mark.both
MODEL = {"FORMULA": "y ~ a + b"}


def repeated(*values):
    return (list(values) * N)[:N]


KEPT = {
    "big": ("INTEGER", repeated(2**53 + 1, -(2**62) - 1, None, 0)),
    "count": ("MEDIUMINT", repeated(1, None, -7)),
    "small": ("SMALLINT", repeated(1, None, -7)),
    "flag": ("BOOLEAN", repeated(1, 0, None)),
    "real": ("REAL", repeated(0.1 + 0.2, 1e-300, -1.2345678901234567e200, None, 5.0)),
    "single": ("FLOAT", repeated(0.5, None)),
    "day": ("DATE", repeated("2020-02-29", None, "1066-10-14")),
    "moment": ("DATETIME", repeated("2020-02-29T23:59:58.123Z", None, "1960-01-01T00:00:00.000Z")),
    "local": ("DATETIME", repeated("2020-03-29T02:30:00.000", None)),
    "offset": ("DATETIME", repeated("2020-06-01T12:00:00.000+05:30", "2020-06-01T12:00:00.000-08:00")),
    "zip": ("TEXT(5)", repeated("00501", "007", None)),
    "words": ("TEXT", repeated("Ελλάδα", "東京 🗼", "القاهرة", "", None, ' a,"b"\nc ', "=1+1", "NULL")),
    "bytes": ("BLOB", repeated(b"\0\1\xff", None)),
    "nothing": ("INTEGER", repeated(None)),
    "Größe in m²": ("REAL", repeated(1.5)),
}


def rich(path, names=KEPT):
    fields = village() | {name: KEPT[name][1] for name in names}
    return write_gpkg(path, fields, types={name: KEPT[name][0] for name in names})


@pytest.mark.parametrize("suffix", [".shp", ".geojson", ".fgb"])
def test_each_format_as_input(suffix, run, tmp_path):
    clean = write_gpkg(tmp_path / "clean.gpkg", village())
    expected, fields = run.layer("sarar", INPUT=clean, **MODEL)
    folder = tmp_path / "Meine Daten é 東"
    folder.mkdir()
    got, layer = run.layer("sarar", INPUT=convert(clean, folder / f"in{suffix}"), **MODEL)
    assert_same(got, expected)
    for name in set(fields) - {"fid"}:
        # A shapefile holds numbers as text, and reading that back can move the last bit.
        inexact = fields[name].dtype == float and suffix == ".shp"
        assert layer[name].tolist() == (pytest.approx(fields[name], rel=1e-9) if inexact else fields[name].tolist()), (
            name
        )


@pytest.mark.parametrize("suffix", [".shp", ".geojson", ".fgb"])
def test_each_format_as_output(suffix, run, tmp_path):
    fields = village() | {"zip": repeated("00501", "東京", None), "big": repeated(2**53 + 1, None)}
    shapes = [None, *places(fields)[1:]]
    layer = write_gpkg(tmp_path / "in.gpkg", fields, shapes, key="row")
    expected = run.layer("lag", INPUT=layer, **MODEL)[1]
    try:
        run("lag", INPUT=layer, OUTPUT=tmp_path / f"result{suffix}", **MODEL)
    except Refused as refusal:
        # Older GDAL drops a FlatGeobuf row that has no shape.
        assert IN_QGIS and suffix == ".fgb" and "with all 60 rows" in str(refusal)
        return
    got = read_back(tmp_path / f"result{suffix}")
    for name in set(expected) - {"fid", "geom"}:
        if expected[name].dtype == float:
            # A shapefile holds 15 decimals.
            np.testing.assert_allclose(got[name], expected[name], 0, 1e-15 * (suffix == ".shp"), err_msg=name)
        else:
            assert got[name].tolist() == expected[name].tolist(), name
    assert shapes_in(tmp_path / "back.gpkg", "back")[1:] == shapes[1:]
    assert query(tmp_path / "back.gpkg", "select srs_id from gpkg_contents") == [(32619,)]


def test_csv_as_output(run, tmp_path):
    layer = rich(tmp_path / "in.gpkg", ["big", "zip", "words", "day"])
    expected = run.layer("ols", INPUT=layer, **MODEL)[1]
    got = run("ols", INPUT=layer, OUTPUT=tmp_path / "out.csv", **MODEL)
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for name in ("big", "zip", "words"):
        assert [row[name] for row in rows] == ["" if value is None else str(value) for value in KEPT[name][1]]
    assert rows[0]["day"].replace("/", "-") == "2020-02-29"
    np.testing.assert_allclose([float(row["resid"]) for row in rows], expected["resid"], rtol=1e-14)
    assert "words has text that a spreadsheet would run" in said(got)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    Runner(folder).layer("ols", INPUT=rich(folder / "in.gpkg"), **MODEL)
    return folder / "out.gpkg"


@pytest.mark.parametrize("name", KEPT)
def test_attributes_keep_their_values_and_types(name, kept):
    types = {row[1]: row[2] for row in query(kept, "pragma table_info(out)")}
    if KEPT[name][0] == "DATETIME" and not IN_QGIS and not types_times():
        # On the oldest libraries a time keeps its moment and its zone, as text.
        assert (
            f"Field {name} holds dates with times, which were written as text"
            in kept.with_name("results.json").read_text()
        )
        assert list(map(moment, stored(kept, name))) == list(map(moment, KEPT[name][1]))
    else:
        assert (types[name], stored(kept, name)) == KEPT[name]


def types_times():
    import pyogrio

    return not pyogrio.__version__.startswith("0.11.")


def moment(text):
    return text and datetime.fromisoformat(text.replace("Z", "+00:00")).isoformat()


@pytest.mark.standalone
def test_nested_values_of_geojson_are_kept(run, tmp_path):
    fields = village() | {"tags": repeated(["a", "b"], None), "more": repeated({"k": 1}), "at": repeated("10:30:00")}
    layer = write_geojson(tmp_path / "in.geojson", list(zip(fields["east"], fields["north"])), fields)
    run("ols", INPUT=layer, OUTPUT=tmp_path / "out.geojson", **MODEL)
    first = json.loads((tmp_path / "out.geojson").read_text())["features"][0]["properties"]
    assert [first[name] for name in ("tags", "more", "at")] == [["a", "b"], {"k": 1}, "10:30:00"]
    table = run.layer("ols", INPUT=layer, **MODEL)[1]
    assert [json.loads(table[name][0]) for name in ("tags", "more")] == [["a", "b"], {"k": 1}]
    assert table["at"][0] == "10:30:00"


def test_a_geojson_property_that_mixes_numbers_and_words(run, tmp_path):
    fields = village()
    xy, fields["a"][3] = list(zip(fields["east"], fields["north"])), None
    expected = run("ols", INPUT=write_geojson(tmp_path / "clean.geojson", xy, fields), **MODEL)
    fields["a"][3:5] = "NA", str(fields["a"][4])
    got, table = run.layer("ols", INPUT=write_geojson(tmp_path / "in.geojson", xy, fields), **MODEL)
    assert_same(got, expected)
    assert table["a"][3] == "NA" and float(table["a"][0]) == fields["a"][0]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"Feature"', '"feature"', "60 features, but only 59 can be read. Feature 1 has the type 'feature'"),
        ("{", "```json\n{", "line 1 is not valid JSON"),
    ],
)
def test_geojson_that_gdal_would_skip_or_not_explain(old, new, message, run, tmp_path):
    layer = write_geojson(tmp_path / "in.geojson", [(i, i * i) for i in range(N)], village())
    layer.write_text(layer.read_text().replace(old, new, 1))
    run.refuses(message, "ols", INPUT=layer, **MODEL)


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_a_workbook_as_output_with_a_year_for_a_name(suffix, run, tmp_path):
    layer, out = write_gpkg(tmp_path / "in.gpkg", village() | {"2019": list(range(N))}), tmp_path / f"out{suffix}"
    expected = run("ols", INPUT=layer, OUTPUT=out, FORMULA="y ~ `2019`", SE="hc1")
    got = run("ols", INPUT=out, FORMULA="y ~ `2019`", SE="hc1", COORDINATES="east;north", CRS="EPSG:32619")
    assert_same(got, expected)


def test_what_a_shapefile_cannot_hold_is_said(run, tmp_path):
    out = tmp_path / "out.shp"
    fields = village() | {"population_2010": repeated(1), "population_2020": repeated(2)}
    got = run("ols", INPUT=write_gpkg(tmp_path / "names.gpkg", fields), OUTPUT=out, PREFIX="model_one_", **MODEL)
    table = read_back(out)
    assert "population_2020 to populati_2" in said(got)
    assert (table["population"][0], table["populati_2"][0]) == (1, 2)
    assert len(table) == len(run.layer("ols", INPUT=tmp_path / "names.gpkg", **MODEL)[1])
    long = write_gpkg(tmp_path / "long.gpkg", village() | {"essay": repeated("é" * 128)})
    run.refuses("essay has text longer", "ols", INPUT=long, OUTPUT=out, **MODEL)


@pytest.mark.parametrize("name", ["big", "flag", "real", "day", "moment", "bytes"])
def test_a_shapefile_keeps_a_value_or_names_its_field(name, run, tmp_path):
    try:
        got = run("ols", INPUT=rich(tmp_path / "in.gpkg", [name]), OUTPUT=tmp_path / "out.shp", **MODEL)
    except Refused as refusal:
        assert re.search(f"ield {name} .*(GeoPackage|shapefile)", str(refusal))
    else:
        back = convert(tmp_path / "out.shp", tmp_path / "back.gpkg")
        assert re.search(f"ield {name} .*GeoPackage", said(got)) or stored(back, name, "back") == KEPT[name][1]


@pytest.mark.parametrize(
    "suffix, part", [(".gpkg",) * 2, (".geojson",) * 2, (".fgb",) * 2, (".shp", ".dbf"), (".shp",) * 2]
)
def test_a_file_that_is_cut_off_is_not_taken_for_whole(suffix, part, run, tmp_path):
    layer = convert(write_gpkg(tmp_path / "clean.gpkg", village()), tmp_path / f"in{suffix}")
    whole = layer.with_suffix(part).read_bytes()
    layer.with_suffix(part).write_bytes(whole[: len(whole) * 2 // 3])
    try:
        got = run("ols", INPUT=layer, **MODEL)
    except Refused as refusal:
        assert re.search(r"cannot be read|Could not load|Incorrect parameter value", str(refusal))
    else:
        assert got["n"] + got["dropped"] == N and "Left out" in said(got)


@pytest.mark.standalone
def test_a_geopackage_with_a_deleted_row_is_read_whole_every_time(tmp_path):
    """GDAL 3.10 reads such a file in a second thread, and one read in some dozens kills the process."""
    from spillover.standalone.layers import read_arrow

    values = np.random.default_rng(0).normal(size=(100, 600))
    path = write_gpkg(tmp_path / "in.gpkg", {f"x{j}": column.tolist() for j, column in enumerate(values)}, None)
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute('delete from "in" where fid = 5')
    for _ in range(150):
        assert read_arrow(path)[1]["x99"].to_pylist() == np.delete(values[99], 4).tolist()


@pytest.mark.parametrize("tool", [*MODELS, "moran", "spatiallag"])
def test_a_table_works_when_files_give_the_neighbours_and_distances(tool, run, tmp_path):
    located, table = write_gpkg(tmp_path / "in.gpkg", village()), write_gpkg(tmp_path / "table.gpkg", village(), None)
    given = {"WEIGHTS": ring_file(tmp_path / "ring.gal", village()["id"], 1)} | settings(run, tool)
    if tool in ("ols", "lag", "multilag", "auto"):
        run("distances", INPUT=located, ID="id", K=10, OUTPUT=tmp_path / "near.gwt")
        given["HAC_FILE"] = tmp_path / "near.gwt"
    # What needs a map is turned off, so that the located layer gives what the table can.
    given |= {"auto": {"CHOOSE_BY": "lm"}, "sarar": {"SE": "published"}, "error": {"SE": "published"}}.get(tool, {})
    expected, fields = run.layer(tool, INPUT=located, **given)
    got, layer = run.layer(tool, INPUT=table, **given)
    expected.pop("local", None)  # whether slopes vary over the map
    assert_same(got, expected, rel=1e-7)
    assert list(layer) == [name for name in fields if name != "geom"]
    assert layer["id"].tolist() == village()["id"]


def test_one_of_several_layers(run, tmp_path):
    both = write_gpkg(tmp_path / "both.gpkg", village(), table="first")
    write_gpkg(both, village(40), table="second one")
    assert run("ols", INPUT=f"{both}|layername=second one", **MODEL)["n"] == 40
    assert run("ols", INPUT=both, **MODEL)["n"] == N
    run.refuses("third|INPUT", "ols", INPUT=f"{both}|layername=third", **MODEL)


@pytest.mark.parametrize(
    "odd, message",
    [
        ({"type": "Point", "coordinates": ["330000.5", "4690000"]}, "its coordinates are in quotes"),
        ({"type": "LineString", "coordinates": [[1, 2], [3, "4"]]}, "its coordinates are in quotes"),
        ({"type": "Point", "coordinates": "[1, 2]"}, "its coordinates are in quotes"),
        ({"type": "Circle", "coordinates": [1, 2]}, "GeoJSON has no geometry of the type 'Circle'"),
    ],
)
def test_a_shape_that_gdal_would_drop_from_geojson_is_refused(odd, message, run, tmp_path):
    fields = village()
    shapes = list(zip(fields["east"], fields["north"]))
    layer = write_geojson(tmp_path / "in.geojson", [*shapes[:6], odd, *shapes[7:]], fields)
    run.refuses(f"feature 7: {message}", "moran", INPUT=layer, FIELD="a")
