"""A saved project has its maps, its rasters and the places of its what-ifs again."""

from pathlib import Path

import numpy as np
import pytest
from fronts import FORMULA
from hands import (
    choose,
    click,
    column,
    desktop,
    dialogs,
    finished,
    fit,
    labels,
    legend,
    results,
    tab,
    until,
    wait,
    write,
)
from qgis.core import QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from qgis.utils import iface
from spillover.plugin.drafts import packed, unpacked


def save(path):
    wait(100)  # for what QGIS still has to note of earlier steps
    QgsProject.instance().setFileName(str(path))
    iface.actionSaveProject().trigger()
    wait()
    assert not QgsProject.instance().isDirty()


def reopen(path):
    iface.newProject(False)
    assert iface.addProject(str(path))
    wait()
    return desktop().runs.all()


def ripple():
    """A what-if at the selected features, from the panel."""
    panel, before = desktop().panel, len(desktop().runs.all())
    tab(panel.tabs, "What if")
    write(panel.what_if.amount, "-1")
    click(panel.what_if.go)
    return until(lambda: desktop().runs.all()[before:])[0]


def again(number):
    choose(desktop().panel.choice, f"{number}.")
    click(desktop().panel.again)
    (dialog,) = dialogs()
    assert not dialog.form.failure.isVisible()
    return results(finished(dialog))


def looks(layer):
    """What a user sees of a layer. Its key is not among that."""
    shown = layer.name(), layer.crs(), layer.extent().toString(3), layer.styleManager().styles()
    if layer.providerType() == "gdal":
        return shown, layer.renderer().legendSymbologyItems(), layer.dataProvider().sample(layer.extent().center(), 2)
    names = [name for name in layer.fields().names() if name != "ogc_fid"]
    values = {feature.id(): [feature[name] for name in names] for feature in layer.getFeatures()}
    return shown, labels(layer), values, set(layer.attributeAliases().values()) - {""}


@pytest.mark.parametrize("extension", ["qgz", "qgs"])
def test_temporary_maps_and_rasters_are_saved_and_move_with_the_project(extension, tracts, tmp_path):
    fit("kriging", DEPENDENT="RM", SURFACE="TEMPORARY_OUTPUT", CELL_SIZE=2_000)
    model = fit("lag", INPUT=tracts, FORMULA=FORMULA)
    model.layer("OUTPUT").selectByExpression("TOWN = 'Cambridge'")
    change, raster = results(ripple())["change"], desktop().runs.get(1).layer("SURFACE").source()
    model.layer("OUTPUT").setSubsetString('"RM" > 5')
    before = [looks(layer) for run in desktop().runs.all() for layer in run.maps()]
    (tmp_path / "first").mkdir()
    save(tmp_path / "first" / f"study.{extension}")
    (message,) = iface.messageBar().items()
    assert "4 layers saved in “study_spillover”" in message.text()
    assert [looks(layer) for run in desktop().runs.all() for layer in run.maps()] == before

    Path(raster).unlink()
    runs = reopen((tmp_path / "first").rename(tmp_path / "moved") / f"study.{extension}")
    assert [looks(layer) for run in runs for layer in run.maps()] == before
    assert runs[1].layer("INPUT").source() == str(tmp_path / "boston_tracts.gpkg")
    choose(desktop().panel.choice, "2.")
    choose(desktop().panel.maps.choice, "Fitted values")
    assert legend()[1][0].startswith("2. Fitted") and len(desktop().panel.plots.ties) == 2
    runs[1].layer("OUTPUT").setSubsetString("")
    assert again(3)["change"] == change and change["features"] == 30


def test_the_map_of_a_run_that_was_removed_is_kept_too_and_no_file_is_replaced(tracts, tmp_path):
    project, path = QgsProject.instance(), tmp_path / "study.qgz"
    (tmp_path / "study_spillover").mkdir()
    (tmp_path / "study_spillover" / "1_Clusters_of_RM.gpkg").write_text("mine")
    first = fit("moran", FIELD="RM")
    desktop().runs.remove(first)
    first.layer("OUTPUT").dataProvider().deleteFeatures([2, 3])
    for _ in range(2):
        save(path)
    files = sorted(path.with_name("study_spillover").glob("*.gpkg"))
    assert [file.stem for file in files] == ["1_Clusters_of_RM", "1_Clusters_of_RM_2"] and files[
        0
    ].read_text() == "mine"
    reopen(path)
    assert sorted(project.mapLayer(first.outputs["OUTPUT"]).allFeatureIds()) == [1, *range(4, 507)]


def test_places_that_were_drawn_and_never_saved_are_not_lost(tracts, tmp_path):
    fit("lag", FORMULA=FORMULA)
    drawn, feature = (
        QgsProject.instance().addMapLayer(QgsVectorLayer("Polygon?crs=EPSG:4326", "Park", "memory")),
        QgsFeature(),
    )
    feature.setGeometry(QgsGeometry.fromWkt("POLYGON((-71.14 42.36, -71.1 42.36, -71.1 42.39, -71.14 42.36))"))
    drawn.startEditing()
    drawn.addFeature(feature)
    drawn.selectByIds([min(drawn.allFeatureIds())])
    iface.setActiveLayer(drawn)
    change = results(ripple())["change"]
    assert iface.mapCanvas().extent().contains(feature.geometry().boundingBox())
    assert iface.mapCanvas().extent().width() < tracts.extent().width() / 2
    save(tmp_path / "study.qgz")
    assert "“Park” was not saved with the project. Stop editing" in " ".join(
        item.text() for item in iface.messageBar().items()
    )
    drawn.rollBack()
    reopen(tmp_path / "study.qgz")
    assert again(2)["change"] == change


def test_a_what_if_that_version_0_2_saved_on_a_temporary_map_runs_again(tracts):
    fitted = fit("lag", FORMULA=FORMULA).layer("OUTPUT")
    fitted.selectByExpression("TOWN = 'Cambridge'")
    what_if = ripple()
    dots = desktop().runs.path(what_if, "dots.npz")
    Path(dots).write_bytes(packed({"rows": unpacked(dots)["rows"]}))
    for layer in (fitted, what_if.layer("OUTPUT")):
        layer.dataProvider().truncate()
    assert again(2)["change"] == results(what_if)["change"]
    assert set(column(tracts, "TOWN")[np.isin(column(tracts, "$id"), tracts.selectedFeatureIds())]) == {"Cambridge"}


def test_a_layer_in_a_file_has_its_runs_number_and_says_what_it_maps(tracts, tmp_path):
    fit("ols", FORMULA="CMEDV ~ RM", OUTPUT=str(tmp_path / "out.gpkg"))
    fit("moran", FIELD="RM", OUTPUT=str(tmp_path / "out.shp"))
    assert [name for name, _, _ in legend()[:2]] == ["2. Clusters of RM", "1. Residuals of CMEDV: Least squares"]
    save(tmp_path / "study.qgz")
    assert desktop().runs.get(1).layer("OUTPUT").source().startswith(str(tmp_path / "out.gpkg"))
