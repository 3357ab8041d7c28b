"""The HTML report."""

import html
import json
import re
import subprocess
import sys

import pytest
from fronts import FORMULA, IN_QGIS, TRACTS, qgis_process, table_of
from samples import TOOLS, settings, village, write_csv, write_gpkg

pytestmark = pytest.mark.both


@pytest.mark.parametrize("tool", TOOLS)
def test_every_tool_makes_a_self_contained_page(tool, run, tmp_path):
    run(tool, INPUT=write_gpkg(tmp_path / "in.gpkg", village()), REPORT=tmp_path / "r.html", **settings(run, tool))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(r"Findings</h2>\s*<ul><li>\w", page) and "<svg" in page and "<script" not in page
    assert set(re.findall(r'(?:src|href)="(.)', page)) <= {"#", "d"}  # its own parts, or data:


def test_a_models_report_has_every_part_and_its_command_repeats_the_run(run, tmp_path):
    given = {"FORMULA": FORMULA, "DURBIN": ["RM", "CRIM"], "K": 5, "MUTUAL": True, "HAC_KERNEL": "bisquare"}
    got = run("lag", INPUT=TRACTS, REPORT=tmp_path / "r.html", **given)
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    parts = ["Findings", "Coefficients", "Impacts", "Tests", "Moran scatter plot", "Methods to cite"]
    assert set(parts) <= set(re.findall("<h2>(.*?)</h2>", page)) and page.count("<svg") == 4
    assert f"{got['other_se']['classic']['RM']:.4g}" in page and "Kelejian and Prucha (2007)" in page

    line = re.findall("<pre>(.*?)</pre>", page)[0 if IN_QGIS else 1]
    if IN_QGIS:
        assert qgis_process().endswith(line.split()[0])
        line += f" --RESULTS={tmp_path / 'again.json'}"
    else:
        line = f'"{sys.executable}" -m {line} --results=again.json'
    subprocess.run(line, shell=True, check=True, capture_output=True, cwd=tmp_path)
    assert table_of(json.loads((tmp_path / "again.json").read_text()), "z") == pytest.approx(table_of(got, "z"))


def test_the_report_of_a_large_layer_stays_small(run, tmp_path):
    layer = write_csv(tmp_path / "in.csv", village(35_000))
    run("error", INPUT=layer, COORDINATES=["east", "north"], FORMULA="y ~ a", K=3, REPORT=tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 400_000


def test_terms_that_cannot_be_read_alone_are_not_called_effects(run):
    run("ols", INPUT=TRACTS, FORMULA="CMEDV ~ RM + I(RM^2) + LSTAT + C(CHAS) - 1")
    log = " ".join(run.log.split())
    assert "RM (joint test of its 2 terms" in log and "no common base for these levels: CHAS[0] and CHAS[1]" in log
    assert re.findall(r"A rise of \d+ in (\S+)", log) == ["LSTAT"] and "Where CHAS" not in log
