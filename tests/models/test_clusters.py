"""Moran's I of rates, and Getis and Ord's hot spots."""

import numpy as np
import pytest
import town
from fronts import TRACTS
from numpy.testing import assert_allclose
from samples import said
from shown import legend_of, report_text, town_with

COUNTIES = TRACTS.with_name("infant_deaths.gpkg")


@pytest.mark.both
def test_rates_and_gi_star_are_those_of_esda(run):
    """Its version 2.9.0: Moran_Rate, and G_Local with binary weights and a star, on queen neighbours."""
    got, fields = run.layer("moran", INPUT=COUNTIES, FIELD="deaths", EXPOSURE="births")
    test = got["tests"]["moran"]
    assert [test["statistic"], test["z"]] == pytest.approx([0.248746214, 4.066151835])
    assert fields["gi_z"][[0, 4, 84]] == pytest.approx([-1.580507061, 4.269689496, 1.668355775])
    assert got["findings"][0].startswith("The rate of sudden infant deaths is clustered")


def test_gi_star_with_unequal_weights_and_an_island(run):
    w = town.W * np.random.default_rng(0).uniform(1, 3, town.W.shape)
    w[0] = 0
    fields = run.layer("moran", INPUT=town_with(run), FIELD="y", WEIGHTS=town.gwt(run.folder / "w.gwt", w))[1]
    star, y, n = (w + np.diag(w.max(axis=1)))[1:], town.y, town.n
    spread = y.std() * np.sqrt((n * np.sum(star**2, axis=1) - star.sum(axis=1) ** 2) / (n - 1))
    assert_allclose(fields["gi_z"][1:], (star @ y - y.mean() * star.sum(axis=1)) / spread)
    assert np.isnan(fields["gi_z"][0]) and fields["gi_class"][0] == "no neighbours"


def test_hot_spots_are_the_discoveries_whose_neighbours_are_high(run):
    layer = town_with(run, y=3 * np.sin(town.xy[:, 0] / 800) + 2 * town.a)
    got, fields = run.layer("moran", INPUT=layer, FIELD="y", K=10)
    for kind, way, clusters in (("hot spot", 1, ["high-high", "low-high"]), ("cold spot", -1, ["low-low", "high-low"])):
        expected = np.isin(fields["lisa_class"], clusters) & (way * fields["gi_z"] > 0)
        assert (fields["gi_class"] == kind).tolist() == expected.tolist() and got["hot_spots"][
            kind
        ] == expected.sum() > 9
    page = report_text(run, "moran", INPUT=layer, FIELD="y", K=10)
    assert [label for _, label in legend_of(page.charts["Hot spots"])][:2] == ["hot spot", "cold spot"]


def test_rates_leave_out_rows_with_no_people_and_refuse_what_is_no_count(run):
    people = np.round(1_000 * np.exp(town.q))
    cases = np.random.default_rng(0).poisson(people / 100)
    rates = {"FIELD": "y", "EXPOSURE": "people"}
    layer = town_with(run, y=np.r_[["<5"], cases[1:].astype(str)], people=people * (np.arange(town.n) != 3))
    assert run("moran", INPUT=layer, **rates)["dropped_by_cause"] == {
        "y is missing": 1,
        "the exposure people is not above 0": 1,
    }
    assert "is a rate already" in said(run("moran", INPUT=town_with(run, y=cases / people, people=people), **rates))
    run.refuses("cannot be negative", "moran", INPUT=town_with(run, people=people), **rates)
    run.refuses("rate of y is constant", "moran", INPUT=town_with(run, y=people / 10, people=people), **rates)
