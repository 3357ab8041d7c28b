"""The manual's two examples of kriging, with the mouse."""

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
    dialogs,
    finished,
    in_view,
    legend,
    menu,
    mistakes,
    picture,
    results,
    run,
    switch,
    tab,
    tick,
    until,
    write,
)
from qgis.core import QgsPointXY, QgsProject
from qgis.PyQt.QtWidgets import QLineEdit
from qgis.utils import iface


def test_from_soil_samples_to_a_raster(tmp_path):
    menu("Load sample data", "Soil samples")
    menu("3.", "Values from nearby")
    dialog = until(dialogs)[-1]
    tick(dialog.rasters, "dist")
    write(control(dialog, "formula"), "log(zinc) ~ sqrt(dist)")
    assert not {"cell_size", "mask"} & in_view(dialog) and not mistakes(dialog)
    write(control(dialog, "surface").findChild(QLineEdit), str(tmp_path / "zinc.tif"))
    until(lambda: {"cell_size", "mask"} <= in_view(dialog))
    picture("kriging_dialog")
    said = run(dialog)
    assert desktop().runs.all(), (said, mistakes(dialog))
    dialog.close()

    (record,), panel = desktop().runs.all(), desktop().panel
    raster = record.layer("SURFACE")
    assert (
        legend()[0] == ("1. Predicted zinc: Kriging", True, True)
        and raster.renderer().type() == "singlebandpseudocolor"
    )
    value, low, high = (raster.dataProvider().sample(QgsPointXY(179_660, 331_860), band)[0] for band in (1, 2, 3))
    assert low < value < high and value == pytest.approx(np.exp(5.6276536), rel=0.1)  # gstat's, for a rough surface
    iface.zoomToActiveLayer()
    QgsProject.instance().layerTreeRoot().findLayers()[-1].setItemVisibilityChecked(False)
    picture("kriging_raster")
    choose(panel.maps.choice, "Raster of high ends")
    assert raster.renderer().band() == 3 and raster.name() == "1. High end for zinc: Kriging"
    choose(panel.maps.choice, "Surface")
    assert [on for _, on, _ in legend()[:2]] == [False, True]
    tab(panel.tabs, "Tables")
    picture("kriging_tables")

    tab(panel.tabs, "What if")
    record.layer("INPUT").selectByExpression("zinc > 1500")
    write(panel.what_if.amount, "0.1")
    click(panel.what_if.go)
    until(lambda: len(desktop().runs.all()) == 2 or panel.what_if.failure.text())
    assert results(desktop().runs.all()[-1])["in_units"]["changed"]["total"] < 0


def test_from_sales_to_valued_houses():
    menu("Load sample data", "House sales")
    sales, houses = (QgsProject.instance().mapLayersByName(name)[0] for name in ("Sales", "Houses to value"))
    dialog = ask("What is it worth here?")
    assert "SURFACE" in dialog.form.parameters()
    choose(control(dialog, "dependent"), "PRICE")
    switch(dialog, "log")
    tick(control(dialog, "explanatory"), "NBATH", "SQFT", "LOTSZ")
    tick(control(dialog, "log_fields"), "SQFT", "LOTSZ")
    assert finished(dialog).layer("OUTPUT").renderer().classAttribute() == "value"

    click(desktop().panel.onward.buttons["predict"])
    (dialog,) = dialogs()
    assert dialog.form.layer() is houses and dialog.form.layer("known") is sales
    picture("valuing_dialog")
    record = finished(dialog)
    valued, prices = record.layer("OUTPUT"), column(houses, "PRICE")
    inside = (column(valued, "value_low") < prices) & (prices < column(valued, "value_high"))
    assert results(record)["accuracy"]["coverage"] == pytest.approx(inside.mean()) and inside.mean() > 0.85
    assert valued.renderer().classAttribute() == "value" and record.answer.startswith("A typical one of the 30")
    assert [on for _, on, _ in legend()] == [True, False, False, False] and not iface.messageBar().items()
    assert f"> {record.answer}" in (ROOT / "docs" / "kriging.md").read_text(encoding="utf-8")
    picture("valued_houses")
