"""What Python users hand over: data frames with pandas's own types, their files, and weights as objects."""

import json

import dense
import numpy as np
import pytest
import spillover
from fronts import columns, table_of
from samples import UTM, N, assert_same, least_squares, said, village

FIELDS = village()
XY = np.column_stack([FIELDS["east"], FIELDS["north"]])
W = dense.knn(XY, 4) > 0
LAG = W @ FIELDS["a"] / 4
MODEL = {"formula": "y ~ a + b + zone", "se": "hc1"}


@pytest.fixture
def frame():
    import geopandas

    return geopandas.GeoDataFrame(FIELDS, geometry=geopandas.points_from_xy(*XY.T), crs=UTM)


def test_pandas_types_are_used_and_written(frame, tmp_path):
    import pandas as pd

    frame["band"] = pd.cut(frame["a"], [5, 9.5, 10.5, 20])
    frame["span"] = frame["band"].astype("interval")
    frame["quarter"] = pd.PeriodIndex(["2019Q4", "2020Q1"] * (N // 2), freq="Q")
    frame["size"] = pd.Categorical(["small", "medium", "large"] * (N // 3), ["small", "medium", "large"], ordered=True)
    frame["tags"], frame["mixed"] = [["a", 1], None] * (N // 2), [1, "two"] * (N // 2)
    frame["wait"], frame["count"] = pd.to_timedelta(range(N), "D"), pd.array([2**53 + 1, None] * (N // 2), "Int64")
    frame["depot"], frame[2019] = frame.geometry.translate(1, 0), 1.5
    fit = spillover.ols(frame, formula="y ~ band + quarter + size", se="hc1", output=tmp_path / "out.gpkg")
    levels = ["band[(9.5, 10.5]]", "band[(10.5, 20.0]]", "quarter[2020Q1]", "size[medium]", "size[large]"]
    assert list(fit.coefficients.index) == ["const", *levels]
    a, row = frame["a"].to_numpy(), np.arange(N)
    dummies = [(a > 9.5) & (a <= 10.5), a > 10.5, row % 2, row % 3 == 1, row % 3 == 2]
    np.testing.assert_allclose(table_of(fit.to_dict()), least_squares(frame["y"], np.ones(N), *dummies))
    first = {name: values[0] for name, values in columns(tmp_path / "out.gpkg").items()}
    assert first["band"] == first["span"] == str(frame["band"][0]) and json.loads(first["tags"]) == ["a", 1]
    assert [first[name] for name in ("quarter", "size", "mixed", "count", "2019")] == [
        "2019Q4",
        "small",
        "1",
        2**53 + 1,
        1.5,
    ]
    assert first["depot"] == frame["depot"][0].wkt and first["wait"].startswith("0 days")
    assert fit.layer["size"].dtype == frame["size"].dtype


def test_crs_overrides_the_frames_own_in_the_result_only(frame):
    assert spillover.moran(frame, field="a", crs="EPSG:32620").layer.crs == "EPSG:32620" and frame.crs == UTM


@pytest.mark.parametrize("name", ["in.dta", "in.parquet", "geo.parquet"])
def test_files_that_pandas_reads(name, frame, tmp_path):
    import pandas as pd

    path, table = tmp_path / name, pd.DataFrame(FIELDS).astype({"zone": "category"})
    given = {"coordinates": "east;north", "crs": UTM}
    if name == "in.dta":
        table.to_stata(path, write_index=False, value_labels={"id": {101: "the first"}})
    elif name == "in.parquet":
        table.to_parquet(path)
    else:
        frame.to_parquet(path)
        given = {}
    got = spillover.lag(path, output=tmp_path / "out.gpkg", **MODEL, **given).to_dict()
    assert_same(got, spillover.lag(frame, **MODEL).to_dict())
    written = columns(tmp_path / "out.gpkg")
    assert [written[field].tolist() for field in FIELDS] == list(FIELDS.values())
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(spillover.SpilloverError, match=f"{name} cannot be read"):
        spillover.lag(path, **MODEL)


def lag_by(frame, weights, **given):
    found = spillover.spatiallag(frame, field="a", weights=weights, **given)
    assert found.warnings == []
    return found.layer.sort_values("id")["W_a"].to_numpy()


def test_weights_with_ids_follow_their_rows(frame):
    import pandas as pd
    from libpysal import graph, weights

    shuffled, named = frame.sample(frac=1, random_state=0), frame.set_index("id", drop=False).rename_axis(None)
    by_field = weights.KNN.from_dataframe(frame, k=4, ids=FIELDS["id"])
    for layer, given, more in [
        (shuffled, weights.KNN.from_dataframe(frame, k=4), {}),
        (shuffled, weights.KNN.from_array(XY[shuffled.index], k=4), {}),
        (shuffled, graph.Graph.build_knn(frame, k=4), {}),
        (frame, graph.Graph.build_knn(shuffled, k=4), {}),
        (shuffled, graph.Graph.build_knn(named, k=4), {}),
        (named[::-1], graph.Graph.build_knn(named, k=4), {}),
        (shuffled, by_field, {"id": "id"}),
        (shuffled, by_field, {}),
        (shuffled, pd.DataFrame(W, FIELDS["id"], FIELDS["id"]).iloc[:, ::-1], {}),
        (shuffled, spillover.weights(frame, k=4), {}),
        (shuffled.reset_index(drop=True), spillover.weights(frame, k=4, id="id"), {}),
        (shuffled, spillover.distances(named, k=4), {}),
    ]:
        np.testing.assert_allclose(lag_by(layer, given, **more), LAG)
    part = spillover.spatiallag(frame[10:], field="a", weights=graph.Graph.build_knn(frame, k=4), normalise="none")
    np.testing.assert_allclose(part.layer["W_a"], W[10:, 10:] @ FIELDS["a"][10:])


def test_a_matrix_goes_by_position(frame):
    from scipy import sparse

    for matrix in (W, sparse.csr_matrix(W * 2), sparse.coo_array(W * 1.0)):
        np.testing.assert_allclose(lag_by(frame.set_axis(range(N)[::-1]), matrix, id="id"), LAG)
    assert "does not seem to fit" in spillover.spatiallag(frame[::-1], field="a", weights=W).warnings[0]


def test_objects_in_every_place_of_a_file(frame, tmp_path):
    near, far = (
        spillover.weights(frame, k=4, output=tmp_path / "a.gwt"),
        spillover.weights(frame, k=9, output=tmp_path / "b.gwt"),
    )
    apart = spillover.distances(frame, k=12, output=tmp_path / "d.gwt")
    for tool, objects, files in [
        (spillover.multilag, {"weights": [near, far]}, {"weights": [tmp_path / "a.gwt", tmp_path / "b.gwt"]}),
        (
            spillover.sarar,
            {"weights": near, "error_weights": far},
            {"weights": tmp_path / "a.gwt", "error_weights": tmp_path / "b.gwt"},
        ),
        (spillover.ols, {"hac_file": apart}, {"hac_file": tmp_path / "d.gwt"}),
    ]:
        assert_same(*(tool(frame, formula="y ~ a + b", **given).to_dict() for given in (objects, files)))
    fit = spillover.lag(frame, weights=W, results=tmp_path / "model.json", **MODEL)
    assert "lack the input (a data frame) and the weights" in fit.report()
    with pytest.raises(spillover.SpilloverError, match="Python object.*Give WEIGHTS again"):
        spillover.predict(frame, model=tmp_path / "model.json")
    again = spillover.predict(frame, model=tmp_path / "model.json", weights=W)
    np.testing.assert_allclose(again.layer["predicted"], fit.layer["predicted"], rtol=1e-6)
    assert "record order" in said(again.to_dict())


@pytest.mark.parametrize(
    "given, message",
    [(W[1:], "square matrix"), (W[1:, 1:], "counts 59 features"), (W * np.nan, "not a usable"), (3, "not a int")],
    ids=range(4),
)
def test_what_is_no_weights(given, message, frame):
    with pytest.raises(spillover.SpilloverError, match=message):
        spillover.spatiallag(frame, field="a", weights=given)
