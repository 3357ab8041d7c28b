"""A panel, from its dialog to its maps and plots."""

import numpy as np
import pytest
import years
from hands import (
    choose,
    click,
    column,
    control,
    desktop,
    fit,
    in_view,
    legend,
    menu,
    mistakes,
    open_tool,
    picture,
    results,
    run,
    tab,
    tick,
    until,
    wait,
    write,
)
from qgis.core import QgsProject, QgsVectorLayer
from qgis.utils import iface


def load(path, name):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), name, "ogr"))
    wait()
    iface.setActiveLayer(layer)
    if layer.isSpatial():
        iface.zoomToActiveLayer()
    return layer


def test_a_table_and_a_map_from_the_dialog(tmp_path):
    load(years.districts(tmp_path), "Districts")
    load(years.table(tmp_path), "Figures")
    dialog = open_tool("panel")
    click(dialog.go)
    assert {"unit", "time"} <= set(mistakes(dialog)) and "map_id" not in in_view(dialog)
    for name, text in (("unit", "district"), ("time", "year"), ("dependent", "y"), ("map", "Districts")):
        choose(control(dialog, name), text)
    choose(control(dialog, "map_id"), "name")
    tick(control(dialog, "explanatory"), "a", "b")
    assert "method" not in in_view(dialog) and not mistakes(dialog)
    choose(control(dialog, "spatial"), "Spatial lag")
    choose(control(dialog, "neighbours"), "The K nearest")
    write(control(dialog, "k"), "4")
    click(dialog.preview.button)
    until(lambda: dialog.preview.message.text().startswith("120 links"))
    picture("panel_dialog")
    said = run(dialog)
    assert desktop().runs.all(), (said, mistakes(dialog))
    dialog.close()

    (record,), panel = desktop().runs.all(), desktop().panel
    assert results(record)["panel"]["spatial"] == "lag" and results(record)["parameters"]["MAP_ID"] == "name"
    assert legend()[0] == ("1. Unit effects on y: Panel with a spatial lag", True, True)
    assert record.layer("UNIT_OUTPUT").renderer().classAttribute() == "unit_eff"
    assert "Residuals by period" in [table["title"] for table in record.tables]
    picture("panel_results")
    tab(panel.tabs, "What if")
    assert "a panel model needs the effects" in panel.what_if.about.text() and not panel.what_if.go.isEnabled()
    picture("panel_what_if")

    again = open_tool("panel")
    assert [again.form.given()[name] for name in ("unit", "time", "map_id")] == ["district", "year", "name"]


def test_the_units_lie_over_the_rows_and_are_linked_to_the_plots(tmp_path):
    record = fit("panel", INPUT=load(years.layer(tmp_path, years.GAPS), "Years"), **years.MODEL)
    panel, units, rows = desktop().panel, record.layer("UNIT_OUTPUT"), record.layer("OUTPUT")
    assert [name for name, *_ in legend()[:2]] == [units.name(), rows.name()] and iface.activeLayer() is units

    tab(panel.tabs, "Plots")
    units.selectByExpression("district = 'd07'")
    wait()
    plots, residuals = panel.plots, panel.plots.plots[1].scatter.y
    assert np.sort(residuals[plots._chosen]) == pytest.approx(
        np.sort(column(rows, "resid")[column(rows, "district") == "d07"])
    )
    assert plots.status.text().startswith("One selected")
    picture("panel_plots")
    plots.plots[1].brushed.emit(residuals == residuals.max(), True)
    (row,), (unit,) = rows.selectedFeatures(), units.selectedFeatures()
    assert row["resid"] == pytest.approx(residuals.max()) and unit["district"] == row["district"]

    choose(panel.maps.choice, "Fitted values")
    assert rows.renderer().classAttribute() == "fitted" and [on for _, on, _ in legend()[:2]] == [False, True]
    choose(panel.maps.choice, "Size of the residuals")
    assert units.renderer().classAttribute() == "resid_rms" and legend()[0][1]


def test_the_sample_of_us_states():
    menu("Load sample data", "Output over")
    record = fit("panel", UNIT="state", TIME="year", FORMULA="log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp")
    assert record.answer.startswith("gsp rises with emp") and record.layer("UNIT_OUTPUT").featureCount() == 48
    tab(desktop().panel.tabs, "Tables")
    picture("panel_states")
