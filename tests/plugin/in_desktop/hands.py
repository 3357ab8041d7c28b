"""A user's hands. Events go to a window, as the system's do, so a widget that is hidden or covered gets none."""

import json
import os
import time
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QComboBox, QDialog, QFileDialog, QLineEdit, QScrollArea, QTextEdit
from qgis.utils import iface, plugins

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier
clicks = []


def wait(milliseconds=15):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        wait(25)
    return found


def picture(name):
    """Saves the screen, if SPILLOVER_PICTURES names a folder."""
    if os.environ.get("SPILLOVER_PICTURES"):
        wait(400)
        until(lambda: not iface.mapCanvas().isDrawing())
        wait(200)
        QApplication.primaryScreen().grabWindow(0).save(str(Path(os.environ["SPILLOVER_PICTURES"], f"{name}.png")))


def _aim(widget, at):
    for _ in range(6):  # a change of layout moves outwards, by one parent in each turn of the event loop
        QCoreApplication.processEvents()
    assert widget.isVisible() and widget.isEnabled()
    at, window, parent = widget.rect().center() if at is None else at, widget.window(), widget.parentWidget()
    while parent:
        if isinstance(parent, QScrollArea) and parent.widget().isAncestorOf(widget):
            place = widget.mapTo(parent.widget(), at)
            parent.ensureVisible(place.x(), place.y(), 10, 10)
        parent = parent.parentWidget()
    if not QApplication.activePopupWidget() and not window.isActiveWindow():
        window.activateWindow()
        until(window.isActiveWindow)
    place = widget.mapTo(window, at)
    under = window.childAt(place) or window
    assert under is widget or widget.isAncestorOf(under), f"{widget} is covered by {under}"
    return window.windowHandle(), place


def click(widget, at=None, keys=PLAIN):
    window, place = _aim(widget, at)
    clicks.append(widget)
    QTest.mouseMove(window, place)
    QTest.mouseClick(window, LEFT, keys, place)
    wait()


def drag(widget, start, end, keys=PLAIN, midway=lambda: None):
    window, first = _aim(widget, start)
    clicks.append(widget)
    QTest.mousePress(window, LEFT, keys, first)
    for step in (0.5, 1):
        QTest.mouseMove(window, first + (end - start) * step)
        wait()
    midway()
    QTest.mouseRelease(window, LEFT, keys, first + end - start)
    wait()


def press(key, keys=PLAIN):
    QTest.keyClick(QApplication.focusWindow(), key, keys)
    wait()


def write(widget, text):
    """In place of what is there."""
    click(widget, QPoint(12, widget.height() // 2))
    press(Qt.Key.Key_A, CONTROL)
    press(Qt.Key.Key_Delete)
    for letter in text:
        QTest.keyClick(QApplication.focusWindow(), letter)
    wait()


def choose(widget, text):
    """That entry of a combo box, or else the first that starts so."""
    box = widget if isinstance(widget, QComboBox) else widget.findChild(QComboBox)
    row = max(box.findText(text), 0) or next(i for i in range(box.count()) if box.itemText(i).startswith(text))
    click(box)
    view, entry = box.view(), box.model().index(row, box.modelColumn())
    until(view.isVisible)
    view.scrollTo(entry)
    at = QPoint(20, view.visualRect(entry).center().y())
    QTest.mouseMove(*_aim(view.viewport(), at + QPoint(30, 0)))  # a list ignores a click from a pointer at rest
    click(view.viewport(), at)
    until(lambda: not view.isVisible())


def tick(checklist, *names):
    for name in names:
        (item,) = checklist.findItems(name, Qt.MatchFlag.MatchCaseSensitive)
        checklist.scrollToItem(item)
        click(checklist.viewport(), checklist.visualItemRect(item).center())


def tab(tabs, title):
    bar = tabs.tabBar()
    click(bar, bar.tabRect([bar.tabText(i) for i in range(bar.count())].index(title)).center())


def menu(*path):
    """Each step is the start of an entry, from Plugins ▸ Spillover on."""
    bar, shown = iface.mainWindow().menuBar(), iface.pluginMenu()
    click(bar, bar.actionGeometry(shown.menuAction()).center())
    _follow(shown, ("Spillover", *path))


def pick(button, *path):
    """The same in a button's menu, which holds up all else until it is closed."""
    QTimer.singleShot(50, lambda: _follow(button.menu(), path))
    click(button)
    until(lambda: not button.menu().isVisible())


def _follow(shown, path):
    for text in path:
        until(shown.isVisible)
        action = next(action for action in shown.actions() if action.text().startswith(text))
        click(shown, shown.actionGeometry(action).center())
        shown = action.menu()


def save_as(path):
    """Answers the next dialog that asks for a file."""

    def answer():
        chooser = QApplication.activeModalWidget()
        if not isinstance(chooser, QFileDialog):
            QTimer.singleShot(50, answer)
            return
        chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        chooser.accept()

    answer()


def on_map(layer, x, y):
    """Where a point of the layer is on the canvas."""
    settings = iface.mapCanvas().mapSettings()
    return (
        settings.mapToPixel().transform(settings.layerToMapCoordinates(layer, QgsPointXY(x, y))).toQPointF().toPoint()
    )


def desktop():
    return plugins["spillover"].desktop


def dialogs():
    children = iface.mainWindow().children()
    return [own for own in children if isinstance(own, QDialog) and own.isVisible() and hasattr(own, "form")]


def questions():
    """Presses Spillover's button in the toolbar, and gives the dialog that it opens."""
    click(iface.pluginToolBar().widgetForAction(plugins["spillover"].menu.ask))
    return until(lambda: next((own for own in desktop().dialogs[-1:] if hasattr(own, "asked")), None))


def ask(question):
    """The dialog that one of the questions leads to."""
    click(next(button for button in questions().buttons.values() if button.text() == question))
    return dialogs()[-1]


def switch(dialog, name):
    """Clicks a tick-box."""
    click(control(dialog, name), QPoint(8, control(dialog, name).height() // 2))


def open_tool(name, **parameters):
    desktop().open_tool(name, parameters)
    wait()
    return dialogs()[-1]


def control(dialog, name):
    return dialog.form.rows[name].control.widget


def in_view(dialog):
    wait()
    return {name for name, row in dialog.form.rows.items() if row.isVisible()}


def mistakes(dialog):
    wait()
    return {name: row.mistake.text() for name, row in dialog.form.rows.items() if row.mistake.isVisible()}


def run(dialog):
    """Presses Run, and gives the log once the run has ended."""
    said = []
    dialog.finished.connect(lambda: said.append(log(dialog)))
    click(dialog.go)
    until(lambda: not dialog.launch and not QgsApplication.taskManager().countActiveTasks())
    wait()
    return said[0] if said else log(dialog)


def run_standard(dialog):
    """The same in one of QGIS's own dialogs."""
    click(dialog.runButton())
    until(lambda: not dialog.cancelButton().isEnabled() and not QgsApplication.taskManager().countActiveTasks())
    wait()
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def log(dialog):
    return dialog.log.toPlainText()


def fit(tool, **parameters):
    """A run from the dialog, which is closed again. Gives what the project keeps of it."""
    return finished(open_tool(tool, **parameters))


def finished(dialog):
    """The same for a dialog that is filled in."""
    before, said = len(desktop().runs.all()), run(dialog)
    assert len(desktop().runs.all()) == before + 1, (said, mistakes(dialog))
    if dialog in dialogs():  # that of a question closes itself
        dialog.close()
    return desktop().runs.all()[-1]


def legend():
    """From the top: each layer's name, whether it is on, and whether its legend is open."""
    wait()
    view, nodes = iface.layerTreeView(), QgsProject.instance().layerTreeRoot().findLayers()
    return [(node.name(), node.isVisible(), view.isExpanded(view.node2index(node))) for node in nodes]


def labels(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def results(record):
    return json.loads(Path(desktop().runs.path(record, "results.json")).read_text())


def column(layer, name):
    """NaN for NULL. The name $id gives the features' ids."""
    values = [feature.id() if name == "$id" else feature[name] for feature in layer.getFeatures()]
    return np.array([value if isinstance(value, (int, float, str)) else np.nan for value in values])


def touching(layer):
    """A matrix with 1 for each pair of features that meet, by QGIS's own geometry."""
    shapes = [feature.geometry() for feature in layer.getFeatures()]
    lower = np.array([[i > j and a.intersects(b) for j, b in enumerate(shapes)] for i, a in enumerate(shapes)], int)
    return lower + lower.T
