"""Writing never loses a row, an input, an earlier output or another layer."""

import contextlib
import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from fronts import IN_QGIS, command, table_of, write_geojson
from samples import (
    N,
    contents,
    convert,
    query,
    read_back,
    ring_file,
    said,
    stored,
    village,
    write_csv,
    write_gpkg,
)

pytestmark = pytest.mark.both
MODEL = {"FORMULA": "y ~ a + b"}


@pytest.fixture
def layer(tmp_path):
    return write_gpkg(tmp_path / "in.gpkg", village())


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_later_runs_add_fields_beside_the_earlier_ones(suffix, layer, run, tmp_path):
    tables = []
    for i, formula in enumerate(["y ~ a", "y ~ b", "y ~ a"]):
        run("lag", INPUT=layer, FORMULA=formula, OUTPUT=(layer := tmp_path / f"run{i}{suffix}"))
        tables.append(read_back(layer))
    first, _, last = tables
    assert max(map(len, last)) <= 10 and len(last) - len(first) == 2 * (len(first) - len(village()) - 2)
    assert last["resid"] == pytest.approx(first["resid"], abs=1e-13) == last["resid_3"]
    assert last["resid_2"] != pytest.approx(first["resid"])


@pytest.mark.parametrize(
    "name, values",
    [
        ("fid", [1, 2, 3] * (N // 3)),
        ("fid", list(range(N, 0, -1))),
        ("FID", list(range(N))),
        ("fid", [None, *range(5, 4 + N)]),
        ("fid", [f"way/{i}" for i in range(N)]),
        ("fid", [i + 0.5 for i in range(N)]),
        ("geom", ["text"] * N),
        ("RESID", [1.5] * N),
    ],
)
def test_a_field_named_like_a_key_or_a_new_field(name, values, layer, run, tmp_path):
    expected, fields = run.layer("ols", INPUT=layer, **MODEL)[1], village() | {name: values}
    odd = write_geojson(tmp_path / "odd.geojson", list(zip(fields["east"], fields["north"])), fields)
    got = run.layer("ols", INPUT=odd, **MODEL)[1]
    assert (got[name].tolist(), got["id"].tolist()) == (values, fields["id"])
    assert got["fitted"].tolist() == expected["fitted"].tolist()


@pytest.mark.parametrize("name, suffix", [("fid", ".gpkg"), *[("ogc_fid", ".sqlite"), ("fid", ".sqlite")] * IN_QGIS])
@pytest.mark.parametrize("position", [0, 2, 7])
def test_a_key_among_the_fields_shifts_none_of_them(name, suffix, position, run, tmp_path):
    pairs = list(village().items())
    fields = dict([*pairs[:position], (name, list(range(5, 5 + N))), *pairs[position:]])
    layer = write_geojson(tmp_path / "in.geojson", list(zip(fields["east"], fields["north"])), fields)
    run("spatiallag", INPUT=layer, FIELD="a", OUTPUT=tmp_path / f"out{suffix}")
    renamed = {"ogc_fid": "ogc_fid0"}  # by QGIS
    assert {field: stored(tmp_path / f"out{suffix}", renamed.get(field, field)) for field in fields} == fields


def test_names_that_differ_only_in_case(run, tmp_path):
    layer = write_csv(tmp_path / "in.csv", village() | {"A": ["x"] * N})
    got, table = run.layer("ols", INPUT=layer, SE="hc1", **MODEL)
    assert table["A_2"].tolist() == ["x"] * N and "A to A_2" in said(got)


@pytest.mark.parametrize(
    "source, key, target",
    [
        ("in.gpkg", "OUTPUT", "in.gpkg"),
        ("in.gpkg", "OUTPUT", "in.gpkg|layername=IN"),
        ("in.gpkg", "OUTPUT", "link/in.gpkg"),
        ("in.gpkg", "COEFFICIENTS", "in.gpkg"),
        ("in.gpkg", "REPORT", "in.gpkg"),
        ("in.shp", "OUTPUT", "in.shp"),
        ("in.shp", "COEFFICIENTS", "in.dbf"),
        ("in.dbf", "OUTPUT", "in.shp"),
        ("in.csv", "COEFFICIENTS", "in.csv"),
        ("in.csv", "OUTPUT", "in.csv|layername=other"),
    ],
)
def test_no_output_lands_on_the_input(source, key, target, layer, run, tmp_path):
    convert(layer, tmp_path / "in.shp"), write_csv(tmp_path / "in.csv", village())
    if target.startswith("link"):
        if sys.platform == "win32":
            pytest.skip("Windows lets few users make a link")
        (tmp_path / "link").symlink_to(tmp_path)
    before = contents(tmp_path)
    run.refuses("would overwrite", "ols", INPUT=tmp_path / source, SE="hc1", **MODEL, **{key: tmp_path / target})
    assert contents(tmp_path) == before


def test_no_output_lands_on_another_or_on_a_weights_file(layer, run, tmp_path):
    ring = ring_file(tmp_path / "ring.gal", village()["id"], 1)
    run.refuses("would overwrite", "inspect", INPUT=layer, WEIGHTS=ring, OUTPUT=ring)
    for first, second in (("out.csv", "out.csv"), ("out.shp", "out.dbf")):
        run.refuses(
            "would overwrite", "ols", INPUT=layer, OUTPUT=tmp_path / first, COEFFICIENTS=tmp_path / second, **MODEL
        )


def test_other_layers_of_a_geopackage_are_kept(run, tmp_path):
    project = write_gpkg(tmp_path / "project.gpkg", village(), table="houses")
    write_gpkg(project, village(7), table="wells")
    before = [query(project, f"select * from {table}") for table in ("houses", "wells")]
    for formula in ("y ~ a", "y ~ b"):
        got = run("ols", INPUT=f"{project}|layername=houses", FORMULA=formula, OUTPUT=project, COEFFICIENTS=project)
    run("ols", INPUT=f"{project}|layername=houses", OUTPUT=f"{project}|layername=second try", **MODEL)
    tables = {name for (name,) in query(project, "select table_name from gpkg_contents")}
    assert tables == {"houses", "wells", "project", "project_coefficients", "second try"}
    assert [query(project, f"select * from {table}") for table in ("houses", "wells")] == before
    assert stored(project, "estimate", "project_coefficients") == table_of(got).tolist()
    assert len(stored(project, "resid", "project")) == N


def test_a_new_shapefile_leaves_no_part_of_the_old_one(layer, run, tmp_path):
    run("ols", INPUT=layer, OUTPUT=tmp_path / "out.shp", **MODEL)
    (tmp_path / "out.qix").write_bytes(b"stale")
    run("ols", INPUT=write_gpkg(tmp_path / "bare.gpkg", village(40), crs=None), OUTPUT=tmp_path / "out.shp", **MODEL)
    assert len(read_back(tmp_path / "out.shp")["resid"]) == 40 and not (tmp_path / "out.qix").exists()
    assert not (tmp_path / "out.prj").exists() or "UTM" not in (tmp_path / "out.prj").read_text()


@pytest.mark.parametrize("suffix", [".shp", ".geojson"] + [".fgb"] * (not IN_QGIS))
def test_a_table_in_a_format_made_for_shapes(suffix, layer, run, tmp_path):
    got = run("ols", INPUT=layer, COEFFICIENTS=tmp_path / f"terms{suffix}", **MODEL)
    table = read_back(tmp_path / f"terms{suffix}".replace(".shp", ".dbf"))
    np.testing.assert_allclose(table["estimate"], table_of(got), rtol=1e-13)


@pytest.mark.parametrize(
    "given, message",
    [
        ({"REPORT": "absent/report.html"}, "does not exist"),
        ({"COEFFICIENTS": "folder.csv"}, "is a folder"),
        ({"COEFFICIENTS": "terms.unknown"}, "format of terms.unknown is not known"),
        ({"COEFFICIENTS": "letter.gpkg"}, "letter.gpkg cannot be updated"),
    ],
)
def test_one_output_that_fails_leaves_every_file_as_it_was(given, message, layer, run, tmp_path):
    run.layer("ols", INPUT=layer, FORMULA="y ~ a")
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "letter.gpkg").write_text("Not a database, but somebody's work. " * 9)
    before, given = contents(tmp_path), {key: tmp_path / name for key, name in given.items()}
    run.refuses(message, "ols", INPUT=layer, OUTPUT=tmp_path / "out.gpkg", **MODEL, **given)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv", ".xlsx", ".ods"])
def test_a_full_disk_is_noticed(suffix, run, tmp_path):
    """A cap on the size of files makes writes fail as a full disk does, here within the last rows.

    A GeoPackage ends with its spatial index, without which it is still whole, so its cap comes earlier.
    """
    resource = pytest.importorskip("resource")
    layer, out = write_gpkg(tmp_path / "in.gpkg", village(1_500)), tmp_path / f"out{suffix}"
    run("spatiallag", INPUT=layer, FIELD="a", OUTPUT=out)
    before, usual = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = max(path.stat().st_size for path in tmp_path.glob("out.*"))
    out.unlink(), before.pop(out.name)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, (size // 2 if suffix in (".gpkg", ".xlsx", ".ods") else size - 10, usual[1])
    )
    try:
        run.refuses(
            f"out{suffix} cannot be written.* the disk is full", "spatiallag", INPUT=layer, FIELD="a", OUTPUT=out
        )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert contents(tmp_path) == before


def test_a_disk_that_fills_up_while_a_layer_is_added_to_a_geopackage(run, tmp_path):
    resource = pytest.importorskip("resource")
    layer = write_gpkg(tmp_path / "in.gpkg", village(1_500))
    out = write_gpkg(tmp_path / "out.gpkg", village(9_000), table="wells")
    before, usual = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (out.stat().st_size + 50_000, usual[1]))
    try:
        run.refuses("out.gpkg cannot be written.* the disk is full", "spatiallag", INPUT=layer, FIELD="a", OUTPUT=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert contents(tmp_path) == before


@pytest.mark.qgis
def test_runs_that_fail_in_writing_let_go_of_their_input(run, tmp_path):
    """QGIS has a few connections to each file, and waits for ever when they are all taken."""
    from spillover.plugin.reading import SourceLayer

    layer = write_gpkg(tmp_path / "in.gpkg", village() | {"long": ["x" * 300] * N})
    reading, iterate, kept = [], SourceLayer.iterate, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SourceLayer, "iterate", lambda *given: noting(iterate(*given), reading))
        patch.setattr("spillover.files.staging._explain", lambda error, folder: kept.append(error))  # as a cycle would
        run.refuses("would be cut", "spatiallag", INPUT=layer, FIELD="a", OUTPUT=tmp_path / "out.shp")
    assert kept and reading[-2:] == ["opened", "closed"]


def noting(features, events):
    events.append("opened")
    try:
        yield from features
    finally:
        events.append("closed")


def size_of(path):
    with contextlib.suppress(OSError):
        return path.stat().st_size
    return 0


@pytest.mark.parametrize("stop", ["killed", "cancelled"])
def test_a_run_stopped_while_it_writes(stop, run, tmp_path):
    if stop == "cancelled" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl+C to one process")
    layer = write_gpkg(tmp_path / "in.gpkg", village(40_000))
    out = write_gpkg(tmp_path / "out.gpkg", village())
    (tmp_path / "results.json").write_text("earlier")
    before = contents(tmp_path)
    given = {"INPUT": layer, "FIELD": "a", "K": 1, "OUTPUT": out, "RESULTS": tmp_path / "results.json"}
    with subprocess.Popen(command("spatiallag", given), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        while not any(map(size_of, tmp_path.glob(".spillover-*/out.gpkg"))):
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.002)
        if stop == "killed":
            process.kill()
        else:
            process.send_signal(signal.SIGINT)
        words = process.communicate(timeout=60)[0]
        assert b"Traceback" not in words and (stop == "killed" or b"cancelled" in words), words
    after = contents(tmp_path)
    assert {name: after[name] for name in before} == before
    assert stop == "killed" or after == before
    assert len(run.layer("moran", INPUT=write_gpkg(tmp_path / "next.gpkg", village()), FIELD="a")[1]["id"]) == N


def test_markup_and_spreadsheet_formulas_stay_text(run, tmp_path):
    fields, script = village(), "<script>alert(1)</script>"
    fields |= {script: fields["y"], "=1+1": fields["a"], "zone": ["a", f"$\\x{{{script}$"] * (N // 2)}
    fields |= {"name": [script] * N, "code": [f"=1+{i}" for i in range(N)], "b": [None, *fields["b"][1:]]}
    layer = write_gpkg(tmp_path / "in.gpkg", fields, table="<img src=x onerror=alert(1)>")
    report, table = tmp_path / "report.html", tmp_path / "table.csv"
    run("lag", INPUT=layer, DEPENDENT=script, EXPLANATORY=["=1+1", "zone", "b"], REPORT=report, COEFFICIENTS=table)
    page = report.read_text(encoding="utf-8")
    assert "<script>alert" not in page and "<img src=x" not in page and "&lt;script&gt;alert" in page
    assert list(csv.reader(table.read_text(encoding="utf-8").splitlines()))[2][0] == "'=1+1"
    run("weights", INPUT=layer, ID="code", K=1, LINKS=table)
    assert list(csv.reader(table.read_text(encoding="utf-8").splitlines()))[1][0] == "'=1+0"


def test_a_geopackage_gets_a_sound_index_also_when_it_is_replaced(run, tmp_path):
    fields, output = village(), tmp_path / "out.gpkg"
    for _ in range(2):
        run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), FORMULA="y ~ a", SE="classic", OUTPUT=output)
        (tmp_path / "in.gpkg").unlink()
        assert query(output, "select rtreecheck('rtree_out_geom')") == [("ok",)]
        boxes = query(output, "select minx, maxy from rtree_out_geom order by id")
        np.testing.assert_allclose(boxes, np.column_stack([fields["east"], fields["north"]]), atol=1)
        assert query(output, "select count(*) from gpkg_extensions where extension_name = 'gpkg_rtree_index'") == [(1,)]
