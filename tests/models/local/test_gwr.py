"""GWR and MGWR through the local tool, against mgwr."""

import json

import numpy as np
import pytest
import valley
from fronts import DATA
from numpy.testing import assert_allclose
from shown import problems
from valley import slopes

PEER = json.loads((DATA / "mgwr.json").read_text())
SALES = {"INPUT": DATA / "baltim.shp", "FORMULA": "log(PRICE) ~ log(SQFT) + AGE"}
TERMS = ("const", "log(SQFT)", "AGE")


def at_rows(got, table):
    """The slopes and their standard errors, at the rows that the peer's are kept for."""
    values, _, high = np.transpose([slopes(got, table, term) for term in TERMS], (1, 2, 0))[:, PEER["rows"]]
    return values, (high - values) / 1.959963984540054


@pytest.mark.both
def test_gwr_as_in_mgwr(run):
    got, table = run.layer("local", **SALES, METHOD="gwr", BANDWIDTHS=60)
    assert_allclose(at_rows(got, table), [PEER["gwr"]["slopes"], PEER["gwr"]["errors"]], rtol=1e-8)
    assert [got["fit"]["aicc"], got["fit"]["parameters"]] == pytest.approx([PEER["gwr"]["aicc"], PEER["gwr"]["trace"]])
    assert [entry["bandwidth"] for entry in got["local"].values()] == [60] * 3
    assert got["coefficients"]["AGE"]["estimate"] == pytest.approx(slopes(got, table, "AGE")[0].mean())
    assert any("The local intervals are GWR's own, and are not calibrated" in text for text in got["findings"])
    assert got["local"]["AGE"]["p_varies"] == pytest.approx(run("ols", **SALES)["local"]["AGE"]["p_varies"])


@pytest.mark.both
def test_mgwr_as_in_mgwr_and_in_the_user_s_units(run):
    got, table = run.layer("local", **SALES, METHOD="mgwr", BANDWIDTHS="50,120,50")
    y, x = np.log(table["PRICE"]), np.column_stack([np.log(table["SQFT"]), table["AGE"]])
    (values, errors), scales = at_rows(got, table), y.std() / x.std(axis=0)
    expected = np.array(PEER["mgwr"]["slopes"])
    assert_allclose(values[:, 1:], expected[:, 1:] * scales, rtol=1e-6)
    assert_allclose(values[:, 0], y.mean() + y.std() * expected[:, 0] - values[:, 1:] @ x.mean(axis=0), rtol=1e-6)
    assert_allclose(errors[:, 1:], np.array(PEER["mgwr"]["errors"])[:, 1:] * scales, rtol=1e-6)
    assert got["fit"]["aicc"] == pytest.approx(PEER["mgwr"]["aicc"] + 2 * len(y) * np.log(y.std()))
    assert [entry["bandwidth"] for entry in got["local"].values()] == [50, 120, 50]


@pytest.mark.parametrize("method", ["gwr", "mgwr"])
def test_the_search_does_no_worse_than_mgwr_s(method, run):
    got, table = run.layer("local", **SALES, METHOD=method)
    shift = 2 * 211 * np.log(np.log(table["PRICE"]).std()) if method == "mgwr" else 0
    assert got["fit"]["aicc"] <= PEER[method]["searched_aicc"] + shift + 1e-6


def test_a_singular_local_fit_is_named(run):
    given = {"INPUT": valley.layer(run.folder, east=(valley.slope > 0.5).astype(int)), "FORMULA": "y ~ a + east"}
    message = r"With 30 neighbours the local fit is singular at \d+ features \(.*\): around them, east does not vary"
    run.refuses(message, "local", **given, METHOD="gwr", BANDWIDTHS=30)
    searched = run("local", **given, METHOD="gwr")
    assert "east does not vary" in problems(searched, "the search passed over")[0]
    assert searched["local"]["a"]["bandwidth"] > 80
    assert "east hardly varies" in problems(run("local", **given, METHOD="mgwr", BANDWIDTHS="100,30,30"), "singular")[0]
    held, table = run.layer("local", **given, METHOD="gwr", BANDWIDTHS=30, VARYING="a")
    assert not held["warnings"] and np.ptp(slopes(held, table, "east")[0]) == 0


@pytest.mark.parametrize(
    ("method", "limit", "size", "message"),
    [
        ("gwr", "GWR_FEATURES", 199, "GWR takes at most 199 features, and there are 200"),
        ("mgwr", "MGWR_FEATURES", 199, "MGWR takes at most 199 features, and there are 200"),
        ("mgwr", "MGWR_CELLS", 3 * 150**2, "MGWR with 2 varying slopes takes at most 150 features, and there are 200"),
    ],
)
def test_a_layer_past_the_limit_is_sent_to_the_default(method, limit, size, message, run, monkeypatch):
    monkeypatch.setattr(f"spillover.core.limits.{limit}", size)
    layer = valley.layer(run.folder)
    run.refuses(f"{message}. Use the default METHOD", "local", INPUT=layer, FORMULA=valley.FORMULA, METHOD=method)
