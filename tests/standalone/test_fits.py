"""A fit in Python, as users of statsmodels expect it."""

import numpy as np
import pytest
import spillover
import town
from scipy import stats
from shown import _texts

pytestmark = pytest.mark.standalone


@pytest.fixture(scope="module")
def frame():
    import geopandas

    return geopandas.GeoDataFrame(town.FIELDS, geometry=geopandas.points_from_xy(*town.xy.T), crs=32619)


@pytest.fixture(scope="module")
def fit(frame):
    return spillover.sarar(frame, "y ~ a + b", weights=town.W, test="a = 2")


def test_the_estimates_are_those_that_the_findings_rest_on(fit):
    results = fit.to_dict()
    for values, key in [
        (fit.params, "estimate"),
        (fit.bse, "se"),
        (fit.pvalues, "p"),
        *((fit.conf_int()[end], end) for end in ("low", "high")),
    ]:
        assert values.to_dict() == {name: c[key] for name, c in results["calibrated"].items()}
    assert np.diag(fit.cov_params()) == pytest.approx(fit.bse.to_numpy() ** 2) and list(fit.cov_params()) == list(
        fit.params.index
    )
    a, narrow = results["calibrated"]["a"], fit.conf_int(0.1)
    assert narrow.loc["a"].tolist() == pytest.approx(stats.t.interval(0.9, a["df"], a["estimate"], a["se"]))
    assert narrow.loc["spatial_lag"].isna().all() and narrow.loc["spatial_error"].notna().all()
    assert fit.impacts.loc[("b", "total"), "low"] == results["impacts"]["b"]["total"]["low"]
    assert fit.tests.loc["sargan", "p"] == results["tests"]["sargan"]["p"] and "moran" not in fit.tests.index


def test_restrictions_can_be_tested_after_the_fit(fit):
    assert fit.test("a = 2").to_dict() == fit.tests.loc["a = 2"].to_dict()
    assert fit.test("a = 0 & b = 0").df == 2
    with pytest.raises(spillover.SpilloverError, match="names c, which is no term"):
        fit.test("c = 0")


def test_a_fit_serves_as_a_model_with_the_weights_that_it_was_given(fit, frame):
    const, of_a, of_b, lag, _ = fit.params
    spread = np.linalg.inv(np.eye(town.n) - lag * town.W)
    new = fit.predict(frame.assign(a=town.q))
    assert new.layer["predicted"].to_numpy() == pytest.approx(spread @ (const + of_a * town.q + of_b * town.b))
    assert fit.predict(frame.drop(columns="y")).layer["value"].equals(fit.predict(frame.copy()).layer["value"])
    what_if = fit.predict(change_field="a", change=1)
    assert what_if.layer["eff_value"].to_numpy() == pytest.approx(of_a / (1 - lag))
    assert what_if.to_dict() == spillover.predict(frame, model=fit, change_field="a", change=1).to_dict()


def test_fits_are_compared_by_the_errors_that_they_rest_on(fit, frame):
    plain = spillover.ols(frame, "y ~ a")
    table = spillover.compare([plain, fit])
    assert [model["label"] for model in table.to_dict()["models"]] == ["(1)", "(2)"] and plain.impacts.empty
    assert f"({fit.bse['b']:.3f})" in table.summary() and "of different kinds" not in table.summary()
    assert not hasattr(table, "params")


def test_a_fit_shows_as_a_table_in_a_notebook(frame):
    fit = spillover.ols(frame.rename(columns={"a": "<i>"}), "y ~ `<i>`", se="hc1")
    page = fit._repr_html_()
    assert _texts("td", page)[7:9] == ["<i>", f"{fit.params['<i>']:.5g}"] and "<i>" not in page
    assert _texts("b", page)[0] == "y rises with <i>." and len(repr(fit)) < len(fit.summary())
