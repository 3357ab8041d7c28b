"""Weights as a matrix or a list of links in CSV, and weights that belong to another order of rows."""

import csv

import dense
import numpy as np
import pytest
import town
from samples import N, said, taken, village, write_gpkg
from shown import problems

pytestmark = pytest.mark.both
FIELDS = village() | {"id": [36_061_000_100 + 7 * i for i in range(N)]}  # as census tracts have them
IDS, XY = FIELDS["id"], np.column_stack([FIELDS["east"], FIELDS["north"]])
APART = dense.distances(XY)
NEAR = dense.knn(XY, 4) > 0
NEAR |= NEAR.T
VALUES = np.where(NEAR, 1 / (1 + APART), 0)
LINKS = [(IDS[i], IDS[j], VALUES[i, j]) for i, j in zip(*NEAR.nonzero())]
ORDER = np.random.default_rng(0).permutation(N)
MIXED = [[IDS[i], *VALUES[i, ::-1]] for i in ORDER]
BY_ID = {"ID": "id"}


def saved(folder, rows, **dialect):
    with open(folder / "w.csv", "w", newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return folder / "w.csv"


def lag_of(run, weights, fields=FIELDS, **given):
    layer = write_gpkg(run.folder / f"in{len(list(run.folder.glob('in*')))}.gpkg", fields)
    got, table = run.layer("spatiallag", INPUT=layer, FIELD="a", WEIGHTS=weights, **given)
    return got, table["W_a"]


TABLES = {
    "bare matrix": (VALUES.tolist(), BY_ID, VALUES),
    "matrix with blanks": ([[value or "" for value in row] for row in VALUES], {}, VALUES),
    "matrix of 0 and 1 with NA": (np.where(np.eye(N), "NA", NEAR * 1).tolist(), {}, NEAR),
    "ids all round": ([["id", *IDS[::-1]], *MIXED], {}, VALUES),
    "R's names": ([[f"X{own}" for own in IDS[::-1]], *MIXED], BY_ID, VALUES),
    "ids above": ([IDS[::-1], *VALUES[::-1, ::-1]], BY_ID, VALUES),
    "ids to the left": ([[own, *row] for own, row in zip(IDS[::-1], VALUES[::-1, ::-1])], BY_ID, VALUES),
    "R's defaults": ([["", *(f"V{j + 1}" for j in range(N))], *([i + 1, *VALUES[i]] for i in range(N))], {}, VALUES),
    "pandas's defaults": ([["", *range(N)], *([i, *VALUES[i]] for i in range(N))], BY_ID, VALUES),
    "links": (LINKS, BY_ID, VALUES),
    "pairs": ([link[:2] for link in LINKS], BY_ID, NEAR),
    "pairs with a header": ([["left", "right"], *(link[:2] for link in LINKS)], BY_ID, NEAR),
    "links under a title": ([["Neighbours"], ["a", "b", "strength"], *LINKS], BY_ID, VALUES),
    "libpysal's list": (
        [["", "focal", "neighbor", "weight"], *([i, *link] for i, link in enumerate(LINKS))],
        BY_ID,
        VALUES,
    ),
    "columns in any order": ([["note", "w", "to", "from"], *(["x", w, j, i] for i, j, w in LINKS)], BY_ID, VALUES),
    "values under any name": ([["from", "to", "trade"], *LINKS], BY_ID, VALUES),
    "QGIS's distances": ([["InputID", "TargetID", "Distance"], *((i, j, 1 / w) for i, j, w in LINKS)], BY_ID, NEAR),
}


@pytest.mark.parametrize("way", TABLES)
def test_the_lag_is_that_of_the_matrix(way, run, tmp_path):
    rows, given, matrix = TABLES[way]
    got, lag = lag_of(run, saved(tmp_path, rows), **given)
    np.testing.assert_allclose(lag, matrix @ FIELDS["a"] / matrix.sum(axis=1), rtol=1e-12)
    assert got["warnings"] == []


def test_semicolons_and_decimal_commas(run, tmp_path):
    path = saved(tmp_path, [(i, j, str(w).replace(".", ",")) for i, j, w in LINKS], delimiter=";")
    np.testing.assert_allclose(lag_of(run, path, **BY_ID)[1], VALUES @ FIELDS["a"] / VALUES.sum(axis=1), rtol=1e-12)


def test_pairs_that_are_listed_once(run, tmp_path):
    path = saved(tmp_path, [link[:2] for link in LINKS if link[0] < link[1]])
    assert problems(lag_of(run, path, **BY_ID)[0], "lists each pair of neighbours once, set MUTUAL")
    got, lag = lag_of(run, path, MUTUAL=True, **BY_ID)
    assert got["warnings"] == [] and lag == pytest.approx(NEAR @ FIELDS["a"] / NEAR.sum(axis=1))


@pytest.mark.parametrize(
    "rows, message",
    [
        (VALUES[:-5].tolist(), "55 lines of 60 values, so it is neither"),
        (VALUES[:-1].tolist(), "row 2: id 0.0 is repeated"),
        (VALUES[1:, 1:].tolist(), "counts 59 features.*a row for each"),
        ([*LINKS[:5], LINKS[5][:2]], "line 6: there are 2 values"),
        ([*LINKS[:5], (*LINKS[5][:2], "far")], "line 6: 'far' is not a number"),
        ([*LINKS, LINKS[0]], "is repeated"),
        ([["id", 5, *IDS[1:]], *MIXED], "check '5'"),
    ],
    ids=range(7),
)
def test_a_broken_table_is_refused(rows, message, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", FIELDS)
    run.refuses(message, "spatiallag", INPUT=layer, FIELD="a", WEIGHTS=saved(tmp_path, rows), **BY_ID)


@pytest.mark.parametrize("extension", ["gal", "gwt", "swm"])
def test_census_ids_pass_through_every_format(extension, run, tmp_path):
    path, layer = tmp_path / f"w.{extension}", write_gpkg(tmp_path / "tracts.gpkg", FIELDS)
    run("inspect", INPUT=layer, WEIGHTS=saved(tmp_path, [link[:2] for link in LINKS]), OUTPUT=path, **BY_ID)
    got, lag = lag_of(run, path, taken(FIELDS, ORDER))
    assert got["warnings"] == [] and lag == pytest.approx((NEAR @ FIELDS["a"] / NEAR.sum(axis=1))[ORDER])


@pytest.mark.parametrize(
    "matrix", [VALUES, NEAR * 1, np.where(np.eye(N), 0, (1 + APART) ** -1.0), (APART < 400) * 1], ids=range(4)
)
def test_weights_for_another_order_of_rows(matrix, run, tmp_path):
    path, given = (
        saved(tmp_path, matrix.tolist()),
        {"WEIGHT_VALUES": "binary" if matrix.dtype.kind == "i" else "weights"},
    )
    assert "does not seem to fit" not in said(lag_of(run, path, **given)[0])
    assert problems(lag_of(run, path, taken(FIELDS, ORDER), **given)[0], "w.csv does not seem to fit this layer")


def test_a_files_values_that_fit_nothing_say_why(run, tmp_path):
    path = town.gwt(tmp_path / "w.gwt", (dense.distances(town.xy) * (town.W > 0))[::-1, ::-1], "shp")
    run.refuses(
        "as if made for another order of rows", "spatiallag", INPUT=town.layer(tmp_path), FIELD="a", WEIGHTS=path
    )
