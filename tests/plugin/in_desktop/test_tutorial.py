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
    on_map,
    pick,
    picture,
    questions,
    run,
    save_as,
    switch,
    tab,
    tick,
    until,
    write,
)
from qgis.PyQt.QtCore import QPoint
from qgis.utils import iface


def quoted_in_the_tutorial():
    return re.findall("^> (.*)", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.MULTILINE)


def test_from_the_toolbar_to_a_ripple_map_and_a_report_for_a_client(tmp_path):
    click(questions().sample)
    click(desktop().dialogs[-1].buttons["auto"])
    (dialog,) = dialogs()
    assert not dialog.isModal() and not iface.messageBar().items()
    choose(control(dialog, "dependent"), "CMEDV")
    switch(dialog, "log")
    tick(control(dialog, "explanatory"), "CRIM", "RM", "LSTAT")
    tick(control(dialog, "log_fields"), "LSTAT")
    write(control(dialog, "title"), "Home values in Boston")
    picture("dialog")
    hands.clicks.clear()

    run(dialog)
    panel = desktop().panel
    assert "effects spill over between neighbours" in panel.findings.toPlainText()
    picture("findings")
    tab(panel.tabs, "What if")
    click(panel.what_if.select)
    fitted = iface.activeLayer()
    drag(iface.mapCanvas().viewport(), on_map(fitted, -71.14, 42.385), on_map(fitted, -71.11, 42.365))
    assert panel.what_if.variable.currentText() == "CRIM"
    write(panel.what_if.amount, "-1")
    picture("what_if")
    click(panel.what_if.go)
    until(lambda: len(legend()) == 3)
    picture("ripple")
    assert iface.mapCanvas().extent().width() < 0.3
    assert len(hands.clicks) == 6 and legend()[0][0].startswith("2. Effect on median home value: CRIM -1 at")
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
    picture("tutorial_plots")
    choose(panel.maps.choice, "Residual clusters")
    assert fitted.renderer().classAttribute() == "raw_class"

    save_as(tmp_path / "client")
    pick(panel.save, "First page alone")
    page = until(lambda: list(tmp_path.glob("*.html")))[0].read_text(encoding="utf-8")
    assert "<h1>Home values in Boston</h1>" in page and quoted_in_the_tutorial()[0] in page
    assert "CMEDV" not in page and "boston_tracts" not in page and "Appendix" not in page and page.endswith("</html>")
    iface.messageBar().clearWidgets()

    click(panel.again)
    (dialog,) = dialogs()
    switch(dialog, "log")
    tick(control(dialog, "log_fields"), "LSTAT")
    run(dialog)
    assert quoted_in_the_tutorial()[1] in panel.findings.toPlainText()
