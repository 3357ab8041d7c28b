"""The suite runs twice: in QGIS on the plugin ZIP (SPILLOVER_FRONT=qgis), and on the installed package.

A test that uses the `run` fixture therefore checks both the Processing algorithm and the command line.
"""

import atexit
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
    """Each run takes the tests of its own front end. They are not skipped: the other run has them."""
    other = "standalone" if IN_QGIS else "qgis"
    items[:] = [item for item in items if not item.get_closest_marker(other)]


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
