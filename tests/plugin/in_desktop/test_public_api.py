"""The whole job, without Processing's Python classes and QGIS's dialog classes, which later versions move."""

import sys

import pytest
from fronts import FORMULA, STATES
from hands import (
    choose,
    click,
    control,
    desktop,
    dialogs,
    fit,
    legend,
    menu,
    open_tool,
    run,
    run_standard,
    tab,
    until,
    write,
)
from qgis import gui
from qgis.utils import iface, loadPlugin, plugins, startPlugin, unloadPlugin


@pytest.fixture(autouse=True)
def blocked(monkeypatch):
    """The plugin, loaded afresh while those cannot be imported."""
    assert unloadPlugin("spillover")
    for name in [name for name in sys.modules if name.split(".")[0] == "processing"]:
        monkeypatch.setitem(sys.modules, name, None)
    for name in ("QgsProcessingAlgorithmDialogBase", "QgsProcessingBatchAlgorithmDialogBase"):
        monkeypatch.delattr(gui, name, raising=False)
    for name in [name for name in sys.modules if name.split(".")[0] == "spillover"]:  # QGIS forgets only some
        del sys.modules[name]
    assert loadPlugin("spillover") and startPlugin("spillover")


def test_fitting_comparing_predicting_and_a_what_if(tracts):
    fit("ols", FORMULA=FORMULA)
    fit("lag", FORMULA=FORMULA)
    panel = desktop().panel
    assert legend()[0][0].startswith("2. Residuals")

    tracts.selectByIds([5, 6])
    tab(panel.tabs, "What if")
    write(panel.what_if.amount, "-1")
    click(panel.what_if.go)
    until(lambda: legend()[0][0].startswith("3. Effect"))

    dialog = open_tool("compare")
    assert len(dialog.ticks.ticked()) == 2 and "as run 4" in run(dialog)
    dialog.close()
    dialog = open_tool("predict")
    choose(dialog.models, "1. Least squares")
    assert "as run 5" in run(dialog)


def test_a_panel_starts_with_no_unit_or_time():
    iface.addVectorLayer(str(STATES), "states", "ogr").setReadOnly(True)
    dialog = open_tool("panel")
    assert not dialog.form.given()["unit"] and not dialog.form.given()["time"] and control(dialog, "unit").isVisible()


def test_batch_mode_says_where_else_it_is(tracts):
    dialog = open_tool("moran")
    click(dialog.batch)
    assert "right-click the tool in the Processing Toolbox" in dialog.messages.currentItem().text()
    assert dialogs() == [dialog]


def test_an_example_model_runs_without_the_designer(tracts, monkeypatch):
    monkeypatch.undo()  # as QGIS's own dialog needs its own classes
    monkeypatch.setitem(sys.modules, "processing.modeler.ModelerDialog", None)
    menu("Open example model", "Residual clusters")
    assert "residual_clusters.model3" in iface.messageBar().currentItem().text()
    dialog = plugins["spillover"].menu.designers[-1]
    dialog.setParameters({"INPUT": tracts, "FORMULA": FORMULA})
    assert "Model processed OK" in run_standard(dialog) and len(legend()) > 1
    dialog.close()
