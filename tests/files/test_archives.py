"""Layers and tables in ZIP and gzip files."""

import gzip
import zipfile

import pytest
from samples import UTM, N, assert_same, convert, said, taken, village, write_csv, write_gpkg

pytestmark = pytest.mark.both
MODEL = {"FORMULA": "y ~ a + b", "SE": "hc1"}
LOCATED = {"COORDINATES": "east;north", "CRS": UTM}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def shapefile(folder, inside, fields):
    convert(write_gpkg(folder / f"{len(inside)}.gpkg", fields), folder / "part.shp")
    return {inside + path.suffix.upper(): path.read_bytes() for path in folder.glob("part.*")}


def test_as_the_clean_layer(run, tmp_path):
    clean, table = (
        write_gpkg(tmp_path / "clean.gpkg", village()),
        write_csv(tmp_path / "in.csv", village()).read_bytes(),
    )
    clutter = {"__MACOSX/my maps/._houses.shp": "x", "README.txt": "About", "fields.csv": "name\n"}
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(table))
    expected = run("ols", INPUT=clean, **MODEL)
    for path, given in [
        (zipped(tmp_path / "shapes.zip", clutter | shapefile(tmp_path, "my maps/houses", village())), {}),
        (zipped(tmp_path / "package.ZIP", {"a/clean.gpkg": clean.read_bytes()}), {}),
        (zipped(tmp_path / "table.zip", clutter | {"../../data.csv": table}), LOCATED),
        (tmp_path / "in.csv.gz", LOCATED),
    ]:
        got, layer = run.layer("ols", INPUT=path, **MODEL, **given)
        assert_same(got, expected)
        assert got["parameters"]["INPUT"] == str(path) and len(layer["zone"]) == N
    assert not list(tmp_path.parent.parent.glob("data.csv"))


def test_one_of_several(run, tmp_path):
    files = shapefile(tmp_path, "houses", village()) | shapefile(tmp_path, "wells", taken(village(), range(40)))
    path = zipped(tmp_path / "in.zip", files)
    assert "several layers; houses was used" in said(run("ols", INPUT=path, **MODEL))
    assert run("ols", INPUT=f"{path}|layername=wells", **MODEL)["n"] == 40
    run.refuses("no layer shops. Its layers: houses and wells", "ols", INPUT=f"{path}|layername=shops", **MODEL)
    run.refuses("would overwrite", "ols", INPUT=path, REPORT=path, **MODEL)


def test_damage_is_named(run, tmp_path):
    table = write_csv(tmp_path / "in.csv", village()).read_bytes()
    whole = zipped(tmp_path / "in.zip", {"in.csv": table}).read_bytes()
    for name, content in {
        "a.zip": whole[:-30],
        "b.zip": whole[:99] + bytes(9) + whole[108:],
        "c.csv.gz": gzip.compress(table)[:-99],
    }.items():
        (tmp_path / name).write_bytes(content)
        run.refuses(f"{name} cannot be read", "ols", INPUT=tmp_path / name, **MODEL)
    run.refuses("holds no layer or table: map.pdf", "ols", INPUT=zipped(tmp_path / "d.zip", {"map.pdf": "x"}), **MODEL)


@pytest.mark.parametrize(
    "setting, value, message",
    [
        ("core.limits.ARCHIVE_BYTES", 100_000, "limit of 100,000 bytes"),
        ("files.archives._SMALL", 100_000, "limit of 300 times its size"),
    ],
)
def test_limits(setting, value, message, run, tmp_path, monkeypatch):
    monkeypatch.setattr(f"spillover.{setting}", value)
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(bytes(9_000_000)))
    for path in (zipped(tmp_path / "in.zip", {"in.csv": bytes(9_000_000)}), tmp_path / "in.csv.gz"):
        run.refuses(message, "ols", INPUT=path, **MODEL)


def test_too_many_files(run, tmp_path):
    run.refuses(
        "limit of 10,000 files",
        "ols",
        INPUT=zipped(tmp_path / "in.zip", {f"{i}.csv": "" for i in range(10_001)}),
        **MODEL,
    )
