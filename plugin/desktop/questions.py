"""The way in: a dialog that asks what the user wants to know, and the few boxes that each question needs."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QSize, pyqtSignal
from qgis.PyQt.QtWidgets import QCommandLinkButton, QDialog, QDialogButtonBox, QVBoxLayout

from ...core import clipped
from ...processing_algorithms import TOOLS
from ...processing_algorithms.definition import QUESTIONS
from ..compat import icon
from .widgets import Message, laid_out

_VARIABLES = ("dependent", "log", "explanatory", "log_fields")


class Question(NamedTuple):
    """A question's `page` of the manual, what it is `about`, and its `boxes` beside the input and the title."""

    page: str
    about: str
    boxes: tuple[str, ...]


BY_TOOL = {
    "ols": Question(
        "regression.md", "How one field rises and falls with others, as prices do with size and age.", _VARIABLES
    ),
    "auto": Question(
        "spillovers.md", "Whether a change in one place reaches the places around it, and how far.", _VARIABLES
    ),
    "kriging": Question(
        "kriging.md",
        "A value for any place, from sales or samples nearby, with how sure it is.",
        (*_VARIABLES, "surface"),
    ),
    "risk": Question(
        "risk.md",
        "Which areas have more cases than their population would give, beyond chance.",
        ("dependent", "exposure", "id"),
    ),
    "local": Question("local.md", "Whether an effect is stronger in some parts of the map than in others.", _VARIABLES),
    "did": Question(
        "policy.md",
        "What changed in the places that had it. It needs a row for each place and period.",
        ("unit", "time", "dependent", "log", "start", "treated"),
    ),
}


class Questions(QDialog):
    """The questions that can be asked of a layer. With no layer, it offers the sample."""

    asked = pyqtSignal(str)  # with the tool's name
    sample_wanted = pyqtSignal()

    def __init__(self, layer: Any, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Spillover")
        self.lead = Message("Add a layer to the project first, or try the sample.")
        if layer:
            self.lead.setText(f"What do you want to know about “{clipped(layer.name(), 40)}”?")
        self.buttons = {tool: self._button(tool, bool(layer)) for tool in BY_TOOL}
        foot = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        foot.rejected.connect(self.reject)
        self.sample = None if layer else foot.addButton("Load the sample", QDialogButtonBox.ButtonRole.AcceptRole)
        foot.accepted.connect(self.accept)
        foot.accepted.connect(self.sample_wanted)
        laid_out(QVBoxLayout(self), self.lead, *self.buttons.values(), foot, spacing=2)
        self.setMinimumWidth(76 * self.fontMetrics().horizontalAdvance("n"))
        self.finished.connect(self.deleteLater)

    def _button(self, tool: str, enabled: bool) -> Any:
        topic = TOOLS[tool].topic
        button = QCommandLinkButton(QUESTIONS[topic], BY_TOOL[tool].about, enabled=enabled, autoDefault=False)
        button.setIcon(icon(topic))
        button.setIconSize(QSize(28, 28))
        button.clicked.connect(self.accept)
        button.clicked.connect(lambda: self.asked.emit(tool))
        return button
