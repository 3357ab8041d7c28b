"""All that imports QGIS: the provider, its algorithms, layers, styles and the menu."""
