"""metadata.txt repeats the version for QGIS."""

VERSION = "0.2.0"
