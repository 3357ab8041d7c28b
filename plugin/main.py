"""The plugin object: the provider, and the desktop where there is a window."""

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider

from ..processing_algorithms import TOOLS
from .algorithm import Algorithm
from .compat import RESOURCES, icon


class Provider(QgsProcessingProvider):
    def __init__(self, desktop: Any) -> None:
        super().__init__()
        self.desktop = desktop

    def id(self) -> str:
        return "spillover"

    def name(self) -> str:
        return "Spillover"

    def icon(self) -> Any:
        return icon("spillover")

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icons" / "spillover.svg")

    def loadAlgorithms(self) -> None:
        for tool in TOOLS.values():
            self.addAlgorithm(Algorithm(tool, self.desktop))


class SpilloverPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.desktop: Any = None
        self.menu: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider(self.desktop)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .desktop.menu import Menu
        from .desktop.window import Desktop

        self.desktop = Desktop(self.iface)
        if self.provider is not None:
            self.provider.desktop = self.desktop
            self.provider.refreshAlgorithms()
        self.initProcessing()
        self.menu = Menu(self.desktop, self.iface.pluginMenu())
        self.iface.pluginMenu().addMenu(self.menu)
        self.iface.addToolBarIcon(self.menu.ask)

    def unload(self) -> None:
        if self.desktop is not None:
            self.desktop.close()
            self.iface.removeToolBarIcon(self.menu.ask)
            self.iface.pluginMenu().removeAction(self.menu.menuAction())
            self.menu.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.desktop = self.menu = None
