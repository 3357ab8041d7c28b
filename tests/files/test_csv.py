"""CSV files as Windows, spreadsheets and people in other locales save them."""

import csv

import pytest
from samples import (
    TOOLS,
    UTM,
    N,
    assert_same,
    places,
    points,
    query,
    said,
    settings,
    shapes_in,
    village,
    wkb,
    write_csv,
    write_gpkg,
)

pytestmark = pytest.mark.both
FIELDS = village()
FIELDS["zone"] = [{"north": "Zürich", "east": "St. Gallen, Ost", "west": 'the "West"'}[z] for z in FIELDS["zone"]]
GIVEN = {"FORMULA": "y ~ a + b + zone", "COORDINATES": ["east", "north"], "CRS": UTM}


def text(delimiter=",", mark="."):
    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"' if '"' in value or delimiter in value else value
        return str(value).replace(".", mark)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [list(FIELDS), *zip(*FIELDS.values())])


def with_line(number, change):
    lines = text().splitlines()
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16 with tabs": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": text().replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": text().replace("\n", "\r"),
    "semicolons and decimal commas": text(";", ","),
    "bars": text("|"),
    "declared separator": "sep=;\n" + text(";"),
    "title": "House prices, 2020\n\n" + text(),
    "padded title": "House prices;;;;;;\n;;;;;;\n" + text(";", ","),
    "comments": "# exported today\n# by hand, with care\n" + text(),
    "blank rows": "\n" + text().replace("\n", "\n,,,,,,\n", 3) + "\n\n",
    "footnote": text() + "\nSource: the land registry\n",
    "footnotes of several cells": text() + 'Notes\n1,Provisional figures for the year\n"Source:",Registry,2021\nEnd\n',
    "padded footnotes": text() + "Last updated,2021-05-01,,,,,\n(a),Some prices are only rough estimates,,,,,\n",
    "a remark of two cells": text() + "Prices,as the land registry gave them\n",
    "a key to the symbols": text() + "Special value\n:,not available\n",
    "summaries": text() + "Average,330500,4690500,20,10,0,\nStd. dev.,290,290,2,1,1,\n",
    "numbered columns": text().replace("\n", "\n(1),(2),(3),(4),(5),(6),(7)\n", 1),
    "units with dashes": text().replace("\n", "\n,-,-,$,-,-,\n", 1),
    "trailing separators": text().replace("\n", ",\n"),
    "spaces": text(";").replace(";", "; "),
    "spaces between values": text(" ").replace("\n", "  \n "),
    "spaces and decimal commas": text(" ", ","),
    "R's write.table": "".join(
        f'"{i}" {line}\n' if i else f"{line}\n" for i, line in enumerate(text(" ").splitlines())
    ),
    "labels below the header": with_line(1, lambda line: line + "\n" + ",".join(f"Label of {name}" for name in FIELDS)),
    "units below the header": with_line(1, lambda line: line + "\n,m,m,,kg,,"),
    "groups above the header": "Key,Place,Place,Value,Value,Value,Class\n" + text(),
    "a name that spans two rows": ",Place,,y,Causes,,zone\n" + with_line(1, lambda line: "id,east,north,,a,b,"),
    "totals by name": text() + "Total,,,1234.5,,,\n",
    "totals with no name": text() + ",".join(str(sum(FIELDS[name])) for name in list(FIELDS)[:-1]) + ",all\n",
    "padded footnote": text() + "Source: the land registry,,,,,,\n",
    "no last line end": text().rstrip(),
    "row names": "".join(f"{i or ''},{line}\n" for i, line in enumerate(text().splitlines())),
}
BROKEN = {
    "is empty": "",
    "layer is empty": text().partition("\n")[0],
    "line 5: there are 8 values": with_line(5, lambda line: line.replace(".", ",", 1)),
    "line 61: there are 3 values": with_line(61, lambda line: line[:20]),
    "line 5: .*quote": with_line(5, lambda line: '"' + line),
    "line 58: a quote": "\n".join([*text().splitlines()[:57], '1,2,3,4,5,6,"open', "1,2,3,4,5,6,x", "2,2,3,4,5,6,x"]),
    "line 62: this repeats the header": text() + text(),
    "two columns named 'a'": with_line(1, lambda line: line.replace(",b,", ",a,")),
    "set ENCODING to utf-16-le": text().encode("utf-16-le"),
    "binary data": b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(1, 200)),
}


def saved(folder, content):
    (folder / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "in.csv"


@pytest.mark.parametrize("way", SAVED)
def test_as_the_clean_layer(way, run, tmp_path):
    expected = run("ols", INPUT=write_gpkg(tmp_path / "clean.gpkg", FIELDS), FORMULA=GIVEN["FORMULA"])
    got = run("ols", INPUT=saved(tmp_path, SAVED[way]), **GIVEN)
    assert_same(got, expected)
    assert got["dropped"] == 0


@pytest.mark.parametrize("message", BROKEN)
def test_refusal_names_the_cause(message, run, tmp_path):
    run.refuses(message, "ols", INPUT=saved(tmp_path, BROKEN[message]), **GIVEN)


@pytest.mark.parametrize("tool", TOOLS)
def test_every_tool_takes_a_csv_with_coordinates(tool, run, tmp_path):
    given = settings(run, tool)
    got = run(tool, INPUT=saved(tmp_path, text(";", ",")), COORDINATES=["east", "north"], CRS=UTM, **given)
    assert_same(got, run(tool, INPUT=write_gpkg(tmp_path / "clean.gpkg", FIELDS), **given))


def test_a_table_longer_than_what_is_searched_for_a_delimiter(run, tmp_path):
    fields, given = village(6_000), {"FORMULA": "y ~ a + b + zone", "SE": "hc1"}
    table = write_csv(tmp_path / "in.csv", fields)
    assert table.stat().st_size > 200_000
    got = run("ols", INPUT=table, COORDINATES=["east", "north"], CRS=UTM, **given)
    assert_same(got, run("ols", INPUT=write_gpkg(tmp_path / "clean.gpkg", fields), **given))


def test_the_output_keeps_each_cell_as_it_was_typed(run, tmp_path):
    notes = ["007", "1.50", "two\nlines", " padded ", "9007199254740993", "Ελλάδα 東京", "x" * 200_000]
    fields = FIELDS | {"note": notes + ["-"] * (N - len(notes)), "east": [*FIELDS["east"][:-1], "NA"]}
    layer = write_csv(tmp_path / "in.csv", fields)
    table = run.layer("ols", INPUT=layer, **GIVEN)[1]
    for name, values in fields.items():
        assert table[name].tolist() == list(map(str, values))
    *located, nowhere = shapes_in(tmp_path / "out.gpkg")
    assert located == places(FIELDS)[:-1] and nowhere in (None, *points([(float("nan"),) * 2]))
    assert query(tmp_path / "out.gpkg", "select srs_id from gpkg_contents") == [(32619,)]


@pytest.mark.parametrize("name", ["2019", "A", 'a "b", c'])
def test_a_csv_output_has_every_column_under_its_own_name(name, run, tmp_path):
    layer, out = write_csv(tmp_path / "in.csv", FIELDS | {name: list(range(N))}), tmp_path / "out.csv"
    got = run("ols", INPUT=layer, OUTPUT=out, SE="hc1", **GIVEN)
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert list(rows[0])[: len(FIELDS) + 2] == [*FIELDS, name, "fitted"] and "were changed" not in said(got)
    assert [(row[name], row["a"]) for row in rows] == [(str(i), str(a)) for i, a in enumerate(FIELDS["a"])]


@pytest.mark.parametrize("both", ["east;north", "East, North"])
def test_coordinates_in_one_entry(both, run, tmp_path):
    given = {"INPUT": saved(tmp_path, text()), "SE": "hc1", **GIVEN}
    got = run("ols", **given | {"COORDINATES": both})
    assert got == run("ols", **given)
    run.refuses("two different fields", "ols", **given | {"COORDINATES": "east;north;a"})


@pytest.mark.parametrize("prefix, given", [("", {"CRS": UTM}), ("SRID=32619;", {})])
def test_shapes_as_text(prefix, given, run, tmp_path):
    corners = [(330_000 + 10 * (i % 6), 4_690_000 + 10 * (i // 6)) for i in range(N)]
    rings = [[(x, y), (x + 10, y), (x + 10, y + 10), (x, y + 10), (x, y)] for x, y in corners]
    shapes = [wkb(3, ring) for ring in rings[:-1]] + [None]
    texts = [f"{prefix}POLYGON (({', '.join(f'{x} {y}' for x, y in ring)}))" for ring in rings[:-1]] + ["POLYGON ((1"]
    model = {"FORMULA": "y ~ a + b", "SE": "hc1"}
    expected = run("lag", INPUT=write_gpkg(tmp_path / "clean.gpkg", FIELDS, shapes), **model)
    got, table = run.layer("lag", INPUT=write_csv(tmp_path / "in.csv", FIELDS | {"the_geom": texts}), **model, **given)
    assert_same(got, expected)
    assert got["parameters"]["NEIGHBOURS"] == "queen" and table["the_geom"].tolist() == texts
    assert shapes_in(tmp_path / "out.gpkg")[:-1] == shapes[:-1]
    assert query(tmp_path / "out.gpkg", "select srs_id from gpkg_contents") == [(32619,)]


@pytest.mark.parametrize(
    "odd, rows, message",
    [
        ("MULTISURFACE (((0 0, 1 0, 1 1, 0 0)))", [4], "row 5: a MULTISURFACE"),
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 1 1, 2 0, 1 -1, 0 0))", range(N), "row 1: a CURVEPOLYGON"),
        ("GeometryCollection (CircularString (0 0, 1 1, 2 0))", [6], "row 7: a CIRCULARSTRING"),
        ("SRID=4326;POINT (1 2)", [2], "row 3: SRID=4326 is not the CRS of the first"),
    ],
)
def test_shapes_as_text_that_would_be_lost_are_refused_by_row(odd, rows, message, run, tmp_path):
    texts = [odd if row in rows else f"POINT ({row} {row * row % 7})" for row in range(N)]
    run.refuses(message, "moran", INPUT=write_csv(tmp_path / "in.csv", FIELDS | {"WKT": texts}), FIELD="a")


def test_last_rows_with_values_are_no_footnotes_whatever_their_names(run, tmp_path):
    names, gaps = [f"town {i}" for i in range(N - 3)] + ["*Lynn", "Bron", "Source"], [*FIELDS["b"][:-3], "", "", ""]
    layer = write_csv(tmp_path / "in.csv", {"name": names} | FIELDS | {"b": gaps})
    assert run("ols", INPUT=layer, FORMULA="y ~ a", SE="hc1")["n"] == N


def test_coordinates_that_cannot_be_right(run, tmp_path):
    layer = saved(tmp_path, text())
    run.refuses("Give its COORDINATES", "lag", INPUT=layer, FORMULA="y ~ a")
    run.refuses("not a longitude and latitude", "lag", INPUT=layer, **GIVEN | {"CRS": "EPSG:4326"})
    run.refuses("CRS", "lag", INPUT=layer, **GIVEN | {"CRS": "EPSG:99999999"})
