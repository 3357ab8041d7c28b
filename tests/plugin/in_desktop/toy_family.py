"""The toy family from its menu entry to a what-if. models/test_new_family.py runs this, on a copy that has it."""

import json
import os
from pathlib import Path

import pytest
from hands import click, column, control, desktop, dialogs, legend, menu, picture, run, tab, until, wait, write
from qgis.core import QgsProject, QgsVectorLayer
from qgis.utils import iface


def test_from_the_menu_to_a_what_if():
    expected = json.loads(os.environ["SPILLOVER_EXPECTED"])
    iface.setActiveLayer(QgsProject.instance().addMapLayer(QgsVectorLayer(str(Path.home() / "town.gpkg"), "Town")))
    wait()
    menu("1.", "Toy model")
    (dialog,) = dialogs()
    write(control(dialog, "formula"), "y ~ a + b")
    run(dialog)
    dialog.close()
    panel, fitted = desktop().panel, iface.activeLayer()
    picture("toy_family")
    assert expected["finding"] in panel.findings.toPlainText()
    assert legend()[0][0] == "1. Typical y: Toy model" and fitted.renderer().classAttribute() == "typical"
    assert column(fitted, "typical") == pytest.approx(expected["typical"])

    tab(panel.tabs, "What if")
    fitted.selectAll()
    write(panel.what_if.amount, "2")
    click(panel.what_if.go)
    until(lambda: len(legend()) == 3)
    assert column(iface.activeLayer(), "effect") == pytest.approx(expected["effect"])
