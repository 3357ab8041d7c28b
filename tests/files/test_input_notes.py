"""Each warning and note about a layer or a file is given when it applies, with the right numbers, and only then."""

import dense
import numpy as np
import pytest
import town
from samples import UTM, points, ring_file, taken, village, write_csv, write_gpkg
from shown import problems, remarks, town_with
from town import W, a, n, xy

pytestmark = pytest.mark.both
APART = dense.distances(xy)
LAG = {"FIELD": "a"}


def test_rows_left_out_are_counted_under_their_first_cause_and_named(run):
    fields = village()
    fields["a"][2] = fields["a"][5] = fields["y"][5] = fields["y"][7] = None
    got = run("ols", INPUT=write_gpkg(run.folder / "in.gpkg", fields), FORMULA="y ~ a", ID="id", SE="hc1")
    assert problems(got, "Left out 3 of 60 rows: 2 where a is missing; 1 where y is missing (id 103, 106 and 108).")


@pytest.mark.parametrize("corner, warned", [((360, 90), True), ((361, 90), False), ((360, 91), False)])
def test_coordinates_with_no_crs_could_be_degrees_only_within_their_range(corner, warned, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", {"a": a.tolist()}, points([corner, *xy[1:] / 100]), crs=None)
    assert bool(problems(run("spatiallag", INPUT=layer, **LAG), "could be degrees")) == warned


@pytest.mark.parametrize(
    "crs, given, warning",
    [
        ("EPSG:4326", {"METRIC": "euclidean"}, "The euclidean metric treats this layer's degrees as flat"),
        ("EPSG:3857", {"METRIC": "manhattan"}, "The manhattan metric treats this layer's Web Mercator coordinates"),
        ("EPSG:4326", {"UNITS": "km"}, None),
        (UTM, {"METRIC": "euclidean", "UNITS": "km"}, None),
        (None, {"METRIC": "euclidean", "UNITS": "km"}, "UNITS is km, but these coordinates have no known length"),
        (None, {"METRIC": "euclidean"}, None),
    ],
)
def test_a_metric_or_a_unit_that_does_not_suit_the_crs(crs, given, warning, run, tmp_path):
    layer = write_gpkg(
        tmp_path / "in.gpkg", {"a": a.tolist()}, points(xy / 100 if crs in (None, "EPSG:4326") else xy), crs=crs
    )
    found = run("spatiallag", INPUT=layer, **LAG, **given)["warnings"]
    assert [text.startswith(warning) for text in found] == [True] if warning else found == []


@pytest.mark.parametrize(
    "above, below, notes",
    [
        ("", "", []),
        ("Prices\nin 2020\n", "", ["in.csv: skipped 2 title lines above the header on line 3."]),
        ("", "Source: the registry\n", ["in.csv: skipped the footnote from line 62 on."]),
        ("", "Total,,,,,,\n", ["in.csv: skipped line 62, which sums up the others."]),
    ],
)
def test_what_was_skipped_in_a_csv_file(above, below, notes, run, tmp_path):
    path = write_csv(tmp_path / "in.csv", village() | {"zone": ["Zürich"] * 60})
    path.write_bytes((above + path.read_text(encoding="utf-8") + below).encode())
    found = remarks(run("spatiallag", INPUT=path, COORDINATES=["east", "north"], **LAG), "in.csv")
    assert len(found) == len(notes) and all(map(str.startswith, found, notes))


@pytest.mark.parametrize("mark, ending", [(".", "."), (",", " with a decimal comma.")])
def test_numbers_stored_as_text_are_noted_with_their_decimal_mark(mark, ending, run):
    texts = np.array([f"{value:.4f}".replace(".", mark) for value in a])
    got = run("spatiallag", INPUT=town_with(run, a=texts), **LAG)
    assert got["notes"] == [f"Field a is stored as text and was read as numbers{ending}"]


def test_fields_that_were_read_alike_share_a_note(run):
    got = run("ols", INPUT=town_with(run, a=a.astype(str), b=town.b.astype(str)), FORMULA="y ~ a + b", SE="hc1")
    assert got["notes"] == ["Fields a and b are stored as text and were read as numbers."]


@pytest.mark.parametrize("taken_name", ["W_a", "W_b"])
def test_a_new_field_that_was_renamed_is_noted(taken_name, run):
    got, table = run.layer("spatiallag", INPUT=town_with(run, **{taken_name: a}), **LAG)
    note = f"Some new fields were renamed, to be unique or to fit the format: {list(table)[-1]}."
    assert got["notes"] == [note] * (taken_name == "W_a")


@pytest.mark.parametrize("given", [{}, {"ID": "id"}])
def test_a_file_with_no_id_is_noted_when_it_is_written_and_when_it_is_read(given, run, tmp_path):
    layer, path = town_with(run), tmp_path / "w.gal"
    assert bool(remarks(run("weights", INPUT=layer, OUTPUT=path, **given), "refers to record order")) == (not given)
    assert bool(remarks(run("spatiallag", INPUT=layer, WEIGHTS=path, **LAG), "matched by record order")) == (not given)


@pytest.mark.parametrize("count", [0, 3])
def test_self_pairs_are_counted(count, run, tmp_path):
    path = town.gwt(tmp_path / "w.gwt", W + np.diag(np.arange(n) < count))
    got = run("spatiallag", INPUT=town_with(run), WEIGHTS=path, **LAG)
    assert remarks(got, "self-pair") == ["w.gwt: dropped 3 self-pairs, as no feature is its own neighbour."] * (
        count > 0
    )


@pytest.mark.parametrize("kept", [60, 56])
def test_features_of_a_file_that_the_layer_lacks_are_counted(kept, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", taken(village(), range(kept)))
    got = run("spatiallag", INPUT=layer, WEIGHTS=ring_file(tmp_path / "ring.gal", village()["id"], 1), **LAG)
    note = "ring.gal has 4 features that this layer or selection lacks. Their links were left out."
    assert got["notes"] == [note] * (kept < 60)


@pytest.mark.parametrize("count", [150, 151])
def test_a_header_that_counts_more_features_than_the_layer_has(count, run, tmp_path):
    path = tmp_path / "w.gwt"
    town.gwt(path, W)
    path.write_text(path.read_text().replace("0 150 ", f"0 {count} ", 1))
    got = run("spatiallag", INPUT=town_with(run), WEIGHTS=path, **LAG)
    assert len(got["warnings"]) == len(problems(got, "counts 151 features, but the layer has 150")) == (count > n)


def test_features_that_only_receive_links_may_mean_a_file_was_cut_off(run, tmp_path):
    path = town.gwt(tmp_path / "w.gwt", W * (np.arange(n) < n - 2)[:, None])
    (warning,) = problems(run("spatiallag", INPUT=town_with(run), WEIGHTS=path, **LAG), "neighbours of others")
    assert "149" in warning and "150" in warning and warning.endswith(f"cut off at line {1 + 5 * (n - 2)}.")


def test_named_features_that_only_receive_links_are_warned_of(run, tmp_path):
    path = tmp_path / "towns.gwt"
    path.write_text("0 3 towns name\nAyr Bath 1\nBath Ayr 1\nBath Cork 1\n")
    assert problems(run("inspect", WEIGHTS=path), "ids Cork are neighbours of others but have none of their own")


@pytest.mark.parametrize("rising, holds", [(106, "distances"), (104, None), (46, None), (44, "weights")])
def test_values_must_rise_or_fall_with_distance_for_seven_features_in_ten(rising, holds, run, tmp_path):
    apart = np.where(dense.knn(xy, 2) > 0, APART, np.inf)
    values = np.where((np.arange(n) < rising)[:, None], APART * np.isfinite(apart), 1 / apart)
    got = run("inspect", INPUT=town_with(run), WEIGHTS=town.gwt(tmp_path / "w.gwt", values, "shp"))
    assert got["file"]["holds"] == holds
    assert bool(problems(got, "could be weights or distances")) == (holds is None)
    assert bool(remarks(got, "holds distances (they rise with distance on the map). Its links count equally")) == (
        holds == "distances"
    )
    assert bool(remarks(got, "holds weights (they fall with distance on the map). They were used as they are")) == (
        holds == "weights"
    )


@pytest.mark.parametrize("holds", ["weights", "distances"])
def test_a_file_that_is_used_for_what_it_does_not_hold(holds, run, tmp_path):
    given = {"INPUT": town_with(run), "WEIGHTS": town.gwt(tmp_path / "w.gwt", APART * (W > 0), holds), **LAG}
    as_weights, as_distances = (run("spatiallag", **given, WEIGHT_VALUES=use) for use in ("weights", "inverse"))
    assert bool(problems(as_weights, "its far links count most")) == (holds == "distances")
    assert bool(remarks(as_distances, "holds no distances, so they were measured on the layer")) == (holds == "weights")


@pytest.mark.parametrize(
    "name, more, lost", [("out.gwt", {}, False), ("out.gwt", {"MUTUAL": True}, True), ("out.swm", {}, True)]
)
def test_a_conversion_that_loses_a_files_distances(name, more, lost, run, tmp_path):
    path = town.gwt(tmp_path / "d.gwt", APART * (W > 0), "distances")
    got = run("inspect", INPUT=town_with(run), WEIGHTS=path, OUTPUT=tmp_path / name, **more)
    assert bool(problems(got, "keeps the links of d.gwt but not its values")) == lost


@pytest.mark.parametrize(
    "name, normalise, noted", [("w.kwt", "row", True), ("w.kwt", "none", False), ("w.gwt", "row", False)]
)
def test_a_kernel_file_is_saved_before_its_rows_are_normalised(name, normalise, noted, run, tmp_path):
    got = run("weights", INPUT=town_with(run), ID="id", OUTPUT=tmp_path / name, NORMALISE=normalise)
    assert bool(remarks(got, "A KWT file holds the kernel's own values")) == noted


@pytest.mark.parametrize("located_by", [{}, {"COORDINATES": ["east", "north"], "CRS": UTM}])
def test_predict_says_when_it_takes_the_models_coordinate_fields(located_by, run, tmp_path):
    layer, model = write_gpkg(tmp_path / "in.gpkg", village()), tmp_path / "model.json"
    run("lag", INPUT=layer, FORMULA="y ~ a + b", RESULTS=model, **located_by)
    note = "As in the model, the features are located by the fields east and north."
    assert run("predict", INPUT=layer, MODEL=model)["notes"] == [note] * bool(located_by)


@pytest.mark.qgis
@pytest.mark.parametrize("only_selected", [True, False])
def test_a_run_on_a_selection_says_so(only_selected, run):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(town_with(run)), "town"))
    layer.selectByIds(list(range(1, 41)))
    try:
        got = run("spatiallag", INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), only_selected), **LAG)
    finally:
        QgsProject.instance().clear()
    assert got["n"] == (40 if only_selected else n)
    assert bool(remarks(got, "Only the selected features were used")) == only_selected


@pytest.mark.standalone
@pytest.mark.parametrize("choice, noted", [("", True), ("|layername=houses", False)])
def test_a_layer_that_was_picked_from_several_is_named(choice, noted, run, tmp_path):
    for table in ("houses", "shops"):
        path = write_gpkg(tmp_path / "project.gpkg", village(), table=table)
    got = run("spatiallag", INPUT=f"{path}{choice}", **LAG)
    assert bool(remarks(got, "project.gpkg has several layers; houses was used")) == noted


@pytest.mark.standalone
@pytest.mark.parametrize("levels, noted", [([1, 2, 3], True), (["x", "y", "z"], False)])
def test_a_pandas_categorical_of_numbers_is_noted(levels, noted):
    import pandas as pd
    import spillover

    frame = pd.DataFrame({"y": town.y, "zone": pd.Categorical(levels * 50)})
    got = spillover.ols(frame, formula="y ~ zone", se="hc1").to_dict()
    assert bool(remarks(got, "zone is a categorical of numbers")) == noted == ("zone" in got["coefficients"])
