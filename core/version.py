"""metadata.txt repeats the version for QGIS."""

VERSION = "0.3.0"
