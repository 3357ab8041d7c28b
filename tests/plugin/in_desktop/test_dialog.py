"""A tool's dialog: what it shows, what it objects to, and what it remembers."""

import json
import re
import threading
import zipfile
from pathlib import Path

import processing
import pytest
from fronts import DATA, FORMULA, NN10, SOI
from hands import (
    choose,
    click,
    control,
    desktop,
    dialogs,
    fit,
    in_view,
    legend,
    log,
    mistakes,
    open_tool,
    picture,
    press,
    results,
    run,
    tab,
    tick,
    touching,
    until,
    write,
)
from qgis.core import Qgis, QgsField, QgsProject, QgsSettings, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QLocale, QPoint, Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QCheckBox, QDialogButtonBox, QLabel, QLineEdit
from qgis.utils import iface
from spillover.plugin.parameters import value_of
from spillover.processing_algorithms import TOOLS, running
from spillover.processing_algorithms.definition.parameters import OUTPUTS

EXAMPLES = {"field": "RM", "fields": ["LSTAT", "AGE"], "text": "a ~ b", "crs": "EPSG:32619", "flag": True}
EXAMPLES |= {"integer": 4, "number": 1e-7, "numbers": "-9999, 0.5", "file": str(SOI), "files": [str(SOI), str(NN10)]}
EXAMPLES["texts"] = "One; two"
NEIGHBOURS = {"neighbours", "weights", "k", "distance", "quartile", "order", "tolerance", "group"}


@pytest.mark.parametrize("name", TOOLS)
def test_each_tool_opens_with_few_controls_and_keeps_what_it_is_given(name, tracts):
    dialog = open_tool(name)
    picture(f"tool_{name}")
    assert set(dialog.form.rows) == {p.name for p in TOOLS[name].parameters()}
    assert TOOLS[name].parameters()[0].name in in_view(dialog) and len(in_view(dialog)) <= 10 and not mistakes(dialog)
    assert not any("optional" in label.text() for label in dialog.findChildren(QLabel))
    assert dialog.height() <= 768 - 40 and dialog.form.layer() is (None if name == "compare" else tracts)

    inputs = [p for p in TOOLS[name].parameters() if p.kind != "layer" and p.kind not in OUTPUTS]
    given = {p.key: list(p.choices)[1] if p.choices else EXAMPLES[p.kind] for p in inputs}
    given |= {p.key: p.most for p in inputs if p.most}
    given |= {p.key: "30, 50" for p in inputs if p.kind == "numbers" and (p.least or p.above is not None)}
    dialog.setParameters(given | {p.of_layer.upper(): tracts for p in inputs})
    for p in inputs:
        held = value_of(dialog.form.algorithm, p, {p.key: dialog.form.rows[p.name].control.get()}, dialog.form.context)
        assert p.clean(held) == p.clean(given[p.key]), p.key


def test_controls_come_and_go_with_the_choices(tracts):
    dialog = open_tool("ols")
    assert list(dialog.form.boxes) == ["Variables", "Neighbours", "Standard errors", "Layer and distances", "Outputs"]
    assert in_view(dialog) & NEIGHBOURS == {"neighbours", "weights"}
    choose(control(dialog, "neighbours"), "The K nearest")
    assert in_view(dialog) & NEIGHBOURS == {"neighbours", "weights", "k"}
    write(control(dialog, "k"), "5")
    choose(control(dialog, "neighbours"), "Rook")
    click(dialog.form.boxes["Neighbours"].more)
    assert in_view(dialog) & NEIGHBOURS == {"neighbours", "weights", "order", "tolerance"}
    choose(control(dialog, "se"), "Spatial HAC")
    assert {"hac_k", "hac_distance", "hac_rule"} <= in_view(dialog)
    write(control(dialog, "hac_k"), "12")
    assert not {"hac_distance", "hac_rule", "cluster"} & in_view(dialog)
    choose(control(dialog, "dependent"), "CMEDV")
    tick(control(dialog, "explanatory"), "RM", "AGE", "CRIM", "AGE")
    picture("dialog_full")

    run(dialog)
    found = results(*desktop().runs.all())
    assert "K" not in found["parameters"] and found["parameters"]["NEIGHBOURS"] == "rook" and found["hac"]["k"] == 12
    assert list(found["coefficients"])[1:] == ["RM", "CRIM"] and found["dependent"] == "CMEDV"


def test_a_distance_has_its_unit_beside_it(tracts):
    dialog = open_tool("weights")
    choose(control(dialog, "neighbours"), "All within")
    units = dialog.form.rows["distance"].units
    assert units.currentText() == "Metres"
    write(control(dialog, "distance"), "2.5")
    choose(units, "Kilometres")
    run(dialog)
    lengths = results(*desktop().runs.all())["distances"]
    assert lengths["units"] == "km" and 2.49 < lengths["max"] <= 2.5
    assert re.fullmatch(r"1\. Links: Boston tracts, [\d,]+ links", legend()[0][0])

    dialog.setParameters({"NEIGHBOURS": "band", "FIELDS": ["RM", "AGE"]})
    assert (units.currentText(), units.isEnabled()) == ("the fields' units", False)


def test_mistakes_show_at_their_controls_before_the_run(tracts):
    dialog = open_tool("sarar")
    choose(control(dialog, "se"), "Spatial HAC")
    said = mistakes(dialog)
    assert list(said) == ["se"] and "use “Kelejian and Prucha (1999)” under “Method”" in said["se"]
    assert "METHOD" not in said["se"] and "hac_k" not in in_view(dialog)
    click(dialog.go)
    picture("mistakes")
    assert set(mistakes(dialog)) == {"se", "dependent"} and not log(dialog)

    choose(control(dialog, "method"), "Kelejian and Prucha (1999)")
    choose(control(dialog, "dependent"), "CMEDV")
    assert list(mistakes(dialog)) == ["explanatory"]
    write(control(dialog, "formula"), "CMEDV ~ CRIME")
    write(control(dialog, "hac_k"), "0")
    said = mistakes(dialog)
    assert "Did you mean CRIM" in said.pop("formula")
    assert said == {"hac_k": "“HAC bandwidth in neighbours” should be at least 1, not 0."}


def test_a_failed_run_returns_to_the_control_that_it_names(tracts):
    dialog = open_tool("ols", FORMULA=FORMULA, NEIGHBOURS="band", DISTANCE=1, DURBIN=["RM"])
    said = run(dialog)
    assert "Use “The K nearest” under “Neighbours”" in mistakes(dialog)["neighbours"]
    assert "“The K nearest”" in said and "Traceback" not in said
    assert not desktop().runs.all() and len(legend()) == 1

    dialog.setParameters({"FORMULA": "TOWN ~ RM"})
    run(dialog)
    picture("failure")
    assert dialog.form.failure.isVisible() and "TOWN" in dialog.form.failure.text()


def test_the_log_and_the_report_speak_in_labels_and_keep_numbers_whole(tracts):
    dialog = open_tool("lag", FORMULA=FORMULA, NEIGHBOURS="band", DISTANCE=3_000)
    said = run(dialog)
    (record,) = desktop().runs.all()
    advice = "set “Join islands to their nearest feature”"
    assert advice in said and advice in Path(dialog.results()["REPORT"]).read_text() and "\xa0" not in said
    assert advice in desktop().panel.findings.toPlainText() and "JOIN_ISLANDS" in str(results(record)["warnings"])
    estimate = results(record)["coefficients"]["RM"]["estimate"]
    assert f"RM: Estimate {estimate:.5g}; Std. error" in said
    assert record.name == f"1. Spatial lag model: {FORMULA} [All within a distance; Distance band 3000]"
    assert f"Report: {dialog.results()['REPORT']}" in said


def test_numbers_start_from_zero_and_take_a_decimal_comma(tracts):
    dialog = open_tool("predict")
    choose(control(dialog, "change_field"), "CRIM")
    box = control(dialog, "change")
    click(box, QPoint(box.width() - 6, 5))
    assert box.text() == "1"
    for _ in range(2):
        press(Qt.Key.Key_Down)
    assert box.text() == "-1"
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        write(box, "-0,25")
        assert dialog.form.parameters()["CHANGE"] == -0.25
        write(box, "0.125")
        assert box.value() == 0.125
        write(box, "1.500")
        assert "thousands, or decimals?" in mistakes(dialog)["change"]
    finally:
        QLocale.setDefault(usual)
    write(box, "a lot")
    assert mistakes(dialog) == {"change": "“Changes by” should be a number, not 'a lot'."}


def test_it_remembers_the_input_and_variables_and_never_starts_from_a_result(tracts, columbus):
    fit("ols", DEPENDENT="CMEDV", EXPLANATORY=["RM", "CRIM"], K=4)
    assert iface.activeLayer() is not tracts
    given = open_tool("lag").form.parameters()
    assert (given["INPUT"], given["DEPENDENT"], given["EXPLANATORY"]) == (tracts.id(), "CMEDV", ["RM", "CRIM"])
    assert given["K"] is None
    assert open_tool("lag", FORMULA=FORMULA).form.given()["formula"] == FORMULA

    given = open_tool("predict").form.parameters()
    assert given["INPUT"] == tracts.id() and json.loads(Path(given["MODEL"]).read_text())["tool"] == "ols"
    other = QgsProject.instance().addMapLayer(columbus)
    QgsProject.instance().removeMapLayer(tracts)
    iface.setActiveLayer(desktop().runs.all()[0].layer("OUTPUT"))
    given = open_tool("lag").form.parameters()
    assert given["INPUT"] == other.id() and not given["DEPENDENT"] and not given["EXPLANATORY"]


def test_the_form_follows_its_layer(tracts, columbus):
    dialog = open_tool("lag", DEPENDENT="CMEDV", EXPLANATORY=["RM"], NO_DATA="50", CRS="EPSG:32619")
    tracts.addExpressionField("RM * RM", QgsField("RM2", tracts.fields().field("RM").type()))
    tick(control(dialog, "explanatory"), "RM2")
    assert dialog.form.given()["explanatory"] == ["RM", "RM2"] and dialog.form.given()["no_data"] == "50"
    QgsProject.instance().addMapLayer(columbus)
    choose(control(dialog, "input"), "Columbus")
    assert not any(dialog.form.given()[name] for name in ("dependent", "explanatory", "no_data", "crs"))


def test_several_files_are_added_and_removed(tracts):
    dialog = open_tool("multilag", WEIGHTS=[str(SOI), str(SOI)])
    files = control(dialog, "weights")
    click(files.remove)

    def pick():
        chooser = until(QApplication.activeModalWidget)
        chooser.findChild(QLineEdit, "fileNameEdit").setText(str(NN10))
        buttons = chooser.findChild(QDialogButtonBox)
        click(buttons.button(buttons.StandardButton.Open))

    QTimer.singleShot(100, pick)
    click(files.add)
    picture("files")
    assert dialog.form.parameters()["WEIGHTS"] == [str(SOI), str(NN10)]


def test_a_command_from_the_history_fills_the_dialog_and_its_implied_choices(tracts):
    dialog = open_tool("lag", INPUT=tracts.source(), FORMULA=FORMULA, K=5, HAC_DISTANCE=2.5, UNITS="km", MUTUAL=True)
    assert {"k", "hac_distance", "units", "mutual"} <= in_view(dialog) and not mistakes(dialog)
    actions = {action.text(): action for action in dialog.advanced.menu().actions()}
    actions["Copy as Python command"].trigger()
    command = QApplication.clipboard().text()
    if Qgis.QGIS_VERSION_INT >= 32400:
        actions["Paste settings"].trigger()
        assert "holds no settings" in dialog.form.failure.text()
        actions["Copy as qgis_process command"].trigger()
        assert "--HAC_DISTANCE=2.5" in QApplication.clipboard().text()
        actions["Copy as JSON"].trigger()
        dialog.setParameters({"FORMULA": "RM ~ AGE"})
        actions["Paste settings"].trigger()
    repeated = eval(command, {"processing": processing})
    run(dialog)
    assert repeated["SPATIAL_LAG"] == dialog.results()["SPATIAL_LAG"]
    found = results(*desktop().runs.all())
    assert (found["parameters"]["K"], found["hac"]["distance"], found["parameters"]["MUTUAL"]) == (5, 2.5, True)


def test_neighbours_are_previewed_on_the_map(tracts):
    links, dialog = touching(tracts).sum(), open_tool("auto")
    preview = dialog.preview
    click(preview.button)
    (lines,) = until(lambda: preview.overlay.bands)
    picture("preview")
    assert lines.asGeometry().constGet().numGeometries() == links / 2
    assert preview.message.text().startswith(f"{links:,} links")

    choose(control(dialog, "neighbours"), "All within")
    write(control(dialog, "distance"), "2000")
    until(lambda: "with none" in preview.message.text())
    picture("preview_islands")
    assert len(preview.overlay.bands) == 2
    write(control(dialog, "distance"), "-1")
    until(lambda: "nothing to draw" in preview.message.text())
    choose(control(dialog, "neighbours"), "The K nearest")
    until(lambda: preview.message.text().startswith("4,048 links"))
    tracts.setSubsetString("TOWN = 'Cambridge'")
    until(lambda: preview.message.text().startswith("240 links"))
    marks = len(iface.mapCanvas().scene().items())
    dialog.close()
    assert len(iface.mapCanvas().scene().items()) == marks - 1 and len(legend()) == 1


def test_a_run_is_kept_even_with_every_output_skipped(tracts):
    dialog = open_tool("moran")
    choose(control(dialog, "field"), "CMEDV")
    click(dialog.form.boxes["Outputs"].more)
    for name in ("output", "report", "results"):
        dialog.form.rows[name].control.set(None)
    assert not {"OUTPUT", "REPORT", "RESULTS"} & set(dialog.form.parameters())
    run(dialog)
    (record,) = desktop().runs.all()
    assert results(record)["field"] == "CMEDV" and len(legend()) == 1
    assert "Moran scatter plot" in Path(desktop().runs.path(record, "report.html")).read_text()
    assert [tie.layer for tie in desktop().panel.plots.ties] == [tracts]


def test_only_the_selected_features(tracts):
    tracts.selectByExpression("CMEDV > 20")
    dialog = open_tool("ols", FORMULA=FORMULA)
    click(control(dialog, "input").findChild(QCheckBox), QPoint(8, 8))
    run(dialog)
    assert dialog.results()["N"] == tracts.selectedFeatureCount() < 506
    assert dialog.form.layer() is tracts


def test_a_what_if_takes_a_selection_and_warns_of_one_in_its_input(tracts):
    fit("lag", FORMULA=FORMULA)
    fit("ols", FORMULA=FORMULA)
    tracts.selectByExpression("TOWN = 'Cambridge'")
    dialog = open_tool("predict")
    assert dialog.models.currentText().startswith("2. Least squares")
    choose(dialog.models, "1. Spatial lag")
    choose(control(dialog, "change_field"), "RM")
    write(control(dialog, "change"), "1")
    assert not dialog.form.parameters()["CHANGE_FEATURES"]
    write(control(dialog, "change_where"), '"TOWN" = \'Cambridge')
    assert list(mistakes(dialog)) == ["change_where"]
    write(control(dialog, "change_where"), "\"TOWN\" = 'Cambridge'")
    picture("predict")
    run(dialog)
    by_condition = dialog.results()["EFFECT_ELSEWHERE"]

    tab(dialog.tabs, "Parameters")
    write(control(dialog, "change_where"), "")
    choose(control(dialog, "change_features"), "Boston")
    click(control(dialog, "change_features").findChild(QCheckBox), QPoint(8, 8))
    run(dialog)
    assert dialog.results()["EFFECT_ELSEWHERE"] == by_condition > 0 and not desktop().panel.run.warnings

    tab(dialog.tabs, "Parameters")
    click(control(dialog, "input").findChild(QCheckBox), QPoint(8, 8))
    assert "give the whole layer as “Input layer”, and those features as “At the features of”" in run(dialog)


def test_a_table_is_asked_for_its_coordinates(tmp_path):
    (tmp_path / "towns.csv").write_text("x,y,v\n" + "".join(f"{i % 5},{i // 5},{i * i % 7}\n" for i in range(30)))
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / "towns.csv"), "towns"))
    dialog = open_tool("moran", FIELD="v", DISTANCE=1)
    assert {"coordinates", "crs"} <= in_view(dialog)
    assert dialog.form.rows["distance"].units.currentText() == "map units"
    run(dialog)
    assert "Give its “Coordinate fields, x then y”" in mistakes(dialog)["coordinates"]
    dialog.form.rows["coordinates"].control.set(["x", "y"])
    run(dialog)
    assert legend()[0][0] == "1. Clusters of v" and len(desktop().panel.plots.ties) == 2


def test_a_second_run_into_the_file_that_the_first_one_loaded(tracts, tmp_path):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for part in DATA.glob("columbus.*"):
            archive.write(part, part.name)
    output = str(tmp_path / "clusters.gpkg")
    first = fit("ols", FORMULA=FORMULA, OUTPUT=output)
    second = fit("moran", INPUT=str(tmp_path / "in.zip"), FIELD="CRIME", NO_DATA="-999", OUTPUT=output)
    layer = second.layer("OUTPUT")
    assert len(legend()) == 2 and first.layer("OUTPUT") is None
    assert (layer.featureCount(), layer.renderer().classAttribute()) == (49, "lisa_class")
    assert layer.styleManager().styles() == ["Clusters", "Hot spots"]
    assert "Cluster type" in layer.attributeAliases().values()


def test_a_run_is_in_the_background_and_can_be_cancelled(tracts, tmp_path, monkeypatch):
    threads, stage = set(), running.stage
    monkeypatch.setattr(running, "stage", lambda *given: (threads.add(threading.current_thread()), stage(*given)))
    fit("spatiallag", FIELD=["RM"])
    assert threads and threading.main_thread() not in threads

    dialog = open_tool("simulate", DRAWS=1_000_000, RESULTS=str(tmp_path / "never.json"))
    click(dialog.go)
    until(lambda: "Drawing" in log(dialog))
    click(dialog.cancel)
    until(dialog.go.isEnabled)
    assert not (tmp_path / "never.json").exists() and len(desktop().runs.all()) == 1
    assert log(dialog).count("The run was cancelled") == 1 and "failed" not in log(dialog)


def test_a_run_goes_on_when_its_dialog_is_closed(tracts):
    dialog = open_tool("moran", FIELD="RM")
    dialog.go.click()
    dialog.close()
    until(lambda: len(legend()) == 2 and sip.isdeleted(dialog))
    assert legend()[0][0] == "1. Clusters of RM"


def test_a_preview_does_not_leave_the_next_dialog_narrow(tracts):
    dialog = open_tool("auto")
    width = dialog.width()
    click(dialog.preview.button)
    until(lambda: dialog.width() < width)
    dialog.close()
    assert open_tool("lag").width() == width


def test_processings_options_for_its_dialogs_hold(tracts):
    options = {"KEEP_DIALOG_OPEN": False, "RESULTS_GROUP_NAME": "Results"}
    for key, value in options.items():
        QgsSettings().setValue(f"Processing/Configuration/{key}", value)
    try:
        click(open_tool("ols", FORMULA=FORMULA, COEFFICIENTS="TEMPORARY_OUTPUT").go)
        until(lambda: not dialogs())
    finally:
        for key in options:
            QgsSettings().remove(f"Processing/Configuration/{key}")
    group = QgsProject.instance().layerTreeRoot().findGroup("Results")
    assert group.children()[0].name().startswith("1. Residuals")
