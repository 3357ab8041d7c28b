"""Record what this version offers and writes, in a new folder named after it. Run once, when it is released:

scripts/test tests/releases/pin.py
"""

import json
import shutil
from pathlib import Path

import dense
import interface
import numpy as np
import pytest
import runs
import spillover
from fronts import ROOT
from samples import N, village, write_gpkg
from virtual_screen import pytest_in_desktop

FOLDER = Path(__file__).with_name(spillover.__version__)


def save(name, entries):
    """A line for each entry. What has been recorded is never replaced."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / name).open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


def town():
    """A lag process with categories, an instrument, counts, periods and one missing value."""
    fields, random = village(), np.random.default_rng(3)
    w = dense.knn(np.column_stack([fields["east"], fields["north"]]), 5)
    y = np.linalg.solve(np.eye(N) - 0.5 * w, 3 * np.array(fields["a"]) - np.square(fields["b"]) + random.normal(size=N))
    fields |= {"y": y.round(4).tolist(), "q": (fields["a"] + random.normal(size=N) / 2).round(4).tolist()}
    fields |= {"block": [i % 20 for i in range(N)]}
    fields |= {"wave": [i // 20 for i in range(N)], "people": random.integers(50, 500, N).tolist()}
    fields |= {"cases": random.poisson(np.array(fields["people"]) * np.exp(np.array(fields["a"]) / 4 - 6)).tolist()}
    fields |= {"began": [{0: 1, 1: 2}.get(block // 3, 0) for block in fields["block"]]}
    fields["b"][7] = None
    return fields


@pytest.mark.both
@pytest.mark.parametrize("front", interface.FRONTS)
def test_record_the_interface(front):
    save(f"offers_{front}.json", interface.FRONTS[front]())


def test_record_the_runs(run, tmp_path):
    fields = town()
    write_gpkg(tmp_path / "town.gpkg", fields)
    answers = zip(fields["east"], fields["north"], fields["a"], np.where(np.array(fields["cases"]) > 8, "yes", "no"))
    (tmp_path / "survey.csv").write_text(
        "east,north,a,flooded\n" + "".join("{},{},{},{}\n".format(*r) for r in answers)
    )
    recorded, predicted, linked = {}, {}, {}
    for name, (tool, parameters, outputs) in runs.RUNS.items():
        results, fields = runs.repeat(run, name, tool, parameters, outputs, tmp_path)
        recorded[name] = {"tool": tool, "parameters": parameters, "outputs": outputs, "fields": fields}
        is_refused = results.keys() & {"absorbed", "panel", "withheld"}
        if "coefficients" in results and not is_refused and results["design"]["terms"] != "1":
            predicted[f"{name}.json"] = runs.predictions(run, f"{name}.json", tmp_path)
        if outputs.get("OUTPUT", "gpkg") != "gpkg":
            linked[f"{name}.{outputs['OUTPUT']}"] = runs.links(run, f"{name}.{outputs['OUTPUT']}", tmp_path)
    save("runs.json", recorded)
    save("predictions.json", predicted)
    save("links.json", linked)
    for path in [
        *(tmp_path / name for name in ["town.gpkg", "survey.csv", *linked]),
        *(ROOT / "resources/models").iterdir(),
    ]:
        shutil.copy(path, FOLDER)
    for name in recorded:
        # As if made in a folder that is gone.
        text = (tmp_path / f"{name}.json").read_text(encoding="utf-8").replace(str(tmp_path), "/moved")
        (FOLDER / f"{name}.json").write_text(text, encoding="utf-8")


@pytest.mark.qgis
def test_record_a_project(tmp_path):
    pytest_in_desktop("pin_project.py", SPILLOVER_TOWN=str(write_gpkg(tmp_path / "town.gpkg", town())))
