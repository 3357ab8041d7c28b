"""A run's scatter plots, linked with each other and with the map's selection."""

from __future__ import annotations

import html
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QHBoxLayout, QVBoxLayout

from ....core import counted
from ....core.arrays import Array
from ....reporting import Scatter
from ...drafts import unpacked
from ..overlay import Overlay
from ..runs import Record, Runs
from ..ties import Tie, still_holds
from ..widgets import Message, Page, laid_out, select_button
from .scatter import ScatterPlot

_MOST_NEIGHBOURS = 2_000  # that are drawn
_NOBODY = np.zeros(0, int)


class Plots(Page):
    """The page of plots. Brushing selects in the run's layer, or else its input; a selection in either lights dots.

    A dot of a panel selects its unit on their map, and its row as well.
    """

    def __init__(self, iface: Any, runs: Runs) -> None:
        super().__init__()
        self.runs, self.overlay = runs, Overlay(iface.mapCanvas())
        self.plots: list[ScatterPlot] = []
        self.ties: list[Tie] = []
        self._arrays: dict[str, Array] = {}
        self._chosen = np.zeros(0, bool)
        self._watched, self._selecting = True, False
        self._soon = QTimer(self, singleShot=True, interval=150, timeout=self._select)
        self._run: Record | None = None
        self._recheck = QTimer(self, singleShot=True, interval=0, timeout=lambda: self.show_run(self._run))
        self.status = Message()
        self.status.setFixedHeight(3 * self.fontMetrics().height())  # or the plots would move under the pointer
        self.select = select_button(iface, lambda: self.ties[0].layer if self.ties else None)
        foot = laid_out(QHBoxLayout(), self.status, self.select, grows=self.status)
        self._column = laid_out(QVBoxLayout(self.widget()), foot, margin=4, spacing=4)

    def show_run(self, run: Record | None) -> bool:
        """Show the run's plots, and say whether it has any."""
        self._forget()
        self._run = run
        if run is None or not (run.scatters or run.has_neighbours):
            return False
        try:
            self._read(run)
        except (OSError, EOFError, ValueError, LookupError, zipfile.BadZipFile):
            self.plots, self.ties, self._arrays = [], [], {}
            self.status.say("This run's plots are missing from the project. Run it again.")
            return True
        for position, plot in enumerate(self.plots):
            plot.setToolTip(f"<p>{html.escape(plot.scatter.caption)}</p>")
            plot.brushed.connect(self._brushed)
            self._column.insertWidget(position, plot, 1)
        for signal, slot in self._heard_from_layers():
            signal.connect(slot)
        self.select.setEnabled(bool(self.ties))
        self._light(self.ties[0].selected() if self.ties else np.zeros(len(self._arrays["rows"]), bool))
        return True

    def _read(self, run: Record) -> None:
        self._arrays = unpacked(self.runs.path(run, "dots.npz"))
        for i, scatter in enumerate(run.scatters):
            dots = Scatter(**scatter)._replace(x=self._arrays[f"x{i}"], y=self._arrays[f"y{i}"])
            self.plots.append(ScatterPlot(dots))
        for key, rows in (("UNIT_OUTPUT", "units"), ("OUTPUT", "rows"), ("INPUT", "rows")):
            if key in run.spots and run.layer(key) and still_holds(run.layer(key), run.spots[key]):
                ids = unpacked(self.runs.path(run, f"{key}.npz"))["ids"]
                self.ties.append(Tie(run.layer(key), ids[self._arrays[rows]]))
        self.ties.sort(key=lambda tie: not tie.layer.isSpatial())

    def _heard_from_layers(self) -> Iterator[tuple[Any, Any]]:
        for layer, _ in self.ties:
            yield layer.selectionChanged, self._heard
            yield layer.afterCommitChanges, self._edited
            yield layer.dataSourceChanged, self._edited

    def _edited(self) -> None:
        self._recheck.start()

    def _forget(self) -> None:
        self._soon.stop()
        self.overlay.clear()
        for signal, slot in self._heard_from_layers():
            signal.disconnect(slot)
        for plot in self.plots:
            plot.hide()
            plot.deleteLater()
        self.plots, self.ties, self._arrays = [], [], {}

    def set_watched(self, watched: bool) -> None:
        """Nothing is drawn on the map while the panel is out of sight."""
        self._watched = watched
        if self._arrays:
            self._light(self._chosen)

    def _brushed(self, chosen: Array, finished: bool) -> None:
        """The plots follow each move at once, and the map a few times a second."""
        self._light(chosen)
        if finished:
            self._select()
        elif not self._soon.isActive():
            self._soon.start()

    def _select(self) -> None:
        self._soon.stop()
        by_unit = self._run and self.ties and self.ties[0].layer is self._run.layer("UNIT_OUTPUT")
        self._selecting = True
        for tie in self.ties[: 2 if by_unit else 1]:
            tie.select(self._chosen)
        self._selecting = False

    def _heard(self) -> None:
        tie = next((tie for tie in self.ties if tie.layer is self.sender()), None)
        if tie and not self._selecting:
            self._light(tie.selected())

    def _light(self, chosen: Array) -> None:
        self._chosen, count, near = chosen, int(chosen.sum()), _NOBODY
        status = f"{count:,} of {len(chosen):,} selected." if count else self._advice()
        self.overlay.clear()
        is_one = count == 1 or (count and "units" in self._arrays and np.ptp(self._arrays["units"][chosen]) == 0)
        if is_one and "starts" in self._arrays:
            row = int(chosen.argmax())
            near = self._arrays["neighbours"][slice(*self._arrays["starts"][row : row + 2])]
            status = f"One selected. In purple: its {counted(len(near), 'neighbour')}."
            if not len(near):
                status = "One selected. It has no neighbours."
            elif self.ties and self._watched:
                self._outline(row, near[:_MOST_NEIGHBOURS])
        for plot in self.plots:
            plot.light(chosen, near[:_MOST_NEIGHBOURS])
        self.status.say(status)

    def _advice(self) -> str:
        if not self.ties:
            return "Not linked to the map: the run's layers are gone, or have changed."
        if not self.plots:
            return "Click a feature to see its neighbours."
        return "Drag over dots to select features. Click one for its neighbours."

    def _outline(self, row: int, near: Array) -> None:
        layer, ids = self.ties[0]
        request = QgsFeatureRequest().setFilterFids(ids[[row, *near]].tolist()).setNoAttributes()
        shapes = {feature.id(): feature.geometry() for feature in layer.getFeatures(request) if feature.hasGeometry()}
        chosen = shapes.pop(int(ids[row]), None)
        if chosen is not None and shapes:
            centres = [shape.centroid().asPoint() for shape in (chosen, *shapes.values())]
            self.overlay.add_outlines(list(shapes.values()), layer.crs())
            self.overlay.add_lines(np.array([[*centres[0], *centre] for centre in centres[1:]]), layer.crs())
