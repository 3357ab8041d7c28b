"""Makes the runs of some seeds with whichever Spillover is imported, and pickles all that each one gives."""

import contextlib
import html
import pickle
import re
import shutil
import sqlite3
import sys
import warnings
import zipfile
from pathlib import Path

import spillover

from .cases import Case

_WITH_REPORT = 6  # one case in so many also draws its report, and writes its layer


def outputs(tool, parameters, folder, everything):
    """RESULTS, the log, the new fields and the files of one run."""
    if everything and tool not in ("compare", "weights", "distances", "inspect", "bandwidth", "simulate"):
        parameters = parameters | {"output": folder / f"{tool}_output.gpkg"}
    result = getattr(spillover, tool)(**parameters)
    given = {"results": result.to_dict(), "log": result.summary()}
    for name in () if tool == "compare" else ("layer", "units", "coefficients"):
        with contextlib.suppress(AttributeError):
            table = getattr(result, name).drop(columns="geometry", errors="ignore")
            given[name] = {"order": list(table.columns), **table.astype(object).fillna("").to_dict("list")}
    if everything:
        page, _, cited = result.report().partition("Methods to cite")
        given["report"], given["cited"] = page, sorted(re.findall("<li>.*?</li>", cited))
    for path in filter(None, map(parameters.get, ("output", "table"))):
        given["file"] = _aliases(path) if path.suffix == ".gpkg" else _content(path)
    return given


def _aliases(geopackage):
    with contextlib.closing(sqlite3.connect(geopackage)) as database:
        return database.execute("select column_name, name from gpkg_data_columns").fetchall()


def _content(path):
    """A file's bytes, or its markup with one spelling for each entity."""
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as archive:
            return {name: html.unescape(archive.read(name).decode()) for name in archive.namelist()}
    return html.unescape(path.read_text(encoding="utf-8")) if path.suffix == ".html" else path.read_bytes()


def main(first, last, folder, target):
    warnings.simplefilter("ignore")
    recorded = {}
    for seed in range(int(first), int(last)):
        shutil.rmtree(folder, ignore_errors=True)
        Path(folder).mkdir()
        for step, (tool, parameters) in enumerate(Case(seed, Path(folder)).runs()):
            try:
                recorded[seed, step, tool] = outputs(tool, parameters, Path(folder), seed % _WITH_REPORT == 0)
            except spillover.SpilloverError as refusal:
                recorded[seed, step, tool] = {"refusal": str(refusal)}
    Path(target).write_bytes(pickle.dumps(recorded))


if __name__ == "__main__":
    main(*sys.argv[1:])
