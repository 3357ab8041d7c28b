"""Layers that exist only in QGIS: in memory, filtered, selected, joined or being edited."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from fronts import DATA, columns
from samples import (
    UTM,
    N,
    assert_same,
    ring_file,
    said,
    stored,
    taken,
    village,
    write_csv,
    write_gpkg,
)

pytestmark = pytest.mark.qgis
MODEL = {"FORMULA": "y ~ a + b"}
PART = [i for i in range(N) if i % 3]


@pytest.fixture
def opened():
    from qgis.core import QgsProject, QgsVectorLayer

    def add(source, provider="ogr"):
        layer = QgsVectorLayer(str(source), "layer", provider) if isinstance(source, (str, Path)) else source
        assert layer.isValid()
        return QgsProject.instance().addMapLayer(layer)

    yield add
    QgsProject.instance().clear()


def check(run, source, fields, **given):
    """The run on the source is the run on a plain file of these fields."""
    expected, table = run.layer("lag", INPUT=write_gpkg(run.folder / "plain.gpkg", fields), **MODEL, **given)
    got, layer = run.layer("lag", INPUT=source, **MODEL, **given)
    assert_same(got, expected)
    np.testing.assert_array_equal([layer["id"], layer["resid"]], [fields["id"], table["resid"]])
    return got


def selected(layer):
    from qgis.core import QgsProcessingFeatureSourceDefinition

    return QgsProcessingFeatureSourceDefinition(layer.id(), True)


def test_memory_layer_in_and_out(opened, run, tmp_path):
    from qgis.core import NULL, QgsFeatureRequest

    fields = village() | {"big": [2**53 + 1, None] * (N // 2)}
    fields["a"][2] = None
    memory = opened(opened(write_gpkg(tmp_path / "in.gpkg", fields)).materialize(QgsFeatureRequest()))
    check(run, memory, fields)
    run("lag", INPUT=memory, OUTPUT="TEMPORARY_OUTPUT", COEFFICIENTS="TEMPORARY_OUTPUT", **MODEL)
    out = run.context.getMapLayer(run.outputs["OUTPUT"])
    assert [f.attributes()[: len(fields) + 1] for f in out.getFeatures()] == [
        f.attributes() for f in memory.getFeatures()
    ]
    resid = [np.nan if f["resid"] == NULL else f["resid"] for f in out.getFeatures()]
    np.testing.assert_array_equal(resid, columns(tmp_path / "out.gpkg")["resid"])
    assert out.crs() == memory.crs() and run.context.getMapLayer(run.outputs["COEFFICIENTS"]).featureCount() == 4


@pytest.mark.parametrize("how", ["filter", "selection"])
def test_part_of_a_layer_with_a_file_for_the_whole(how, opened, run, tmp_path):
    layer = opened(write_gpkg(tmp_path / "in.gpkg", village()))
    layer.setSubsetString("(id - 101) % 3 > 0") if how == "filter" else layer.selectByIds([i + 1 for i in PART[::-1]])
    ring = ring_file(tmp_path / "ring.gal", village()["id"], 3)
    got = check(run, layer if how == "filter" else selected(layer), taken(village(), PART), WEIGHTS=ring)
    assert "ring.gal" in said(got)


def test_an_empty_selection(opened, run, tmp_path):
    run.refuses("none is selected", "lag", INPUT=selected(opened(write_gpkg(tmp_path / "in.gpkg", village()))), **MODEL)


def joined(opened, folder, fields):
    from qgis.core import QgsVectorLayerJoinInfo

    layer = opened(write_gpkg(folder / "in.gpkg", {name: v for name, v in fields.items() if name not in ("a", "b")}))
    more = taken({"id": fields["id"], "a": fields["a"], "half": [b / 2 for b in fields["b"]]}, range(N - 1, 0, -1))
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(opened(write_csv(folder / "more.csv", more)))
    join.setJoinFieldName("id"), join.setTargetFieldName("id"), join.setPrefix(""), join.setUsingMemoryCache(True)
    assert layer.addJoin(join)
    return layer


def test_joined_and_virtual_fields(opened, run, tmp_path):
    from spillover.plugin.compat import new_field

    fields = village()
    layer = joined(opened, tmp_path, fields)
    layer.addExpressionField("2 * to_real(half)", new_field("b", "real"))
    fields["a"][0] = None
    assert check(run, layer, fields)["dropped"] == 1
    assert stored(tmp_path / "out.gpkg", "b")[1:] == fields["b"][1:]


def test_no_output_lands_on_a_joined_table(opened, run, tmp_path):
    layer = joined(opened, tmp_path, village())
    run.refuses("would overwrite", "ols", INPUT=layer, FORMULA="y ~ a", COEFFICIENTS=tmp_path / "more.csv")


def test_edits_that_are_not_saved_yet(opened, run, tmp_path):
    from qgis.core import QgsFeature

    fields = village()
    layer = opened(write_gpkg(tmp_path / "in.gpkg", fields))
    layer.startEditing()
    moved = QgsFeature(layer.getFeature(1))
    moved["fid"] = "Autogenerate"
    assert layer.deleteFeature(1) and layer.addFeature(moved)
    assert layer.changeAttributeValue(5, layer.fields().indexOf("a"), 12.5)
    fields["a"][4] = 12.5
    try:
        check(run, layer, taken(fields, [f["id"] - 101 for f in layer.getFeatures()]))
    finally:
        layer.rollBack()


def test_a_delimited_text_layer(opened, run, tmp_path):
    path = write_csv(tmp_path / "in.csv", village(), delimiter=";")
    layer = opened(f"{path.as_uri()}?delimiter=;&xField=east&yField=north&crs={UTM}", "delimitedtext")
    check(run, layer, village())
    run.refuses("would overwrite", "lag", INPUT=layer, OUTPUT=path, **MODEL)


def test_writing_into_the_geopackage_that_the_project_has_open(opened, run, tmp_path):
    project = write_gpkg(tmp_path / "project.gpkg", village(), table="houses")
    layer = opened(f"{project}|layername=houses")
    assert layer.startEditing() and layer.changeAttributeValue(1, layer.fields().indexOf("zone"), "edited")
    assert layer.commitChanges(False)
    run("lag", INPUT=layer, OUTPUT=f"ogr:dbname='{project}' table=\"fit\" (geom)", **MODEL)
    assert layer.changeAttributeValue(2, layer.fields().indexOf("zone"), "later") and layer.commitChanges()
    assert opened(run.outputs["OUTPUT"]).featureCount() == N
    assert stored(project, "zone", "houses")[:2] == ["edited", "later"]
    run.refuses("would overwrite", "lag", INPUT=layer, OUTPUT=f"ogr:dbname='{project}' table=\"houses\"", **MODEL)


def test_cancel_while_writing(run, tmp_path):
    from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

    layer, out = write_gpkg(tmp_path / "in.gpkg", village(4_500)), write_gpkg(tmp_path / "out.gpkg", village())
    before, feedback = out.read_bytes(), QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda _: list(tmp_path.glob(".spillover-*/out.gpkg")) and feedback.cancel())
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("spillover:moran")
    outputs, _ = algorithm.run(
        {"INPUT": str(layer), "FIELD": "a", "OUTPUT": str(out)}, QgsProcessingContext(), feedback
    )
    assert feedback.isCanceled() and not outputs
    assert out.read_bytes() == before and sorted(tmp_path.iterdir()) == [layer, out]


@pytest.mark.parametrize("destination", ["TEMPORARY_OUTPUT", "memory:", "out.gpkg", "out.shp", "out.fgb"])
def test_an_output_of_a_layer_with_no_crs_has_none(destination, opened, run, tmp_path):
    model, temporary = {"FORMULA": "CRIME ~ INC + HOVAL", "K": 4, "SE": "hc1"}, "." not in destination
    first = run(
        "lag", INPUT=DATA / "columbus.shp", OUTPUT=destination if temporary else tmp_path / destination, **model
    )
    out = opened(run.context.takeResultLayer(run.outputs["OUTPUT"]) if temporary else run.outputs["OUTPUT"])
    second = run("lag", INPUT=out, OUTPUT="TEMPORARY_OUTPUT", **model)
    assert_same(second, first)
    assert "has no CRS" in said(second)
    assert_same(run("lag", INPUT=opened(run.context.takeResultLayer(run.outputs["OUTPUT"])), **model), first)


def test_a_second_run_into_a_geopackage_that_is_loaded(opened, run, tmp_path):
    layer, out = write_gpkg(tmp_path / "in.gpkg", village()), tmp_path / "out.gpkg"
    run("spatiallag", INPUT=layer, FIELD="a", OUTPUT=out)
    loaded, file = opened(out), out.stat().st_ino
    assert len(list(loaded.getFeatures())) == N
    run("spatiallag", INPUT=write_gpkg(tmp_path / "fewer.gpkg", village(40)), FIELD=["b", "y"], OUTPUT=out)
    assert out.stat().st_ino == file, "Windows cannot replace a file that is open"
    assert [feature["W_y"] for feature in opened(run.outputs["OUTPUT"]).getFeatures()] == stored(out, "W_y")
    assert [feature["W_y"] for feature in loaded.getFeatures()] == stored(out, "W_y")


@pytest.mark.parametrize(
    "subset, limit, words",
    [("", -1, None), ("id > 110", -1, "the filter id > 110"), ("", 40, "the feature limit of 40")],
)
def test_the_report_says_what_its_commands_lack(subset, limit, words, opened, run, tmp_path):
    from qgis.core import QgsProcessingFeatureSourceDefinition

    layer = opened(write_gpkg(tmp_path / "in.gpkg", village()))
    layer.setSubsetString(subset)
    source = QgsProcessingFeatureSourceDefinition(layer.id(), False, limit)
    got = run("spatiallag", INPUT=source, FIELD="a", REPORT=tmp_path / "r.html")
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert re.findall("These commands lack (.*?), so", page) == [words] * bool(words)
    assert got["n"] == (50 if subset else 40 if words else N) and got["parameters"]["INPUT"] == str(
        tmp_path / "in.gpkg"
    )
