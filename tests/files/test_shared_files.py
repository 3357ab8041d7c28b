"""A destination may hold other people's work, and other programs may be writing to it."""

import contextlib
import sqlite3
import struct
import subprocess
import threading
import time
import zipfile

import pytest
from fronts import IN_QGIS, command
from pyproj import CRS
from samples import N, contents, convert, query, stored, village, write_gpkg
from spillover.files import staging

pytestmark = pytest.mark.both
LAG = {"FIELD": "a", "K": 3}


@pytest.fixture
def layer(tmp_path):
    return write_gpkg(tmp_path / "in.gpkg", village())


@pytest.fixture
def shared(tmp_path):
    return write_gpkg(tmp_path / "shared.gpkg", village(7), table="wells")


def execute(path, script):
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as database:
        database.executescript(script)


def layers(path):
    return {name for (name,) in query(path, "select table_name from gpkg_contents")}


def before_delivery(monkeypatch, action):
    deliver = staging.Staging._deliver
    monkeypatch.setattr(staging.Staging, "_deliver", lambda self: (action(), deliver(self)))


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_what_is_committed_while_a_layer_is_written_stays(journal, layer, shared, run, monkeypatch):
    execute(shared, f"pragma journal_mode = {journal}")
    before_delivery(monkeypatch, lambda: execute(shared, "update wells set a = 0; create table memo as select 1"))
    run("spatiallag", INPUT=layer, OUTPUT=shared, **LAG)
    assert stored(shared, "a", "wells") == [0] * 7 and query(shared, "select * from memo") == [(1,)]
    assert len(stored(shared, "W_a", "shared")) == N and query(shared, "pragma journal_mode") == [(journal,)]


def test_a_geopackage_that_another_program_makes_meanwhile_stays(layer, run, tmp_path, monkeypatch):
    out, linked = tmp_path / "out.gpkg", staging._linked
    monkeypatch.setattr(
        staging, "_linked", lambda *given: write_gpkg(out, village(7), table="wells") and linked(*given)
    )
    run("spatiallag", INPUT=layer, OUTPUT=out, **LAG)
    assert layers(out) == {"wells", "out"}
    assert not IN_QGIS or run.outputs["OUTPUT"] == f"{out}|layername=out"


def test_a_failed_delivery_takes_back_only_its_own_layer(layer, shared, run, tmp_path, monkeypatch):
    def meanwhile():
        execute(shared, "update wells set a = 0")
        (tmp_path / "results.json").mkdir()

    before_delivery(monkeypatch, meanwhile)
    run.refuses("results.json cannot be written", "spatiallag", INPUT=layer, OUTPUT=shared, **LAG)
    assert stored(shared, "a", "wells") == [0] * 7 and layers(shared) == {"wells"}


def test_two_runs_and_a_third_program_at_once(shared, tmp_path):
    layer, commits = write_gpkg(tmp_path / "in.gpkg", village(8_000)), 0
    execute(shared, "create table ticks (n)")
    given = [{"INPUT": layer, "OUTPUT": f"{shared}|layername={name}", **LAG} for name in ("one", "two")]
    runs = [subprocess.Popen(command("spatiallag", own), stdout=subprocess.DEVNULL) for own in given]
    while any(process.poll() is None for process in runs):
        execute(shared, "pragma synchronous = off; insert into ticks values (1)")
        commits += 1
        time.sleep(0.005)
    assert [process.returncode for process in runs] == [0, 0] and query(shared, "pragma integrity_check") == [("ok",)]
    counts = [query(shared, f"select count(*) from {table}")[0][0] for table in ("one", "two", "wells", "ticks")]
    assert counts == [8_000, 8_000, 7, commits]


def test_a_run_waits_for_another_programs_transaction(layer, shared, run, monkeypatch):
    with contextlib.closing(sqlite3.connect(shared, check_same_thread=False)) as other:
        commit = threading.Timer(0.6, other.commit)
        before_delivery(monkeypatch, lambda: (other.execute("update wells set a = 0"), commit.start()))
        run("spatiallag", INPUT=layer, OUTPUT=shared, **LAG)
        commit.join()
    assert stored(shared, "a", "wells") == [0] * 7 and layers(shared) == {"wells", "shared"}


@pytest.mark.parametrize("how", ["an empty file", "no links", "a stale journal"])
def test_a_new_geopackage_that_cannot_simply_be_moved_in(how, layer, run, tmp_path, monkeypatch):
    usual, out = tmp_path / "usual" / "out.gpkg", tmp_path / "out.gpkg"
    usual.parent.mkdir()
    run("spatiallag", INPUT=layer, OUTPUT=usual, **LAG)
    if how == "no links":
        monkeypatch.setattr(staging, "_linked", lambda *given: False)
    elif how == "an empty file":
        out.touch()
    else:
        with contextlib.closing(sqlite3.connect(tmp_path / "old.gpkg")) as old:
            old.executescript("pragma journal_mode = wal; create table old as select 1")
            (tmp_path / "out.gpkg-wal").write_bytes((tmp_path / "old.gpkg-wal").read_bytes())
    run("spatiallag", INPUT=layer, OUTPUT=out, **LAG)
    names = "select name from sqlite_master where name not like 'gpkg_tile_matrix%' or type = 'table' order by 1"
    for sql in ("pragma application_id", "pragma user_version", "select * from out", names):
        assert query(out, sql) == query(usual, sql)


def test_a_crs_whose_number_means_another_in_the_file(run, tmp_path):
    ours, theirs = (f"+proj=tmerc +lon_0={east} +ellps=GRS80 +units=m" for east in (-69.5, 20.5))
    layer = write_gpkg(tmp_path / "in.gpkg", village(), crs=ours)
    shared = write_gpkg(tmp_path / "shared.gpkg", village(7), crs=theirs, table="wells")
    for _ in range(2):
        run("spatiallag", INPUT=layer, OUTPUT=shared, **LAG)
    systems = (
        "select table_name, srs_id, definition from gpkg_geometry_columns join gpkg_spatial_ref_sys using (srs_id)"
    )
    found = {table: (number, CRS(definition)) for table, number, definition in query(shared, systems)}
    assert found["wells"][1].equals(CRS(theirs)) and found["shared"][1].equals(CRS(ours))
    assert {struct.unpack_from("<i", blob, 4)[0] for blob in stored(shared, "geom", "shared")} == {found["shared"][0]}
    assert query(shared, "select count(*) from gpkg_spatial_ref_sys where srs_id >= 100000") == [(2,)]


@pytest.mark.parametrize("version, updates", [(10200, "1234"), (10400, "24567")])
def test_an_index_gets_the_triggers_of_the_files_version(version, updates, layer, shared, run):
    execute(shared, f"pragma user_version = {version}")
    run("spatiallag", INPUT=layer, OUTPUT=f"{shared}|layername=out", **LAG)
    triggers = query(shared, "select name from sqlite_master where name like 'rtree_out_geom_update_' order by 1")
    assert "".join(name[-1] for (name,) in triggers) == updates and query(shared, "pragma user_version") == [(version,)]
    assert query(shared, "select rtreecheck('rtree_out_geom'), count(*) from rtree_out_geom") == [("ok", N)]


@pytest.mark.qgis
@pytest.mark.parametrize("through", ["copy", "features"])
def test_gdal_finds_the_file_valid_and_its_index_follows_edits(through, layer, run, tmp_path):
    """In the version that this GDAL writes by default, which is 1.4 from GDAL 3.11 on."""
    from osgeo import ogr
    from osgeo_utils.samples import validate_gpkg

    shared, source = tmp_path / "shared.gpkg", tmp_path / ("in.geojson" if through == "features" else "copy.gpkg")
    convert(layer, source), convert(layer, shared)
    outputs = {"OUTPUT": f"{shared}|layername=out", "COEFFICIENTS": f"{shared}|layername=terms"}
    for _ in range(2):
        run("ols", INPUT=source, FORMULA="y ~ a", SE="hc1", **outputs)
        assert validate_gpkg.check(str(shared), abort_at_first_error=False) == []
    file = ogr.Open(str(shared), 1)
    for fid, shape in ((2, "(select geom from out where fid = 1)"), (3, "null"), (3, "(select geom from out)")):
        file.ExecuteSQL(f"update out set geom = {shape} where fid = {fid}")
    fields = file.GetLayerByName("out").GetLayerDefn()
    alias = fields.GetFieldDefn(fields.GetFieldIndex("resid")).GetAlternativeName()
    del file
    boxes = query(shared, "select minx, maxx, miny, maxy from rtree_out_geom where id <= 3")
    assert boxes[1] == boxes[2] == pytest.approx(boxes[0], abs=1)
    assert query(shared, "select count(*) from rtree_out_geom") == [(N,)]
    assert alias.startswith("Residual") or not query(shared, "select 1 from sqlite_master where name like '%data_col%'")


@pytest.mark.parametrize(
    "script",
    [
        "create table Shared (tile); insert into gpkg_contents (table_name, data_type) values ('Shared', 'tiles')",
        "create view shared as select 1; insert into gpkg_contents (table_name) values ('shared')",
        "create table shared (memo)",
    ],
)
def test_a_raster_a_view_or_a_plain_table_of_the_layers_name_is_not_replaced(script, layer, shared, run, tmp_path):
    execute(shared, script)
    before = contents(tmp_path)
    run.refuses("called shared, which would be lost", "spatiallag", INPUT=layer, OUTPUT=shared, FIELD="absent")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("key, name", [("REPORT", "shared.gpkg"), ("COEFFICIENTS", "roads.dbf")])
def test_no_output_lands_on_a_geopackage_or_on_part_of_a_shapefile(key, name, layer, shared, run, tmp_path):
    convert(shared, tmp_path / "roads.shp")
    before = contents(tmp_path)
    run.refuses(f"{name} is .* would be lost", "ols", INPUT=layer, FORMULA="y ~ a", **{key: tmp_path / name})
    assert contents(tmp_path) == before


def with_another_sheet(book):
    with zipfile.ZipFile(book) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(book, "w") as archive:
        for name, part in parts.items():
            part = part.replace(b"</sheets>", b'<sheet name="P&amp;L" sheetId="9" r:id="rId9"/></sheets>')
            archive.writestr(
                name, part.replace(b"</table:table>", b'</table:table><table:table table:name="P&amp;L"/>')
            )


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_a_workbooks_other_sheets_are_not_deleted(suffix, layer, run, tmp_path, monkeypatch):
    book, model = tmp_path / f"book{suffix}", {"INPUT": layer, "FORMULA": "y ~ a", "SE": "hc1"}
    for target in (book, book, f"{book}|layername=Book"):
        run("ols", COEFFICIENTS=target, **model)
    run.refuses(r"other sheets or layers \(Book\)", "ols", COEFFICIENTS=f"{book}|layername=terms", **model)
    before_delivery(monkeypatch, lambda: with_another_sheet(book))
    for target in (book, book, f"{book}|layername=book"):  # the first time, the sheet is added during the run
        run.refuses(r"other sheets or layers \(P&L\)", "ols", COEFFICIENTS=target, **model)


@pytest.mark.qgis
def test_nor_are_the_other_layers_of_a_format_that_only_qgis_writes(layer, run, tmp_path):
    for _ in range(2):
        run("spatiallag", INPUT=layer, OUTPUT=f"{tmp_path}/base.sqlite|layername=one", **LAG)
    run.refuses(r"layers \(one\)", "spatiallag", INPUT=layer, OUTPUT=f"{tmp_path}/base.sqlite|layername=two", **LAG)
