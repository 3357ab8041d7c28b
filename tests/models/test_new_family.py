"""A toy family, added as one folder, one tool file and two list entries, works in every front end."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import town
from fronts import columns, qgis_process
from plugin_copy import PluginCopy
from virtual_screen import pytest_in_desktop

TOY = Path(__file__).with_name("toy")
OUTCOME, X = np.exp(town.y / 10), np.column_stack([town.one, town.X])
BETA = np.linalg.lstsq(X, np.log(OUTCOME), rcond=None)[0]
TYPICAL = np.exp(X @ BETA)
EFFECT = TYPICAL * np.expm1(2 * BETA[1])  # of two more of a
FINDING = f"One more of a multiplies y by {np.exp(BETA[1]):.2f}."


@pytest.fixture
def copy(tmp_path):
    copy = PluginCopy(tmp_path)
    shutil.copytree(TOY / "family", copy.root / "models" / "toy")
    shutil.copy(TOY / "tool.py", copy.root / "processing_algorithms" / "toy.py")
    copy.add_entry("models/families.py", '"toy",')
    copy.add_entry("processing_algorithms/__init__.py", '"toy",')
    town.layer(tmp_path, y=OUTCOME)
    return copy


def assert_outputs(folder):
    results = json.loads((folder / "r.json").read_text(encoding="utf-8"))
    assert results["factors"] == pytest.approx({"a": np.exp(BETA[1]), "b": np.exp(BETA[2])})
    assert results["se"] == "calibrated" and results["coefficients"]["a"]["low"] < BETA[1]
    report = (folder / "r.html").read_text(encoding="utf-8")
    assert FINDING in report and "Map of typical values" in report
    assert columns(folder / "fit.gpkg")["typical"] == pytest.approx(TYPICAL)
    predicted = columns(folder / "new.gpkg")
    assert predicted["predicted"] == pytest.approx(TYPICAL) and predicted["effect"] == pytest.approx(EFFECT)


def test_on_the_command_line(copy):
    command, outputs = [sys.executable, "-m", "spillover"], ["--output=fit.gpkg", "--results=r.json", "--report=r.html"]
    assert FINDING in copy.call(*command, "toy", "town.gpkg", "--formula=y ~ a + b", *outputs)
    copy.call(*command, "predict", "town.gpkg", "--model=r.json", "--change-field=a", "--change=2", "--output=new.gpkg")
    assert_outputs(copy.home)


def test_in_python_and_beside_another_family(copy):
    script = """
from spillover import compare, ols, predict, toy
toy("town.gpkg", formula="y ~ a + b", output="fit.gpkg", results="r.json", report="r.html")
predict("town.gpkg", model="r.json", change_field="a", change=2, output="new.gpkg")
ols("town.gpkg", formula="y ~ a + b", results="ols.json")
compare(models=["r.json", "ols.json"], table="table.md")
"""
    copy.call(sys.executable, "-c", script)
    assert_outputs(copy.home)
    table = (copy.home / "table.md").read_text(encoding="utf-8")
    assert "Toy" in table and "Logs" in table and f"{BETA[1]:.3f}" in table


@pytest.mark.qgis
def test_in_qgis_process(copy):
    def run(tool, *options, **files):
        paths = [f"--{key}={copy.home / name}" for key, name in {"INPUT": "town.gpkg", **files}.items()]
        return copy.call(qgis_process(), "run", f"spillover:{tool}", *options, *paths)

    assert FINDING in run("toy", "--FORMULA=y ~ a + b", OUTPUT="fit.gpkg", RESULTS="r.json", REPORT="r.html")
    run("predict", "--CHANGE_FIELD=a", "--CHANGE=2", MODEL="r.json", OUTPUT="new.gpkg")
    assert_outputs(copy.home)


@pytest.mark.qgis
def test_in_the_dialog_and_the_panel(copy):
    expected = json.dumps({"finding": FINDING, "typical": TYPICAL.tolist(), "effect": EFFECT.tolist()})
    pytest_in_desktop("toy_family.py", HOME=str(copy.home), SPILLOVER_EXPECTED=expected)
