"""The report's first page is for a client, and the whole report prints to A4."""

import html
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import textbook
import town
from fronts import ROOT, TRACTS
from pyproj import Geod
from samples import village, wkb, write_gpkg
from shown import MODEL, report, report_text, town_with
from spillover.files.samples import BOSTON_ALIASES
from spillover.processing_algorithms import TOOLS
from town import a, xy, y

DATA = ROOT / "resources" / "data"
BOSTON = {"input": TRACTS, "formula": "log(CMEDV) ~ CRIM + RM + log(LSTAT)"}
QUESTIONS = {
    "ols": ("What goes with it?", BOSTON),
    "auto": ("Do neighbours influence each other?", BOSTON),
    "kriging": ("What is it worth here?", BOSTON),
    "risk": (
        "Where is risk high?",
        {"input": DATA / "infant_deaths.gpkg", "dependent": "deaths", "exposure": "births"},
    ),
    "local": ("Where does it differ?", BOSTON),
    "did": (
        "Did a policy work?",
        {"input": DATA / "minimum_wage.gpkg", "unit": "county", "time": "year", "start": "raised"}
        | {"dependent": "teen_jobs", "log": True},
    ),
}
A4 = 595.3, 841.9  # in points
MARGIN = 42  # at the sides


def words_of(markup):
    return html.unescape(re.sub("<[^>]*>", " ", re.sub("<(style|metadata).*?</\\1>", "", markup, flags=re.DOTALL)))


def printed(path):
    """Each page of the report as Chromium prints it: its words, each with its box."""
    if not (shutil.which("chromium") and shutil.which("pdftotext")) and not os.environ.get("CI"):
        pytest.skip("Printing needs Debian's chromium and poppler-utils.")
    pdf, profile = path.with_suffix(".pdf"), path.with_name("profile")
    options = ["--headless", "--no-sandbox", "--no-pdf-header-footer", "--disable-background-networking"]
    command = ["chromium", *options, f"--user-data-dir={profile}", f"--print-to-pdf={pdf}", path]
    subprocess.run(command, check=True, capture_output=True, timeout=90)
    boxes = subprocess.run(["pdftotext", "-bbox", pdf, "-"], check=True, capture_output=True, text=True).stdout
    pages = re.findall(r'<page width="(.*?)" height="(.*?)">(.*?)</page>', boxes, re.DOTALL)
    assert all((float(width), float(height)) == pytest.approx(A4, abs=1) for width, height, _ in pages)
    word = r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>'
    return [[(html.unescape(w[4]), *map(float, w[:4])) for w in re.findall(word, page)] for _, _, page in pages]


@pytest.mark.standalone
@pytest.mark.parametrize("tool", QUESTIONS)
def test_each_question_gets_one_page_with_no_jargon(tool, tmp_path):
    from spillover.standalone.api import run_tool

    (question, given), path = QUESTIONS[tool], tmp_path / "report.html"
    answer = run_tool(tool, {**given, "report": path, "no_appendix": True}, BOSTON_ALIASES).to_dict()["answer"]
    page = path.read_text(encoding="utf-8")
    text = words_of(page)
    assert f"<h1>{question}</h1>" in page and answer in text and "Keep in mind" in text
    assert re.findall(r'<figure class="(\w+)"', page) == ["map", "plot"] and re.search(r"\d0 km", text)
    keys = "|".join(p.key for p in TOOLS[tool].parameters() if len(p.key) > 1)
    assert not re.findall(rf"\b(?:{keys}|CMEDV|CRIM|RM|LSTAT|SARAR|HAC|tool|p [=<])\b|log\(|<table", text)
    assert "<table" not in page and str(ROOT) not in page and "qgis_process" not in page
    (words,) = printed(path)
    assert words[-1][0] == text.split()[-1]


@pytest.mark.standalone
def test_wide_tables_and_long_names_print_whole(run, tmp_path):
    long, fields = "average_household_income_before_tax_in_thousands_of_dollars", village()
    layer = write_gpkg(tmp_path / "in.gpkg", fields | {long: (1e-5 * np.array(fields["a"])).tolist()})
    models = [tmp_path / f"{k}.json" for k in range(3, 12)]
    for k, path in enumerate(models, 3):
        run("error", INPUT=layer, FORMULA=f"y ~ {long} + b", K=k, RESULTS=path)
    for tool, given in {
        "compare": {"MODELS": models, "SHOW": "interval"},
        "error": {"INPUT": layer, "FORMULA": f"y ~ {long} + b"},
    }.items():
        run(tool, **given, TITLE="Plain title", REPORT=tmp_path / "r.html")
        pages = printed(tmp_path / "r.html")
        assert pages[1][0][0] == "Appendix:"
        assert pages[0][0][4] - pages[0][0][2] > 18, "Chromium shrinks all pages if one has something too wide"
        assert all(left > MARGIN - 1 and right < A4[0] - MARGIN + 1 for page in pages for _, left, _, right, _ in page)
        cells = re.findall(r"<td>(.*?)</td>", (tmp_path / "r.html").read_text(encoding="utf-8"))
        numbers = {word for cell in cells for word in html.unescape(cell).split()}
        assert len(numbers) > 40 and numbers <= {word for page in pages for word, *_ in page}


@pytest.mark.both
def test_the_title_stays_text_and_a_warning_reaches_the_client_without_its_advice(run):
    title, outcome = '<script>"A" & {{ B }}</section>', np.where(np.arange(town.n) < 30, np.nan, y)
    page = report_text(run, "ols", INPUT=town_with(run, y=outcome), **MODEL, TITLE=title)
    (warning,) = page.items("Warnings, and what to do")
    problem = page.items("Keep in mind")[0]
    assert page.title == title and "<script" not in page.first_page
    assert problem.startswith("Left out 30 of 150") and warning.startswith(problem) and warning != problem


@pytest.mark.both
def test_the_plot_has_what_a_round_change_goes_with_in_the_outcomes_units(run):
    layer = town_with(
        run, y=np.exp(y / 10), a=np.exp(a), b=10 * town.b, r=textbook.residuals(town.r, town.one, town.X, y)
    )
    page = report_text(run, "ols", INPUT=layer, FORMULA="log(y) ~ log(a) + b + r")
    axes, coefficients = page.charts["What each change goes with"], page.results["coefficients"]
    steps = {"10% more a": ("log(a)", np.log(1.1)), "a rise of 10 in b": ("b", 10), "a rise of 1 in r": ("r", 1)}
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert set(labels) == set(steps) and axes.get_xlabel() == "Difference in y, in per cent"
    for label, bar, dot in zip(labels, axes.lines[1::2], axes.lines[2::2]):
        term, step = steps[label]
        expected = [100 * np.expm1(step * coefficients[term][key]) for key in ("low", "high", "estimate")]
        assert [*bar.get_xdata(), *dot.get_xdata()] == pytest.approx(expected)
        assert (bar.get_color() == "#2166ac") == (coefficients[term]["p"] < 0.05)
    assert len({bar.get_color() for bar in axes.lines[1::2]}) == 2


@pytest.mark.parametrize(
    "crs, origin, size, units, label",
    [
        ("EPSG:32619", (500_000, 4_690_000), 1, "m", "500 m"),
        ("EPSG:2249", (700_000, 2_950_000), 10, "mi", "1 mi"),
        ("EPSG:3857", (1_000_000, 8_400_000), 10, "m", "2 km"),
        ("EPSG:4326", (10, 60), 1e-4, "m", "2 km"),
    ],
)
@pytest.mark.standalone
def test_the_scale_bar_is_as_long_on_the_ground_as_it_says(crs, origin, size, units, label, run, tmp_path):
    from matplotlib.text import Text
    from pyproj import Transformer

    places = origin + size * 2_500 * (xy - xy.min(axis=0)) / np.ptp(xy, axis=0)
    fields = {"east": places[:, 0].tolist(), "north": places[:, 1].tolist(), "a": a.tolist()}
    layer = write_gpkg(tmp_path / "in.gpkg", fields, [wkb(1, tuple(place)) for place in places])
    given = {"COORDINATES": ["east", "north"], "CRS": crs, "UNITS": units}
    axes = report(run, "spatiallag", INPUT=layer, FIELD="a", **given).charts["Map"]
    (bar,), (words,) = axes.findobj(lambda artist: artist.get_gid() == "scale"), axes.artists[0].findobj(Text)
    ends = axes.transData.inverted().transform(bar.get_transform().transform(bar.get_xydata()))
    x, middle = places[:, 0].mean() + np.array([0, np.ptp(ends[:, 0])]), origin[1] + size * 1_250
    longitudes, latitudes = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, [middle] * 2)
    count, unit = words.get_text().split()
    metres = int(count) * {"m": 1, "km": 1_000, "mi": 1_609.344}[unit]
    assert words.get_text() == label
    assert Geod(ellps="WGS84").line_length(longitudes, latitudes) == pytest.approx(metres, rel=2e-3)


def test_a_caveat_says_where_one_figure_is_only_an_average(run):
    layer = town_with(run, y=a * (xy[:, 0] > np.median(xy[:, 0])) + textbook.NOISE / 20)
    caveats = report_text(run, "ols", INPUT=layer, FORMULA="y ~ a").items("Keep in mind")
    assert "The effect of a differs across the map, so a single figure is only an average." in caveats
