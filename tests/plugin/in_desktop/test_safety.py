"""Layers, the project and the plugin itself may go at any moment. A crash here ends QGIS, and so fails the test."""

import gc
import time

import pytest
from fronts import FORMULA
from hands import click, desktop, dialogs, drag, fit, legend, log, open_tool, tab, until, wait
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface, loadPlugin, plugins, startPlugin, unloadPlugin


def remove_input(layer):
    QgsProject.instance().removeMapLayer(layer)


def close_project(layer):
    iface.newProject(False)


def unload(layer):
    assert unloadPlugin("spillover")


ENDS = pytest.mark.parametrize("end", [remove_input, close_project, unload])


@pytest.fixture(autouse=True)
def loaded_again():
    yield
    settle()
    if "spillover" not in plugins:
        assert loadPlugin("spillover") and startPlugin("spillover")


def settle():
    until(lambda: not QgsApplication.taskManager().countActiveTasks())
    wait(50)
    gc.collect()


def test_the_plots_move_to_the_input_when_the_output_goes_and_work_on_with_neither(tracts):
    output, panel = fit("ols", FORMULA=FORMULA).layer("OUTPUT"), desktop().panel
    tab(panel.tabs, "Plots")
    output.selectByIds([5])
    assert panel.plots.overlay.bands
    QgsProject.instance().removeMapLayer(output)
    wait()
    assert not panel.plots.overlay.bands and panel.maps.choice.currentText() == "None in the project"
    drag(panel.plots.plots[0], QPoint(60, 30), QPoint(200, 120))
    assert 0 < tracts.selectedFeatureCount() < 506

    QgsProject.instance().removeMapLayer(tracts)
    wait()
    assert "Not linked" in panel.plots.status.text() and not panel.what_if.go.isEnabled()
    drag(panel.plots.plots[0], QPoint(60, 30), QPoint(200, 120))
    assert panel.plots.plots[1].selected.any()


@ENDS
def test_with_the_panel_a_preview_and_the_manual_open(end, tracts):
    marks = len(iface.mapCanvas().scene().items())
    fit("lag", FORMULA=FORMULA).layer("OUTPUT").selectByIds([5])
    dialog = open_tool("auto")
    click(dialog.preview.button)
    until(lambda: dialog.preview.overlay.bands)
    desktop().show_manual()
    desktop().manual.hide()
    end(tracts)
    wait(400)
    settle()
    if end is not remove_input:
        assert len(iface.mapCanvas().scene().items()) == marks
    if end is close_project:
        assert "no runs yet" in desktop().panel.findings.toPlainText()
    if end is unload:
        assert not dialogs() and iface.mainWindow().findChild(QDockWidget, "SpilloverResults") is None
        assert QgsApplication.processingRegistry().providerById("spillover") is None
        assert "Spillover" not in [action.text() for action in iface.pluginMenu().actions()]
        iface.activeLayer().selectAll()
        iface.mapCanvas().zoomOut()
        assert loadPlugin("spillover") and startPlugin("spillover")
        desktop().show_panel()
        assert desktop().panel.choice.currentText().startswith("1. Spatial lag model")


@ENDS
def test_in_the_middle_of_a_run(end, tracts, tmp_path):
    dialog = open_tool("simulate", DRAWS=1_000_000, RESULTS=str(tmp_path / "never.json"))
    click(dialog.go)
    until(lambda: "Drawing" in log(dialog))
    end(tracts)
    settle()
    assert not (tmp_path / "never.json").exists()
    assert not dialogs() if end is unload else "The run was stopped" in log(dialog)


@ENDS
def test_just_as_a_what_if_and_a_preview_start(end, tracts):
    fit("lag", FORMULA=FORMULA)
    panel, dialog = desktop().panel, open_tool("weights")
    tracts.selectByIds([5, 6])
    panel.what_if.amount.set_value(1)
    panel.what_if.go.click()
    dialog.preview.button.click()
    end(tracts)
    settle()
    assert not any("Effect" in name for name, _, _ in legend())


@ENDS
def test_after_a_what_if_has_ended_and_before_the_window_hears_of_it(end, tracts):
    fit("lag", FORMULA=FORMULA)
    page = desktop().panel.what_if
    tracts.selectByIds([5, 6])
    page.amount.set_value(1)
    page.go.click()
    errand, deadline = page._ripple.errand, time.monotonic() + 60
    while not errand.draft and time.monotonic() < deadline:
        time.sleep(0.02)  # with no events handled
    assert errand.draft
    end(tracts)
    settle()
    assert not any("Effect" in name for name, _, _ in legend())
