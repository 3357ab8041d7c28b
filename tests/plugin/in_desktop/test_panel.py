"""The results panel: runs, maps, tables, and a project that is saved and opened again."""

import json
from pathlib import Path

import numpy as np
import processing
import pytest
from fronts import FORMULA
from hands import (
    CONTROL,
    choose,
    click,
    column,
    control,
    desktop,
    dialogs,
    fit,
    legend,
    menu,
    picture,
    press,
    results,
    run,
    tab,
    until,
    wait,
    write,
)
from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.PyQt.QtCore import QLocale, QObject, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QMessageBox
from qgis.utils import iface


def entries(box):
    return [box.itemText(i) for i in range(box.count())]


def pasted():
    return [line.split("\t") for line in QApplication.clipboard().text().splitlines()]


def test_with_no_runs_it_says_how_to_begin():
    menu("Results panel")
    panel = desktop().panel
    picture("panel_empty")
    assert panel.isVisible() and "no runs yet" in panel.findings.toPlainText() and not panel.report.isEnabled()


def test_runs_and_layers_have_names_of_their_own_and_the_newest_is_on_top(tracts):
    fit("ols", FORMULA="CMEDV ~ RM")
    assert legend()[0][1:] == (True, True) and desktop().panel.maps.choice.currentText() == "Residuals"
    iface.setActiveLayer(tracts)  # QGIS would load the next layer just above this one
    fit("lag", FORMULA="CMEDV ~ RM + CRIM")
    panel = desktop().panel
    assert entries(panel.choice) == ["2. Spatial lag model: CMEDV ~ RM + CRIM", "1. Least squares: CMEDV ~ RM"]
    assert legend()[:2] == [
        ("2. Residuals of CMEDV: Spatial lag model", True, True),
        ("1. Residuals of CMEDV: Least squares", True, False),
    ]
    assert iface.mainWindow().height() == QApplication.primaryScreen().geometry().height() >= panel.height() > 550

    choose(panel.choice, "1.")
    assert [shown[1:] for shown in legend()[:2]] == [(False, False), (True, True)]
    assert panel.findings.toPlainText().startswith("1. Least squares")
    layer = iface.activeLayer()
    for name, title, field in [
        ("Residual clusters", "Residual clusters of CMEDV", "lisa_class"),
        ("Fitted values", "Fitted CMEDV", "fitted"),
        ("Residuals", "Residuals of CMEDV", "resid_std"),
    ]:
        choose(panel.maps.choice, name)
        picture(f"map_{field}")
        assert (layer.name(), layer.renderer().classAttribute()) == (f"1. {title}: Least squares", field)

    later = desktop().runs.get(2).layer("OUTPUT")
    later.styleManager().setCurrentStyle("Influence")
    iface.setActiveLayer(later)
    wait()
    later.styleManager().removeStyle("Residuals")
    assert later.name().startswith("2. Influence on the fit") and "Residuals" not in entries(panel.maps.choice)
    assert panel.choice.currentText().startswith("2.") and "Multiplier sent to others" in entries(panel.maps.choice)


def test_tables_are_plotted_and_copy_into_a_spreadsheet(tracts):
    found, panel = results(fit("lag", FORMULA=FORMULA)), desktop().panel
    tables = panel.tables
    tab(panel.tabs, "Tables")
    click(tables.copy)
    header, *rows = pasted()
    assert header[:3] == ["Term", "Estimate", "Std. error"]
    expected = {name: own["estimate"] for name, own in found["coefficients"].items()}
    assert {row[0]: float(row[1]) for row in rows} == pytest.approx(expected, rel=1e-4)

    choose(tables.choice, "Impacts")
    ratio = column(tracts, "RM").std() / np.log(column(tracts, "CMEDV")).std()
    total, plot = found["impacts"]["RM"]["total"], tables.plot
    row = [name for name, *_ in plot.rows].index("RM, total")
    image, y = plot.grab().toImage(), round(plot.height_of(row))
    colour = image.pixel(round(plot.scale()(total["high"] * ratio)) - 3, y)
    drawn = [x for x in range(image.width()) if image.pixel(x, y) == colour]
    assert [drawn[0], drawn[-1]] == pytest.approx([plot.scale()(total[end] * ratio) for end in ("low", "high")], abs=3)

    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        click(tables.table.viewport(), tables.table.visualItemRect(tables.table.item(row, 2)).center())
        press(Qt.Key.Key_C, CONTROL)
    finally:
        QLocale.setDefault(usual)
    assert pasted() == [[f"{total['estimate']:.4g}".replace(".", ",")]]


def test_a_name_stays_text_in_the_panel_and_in_a_spreadsheet(tracts):
    copy = QgsProject.instance().addMapLayer(tracts.materialize(QgsFeatureRequest()))
    copy.dataProvider().renameAttributes({copy.fields().indexOf("RM"): "=<b>1&2"})
    copy.updateFields()
    fit("ols", INPUT=copy, DEPENDENT="CMEDV", EXPLANATORY=["=<b>1&2"])
    panel = desktop().panel
    assert "CMEDV ~ =<b>1&2" in panel.findings.toPlainText()
    tab(panel.tabs, "Tables")
    choose(panel.tables.choice, "Coefficients")
    click(panel.tables.copy)
    assert pasted()[2][0] == "'=<b>1&2"


class Browser(QObject):
    """Stands where the system's web browser would."""

    def __init__(self):
        super().__init__()
        self.pages = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.pages.append(Path(url.toLocalFile()).read_text())


@pytest.fixture
def browser():
    made = Browser()
    QDesktopServices.setUrlHandler("file", made, "open")
    yield made
    QDesktopServices.unsetUrlHandler("file")


def test_change_and_run_again(tracts, tmp_path):
    given = {"FORMULA": FORMULA, "K": 6, "METHOD": "kp", "HAC_K": 15, "NO_DATA": "-9999, 0.5"}
    given["HAC_MORE_FILES"] = [str(tmp_path / "near.gwt")]
    processing.run("spillover:distances", {"INPUT": tracts, "K": 4, "OUTPUT": str(tmp_path / "near.gwt")})
    first = results(fit("sarar", **given, RESULTS=str(tmp_path / "first.json")))
    fit("moran", FIELD="RM")
    panel = desktop().panel
    choose(panel.choice, "1.")
    click(panel.again)
    (dialog,) = dialogs()
    write(control(dialog, "hac_k"), "30")
    run(dialog)
    assert results(desktop().runs.get(3))["parameters"] == first["parameters"] | {"HAC_K": 30}
    assert json.loads((tmp_path / "first.json").read_text()) == first
    assert "K 6; Spatial HAC (Conley); HAC bandwidth in neighbours 30" in panel.run.settings


def test_running_again_selects_the_same_features_or_says_that_it_cannot(tracts):
    tracts.selectByExpression("CMEDV > 20")
    first = results(fit("ols", INPUT=QgsProcessingFeatureSourceDefinition(tracts.id(), True), FORMULA=FORMULA))
    tracts.removeSelection()
    click(desktop().panel.again)
    (dialog,) = dialogs()
    assert not dialog.form.failure.isVisible()
    run(dialog)
    assert results(desktop().runs.get(2))["coefficients"] == first["coefficients"] and first["n"] < 506
    dialog.close()

    tracts.setSubsetString("CMEDV > 20")
    fit("ols", INPUT=tracts, FORMULA=FORMULA)
    for change in (lambda: tracts.setSubsetString(""), lambda: QgsProject.instance().removeMapLayer(tracts)):
        change()
        click(desktop().panel.again)
        (dialog,) = dialogs()
        assert f"Run 3 had {first['n']} features under “Input layer”" in dialog.form.failure.text()
        dialog.close()


@pytest.mark.parametrize("extension", ["qgz", "qgs"])
def test_a_saved_project_has_its_runs_again(extension, tracts, tmp_path, browser):
    project, folder = QgsProject.instance(), tmp_path / "first"
    folder.mkdir()
    found = results(fit("lag", FORMULA=FORMULA, OUTPUT=str(tmp_path / "fit.gpkg")))
    fit("predict", CHANGE_FIELD="CRIM", CHANGE=-1, CHANGE_WHERE="\"TOWN\" = 'Cambridge'")
    panel = desktop().panel
    names, effect = entries(panel.choice), panel.findings.toPlainText()
    assert names[0] == "2. What if: CRIM -1 at 30 features"
    assert project.write(str(folder / f"study.{extension}"))
    iface.newProject(False)
    assert entries(panel.choice) == []
    panel.hide()

    folder = folder.rename(tmp_path / "moved")
    assert iface.addProject(str(folder / f"study.{extension}"))
    wait()
    choose(panel.choice, "2.")
    assert entries(panel.choice) == names and panel.findings.toPlainText() == effect
    assert entries(panel.maps.choice)[0] == "Effect"
    click(panel.again)
    run(*dialogs())
    assert panel.findings.toPlainText().replace("3.", "2.", 1) == effect
    dialogs()[0].close()

    choose(panel.choice, "1.")
    click(panel.report)
    assert results(panel.run) == found and "Spatial lag model" in browser.pages[0]
    assert len(panel.plots.ties) == 2 and "Residual clusters" in entries(panel.maps.choice)


def test_a_run_is_removed_only_when_that_is_confirmed(tracts):
    fit("moran", FIELD="RM")
    panel, answers = desktop().panel, QMessageBox.StandardButton
    for answer, left in ((answers.No, 1), (answers.Yes, 0)):
        QTimer.singleShot(100, lambda answer=answer: click(until(QApplication.activeModalWidget).button(answer)))
        click(panel.remove)
        assert panel.choice.count() == left
    assert not [path for path in QgsProject.instance().attachedFiles() if "spillover-" in Path(path).name]
    assert len(legend()) == 2 and fit("moran", FIELD="RM").number == 2


def test_damaged_or_later_runs_do_not_hide_the_others(tracts, tmp_path):
    first, second, third = (fit("moran", FIELD=name) for name in ("RM", "AGE", "CRIM"))
    runs = desktop().runs
    Path(runs.path(first, "run.json")).write_text("{")
    later = Path(runs.path(second, "run.json"))
    later.write_text(json.dumps(json.loads(later.read_text()) | {"format": 2}))
    Path(runs.path(third, "dots.npz")).write_bytes(b"PK\x03\x04")
    assert QgsProject.instance().write(str(tmp_path / "study.qgz")) and iface.addProject(str(tmp_path / "study.qgz"))
    panel = desktop().panel
    assert entries(panel.choice) == [third.name] and "plots are missing" in panel.plots.status.text()
    assert fit("moran", FIELD="RM").number == 4 and json.loads(Path(runs.path(second, "run.json")).read_text())


def test_aliases_a_typed_test_grouped_columns_and_a_curve_reach_the_panel(tracts):
    for name, alias in {"CMEDV": "home value", "LSTAT": "DISTANCE to the top"}.items():
        tracts.setFieldAlias(tracts.fields().lookupField(name), alias)
    menu("1.", "Regression with shared")
    dialog, panel = dialogs()[-1], desktop().panel
    write(control(dialog, "formula"), "log(CMEDV) ~ poly(LSTAT, 2) + CRIM")
    click(dialog.form.boxes["Standard errors"].more)
    write(control(dialog, "test"), "CRIM = 0; poly(LSTAT, 2)[2] = 0")
    picture("own_tests")
    run(dialog)
    dialog.close()
    said = panel.findings.toPlainText()
    assert "The home value falls with DISTANCE to the top (joint test" in said and said.count("its left side less") == 2
    tab(panel.tabs, "Tables")
    choose(panel.tables.choice, "Coefficients")
    click(panel.tables.copy)
    assert {"Calibrated p", "Published p"} <= set(pasted()[0])
    picture("grouped_columns")
    choose(panel.tables.choice, "Curve of DISTANCE")
    assert panel.tables.table.rowCount() >= 11 and panel.tables.plot.isVisible()
    picture("curve")
