"""Panels as people have them: repeated shapes or a table and a map, with periods and ids written in many ways."""

import numpy as np
import pytest
import years
from fronts import columns
from samples import assert_same, points, query, read_back, said, shapes_in, wkb, write_csv, write_gpkg
from shown import problems, remarks
from years import ALL, GAPS, MODEL, NAMES, N, W, period, unit, xy

LAG = {**MODEL, "SPATIAL": "lag"}
BY_FILE = {key: value for key, value in LAG.items() if key != "K"} | {"SE": "cluster"}
SHUFFLED = np.random.default_rng(0).permutation(ALL)


def assert_same_fit(got, expected):
    assert_same(
        *({key: own[key] for key in ("coefficients", "covariance", "fit")} for own in (got, expected)), rel=1e-6
    )


@pytest.mark.parametrize("rows", [ALL, GAPS], ids=["balanced", "gaps"])
def test_a_table_and_a_map_give_what_repeated_shapes_do_in_any_order(rows, run):
    expected, before = run.layer("panel", INPUT=years.layer(run.folder, rows), **LAG)
    order = np.random.default_rng(1).permutation(len(rows))
    table = write_csv(run.folder / "table.csv", years.fields(rows[order]))
    given = {"MAP": years.districts(run.folder, range(N)[::-1]), "MAP_ID": "name"}
    for source in ({"INPUT": years.layer(run.folder, rows[order])}, {"INPUT": table, **given}):
        got, after = run.layer("panel", **source, **LAG)
        assert_same(got, expected, rel=1e-6)
        assert after["resid"] == pytest.approx(before["resid"][order])
    assert "geom" not in after and remarks(got, "OUTPUT is a table")


@pytest.mark.both
def test_polygons_have_queen_neighbours_and_keep_their_shapes_and_crs(run):
    corners = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x, y)] for y in range(5) for x in range(6)]
    squares = [wkb(3, [(10.0 + x, 50.0 + y) for x, y in ring]) for ring in corners]
    areas = write_gpkg(run.folder / "areas.gpkg", {"district": NAMES.tolist()}, squares, crs="EPSG:4326")
    stacked = write_gpkg(run.folder / "stacked.gpkg", years.fields(), squares * 5, crs="EPSG:4326")
    given, units = {key: value for key, value in LAG.items() if key != "K"}, run.folder / "units.gpkg"
    for source in ({"INPUT": stacked}, {"INPUT": years.table(run.folder), "MAP": areas}):
        got = run("panel", **source, **given, UNIT_OUTPUT=units)
        assert got["neighbours"]["links"] == 2 * (5 * 5 + 4 * 6 + 2 * 4 * 5)
        assert shapes_in(units, "units") == squares and columns(units)["district"].tolist() == NAMES.tolist()
        assert query(units, "select srs_id from gpkg_contents") == [(4326,)] and "stacked" not in said(got)


@pytest.mark.parametrize("extension", [".shp", ".geojson", ".csv"])
def test_the_map_of_units_in_other_formats_and_under_names_that_fit(extension, run):
    fields = {
        "periods" if name == "district" else name: values for name, values in years.fields(district=unit + 7).items()
    }
    table = write_csv(run.folder / "t.csv", fields | {"east": xy[unit, 0], "north": xy[unit, 1]})
    located, path = {"COORDINATES": ["east", "north"], "CRS": "EPSG:32619"}, run.folder / f"units{extension}"
    run("panel", INPUT=table, **MODEL | {"UNIT": "periods"}, **located, EFFECTS="none", UNIT_OUTPUT=path)
    if extension == ".csv":
        assert path.read_text().splitlines()[0] == "periods,unit_eff,resid_mean,resid_rms,periods_2"
        return
    written = read_back(path)
    assert written["periods"].tolist() == list(map(str, range(7, 7 + N))) and set(written["periods_2"]) == {5}
    assert shapes_in(path.with_name("back.gpkg"), "back") == points(xy) or extension == ".geojson"


@pytest.mark.parametrize(
    "names",
    [["Nov 2019", "Dec 2019", "Jan 2020", "Feb 2020", "Apr 2020"], [f"{day}/10/2020" for day in (8, 9, 10, 20, 31)]],
)
def test_periods_in_words_give_the_errors_of_their_true_order(names, run):
    given = {**MODEL, "SE": "driscoll-kraay"}
    got = run("panel", INPUT=years.layer(run.folder, SHUFFLED, year=np.array(names)[period]), **given)
    assert [own["period"] for own in got["panel"]["by_period"]] == names
    assert_same_fit(got, run("panel", INPUT=years.layer(run.folder), **given))


def test_a_field_of_dates(run):
    days = np.array(["2019-12-31", "2020-01-02", "2020-01-10", "2020-02-01", "2021-01-01"])
    fields = years.fields(SHUFFLED, year=days[period])
    layer = write_gpkg(run.folder / "in.gpkg", fields, points(xy[unit[SHUFFLED]]), types={"year": "DATE"})
    assert [own["period"][:10] for own in run("panel", INPUT=layer, **MODEL)["panel"]["by_period"]] == days.tolist()


def test_what_is_no_panel_is_refused_by_name(run):
    for message, rows, changes in (
        (r"district d03 in year 2002 is repeated, in rows 34 and 151, and so is 1 other pair", [*ALL, 33, 140], {}),
        ("'early'", ALL, {"year": np.array(["early", "late", "middle", "later", "last"])[period]}),
        ("year has only one value", ALL[:N], {}),
        ("No value of district comes in more than one period", ALL, {"district": ALL}),
    ):
        run.refuses(message, "panel", INPUT=years.layer(run.folder, np.array(rows), **changes), **MODEL)
    run.refuses("UNIT and TIME are both year", "panel", INPUT=years.layer(run.folder), **MODEL | {"UNIT": "year"})
    two = years.layer(run.folder, ALL[unit < 2])
    run.refuses("would be exactly 0", "panel", INPUT=two, **MODEL | {"K": 1})


def test_units_and_features_that_do_not_match_are_named(run):
    table, names = years.table(run.folder), np.where(NAMES == "d04", "Elsewhere", NAMES)
    got, written = run.layer("panel", INPUT=table, MAP=years.districts(run.folder, names=names), MAP_ID="name", **LAG)
    assert problems(
        got, "lacks 1 unit, whose rows were left out: d04. Features of the MAP that no unit matches: Elsewhere"
    )
    assert np.isnan(written["resid"]).tolist() == (unit == 4).tolist()
    assert_same_fit(got, run("panel", INPUT=years.layer(run.folder, ALL[unit != 4]), **LAG))
    got = run(
        "panel", INPUT=years.table(run.folder, ALL[unit != 4]), MAP=years.districts(run.folder), MAP_ID="name", **LAG
    )
    assert problems(got, "No row belongs to 1 feature of the MAP: d04")
    for message, given in (
        ("MAP_ID is missing.*name", {"MAP": years.districts(run.folder)}),
        ("MAP_ID must be a field of the MAP", {"MAP": years.districts(run.folder), "MAP_ID": "year"}),
        (r"No value of district \(d00.*\(0, 1", {"MAP": years.districts(run.folder, names=range(N)), "MAP_ID": "name"}),
        ("has d00 more than once", {"MAP": years.layer(run.folder)}),
        ("has no geometry", {"MAP": years.table(run.folder, ALL[:N])}),
        ("no MAP is given", {"MAP_ID": "name"}),
    ):
        run.refuses(message, "panel", INPUT=table, **MODEL, **given)


def test_codes_match_without_their_leading_zeros_but_not_in_two_spellings(run):
    codes = np.array([f"{code:05}" for code in range(1_001, 1_001 + N)])
    given = {"MAP": years.districts(run.folder, names=codes), "MAP_ID": "name", **LAG}
    got = run("panel", INPUT=years.table(run.folder, district=unit + 1_001), **given)
    assert remarks(got, "such as '01001' for '1001'")
    assert_same_fit(got, run("panel", INPUT=years.layer(run.folder), **LAG))
    mixed = np.where(period < 2, codes[unit], (unit + 1_001).astype(str))
    run.refuses("would both be '01001'", "panel", INPUT=years.table(run.folder, district=mixed), **given)
    got = run("panel", INPUT=years.layer(run.folder, district=mixed), **MODEL)
    assert problems(got, "'01001' beside '1001'") and problems(got, "The 60 units lie at only 30 places")


def test_a_weights_file_finds_its_units(run):
    expected, file = run("panel", INPUT=years.layer(run.folder), **LAG, SE="cluster"), run.folder / "w.gwt"
    shuffled, numbers = years.table(run.folder, SHUFFLED), np.arange(1, N + 1)
    on_map = {"INPUT": shuffled, "MAP": years.districts(run.folder, code=numbers + 100), "MAP_ID": "name"}
    for source, ids, header in (
        ({"INPUT": shuffled}, NAMES, "years.weights district"),
        ({"INPUT": shuffled}, NAMES, "years.weights another"),
        ({"INPUT": shuffled}, NAMES, None),
        ({"INPUT": years.table(run.folder)}, numbers, None),
        ({"INPUT": years.table(run.folder, SHUFFLED, district=unit + 1)}, numbers, None),
        (on_map, numbers + 100, "years.weights code"),
        (on_map, NAMES, "years.weights district"),
        (on_map, numbers, None),
    ):
        assert_same_fit(run("panel", **source, **BY_FILE, WEIGHTS=years.gwt(file, W, ids, header)), expected)
    for table in (shuffled, years.table(run.folder, ALL[1:])):
        run.refuses("by their order, which is not certain", "panel", INPUT=table, **BY_FILE, WEIGHTS=str(file))


def test_a_unit_has_one_place(run):
    shapes = points(xy[unit])
    shapes[0], shapes[31], shapes[149] = None, points([(9e3, 9e3)])[0], None
    got = run("panel", INPUT=write_gpkg(run.folder / "moved.gpkg", years.fields(), shapes), **LAG)
    assert got["n"] == 150 and problems(got, "The place of 1 unit (d01) differs between periods")
    assert_same_fit(got, run("panel", INPUT=years.layer(run.folder), **LAG))
    nowhere = years.table(run.folder, east=[None] * 150, north=[None] * 150)
    run.refuses("0 can be used", "panel", INPUT=nowhere, **MODEL, COORDINATES=["east", "north"])


def test_fields_that_compare_units_take_their_last_values(run):
    east, north = (xy[unit] + (4 - period)[:, None] * unit[:, None] * 99).T
    table = years.table(run.folder, east=east, north=north)
    got = run("panel", INPUT=table, **LAG, FIELDS=["east", "north"], SE="cluster")
    assert problems(got, "Field east changes over time")
    assert_same_fit(got, run("panel", INPUT=years.layer(run.folder), **LAG, SE="cluster"))


def test_with_no_map_errors_are_clustered_by_unit_and_that_is_said(run):
    table, given = years.table(run.folder), {key: value for key, value in MODEL.items() if key != "K"}
    got = run("panel", INPUT=table, **given, UNIT_OUTPUT=run.folder / "units.gpkg")
    assert got["se"] == "cluster" and problems(got, "or a MAP")
    assert len(columns(run.folder / "units.gpkg")["unit_eff"]) == N
    run.refuses("no geometry", "panel", INPUT=table, **LAG)


def test_a_row_that_lacks_a_value_is_a_gap(run):
    holes = years.layer(run.folder, a=np.where(np.isin(ALL, GAPS), years.a, None))
    assert_same_fit(run("panel", INPUT=holes, **LAG), run("panel", INPUT=years.layer(run.folder, GAPS), **LAG))
    run.refuses("d00 lacks 2001", "panel", INPUT=holes, **MODEL, SPATIAL="error")


def test_rows_that_lose_all_their_neighbours_are_named(run):
    rows = np.setdiff1d(ALL, N + np.flatnonzero(W[5]))
    assert problems(run("panel", INPUT=years.layer(run.folder, rows), **LAG), "d05 in 2002")


def test_the_other_tools_point_here(run):
    assert problems(run("ols", INPUT=years.layer(run.folder), FORMULA="y ~ a"), "use the panel tool")
    run("panel", INPUT=years.layer(run.folder), **MODEL, RESULTS=run.folder / "panel.json")
    run.refuses(
        "a panel model needs the effects", "predict", INPUT=years.layer(run.folder), MODEL=run.folder / "panel.json"
    )


@pytest.mark.standalone
def test_from_python_with_frames():
    import geopandas
    import pandas as pd
    import spillover

    shapes = geopandas.GeoDataFrame({"district": NAMES}, geometry=geopandas.points_from_xy(*xy.T), crs=32619)
    quarters = pd.period_range("2019Q3", periods=5, freq="Q")
    table = pd.DataFrame(years.fields()).assign(year=quarters[period]).sample(frac=1, random_state=0)
    found = spillover.panel(table, formula="y ~ a + b", unit="district", time="year", map=shapes)
    assert [own["period"] for own in found.to_dict()["panel"]["by_period"]] == list(map(str, quarters))
    assert found.units.crs == shapes.crs and found.units.geometry.equals(shapes.geometry)
    means = table.assign(left=table["y"] - table[["a", "b"]] @ found.coefficients["estimate"]).groupby("district")[
        "left"
    ]
    assert found.units["unit_eff"].to_numpy() == pytest.approx((means.mean() - means.mean().mean()).to_numpy())


def test_a_period_that_is_absent_is_noted(run):
    assert not remarks(run("panel", INPUT=years.layer(run.folder), **MODEL, SE="cluster"), "have gaps")
    got = run("panel", INPUT=years.layer(run.folder, ALL[period != 2]), **MODEL, SE="cluster")
    before, after = np.unique(years.fields()[MODEL["TIME"]])[[1, 3]]
    assert remarks(got, f"have gaps: from {before} to {after}.")
