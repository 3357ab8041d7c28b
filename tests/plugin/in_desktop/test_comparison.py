"""Counts from the dialog, and models side by side from the panel."""

import shutil
import zipfile

import numpy as np
import pytest
from fronts import DATA
from hands import (
    choose,
    click,
    column,
    control,
    desktop,
    dialogs,
    fit,
    in_view,
    menu,
    mistakes,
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
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication
from qgis.utils import iface


def test_counts_from_the_dialog_to_a_what_if(tmp_path):
    layer = QgsVectorLayer(shutil.copy(DATA / "sids.gpkg", tmp_path), "Counties", "ogr")
    layer.setSubsetString("year = 1974")
    iface.setActiveLayer(QgsProject.instance().addMapLayer(layer))
    iface.zoomToActiveLayer()
    menu("1.", "Counts and")
    dialog = dialogs()[-1]
    choose(control(dialog, "family"), "Yes/no or shares (logit)")
    assert "exposure" not in in_view(dialog)
    choose(control(dialog, "family"), "Automatic")
    write(control(dialog, "formula"), "deaths ~ I(nonwhite/births)")
    choose(control(dialog, "exposure"), "births")
    picture("glm_dialog")
    assert "A Poisson model was chosen" in run(dialog)
    dialog.close()

    panel, record = desktop().panel, desktop().runs.all()[-1]
    choose(panel.maps.choice, "Expected rates")
    picture("glm_rates")
    output = record.layer("OUTPUT")
    assert output.renderer().classAttribute() == "rate"
    assert column(output, "rate") @ column(layer, "births") == pytest.approx(column(layer, "deaths").sum())

    tab(panel.tabs, "What if")
    output.selectByIds(column(output, "$id")[:1].tolist())
    choose(panel.what_if.variable, "nonwhite")
    write(panel.what_if.amount, "100")
    click(panel.what_if.go)
    ripple = until(lambda: desktop().runs.all()[-1].model and desktop().runs.all()[-1].layer("OUTPUT"))
    slope = results(record)["coefficients"]["I(nonwhite/births)"]["estimate"]
    expected = column(output, "fitted")[0] * np.expm1(slope * 100 / column(layer, "births")[0])
    assert column(ripple, "effect").sum() == pytest.approx(expected)


def test_the_panel_compares_the_runs_that_are_ticked(tracts, tmp_path, monkeypatch):
    given = {"INPUT": tracts, "SE": "hc1", "OUTPUT": None}
    formulas = ("CMEDV ~ RM", "CRIM ~ RM", "CMEDV ~ RM + AGE")
    first, other, last = (fit("ols", FORMULA=formula, **given) for formula in formulas)
    panel = desktop().panel
    click(panel.compare)
    dialog = dialogs()[-1]
    assert dialog.ticks.ticked() == [first.name, last.name]
    tick(dialog.ticks, first.name, other.name, first.name, other.name)
    write(control(dialog, "labels"), "Long")
    assert "1 heading for 2 models" in mistakes(dialog)["labels"]
    write(control(dialog, "labels"), "Long; Short")
    picture("compare_dialog")
    run(dialog)
    dialog.close()

    compared = desktop().runs.all()[-1]
    assert [(own["label"], len(own["coefficients"])) for own in results(compared)["models"]] == [
        ("Long", 3),
        ("Short", 2),
    ]
    tab(panel.tabs, "Tables")
    picture("compare_panel")
    assert [row[0] for row in panel.tables.plot.rows] == ["RM, Long", "RM, Short", "AGE, Long"]
    click(panel.tables.copy)
    assert QApplication.clipboard().text().splitlines()[2].startswith("\t'(0.")
    assert not panel.compare.isVisible()

    project, opened = QgsProject.instance(), []
    project.write(str(tmp_path / "kept.qgz"))
    iface.newProject(False)
    project.read(str(tmp_path / "kept.qgz"))
    wait()
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    click(panel.table)
    with zipfile.ZipFile(opened[0]) as document:
        assert ">Short<" in document.read("word/document.xml").decode()
    click(panel.again)
    assert dialogs()[-1].ticks.ticked() == [last.name, first.name] and not mistakes(dialogs()[-1])
