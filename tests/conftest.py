"""The suite runs on the installed package, and in QGIS on the plugin ZIP (SPILLOVER_FRONT=qgis).

A test marked `both` that uses the `run` fixture checks the Processing algorithm as well as the command line.
"""

import atexit
import gc
import os
import runpy
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
from fronts import IN_QGIS, ROOT, Runner
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Tests make home folders of their own, and in each matplotlib would search the fonts again.
os.environ.setdefault("MPLCONFIGDIR", str(ROOT / "build" / "matplotlib"))
gc.set_threshold(50_000)  # a full collection walks every test and library

collect_ignore = ["plugin/in_desktop"]  # they run inside QGIS Desktop, started by plugin/test_desktop.py

if IN_QGIS:
    HOME = Path(tempfile.mkdtemp(prefix="spillover-home-"))
    atexit.register(shutil.rmtree, HOME, ignore_errors=True)
    PLUGINS = HOME / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    with zipfile.ZipFile(
        runpy.run_path(str(ROOT / "scripts/build_plugin.py"))["build"](HOME / "plugin.zip")
    ) as archive:
        archive.extractall(PLUGINS)
    os.environ.update(HOME=str(HOME), XDG_RUNTIME_DIR=str(HOME), QT_QPA_PLATFORM="offscreen")
    os.environ.pop("XDG_DATA_HOME", None)
    sys.path.insert(0, str(PLUGINS))


def pytest_collection_modifyitems(config, items):
    """Each run takes its own tests. The others are not skipped: the other run has them."""

    def belongs(item):
        marks = {mark.name for mark in item.iter_markers()}
        if IN_QGIS:
            return "standalone" not in marks and bool(marks & {"qgis", "both"})
        return "qgis" not in marks

    items[:] = filter(belongs, items)


@pytest.fixture(scope="session", autouse=IN_QGIS)
def qgis_plugin():
    from qgis.analysis import QgsNativeAlgorithms
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    application.processingRegistry().addProvider(QgsNativeAlgorithms(application))
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    import spillover

    assert Path(spillover.__file__).parent.parent == PLUGINS
    plugin = spillover.classFactory(None)
    plugin.initProcessing()
    plugin.application = application
    yield plugin
    plugin.unload()


@pytest.fixture
def run(tmp_path):
    return Runner(tmp_path)
