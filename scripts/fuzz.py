#!/usr/bin/env python3
"""Fuzz a reader with atheris (pip install atheris): anything but a clear error stops the run.

Usage: scripts/fuzz.py KIND [libFuzzer's options, such as -max_total_time=60]. With no KIND it lists them.
"""

import contextlib
import gzip
import io
import json
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import atheris
import geopandas
import numpy as np
import pandas as pd
import pyogrio

with atheris.instrument_imports(include=["spillover"]):
    import spillover
    from spillover.core.notes import Notes
    from spillover.core.space import wkt
    from spillover.files import archives, geojson, shapefile
    from spillover.files import weights as weights_files
    from spillover.files.layer import Request
    from spillover.files.locations import Location
    from spillover.files.results_file import parse_results
    from spillover.files.values import model_matrix
    from spillover.files.values.fields import Fields
    from spillover.files.values.formula_parser import parse
    from spillover.files.weights import matching
    from spillover.models.comparison.fits import read_fit
    from spillover.models.families import family_of
    from spillover.models.prediction.saved_design import read_origin
    from spillover.processing_algorithms.groups.sample import NO_DATA
    from spillover.standalone.opening import open_layer

FOLDER = Path(tempfile.mkdtemp())
FRAME = pd.DataFrame(np.random.default_rng(0).random((12, 4)), columns=["y", "a", "east", "north"])
FRAME = FRAME.assign(id=range(1, 13), zone=["p", "q é", "s"] * 4)
LAYER = geopandas.GeoDataFrame(FRAME, geometry=geopandas.points_from_xy(FRAME["east"], FRAME["north"]), crs=4326)
LOCATED = {"coordinates": ["east", "north"], "k": 2}
FORMULA = "log(y) ~ poly(a, 2) * C(zone, Treatment('p')) + I(-scale(a)^2 / 2 > 0.1 | zone == 'p') + . - 1"
TABLE = f"Title\n{FRAME.round(2).to_csv(sep=';', decimal=',')}Total;1;2\n".encode()
SHEETS = {"xlsx": "xl/worksheets/sheet1.xml", "ods": "content.xml"}


def saved(name, raw):
    (FOLDER / name).write_bytes(raw)
    return FOLDER / name


def written(name, write):
    write(FOLDER / name)
    return (FOLDER / name).read_bytes()


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, raw in files.items():
            archive.writestr(name, raw)
    return packed.getvalue()


def workbook(kind):
    with zipfile.ZipFile(io.BytesIO(written(f"seed.{kind}", partial(pyogrio.write_dataframe, FRAME)))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def weights_file(extension, raw):
    file = weights_files.parse(raw, "file", extension)
    matching.check_whole(file, Notes())
    with contextlib.suppress(spillover.SpilloverError):
        matching.by_position(file, 12)
    matching.by_id(file, list(map(str, FRAME["id"])), "id", np.arange(12), Notes())


def formula(raw):
    fields = Fields({name: FRAME[name].to_numpy() for name in FRAME}, Notes())
    for variable in parse(raw.decode(errors="replace"), list(FRAME)).variables:
        model_matrix.evaluate(variable, fields, {})


def interpret(values):
    fields = Fields(values, Notes(), (-9.0,))
    for name in values:
        fields.categories(name)
        wkt.shapes_in(values[name].tolist(), name)
        with contextlib.suppress(spillover.SpilloverError):
            fields.numbers_or_none(name)


def column(raw):
    interpret({"x": np.array(raw.decode(errors="replace").split("\n"), object)})


def table(name, raw):
    interpret(open_layer(saved(name, raw), Request(Notes(), None, lambda: ["y", "a"])).values)


def archive(name, raw):
    with tempfile.TemporaryDirectory() as folder:
        archives.unpack(Location(str(saved(name, raw))), Notes(), Path(folder))


def dbf(raw):
    path = str(saved("in.dbf", raw))
    shapefile.check_whole(path)
    shapefile.encoding(path, None, Notes())


def features(raw):
    path = saved("in.geojson", raw)
    geojson.as_utf8(path, Request(Notes()), FOLDER / "copy")
    geojson.check_features(Location(str(path)), 1)
    geojson.explain_failure(Location(str(path)))


def saved_model(raw):
    file = parse_results(raw, "file")
    read_origin(file, max(family_of(file).predictor(file).lags, 1))


def readers():
    """For each kind, how to read some bytes, and sound examples of them."""
    links = spillover.weights(FRAME, id="id", **LOCATED).links[["origin", "target", "weight"]]
    matrix = links.pivot(index="origin", columns="target", values="weight").fillna(0)
    model = spillover.lag(FRAME, formula="y ~ poly(a, 2) + zone", durbin=["a"], **LOCATED).to_dict()
    found = {
        "formula": (formula, [FORMULA.encode()]),
        "csv": (partial(table, "in.csv"), [TABLE, FRAME.round(2).to_csv(sep=" ").encode()]),
        "column": (column, [b"$1,200.00\n($3.50)\nNA", b"987\n1.234\n650\n512\n-999", b"SRID=4326;POINT (1 2)"]),
        "no_data": (lambda raw: NO_DATA.clean(raw.decode(errors="replace")), [b"-9999,9; 1e30"]),
        "results": (saved_model, [json.dumps(model).encode()]),
        "comparison": (lambda raw: read_fit(parse_results(raw, "file")), [json.dumps(model).encode()]),
        "links": (partial(weights_file, "csv"), [links.to_csv().encode(), matrix.to_csv().encode()]),
        "zip": (partial(archive, "in.zip"), [zipped({"a/in.csv": TABLE[:50], "b.shp": b"1", "b.dbf": b"2"})]),
        "gz": (partial(archive, "in.csv.gz"), [gzip.compress(TABLE)]),
        "dbf": (dbf, [written("seed.dbf", lambda path: LAYER.to_file(path.with_suffix(".shp")))]),
        "geojson": (features, [LAYER[:3].to_json().encode()]),
    }
    for kind in weights_files.FORMATS:
        seed = written(f"seed.{kind}", lambda path: spillover.weights(FRAME, id="id", output=path, **LOCATED))
        found[kind] = (partial(weights_file, kind), [seed])
    for kind, sheet in SHEETS.items():
        # Changing the packed bytes would only ever fail the archive's checksum.
        parts = workbook(kind)
        found[kind] = (
            lambda raw, kind=kind, parts=parts: table(f"in.{kind}", zipped(parts | {SHEETS[kind]: raw})),
            [parts[sheet]],
        )
    return found


def main(kind=None, *options):
    known = readers()
    if kind not in known:
        sys.exit(f"KIND is one of {', '.join(known)}.")
    read, seeds = known[kind]
    for name in ("corpus", "copy"):
        (FOLDER / name).mkdir()
    for number, seed in enumerate(seeds):
        saved(f"corpus/{number}", seed)

    def attempt(raw):
        with contextlib.suppress(spillover.SpilloverError):
            read(raw)

    warnings.simplefilter("error")
    atheris.Setup(
        [sys.argv[0], str(FOLDER / "corpus"), "-timeout=10", f"-artifact_prefix={FOLDER}/", *options], attempt
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
