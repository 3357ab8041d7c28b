"""Running a tool as a user would, through whichever front end this test run is for."""

import contextlib
import functools
import io
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

IN_QGIS = os.environ.get("SPILLOVER_FRONT") == "qgis"
ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
BOSTON, SOI, NN10 = DATA / "boston.gpkg", DATA / "boston_soi.gal", DATA / "boston_nn10_km.gwt"
TRACTS = ROOT / "resources" / "data" / "boston_tracts.gpkg"
STATES, BORDERS = TRACTS.with_name("produc.gpkg"), TRACTS.with_name("produc.gal")
FORMULA = "log(CMEDV) ~ CRIM + RM + log(LSTAT)"
MODELS = ("auto", "ols", "lag", "error", "sarar", "multilag", "kriging", "local", "glm", "risk", "panel", "did")


class Refused(Exception):
    """The tool ended with its one clear message."""


def _pairs(parameters):
    return [(k, v) for k, vs in parameters.items() for v in (vs if isinstance(vs, list) else [vs])]


def cli_arguments(tool, parameters):
    options = [f"--{k.lower().replace('_', '-')}={v}" for k, v in _pairs(parameters) if k != "INPUT"]
    return [tool, *([str(parameters["INPUT"])] if "INPUT" in parameters else []), *options]


@functools.cache
def qgis_process():
    """The program that belongs to this Python. Debian 12's wrapper script is broken, so what it wraps comes first."""
    folder = Path(sys.executable).parent
    program = shutil.which("qgis_process.bin", path=folder) or shutil.which("qgis_process", path=folder)
    subprocess.run([program, "plugins", "enable", "spillover"], check=True, capture_output=True)
    return program


def command(tool, parameters):
    """The run as a process of its own: qgis_process on the installed ZIP, or the command line."""
    if IN_QGIS:
        return [qgis_process(), "run", f"spillover:{tool}", *(f"--{k}={v}" for k, v in _pairs(parameters))]
    return [sys.executable, "-m", "spillover", *cli_arguments(tool, parameters)]


class Runner:
    """run("lag", INPUT=..., ...) returns RESULTS, or raises Refused. Any other failure is a bug.

    A model logs everything, unless VERBOSE says otherwise.
    """

    def __init__(self, folder):
        self.folder = folder
        self.outputs = {}

    def __call__(self, tool, **parameters):
        parameters.setdefault("RESULTS", self.folder / "results.json")
        if tool in MODELS:
            parameters.setdefault("VERBOSE", True)
        (self._in_qgis if IN_QGIS else self._on_command_line)(tool, parameters)
        return json.loads(Path(parameters["RESULTS"]).read_text(encoding="utf-8"), parse_constant=pytest.fail)

    def layer(self, tool, **parameters):
        """RESULTS, and the output layer's columns."""
        path = self.folder / "out.gpkg"
        path.unlink(missing_ok=True)
        return self(tool, OUTPUT=path, **parameters), columns(path)

    def refuses(self, message, tool, **parameters):
        with pytest.raises(Refused, match=message):
            self(tool, **parameters)

    def _on_command_line(self, tool, parameters):
        from spillover.standalone.cli import main

        printed, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
            code = main(cli_arguments(tool, parameters))
        self.log = printed.getvalue()
        if code:
            raise Refused(errors.getvalue())

    def _in_qgis(self, tool, parameters):
        from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject

        def text(value):
            return (
                [text(v) for v in value]
                if isinstance(value, list)
                else str(value)
                if isinstance(value, Path)
                else value
            )

        parameters = {key: text(value) for key, value in parameters.items()}
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"spillover:{tool}")
        self.context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
        self.context.setProject(QgsProject.instance())
        ok, message = algorithm.checkParameterValues(parameters, self.context)
        if not ok:
            raise Refused(message)
        self.outputs, ok = algorithm.run(parameters, self.context, feedback)
        self.log = feedback.textLog()
        assert "Traceback" not in self.log, self.log
        if not ok:
            raise Refused(self.log)


def columns(geopackage, table=None):
    """A GeoPackage table as arrays in row order. Columns of reals have NaN for NULL."""
    with contextlib.closing(sqlite3.connect(f"file:{geopackage}?mode=ro", uri=True)) as database:
        table = table or database.execute("select table_name from gpkg_contents").fetchone()[0]
        cursor = database.execute(f'select * from "{table}" order by rowid')
        found = {}
        for (name, *_), values in zip(cursor.description, zip(*cursor.fetchall())):
            kinds = set(map(type, values))
            real = kinds <= {float, type(None)}
            found[name] = np.array(values, float if real else np.int64 if kinds == {int} else object)
        return found


def write_geojson(path, geometries, fields, crs="EPSG:32619"):
    """A geometry is a GeoJSON mapping, an (x, y) pair or None. `fields` maps names to sequences."""

    def shape(g):
        return g if g is None or isinstance(g, dict) else {"type": "Point", "coordinates": [float(c) for c in g]}

    values = {name: column.tolist() if isinstance(column, np.ndarray) else column for name, column in fields.items()}
    features = [
        {"type": "Feature", "geometry": shape(g), "properties": {name: column[i] for name, column in values.items()}}
        for i, g in enumerate(geometries)
    ]
    collection = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": crs}},
        "features": features,
    }
    path.write_text(json.dumps(collection), encoding="utf-8")
    return path


def table_of(results, key="estimate"):
    return np.array([c[key] for c in results["coefficients"].values()], float)


def run_model(path, parameters):
    """Runs a saved QGIS model in this process."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProcessingModelAlgorithm, QgsProject

    model, context, feedback = QgsProcessingModelAlgorithm(), QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(QgsProject.instance())
    assert model.fromFile(str(path))
    values = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    assert model.run(values, context, feedback)[1], feedback.textLog()
