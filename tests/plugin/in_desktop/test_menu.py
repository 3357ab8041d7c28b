"""The menu: every tool, the example models, batch mode and the manual."""

import json
import re

import processing
import pytest
from fronts import FORMULA
from hands import click, desktop, dialogs, fit, legend, menu, open_tool, picture, press, run, run_standard, until, write
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import Qgis
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QTextCursor
from qgis.PyQt.QtWidgets import QApplication, QToolBar
from qgis.utils import plugins
from spillover.processing_algorithms import TOOLS
from spillover.processing_algorithms.definition import TOPICS


def in_a_nested_loop(opener, work):
    """For a dialog that keeps its caller waiting. `work` gets the dialog, which is then closed."""
    outcome = []

    def act():
        dialog = until(lambda: next((w for w in QApplication.topLevelWidgets() if _is_run_dialog(w)), None))
        try:
            outcome.append(work(dialog))
        finally:
            dialog.close()

    timer = QTimer(
        singleShot=True,
        timeout=lambda: act() if any(map(_is_run_dialog, QApplication.topLevelWidgets())) else timer.start(50),
    )
    timer.start(50)
    opener()
    return until(lambda: outcome)[0]


def _is_run_dialog(widget):
    return widget.isVisible() and (hasattr(widget, "runButton") or widget in dialogs())


def test_the_toolbox_and_the_history_open_our_dialog_and_get_its_results(tracts):
    fit("moran", FIELD="LSTAT", K=7)
    if Qgis.QGIS_VERSION_INT >= 32400:
        command = QgsGui.historyProviderRegistry().queryEntries(providerId="processing")[-1].entry["python_command"]
    else:
        command = processing.core.ProcessingLog.ProcessingLog.getLogEntries()[-1].text
    command, returned = command.replace("processing.run(", "processing.execAlgorithmDialog("), {}

    def work(dialog):
        assert QApplication.activeModalWidget() is None
        run(dialog)
        return dialog.form.given()

    given = in_a_nested_loop(lambda: returned.update(eval(command)), work)
    assert (given["field"], given["k"], returned["MORAN_I"] > 0.5) == ("LSTAT", 7, True)


def test_every_tool_is_offered_and_none_blocks_the_map(tracts):
    sections = {action.text(): action.menu() for action in plugins["spillover"].menu.actions()}
    for tool in TOOLS.values():
        assert f"{tool.title}…" in [action.text() for action in sections[TOPICS[tool.topic]].actions()]
    menu("4.", "Clusters")
    menu("Neighbours", "Find neighbours")
    assert sorted(dialog.form.tool.name for dialog in dialogs()) == ["moran", "weights"]
    assert QApplication.activeModalWidget() is None


@pytest.mark.parametrize(
    "title, given, made",
    [
        ("Residual clusters", {}, "Residual clusters"),
        ("Ripple effect", {"FIELD": "CRIM", "CHANGE": -1, "WHERE": "\"TOWN\" = 'Cambridge'"}, "Ripple effect"),
    ],
)
def test_an_example_model_runs_from_the_designer(title, given, made, tracts):
    menu("Open example model", title)
    designer = plugins["spillover"].menu.designers[-1]
    assert designer.model().name().startswith(title) and designer.model().validate()[0]
    button = next(filter(None, (bar.widgetForAction(designer.actionRun()) for bar in designer.findChildren(QToolBar))))

    def work(dialog):
        dialog.setParameters({"INPUT": tracts, "FORMULA": FORMULA, **given})
        return run_standard(dialog)

    said = in_a_nested_loop(lambda: click(button), work)
    picture(f"model_{title}")
    designer.setDirty(False)
    designer.close()
    assert "Model processed OK" in said and any(made in name for name, _, _ in legend())


def test_batch_mode_from_the_dialog(tracts, tmp_path):
    dialog = open_tool("moran")

    def work(batch):
        context, panel = processing.createContext(), batch.mainWidget()
        while panel.batchRowCount() < 2:
            panel.addRow()
        for row, (wrappers, field) in enumerate(zip(panel.wrappers, ("RM", "CRIM")), 1):
            named = {wrapper.parameterDefinition().name(): wrapper for wrapper in wrappers if wrapper}
            named["INPUT"].setParameterValue(tracts, context)
            named["FIELD"].setParameterValue(field, context)
            panel.tblParameters.cellWidget(row, panel.parameter_to_column["RESULTS"]).setValue(f"{tmp_path}/{row}.json")
        click(batch.runButton())
        until(lambda: (tmp_path / "2.json").exists() and batch.runButton().isEnabled())
        return type(batch)

    assert in_a_nested_loop(lambda: click(dialog.batch), work) is BatchAlgorithmDialog
    assert [json.loads((tmp_path / f"{row}.json").read_text())["field"] for row in (1, 2)] == ["RM", "CRIM"]


def top_line(text):
    return text.cursorForPosition(QPoint(20, 12)).block().text()


def follow(manual, words):
    """Finds a link by its words, and clicks it."""
    write(manual.search, words)
    press(Qt.Key.Key_Return)
    start = QTextCursor(manual.text.textCursor())
    start.setPosition(start.selectionStart() + 2)
    click(manual.text.viewport(), manual.text.cursorRect(start).center())


def test_the_manual_opens_offline_and_its_links_lead_on(tracts):
    menu("Manual")
    manual = desktop().manual
    text = manual.text
    picture("manual")
    assert text.toPlainText().startswith("Tutorial") and manual.contents.count() > 10
    follow(manual, "Honest tests")
    assert manual.page.name == "evidence.md" and manual.contents.currentItem().text() == "How far to trust it"
    assert top_line(text) == "Honest tests"
    follow(manual, "how often each test is wrong")
    picture("manual_table")
    assert text.toPlainText().startswith("How often the tests are wrong")
    manual.close()

    click(open_tool("bandwidth").help)
    picture("manual_reference")
    assert manual.isVisible() and (manual.page.name, top_line(text)) == ("reference.md", "bandwidth")
    manual.close()


def test_no_page_loses_its_end_or_a_picture():
    """Qt drops all that follows something that it takes for an HTML tag."""
    desktop().show_manual()
    manual = desktop().manual
    for row in range(manual.contents.count()):
        manual.contents.setCurrentRow(row)
        source, shown = manual.page.read_text(encoding="utf-8"), manual.text.toPlainText()
        words = re.findall(r"[A-Za-z]{4,}", re.sub(r"!\[[^\]]*\]|\]\([^)]*\)|\([^)]*png\)|```\w+", "", source))
        assert {word for word in words if word not in shown} == set(), manual.page.name
        assert all((manual.page.parent / name).is_file() for name in re.findall(r"!\[.*\]\((.*)\)", source))
    manual.close()
