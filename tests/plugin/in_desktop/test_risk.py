"""The manual's example of a risk map, with the mouse."""

import re

import numpy as np
import pytest
from fronts import ROOT
from hands import (
    ask,
    choose,
    click,
    column,
    control,
    desktop,
    finished,
    in_view,
    labels,
    legend,
    menu,
    open_tool,
    picture,
    results,
    tab,
    until,
    write,
)
from qgis.core import QgsProject
from qgis.utils import iface


def test_from_counts_to_a_map_and_a_paragraph():
    menu("Load sample data", "Infant deaths")
    dialog = ask("Where is risk high?")
    assert in_view(dialog) == {"input", "dependent", "exposure", "id", "title"}
    for name, field in (("dependent", "deaths"), ("exposure", "births"), ("id", "county")):
        choose(control(dialog, name), field)
    picture("risk_dialog")
    record = finished(dialog)

    counties, panel = record.layer("OUTPUT"), desktop().panel
    assert [record.answer] == re.findall("^> (.*)", (ROOT / "docs" / "risk.md").read_text(encoding="utf-8"), re.M)
    assert not results(record)["warnings"]
    assert legend()[0][0] == "1. Rate of sudden infant deaths, per 100,000 live births: Risk"
    assert counties.renderer().classAttribute() == "rate" and not iface.messageBar().items()
    smoothed = labels(counties)
    iface.zoomToActiveLayer()
    picture("risk")
    choose(panel.maps.choice, "Raw rate")
    assert counties.renderer().classAttribute() == "raw_rate" and labels(counties) == smoothed
    picture("risk_raw")
    choose(panel.maps.choice, "Risk class")
    assert labels(counties)[:3] == ["high", "low", "unclear"]
    picture("risk_classes")
    tab(panel.tabs, "Tables")
    picture("risk_tables")
    tab(panel.tabs, "Plots")
    picture("risk_plots")


def test_a_what_if_and_hot_spots_with_a_count_that_is_missing():
    menu("Load sample data", "Infant deaths")
    (counties,) = QgsProject.instance().mapLayersByName("North Carolina")
    record = finished(open_tool("risk", FORMULA="deaths ~ I(nonwhite / births)", EXPOSURE="births", NO_DATA="15"))
    panel = desktop().panel
    assert column(record.layer("OUTPUT"), "filled").sum() == np.sum(column(counties, "deaths") == 15) > 0
    choose(panel.maps.choice, "Raw rate")
    assert labels(record.layer("OUTPUT"))[-1] == "no count"
    iface.zoomToActiveLayer()
    picture("risk_filled")

    tab(panel.tabs, "What if")
    counties.selectByExpression("county = 'Robeson'")
    choose(panel.what_if.variable, "nonwhite")
    write(panel.what_if.amount, "-789")
    click(panel.what_if.go)
    until(lambda: len(desktop().runs.all()) == 2 or panel.what_if.failure.text())
    slope = results(record)["coefficients"]["I(nonwhite/births)"]["estimate"]
    changed = results(desktop().runs.all()[-1])["in_units"]["changed"]
    assert changed["percent"] == pytest.approx(100 * np.expm1(-slope * 789 / 7_889))
    counties.removeSelection()

    dialog = open_tool("moran", INPUT=counties.id(), FIELD="nonwhite", EXPOSURE="births")
    picture("moran_dialog")
    record = finished(dialog)
    choose(panel.maps.choice, "Hot spots")
    assert record.layer("OUTPUT").renderer().classAttribute() == "gi_class"
    assert results(record)["hot_spots"]["hot spot"] > 0
    picture("hot_spots")
