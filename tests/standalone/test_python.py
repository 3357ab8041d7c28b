"""The Python functions, and the manners of the command line."""

import inspect
import itertools
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import spillover
import town
from fronts import DATA, FORMULA, TRACTS, cli_arguments, command
from samples import UTM
from spillover.core.notes import Cancelled
from spillover.core.progress import watched
from spillover.processing_algorithms import TOOLS
from spillover.standalone import cli


@pytest.fixture(scope="module")
def frame():
    import geopandas

    return geopandas.read_file(TRACTS).set_index("TRACT")


@pytest.mark.parametrize("name", TOOLS)
def test_real_signatures_and_help(name):
    function = getattr(spillover, name)
    names = [p.name for p in TOOLS[name].parameters()]
    assert list(inspect.signature(function).parameters) == sorted(names, key=lambda n: n not in (names[0], "formula"))
    assert all(f"\n{p.name}\n    " in function.__doc__ for p in TOOLS[name].parameters())
    with pytest.raises(TypeError, match="colour|required"):
        function(TRACTS, colour="red")


def test_a_frame_gives_what_its_file_does_and_is_left_alone(frame, run, tmp_path):
    before = frame.copy()
    fit = spillover.lag(frame, formula=FORMULA, hac_k=10, output=tmp_path / "frame.gpkg")
    expected, table = run.layer("lag", INPUT=TRACTS, FORMULA=FORMULA, HAC_K=10)
    assert fit.to_dict()["coefficients"] == expected["coefficients"] and frame.equals(before)
    assert fit.layer[frame.columns].equals(frame) and fit.layer.crs == frame.crs
    np.testing.assert_array_equal(fit.layer["resid"], table["resid"])
    assert fit.coefficients.loc["RM", "se"] == expected["coefficients"]["RM"]["se"]
    assert "spatial_lag" in repr(fit) and fit.report().startswith("<!DOCTYPE html>")
    assert spillover.moran(tmp_path / "frame.gpkg", field="resid").layer["TRACT"].tolist() == frame.index.tolist()
    assert len(spillover.weights(frame, k=3).links) == 3 * 506
    with pytest.raises(spillover.SpilloverError, match="Did you mean CRIM"):
        spillover.ols(frame, dependent="CMEDV", explanatory=["CRIME"])


def test_a_table_comes_back_as_points_in_the_crs_that_was_given():
    import pandas as pd

    table = pd.DataFrame({"east": town.xy[:, 0], "north": town.xy[:, 1], "a": town.a})
    layer = spillover.moran(table, field="a", coordinates=["east", "north"], crs=UTM).layer
    assert layer.crs == UTM and layer.get_coordinates().to_numpy().tolist() == town.xy.tolist()


def test_progress_only_advances_and_any_step_can_be_cancelled(frame, tmp_path):
    seen = []
    spillover.lag(frame, formula=FORMULA)  # as the first run on a map has more steps than the later ones
    with watched(lambda fraction, label: seen.append(fraction)):
        spillover.lag(frame, formula=FORMULA)
    assert seen == sorted(seen) and len(set(seen)) > 10 and seen[-1] <= 1
    for steps in range(0, len(seen), len(seen) // 8):
        left = iter(range(steps))
        with pytest.raises(Cancelled), watched(lambda *_: None, lambda left=left: next(left, None) is None):
            spillover.lag(frame, formula=FORMULA, results=tmp_path / "never.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["lag", "absent.gpkg", "--formula", "y ~ x"], "absent.gpkg does not exist"),
        (["lag", TRACTS], "Choose the DEPENDENT field"),
        (["lag", TRACTS, "--formula", FORMULA, "--k", "many"], "K should be a whole number"),
        (["lag", TRACTS, "--colour"], "unrecognized arguments"),
    ],
)
def test_a_mistake_is_one_line_and_a_failing_exit(arguments, message):
    done = subprocess.run([sys.executable, "-m", "spillover", *arguments], capture_output=True, text=True)
    assert done.returncode and message in done.stderr and done.stderr.count("\n") == 1


def test_a_quiet_run_prints_every_warning_and_nothing_else(run):
    given = {"INPUT": DATA / "world.gpkg", "FORMULA": "lifeExp ~ log(gdpPercap)"}
    warnings = run("ols", **given)["warnings"]
    done = subprocess.run([*command("ols", given), "--quiet"], capture_output=True, text=True, check=True)
    assert done.stderr.splitlines() == [f"spillover: warning: {text}" for text in warnings]
    assert len(warnings) > 1 and not done.stdout


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_one_line_that_a_terminal_wipes_and_separate_lines_in_a_log(terminal, capsys, monkeypatch):
    monkeypatch.setattr(cli, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert cli.main(cli_arguments("lag", {"INPUT": TRACTS, "FORMULA": FORMULA})) == 0
    shown = capsys.readouterr().err
    if terminal:
        *lines, wipe = shown.strip("\r").split("\r")
        assert "\n" not in shown and set(wipe) == {" "} and len(wipe) >= max(map(len, lines))
    else:
        lines = shown.splitlines()
        assert "\r" not in shown
    percents = [int(re.match(r" *(\d+)% ", line)[1]) for line in lines]
    assert percents == sorted(percents) and percents[0] < 50 < percents[-1] <= 100
