"""Results from R, PySAL and the published tables. Each case in cases.json names its source."""

import json
import subprocess

import pytest
from fronts import DATA, IN_QGIS, TRACTS, columns, command

pytestmark = pytest.mark.both
CASES = json.loads((DATA / "cases.json").read_text())
FILES = {"INPUT", "WEIGHTS", "ERROR_WEIGHTS", "HAC_FILE", "HAC_MORE_FILES"}


def located(name):
    if isinstance(name, list):
        return [located(item) for item in name]
    bundled = TRACTS.with_name(name.rpartition("/")[2])
    return bundled if bundled.exists() else DATA / bundled.name


def parameters_of(case, folder):
    found = {key: located(value) if key in FILES else value for key, value in case["parameters"].items()}
    if case["tool"] in ("weights", "distances"):
        found["OUTPUT"] = folder / "out.gwt"
    elif "OUTPUT" in case["expect"]:
        found["OUTPUT"] = folder / "out.gpkg"
    return {**found, "RESULTS": folder / "results.json"}


def compare(expected, got, rtol, path="", slack=0.0):
    """An estimate is judged against its size plus its standard error."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            compare(value, got[key], rtol, f"{path}/{key}", expected.get("se", 0) if key == "estimate" else 0)
    elif isinstance(expected, list):
        assert got == pytest.approx(expected, rel=rtol), path
    else:
        assert abs(got - expected) <= rtol * (abs(expected) + slack) + 1e-12, path


def check(case, folder):
    got = json.loads((folder / "results.json").read_text())
    if "OUTPUT" in case["expect"]:
        table = columns(folder / "out.gpkg")
        got["OUTPUT"] = {row: {name: v[int(row) - 1] for name, v in table.items()} for row in case["expect"]["OUTPUT"]}
    compare(case["expect"], got, case["rtol"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case, run, tmp_path):
    run(case["tool"], **parameters_of(case, tmp_path))
    check(case, tmp_path)


# Starting a process takes seconds, so these cover each way of passing a parameter, not each number.
AS_PROCESS = {"boston-sarar", "boston-lag-hac", "quakes-great-circle", "boston-multilag-iv"}
AS_PROCESS |= (
    {
        "boston-lag-hac-file",
        "boston-distances",
        "boston-semivariogram",
        "boston-moran",
        "produc-hac-lags",
        "boston-absorb-weighted-endogenous",
    }
    if IN_QGIS
    else set()
)


@pytest.mark.parametrize("case", [c for c in CASES if c["name"] in AS_PROCESS], ids=lambda case: case["name"])
def test_case_in_a_process_of_its_own(case, tmp_path):
    done = subprocess.run(command(case["tool"], parameters_of(case, tmp_path)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    check(case, tmp_path)
