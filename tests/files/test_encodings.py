"""Text that does not say how it is encoded, or says so wrongly."""

import json
import zipfile

import pytest
from fronts import IN_QGIS, write_geojson
from samples import UTM, N, convert, said, village, write_csv, write_gpkg
from shown import problems
from spillover.files.text import decode

pytestmark = pytest.mark.both
MODEL = {"FORMULA": "y ~ zone", "SE": "hc1"}
WORDS = {"gbk": ["北区", "南区"], "cp1251": ["Север", "Юг"], "cp1252": ["Zürich", "Cœur"], "utf-8": ["Évora", "東京"]}
WORDS["iso8859-5"] = WORDS["cp1251"]


def shapefile(folder, encoding, declared=None, note=b"ok", language=0):
    """Its text is put in as bytes, in the places of stand-ins."""
    fields = village() | {"zone": ["F" * 12, "S" * 12] * (N // 2), "NNNNNNNN": ["T" * 12] + ["ok"] * (N - 1)}
    layer = convert(write_gpkg(folder / "clean.gpkg", fields, types={"NNNNNNNN": "TEXT(12)"}), folder / "in.shp")
    raw, (first, second) = (
        bytearray((folder / "in.dbf").read_bytes()),
        (word.encode(encoding) for word in WORDS[encoding]),
    )
    for old, new in {
        b"F" * 12: first.ljust(12),
        b"S" * 12: second.ljust(12),
        b"T" * 12: note.ljust(12),
        b"N" * 8: second.ljust(8, b"\0"),
    }.items():
        raw = raw.replace(old, new)
    raw[29] = language
    (folder / "in.dbf").write_bytes(raw)
    (folder / "in.cpg").unlink()
    if declared:
        (folder / "in.cpg").write_text(declared)
    return layer


@pytest.mark.parametrize(
    "encoding, declared, language, given, warned",
    [
        ("utf-8", None, 0, None, False),
        ("utf-8", None, 87, None, False),
        ("cp1251", "1251", 0, None, False),
        ("cp1252", "ANSI 1252", 0, None, False),
        ("cp1251", "ANSI 1251\r\n", 0, None, False),
        ("iso8859-5", "ISO 88595", 0, None, False),
        ("iso8859-5", "88595", 0, None, False),
        ("gbk", "OEM 936", 0, None, False),
        ("cp1251", "Klingon", 0, "cp1251", False),
        ("cp1251", None, 201, None, False),
        ("cp1252", None, 87, None, True),
        ("cp1252", "UTF-8", 0, "cp1252", False),
        ("gbk", None, 0, "gbk", False),
        ("cp1251", "UTF-8", 0, "1251", False),
        ("utf-8", "1252", 0, "UTF8", False),
    ],
)
def test_a_shapefiles_text_comes_out_right(encoding, declared, language, given, warned, run, tmp_path):
    layer = shapefile(tmp_path, encoding, declared, language=language)
    got, table = run.layer("ols", INPUT=layer, **MODEL, **({"ENCODING": given} if given else {}))
    assert table["zone"][:2].tolist() == WORDS[encoding] and WORDS[encoding][1] in table
    assert bool(problems(got, "ENCODING")) == warned


@pytest.mark.parametrize(
    "encoding, declared", [("gbk", None), ("cp1251", None), ("utf-8", "1252"), ("cp1252", "UTF-8")]
)
def test_garbled_text_is_warned_of_even_where_it_is_only_copied(encoding, declared, run, tmp_path):
    got, table = run.layer("moran", INPUT=shapefile(tmp_path, encoding, declared), FIELD="a")
    assert problems(got, "set ENCODING") and len(set(table["zone"])) == 2


@pytest.mark.parametrize("declared", ["System", "9999"])
def test_an_unknown_declaration_is_refused(declared, run, tmp_path):
    layer = shapefile(tmp_path, "cp1251", declared)
    run.refuses(f"declared as '{declared}'.*Set ENCODING", "moran", INPUT=layer, FIELD="a")


def test_a_refusal_recalls_the_guess(run, tmp_path):
    run.refuses("no field 'Юг'.*set ENCODING", "moran", INPUT=shapefile(tmp_path, "cp1251"), FIELD="Юг")
    run.refuses("ENCODING 'klingon' is not known", "moran", INPUT=tmp_path / "in.shp", FIELD="a", ENCODING="klingon")


@pytest.mark.parametrize("declared, given", [(None, {"ENCODING": "utf-8"}), ("UTF-8", {})])
def test_a_cut_letter_spoils_only_itself(declared, given, run, tmp_path):
    layer = shapefile(tmp_path, "utf-8", declared, note="Ångströmsé".encode()[:12])
    table = run.layer("ols", INPUT=layer, **MODEL, **given)[1]
    assert table["zone"][:2].tolist() == WORDS["utf-8"] and table["東京"][0].rstrip("\ufffd") == "Ångströms"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("words", ["É", "Köln É", "€", "½ ± µ", "ÀÉÎÕÜ àéîõü", "Nº"])
def test_a_table_need_not_read_like_prose(words, encoding):
    text = "name;value\n" + "".join(f"{words};{i},5\n" for i in range(200))
    assert decode(text.encode(encoding), "in.csv") == text


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
def test_other_text_files(suffix, run, tmp_path):
    fields, path = village() | {"zone": WORDS["cp1251"] * (N // 2)}, tmp_path / f"in{suffix}"
    if suffix == ".csv":
        text = write_csv(path, fields).read_text(encoding="utf-8")
    else:
        text = json.dumps(json.loads(write_geojson(path, [None] * N, fields).read_text()), ensure_ascii=False)
    given = {"INPUT": path, "COORDINATES": "east;north", "CRS": UTM, **MODEL}
    path.write_bytes(text.encode("cp1251"))
    assert problems(run("ols", **given), "read as Windows-1252, which gives 'Ñåâåð'. If that is garbled")
    run.refuses("another encoding than utf-8.*set ENCODING", "ols", ENCODING="utf-8", **given)
    for encoding, more in (
        ("cp1251", {"ENCODING": "windows-1251"}),
        ("utf-16", {}),
        ("utf-16-be", {"ENCODING": "utf-16-be"}),
    ):
        path.write_bytes(text.encode(encoding))
        got, table = run.layer("ols", **given, **more)
        assert table["zone"].tolist() == fields["zone"] and not problems(got, "ENCODING")


@pytest.mark.qgis
def test_a_projects_layer_is_read_anew_and_left_as_it_is(run, tmp_path):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(shapefile(tmp_path, "cp1251")), "houses"))
    before = layer.dataProvider().encoding()
    layer.selectByIds(list(range(40)))
    try:
        table = run.layer(
            "ols", INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True), ENCODING="cp1251", **MODEL
        )[1]
        assert table["zone"].tolist() == WORDS["cp1251"] * 20 and layer.dataProvider().encoding() == before
        layer.setProviderEncoding("windows-1251")
        got, table = run.layer("ols", INPUT=layer, **MODEL)
        assert table["zone"][0] == "Север" and not problems(got, "ENCODING")
    finally:
        QgsProject.instance().clear()


def test_a_shapefile_in_a_zip_file(run, tmp_path):
    shapefile(tmp_path, "cp1251")
    source = tmp_path / "maps.zip"
    with zipfile.ZipFile(source, "w") as archive:
        for part in tmp_path.glob("in.*"):
            archive.write(part, f"folder/{part.name}")
    layers = [source]
    if IN_QGIS:
        from qgis.core import QgsVectorLayer

        layers.append(QgsVectorLayer(f"/vsizip/{source}/folder/in.shp"))
    for layer in layers:
        assert problems(run("ols", INPUT=layer, **MODEL), "set ENCODING")
        assert run.layer("ols", INPUT=layer, ENCODING="cp1251", **MODEL)[1]["zone"][0] == "Север"


def test_an_encoding_that_cannot_apply_is_noted(run, tmp_path):
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", village()), ENCODING="gbk", **MODEL)
    assert "ENCODING was not applied to" in said(got)
