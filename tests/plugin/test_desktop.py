"""The plugin in QGIS Desktop on a virtual screen, and its example models."""

import json
import os
import re
import subprocess
import zipfile

import pytest
from fronts import DATA, FORMULA, ROOT, TRACTS, columns, qgis_process
from spillover.processing_algorithms import TOOLS

pytestmark = pytest.mark.qgis
MODELS = ROOT / "resources" / "models"


def test_from_the_menu_through_real_dialogs_to_styled_layers(tmp_path):
    qgis_process()  # enables the plugin in the profile
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for part in DATA.glob("columbus.*"):
            archive.write(part, part.name)
    environment = {**os.environ, "SPILLOVER_SEEN": str(tmp_path), "QT_QPA_PLATFORM": "xcb"}
    command = ["xvfb-run", "-a", "qgis", "--nologo", "--noversioncheck", "--code", ROOT / "tests/plugin/in_desktop.py"]
    subprocess.run(command, env=environment, capture_output=True, timeout=240)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert "error" not in seen, seen["error"]
    assert sorted(seen["dialogs"]) == sorted(TOOLS) and seen["in background"]

    fit, clusters, links = seen["auto"], seen["moran"], seen["weights"]
    assert (fit["name"], fit["count"], fit["field"]) == ("Residuals of CMEDV", 506, "resid_std")
    assert (fit["colours"][0], fit["colours"][-1]) == ("#b2182b", "#2166ac") and "Residual clusters" in fit["styles"]
    assert "Fitted value" in fit["aliases"] and "these data cannot tell" in fit["log"] and fit["report"] > 10_000
    assert clusters["field"] == "lisa_class" and clusters["colours"][:2] == ["#d7191c", "#2c7bb6"]
    assert "Cluster type" in clusters["aliases"] and (links["count"], links["colours"]) == (2_910, ["#2166ac"])
    assert seen["again"] == [[49, True, "lisa_class"]]
    assert not (tmp_path / "never.json").exists()
    assert [json.loads((tmp_path / f"batch{row}.json").read_text())["field"] for row in (1, 2)] == ["RM", "CRIM"]
    assert seen["models"] == [True, True] and seen["unloaded"]


def run_model(path, parameters):
    options = [f"--{key}={value}" for key, value in {"INPUT": TRACTS, "FORMULA": FORMULA, **parameters}.items()]
    done = subprocess.run([qgis_process(), "run", path, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_model_of_residual_clusters(run, tmp_path):
    found, fit = tmp_path / "clusters.gpkg", tmp_path / "fit.gpkg"
    outputs = {"clusters:Residual clusters": found, "lag:Fitted layer": fit, "lag:Report": tmp_path / "report.html"}
    run_model(MODELS / "residual_clusters.model3", outputs)
    table = run.layer("lag", INPUT=TRACTS, FORMULA=FORMULA)[1]
    assert "Calibrated on this map" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert columns(fit)["hac_share"] == pytest.approx(table["hac_share"])
    expected = [own for own, kind in zip(table["ID"], table["lisa_class"]) if kind in ("high-high", "low-low")]
    assert columns(found)["ID"].tolist() == expected != []


def test_a_number_from_one_step_feeds_the_next(run, tmp_path):
    """The first release's example passes the bandwidth tool's HAC_K on to a model."""
    outputs = {"clusters:Residual clusters": tmp_path / "a.gpkg", "lag:Fitted layer": tmp_path / "fit.gpkg"}
    run_model(ROOT / "tests/releases/0.1.0/residual_clusters.model3", outputs | {"lag:Report": tmp_path / "r.html"})
    k = run("bandwidth", INPUT=TRACTS, FORMULA=FORMULA, RULES=["auto"])["hac"]["k"]
    assert run.outputs["HAC_K"] == k
    table = run.layer("lag", INPUT=TRACTS, FORMULA=FORMULA, HAC_K=k)[1]
    assert columns(tmp_path / "fit.gpkg")["hac_share"] == pytest.approx(table["hac_share"])


def test_the_model_of_a_ripple_effect(tmp_path):
    change = {"FIELD": "CRIM", "CHANGE": -1, "WHERE": 'TOWN == "Cambridge"'}
    outputs = {"predict:Ripple effect": tmp_path / "out.gpkg", "fit:Report": tmp_path / "report.html"}
    run_model(MODELS / "ripple_effect.model3", change | outputs)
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
    run_model(tmp_path / "named.model3", outputs | {"lag:Report": tmp_path / "report.html"})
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
    import qgis.core
    from qgis.PyQt import QtCore

    for path in (ROOT / "plugin").glob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert "PyQt5" not in source and "exec_(" not in source
        for owner, member in re.findall(r"\b(Q\w+)\.([A-Z]\w+)\b(?![.(])", source):
            value = getattr(getattr(qgis.core, owner, None) or getattr(QtCore, owner, None), member, None)
            assert type(value) is int or not isinstance(value, int), f"{path.name}: {owner}.{member}"
