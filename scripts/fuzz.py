#!/usr/bin/env python3
"""Fuzz a reader with atheris (pip install atheris): anything but a clear error stops the run.

Usage: scripts/fuzz.py gal|gwt|swm|csv|formula|results [libFuzzer's options, such as -max_total_time=60]
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np
import pandas as pd

with atheris.instrument_imports(include=["spillover"]):
    import spillover
    from spillover.core.notes import Notes
    from spillover.core.variables import design
    from spillover.core.variables.fields import Fields
    from spillover.core.variables.formula import parse
    from spillover.files import weights as weights_files
    from spillover.files.delimited import read_delimited
    from spillover.files.saved_model import parse_model
    from spillover.files.weights import matching

FRAME = pd.DataFrame(np.random.default_rng(0).random((12, 4)), columns=["y", "a", "east", "north"])
FRAME = FRAME.assign(id=range(1, 13), zone=["p", "q r", "s"] * 4)
LOCATED = {"coordinates": ["east", "north"], "k": 2}
FORMULA = "log(y) ~ a * C(zone) + I(-a^2 / 2 > 0.1 | zone == 'p') - 1"


def weights_file(raw, extension):
    file = weights_files.parse(raw, "file", extension)
    matching.check_whole(file, Notes())
    with contextlib.suppress(spillover.SpilloverError):
        matching.by_position(file, 12)
    matching.by_id(file, list(map(str, FRAME["id"])), "id", np.arange(12), Notes())


def formula(raw):
    fields = Fields({name: FRAME[name].to_numpy() for name in FRAME}, Notes())
    for variable in parse(raw.decode(errors="replace"), list(FRAME)).variables:
        design.evaluate(variable, fields)


def csv(raw, path):
    path.write_bytes(raw)
    table = read_delimited(path, Notes())
    for name in table.field_names:
        Fields(table.values, Notes()).numbers_or_none(name)


def main(kind, *options):
    folder = Path(tempfile.mkdtemp())
    seed = folder / "corpus" / f"seed.{kind}"
    seed.parent.mkdir()
    if kind == "results":
        spillover.lag(FRAME, formula="y ~ a + zone", durbin=["a"], results=seed, **LOCATED)
    elif kind in weights_files.FORMATS:
        spillover.weights(FRAME, id="id", output=seed, **LOCATED)
    else:
        seed.write_text(FORMULA if kind == "formula" else FRAME.round(2).to_csv(sep=";", decimal=","))
    readers = {
        "formula": formula,
        "csv": lambda raw: csv(raw, folder / "in.csv"),
        "results": lambda raw: parse_model(raw, "file"),
    }
    read = readers.get(kind, lambda raw: weights_file(raw, kind))

    def attempt(raw):
        with contextlib.suppress(spillover.SpilloverError):
            read(raw)

    warnings.simplefilter("error")
    atheris.Setup([sys.argv[0], str(seed.parent), "-timeout=10", f"-artifact_prefix={folder}/", *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
