"""The mathematics: arrays in, frozen results out. Nothing here imports QGIS or prints."""
