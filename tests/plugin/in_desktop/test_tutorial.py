"""The tutorial, click by click."""

import hands
from hands import click, column, control, desktop, dialogs, drag, legend, menu, on_map, picture, run, tab, until, write
from qgis.core import QgsPointXY
from qgis.utils import iface


def test_from_the_menu_to_a_ripple_map_in_under_ten_clicks():
    menu("Load sample data")
    menu("Automatic spatial regression")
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
    assert len(hands.clicks) == 7 and legend()[0][0].startswith("2. Effect on log(CMEDV): CRIM -1 at")
    effect, changed = column(iface.activeLayer(), "effect"), column(iface.activeLayer(), "changed") == 1
    assert 0.008 < effect[changed].min() < effect.max() < 0.012 and 0.001 < effect[~changed].max() < 0.004
