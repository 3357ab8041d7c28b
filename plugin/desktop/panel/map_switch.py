"""The choice among a run's maps, which are the styles of its layers."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from .. import layer_tree
from ..runs import Record, Runs
from ..widgets import laid_out, narrow


class MapSwitch(QWidget):
    """The list of maps. The layer's name follows the style, also when that is switched in the layer's own menu."""

    def __init__(self, runs: Runs) -> None:
        super().__init__()
        self.runs = runs
        self._run: Record | None = None
        self._layers: list[Any] = []
        self._layer: Any = None  # the one in view
        self.choice = narrow(QComboBox())
        self.choice.setAccessibleName("Map")
        self.choice.activated.connect(self._chosen)
        laid_out(QHBoxLayout(self), QLabel("Map"), self.choice, margin=0, grows=self.choice)

    def _signals(self) -> list[Any]:
        managers = [layer.styleManager() for layer in self._layers]
        names = ("currentStyleChanged", "styleAdded", "styleRemoved", "styleRenamed")
        return [getattr(manager, name) for manager in managers for name in names]

    def show_run(self, run: Record | None) -> None:
        for signal in self._signals():
            signal.disconnect(self._list)
        self._run, self._layers = run, run.maps() if run else []
        self._layer = self._layers[0] if self._layers else None
        for signal in self._signals():
            signal.connect(self._list)
        self.setVisible(bool(run and run.outputs))
        self._list()

    def _list(self) -> None:
        self.choice.clear()
        self.choice.setEnabled(False)
        if self._run is None or self._layer is None:
            self.choice.addItem("None in the project")
            return
        style, names = self._layer.styleManager().currentStyle(), self._layer.styleManager().styles()
        titles = self._run.map_titles
        if self._layer.providerType() == "memory" and not self._layer.featureCount():
            self.choice.addItem("Temporary, and not saved. Run again.")
        elif len(names) == 1 and style not in titles:
            self.choice.addItem(self._layer.name())
        else:
            for position, layer in enumerate(self._layers):
                names = layer.styleManager().styles()
                for name in [name for name in titles if name in names] + [name for name in names if name not in titles]:
                    self.choice.addItem(name, position)
            self.choice.setCurrentText(style)
            self.choice.setEnabled(True)
            self._rename(style, titles)

    def _rename(self, style: str, titles: dict[str, str]) -> None:
        if style in titles:
            old = max((title for title in titles.values() if title in self._layer.name()), key=len, default=None)
            if old:
                self._layer.setName(self._layer.name().replace(old, titles[style], 1))

    def reveal(self) -> Any:
        """The layer, if there is one, now in view."""
        if self._layer is not None:
            layer_tree.reveal(self._layer, self.runs)
        return self._layer

    def _chosen(self) -> None:
        self._layer = self._layers[self.choice.currentData()]
        self._layer.styleManager().setCurrentStyle(self.choice.currentText())
        self.reveal()
