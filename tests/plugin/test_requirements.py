"""A QGIS whose libraries are missing or too old is told what to install."""

import re
import sys

import pytest
from fronts import BOSTON, ROOT

pytestmark = pytest.mark.qgis


@pytest.mark.parametrize(
    "changes, system, words",
    [
        (
            {"numpy": "1.20.1", "scipy": "1.5.1"},
            "darwin",
            r"numpy 1.24.1 or later \(this QGIS has 1.20.1\) and scipy.*conda create",
        ),
        ({"scipy": "1.6.2"}, "win32", "QGIS 3.34 or later with its standalone installer"),
        ({"shapely": None}, "win32", r"shapely 1.8 or later \(this QGIS has none\).*qgis-full"),
        ({"scipy": None, "jinja2": None}, "debian", "sudo apt install python3-scipy python3-jinja2"),
        ({"scipy": "1.8.0"}, "debian", "Ubuntu 24.04"),
        ({"scipy": "1.9.3"}, "conda", 'conda install -c conda-forge "scipy>=1.10"'),
        ({"pyproj": None}, "linux", "python3-pyproj"),
    ],
)
def test_the_advice_suits_the_system(changes, system, words):
    from spillover.plugin.requirements import installed, shortfall

    assert shortfall(installed(), system) is None
    assert re.search(words, shortfall(installed() | changes, system))


def test_a_run_gives_the_advice_and_no_import_error(run, monkeypatch):
    monkeypatch.setattr("scipy.__version__", "1.5.1")
    run.refuses(r"needs scipy 1.10 or later \(this QGIS has 1.5.1\)", "moran", INPUT=BOSTON, FIELD="RM")


def test_a_library_that_is_missing_or_not_loaded_yet(run, monkeypatch):
    from spillover.plugin.requirements import FLOORS

    monkeypatch.delitem(sys.modules, "jinja2", raising=False)
    monkeypatch.setitem(FLOORS, "jinja2", "99")
    monkeypatch.setitem(FLOORS, "absent", "1")
    run.refuses(
        r"jinja2 99 or later \(this QGIS has 3.*absent 1 or later \(this QGIS has none",
        "moran",
        INPUT=BOSTON,
        FIELD="RM",
    )


def test_the_floors_are_those_of_the_package_but_for_shapely():
    from spillover.plugin.requirements import FLOORS

    declared = dict(re.findall(r'"([\w-]+)>=([\d.]+)"', (ROOT / "pyproject.toml").read_text(encoding="utf-8")))
    assert {name: declared[name] for name in FLOORS} == FLOORS | {"shapely": "2"}
