"""The manual's example of a new tool, added to a copy of the product just as it says, works in every front end."""

import json
import os
import re
import runpy
import subprocess
import sys
import zipfile

import dense
import pytest
import town
from fronts import ROOT, columns, qgis_process

COUNTS = (dense.distances(town.xy) <= 500).sum(axis=1) - 1
ISOLATED = int((COUNTS < 3).sum())
FINDING = f"{ISOLATED} features have fewer than 3 neighbours."


@pytest.fixture
def call(tmp_path):
    """Runs a command in a home folder whose copy of Spillover has the new tool."""
    plugins = tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    with zipfile.ZipFile(runpy.run_path(str(ROOT / "scripts/build_plugin.py"))["build"](tmp_path / "a.zip")) as archive:
        archive.extractall(plugins)
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("## Adding a tool")[2]
    name, code, line, listed_in = re.search(
        r"Write `(.*?)`.*?```python\n(.*?)```\s+Then add `(.*?)` to the list in `(.*?)`", manual, re.DOTALL
    ).groups()
    (plugins / "spillover" / name).write_text(code, encoding="utf-8")
    listing = plugins / "spillover" / listed_in
    listing.write_text(listing.read_text(encoding="utf-8").replace("\n]\n", f"\n    {line}\n]\n"), encoding="utf-8")
    town.layer(tmp_path)

    def call(*command):
        environment = {**os.environ, "HOME": str(tmp_path), "PYTHONPATH": str(plugins), "PYTHONUTF8": "1"}
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tmp_path, env=environment)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return call


def assert_outputs(folder):
    assert 0 < ISOLATED < town.n
    assert columns(folder / "out.gpkg")["n_nbrs"].tolist() == COUNTS.tolist()
    assert json.loads((folder / "r.json").read_text(encoding="utf-8"))["isolated"] == ISOLATED
    report = (folder / "r.html").read_text(encoding="utf-8")
    assert "<h1>Count neighbours</h1>" in report and FINDING in report and "--few=3" in report


@pytest.mark.standalone
def test_on_the_command_line(call, tmp_path):
    options = ["--distance=500", "--few=3", "--output=out.gpkg", "--results=r.json", "--report=r.html"]
    assert FINDING in call(sys.executable, "-m", "spillover", "isolation", "town.gpkg", *options)
    assert_outputs(tmp_path)


@pytest.mark.standalone
def test_in_python(call, tmp_path):
    arguments = "'town.gpkg', distance=500, few=3, output='out.gpkg', results='r.json', report='r.html'"
    printed = call(sys.executable, "-c", f"from spillover import *; print(isolation({arguments}).layer.n_nbrs.sum())")
    assert int(printed) == COUNTS.sum()
    assert_outputs(tmp_path)


@pytest.mark.standalone
def test_on_the_reference_page(call):
    code = f"import runpy; print(runpy.run_path({str(ROOT / 'scripts/write_reference.py')!r})['reference']())"
    page = call(sys.executable, "-c", code)
    assert "## isolation" in page and "| `FEW` | integer | `2` | **Few neighbours.**" in page
    assert re.search(r"\| `K` \| `NEIGHBOURS` is `knn` \|.* isolation \|", page)


@pytest.mark.qgis
def test_in_qgis(call, tmp_path):
    outputs = {"INPUT": "town.gpkg", "OUTPUT": "out.gpkg", "RESULTS": "r.json", "REPORT": "r.html"}
    options = [f"--{key}={tmp_path / name}" for key, name in outputs.items()]
    call(qgis_process(), "plugins", "enable", "spillover")
    printed = call(qgis_process(), "run", "spillover:isolation", "--DISTANCE=500", "--FEW=3", *options)
    assert FINDING in printed and re.search(rf"^ISOLATED:\s+{ISOLATED}$", printed, re.MULTILINE)
    assert_outputs(tmp_path)
