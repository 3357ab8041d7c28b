"""The manual that ships in the ZIP, in a window of its own."""

import re
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument, QTextTable
from qgis.PyQt.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QListWidget, QTextBrowser, QVBoxLayout

from .widgets import is_dark, laid_out

_ROOT = Path(__file__).resolve().parents[2]
_PICTURE_WIDTH = 680


def pages() -> dict[str, Path]:
    """The pages by their titles, as the README lists them."""
    listed = re.findall(r"^\| \[([^\]]+)\]\((docs/\w+\.md)\)", (_ROOT / "README.md").read_text(encoding="utf-8"), re.M)
    return {"About Spillover": _ROOT / "README.md", **{title: _ROOT / path for title, path in listed}}


class Manual(QDialog):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Spillover manual")
        self._pages, self.page = pages(), _ROOT
        self.contents = QListWidget()
        self.contents.addItems(list(self._pages))
        self.contents.setFixedWidth(self.contents.sizeHintForColumn(0) + 30)
        self.contents.currentTextChanged.connect(lambda title: self._show(self._pages[title]))
        self.text = QTextBrowser()
        self.text.setOpenLinks(False)
        self.text.anchorClicked.connect(self._follow)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Find on this page")
        self.search.returnPressed.connect(self._find)

        laid_out(QHBoxLayout(self), self.contents, laid_out(QVBoxLayout(), self.search, self.text))
        self.resize(960, min(800, self.screen().availableGeometry().height() - 80))

    def open_page(self, address: str, folder: Path = _ROOT / "docs") -> None:
        name, _, anchor = address.partition("#")
        path = (folder / name).resolve() if name else self.page
        if path in self._pages.values():
            self.contents.setCurrentRow(list(self._pages.values()).index(path))
        if path.suffix == ".md" and path.is_file():
            self._show(path)
            self._go_to(anchor)

    def _follow(self, url: Any) -> None:
        if url.scheme() in ("http", "https"):
            QDesktopServices.openUrl(url)
        else:
            self.open_page(url.toString(), self.page.parent)

    def _find(self) -> None:
        if not self.text.find(self.search.text()):
            self.text.moveCursor(QTextCursor.MoveOperation.Start)
            self.text.find(self.search.text())

    def _show(self, path: Path) -> None:
        if path == self.page:
            return
        self.page, source = path, path.read_text(encoding="utf-8")
        document = QTextDocument(self.text)
        document.setDocumentMargin(14)
        document.setMarkdown(source)
        for name in re.findall(r"!\[[^\]]*\]\(([^)]+)\)", source):
            picture = QImage(str(path.parent / name))
            if picture.width() > _PICTURE_WIDTH:
                picture = picture.scaledToWidth(_PICTURE_WIDTH, Qt.TransformationMode.SmoothTransformation)
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), picture)
        _loosen(document, is_dark(self))
        self.text.setDocument(document)

    def _go_to(self, anchor: str) -> None:
        """Scroll to a heading, whose anchor is its words joined by hyphens. A tool's is the first of them."""
        block = self.text.document().begin()
        while anchor and block.isValid():
            words = re.sub(r"[^\w -]", "", block.text()).lower().split(" ")
            if block.blockFormat().headingLevel() and anchor in ("-".join(words), words[0]):
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to rest at the top
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()
        self.text.moveCursor(QTextCursor.MoveOperation.Start)


def _loosen(document: Any, dark: bool) -> None:
    """Space a page out. Qt sets Markdown tightly, with heavy tables and links that a dark theme hides."""
    for frame in document.rootFrame().childFrames():
        if isinstance(frame, QTextTable):
            form = frame.format()
            form.setCellPadding(4)
            form.setCellSpacing(0)
            form.setBorderCollapse(True)
            frame.setFormat(form)
    block = document.begin()
    while block.isValid():
        if block.blockFormat().headingLevel():
            form = block.blockFormat()
            form.setTopMargin(16)
            form.setBottomMargin(6)
            QTextCursor(block).setBlockFormat(form)
        for part in block.textFormats() if dark else ():
            if part.format.isAnchor():
                cursor = QTextCursor(block)
                cursor.setPosition(block.position() + part.start)
                cursor.setPosition(cursor.position() + part.length, QTextCursor.MoveMode.KeepAnchor)
                part.format.setForeground(Qt.GlobalColor.cyan)
                cursor.setCharFormat(part.format)
        block = block.next()
