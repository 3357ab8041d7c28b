"""The manual's example of a policy, and a panel's combined fields, with the mouse."""

import re

import numpy as np
import policy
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
    mistakes,
    open_tool,
    pick,
    picture,
    results,
    switch,
    tab,
    write,
)
from qgis.core import QgsProject, QgsVectorLayer
from qgis.utils import iface


def test_from_a_year_of_start_to_an_answer_an_event_plot_and_maps():
    menu("Load sample data", "Minimum wages")
    dialog = ask("Did a policy work?")
    assert in_view(dialog) == {"input", "unit", "time", "dependent", "log", "start", "treated", "title"}
    for name, field in (("unit", "county"), ("time", "year"), ("dependent", "teen_jobs"), ("start", "raised")):
        choose(control(dialog, name), field)
    switch(dialog, "log")
    click(dialog.everything)
    write(control(dialog, "rings"), "100")
    choose(dialog.form.rows["rings"].units, "Kilometres")
    assert not mistakes(dialog)
    picture("did_dialog")
    record = finished(dialog)

    counties, panel = record.layer("UNIT_OUTPUT"), desktop().panel
    assert [record.answer] == re.findall("^> (.*)", (ROOT / "docs" / "policy.md").read_text(encoding="utf-8"), re.M)
    assert not results(record)["warnings"] and not iface.messageBar().items()
    assert legend()[0][0] == "1. Gap in teen_jobs: Difference in differences" and counties.featureCount() == 500
    assert [on for _, on, _ in legend()] == [True, False, False]
    assert "gap_pct" in counties.renderer().classAttribute() and labels(counties)[-1] == "no gap"
    iface.zoomToActiveLayer()
    picture("did")
    choose(panel.maps.choice, "Start")
    assert labels(counties) == ["2007", "2006", "2004", "never"]
    picture("did_starts")
    choose(panel.maps.choice, "Rings")
    assert labels(counties)[:3] == ["treated", "ring 1: to 100 km", "control"]
    tab(panel.tabs, "Tables")
    choose(panel.tables.choice, "Effect over time")
    assert [row[0] for row in panel.tables.plot.rows] == ["-3", "-2", "-1", "0", "1", "2", "3"]
    picture("did_tables")


def test_one_start_is_mapped_and_fields_are_combined_from_a_menu(tmp_path):
    path = policy.layer(tmp_path, start=np.where(policy.STARTS[policy.unit] > 0, 2004, 0), zone=policy.unit % 3)
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "wards", "ogr"))
    record = finished(open_tool("did", **policy.MODEL))
    choose(desktop().panel.maps.choice, "Start")
    assert labels(record.layer("UNIT_OUTPUT")) == ["2004", "never"]
    assert np.sum(column(record.layer("UNIT_OUTPUT"), "start_no") == 4) == 36

    (wards,) = QgsProject.instance().mapLayersByName("wards")
    dialog = open_tool("panel", INPUT=wards.id(), UNIT="ward", TIME="year", FORMULA="y ~ lag(x, 1)", SE="cluster")
    click(dialog.form.boxes["Variables"].more)
    for name, first, second in (("absorb", "zone", "year"), ("cluster", "county", "zone")):
        pick(control(dialog, name).button, first)
        pick(control(dialog, name).button, "Combine the last with", second)
    assert not mistakes(dialog)
    picture("combined_fields")
    got = results(finished(dialog))
    assert got["absorbed"]["levels"]["zone:year"] == 18 and got["clusters_used"] == 75
