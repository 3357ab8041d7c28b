"""Run by QGIS Desktop for test_desktop.py: runs pytest there, and ends QGIS with its verdict."""

import json
import os
import sys

import pytest
from qgis.PyQt.QtCore import QTimer


def main():
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    verdict = 1
    try:
        verdict = int(pytest.main(json.loads(os.environ["SPILLOVER_PYTEST"])))
    finally:
        sys.stdout.flush()
        os._exit(verdict)


QTimer.singleShot(0, main)
