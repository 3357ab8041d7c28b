"""The manual's example of a new tool, added to a copy of the product just as it says, works in every front end."""

import json
import re
import sys

import dense
import pytest
import town
from fronts import ROOT, columns, qgis_process
from plugin_copy import PluginCopy

COUNTS = (dense.distances(town.xy) <= 500).sum(axis=1) - 1
ISOLATED = int((COUNTS < 3).sum())
FINDING = f"{ISOLATED} features have fewer than 3 neighbours."


@pytest.fixture
def call(tmp_path):
    """Runs a command in a home folder whose copy of Spillover has the new tool."""
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("## Adding a tool")[2]
    name, code, line, listed_in = re.search(
        r"Write `(.*?)`.*?```python\n(.*?)```\s+Then add `(.*?)` to the list in `(.*?)`", manual, re.DOTALL
    ).groups()
    copy = PluginCopy(tmp_path)
    (copy.root / name).write_text(code, encoding="utf-8")
    copy.add_entry(listed_in, line)
    town.layer(tmp_path)
    return copy.call


def assert_outputs(folder):
    assert 0 < ISOLATED < town.n
    assert columns(folder / "out.gpkg")["n_nbrs"].tolist() == COUNTS.tolist()
    assert json.loads((folder / "r.json").read_text(encoding="utf-8"))["isolated"] == ISOLATED
    report = (folder / "r.html").read_text(encoding="utf-8")
    assert "<h1>Count neighbours</h1>" in report and FINDING in report and "--few=3" in report


def test_on_the_command_line(call, tmp_path):
    options = ["--distance=500", "--few=3", "--output=out.gpkg", "--results=r.json", "--report=r.html"]
    assert FINDING in call(sys.executable, "-m", "spillover", "isolation", "town.gpkg", *options)
    assert_outputs(tmp_path)


def test_in_python(call, tmp_path):
    arguments = "'town.gpkg', distance=500, few=3, output='out.gpkg', results='r.json', report='r.html'"
    printed = call(sys.executable, "-c", f"from spillover import *; print(isolation({arguments}).layer.n_nbrs.sum())")
    assert int(printed) == COUNTS.sum()
    assert_outputs(tmp_path)


def test_on_the_reference_page(call):
    code = f"import runpy; print(runpy.run_path({str(ROOT / 'scripts/write_reference.py')!r})['reference']())"
    page = call(sys.executable, "-c", code)
    assert "## isolation" in page and "| `FEW` | integer | `2` | **Few neighbours.**" in page
    assert re.search(r"\| `K` \| `NEIGHBOURS` is `knn` \|.* isolation \|", page)


@pytest.mark.qgis
def test_in_qgis(call, tmp_path):
    outputs = {"INPUT": "town.gpkg", "OUTPUT": "out.gpkg", "RESULTS": "r.json", "REPORT": "r.html"}
    options = [f"--{key}={tmp_path / name}" for key, name in outputs.items()]
    printed = call(qgis_process(), "run", "spillover:isolation", "--DISTANCE=500", "--FEW=3", *options)
    assert FINDING in printed and re.search(rf"^ISOLATED:\s+{ISOLATED}$", printed, re.MULTILINE)
    assert_outputs(tmp_path)
