"""These tests run inside QGIS Desktop, started by test_desktop.py."""

import os
import shutil
import sys
import traceback

import pytest
from fronts import DATA, TRACTS
from hands import dialogs, wait
from qgis.core import QgsApplication, QgsProject, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtWidgets import QApplication
from qgis.utils import iface


@pytest.fixture(scope="session", autouse=True)
def window():
    if os.environ.get("SPILLOVER_THEME"):
        QgsApplication.setUITheme(os.environ["SPILLOVER_THEME"])
    iface.mainWindow().setGeometry(QApplication.primaryScreen().geometry())
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    wait(100)


@pytest.fixture(autouse=True)
def no_python_error(monkeypatch):
    """An exception in a slot fails the test. Each test starts from an empty project."""
    raised = []

    def note(*error):
        raised.append("".join(traceback.format_exception(*error)))
        if QApplication.activeModalWidget():  # which would wait for ever
            QApplication.activeModalWidget().close()

    monkeypatch.setattr(sys, "excepthook", note)
    yield
    while QApplication.activePopupWidget():
        QApplication.activePopupWidget().close()
    for dialog in dialogs():
        dialog.close()
    QgsSettings().remove("Windows/SpilloverDialog")  # its size
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    wait()
    assert not raised, raised[0]


@pytest.fixture
def columbus():
    return QgsVectorLayer(str(DATA / "columbus.shp"), "Columbus")


@pytest.fixture
def tracts(tmp_path):
    """A copy, as QGIS Desktop writes to a GeoPackage that it merely shows."""
    path = shutil.copy(TRACTS, tmp_path)
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(path, "Boston tracts", "ogr"))
    wait()
    iface.setActiveLayer(layer)
    iface.zoomToActiveLayer()
    return layer
