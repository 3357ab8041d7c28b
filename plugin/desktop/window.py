"""Spillover's share of QGIS's window. Its parts are loaded when first used, so that QGIS starts no slower."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProject, QgsRectangle, QgsSettings
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt

from ...processing_algorithms import TOOLS
from .. import requirements
from ..errands import stop_jobs
from . import layer_tree, samples
from .keeping import Keeper
from .launch import wait_for_launches
from .runs import SCOPE, Runs

if TYPE_CHECKING:
    from ..drafts import Draft

_PANEL_WANTED = f"{SCOPE}/panel"


def _shortfall() -> str | None:
    return requirements.shortfall(requirements.installed(), requirements.system())


class Desktop(QObject):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.iface, self.is_open = iface, True
        self.runs = Runs(self)
        self.keeper = Keeper(self.runs, iface.messageBar())
        self.panel: Any = None
        self.manual: Any = None
        self.dialogs: list[Any] = []
        self.runs.arrived.connect(self.show_panel)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._let_go)
        iface.projectRead.connect(self._reopen_panel)

    def _let_go(self, layers: list[str]) -> None:
        stop_jobs(layers)

    def _reopen_panel(self) -> None:
        if self.runs.all() and QgsSettings().value(_PANEL_WANTED, True, bool):
            self.show_panel()

    def ask(self) -> None:
        """Open the questions on the active layer, or on the layer that it is a result of."""
        from .questions import Questions

        layer = self.runs.starting_layer(self.iface.activeLayer())
        questions, given = Questions(layer, self.iface.mainWindow()), {"INPUT": layer.id()} if layer else {}
        questions.asked.connect(partial(self._open_question, given))
        questions.sample_wanted.connect(samples.load_tracts)
        questions.sample_wanted.connect(self.ask)
        self._own(questions).show()

    def _open_question(self, given: dict[str, Any], name: str) -> None:
        from .dialog import memory
        from .questions import BY_TOOL

        self.open_in_short(name, memory.recall_for(given["INPUT"], TOOLS[name], BY_TOOL[name].boxes) | given)

    def _own(self, dialog: Any) -> Any:
        self.dialogs = [*(earlier for earlier in self.dialogs if not sip.isdeleted(earlier)), dialog]
        return dialog

    def dialog(self, algorithm: Any, in_short: bool = False) -> Any:
        """The tool's dialog. None calls for QGIS's standard one, in which a run says which libraries are missing.

        One that is `in_short` has only the boxes of its question, if it answers one.
        """
        if not self.is_open or _shortfall():
            return None
        from .dialog.dialog import Dialog

        made = Dialog(algorithm, self.iface, self.runs, in_short)
        made.help_wanted.connect(self.show_manual)
        made.onward_wanted.connect(self.open_in_short)
        return self._own(made)

    def open_in_short(self, name: str, parameters: Mapping[str, Any], warning: str = "") -> None:
        self.open_tool(name, parameters, warning, in_short=True)

    def open_tool(
        self, name: str, parameters: Mapping[str, Any] | None = None, warning: str = "", in_short: bool = False
    ) -> None:
        dialog = self.dialog(QgsApplication.processingRegistry().createAlgorithmById(f"spillover:{name}"), in_short)
        if dialog is None:
            self.iface.messageBar().pushWarning(SCOPE, _shortfall())
            return
        dialog.setParameters(parameters or {})
        dialog.show()
        dialog.form.failure.say(warning, alarm=True)

    def receive(self, draft: Draft, key: str, name: str | None, layer: Any) -> None:
        """Keep a run whose output has been loaded. `name` is what Spillover called the layer, unless the user did."""
        in_project = QgsProject.instance().mapLayer(layer.id())
        if not (self.is_open and in_project and threading.current_thread() is threading.main_thread()):
            return
        run = self.runs.keep(draft)
        kind = next(p.kind for p in TOOLS[run.tool].parameters() if p.key == key)
        self.runs.attach(run, key, layer, {"layer_out": run.count, "shapes_out": run.units}.get(kind))
        self.keeper.watch(layer)
        if layer.name() == name:
            detail = run.title if run.is_model else run.about
            layer.setName(f"{run.number}. {name}" + (f": {detail}" if detail not in ("", run.subject) else ""))
        maps = run.maps()
        model = self.runs.get(run.model)
        if model and "KNOWN" in run.layers:  # whose map would show between the new features
            layer_tree.switch_off(model.maps())
        copied = run.layer("OUTPUT") and not run.is_part("INPUT")
        if copied and maps and layer_tree.is_see_through(maps[0]):  # whose outlines would show round small dots
            layer_tree.switch_off(filter(None, map(run.layer, ("INPUT", "KNOWN"))))
        if maps and maps[0] is run.layer("UNIT_OUTPUT"):  # as its rows lie on each other
            layer_tree.switch_off(maps[1:])
        for mapped in maps[::-1]:
            layer_tree.put_on_top(mapped)
        if maps:
            layer_tree.reveal(maps[0], self.runs)
            self.iface.setActiveLayer(maps[0])
        self.show_panel(run.number)
        if run.window and layer in maps:
            canvas = self.iface.mapCanvas()
            canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(layer, QgsRectangle(*run.window)))
            canvas.refresh()

    def show_panel(self, number: int | None = None) -> None:
        if not self.is_open:
            return
        if self.panel is None:
            missing = _shortfall()
            if missing:
                self.iface.messageBar().pushWarning(SCOPE, missing)
                return
            from .panel.dock import Panel

            self.panel = Panel(self.iface, self.runs)
            self.panel.again_wanted.connect(self.open_tool)
            self.panel.onward_wanted.connect(self.open_in_short)
            self.panel.closed.connect(lambda: QgsSettings().setValue(_PANEL_WANTED, False))
            self.iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel, raiseTab=True)
            self.panel.make_room()
        QgsSettings().setValue(_PANEL_WANTED, True)
        self.panel.setUserVisible(True)
        if number:
            self.panel.show_run(number)

    def show_manual(self, page: str = "tutorial.md") -> None:
        if self.manual is None:
            from .manual import Manual

            self.manual = Manual(self.iface.mainWindow())
        self.manual.show()
        self.manual.raise_()
        self.manual.open_page(page)

    def close(self) -> None:
        """Leaves nothing that could call the plugin, or the provider that is about to be deleted."""
        self.is_open = False
        stop_jobs()
        self.keeper.close()
        QgsProject.instance().layersWillBeRemoved["QStringList"].disconnect(self._let_go)
        self.iface.projectRead.disconnect(self._reopen_panel)
        wait_for_launches()
        for dialog in self.dialogs:
            if not sip.isdeleted(dialog):
                dialog.close()
        if self.panel is not None:
            self.panel.shut()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        if self.manual is not None:
            self.manual.deleteLater()
        self.deleteLater()
