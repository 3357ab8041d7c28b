"""All that needs QGIS's window: the menu, the dialog, the results panel and the manual."""
