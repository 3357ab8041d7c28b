"""Models side by side: the table in each format, and what is said of it."""

import csv
import html
import io
import json
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import town
import years
from fronts import ROOT, command
from samples import points, write_gpkg
from shown import MODEL, problems, report, town_with
from town import a, b, n, y

NAMES = ["a_b&c<d", "=1+1", "[x]|*y* 5%#{$}~^\\--"]
RELEASED = ROOT / "tests" / "releases" / "0.1.0"


def fitted(run, name, tool, **parameters):
    """The path of a model's results file, and what is in it."""
    path = run.folder / f"{name}.json"
    return path, run(tool, **{"INPUT": town.layer(run.folder), **MODEL, **parameters}, RESULTS=path)


def stars(p):
    return "***" if p < 0.001 else "**" if p < 0.01 else "*" if p < 0.05 else ""


def test_the_table_has_each_models_own_numbers(run):
    paths, (ols, lag, error) = zip(
        fitted(run, "plain", "ols", FORMULA="y ~ a + q"),
        fitted(run, "lag", "lag"),
        fitted(run, "ml", "error", METHOD="ml"),
    )
    page = report(run, "compare", MODELS=list(paths))
    header, *rows = page.table("Models")
    names = [row[0] for row in rows]
    assert header == ["Term", "plain", "lag", "ml"] and not page.results["warnings"]
    assert names[:13:2] == ["a", "q", "b", "const", "spatial_lag", "spatial_error", "Total impacts"]
    for name in ("a", "q", "b"):
        own = [model["coefficients"].get(name) for model in (ols, lag, error)]
        assert rows[names.index(name)][1:] == [f"{c['estimate']:.3f}{stars(c['p'])}" if c else "" for c in own]
        assert rows[names.index(name) + 1][1:] == [f"({c['se']:.3f})" if c else "" for c in own]
    for row, c in ((9, lag["coefficients"]["spatial_lag"]), (14, lag["impacts"]["a"]["total"])):
        assert rows[row][1:] == ["", f"[{c['low']:.3f}, {c['high']:.3f}]", ""]
    assert rows[names.index("AIC")][1:] == [f"{ols['fit']['aic']:.1f}", "", f"{error['fit']['aic']:.1f}"]
    assert rows[names.index("Standard errors")][1:] == ["Calibrated", "Calibrated", "Information matrix"]
    gap = ols["fit"]["aic"] - error["fit"]["aic"]
    said = " ".join(page.items("Findings"))
    assert f"ml has the lowest AIC of plain and ml, {gap:.3g} below that of plain." in said
    assert "Clearly positive in every model that has it: a." in said and "no likelihood for lag" in said
    for heading, c in (("Models", lag["coefficients"]["a"]), ("Total effects", lag["impacts"]["a"]["total"])):
        assert page.charts[heading].lines[3].get_xydata().tolist() == [[c["low"], 1], [c["high"], 1]]

    rows = report(run, "compare", MODELS=list(paths), SHOW="interval", IMPACTS="all").table("Models")
    assert rows[2][1] == "[{low:.3f}, {high:.3f}]".format(**ols["coefficients"]["a"])
    assert [row[0] for row in rows if row[0].endswith("impacts")] == [
        "Direct impacts",
        "Indirect impacts",
        "Total impacts",
    ]


def test_tiny_and_huge_coefficients_keep_their_digits(run):
    path, got = fitted(run, "m", "ols", INPUT=town_with(run, a=a * 1e9, b=b / 1e4), SE="hc1")
    rows, c = report(run, "compare", MODELS=[path]).table("Models"), got["coefficients"]
    assert rows[1][1] == f"{c['a']['estimate']:.2e}***" and rows[4][1] == f"({c['b']['se']:.0f})"


def cells_of(path):
    """As a reader of that format shows them."""
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as archive:
            parts = {name: ElementTree.fromstring(archive.read(name)) for name in archive.namelist()}
        return ["".join(cell.itertext()) for cell in parts["word/document.xml"].iterfind(".//{*}tc")]
    text = path.read_text(encoding="utf-8-sig")
    if path.suffix == ".html":
        return list(map(html.unescape, re.findall(r"<t[dh]>([^<]*)</t[dh]>", text)))
    if path.suffix == ".csv":
        return [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    if path.suffix == ".md":
        cells = re.findall(r"(?<=\| )((?:\\.|[^\\|*_<&\[$~])*?) \|", text)
        return [re.sub(r"\\(.)", r"\1", cell) for cell in cells]
    return [cell.strip() for line in text.splitlines() for cell in line.removesuffix(r" \\").split(" & ")]


def test_names_stay_text_in_every_format(run, tmp_path):
    layer = town_with(run, **dict(zip(NAMES, (a, b, town.q))))
    path, got = fitted(run, "m", "ols", INPUT=layer, FORMULA="", DEPENDENT="y", EXPLANATORY=NAMES, SE="hc1")
    c = got["coefficients"]["=1+1"]
    number = f"\u2212{-c['estimate']:.3f}***"
    expected = dict.fromkeys((".docx", ".html", ".md"), (*NAMES, "=A & <b>", number))
    expected[".csv"] = NAMES[0], "'=1+1", NAMES[2], "'=A & <b>", repr(c["estimate"]), repr(c["se"])
    expected[".tex"] = (
        r"a\_b\&c\textless{}d",
        "=1+1",
        r"{[}x]\textbar{}*y* 5\%\#\{\$\}\textasciitilde{}\textasciicircum{}\textbackslash{}{-}-",
        r"=A \& \textless{}b\textgreater{}",
        f"${{{c['estimate']:.3f}}}^{{***}}$",
    )
    for extension, cells in expected.items():
        table = tmp_path / f"table{extension}"
        run("compare", MODELS=[path, path], LABELS="=A & <b>; B", TABLE=table)
        assert set(cells) <= set(cells_of(table)), extension
    run.refuses("End table.pdf in .docx", "compare", MODELS=[path], TABLE=tmp_path / "table.pdf")


def test_every_model_of_the_release_can_be_compared(run):
    saved = {path: json.loads(path.read_text(encoding="utf-8")) for path in sorted(RELEASED.glob("*.json"))}
    models = {path: own for path, own in saved.items() if "design" in own}
    got = run("compare", MODELS=list(models), TABLE=run.folder / "table.tex")
    assert len(models) > 8 and "n" not in got and not got["same_sample"]
    for own, (path, model) in zip(got["models"], models.items()):
        assert own["label"] == path.stem and own["n"] == model["n"]
        assert own["coefficients"] == {name: c | {"df": None} for name, c in model["coefficients"].items()}
    run.refuses("moran.json holds the results of 'moran', not of a model", "compare", MODELS=[RELEASED / "moran.json"])


COUNTS = np.round(np.abs(y)) + 11


@pytest.mark.parametrize(
    "tool, fields, more, warning, reason",
    [
        (
            "ols",
            {},
            {"FORMULA": "log(y) ~ a"},
            "explain different outcomes (one: y; other: log(y))",
            "its outcome differs",
        ),
        ("ols", {"a": np.where(a > 2, np.nan, a)}, {}, "different numbers of rows", "its sample differs"),
        ("ols", {"q": COUNTS[::-1]}, {"FORMULA": "q ~ a"}, "explain different outcomes", "its outcome differs"),
        ("ols", {"y": COUNTS + 1}, {}, "the outcome has other values", "its sample differs"),
        ("glm", {}, {}, "different scales (one: linear; other: poisson)", "it takes the outcome to be of another kind"),
        ("ols", {}, {"CASE_WEIGHTS": "id"}, None, "its case weights differ"),
        ("ols", {}, {"ABSORB": ["g"]}, None, None),
    ],
)
def test_likelihoods_are_compared_only_for_the_same_data(tool, fields, more, warning, reason, run):
    one = fitted(run, "one", "ols", INPUT=town_with(run, y=COUNTS), SE="hc1")[0]
    other = fitted(run, "other", tool, INPUT=town_with(run, **{"y": COUNTS} | fields), SE="hc1", **more)[0]
    got = run("compare", MODELS=[one, other], TABLE=run.folder / "table.md")
    assert problems(got, warning) if warning else not got["warnings"]
    assert got["likelihoods"]["compared"] == ([] if reason else ["one", "other"])
    assert ("| AIC |" in (run.folder / "table.md").read_text(encoding="utf-8")) == (not reason)
    assert (f"of other is left out of the comparison, as {reason}." in " ".join(run.log.split())) == bool(reason)


def test_fingerprints_tell_rows_and_weights_apart_but_not_their_order(run, tmp_path):
    yes, rows = 1 * (y > np.median(y)), np.arange(n)
    first, second = np.flatnonzero(yes)[:2]
    gaps = {"y": yes, "a": np.where(rows == first, np.nan, a), "b": np.where(rows == second, np.nan, b)}
    given = {"INPUT": town_with(run, **gaps), "SE": "hc1"}
    got = run("compare", MODELS=[fitted(run, name, "glm", **given, FORMULA=f"y ~ {name}")[0] for name in "ab"])
    assert problems(got, "they hold different features") and not got["likelihoods"]["compared"]

    fields = {name: values[::-1].tolist() for name, values in town.FIELDS.items()}
    layers = [town.layer(tmp_path), write_gpkg(tmp_path / "turned.gpkg", fields, points(town.xy[::-1]))]
    layers.append(town_with(run, id=100 * town.FIELDS["id"]))
    paths = [fitted(run, str(at), "ols", INPUT=own, SE="hc1", CASE_WEIGHTS="id")[0] for at, own in enumerate(layers)]
    got = run("compare", MODELS=paths)
    assert got["same_sample"] and got["likelihoods"]["compared"] == ["0", "1"]


def test_a_quasi_likelihood_is_not_compared(run):
    path = fitted(run, "m", "glm", INPUT=town_with(run, y=COUNTS / 7), FAMILY="poisson", SE="hc1")[0]
    assert not run("compare", MODELS=[path, path])["likelihoods"]["compared"]


def test_a_panels_likelihood_is_not_set_against_that_with_dummies(run, tmp_path):
    given = {"INPUT": years.layer(tmp_path), **years.MODEL, "EFFECTS": "unit"}
    paths = [fitted(run, spatial, "panel", **given, SPATIAL=spatial, METHOD="ml")[0] for spatial in ("lag", "error")]
    got = run("compare", MODELS=[fitted(run, "within", "panel", **given, SE="hc1")[0], *paths])
    assert got["likelihoods"]["compared"] == ["lag", "error"] and "without their effects" in " ".join(run.log.split())


def test_labels(run, tmp_path):
    path = fitted(run, "m", "ols", SE="hc1")[0]
    for labels, expected in ((None, ["(1)", "(2)"]), ("A, B", ["A", "B"]), ("A, a; B", ["A, a", "B"])):
        got = run("compare", MODELS=[path, path], **({"LABELS": labels} if labels else {}))
        assert [own["label"] for own in got["models"]] == expected and got["models"][0]["n"] == n
    run.refuses("LABELS has 3 headings for 2 models", "compare", MODELS=[path, path], LABELS="A;B;C")
    run.refuses("Two LABELS are the same", "compare", MODELS=[path, path], LABELS="A;A")
    given = {"MODELS": [path, path], "LABELS": ["A, a", "B; b"], "TABLE": tmp_path / "table.csv"}
    done = subprocess.run(command("compare", given), capture_output=True, text=True)
    assert cells_of(tmp_path / "table.csv")[3:5] == ["A, a", "B; b"], done.stderr


def rows_of(run, *formulas, tool="ols", **more):
    """The table's rows by their names, and each model's coefficients."""
    layer = town_with(run, zone=np.array(["coast", "hill", "plain"])[np.arange(n) % 3])
    given = {"INPUT": layer, "SE": "hc1"}
    fits = [fitted(run, f"m{i}", tool, FORMULA=formula, **given, **more) for i, formula in enumerate(formulas)]
    page = report(run, "compare", MODELS=[path for path, _ in fits])
    return {row[0]: row[1:] for row in page.table("Models")[:0:-1]}, [fit["coefficients"] for _, fit in fits]


def test_contrasts_with_other_bases_never_share_a_row(run):
    rows, (first, second) = rows_of(run, "y ~ a * zone", 'y ~ a * relevel(zone, "hill")')
    assert rows["Base of zone"] == ["coast", "hill"] and "zone[plain]" not in rows and "a" not in rows
    for row, term, column, fit in [
        ("zone[plain] against coast", "zone[plain]", 0, first),
        ("a:zone[plain] against hill", "a:zone[plain]", 1, second),
        ("zone[coast] against hill", "zone[coast]", 1, second),
        ("a at zone[hill]", "a", 1, second),
    ]:
        assert float(rows[row][column].strip("*").replace("−", "-")) == pytest.approx(fit[term]["estimate"], abs=5e-4)
        assert rows[row][1 - column] == ""


def test_a_levels_own_mean_is_no_contrast(run):
    rows, _ = rows_of(run, "y ~ a + zone", "y ~ a + zone - 1")
    assert rows["zone[hill] against coast"][1] == rows["zone[hill]"][0] == "" and all(rows["a"])


def test_one_product_has_one_row(run):
    rows, _ = rows_of(run, "y ~ a * b", "y ~ b * a", "y ~ a + b + I(b * a)", tool="lag", DURBIN=["a"])
    assert {name for name in rows if ":" in name or "*" in name} == {"W_a:b", "a:b"}
    assert len(set(rows["a:b"])) == len(set(rows["W_a:b"])) == 1


def test_a_regimes_own_slope_is_no_contrast_either(run):
    given = {"INPUT": town_with(run, zone=np.array(["coast", "hill"])[np.arange(n) % 2]), "SE": "hc1"}
    split = fitted(run, "split", "ols", FORMULA="y ~ a", REGIMES="zone", **given)[0]
    crossed = fitted(run, "crossed", "ols", FORMULA="y ~ zone * a", **given)[0]
    rows = {row[0]: list(map(bool, row[1:])) for row in report(run, "compare", MODELS=[split, crossed]).table("Models")}
    assert rows["zone[hill]:a"] == rows["zone[hill]:const"] == [True, False]
    assert rows["zone[hill]:a against coast"] == rows["zone[hill]"] == [False, True]
