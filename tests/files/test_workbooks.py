"""Workbooks: the table of a CSV file, on the right sheet, within limits."""

import zipfile
from xml.sax.saxutils import escape

import pytest
from fronts import DATA, Refused, Runner
from samples import UTM, N, assert_same, query, said, village, write_csv, write_gpkg
from shown import problems

pytestmark = pytest.mark.both
FIELDS = village()
HEAD, BODY = list(FIELDS), [list(row) for row in zip(*FIELDS.values())]
MODEL = {"FORMULA": "y ~ a + b + zone", "SE": "hc1"}
GIVEN = MODEL | {"COORDINATES": "east;north", "CRS": UTM}
NOTES = [["About this table", "Version"], *([f"Remark {i}", i] for i in range(400))]
SCHEMAS = "http://schemas.openxmlformats.org/"


def write_xlsx(path, tail="", **sheets):
    """`tail` is XML to put after each sheet's rows."""
    main, links = SCHEMAS + "spreadsheetml/2006/main", SCHEMAS + "officeDocument/2006/relationships"
    kind, numbered = "application/vnd.openxmlformats-officedocument.spreadsheetml.", list(enumerate(sheets, 1))

    def cell(value, at):
        if isinstance(value, str):
            return f'<c r="{at}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return "" if value is None else f'<c r="{at}"><v>{value}</v></c>'

    def related(*pairs):
        items = (f'<Relationship Id="r{i}" Type="{links}/{t}" Target="{to}"/>' for i, (t, to) in enumerate(pairs, 1))
        return f'<Relationships xmlns="{SCHEMAS}package/2006/relationships">{"".join(items)}</Relationships>'

    types = {"/xl/workbook.xml": "sheet.main"} | {f"/xl/worksheets/sheet{i}.xml": "worksheet" for i, _ in numbered}
    listed = "".join(f'<Override PartName="{part}" ContentType="{kind}{own}+xml"/>' for part, own in types.items())
    names = "".join(f'<sheet name="{name}" sheetId="{i}" r:id="r{i}"/>' for i, name in numbered)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("[Content_Types].xml", f'<Types xmlns="{SCHEMAS}package/2006/content-types">{listed}</Types>')
        file.writestr("_rels/.rels", related(("officeDocument", "xl/workbook.xml")))
        file.writestr(
            "xl/_rels/workbook.xml.rels", related(*(("worksheet", f"worksheets/sheet{i}.xml") for i, _ in numbered))
        )
        file.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{names}</sheets></workbook>'
        )
        for i, name in numbered:
            rows = "".join(
                f'<row r="{r}">{"".join(cell(value, f"{chr(65 + c)}{r}") for c, value in enumerate(row))}</row>'
                for r, row in enumerate(sheets[name], 1)
            )
            file.writestr(
                f"xl/worksheets/sheet{i}.xml",
                f'<worksheet xmlns="{main}"><sheetData>{rows}{tail}</sheetData></worksheet>',
            )
    return path


def write_ods(path, rows, tail=""):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    spaces = " ".join(
        f'xmlns:{own}="urn:oasis:names:tc:opendocument:xmlns:{own}:1.0"' for own in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    table = f'<office:spreadsheet><table:table table:name="Data">{body}{tail}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{table}</office:body></office:document-content>",
        )
    return path


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return Runner(folder)("ols", INPUT=write_gpkg(folder / "clean.gpkg", FIELDS), **MODEL)


SHEETS = {
    "plain": {"Data": [HEAD, *BODY]},
    "title and footnote": {"Data": [["Table 1. Houses"], [], HEAD, *BODY, [], ["Source: the registry"]]},
    "a year in the header": {"Data": [[*HEAD, 2019], *([*row, 1] for row in BODY)]},
    "pandas's index": {"Data": [[None, *HEAD], *([i, *row] for i, row in enumerate(BODY))]},
    "offset": {"Data": [[], *([None, None, *row] for row in [HEAD, *BODY])]},
    "all text": {"Data": [HEAD, *([str(value).replace(".", ",") for value in row] for row in BODY)]},
    "two headers and totals": {"Data": [HEAD, [f"Label of {name}" for name in HEAD], *BODY, ["Total", None, None, 9]]},
    "larger notes first": {"Notes": NOTES, "Data": [HEAD, *BODY]},
}


@pytest.mark.parametrize("way", SHEETS)
def test_as_the_clean_layer(way, expected, run, tmp_path):
    got = run("ols", INPUT=write_xlsx(tmp_path / "in.XLSX", **SHEETS[way]), **GIVEN)
    assert_same(got, expected)
    assert got["dropped"] == 0 and got["warnings"] == expected["warnings"]


def test_other_kinds_of_workbook(expected, run, tmp_path):
    blank = (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/>'
    )
    ods = write_ods(tmp_path / "in.ods", [["Houses"], HEAD, *BODY], blank + "</table:table-row>")
    for path in (ods, DATA / "village.xls", write_csv(tmp_path / "export.xls", FIELDS, delimiter="\t")):
        assert_same(run("ols", INPUT=path, **GIVEN), expected)


def test_the_output_has_numbers_as_numbers_and_text_as_text(run, tmp_path):
    rows = [[*HEAD, "zip", "tract"], *([*row, f"{i:05}", 36_061_000_100 + i] for i, row in enumerate(BODY))]
    table = run.layer("ols", INPUT=write_xlsx(tmp_path / "in.xlsx", Design=rows), **GIVEN)[1]
    types = {row[1]: row[2] for row in query(tmp_path / "out.gpkg", "pragma table_info(out)")}
    assert [types[name] for name in ("a", "tract", "zip")] == ["REAL", "INTEGER", "TEXT"]
    assert (table["a"].tolist(), table["zip"][7], table["tract"][7]) == (FIELDS["a"], "00007", 36_061_000_107)


def test_a_sheet_with_no_header_has_gdals_names(run, tmp_path):
    given = {"FIELD": "Field5", "COORDINATES": "Field2;Field3"}
    assert run("moran", INPUT=write_xlsx(tmp_path / "in.xlsx", Design=BODY), **given)["n"] == N


def test_several_sheets_that_would_do(run, tmp_path):
    path = write_xlsx(tmp_path / "in.xlsx", Notes=NOTES, First=[HEAD, *BODY], Second=[HEAD, *BODY[:40]])
    got = run("ols", INPUT=path, RESULTS=tmp_path / "model.json", **GIVEN)
    assert got["n"] == N and problems(got, "First was used, and not Second")
    assert got["parameters"]["INPUT"].endswith("in.xlsx|layername=First")
    assert run("predict", INPUT=path, MODEL=tmp_path / "model.json")["n"] == N
    assert run("ols", INPUT=f"{path}|layername=Second", **GIVEN)["n"] == 40
    run.refuses("no sheet Third. Its sheets: Notes, First and Second", "ols", INPUT=f"{path}|layername=Third", **GIVEN)


def test_formulas_that_were_never_calculated(run, tmp_path):
    path = write_xlsx(tmp_path / "in.xlsx", '<row r="62"><c r="A62"><f>1+1</f><v/></c></row>', Design=[HEAD, *BODY])
    assert "formulas with no stored value" in said(run("ols", INPUT=path, **GIVEN))


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "is empty"),
        (b"PK\3\4 and no more", "cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
        (b"<html><table>", "web page"),
    ],
    ids=range(4),
)
def test_what_is_no_workbook(content, message, run, tmp_path):
    (tmp_path / "in.xlsx").write_bytes(content)
    run.refuses(message, "ols", INPUT=tmp_path / "in.xlsx", **GIVEN)


def test_a_stray_cell_far_away_is_refused_before_it_takes_the_memory(run, tmp_path):
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    cell = '<table:table-cell table:number-columns-repeated="999" office:value-type="float" office:value="1"/>'
    repeated = f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>'
    for path in (
        write_xlsx(tmp_path / "in.xlsx", far, Design=[HEAD]),
        write_ods(tmp_path / "in.ods", [HEAD], repeated),
    ):
        run.refuses("more than the limit of 50,000,000 cells", "ols", INPUT=path, **GIVEN)
    styled = write_xlsx(tmp_path / "in.xlsx", '<row r="90000"><c r="ZZ90000" s="0"/></row>', Design=[HEAD, *BODY])
    assert run("ols", INPUT=styled, **GIVEN)["n"] == N


def test_a_workbook_that_unpacks_too_far(run, tmp_path, monkeypatch):
    monkeypatch.setattr("spillover.core.limits.WORKBOOK_BYTES", 10_000)
    with pytest.raises(Refused, match="unpacks to more than the limit of 10,000 bytes"):
        run("ols", INPUT=write_xlsx(tmp_path / "in.xlsx", Design=[HEAD, *BODY]), **GIVEN)


@pytest.mark.qgis
def test_a_sheet_that_qgis_loaded_without_its_header(expected, run, tmp_path):
    from qgis.core import QgsVectorLayer

    layer = QgsVectorLayer(str(write_xlsx(tmp_path / "in.xlsx", Design=[["Table 1"], HEAD, *BODY])), "sheet", "ogr")
    assert layer.fields().names()[0] == "Field1"
    assert_same(run("ols", INPUT=layer, **GIVEN), expected)
