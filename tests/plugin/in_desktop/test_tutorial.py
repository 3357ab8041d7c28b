"""The tutorial, click by click."""

import re

import hands
from fronts import ROOT
from hands import (
    choose,
    click,
    column,
    control,
    desktop,
    dialogs,
    drag,
    legend,
    menu,
    on_map,
    picture,
    run,
    tab,
    tick,
    until,
    write,
)
from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QPoint
from qgis.utils import iface


def quoted_in_the_tutorial():
    return re.findall("^> (.*)", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.MULTILINE)


def test_from_the_menu_to_a_ripple_map_in_under_ten_clicks():
    menu("Load sample data")
    menu("2.", "Look for spillovers")
    (dialog,) = dialogs()
    assert not dialog.isModal() and not iface.messageBar().items()
    picture("dialog_empty")
    write(control(dialog, "formula"), "log(CMEDV) ~ CRIM + RM + log(LSTAT)")
    picture("dialog")
    hands.clicks.clear()

    run(dialog)
    picture("log")
    click(dialog.dismiss)
    panel = desktop().panel
    assert "effects spill over between neighbours" in panel.findings.toPlainText()
    picture("findings")
    tab(panel.tabs, "What if")
    click(panel.what_if.select)
    fitted = iface.activeLayer()
    iface.mapCanvas().zoomByFactor(0.35, QgsPointXY(-71.11, 42.37))
    drag(iface.mapCanvas().viewport(), on_map(fitted, -71.14, 42.385), on_map(fitted, -71.11, 42.365))
    assert panel.what_if.variable.currentText() == "CRIM"
    write(panel.what_if.amount, "-1")
    picture("what_if")
    click(panel.what_if.go)
    until(lambda: len(legend()) == 3)
    picture("ripple")
    assert iface.mapCanvas().extent().width() < 0.3
    assert len(hands.clicks) == 7 and legend()[0][0].startswith("2. Effect on CMEDV: CRIM -1 at")
    effect, changed = column(iface.activeLayer(), "effect"), column(iface.activeLayer(), "changed") == 1
    assert 0.008 < effect[changed].min() < effect.max() < 0.012 and 0.001 < effect[~changed].max() < 0.004

    choose(panel.choice, "1.")
    tab(panel.tabs, "Findings")
    assert quoted_in_the_tutorial()[0] in panel.findings.toPlainText()
    tab(panel.tabs, "Plots")
    plot = panel.plots.plots[1]
    fitted.removeSelection()
    drag(plot, QPoint(60, 10), QPoint(plot.width() - 10, plot.height() // 3))
    assert 0 < fitted.selectedFeatureCount() < 100
    choose(panel.maps.choice, "Residual clusters")
    assert fitted.renderer().classAttribute() == "lisa_class"
    picture("tutorial_plots")

    click(panel.again)
    (dialog,) = dialogs()
    write(control(dialog, "formula"), "")
    choose(control(dialog, "dependent"), "CMEDV")
    tick(control(dialog, "explanatory"), "CRIM", "RM", "LSTAT")
    run(dialog)
    assert quoted_in_the_tutorial()[1] in panel.findings.toPlainText()
