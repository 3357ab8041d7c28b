"""A results file that has been edited or damaged gives a prediction or one message."""

import copy
import json
import random

import pytest
from fronts import Refused, Runner
from samples import (
    assert_same,
    village,
    write_gpkg,
)
from spillover.core.notes import SpilloverError
from spillover.files.results_file import parse_results
from spillover.models.comparison.fits import read_fit
from spillover.models.families import family_of
from spillover.models.prediction.saved_design import read_origin

ODD = [None, True, 0, -1, 2.5, 1e308, 10**400, float("nan"), "", "a", "zone", "C(", "\ud800", "\0", [], [[]], ["a"], {}]
ODD += [{"a": 1}, {"a": ["1"]}, ["east", "east"], "0", "1 + C(b)", "C(y)"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    layer = write_gpkg(folder / "in.gpkg", village())
    return layer, Runner(folder)(
        "sarar", INPUT=layer, FORMULA="log(y) ~ a + I(b^2) + zone", DURBIN=["a"], K=3, METHOD="kp"
    )


def paths(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [found for key, item in items for found in [(*path, key), *paths(item, (*path, key))]]


def changed(results, path, *value):
    """With the value at the path replaced, or else removed."""
    holder = results = copy.deepcopy(results)
    for key in path[:-1]:
        holder = holder[key]
    holder.__setitem__(path[-1], *value) if value else holder.__delitem__(path[-1])
    return results


def predict(run, layer, content):
    (run.folder / "model.json").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return run("predict", INPUT=layer, MODEL=run.folder / "model.json")


def test_damaged_bytes(fitted):
    raw, dice, refused = json.dumps(fitted[1]).encode(), random.Random(0), 0
    for _ in range(1_000):
        at = dice.randrange(len(raw))
        noise = dice.choice([b"", dice.randbytes(1), b"[" * 3_000, b"9" * 5_000, b'"', b"\\ud800", b"-"])
        try:
            file = parse_results(raw[:at] + noise + raw[at + dice.choice([0, 1, 9, len(raw)]) :], "m")
            read_origin(file, max(family_of(file).predictor(file).lags, 1))
            assert read_fit(file).description.name == "SARAR"
        except SpilloverError as error:
            refused += 1
            assert str(error).isprintable() and len(str(error)) < 400
    assert 500 < refused < 1_000


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_edited_values(fitted, run):
    layer, results = fitted
    read = [p for p in paths(results) if p[0] in ("design", "parameters") or len(p) == 1 or p[-1] == "estimate"]
    read, dice, outcomes = [p for p in read if p[0] != "impacts"], random.Random(1), set()
    for _ in range(120):
        path, value = dice.choice(read), dice.choice([(), *zip(ODD)])
        try:
            outcomes.add(predict(run, layer, changed(results, path, *value))["prediction"]["mean"] is not None)
        except Refused:
            outcomes.add("refused")
        except Exception as error:
            pytest.fail(f"{path} = {value!r:.40}: {error!r}")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    "path, value, message",
    [
        (("format",), [2], "format 2.*Update"),
        (("model",), ["moran"], "damaged"),
        (("coefficients", "a"), [], "damaged"),
        (("coefficients", "spatial_lag"), [], "damaged"),
        (("coefficients", "a", "estimate"), ["1.5"], "damaged"),
        (("design", "levels", "zone"), [["east", "north", "north", "west"]], "damaged"),
        (("design", "levels"), [{}], "zone|damaged"),
        (("design", "terms"), ["1 + a"], "damaged"),
        (("design", "terms"), ["1 + open('x')"], "model.json is damaged"),
        (("design", "durbin"), [{}], "damaged"),
    ],
)
def test_damage_that_would_change_the_prediction(path, value, message, fitted, run):
    with pytest.raises(Refused, match=message):
        predict(run, fitted[0], changed(fitted[1], path, *value))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_again_by_an_editor(encoding, fitted, run):
    layer, results = fitted
    text = json.dumps(results, indent=4, sort_keys=True).replace("\n", "\r\n")
    assert_same(predict(run, layer, text.encode(encoding)), predict(run, layer, results))
