"""The plugin in QGIS Desktop on a virtual screen, and its example models."""

import re
import subprocess

import pytest
from fronts import FORMULA, ROOT, TRACTS, columns, qgis_process, run_model
from spillover.processing_algorithms import TOOLS
from virtual_screen import IN_DESKTOP, pytest_in_desktop

pytestmark = pytest.mark.qgis
BOSTON = {"INPUT": TRACTS, "FORMULA": FORMULA}
MODELS = ROOT / "resources" / "models"


@pytest.mark.parametrize("half", [0, 1])
def test_in_a_real_window(half):
    pytest_in_desktop(*sorted(path.name for path in IN_DESKTOP.glob("test_*.py"))[half::2])


def run_headless(path, parameters):
    options = [f"--{key}={value}" for key, value in (BOSTON | parameters).items()]
    done = subprocess.run([qgis_process(), "run", path, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_model_of_residual_clusters(run, tmp_path):
    found, fit = tmp_path / "clusters.gpkg", tmp_path / "fit.gpkg"
    outputs = {"clusters:Residual clusters": found, "lag:Fitted layer": fit, "lag:Report": tmp_path / "report.html"}
    run_headless(MODELS / "residual_clusters.model3", outputs)
    table = run.layer("lag", INPUT=TRACTS, FORMULA=FORMULA)[1]
    assert "Calibrated on this map" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert columns(fit)["hac_share"] == pytest.approx(table["hac_share"])
    expected = [own for own, kind in zip(table["ID"], table["lisa_class"]) if kind in ("high-high", "low-low")]
    assert columns(found)["ID"].tolist() == expected != []


def test_a_number_from_one_step_feeds_the_next(run, tmp_path):
    """The first release's example passes the bandwidth tool's HAC_K on to a model."""
    outputs = {"clusters:Residual clusters": tmp_path / "a.gpkg", "lag:Fitted layer": tmp_path / "fit.gpkg"}
    outputs["lag:Report"] = tmp_path / "r.html"
    run_model(ROOT / "tests/releases/0.1.0/residual_clusters.model3", BOSTON | outputs)
    k = run("bandwidth", INPUT=TRACTS, FORMULA=FORMULA, RULES=["auto"])["hac"]["k"]
    assert run.outputs["HAC_K"] == k
    table = run.layer("lag", INPUT=TRACTS, FORMULA=FORMULA, HAC_K=k)[1]
    assert columns(tmp_path / "fit.gpkg")["hac_share"] == pytest.approx(table["hac_share"])


def test_the_model_of_a_ripple_effect(tmp_path):
    change = {"FIELD": "CRIM", "CHANGE": -1, "WHERE": 'TOWN == "Cambridge"'}
    outputs = {"predict:Ripple effect": tmp_path / "out.gpkg", "fit:Report": tmp_path / "report.html"}
    run_headless(MODELS / "ripple_effect.model3", change | outputs)
    table = columns(tmp_path / "out.gpkg")
    there = table["TOWN"] == "Cambridge"
    assert table["effect"][there].min() > table["effect"][~there].max() > 0
    assert (table["eff_low"][there] > 0).all()


def test_a_choice_given_by_name_survives_saving_a_model(run, tmp_path):
    from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingModelChildParameterSource

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODELS / "residual_clusters.model3"))
    named = [QgsProcessingModelChildParameterSource.fromStaticValue("rectangular")]
    model.childAlgorithm("lag").addParameterSources("HAC_KERNEL", named)
    assert model.toFile(str(tmp_path / "named.model3"))
    outputs = {"clusters:Residual clusters": tmp_path / "a.gpkg", "lag:Fitted layer": tmp_path / "b.gpkg"}
    run_model(tmp_path / "named.model3", BOSTON | outputs | {"lag:Report": tmp_path / "report.html"})
    assert "rectangular kernel" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", TOOLS)
def test_each_algorithm_is_native(name):
    from qgis.core import QgsApplication

    algorithm = QgsApplication.processingRegistry().algorithmById(f"spillover:{name}")
    definitions = algorithm.parameterDefinitions()
    assert all(p.help() for p in definitions) and not algorithm.icon().isNull()
    assert len([p for p in definitions if not p.isDestination() and not p.flags() & p.Flag.FlagAdvanced]) <= 7
    assert algorithm.flags() & algorithm.Flag.FlagSupportsBatch
    declared = {output.name() for output in algorithm.outputDefinitions()}
    assert declared == {*TOOLS[name].headlines, *(p.name() for p in definitions if p.isDestination())}


def test_what_qgis_4_needs_as_far_as_it_can_be_seen():
    """Qt comes through qgis.PyQt, and every enum value is reached through its enum."""
    from qgis import core, gui
    from qgis.PyQt import QtCore, QtGui, QtWidgets

    classes = {name: own for module in (core, gui, QtCore, QtGui, QtWidgets) for name, own in vars(module).items()}
    for path in (ROOT / "plugin").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert "PyQt5" not in source and "exec_(" not in source
        for owner, member in re.findall(r"\b(Q\w+)\.([A-Z]\w+)\b(?![.(])", source):
            value = getattr(classes.get(owner), member, None)
            assert type(value) is int or not isinstance(value, int), f"{path.name}: {owner}.{member}"
