"""The rules of docs/architecture.md, and the pages that are checked against the code."""

import ast
import configparser
import graphlib
import importlib.util
import re
import runpy
import subprocess
import sys

import pytest
import spillover
from fronts import BOSTON, FORMULA, IN_QGIS, ROOT
from spillover.processing_algorithms import TOOLS

LAYERS = {
    "core": 0,
    "files": 1,
    "analysis": 2,
    "reporting": 3,
    "models": 4,
    "processing_algorithms": 5,
    "plugin": 6,
    "standalone": 6,
}
LAYERS |= {"__init__.py": 7, "__main__.py": 7}
ALLOWED = {
    "core": {"numpy", "scipy", "shapely", "pyproj"},
    "files": {"numpy", "charset_normalizer"},
    "analysis": {"numpy"},
    "reporting": {"numpy", "matplotlib", "jinja2"},
    "models": {"numpy"},
    "plugin": {"numpy", "qgis", "processing", "osgeo"},
    "standalone": {"numpy", "scipy", "geopandas", "pandas", "pyogrio", "pyarrow", "python_calamine", "rasterio"},
}
SOURCE = [path for layer in LAYERS for path in [*ROOT.glob(f"{layer}/**/*.py"), ROOT / layer] if path.is_file()]


def imports(path):
    """The files and the libraries that a file imports, anywhere in it. It must parse as Python 3.9."""
    files, libraries = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            libraries |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            libraries.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                modules = [base / alias.name, base]
                candidates = [file for m in modules for file in (m / "__init__.py", m.with_name(f"{m.name}.py"))]
                files.add(next(file for file in candidates if file.is_file()))
    return files, libraries


def is_standard(name):
    if hasattr(sys, "stdlib_module_names"):
        return name in sys.stdlib_module_names
    spec = importlib.util.find_spec(name)  # Python 3.9 has no list
    return spec is not None and "-packages" not in (spec.origin or "-packages")


def layer_of(path):
    return path.relative_to(ROOT).parts[0]


def test_imports_for_types_and_inside_functions_are_counted(tmp_path):
    (tmp_path / "inner").mkdir()
    for name in ("a", "b", "inner/__init__", "inner/c"):
        (tmp_path / f"{name}.py").touch()
    text = "if TYPE_CHECKING:\n from .a import A\ndef f():\n import os.path\n from . import b\n from .inner import c, D"
    (tmp_path / "main.py").write_text(text)
    expected = {tmp_path / f"{name}.py" for name in ("a", "b", "inner/__init__", "inner/c")}
    assert imports(tmp_path / "main.py") == (expected, {"os"})


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downward_and_take_only_the_allowed_libraries(layer):
    paths = [path for path in SOURCE if layer_of(path) == layer]
    assert paths
    for path in paths:
        files, libraries = imports(path)
        others = {layer_of(file) for file in files} - {layer}
        assert [other for other in others if LAYERS[other] >= LAYERS[layer]] == [], path
        assert {name for name in libraries if not is_standard(name)} <= ALLOWED.get(layer, set()), path


def test_no_files_import_each_other():
    graph = {path: imports(path)[0] for path in SOURCE}
    tools = {ROOT / "processing_algorithms" / f"{name}.py" for name in TOOLS}
    assert not any(tools & graph[path] for path in graph), "a tool is known only to the list of tools"
    graph[ROOT / "processing_algorithms" / "__init__.py"] |= tools
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCE)  # a circle raises CycleError


def modules_loaded_by(code):
    start = f"import os, sys; sys.path[:] = {sys.path!r}; before = set()"
    end = "print(*set(sys.modules) - before, flush=True); os._exit(0)"
    done = subprocess.run([sys.executable, "-c", f"{start}\n{code}\n{end}"], capture_output=True, text=True, check=True)
    return set(done.stdout.split())


@pytest.mark.both
def test_starting_up_imports_nothing_heavy():
    loaded = modules_loaded_by(
        "from qgis.core import QgsApplication; app = QgsApplication([], False); before = set(sys.modules)\n"
        "import spillover; plugin = spillover.classFactory(None); plugin.initProcessing()"
        if IN_QGIS
        else "from spillover.standalone.cli import build_parser; build_parser().format_help()"
    )
    assert "spillover" in loaded and not loaded & (set().union(*ALLOWED.values()) - {"qgis"})


@pytest.mark.standalone
def test_a_run_with_no_report_does_not_load_what_draws_one():
    loaded = modules_loaded_by(f"import spillover; spillover.lag({str(BOSTON)!r}, formula={FORMULA!r}).summary()")
    assert "scipy" in loaded and not loaded & {"matplotlib", "jinja2"}


def test_the_plugin_and_the_package_have_one_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt")
    assert metadata["general"]["version"] == spillover.__version__
    assert (ROOT / metadata["general"]["icon"]).is_file()


def test_the_parameter_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
    assert script["TARGET"].read_text(encoding="utf-8") == script["reference"](), "run scripts/write_reference.py"


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("benchmarks/**/*.md"))],
    ids=lambda path: path.relative_to(ROOT).as_posix(),
)
def test_links_in_the_manual_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_files_that_the_architecture_names_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", page)) - {"processing_algorithms/isolation.py"}
    assert len(named) > 20 and [name for name in named if not (ROOT / name).exists()] == []


def test_the_manual_is_no_longer_than_that_of_version_0_2():
    pages = [ROOT / "README.md", *(path for path in ROOT.glob("docs/*.md") if path.name != "reference.md")]
    text = "".join(path.read_text(encoding="utf-8") for path in pages)
    assert len(text.split()) <= 26_484 and len(text.encode()) <= 142_569
