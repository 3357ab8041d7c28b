"""Records a project with runs in it, for tests/releases/pin.py."""

import os
import re
import shutil
import zipfile

import spillover
from fronts import ROOT
from hands import desktop, fit, wait
from qgis.core import QgsProject, QgsVectorLayer
from qgis.utils import iface

FOLDER = ROOT / "tests" / "releases" / spillover.__version__


def test_record_a_project(tmp_path):
    project, layers = QgsProject.instance(), tmp_path / "study.gpkg"
    town = project.addMapLayer(QgsVectorLayer(shutil.copy(os.environ["SPILLOVER_TOWN"], tmp_path), "town"))
    wait()
    iface.setActiveLayer(town)

    def into(table):
        return f"ogr:dbname='{layers}' table=\"{table}\" (geom)"

    lag = fit("lag", INPUT=town.id(), FORMULA="y ~ a + zone", OUTPUT=into("lag"))
    fit("predict", INPUT=town.id(), CHANGE_FIELD="a", CHANGE=1, CHANGE_WHERE="block < 5", OUTPUT=into("ripple"))
    panel = fit("panel", INPUT=town.id(), FORMULA="y ~ a", UNIT="block", TIME="wave", UNIT_OUTPUT=into("units"))
    fit("compare", MODELS=[desktop().runs.path(run, "results.json") for run in (lag, panel)])
    fit("kriging", INPUT=town.id(), DEPENDENT="y", SURFACE="TEMPORARY_OUTPUT", CELL_SIZE=50)
    fit("ols", INPUT=town.id(), FORMULA="y ~ a")
    assert project.write(str(tmp_path / "study.qgz"))
    iface.newProject(False)
    wait()
    shutil.copy(layers, FOLDER)
    shutil.copytree(tmp_path / "study_spillover", FOLDER / "study_spillover")
    with zipfile.ZipFile(tmp_path / "study.qgz") as saved, zipfile.ZipFile(FOLDER / "study.qgz", "x") as kept:
        for name in saved.namelist():
            content = saved.read(name)
            if name.endswith((".qgs", ".json", ".html")):  # as if made by nobody, in folders that are gone
                content = re.sub(rb'/tmp/[^"<\s]*/', b"/moved/", content)
                content = re.sub(rb'saveUser\w*="[^"]*"|<author>[^<]*</author>', b"", content)
            kept.writestr(name, content, zipfile.ZIP_DEFLATED)
