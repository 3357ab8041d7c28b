"""From the toolbar's button to an answer, and on to the tools that it points to."""

import numpy as np
import policy
from fronts import FORMULA, ROOT
from hands import (
    ask,
    choose,
    click,
    control,
    desktop,
    dialogs,
    finished,
    fit,
    in_view,
    menu,
    open_tool,
    picture,
    questions,
    results,
    run,
    switch,
    tab,
    tick,
    wait,
    write,
)
from qgis.core import QgsApplication, QgsField, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint
from qgis.utils import iface

QUESTIONS = [
    "What goes with it?",
    "Do neighbours influence each other?",
    "What is it worth here?",
    "Where is risk high?",
    "Where does it differ?",
    "Did a policy work?",
]


def listed(widget):
    wait()
    if hasattr(widget, "itemData"):
        return [widget.itemData(row) for row in range(widget.count())]
    return [widget.item(row).text() for row in range(widget.count())]


def test_each_question_opens_its_tool_on_the_active_layer_and_heads_its_group(tracts, columbus):
    QgsProject.instance().addMapLayer(columbus)
    iface.setActiveLayer(tracts)
    asking = questions()
    assert (
        "“Boston tracts”" in asking.lead.text() and [button.text() for button in asking.buttons.values()] == QUESTIONS
    )
    asking.close()
    tools = ["ols", "auto", "kriging", "risk", "local", "did"]
    for number, (question, tool) in enumerate(zip(QUESTIONS, tools), 1):
        dialog = ask(question)
        assert (dialog.windowTitle(), dialog.form.tool.name, dialog.form.layer()) == (question, tool, tracts)
        assert len(in_view(dialog)) <= 8 and not dialog.form.room_lacking() and not dialog.batch.isVisible()
        assert QgsApplication.processingRegistry().algorithmById(f"spillover:{tool}").group() == f"{number}. {question}"
        dialog.close()


def test_lists_leave_out_the_key_and_the_outcome_and_need_no_scrolling(tracts):
    dialog, names = ask("What goes with it?"), tracts.fields().names()
    outcome, fields, logs = (control(dialog, name) for name in ("dependent", "explanatory", "log_fields"))
    assert names[0] == "fid" and listed(outcome)[1:] == listed(fields) == names[1:]
    tick(fields, "RM", "CMEDV", "TOWN", "AGE")
    tick(logs, "CMEDV", "AGE")
    choose(outcome, "CMEDV")
    assert listed(fields) == [name for name in names[1:] if name != "CMEDV"] and listed(logs) == ["RM", "AGE"]
    tick(fields, "AGE")
    assert listed(logs) == ["RM"] and not fields.verticalScrollBar().maximum()
    assert (dialog.form.given()["explanatory"], dialog.form.given()["log_fields"]) == (["RM", "TOWN"], [])
    kept = open_tool("ols", DEPENDENT="fid", EXPLANATORY=["RM", "ID"], ID="ID").form.given()
    assert (kept["dependent"], kept["explanatory"]) == ("fid", ["RM", "ID"])


def test_a_finding_opens_the_tool_that_it_points_to_also_in_a_reopened_project(tmp_path):
    menu("Load sample data", "Home values")
    dialog = ask("What goes with it?")
    choose(control(dialog, "dependent"), "CMEDV")
    switch(dialog, "log")
    tick(control(dialog, "explanatory"), "CRIM", "RM", "LSTAT")
    tick(control(dialog, "log_fields"), "LSTAT")
    record, panel = finished(dialog), desktop().panel
    assert f"> {record.answer}" in (ROOT / "docs" / "regression.md").read_text(encoding="utf-8") and not dialogs()
    assert list(panel.onward.buttons) == ["kriging", "local", "auto"]
    picture("regression")
    asking = questions()
    asking.move(0, 170)
    picture("questions")
    asking.close()
    assert ask("Where does it differ?").form.given()["log_fields"] == ["LSTAT"]  # with its result as the active layer
    dialogs()[0].close()

    fit("moran", FIELD="RM")
    assert not panel.onward.isVisible()
    assert QgsProject.instance().write(str(tmp_path / "study.qgz")) and iface.addProject(str(tmp_path / "study.qgz"))
    choose(panel.choice, "1.")
    tab(panel.tabs, "Findings")
    click(panel.onward.buttons["kriging"])
    got = results(finished(*dialogs()))
    assert got["tool"] == "kriging" and got["design"]["terms"] == results(desktop().runs.get(1))["design"]["terms"]
    assert got["dependent"] == "log(CMEDV)"


def test_a_warning_hands_on_the_field_that_it_names(tmp_path):
    treated = (policy.STARTS[policy.unit] > 0) & (policy.year >= policy.STARTS[policy.unit])
    path = policy.layer(tmp_path, law=treated.astype(int))
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "wards", "ogr"))
    fit("panel", UNIT="ward", TIME="year", DEPENDENT="y", EXPLANATORY=["law", "x"])
    tab(desktop().panel.tabs, "Findings")
    click(desktop().panel.onward.buttons["did"])
    got = results(finished(*dialogs()))
    assert got["policy"]["treated_rows"] == np.sum(treated) and got["design"]["terms"] == "1 + x"


def test_a_refusal_that_points_to_a_tool_has_its_button_too(tracts):
    tracts.addExpressionField("if(CMEDV > 25, 'yes', 'no')", QgsField("dear", tracts.fields().field("TOWN").type()))
    dialog = ask("What goes with it?")
    choose(control(dialog, "dependent"), "dear")
    tick(control(dialog, "explanatory"), "RM")
    write(control(dialog, "title"), "Dear homes")
    run(dialog)
    picture("refusal")
    click(dialog.onward.buttons["glm"])
    got = results(finished(*dialogs()))
    assert (got["family"], got["parameters"]["TITLE"], list(got["odds_ratios"])) == ("logit", "Dear homes", ["RM"])


def test_every_table_fits_the_panel_and_no_column_is_out_of_reach(tracts):
    fit("sarar", FORMULA=FORMULA)
    panel = desktop().panel
    tab(panel.tabs, "Tables")
    tables, table = panel.tables, panel.tables.table

    def shown():
        wait()
        return [
            title
            for j, title in enumerate(panel.run.tables[tables.choice.currentIndex()]["header"])
            if not table.isColumnHidden(j)
        ]

    for title in [each["title"] for each in panel.run.tables][::-1]:
        choose(tables.choice, title)
        assert not table.horizontalScrollBar().maximum() and table.width() < panel.width() < 520, title
        assert title != "Tests" or {"Test", "p", "Reading"} <= set(shown())
    choose(tables.choice, "Coefficients")
    assert {"Term", "Estimate", "Calibrated\np", "Calibrated\n95% low", "Calibrated\n95% high"} <= set(shown())
    picture("tables")
    click(tables.all_columns, QPoint(8, 8))
    assert len(shown()) == table.columnCount() > 10 and table.horizontalScrollBar().maximum()
    tables.all_columns.setChecked(False)
