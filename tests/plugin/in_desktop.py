"""Run inside QGIS Desktop by test_desktop.py: does what a new user would, and notes what it sees."""

import json
import os
import threading
import time
import traceback
from pathlib import Path

import processing
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QAction, QTextEdit
from qgis.utils import iface, plugins, unloadPlugin

FOLDER = Path(os.environ["SPILLOVER_SEEN"])
seen = {}


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()


def menu_item(text):
    return next(a for a in plugins["spillover"].menu.findChildren(QAction) if a.text().startswith(text))


def run_dialog(tool, values):
    """Whatever is not in `values` is read from the widgets as the dialog set them up."""
    dialog, before = processing.createAlgorithmDialog(f"spillover:{tool}", values), set(layers())
    dialog.show()
    dialog.runButton().click()
    return dialog, lambda: [layer for key, layer in layers().items() if key not in before]


def layers():
    return QgsProject.instance().mapLayers()


def look(layer):
    renderer = layer.renderer()
    return {
        "name": layer.name(),
        "count": layer.featureCount(),
        "field": getattr(renderer, "classAttribute", str)(),
        "colours": [item.symbol().color().name() for item in renderer.legendSymbolItems()],
        "aliases": [field.alias() for field in layer.fields()],
        "styles": layer.styleManager().styles(),
    }


def explore():
    from spillover.processing_algorithms import running

    menu_item("Load sample data").trigger()
    (sample,) = layers().values()
    for algorithm in QgsApplication.processingRegistry().providerById("spillover").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.show()
        seen.setdefault("dialogs", []).append(algorithm.name())
        dialog.close()

    threads = set()
    checkpoint = running.checkpoint
    running.checkpoint = lambda fraction: (threads.add(threading.current_thread().name), checkpoint(fraction))
    for tool, values in {
        "auto": {"DEPENDENT": "CMEDV", "EXPLANATORY": ["RM", "LSTAT"], "OUTPUT": "TEMPORARY_OUTPUT"},
        "moran": {"FIELD": "CMEDV", "OUTPUT": str(FOLDER / "clusters.gpkg")},
        "weights": {"LINKS": str(FOLDER / "links.gpkg")},
    }.items():
        dialog, new = run_dialog(tool, {"INPUT": sample, **values})
        until(lambda dialog=dialog: dialog.wasExecuted() and dialog.runButton().isEnabled())
        log = "".join(box.toPlainText() for box in dialog.findChildren(QTextEdit))
        seen[tool] = {**look(*new()), "log": log, "report": Path(dialog.results()["REPORT"]).stat().st_size}
        dialog.close()
    seen["in background"] = bool(threads) and threading.main_thread().name not in threads

    # A second run, from a ZIP file, into the GeoPackage that the first one loaded.
    again = {
        "INPUT": str(FOLDER / "in.zip"),
        "FIELD": "CRIME",
        "NO_DATA": "-999",
        "OUTPUT": str(FOLDER / "clusters.gpkg"),
    }
    dialog, new = run_dialog("moran", again)
    until(lambda: dialog.wasExecuted() and dialog.runButton().isEnabled())
    shown = [layer for layer in layers().values() if "clusters.gpkg" in layer.source()]
    seen["again"] = [(layer.featureCount(), "CRIME" in layer.fields().names(), look(layer)["field"]) for layer in shown]
    dialog.close()

    dialog, new = run_dialog("simulate", {"INPUT": sample, "DRAWS": 1_000_000, "RESULTS": str(FOLDER / "never.json")})
    until(lambda: any("Drawing" in box.toPlainText() for box in dialog.findChildren(QTextEdit)))
    dialog.cancelButton().click()
    until(dialog.runButton().isEnabled)

    batch = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById("spillover:moran"))
    batch.show()
    context = processing.createContext()
    panel = batch.mainWidget()
    panel.addRow()
    for row, field in zip(panel.wrappers, ("RM", "CRIM")):
        wrappers = {wrapper.parameterDefinition().name(): wrapper for wrapper in row if wrapper}
        wrappers["INPUT"].setParameterValue(sample, context)
        wrappers["FIELD"].setParameterValue(field, context)
    for row in (1, 2):
        panel.tblParameters.cellWidget(row, panel.parameter_to_column["RESULTS"]).setValue(f"{FOLDER}/batch{row}.json")
    batch.runButton().click()
    until(lambda: (FOLDER / "batch2.json").exists() and batch.runButton().isEnabled())

    for title in ("Residual clusters", "Ripple effect"):
        menu_item(title).trigger()
    seen["models"] = [designer.model().validate()[0] for designer in plugins["spillover"].designers]
    unloadPlugin("spillover")
    seen["unloaded"] = QgsApplication.processingRegistry().providerById("spillover") is None
    seen["unloaded"] &= "Spillover" not in [action.text() for action in iface.pluginMenu().actions()]


def main():
    try:
        explore()
    except Exception:
        seen["error"] = traceback.format_exc()
    (FOLDER / "seen.json").write_text(json.dumps(seen))
    os._exit(0)


QTimer.singleShot(0, main)
