"""A project that a release saved opens whole."""

import json
import shutil
import zipfile

import pytest
from fronts import ROOT
from hands import choose, click, desktop, dialogs, results, run, wait
from qgis.utils import iface

PROJECTS = sorted((ROOT / "tests" / "releases").glob("*/study.qgz"))


def entries(box):
    return [box.itemText(row) for row in range(box.count())]


@pytest.mark.parametrize("project", PROJECTS, ids=lambda path: path.parent.name)
def test_its_runs_have_their_words_tables_plots_and_maps_and_run_again(project, tmp_path):
    for name in ("study.qgz", "study.gpkg", "town.gpkg"):
        shutil.copy(project.with_name(name), tmp_path)
    with zipfile.ZipFile(project) as archive:
        saved = [json.loads(archive.read(name)) for name in archive.namelist() if name.endswith("run.json")]
    assert iface.addProject(str(tmp_path / "study.qgz"))
    wait()
    desktop().show_panel()
    panel, maps = desktop().panel, {}
    assert panel.choice.count() == len(saved) == 4
    for record in saved:
        choose(panel.choice, f"{record['number']}.")
        assert all(getattr(panel.run, key) == value for key, value in record.items() if key != "format")
        assert all(text in panel.findings.toPlainText() for text in [record["answer"], *record["findings"]])
        assert results(panel.run)["tool"] == record["tool"]
        maps[record["tool"]] = entries(panel.maps.choice)
    assert maps["lag"] == ["Residuals", "Residual clusters", "Fitted values", "Influence", "Multiplier sent to others"]
    assert maps["predict"] == ["Prediction", "Effect", "Prediction after the change"]
    assert maps["panel"][:2] == ["Unit effects", "Size of the residuals"]

    choose(panel.choice, "1.")
    assert len(panel.plots.ties) == 2
    choose(panel.maps.choice, "Fitted values")
    assert panel.run.layer("OUTPUT").name() == "1. Fitted y: Spatial lag model"

    choose(panel.choice, "2.")
    before = results(panel.run)["change"]
    click(panel.again)
    run(*dialogs())
    assert panel.run.number == 5 and results(panel.run)["change"] == pytest.approx(before, rel=1e-6)
