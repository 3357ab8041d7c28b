"""The rules of docs/architecture.md, and the pages that are checked against the code."""

import ast
import configparser
import re
import runpy
import subprocess
import sys

import pytest
import spillover
from fronts import IN_QGIS, ROOT

LAYERS = {
    "core": 0,
    "files": 1,
    "analysis": 2,
    "reporting": 3,
    "processing_algorithms": 4,
    "plugin": 5,
    "standalone": 5,
}
LIBRARIES = {"numpy", "scipy", "shapely", "pyproj"}
ALLOWED = {
    "core": LIBRARIES,
    "files": {"numpy"},
    "analysis": {"numpy"},
    "reporting": {"numpy", "matplotlib", "jinja2"},
    "processing_algorithms": set(),
    "plugin": {"numpy", "qgis", "processing", "osgeo"},
    "standalone": {"numpy", "geopandas", "pandas", "pyogrio", "pyarrow"},
}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way_and_the_syntax_is_python_39(layer):
    for path in (ROOT / layer).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = [*package[: len(package) + 1 - node.level], *(node.module or layer).split(".")][0]
                assert target == layer or LAYERS[target] < LAYERS[layer], path
            elif isinstance(node, (ast.Import, ast.ImportFrom)):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                assert {name.split(".")[0] for name in names} <= ALLOWED[layer] | sys.stdlib_module_names, path


def test_starting_up_imports_nothing_heavy():
    start = (
        "from qgis.core import QgsApplication; app = QgsApplication([], False); before = set(sys.modules)\n"
        "import spillover; plugin = spillover.classFactory(None); plugin.initProcessing()"
        if IN_QGIS
        else "before = set(); from spillover.standalone.cli import build_parser; build_parser().format_help()"
    )
    end = "print(*set(sys.modules) - before, flush=True); os._exit(0)"
    code = f"import os, sys; sys.path[:] = {sys.path!r}\n{start}\n{end}"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "spillover" in loaded and not loaded & (set().union(*ALLOWED.values()) - {"qgis"})


def test_the_plugin_and_the_package_have_one_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt")
    assert metadata["general"]["version"] == spillover.__version__
    assert (ROOT / metadata["general"]["icon"]).is_file()


def test_the_parameter_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
    assert script["TARGET"].read_text(encoding="utf-8") == script["reference"](), "run scripts/write_reference.py"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_in_the_manual_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
