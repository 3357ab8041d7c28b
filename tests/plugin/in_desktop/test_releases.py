"""A project that a release saved opens whole."""

import json
import shutil
import zipfile

import pytest
from fronts import ROOT
from hands import choose, click, desktop, dialogs, finished, results, run, wait
from qgis.utils import iface

PROJECTS = sorted((ROOT / "tests" / "releases").glob("*/study.qgz"))
# By release: its project's number of runs, and the maps of its model and of its what-if.
SAVED = {
    "0.2.0": (
        4,
        ["Residuals", "Residual clusters", "Fitted values", "Influence", "Multiplier sent to others"],
        ["Prediction", "Effect", "Prediction after the change"],
    ),
    "0.3.0": (
        6,
        ["Residuals", "Fitted values", "Influence", "Residual clusters", "Multiplier sent to others"],
        ["Effect", "Prediction", "Observed minus predicted", "Prediction after the change", "Effect in per cent"],
    ),
}


def entries(box):
    return [box.itemText(row) for row in range(box.count())]


def opened(project, folder):
    """The panel, once a copy of the project is open."""
    shutil.copytree(project.parent, folder, dirs_exist_ok=True)
    assert iface.addProject(str(folder / "study.qgz"))
    wait()
    desktop().show_panel()
    return desktop().panel


@pytest.mark.parametrize("project", PROJECTS, ids=lambda path: path.parent.name)
def test_its_runs_have_their_words_tables_plots_and_maps_and_run_again(project, tmp_path):
    with zipfile.ZipFile(project) as archive:
        saved = [json.loads(archive.read(name)) for name in archive.namelist() if name.endswith("run.json")]
    panel, maps = opened(project, tmp_path), {}
    count, of_model, of_what_if = SAVED[project.parent.name]
    assert panel.choice.count() == len(saved) == count
    for record in saved:
        choose(panel.choice, f"{record['number']}.")
        assert all(getattr(panel.run, key) == value for key, value in record.items() if key != "format")
        assert all(text in panel.findings.toPlainText() for text in [record["answer"], *record["findings"]])
        assert results(panel.run)["tool"] == record["tool"]
        maps[record["tool"]] = entries(panel.maps.choice)
    assert (maps["lag"], maps["predict"]) == (of_model, of_what_if)
    assert maps["panel"][:2] == ["Unit effects", "Size of the residuals"]

    choose(panel.choice, "1.")
    assert len(panel.plots.ties) == 2
    choose(panel.maps.choice, "Fitted values")
    assert panel.run.layer("OUTPUT").name() == "1. Fitted y: Spatial lag model"

    choose(panel.choice, "2.")
    before = results(panel.run)["change"]
    click(panel.again)
    run(*dialogs())
    assert panel.run.number == count + 1 and results(panel.run)["change"] == pytest.approx(before, rel=1e-6)


@pytest.mark.parametrize("project", PROJECTS[1:], ids=lambda path: path.parent.name)
def test_since_0_3_its_temporary_maps_and_its_buttons_to_other_tools_are_there_too(project, tmp_path):
    panel = opened(project, tmp_path)
    choose(panel.choice, "5.")
    raster, points = panel.run.maps()
    assert (raster.bandCount(), raster.name(), points.featureCount()) == (3, "5. Predicted y: Kriging", 60)
    choose(panel.choice, "6.")
    click(panel.onward.buttons["auto"])
    assert results(finished(*dialogs()))["design"]["terms"] == "1 + a"
